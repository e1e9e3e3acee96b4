//! Blobs, in a directory or in an S3-compatible store.
//!
//! A *blob* is a file that Vitrine keeps, such as a pyramid of tiles or an upload. It is written once
//! and never changes. Blobs are grouped in *folders*, and are deleted a whole folder at a time.
//! [`Store`] writes, lists and deletes them, and [`Object`] reads one.

mod content;
mod credentials;
mod directory;
mod error;
mod object;
mod permission;
mod s3;
mod store;

pub use content::{ByteStream, Metadata};
pub use error::{Error, Result};
pub use object::Object;
pub use permission::Permission;
pub use s3::{Addressing, S3Client, S3Options, WriteOptions};
pub use store::Store;
