//! Why a source is refused: it is damaged, unsupported, protected, or over a limit.

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Phrases by which a library's message is sorted, in lower case.
const OUT_OF_MEMORY: [&str; 6] = [
    "out of memory",
    "exceeds system limits",
    "insufficient memory",
    "not enough memory",
    "cannot allocate",
    "no space for",
];
const UNSUPPORTED: [&str; 6] = [
    "unsupported",
    "not supported",
    "does not support",
    "not implemented",
    "not configured",
    "sorry",
];

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The source is protected, over a limit, or in no format that Vitrine takes. The text is a
    /// whole message.
    #[error("{0}")]
    Unsuitable(String),
    /// The source is damaged.
    #[error("{0}")]
    Codec(String),
    /// The source may be sound, and uses a part of its format that is not read.
    #[error("{0}")]
    Unsupported(String),
    /// It may be the source's doing, or the kernel's when memory is short.
    #[error("a program that read the source stopped ({0})")]
    Killed(std::process::ExitStatus),
    /// A fault of this machine, such as a full disk.
    #[error("a local file operation failed: {0}")]
    Io(#[from] std::io::Error),
}

impl Error {
    pub(crate) fn codec(cause: impl std::fmt::Display) -> Self {
        Self::Codec(cause.to_string())
    }

    pub(crate) fn unsupported(cause: impl Into<String>) -> Self {
        Self::Unsupported(cause.into())
    }

    pub(crate) fn protected(by: &str) -> Self {
        Self::Unsuitable(format!("the source is protected by {by}; send a copy without that"))
    }

    pub(crate) fn out_of_memory() -> Self {
        Self::Unsuitable(
            "decoding needs more memory than the limit VITRINE_ENGINE__DECODE_MEMORY_MB allows"
                .into(),
        )
    }

    /// Sorts a library's message into a kind of error. Libraries give the kind only in words, so this
    /// is where those words are read.
    pub(crate) fn from_library(message: &str) -> Self {
        let lower_case = message.to_lowercase();
        let has_any = |signs: &[&str]| signs.iter().any(|sign| lower_case.contains(sign));
        if has_any(&OUT_OF_MEMORY) {
            Self::out_of_memory()
        } else if has_any(&UNSUPPORTED) {
            Self::unsupported(message)
        } else {
            Self::codec(message)
        }
    }

    /// Completes the message for a customer, by naming the source's `format`, such as "TIFF".
    pub(crate) fn about(self, format: &str) -> Self {
        match self {
            Self::Codec(cause) => {
                Self::Codec(format!("the source is a truncated or damaged {format} file: {cause}"))
            }
            Self::Unsupported(cause) => Self::Unsupported(format!(
                "the source is an unsupported kind of {format} file: {cause}"
            )),
            other => other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_of_a_library_decide_what_the_customer_is_told() {
        let cases = [
            ("Bad code", "the source is a truncated or damaged TIFF file: Bad code"),
            ("Sorry, no", "the source is an unsupported kind of TIFF file: Sorry, no"),
            (
                "Sorry, Out Of Memory",
                "decoding needs more memory than the limit VITRINE_ENGINE__DECODE_MEMORY_MB allows",
            ),
        ];
        for (message, expected) in cases {
            assert_eq!(Error::from_library(message).about("TIFF").to_string(), expected);
        }
    }
}
