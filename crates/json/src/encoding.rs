//! Turns the bytes of a document into text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::malformed::Malformed;

/// How far into an XML document its declaration is looked for.
const XML_DECLARATION_BYTES: usize = 200;

/// The text of a JSON document. `charset` is the encoding that its sender named, if any.
///
/// That is only the last resort: Windows tools write UTF-16 whatever they name, and some clients
/// call their UTF-8 Latin-1.
pub fn decode<'a>(
    bytes: &'a [u8],
    charset: Option<&'static Encoding>,
) -> Result<Cow<'a, str>, Malformed> {
    let (detected, bom_length) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let decode_as = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(&bytes[bom_length..])
    };
    // A byte-order mark leaves no doubt, so the named charset is not tried after one.
    let fallback = charset.filter(|_| bom_length == 0);
    decode_as(detected).or_else(|| fallback.and_then(decode_as)).ok_or_else(|| {
        Malformed(format!(
            "the body is not valid {}; save it as UTF-8, or name its charset in Content-Type",
            detected.name()
        ))
    })
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // JSON starts with an ASCII character, which in UTF-16 has a zero byte beside it.
    match bytes {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    }
}

/// The text of an XML document, by its byte-order mark or its declaration, and otherwise as UTF-8.
pub fn decode_xml(bytes: &[u8]) -> Cow<'_, str> {
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    let encoding = declared_encoding(bytes).map_or(UTF_8, Encoding::output_encoding);
    let (text, ..) = encoding.decode(bytes);
    text
}

fn declared_encoding(xml: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(&xml[..xml.len().min(XML_DECLARATION_BYTES)]);
    let (_, quoted) = start.split_once("encoding=")?;
    let name = quoted.get(1..)?.split(['"', '\'']).next()?;
    Encoding::for_label(name.as_bytes())
}

#[cfg(test)]
mod tests {
    use encoding_rs::WINDOWS_1252;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::parse;

    #[test]
    fn the_named_charset_applies_only_to_bytes_that_are_not_utf_8() {
        assert_eq!(decode("\"é\"".as_bytes(), Some(WINDOWS_1252)).unwrap(), "\"é\"");
        assert_eq!(decode(b"\"\xe9\"", Some(WINDOWS_1252)).unwrap(), "\"é\"");
        assert!(decode(b"\"\xe9\"", None).is_err());
    }

    #[test]
    fn xml_is_read_in_the_encoding_that_it_declares() {
        let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>";
        assert!(decode_xml(latin).ends_with("<a>é</a>"));
        let mislabelled = "<?xml version='1.0' encoding='UTF-16'?><a>é</a>";
        assert_eq!(decode_xml(mislabelled.as_bytes()), mislabelled);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn any_text_survives_every_encoding_unless_it_has_a_nul(
            text in r#"([\\"\[{,\x00]|u0000|\PC){0,80}"#,
            has_bom: bool,
        ) {
            let value = serde_json::json!({ "text": text });
            let json = format!("{}{value}", if has_bom { "\u{feff}" } else { "" });
            let utf16 = |order: fn(u16) -> [u8; 2]| json.encode_utf16().flat_map(order).collect();
            let expected = (!text.contains('\0')).then_some(&value);
            let utf8 = json.clone().into_bytes();
            for bytes in [utf8, utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                let parsed = parse(&decode(&bytes, None).unwrap(), "it").ok();
                prop_assert_eq!(parsed.as_ref(), expected);
            }
        }
    }
}
