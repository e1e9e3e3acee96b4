//! Decoders: child processes in which customers' files are parsed.
//!
//! A decoder is this same binary, run again. It has a limit on its memory, and is confined to the
//! files that it is lent, so a bad file costs one request and reaches nothing else.

mod child;
mod confinement;
mod error;
mod memory;
mod pool;
mod process;
mod protocol;
mod workspace;

pub use child::act_as_child;
pub use error::Error;
pub use memory::memory_limit;
pub use pool::{Limit, Pool, Request};
pub use protocol::Work;
