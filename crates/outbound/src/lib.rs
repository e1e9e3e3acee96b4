//! HTTP requests to URLs that customers choose: their origins, webhooks and login providers.
//!
//! Such a URL must not become a way into the operator's own network. So every request goes under
//! the *network rule* of [`vitrine_domain::network`], which refuses loopback, private and link-local
//! addresses unless the operator has listed them. An *origin* is where an asset's source is fetched
//! from.

mod body;
mod client;
mod error;
mod proxy;
mod resolver;

pub use body::{check_origin_size, read_small_body};
pub use client::{OutboundClient, OutboundOptions};
pub use error::FetchError;
