//! Parses the `Range` header (RFC 9110, section 14).

use std::ops::Range;

use crate::route::is_number;

/// The one range that `header` asks for, out of `length` bytes. It is empty if it cannot be satisfied.
///
/// A header that is malformed, or that asks for several ranges, gives `None`. The standard lets a
/// server ignore it and send everything.
pub fn parse(header: &str, length: u64) -> Option<Range<u64>> {
    let (unit, positions) = header.split_once('=')?;
    if !unit.eq_ignore_ascii_case("bytes") {
        return None;
    }
    match positions.trim().split_once('-')? {
        // `-n` is the last n bytes.
        ("", count) => Some(length.saturating_sub(parse_number(count)?)..length),
        (first, "") => Some(parse_number(first)?..length),
        (first, last) => {
            let first = parse_number(first)?;
            let last = parse_number(last)?;
            // The header's last position is inclusive, and may lie past the end.
            let end = last.saturating_add(1).min(length);
            (first <= last).then_some(first..end)
        }
    }
}

fn parse_number(text: &str) -> Option<u64> {
    // A number that overflows is well formed, and past the end of any file.
    is_number(text).then(|| text.parse().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn one_well_formed_range_is_taken_and_anything_else_is_ignored() {
        for (header, expected) in [
            ("bytes=0-499", Some(0..500)),
            ("BYTES= 500-", Some(500..1000)),
            ("bytes=-200", Some(800..1000)),
            ("bytes=-2000", Some(0..1000)),
            ("bytes=5-99999999999999999999999", Some(5..1000)),
            ("bytes=0-1,5-6", None),
            ("bytes=9-5", None),
            ("bytes=+1-5", None),
            ("pages=0-1", None),
        ] {
            assert_eq!(parse(header, 1000), expected, "{header}");
        }
    }

    #[test]
    fn a_range_that_cannot_be_satisfied_is_empty() {
        for header in ["bytes=1000-", "bytes=2000-3000", "bytes=-0"] {
            assert!(parse(header, 1000).unwrap().is_empty(), "{header}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(3),
            failure_persistence: None,
            ..ProptestConfig::with_cases(2000)
        })]

        #[test]
        fn a_range_is_the_bytes_that_it_names(
            first in prop::option::of(0..40_u64),
            last in prop::option::of(0..40_u64),
            length in 0..30_u64,
        ) {
            let text = |number: Option<u64>| number.map_or(String::new(), |n| n.to_string());
            let is_named = |byte: &u64| match (first, last) {
                (None, Some(suffix)) => byte + suffix >= length,
                _ => first <= Some(*byte) && last.is_none_or(|last| *byte <= last),
            };
            let is_in_order = first.zip(last).is_none_or(|(first, last)| first <= last);
            let is_well_formed = first.or(last).is_some() && is_in_order;
            let expected = is_well_formed.then(|| (0..length).filter(is_named).collect());

            let found = parse(&format!("bytes={}-{}", text(first), text(last)), length);

            prop_assert_eq!(found.map(Vec::from_iter), expected);
        }
    }
}
