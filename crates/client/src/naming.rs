//! How files are named as assets and put in order. The portal and `vitrine import` must agree on
//! both, so that a file is the same asset and the same page whichever way it comes in.

use md5::{Digest, Md5};
use vitrine_domain::repository::slug_of;

const MAX_UNCHANGED_ID_LENGTH: usize = 200;

/// Orders names as people do: runs of digits as numbers, and letters without their case or accents.
pub fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let ascii = deunicode::deunicode(name).to_lowercase();
    let runs = ascii.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(key_of_run).collect()
}

fn key_of_run(run: &[u8]) -> (usize, Vec<u8>) {
    if !run[0].is_ascii_digit() {
        // Text comes after every number.
        return (usize::MAX, run.to_vec());
    }
    // A longer number is a larger one, so none is parsed and none can overflow.
    let zeros = run.iter().take_while(|&&byte| byte == b'0').count();
    let digits = &run[zeros..];
    (digits.len(), digits.to_vec())
}

/// Tells apart names that become the same in ASCII.
pub fn short_hash(bytes: &[u8]) -> String {
    Md5::digest(bytes)[..4].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The id of an imported file: the name itself where that needs no escaping in a URL, or else a
/// slug of it with a hash of the `exact` bytes.
pub fn asset_id(name: &str, exact: &[u8]) -> String {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if is_plain && name.len() <= MAX_UNCHANGED_ID_LENGTH && !name.starts_with('.') {
        return name.into();
    }
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let id = format!("{}-{}", slug_of(stem), short_hash(exact));
    if extension.is_empty() { id } else { format!("{id}.{}", slug_of(extension)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_ordered_by_value_and_letters_without_case_or_accents() {
        let ordered = ["9", "Élan", "page 2", "PAGE 010", "page 11", "page 100000000000000000000"];
        for pair in ordered.windows(2) {
            assert!(natural_key(pair[0]) < natural_key(pair[1]), "{pair:?}");
        }
    }

    #[test]
    fn a_name_is_its_own_id_unless_a_url_would_have_to_escape_it() {
        // The MD5 of "abc" begins with 90015098 (RFC 1321).
        let cases = [
            ("Page_1.TIF", "Page_1.TIF"),
            ("page 1.tif", "page-1-90015098.tif"),
            ("box/page", "box-page-90015098"),
        ];
        for (name, id) in cases {
            assert_eq!(asset_id(name, b"abc"), id);
        }
    }
}
