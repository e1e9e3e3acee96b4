//! A store that is an S3 bucket, at Amazon or at a compatible service.
//!
//! The rusoto library builds each request and parses its answer. Between the two, `transport`
//! addresses, signs and sends it, `client` times and retries it, and `failure` says what an error
//! means.

mod client;
mod failure;
mod object;
mod options;
mod permissions;
mod prefix;
mod put;
mod transport;

pub use self::client::S3Client;
pub use self::object::S3Object;
pub use self::options::{Addressing, S3Options, WriteOptions};
