//! Templates for the asset URLs that Vitrine writes, for hosts whose proxy has its own layout.

use std::collections::HashMap;

use serde::Deserialize;

use crate::Invalid;

#[derive(Clone, Debug, PartialEq, Eq)]
enum Piece {
    Text(String),
    Prefix,
    Version,
    Customer,
    Space,
    AssetPath,
    /// The asset path with each `___` turned into `/`.
    AssetPathWithSlashes,
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct PathTemplate(Vec<Piece>);

impl Default for PathTemplate {
    fn default() -> Self {
        let standard = "/{prefix}/{version}/{customer}/{space}/{assetPath}";
        Self::try_from(standard.to_owned()).expect("the standard template is valid")
    }
}

impl TryFrom<String> for PathTemplate {
    type Error = Invalid;

    fn try_from(text: String) -> Result<Self, Invalid> {
        let mut parts = text.split('{');
        // A template may leave out its leading slash. If it has one, `write` drops the second.
        let mut pieces = vec![Piece::Text(format!("/{}", parts.next().unwrap_or_default()))];
        for part in parts {
            let (token, rest) = part.split_once('}').unwrap_or(("", part));
            pieces.push(match token {
                "prefix" => Piece::Prefix,
                "version" => Piece::Version,
                "customer" => Piece::Customer,
                "space" => Piece::Space,
                "assetPath" => Piece::AssetPath,
                "assetPath:3US" => Piece::AssetPathWithSlashes,
                _ => {
                    return Err(Invalid(format!(
                        "path template {text:?} has an unknown token at {{{part}"
                    )));
                }
            });
            pieces.push(Piece::Text(rest.into()));
        }
        Ok(Self(pieces))
    }
}

/// The values of a template's tokens, already percent-encoded.
#[derive(Clone, Copy, Debug)]
pub struct PathParts<'a> {
    pub prefix: &'a str,
    /// Empty for the default version.
    pub version: &'a str,
    pub customer: &'a str,
    pub space: &'a str,
    /// The asset's id and all that follows it.
    pub asset_path: &'a str,
}

/// How one host spells asset URLs.
#[derive(Clone, Debug, Default)]
pub struct PathStyle {
    pub template: PathTemplate,
    pub prefixes: HashMap<String, String>,
}

impl PathStyle {
    /// Appends the path to `url`.
    pub fn write(&self, url: &mut String, parts: PathParts<'_>) {
        let start = url.len();
        let mut push = |text: &str| {
            for c in text.chars() {
                // An empty token, such as the default version, would otherwise leave two slashes.
                if c != '/' || !url[start..].ends_with('/') {
                    url.push(c);
                }
            }
        };
        for piece in &self.template.0 {
            match piece {
                Piece::Text(text) => push(text),
                Piece::Prefix => {
                    push(self.prefixes.get(parts.prefix).map_or(parts.prefix, String::as_str))
                }
                Piece::Version => push(parts.version),
                Piece::Customer => push(parts.customer),
                Piece::Space => push(parts.space),
                Piece::AssetPath => push(parts.asset_path),
                Piece::AssetPathWithSlashes => push(&parts.asset_path.replace("___", "/")),
            }
        }
    }

    pub fn has_version(&self) -> bool {
        self.template.0.contains(&Piece::Version)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_template_is_filled_without_doubled_slashes() {
        let parts = PathParts {
            prefix: "thumbs",
            version: "",
            customer: "2",
            space: "1",
            asset_path: "a___b",
        };
        for (template, path) in [
            ("/{prefix}/{version}/{customer}/{space}/{assetPath}", "/thumbs/2/1/a___b"),
            ("images/{assetPath:3US}", "/images/a/b"),
        ] {
            let template = PathTemplate::try_from(template.to_owned()).unwrap();
            let mut url = "https://example.org".to_owned();
            PathStyle { template, ..PathStyle::default() }.write(&mut url, parts);
            assert_eq!(url, format!("https://example.org{path}"));
        }
        assert!(PathTemplate::try_from("/{asset}".to_owned()).is_err());
    }
}
