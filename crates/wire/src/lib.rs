//! The JSON that the management API reads and writes, as types. The servers and the client share
//! them, so a renamed field stops the build on both sides. There is no I/O here.
//!
//! A type named `…Input` is what a client sends; every field of one is optional, so that the server
//! can report all that is missing at once. The others are what the API answers, each inside a
//! [`Resource`]. The names are DLCS's, which calls every asset an "image".
//!
//! The `///` comments on these types are published in `openapi.json`. Notes for us use `//`.

pub mod access;
pub mod adjunct;
pub mod asset;
pub mod asset_input;
pub mod bulk;
mod collection;
pub mod configuration;
pub mod customer;
mod error;
mod links;
pub mod platform;
pub mod policy;
pub mod queue;
mod resource;
pub mod space;
pub mod storage;

pub use collection::{Collection, Members, Submitted, View};
pub use error::ErrorBody;
pub use resource::{CONTEXT, Resource, Success};
