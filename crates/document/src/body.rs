//! Splits the body of a write into the client's own IIIF, which is stored, and the platform's
//! properties, which say where the resource belongs or were only added by the API view.

use serde_json::{Map, Value, json};
use vitrine_domain::repository::Class;

use crate::draft::Draft;
use crate::error::{Error, Result};
use crate::json::as_list;
use crate::placeholders::{GENERATED, OWN_ID, Substitutions, as_text};
use crate::vocabulary::{
    API_CONTEXT, API_HIERARCHICAL, PRESENTATION_CONTEXT, PUBLIC_IIIF, is_platform_behavior,
};
use crate::{lists, validate};

/// Properties of the API view that are never stored in a draft.
const NOT_STORED: [&str; 15] = [
    "publicId",
    "flatId",
    "slug",
    "parent",
    "created",
    "createdBy",
    "modified",
    "modifiedBy",
    "totals",
    "totalItems",
    "view",
    "ingesting",
    "space",
    "assets",
    "queue",
];

/// What a body says about which resource it is, and where that belongs.
pub struct ClaimedIdentity {
    /// From `type`.
    pub class: Option<Class>,
    pub id: Option<String>,
    pub public_id: Option<String>,
    pub parent: Option<String>,
    pub slug: Option<String>,
}

impl ClaimedIdentity {
    pub fn read(body: &Map<String, Value>, substitutions: &Substitutions) -> Result<Self> {
        validate::check_not_presentation_2(body)?;
        let text = |name: &str| {
            let value = body.get(name).cloned().unwrap_or_default();
            match substitutions.apply_to_value(value)? {
                Value::Null => Ok(None),
                Value::String(text) => Ok(Some(text)),
                _ => Err(Error::Malformed(format!("{name} must be a string"))),
            }
        };
        let class = match text("type")?.as_deref() {
            None => None,
            Some("Manifest") => Some(Class::Manifest),
            Some("Collection") => Some(Class::Collection),
            Some(_) => {
                return Err(Error::InvalidIiif("type must be Manifest or Collection".into()));
            }
        };
        // An empty URL counts as none. An empty slug is kept, and is refused when it is checked.
        let url = |name| text(name).map(|url| url.filter(|url| !url.is_empty()));
        Ok(Self {
            class,
            id: url("id")?,
            public_id: url("publicId")?,
            parent: url("parent")?,
            slug: text("slug")?,
        })
    }
}

/// The whole body that a PATCH stands for: the stored properties, with those of `patch` in their
/// place. `behavior` is the stored resource's, with the platform's own.
pub fn expand_patch(
    before: &Draft,
    behavior: &[String],
    patch: Map<String, Value>,
) -> Map<String, Value> {
    let mut body = before.document.clone();
    // The stored `items` may be a placeholder, which would not pass as a request's.
    body["items"] = json!([]);
    body.extend(before.extras.clone());
    // The draft lacks the platform's behaviors, and a PATCH of something else must not drop them.
    if !behavior.is_empty() {
        body.insert("behavior".into(), behavior.into());
    }
    for (name, value) in patch {
        if value.is_null() {
            body.shift_remove(&name);
        } else {
            body.insert(name, value);
        }
    }
    body
}

/// A body that has been validated and taken apart.
pub struct ParsedBody {
    /// The client's own IIIF, with a placeholder for `items` and no Canvases yet.
    pub draft: Draft,
    /// Every behavior that was sent, including the platform's own, which are not in the draft.
    pub behavior: Vec<String>,
    pub items: Vec<Value>,
}

impl ParsedBody {
    /// `before` is the stored draft, if the resource exists.
    pub fn new(mut body: Map<String, Value>, class: Class, before: Option<&Draft>) -> Result<Self> {
        // Read-only properties are ignored and not refused, so that a client can save what it has read.
        body.retain(|name, value| {
            let name = name.as_str();
            let is_unset = value.is_null() && matches!(name, "@context" | "label" | "behavior");
            !is_unset && !NOT_STORED.contains(&name)
        });
        if body.get("label").is_some_and(|label| !validate::is_language_map(label)) {
            return Err(Error::InvalidIiif(
                r#"label must be a language map, such as {"en": ["A title"]}"#.into(),
            ));
        }
        let behavior = read_behavior(&body)?;
        validate::check_privacy_spelling(&body, &behavior)?;
        let items = take_items(&mut body)?;
        if class == Class::Manifest {
            validate::check_canvases(&items)?;
        }
        let extras = take_extras(&mut body, class)?;

        // A client that saves the API view sends back all that the view added to these lists.
        let is_our_link =
            |link: &Value| link["profile"] == PUBLIC_IIIF || link["profile"] == API_HIERARCHICAL;
        lists::remove_added(&mut body, "behavior", before, is_platform_behavior);
        lists::remove_added(&mut body, "seeAlso", before, is_our_link);
        lists::remove_added(&mut body, "@context", before, |context| context == API_CONTEXT);

        put_presentation_context_last(&mut body);
        // Whatever `id` was sent, the one that is served depends on the view, the host and later moves.
        set_or_insert(&mut body, 1, "id", OWN_ID);
        set_or_insert(&mut body, 2, "type", class.iiif_type());
        let draft = Draft { document: body, extras, canvases: Vec::new() };
        Ok(Self { draft, behavior, items })
    }
}

fn read_behavior(body: &Map<String, Value>) -> Result<Vec<String>> {
    let Some(sent) = body.get("behavior") else { return Ok(Vec::new()) };
    let refusal = || Error::InvalidIiif("behavior must be an array of strings".into());
    let words = sent.as_array().ok_or_else(refusal)?;
    words.iter().map(|word| as_text(word).map(String::from).ok_or_else(refusal)).collect()
}

/// Leaves a placeholder, so that `items` is served where the client had it among the properties.
fn take_items(body: &mut Map<String, Value>) -> Result<Vec<Value>> {
    match body.insert("items".into(), GENERATED.into()) {
        None | Some(Value::Null) => Ok(Vec::new()),
        Some(Value::Array(items)) if items.iter().all(Value::is_object) => Ok(items),
        Some(_) => Err(Error::InvalidIiif("items must be an array of objects".into())),
    }
}

/// Takes the properties that DLCS clients expect the API view to echo. They have no other effect.
fn take_extras(body: &mut Map<String, Value>, class: Class) -> Result<Map<String, Value>> {
    let names: &[&str] = match class {
        Class::Manifest => &["pipeline"],
        Class::Collection => &["tags", "itemsOrder"],
    };
    let extras: Map<_, _> = names
        .iter()
        .filter_map(|name| body.shift_remove_entry(*name))
        .filter(|(_, value)| !value.is_null())
        .collect();
    let has_bad_tags = extras.get("tags").is_some_and(|tags| as_text(tags).is_none());
    let has_bad_order = extras.get("itemsOrder").is_some_and(|order| !order.is_i64());
    if has_bad_tags || has_bad_order {
        return Err(Error::Invalid("tags must be one string, and itemsOrder an integer".into()));
    }
    Ok(extras)
}

/// IIIF requires it to follow any extension's context.
fn put_presentation_context_last(body: &mut Map<String, Value>) {
    let sent = body.get("@context").map_or(&[][..], as_list);
    if sent.last().is_some_and(|last| last == PRESENTATION_CONTEXT) {
        return;
    }
    let mut contexts: Vec<_> =
        sent.iter().filter(|context| *context != PRESENTATION_CONTEXT).cloned().collect();
    let value = if contexts.is_empty() {
        PRESENTATION_CONTEXT.into()
    } else {
        contexts.push(PRESENTATION_CONTEXT.into());
        contexts.into()
    };
    body.shift_insert(0, "@context".into(), value);
}

/// A property that the client sent keeps its position. A new one goes at `index`.
fn set_or_insert(body: &mut Map<String, Value>, index: usize, name: &str, value: &str) {
    if let Some(sent) = body.get_mut(name) {
        *sent = value.into();
    } else {
        body.shift_insert(index, name.into(), value.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::object;

    fn parse(body: Value) -> Result<ParsedBody> {
        ParsedBody::new(object(body), Class::Collection, None)
    }

    #[test]
    fn the_platforms_properties_come_off_and_the_clients_keep_their_order() {
        let body = json!({
            "z": 1, "slug": "s", "behavior": ["public-iiif", "paged"], "items": [{}], "tags": "t", "a": 2,
        });
        let parsed = parse(body).unwrap();
        let names = Vec::from_iter(parsed.draft.document.keys());
        assert_eq!(names, ["@context", "id", "type", "z", "behavior", "items", "a"]);
        assert_eq!(parsed.draft.document["behavior"], json!(["paged"]));
        assert_eq!(parsed.behavior, ["public-iiif", "paged"]);
        assert_eq!(parsed.draft.extras, object(json!({ "tags": "t" })));
        assert_eq!(parsed.items, [json!({})]);
    }

    #[test]
    fn the_presentation_context_is_always_last() {
        let ours = PRESENTATION_CONTEXT;
        for (sent, stored) in [
            (json!(null), json!(ours)),
            (json!([API_CONTEXT, ours]), json!(ours)),
            (json!("extension"), json!(["extension", ours])),
            (json!([ours, "extension"]), json!(["extension", ours])),
        ] {
            let parsed = parse(json!({ "@context": sent })).unwrap();
            assert_eq!(parsed.draft.document["@context"], stored);
        }
    }

    #[test]
    fn a_badly_shaped_label_behavior_or_items_is_not_iiif() {
        for body in [json!({ "label": "x" }), json!({ "behavior": "x" }), json!({ "items": [1] })] {
            assert!(matches!(parse(body), Err(Error::InvalidIiif(_))));
        }
    }

    #[test]
    fn a_patch_replaces_whole_properties_and_null_removes_one() {
        let stored = json!({ "label": { "en": ["Old"] }, "rights": "r", "summary": "s" });
        let before = parse(stored).unwrap().draft;
        let patch = object(json!({ "label": { "cy": ["Newydd"] }, "rights": null }));
        let body = expand_patch(&before, &[], patch);
        assert_eq!(body["label"], json!({ "cy": ["Newydd"] }));
        assert_eq!(body["summary"], "s");
        assert!(!body.contains_key("rights"));
    }
}
