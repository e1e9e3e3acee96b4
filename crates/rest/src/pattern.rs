//! Splits a path into segments, and matches them against a pattern such as `/customers/{customer}`.

use vitrine_domain::urls;

use crate::error::{ApiError, ApiResult};

/// The names of a pattern's parameters, each with the segment that stood in its place.
pub type Parameters = Vec<(&'static str, String)>;

/// A path in which `{name}` stands for one segment that is not empty, and `{name?}` for one that may
/// be. At the end, `{name..}` stands for any number of segments, and gives one parameter for each.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pattern(pub &'static str);

impl Pattern {
    fn parts(self) -> impl Iterator<Item = &'static str> {
        self.0.split('/').filter(|part| !part.is_empty())
    }

    pub fn parameter_names(self) -> impl Iterator<Item = &'static str> {
        self.parts().filter_map(parameter_name)
    }

    /// Matches decoded segments, with the pattern's words in any case.
    pub fn matches(self, segments: &[String]) -> Option<Parameters> {
        self.matches_by(segments, str::eq_ignore_ascii_case)
    }

    pub(crate) fn matches_by(
        self,
        segments: &[String],
        is_same_word: fn(&str, &str) -> bool,
    ) -> Option<Parameters> {
        // A request is tried against many patterns, so nothing is copied until one fits.
        let mut rest = segments.iter();
        for part in self.parts() {
            let fits = match parameter_name(part) {
                Some(name) if name.ends_with("..") => return Some(self.parameters(segments)),
                Some(name) => !rest.next()?.is_empty() || name.ends_with('?'),
                None => is_same_word(part, rest.next()?),
            };
            if !fits {
                return None;
            }
        }
        rest.next().is_none().then(|| self.parameters(segments))
    }

    fn parameters(self, segments: &[String]) -> Parameters {
        let mut parameters = Parameters::new();
        for (index, part) in self.parts().enumerate() {
            let Some(name) = parameter_name(part) else { continue };
            match name.strip_suffix("..") {
                Some(name) => {
                    parameters.extend(segments[index..].iter().map(|value| (name, value.clone())));
                }
                None => parameters.push((name.trim_end_matches('?'), segments[index].clone())),
            }
        }
        parameters
    }

    /// Like [`Self::matches`], for the end of a URL under any host and prefix.
    pub fn matches_url(self, url: &str) -> Option<Parameters> {
        let without_query = url.split(['?', '#']).next()?;
        let segments = segments(without_query).ok()?;
        let start = segments.len().checked_sub(self.parts().count())?;
        self.matches(&segments[start..])
    }
}

fn parameter_name(part: &str) -> Option<&str> {
    part.strip_prefix('{')?.strip_suffix('}')
}

/// The segments of a path, less one trailing slash.
pub fn segments(path: &str) -> ApiResult<Vec<String>> {
    let path = path.strip_suffix('/').unwrap_or(path);
    // Decoding comes after splitting, so that `%2F` stays inside its segment.
    path.split('/').skip(1).map(decode_segment).collect()
}

fn decode_segment(segment: &str) -> ApiResult<String> {
    let text = urls::decode(segment).ok_or_else(|| ApiError::invalid("the path is not UTF-8"))?;
    // PostgreSQL cannot store or compare a NUL.
    if text.contains('\0') {
        return Err(ApiError::invalid("the path contains a NUL character"));
    }
    Ok(text.into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(pattern: &'static str, path: &str) -> Option<Vec<String>> {
        let parameters = Pattern(pattern).matches(&segments(path).unwrap())?;
        Some(parameters.into_iter().map(|(_, value)| value).collect())
    }

    #[test]
    fn words_match_in_any_case_and_values_are_decoded_once() {
        assert_eq!(values("/images/{asset}", "/IMAGES/a%2Fb%2520/").unwrap(), ["a/b%20"]);
    }

    #[test]
    fn a_parameter_takes_exactly_one_segment() {
        for path in ["/images", "/images//", "/images/a/b", "//images/a"] {
            assert_eq!(values("/images/{asset}", path), None, "{path}");
        }
    }

    #[test]
    fn a_parameter_with_a_question_mark_may_be_empty_but_not_absent() {
        let matched = Pattern("/images/{asset?}").matches(&segments("/images//").unwrap());
        assert_eq!(matched.unwrap(), [("asset", String::new())]);
        assert_eq!(values("/images/{asset?}", "/images/"), None);
    }

    #[test]
    fn a_tail_takes_any_number_of_segments() {
        assert_eq!(values("/{customer}/{path..}", "/2").unwrap(), ["2"]);
        assert_eq!(values("/{customer}/{path..}", "/2/a//b").unwrap(), ["2", "a", "", "b"]);
    }

    #[test]
    fn a_url_matches_by_its_end() {
        let matched =
            Pattern("/spaces/{space}").matches_url("https://example.org/api/spaces/5?a=b");
        assert_eq!(matched.unwrap(), [("space", "5".to_owned())]);
    }

    #[test]
    fn a_path_that_cannot_be_stored_is_refused() {
        assert_eq!(segments("/%FF").unwrap_err().to_string(), "the path is not UTF-8");
        assert_eq!(segments("/%00").unwrap_err().to_string(), "the path contains a NUL character");
    }
}
