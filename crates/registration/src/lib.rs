//! Registers, uploads and lists assets.
//!
//! The management API does all of this. So does the presentation service, for the assets of a
//! Manifest, and the portal, for the files that are dropped on it. They share this code so that an
//! asset follows the same rules whichever way it comes in.

pub mod batches;
mod search;
mod submit;
mod upload;

pub use search::{AssetQuery, AssetSearch, Include};
pub use submit::{Member, await_outcome, check_distinct, store_inline, submit};
pub use upload::{UploadOptions, upload};
