//! Top-level lists that hold both the client's members and Vitrine's, such as `@context`, `services`
//! and `seeAlso`. Vitrine's are added when a document is served, and removed when it is sent back.

use serde_json::{Map, Value};

use crate::draft::Draft;
use crate::json::as_list;

/// Adds the members that the list `name` lacks.
pub(crate) fn add_missing(document: &mut Map<String, Value>, name: &str, members: Vec<Value>) {
    let mut list = document.get(name).map_or(&[][..], as_list).to_vec();
    // A client's own version of a service is kept, and ours is not added beside it.
    let is_same = |held: &Value, ours: &Value| {
        held == ours || (name == "services" && held.get("id").is_some_and(|id| *id == ours["id"]))
    };
    let is_missing = |ours: &Value| !list.iter().any(|held| is_same(held, ours));
    let missing: Vec<_> = members.into_iter().filter(is_missing).collect();
    if missing.is_empty() {
        return;
    }
    // IIIF wants the Presentation context last, so other contexts go in front.
    let at = if name == "@context" { 0 } else { list.len() };
    list.splice(at..at, missing);
    document.insert(name.into(), list.into());
}

/// Removes from the list `name` the members that Vitrine added. `before` is the stored draft.
pub fn remove_added(
    document: &mut Map<String, Value>,
    name: &str,
    before: Option<&Draft>,
    is_added: impl Fn(&Value) -> bool,
) {
    let sent = document.get(name).map_or(&[][..], as_list);
    if !sent.iter().any(&is_added) {
        return;
    }
    let rest: Vec<_> = sent.iter().filter(|member| !is_added(member)).cloned().collect();
    let stored = before.and_then(|before| before.document.get(name));
    match stored {
        // Adding made an array of what may have been one value. Saving unchanged must undo that.
        Some(stored) if as_list(stored) == rest => document[name] = stored.clone(),
        _ if rest.is_empty() => {
            document.shift_remove(name);
        }
        _ if name == "@context" && rest.len() == 1 => document[name] = rest[0].clone(),
        _ => document[name] = rest.into(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::object;

    #[test]
    fn contexts_are_added_first_and_other_members_last_but_none_twice() {
        let edited = json!([{ "id": "s", "label": "edited" }]);
        for (name, held, ours, expected) in [
            ("@context", json!("theirs"), json!("ours"), json!(["ours", "theirs"])),
            ("seeAlso", json!(["theirs"]), json!("ours"), json!(["theirs", "ours"])),
            ("seeAlso", json!("ours"), json!("ours"), json!("ours")),
            ("services", edited.clone(), json!({ "id": "s" }), edited),
        ] {
            let mut document = object(json!({ name: held }));
            add_missing(&mut document, name, vec![ours]);
            assert_eq!(document[name], expected);
        }
    }

    #[test]
    fn what_is_left_after_a_removal_has_the_form_that_was_stored() {
        for (stored, sent, expected) in [
            (json!({ "seeAlso": "a" }), json!(["a", "ours"]), json!({ "seeAlso": "a" })),
            (json!({ "seeAlso": "a" }), json!(["b", "ours"]), json!({ "seeAlso": ["b"] })),
            (json!({ "seeAlso": [] }), json!(["ours"]), json!({ "seeAlso": [] })),
            (json!({}), json!(["ours"]), json!({})),
        ] {
            let before = Draft { document: object(stored), ..Draft::default() };
            let mut document = object(json!({ "seeAlso": sent }));
            remove_added(&mut document, "seeAlso", Some(&before), |member| member == "ours");
            assert_eq!(document, object(expected));
        }
    }
}
