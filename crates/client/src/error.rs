//! Why a request failed.

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The server answered with an error.
    #[error("{detail}")]
    Refused { status: u16, detail: String },
    /// No answer came, or none that one of our services would give.
    #[error("{0}")]
    Unreachable(String),
}

impl Error {
    pub fn status(&self) -> u16 {
        match self {
            Self::Refused { status, .. } => *status,
            Self::Unreachable(_) => 503,
        }
    }
}

impl From<reqwest::Error> for Error {
    fn from(error: reqwest::Error) -> Self {
        let server = match error.url() {
            Some(url) => url.origin().ascii_serialization(),
            None => "the server".into(),
        };
        // Only the innermost cause says what happened, such as "Connection refused".
        let mut cause: &dyn std::error::Error = &error;
        while let Some(inner) = cause.source() {
            cause = inner;
        }
        Self::Unreachable(format!("{server} cannot be reached: {cause}"))
    }
}

/// Turns a 404 into `None`.
pub fn optional<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.status() == 404 => Ok(None),
        other => other.map(Some),
    }
}
