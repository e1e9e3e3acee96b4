//! Paths, and the patterns that match them. Words match in any case, and `{name}` takes one segment.

use crate::error::{ApiError, ApiResult};

/// The values of a pattern's parameters.
pub type Parameters = Vec<(&'static str, String)>;

#[derive(Clone, Copy)]
pub struct Pattern(pub &'static str);

impl Pattern {
    fn words(self) -> impl Iterator<Item = &'static str> {
        self.0.split('/').filter(|word| !word.is_empty())
    }

    pub fn parameter_names(self) -> impl Iterator<Item = &'static str> {
        self.words().filter_map(|word| word.strip_prefix('{')?.strip_suffix('}'))
    }

    /// `segments` are decoded.
    pub fn matches(self, segments: &[String]) -> Option<Parameters> {
        let fits = |(word, segment): (&str, &String)| {
            if word.starts_with('{') {
                !segment.is_empty()
            } else {
                word.eq_ignore_ascii_case(segment)
            }
        };
        if self.words().count() != segments.len() || !self.words().zip(segments).all(fits) {
            return None;
        }
        let values = self.words().zip(segments).filter(|(word, _)| word.starts_with('{'));
        Some(self.parameter_names().zip(values.map(|(_, segment)| segment.clone())).collect())
    }

    /// Like [`Self::matches`], for a URL under any host and prefix.
    pub fn matches_url(self, url: &str) -> Option<Parameters> {
        let all = segments(url.split(['?', '#']).next()?).ok()?;
        self.matches(&all[all.len().checked_sub(self.words().count())?..])
    }
}

/// Splits a path, less one trailing slash, and decodes each segment once.
pub fn segments(path: &str) -> ApiResult<Vec<String>> {
    let decoded = path.strip_suffix('/').unwrap_or(path).split('/').skip(1).map(|segment| {
        let text = vitrine_domain::urls::decode(segment)
            .ok_or_else(|| ApiError::invalid("the path is not UTF-8"))?;
        if text.contains('\0') {
            Err(ApiError::invalid("the path contains a NUL character"))
        } else {
            Ok(text.into_owned())
        }
    });
    decoded.collect()
}
