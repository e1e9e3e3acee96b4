//! The flat ids and slugs of stored resources, and the two classes of resource.

use crate::Invalid;

const MAX_ID_LENGTH: usize = 200;
const MAX_SLUG_LENGTH: usize = 500;
const RESERVED: [&str; 11] = [
    "collections",
    "manifests",
    "paintedResources",
    "canvases",
    "annotations",
    "adjuncts",
    "pipelines",
    "queue",
    "assets",
    "configuration",
    "publish",
];

/// The two classes of stored resource. A Manifest and a Collection may have the same flat id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Collection,
    Manifest,
}

impl Class {
    pub const fn iiif_type(self) -> &'static str {
        match self {
            Self::Collection => "Collection",
            Self::Manifest => "Manifest",
        }
    }
}

/// The reserved word that `slug` is, in any case.
pub fn reserved(slug: &str) -> Option<&'static str> {
    RESERVED.into_iter().find(|word| word.eq_ignore_ascii_case(slug))
}

/// The form in which slugs are compared and ordered.
pub fn fold(slug: &str) -> String {
    slug.to_lowercase()
}

pub fn check_slug(slug: &str) -> Result<(), Invalid> {
    let fault = if slug.trim().is_empty() || slug.chars().count() > MAX_SLUG_LENGTH {
        return Err(Invalid(format!("slug needs 1 to {MAX_SLUG_LENGTH} characters")));
    } else if reserved(slug).is_some() {
        "is reserved"
    } else if matches!(slug, "." | "..")
        || slug.contains(|c: char| matches!(c, '/' | '\\') || c.is_control())
    {
        "is not one path segment"
    } else {
        return Ok(());
    };
    Err(Invalid(format!("slug {slug:?} {fault}")))
}

/// Checks the flat id of a resource or a Canvas.
pub fn check_id(id: &str) -> Result<(), Invalid> {
    let plain = id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._~".contains(&b));
    if !plain || !(1..=MAX_ID_LENGTH).contains(&id.len()) || matches!(id, "." | "..") {
        let shown: String = id.chars().take(MAX_ID_LENGTH).collect();
        return Err(Invalid(format!(
            "id {shown:?} must be 1 to {MAX_ID_LENGTH} of A-Z, a-z, 0-9, -, ., _ and ~"
        )));
    }
    Ok(())
}

/// A new flat id, of about 80 random bits.
pub fn mint_id() -> String {
    // Crockford's base 32, which leaves out the letters that look like others.
    const LETTERS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
    uuid::Uuid::new_v4()
        .as_bytes()
        .map(|byte| char::from(LETTERS[usize::from(byte % 32)]))
        .iter()
        .collect()
}
