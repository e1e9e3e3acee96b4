//! The vocabulary of the Presentation API, and the building of its JSON.

use serde_json::{Map, Value};

use crate::Version;

pub const fn context(version: Version) -> &'static str {
    match version {
        Version::V2 => "http://iiif.io/api/presentation/2/context.json",
        Version::V3 => "http://iiif.io/api/presentation/3/context.json",
    }
}

pub const AUTH_CONTEXT: &str = "http://iiif.io/api/auth/2/context.json";
/// Defines the behaviours `placeholder` and `original`.
pub const BORN_DIGITAL_CONTEXT: &str =
    "https://iiif.wellcomecollection.org/extensions/born-digital/context.json";

/// A JSON object without those of the properties that are null or empty arrays. Unlike `json!`, it
/// moves its values and does not copy them.
#[macro_export]
macro_rules! object {
    ($($name:literal: $value:expr),* $(,)?) => {
        $crate::presentation::object_of([$(($name, ::serde_json::Value::from($value))),*])
    };
}

/// What [`object!`] expands to.
pub fn object_of<const N: usize>(properties: [(&str, Value); N]) -> Value {
    let mut object = Map::with_capacity(N);
    for (name, value) in properties {
        if !value.is_null() && !value.as_array().is_some_and(Vec::is_empty) {
            object.insert(name.into(), value);
        }
    }
    Value::Object(object)
}

/// A language map with one value.
pub fn text(language: &str, value: impl Into<String>) -> Value {
    Value::Object(Map::from_iter([(
        language.to_owned(),
        Value::Array(vec![Value::String(value.into())]),
    )]))
}

pub fn is_language_map(value: &Value) -> bool {
    let strings = |values: &Value| {
        values.as_array().is_some_and(|values| values.iter().all(Value::is_string))
    };
    value.as_object().is_some_and(|map| map.values().all(strings))
}

/// The values of a language map in English if it has them, else in its first language.
pub fn plain_text(map: &Value) -> Option<String> {
    let values = map.get("en").or_else(|| map.as_object()?.values().next())?.as_array()?;
    Some(values.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" "))
}
