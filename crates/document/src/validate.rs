//! Checks on a client's IIIF. They are few on purpose: any valid IIIF is stored, with properties that
//! Vitrine does not know, so only what the rest of this crate relies on is checked.

use serde_json::{Map, Value};
use vitrine_domain::near_miss;
use vitrine_domain::repository::MAX_CANVASES;

use crate::error::{Error, Result};
use crate::json::as_list;
use crate::placeholders::as_text;
use crate::vocabulary::PRIVATE_IIIF;

/// Whether a value has the shape of a label, such as `{"en": ["A title"]}`.
pub fn is_language_map(value: &Value) -> bool {
    let is_array_of_text = |values: &Value| {
        values.as_array().is_some_and(|values| values.iter().all(|value| as_text(value).is_some()))
    };
    value.as_object().is_some_and(|languages| languages.values().all(is_array_of_text))
}

pub(crate) fn check_not_presentation_2(body: &Map<String, Value>) -> Result<()> {
    let contexts = body.get("@context").map_or(&[][..], as_list);
    let mut context_urls = contexts.iter().filter_map(Value::as_str);
    let has_old_context = context_urls.any(|url| url.contains("iiif.io/api/presentation/2"));
    let has_old_type =
        body.get("@type").and_then(Value::as_str).is_some_and(|name| name.starts_with("sc:"));
    if has_old_context || has_old_type {
        return Err(Error::InvalidIiif(
            "this is Presentation 2; only Presentation 3 is stored".into(),
        ));
    }
    Ok(())
}

/// Checks a Manifest's `items`.
pub(crate) fn check_canvases(canvases: &[Value]) -> Result<()> {
    if canvases.len() > MAX_CANVASES {
        return Err(Error::Invalid(format!(
            "the Manifest has {} Canvases; the limit is {MAX_CANVASES}",
            canvases.len()
        )));
    }
    for (index, canvas) in canvases.iter().enumerate() {
        if let Some(problem) = problem_with_canvas(canvas) {
            return Err(Error::InvalidIiif(format!("items[{index}] {problem}")));
        }
    }
    Ok(())
}

fn problem_with_canvas(canvas: &Value) -> Option<&'static str> {
    let pages = as_list(&canvas["items"]);
    // A missing `type` or `id` is no problem, because saving fills it in.
    if !canvas["type"].is_null() && canvas["type"] != "Canvas" {
        Some("is not a Canvas")
    } else if !canvas["id"].is_null() && as_text(&canvas["id"]).is_none() {
        Some("has an id that is not a string")
    } else if !canvas["label"].is_null() && !is_language_map(&canvas["label"]) {
        Some("has a label that is not a language map")
    } else if !items_are_objects(canvas) || !pages.iter().all(items_are_objects) {
        Some("has items that are not an array of objects")
    } else {
        None
    }
}

fn items_are_objects(resource: &Value) -> bool {
    match &resource["items"] {
        Value::Null => true,
        Value::Array(items) => items.iter().all(Value::is_object),
        _ => false,
    }
}

/// Refuses a misspelt `"behavior": ["private-iiif"]`. It would be stored like any unknown word, and
/// leave the resource public.
pub(crate) fn check_privacy_spelling(body: &Map<String, Value>, behavior: &[String]) -> Result<()> {
    if behavior.iter().any(|word| word == PRIVATE_IIIF) {
        return Ok(());
    }
    let means_private = |word: &str| {
        near_miss::resembles(word, PRIVATE_IIIF) || word.trim().eq_ignore_ascii_case("private")
    };
    if let Some(word) = behavior.iter().find(|word| means_private(word)) {
        return Err(Error::Invalid(near_miss::refusal(word, PRIVATE_IIIF).0));
    }
    // The property's name may be what is misspelt, as in `behaviour`.
    for (name, value) in body.iter().filter(|(name, _)| near_miss::resembles(name, "behavior")) {
        if as_list(value).iter().filter_map(Value::as_str).any(means_private) {
            return Err(Error::Invalid(near_miss::refusal(name, "behavior").0));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::object;

    #[test]
    fn a_language_map_holds_arrays_of_strings() {
        for (label, expected) in [
            (json!({ "en": ["A title"], "none": [] }), true),
            (json!("A title"), false),
            (json!({ "en": "A title" }), false),
            (json!({ "en": [1] }), false),
            (json!({ "en": ["\0n1.50"] }), false),
        ] {
            assert_eq!(is_language_map(&label), expected, "{label}");
        }
    }

    #[test]
    fn a_canvas_may_lack_anything_but_what_it_has_must_be_well_formed() {
        for (canvas, is_accepted) in [
            (json!({}), true),
            (json!({ "type": "Range" }), false),
            (json!({ "id": 7 }), false),
            (json!({ "label": "p. 1" }), false),
            (json!({ "items": [{ "items": ["an id"] }] }), false),
        ] {
            assert_eq!(problem_with_canvas(&canvas).is_none(), is_accepted, "{canvas}");
        }
    }

    #[test]
    fn presentation_2_is_known_by_its_context_or_its_type() {
        for body in [
            json!({ "@context": ["http://iiif.io/api/presentation/2/context.json"] }),
            json!({ "@type": "sc:Manifest" }),
        ] {
            assert!(check_not_presentation_2(&object(body)).is_err());
        }
    }

    #[test]
    fn a_near_miss_of_private_is_refused_unless_the_resource_is_private_anyway() {
        let misnamed = object(json!({ "behaviour": ["private-iiif"] }));
        assert!(check_privacy_spelling(&misnamed, &[]).is_err());
        assert!(check_privacy_spelling(&Map::new(), &["Private".into()]).is_err());
        assert!(check_privacy_spelling(&misnamed, &["private-iiif".into()]).is_ok());
    }
}
