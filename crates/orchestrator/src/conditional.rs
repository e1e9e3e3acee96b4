//! Conditional requests (RFC 9110, section 13): compares the validators that a client sends with
//! those of the response that it would get.

use actix_web::http::header::{self, HeaderMap, HttpDate};

use crate::headers;

/// Whether the client already has this response, and so gets 304.
pub fn is_not_modified(request: &HeaderMap, response: &HeaderMap) -> bool {
    // When both conditions are sent, the standard has the date ignored.
    if request.contains_key(header::IF_NONE_MATCH) {
        let ours = headers::text(response, header::ETAG).unwrap_or_default();
        // This is the weak comparison, in which `W/` makes no difference.
        let ours = ours.trim_start_matches("W/");
        let lists = request.get_all(header::IF_NONE_MATCH).filter_map(|list| list.to_str().ok());
        return lists.flat_map(etags_in).any(|theirs| theirs == "*" || theirs == ours);
    }
    let date = |map, name| headers::text(map, name)?.parse::<HttpDate>().ok();
    let Some(since) = date(request, header::IF_MODIFIED_SINCE) else { return false };
    date(response, header::LAST_MODIFIED).is_some_and(|modified| modified <= since)
}

/// Whether a `Range` header is to be obeyed. It is not if `If-Range` names another version, since
/// the client would join bytes of two files.
pub fn range_applies(request: &HeaderMap, response: &HeaderMap) -> bool {
    let Some(validator) = headers::text(request, header::IF_RANGE) else { return true };
    headers::text(response, header::ETAG) == Some(validator)
        || headers::text(response, header::LAST_MODIFIED) == Some(validator)
}

/// The entity tags of an `If-None-Match` value, with their quotes but without any `W/`.
pub fn etags_in(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(|etag| etag.trim().trim_start_matches("W/"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::headers::from_pairs;

    const EARLIER: &str = "Sun, 06 Nov 1994 08:49:36 GMT";
    const MODIFIED: &str = "Sun, 06 Nov 1994 08:49:37 GMT";
    const LATER: &str = "Sun, 06 Nov 1994 08:49:38 GMT";

    fn response() -> HeaderMap {
        from_pairs(&[("etag", "\"a\""), ("last-modified", MODIFIED)])
    }

    #[test]
    fn the_etag_decides_if_one_is_sent_and_otherwise_the_date() {
        let cases: [(&[_], bool); 12] = [
            (&[], false),
            (&[("if-none-match", "\"a\"")], true),
            (&[("if-none-match", "W/\"a\"")], true),
            (&[("if-none-match", "\"b\", \"a\"")], true),
            (&[("if-none-match", "\"b\""), ("if-none-match", "\"a\"")], true),
            (&[("if-none-match", "*")], true),
            (&[("if-none-match", "a")], false),
            (&[("if-none-match", "\"b\""), ("if-modified-since", LATER)], false),
            (&[("if-modified-since", EARLIER)], false),
            (&[("if-modified-since", MODIFIED)], true),
            (&[("if-modified-since", LATER)], true),
            (&[("if-modified-since", "yesterday")], false),
        ];
        for (request, expected) in cases {
            assert_eq!(is_not_modified(&from_pairs(request), &response()), expected, "{request:?}");
        }
    }

    #[test]
    fn if_range_needs_the_very_same_validator() {
        assert!(range_applies(&HeaderMap::new(), &response()));
        for (validator, expected) in [
            ("\"a\"", true),
            (MODIFIED, true),
            ("W/\"a\"", false),
            ("\"b\"", false),
            (LATER, false),
        ] {
            let request = from_pairs(&[("if-range", validator)]);
            assert_eq!(range_applies(&request, &response()), expected, "{validator}");
        }
    }
}
