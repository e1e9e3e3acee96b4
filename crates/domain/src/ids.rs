//! Identifiers, and the rules for those that clients choose.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Invalid;

macro_rules! numeric_id {
    ($(#[$doc:meta])* $name:ident($int:ty), $what:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        #[serde(transparent)]
        pub struct $name(pub $int);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl From<$int> for $name {
            fn from(id: $int) -> Self {
                Self(id)
            }
        }

        impl FromStr for $name {
            type Err = Invalid;

            fn from_str(text: &str) -> Result<Self, Invalid> {
                match text.parse() {
                    // Rust's parser takes a leading `+`, which would give an id a second spelling.
                    Ok(id) if id > 0 && !text.starts_with('+') => Ok(Self(id)),
                    _ => Err(Invalid(format!(
                        "{} {text:?} is not an integer from 1 to {}",
                        $what,
                        <$int>::MAX
                    ))),
                }
            }
        }
    };
}

numeric_id!(CustomerId(i32), "customer id");
numeric_id!(
    /// Unique within one customer.
    SpaceId(i32),
    "space id"
);
numeric_id!(BatchId(i64), "batch id");

impl CustomerId {
    /// The first customer, whose keys open every other.
    pub const ADMIN: Self = Self(1);
}

/// An asset's full id, written `{customer}/{space}/{name}`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct AssetId {
    pub customer: CustomerId,
    pub space: SpaceId,
    /// The part that the API calls `id`.
    pub name: String,
}

impl AssetId {
    const MAX_LENGTH: usize = 500;

    pub fn new(customer: CustomerId, space: SpaceId, name: &str) -> Result<Self, Invalid> {
        check_path_element("id", name, Self::MAX_LENGTH)?;
        let id = Self { customer, space, name: name.into() };
        match id.to_string().chars().count() {
            length if length > Self::MAX_LENGTH => Err(Invalid(format!(
                "the full id has {length} characters; the limit is {}",
                Self::MAX_LENGTH
            ))),
            _ => Ok(id),
        }
    }

    /// Reads a short id within this space, or a full id that must lie in it.
    pub fn within(customer: CustomerId, space: SpaceId, text: &str) -> Result<Self, Invalid> {
        match text.parse::<Self>() {
            Ok(id) if (id.customer, id.space) == (customer, space) => Ok(id),
            Ok(id) => Err(Invalid(format!("id {id} is not in space {customer}/{space}"))),
            // A malformed full id is refused here too, for its slashes.
            Err(_) => Self::new(customer, space, text),
        }
    }
}

impl fmt::Display for AssetId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.customer, self.space, self.name)
    }
}

impl FromStr for AssetId {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.splitn(3, '/').collect::<Vec<_>>()[..] {
            [customer, space, name] => Self::new(customer.parse()?, space.parse()?, name),
            _ => Err(Invalid(format!("id {text:?} is not of the form customer/space/id"))),
        }
    }
}

/// Checks a name that becomes one element of a URL path.
pub fn check_path_element(field: &str, text: &str, limit: usize) -> Result<(), Invalid> {
    let length = text.chars().count();
    if length == 0 || length > limit {
        return Err(Invalid(format!("{field} has {length} characters; it needs 1 to {limit}")));
    }
    // Clients and proxies resolve these away before a URL reaches us.
    if text == "." || text == ".." {
        return Err(Invalid(format!("{field} must not be {text:?}")));
    }
    match text.chars().find(|&c| matches!(c, '/' | '\\' | ' ') || c.is_control()) {
        Some(c) => Err(Invalid(format!("{field} {text:?} must not contain {c:?}"))),
        None => Ok(()),
    }
}

/// Checks that a customer's name cannot be taken for an id or a version in a public URL.
pub fn check_customer_name(name: &str) -> Result<(), Invalid> {
    let bytes = name.as_bytes();
    let allowed = |b: &u8| b.is_ascii_alphanumeric() || b"_-.".contains(b);
    let fault = if !(1..=60).contains(&bytes.len()) || !bytes.iter().all(allowed) {
        "must be 1 to 60 of A-Z, a-z, 0-9, _, - and ."
    } else if name.eq_ignore_ascii_case("admin") {
        "must not be admin"
    } else if matches!(bytes, [b'v' | b'V', b'0'..=b'9', ..]) {
        "must not start with v and a digit"
    } else if bytes.iter().all(u8::is_ascii_digit) || bytes.iter().all(|&b| b == b'.') {
        "must not be only digits or only dots"
    } else {
        return Ok(());
    };
    Err(Invalid(format!("name {fault}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_asset_id_is_two_positive_numbers_and_one_path_segment() {
        assert_eq!("2/10/b1.jp2".parse::<AssetId>().unwrap().to_string(), "2/10/b1.jp2");
        for text in ["2/10", "0/1/a", "+2/1/a", "2/1/", "2/1/..", "2/1/a/b", "2/1/a b"] {
            assert!(text.parse::<AssetId>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_customers_name_cannot_be_taken_for_an_id_or_a_version() {
        for name in ["library", "vault", "2nd-site"] {
            assert_eq!(check_customer_name(name), Ok(()));
        }
        for name in ["", "12", "v3", "V2x", "Admin", "..", "a b"] {
            assert!(check_customer_name(name).is_err(), "{name}");
        }
    }
}
