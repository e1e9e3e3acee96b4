//! Fetching origins, and what becomes of an asset when that fails.

mod only_copies;
mod origins;
mod outcomes;
mod strategies;
mod uploads;
