//! Why a document is refused. Every case is the client's to fix, and its text says what to change.

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The text is not JSON, or a property that identifies the resource is not a string.
    #[error("{0}")]
    Malformed(String),
    /// One of the platform's own properties has a bad value, or the document passes a limit.
    #[error("{0}")]
    Invalid(String),
    /// The document is not IIIF Presentation 3.
    #[error("{0}")]
    InvalidIiif(String),
    #[error("{0}")]
    InvalidCanvasId(String),
    #[error("{0}")]
    DuplicateCanvasId(String),
    /// `paintedResources` contradicts `items`.
    #[error("{0}")]
    MergeConflict(String),
}

impl From<vitrine_json::Malformed> for Error {
    fn from(error: vitrine_json::Malformed) -> Self {
        Self::Malformed(error.to_string())
    }
}
