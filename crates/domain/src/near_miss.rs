//! Names that were probably meant to restrict something.
//!
//! An unknown name is usually ignored, since clients send many that mean nothing to us. But
//! ignoring `role` or `max_width` would publish what its sender meant to close.

use crate::Invalid;

/// The fields, columns and parameters that restrict an asset, a space or a document.
const RESTRICTING: [&str; 7] = [
    "roles",
    "defaultRoles",
    "maxWidth",
    "openFullMax",
    "openMaxWidth",
    "maxUnauthorised",
    "behavior",
];

/// The restricting fields of an asset.
pub const OF_ASSETS: [&str; 5] =
    ["roles", "maxWidth", "openFullMax", "openMaxWidth", "maxUnauthorised"];

fn letters(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether `name` is `known` but for case, punctuation and a slip or two of the keyboard.
pub fn resembles(name: &str, known: &str) -> bool {
    if name.len() > 3 * known.len() {
        return false;
    }
    // Two slips would turn a short name into another word, as `notes` is to `roles`.
    let slips = if known.len() > 8 { 2 } else { 1 };
    strsim::osa_distance(&letters(name), &letters(known)) <= slips
}

/// The restricting name among `known` that the unknown `name` resembles.
pub fn meant<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let fields: Vec<_> = known.into_iter().filter(|field| RESTRICTING.contains(field)).collect();
    let misspelt = fields.iter().find(|field| resembles(name, field));
    // An asset has `roles` where a space has `defaultRoles`.
    let is_list_of_roles = |name| resembles(name, "roles") || resembles(name, "defaultRoles");
    let confused = || fields.iter().find(|field| is_list_of_roles(field) && is_list_of_roles(name));
    misspelt.or_else(confused).copied()
}

/// Whether `name` is, or resembles, any restricting name.
pub fn restricts(name: &str) -> bool {
    meant(name, RESTRICTING).is_some()
}

/// The error for the unknown `name`, which resembles the restricting name `meant`.
pub fn refusal(name: &str, meant: &str) -> Invalid {
    Invalid(format!("{name:?} is unknown, and so would restrict nothing; write {meant}"))
}

/// For a restricting name that stands beside the `places` in which it would have effect.
pub fn misplaced(name: &str, places: &str) -> Invalid {
    Invalid(format!("{name:?} would restrict nothing here; put it in {places}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_are_recognised_and_other_names_are_not() {
        for (name, field) in [
            ("role", "roles"),
            ("Role(s)", "roles"),
            ("roels", "roles"),
            ("max_width", "maxWidth"),
            ("Max Widht", "maxWidth"),
            ("maxUnauthorized", "maxUnauthorised"),
            ("default_role", "defaultRoles"),
            ("behaviour", "behavior"),
        ] {
            assert_eq!(meant(name, RESTRICTING), Some(field), "{name}");
        }
        for name in ["width", "maxHeight", "notes", "roleProvider", "defaultTags", ""] {
            assert_eq!(meant(name, RESTRICTING), None, "{name}");
        }
        assert_eq!(meant("roles", ["name", "defaultRoles"]), Some("defaultRoles"));
        assert_eq!(meant("defaultRoles", ["tags", "roles"]), Some("roles"));
        assert_eq!(meant("tag", ["tags", "roles"]), None);
    }
}
