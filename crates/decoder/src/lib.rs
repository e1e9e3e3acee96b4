//! Decoders: child processes in which customers' files are parsed.
//!
//! A decoder is this same binary, run again. It has a limit on its memory, and is confined to the
//! files that it is lent, so a bad file costs one request and reaches nothing else.
//!
//! A service hands [`Work`] to a [`Pool`]. `pool`, `process`, `memory` and `workspace` are the
//! service's side, `child` and `confinement` are the decoder's, and `protocol` joins them.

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
