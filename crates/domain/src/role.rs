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
        // Role URIs are in use with both spellings.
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
        let Some(first) = letters.next() else { continue };
        if id.is_empty() {
            id.extend(first.to_lowercase());
        } else {
            id.extend(first.to_uppercase());
        }
        // A word in mixed case keeps its inner capitals. One that is all capitals does not.
        if word.chars().any(char::is_lowercase) {
            id.extend(letters);
        } else {
            id.extend(letters.flat_map(char::to_lowercase));
        }
    }
    id
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_customers_role_is_the_same_on_any_host_and_other_roles_compare_exactly() {
        for (first, second, is_same) in [
            ("https://a.example/customers/2/roles/x", "http://b.example/customer/2/roles/x", true),
            ("/customers/2/roles/x", "/customers/3/roles/x", false),
            ("https://a.example/staff", "https://b.example/staff", false),
        ] {
            assert_eq!(Role::parse(first) == Role::parse(second), is_same, "{first} {second}");
        }
    }

    #[test]
    fn nobody_holds_the_unobtainable_role() {
        let roles = [Role::parse(UNOBTAINABLE)];
        assert!(!holds(&roles, &roles));
    }

    #[test]
    fn an_id_is_the_name_in_lower_camel_case() {
        for (name, id) in
            [("Reading room", "readingRoom"), ("NHS staff", "nhsStaff"), (" onSite! ", "onSite")]
        {
            assert_eq!(id_from_name(name), id);
        }
    }
}
