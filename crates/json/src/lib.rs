//! Reads JSON as clients really send it, under limits that refuse quickly.
//!
//! There are three steps: [`decode`] turns bytes into text, [`parse`] turns text into a value, and
//! [`from_value`] turns the value into one of our types.

mod encoding;
mod lenient;
mod malformed;
mod parse;

pub use encoding::{decode, decode_xml};
pub use lenient::{OneOrMany, from_value};
pub use malformed::Malformed;
pub use parse::{MAX_DEPTH, MAX_VALUES, check, parse};
