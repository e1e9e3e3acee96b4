//! Fetching origins, and what becomes of an asset when that fails.

mod origins;
mod strategies;
mod uploads;
