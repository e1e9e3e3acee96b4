//! Assets on the wire, and the ways in which they are registered and listed.

pub mod body;
pub mod input;
pub mod query;
pub mod submit;
