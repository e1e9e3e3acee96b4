//! gzip for responses. Each service chooses what to compress, and when.

use std::io::Write;

use actix_web::HttpRequest;
use actix_web::http::header;
use flate2::Compression;
use flate2::write::GzEncoder;

/// Whether `Accept-Encoding` allows gzip by name.
pub fn accepts_gzip(request: &HttpRequest) -> bool {
    let codings = request.headers().get(header::ACCEPT_ENCODING);
    codings.and_then(|list| list.to_str().ok()).is_some_and(lists_gzip)
}

fn lists_gzip(codings: &str) -> bool {
    codings.split(',').any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        // A weight of zero, as in `gzip;q=0`, means "not this one".
        name.trim().eq_ignore_ascii_case("gzip")
            && weight.trim().trim_start_matches("q=").parse() != Ok(0.0)
    })
}

/// Compresses `bytes`, at a `level` from 0 (not at all) to 9 (most).
pub fn gzip(bytes: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(bytes).expect("memory can be written to");
    encoder.finish().expect("memory can be written to")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gzip_is_accepted_when_it_is_named_with_a_weight_above_zero() {
        let cases = [
            ("gzip", true),
            ("br, GZIP ; q=0.5", true),
            ("gzip;q=0", false),
            ("br, gzip; q=0.000", false),
            ("br", false),
            ("", false),
        ];
        for (codings, expected) in cases {
            assert_eq!(lists_gzip(codings), expected, "{codings}");
        }
    }
}
