//! Vitrine's rules, as pure functions and types: what an asset is, how a write changes it, what
//! each caller may see of it, and where it is published.
//!
//! Start with [`asset`]. [`write`](mod@write) and [`registration`] say how a client changes one,
//! [`ingest`] how an engine does, and [`transition`] what must follow from either. [`access`]
//! decides image requests, and [`manifest`] turns assets into IIIF.

pub mod access;
pub mod access_rules;
pub mod adjunct;
pub mod asset;
pub mod av;
pub mod channel;
mod compat;
pub mod custom_header;
pub mod defaults;
#[cfg(test)]
mod fixtures;
mod ids;
pub mod ingest;
pub mod job;
pub mod legacy;
pub mod manifest;
mod media_type;
pub mod named_query;
pub mod near_miss;
pub mod network;
pub mod origin;
pub mod outputs;
pub mod paths;
pub mod policy;
mod problems;
pub mod projection;
pub mod registration;
pub mod replacement;
pub mod repository;
pub mod role;
mod size_limits;
pub mod thumbnails;
pub mod transition;
pub mod urls;
pub mod usage;
pub mod write;

pub use ids::{AssetId, BatchId, CustomerId, SpaceId, check_customer_name, check_path_element};
pub use media_type::{MediaKind, MediaType};
pub use problems::{Invalid, Problems, RejectedWrite};

pub type Timestamp = chrono::DateTime<chrono::Utc>;

/// ISO 8601 in UTC, with the seven fractional digits that clients of DLCS parse.
pub fn format_time(time: Timestamp) -> String {
    // The catalogue keeps microseconds, so the seventh digit is always 0.
    format!("{}0Z", time.format("%Y-%m-%dT%H:%M:%S%.6f"))
}
