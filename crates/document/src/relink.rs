//! Keeps references to a Canvas in step when it is given another id, as it is between the plain view
//! (public ids) and the API view (internal ids).

use std::collections::HashMap;

use serde_json::{Map, Value};

use crate::placeholders::GENERATED;

/// The new id of each Canvas, by its old one.
pub type NewIds = HashMap<String, String>;

/// Where a value stands in a document.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    /// Outside any `target`, `start` or `structures`. An `id` here is the resource's own.
    Content,
    /// Inside one of them, but in a property that does not hold an id.
    Reference,
    /// Inside one of them, where a string is an id.
    Id,
}

/// Replaces the ids of Canvases in targets, ranges and `start`. A fragment stays.
pub fn relink(value: &mut Value, new_ids: &NewIds) {
    if !new_ids.is_empty() {
        relink_value(value, new_ids, Scope::Content);
    }
}

/// The same for the top-level properties of a document.
pub(crate) fn relink_document(document: &mut Map<String, Value>, new_ids: &NewIds) {
    if !new_ids.is_empty() {
        relink_properties(document, new_ids, Scope::Content);
    }
}

fn relink_properties(properties: &mut Map<String, Value>, new_ids: &NewIds, scope: Scope) {
    for (name, value) in properties {
        let scope = match (name.as_str(), scope) {
            // A recipe has a `target` too, which must stay as the client spelt it.
            (GENERATED, _) => continue,
            ("target" | "start" | "structures", _) => Scope::Id,
            (_, Scope::Content) => Scope::Content,
            ("id" | "source" | "items", _) => Scope::Id,
            _ => Scope::Reference,
        };
        relink_value(value, new_ids, scope);
    }
}

fn relink_value(value: &mut Value, new_ids: &NewIds, scope: Scope) {
    match value {
        Value::Array(items) => {
            for item in items {
                relink_value(item, new_ids, scope);
            }
        }
        Value::Object(properties) => relink_properties(properties, new_ids, scope),
        Value::String(url) if scope == Scope::Id => {
            // A Canvas's own id may contain a `#`, so the whole URL is tried first.
            let id_length = if new_ids.contains_key(url) {
                url.len()
            } else {
                url.find('#').unwrap_or(url.len())
            };
            if let Some(new_id) = new_ids.get(&url[..id_length]) {
                url.replace_range(..id_length, new_id);
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_references_to_a_canvas_take_its_new_id() {
        let document = |id: &str| {
            json!({
                "id": "old",
                "start": { "id": id, "note": "old" },
                "structures": [{ "items": [id, { "source": id }] }],
                "items": [{ "target": format!("{id}#t=5"), "body": { "\0": { "target": "old#t=5" } } }],
            })
        };
        let mut relinked = document("old");
        relink(&mut relinked, &NewIds::from([("old".into(), "new".into())]));
        assert_eq!(relinked, document("new"));
    }
}
