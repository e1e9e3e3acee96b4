//! Decoders: child processes in which customers' files are parsed.
//!
//! A decoder is this same binary, run again. It has a limit on its memory, and is confined to the
//! files that it is lent, so a bad file costs one request and reaches nothing else.

mod child;
mod confinement;
mod memory;
mod pool;
mod process;
mod protocol;
mod workspace;

pub use child::act_as_child;
pub use memory::memory_limit;
pub use pool::{Limit, Pool, Request};
pub use protocol::Work;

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
