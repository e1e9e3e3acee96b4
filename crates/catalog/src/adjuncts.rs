//! Adjuncts: reading them, and every transaction that changes one.

mod derived;
mod read;
mod store;
mod write;

pub use self::derived::redo;
pub(crate) use self::derived::{regenerate, withdraw_generated};
pub use self::read::{get, get_with_source, list, of_assets, of_batch};
pub use self::write::{complete, delete, set_content, write};
pub use crate::compat::adjuncts::*;
