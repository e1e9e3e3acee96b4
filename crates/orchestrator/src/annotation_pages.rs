//! Hosted annotation pages, which are served with their own URL as their `id`.
//!
//! A page can be tens of megabytes, and far more as a parsed tree. So the id is found without
//! building one, and is replaced in the text.

use std::ops::Range;
use std::sync::LazyLock;

use bytes::Bytes;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;
use vitrine_domain::CustomerId;
use vitrine_runtime::fair::FairShare;
use vitrine_storage::Object;

use crate::error::{Error, Result};

/// A larger page is served as it is stored.
pub const MAX_REWRITTEN_BYTES: u64 = 32 << 20;

/// Bytes of stored pages that are being rewritten.
static BYTES_IN_MEMORY: LazyLock<FairShare<CustomerId>> =
    LazyLock::new(|| FairShare::new(16 << 20, 4 << 20));

/// The stored page with `url` as its id. What is not a JSON object is left as it is.
pub async fn read_with_id(
    customer: CustomerId,
    page: Object,
    length: u64,
    url: String,
) -> Result<Bytes> {
    let share = BYTES_IN_MEMORY.take(customer, length).await;
    let stored = page.read(0..length).await?;
    let rewrite = move || {
        // The share goes with the work, which does not stop when a client leaves.
        let _share = share;
        with_id(&stored, url).unwrap_or(stored)
    };
    actix_web::web::block(rewrite).await.map_err(Error::internal)
}

/// What the rewrite needs to know of the page's outermost object.
#[derive(Default)]
struct TopLevel<'a> {
    id: Option<&'a RawValue>,
    /// What a version 2 list calls its id.
    at_id: Option<&'a RawValue>,
    has_members: bool,
}

impl<'a> Visitor<'a> for TopLevel<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut members: M) -> Result<Self, M::Error> {
        // A `RawValue` borrows a member's text, so nothing under the top level is built.
        while let Some((name, value)) = members.next_entry::<String, &RawValue>()? {
            self.has_members = true;
            match name.as_str() {
                "id" => self.id = Some(value),
                "@id" => self.at_id = Some(value),
                _ => {}
            }
        }
        Ok(self)
    }
}

/// Where in `text` a value that was borrowed from it lies.
fn position_in(text: &str, value: &RawValue) -> Range<usize> {
    let start = value.get().as_ptr().addr() - text.as_ptr().addr();
    start..start + value.get().len()
}

/// The page as UTF-8 with `url` as its id, or `None` if it is not a JSON object.
fn with_id(stored: &[u8], url: String) -> Option<Bytes> {
    let text = vitrine_json::decode(stored, None).ok()?;
    vitrine_json::check(&text, "it").ok()?;
    let mut parser = serde_json::Deserializer::from_str(&text);
    let found = parser.deserialize_map(TopLevel::default()).ok()?;
    parser.end().ok()?;

    // A `Value` prints itself as JSON, with quotes and escapes.
    let url = Value::from(url);
    let (replaced, insertion) = match found.id.or(found.at_id) {
        Some(id) => (position_in(&text, id), url.to_string()),
        None => {
            // The page has no id, so one is added as its last member.
            let closing_brace = text.rfind('}')?;
            let comma = if found.has_members { "," } else { "" };
            (closing_brace..closing_brace, format!("{comma}\"id\":{url}"))
        }
    };
    Some([&text[..replaced.start], &insertion, &text[replaced.end..]].concat().into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(2),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn only_the_top_id_changes(
            members in prop::collection::vec(("id|@id|items|é", r#"["{}\\é a]{0,6}"#), 0..4),
            is_indented: bool,
        ) {
            let mut page = json!({});
            for (name, text) in members {
                page[name] = json!([{ "id": text }]);
            }
            let stored = if is_indented { format!("\u{feff}{page:#}\n") } else { page.to_string() };

            let served = with_id(stored.as_bytes(), "https://a.example/\"".into()).unwrap();

            let is_version_2 = page.get("@id").is_some() && page.get("id").is_none();
            page[if is_version_2 { "@id" } else { "id" }] = "https://a.example/\"".into();
            prop_assert_eq!(serde_json::from_slice::<Value>(&served).unwrap(), page);
        }
    }
}
