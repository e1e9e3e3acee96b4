//! Slugs from titles.

/// Lower-case ASCII words joined by hyphens. It is never empty, and never reserved.
pub fn slug_of(title: &str) -> String {
    let plain = deunicode::deunicode(title).to_ascii_lowercase();
    let words: Vec<_> =
        plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let slug: String = words.join("-").chars().take(80).collect();
    match slug.trim_end_matches('-') {
        "" => "untitled".into(),
        slug if super::reserved(slug).is_some() => format!("{slug}-1"),
        slug => slug.into(),
    }
}
