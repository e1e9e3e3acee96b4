//! Roles: the URIs that restrict an asset.

use crate::{CustomerId, urls};

/// A role in the form in which two spellings of it are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Role {
    /// One of a customer's roles, whatever host its URI was written with.
    Own {
        customer: CustomerId,
        id: String,
    },
    Other(String),
}

impl Role {
    pub fn parse(uri: &str) -> Self {
        let tail = urls::match_tail(uri, "customers/*/roles/*")
            .or_else(|| urls::match_tail(uri, "customer/*/roles/*"));
        let own = tail
            .and_then(|[customer, id]| Some(Self::Own { customer: customer.parse().ok()?, id }));
        own.unwrap_or_else(|| Self::Other(uri.into()))
    }
}

/// A spelling that [`Role::parse`] reads back.
impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Own { customer, id } => {
                write!(f, "/customers/{customer}/roles/{}", urls::encode(id))
            }
            Self::Other(uri) => f.write_str(uri),
        }
    }
}

/// DLCS's name for the role that nobody has.
const UNOBTAINABLE: &str = "https://dlcs.io/roles/unobtainable";

/// Whether someone with the roles `held` has any of those `needed`.
pub fn holds(held: &[Role], needed: &[Role]) -> bool {
    needed
        .iter()
        .any(|role| held.contains(role) && !matches!(role, Role::Other(uri) if uri == UNOBTAINABLE))
}

/// Those of `roles` that are among `others` too, however each is spelt.
pub fn common(roles: &[String], others: &[String]) -> Vec<String> {
    let others: Vec<_> = others.iter().map(|uri| Role::parse(uri)).collect();
    roles.iter().filter(|uri| others.contains(&Role::parse(uri))).cloned().collect()
}

/// The id of a role that was given only a name: that name in lower camel case.
pub fn id_from_name(name: &str) -> String {
    let mut id = String::new();
    for word in name.split(|c: char| !c.is_alphanumeric()) {
        let mut letters = word.chars();
        let rest = if word.chars().any(char::is_lowercase) {
            letters.clone().skip(1).collect()
        } else {
            letters.clone().skip(1).flat_map(char::to_lowercase).collect::<String>()
        };
        match letters.next() {
            Some(first) if id.is_empty() => id.extend(first.to_lowercase()),
            first => id.extend(first.into_iter().flat_map(char::to_uppercase)),
        }
        id += &rest;
    }
    id
}
