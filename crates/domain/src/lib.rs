//! Vitrine's rules, as pure functions and types: what an asset is, how a write changes it, what
//! each caller may see of it, and where it is published.

pub mod access;
pub mod access_rules;
pub mod adjunct;
pub mod asset;
pub mod av;
pub mod channel;
pub mod custom_header;
pub mod defaults;
mod ids;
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
pub mod replacement;
pub mod repository;
pub mod role;
pub mod thumbnails;
pub mod urls;
pub mod usage;
pub mod write;

pub use ids::{AssetId, BatchId, CustomerId, SpaceId, check_customer_name, check_path_element};
pub use media_type::{MediaKind, MediaType};
pub use problems::{Invalid, Problems};

pub type Timestamp = chrono::DateTime<chrono::Utc>;

/// ISO 8601 in UTC, with the seven fractional digits that clients of DLCS parse.
pub fn format_time(time: Timestamp) -> String {
    format!("{}0Z", time.format("%Y-%m-%dT%H:%M:%S%.6f"))
}
