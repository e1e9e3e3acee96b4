//! Slugs from titles.

use super::names::reserved;

/// Lower-case ASCII words joined by hyphens. It is never empty, and never reserved.
pub fn slug_of(title: &str) -> String {
    let plain = deunicode::deunicode(title).to_ascii_lowercase();
    let words: Vec<_> =
        plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    // The cut can leave a hyphen at the end, which is trimmed below.
    let slug: String = words.join("-").chars().take(80).collect();
    match slug.trim_end_matches('-') {
        "" => "untitled".into(),
        slug if reserved(slug).is_some() => format!("{slug}-1"),
        slug => slug.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::slug_of;

    #[test]
    fn a_slug_is_plain_words_and_is_never_empty_or_reserved() {
        for (title, slug) in
            [("Café, 1900!", "cafe-1900"), ("?!", "untitled"), ("Manifests", "manifests-1")]
        {
            assert_eq!(slug_of(title), slug);
        }
    }
}
