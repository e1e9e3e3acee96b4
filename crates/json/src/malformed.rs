//! The error for input that is not JSON at all.

/// Why some bytes could not be read as JSON, in words for whoever sent them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub String);
