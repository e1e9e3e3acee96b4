//! What Vitrine's HTTP servers have in common: listening, finding out where a request came from and
//! came to, reading its body, compression, and the responses that every service gives alike.

mod body;
mod compression;
mod forwarded;
mod responses;
mod server;

pub use body::{BodyError, BodyReader, read_json};
pub use compression::{accepts_gzip, gzip};
pub use forwarded::{RequestBase, client_address, request_base};
pub use responses::{DATABASE_DISK_FULL, DISK_FULL, health_response, preflight_response};
pub use server::{Listener, serve};
