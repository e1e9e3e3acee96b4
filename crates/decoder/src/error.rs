//! Why a decoder did not do its work, sorted by whose fault that is.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file is at fault.
    #[error("{0}")]
    Refused(String),
    /// The decoder died, which may be the file's doing or the machine's.
    #[error("{0}")]
    Stopped(String),
    /// A fault of this machine, such as a full disk.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
