//! Reading and changing JSON in the loose shapes that IIIF allows.

use serde::Serialize;
use serde_json::Value;

/// A property that may be absent, one value or an array, as a slice.
pub fn as_list(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

/// The objects in a resource's `items`, if that is an array.
pub(crate) fn items_mut(resource: &mut Value) -> impl Iterator<Item = &mut Value> {
    let items = resource.get_mut("items").and_then(Value::as_array_mut);
    items.into_iter().flatten().filter(|item| item.is_object())
}

/// Adds to a property that may be absent, one value or an array, and so makes it an array.
pub(crate) fn append(list: &mut Value, member: Value) {
    let mut members = as_list(list).to_vec();
    members.push(member);
    *list = members.into();
}

/// Takes a property out of an object. The others keep their order, which `Map::remove` would change.
pub fn remove_property(object: &mut Value, name: &str) -> Option<Value> {
    object.as_object_mut()?.shift_remove(name)
}

pub fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("JSON can be written to memory")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn appending_takes_a_list_in_any_of_its_three_forms() {
        for (mut list, expected) in [
            (json!(null), json!(["new"])),
            (json!("one"), json!(["one", "new"])),
            (json!(["a", "b"]), json!(["a", "b", "new"])),
        ] {
            append(&mut list, json!("new"));
            assert_eq!(list, expected);
        }
    }

    #[test]
    fn removing_a_property_keeps_the_order_of_the_rest() {
        let mut object = json!({ "a": 1, "b": 2, "c": 3 });
        remove_property(&mut object, "a");
        assert_eq!(object.to_string(), r#"{"b":2,"c":3}"#);
    }
}
