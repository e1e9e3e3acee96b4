//! Fetching origins, and what becomes of an asset when that fails.

mod blame;
mod only_copies;
mod origins;
mod outcomes;
mod proxies;
mod strategies;
mod uploads;
