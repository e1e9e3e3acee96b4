//! Reads a JSON value into a type, the way that DLCS does: property names match in any case, an
//! integer may be a string, and `null` is absent. An error names the property at fault. An
//! unknown property is ignored, unless it resembles one that restricts access.
//!
//! The types must not use `flatten` or `untagged`, which bypass this.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Deserializer, Error as _, IntoDeserializer, Visitor};
use serde::{Deserialize, Serialize, forward_to_deserialize_any};
use serde_json::{Error, Value};
use vitrine_domain::{Invalid, near_miss};

/// `what` is the value's name in errors.
pub fn from_value<T: DeserializeOwned>(value: Value, what: &str) -> Result<T, Invalid> {
    T::deserialize(Lenient { value, path: what.into(), is_root: true })
        .map_err(|error| Invalid(error.to_string()))
}

struct Lenient {
    value: Value,
    /// Where the value is, such as `member[2].space`.
    path: String,
    /// Whether this is the whole document, whose name is left out of the paths below it.
    is_root: bool,
}

impl Lenient {
    fn must_be(&self, wanted: &str) -> Error {
        Error::custom(format!("{} must be {wanted}", self.path))
    }

    fn integer<T: TryFrom<i64>>(&self, wanted: &str) -> Result<T, Error> {
        let number = match &self.value {
            Value::String(text) => text.trim().parse().ok(),
            value => value.as_i64().or_else(|| whole_number(value.as_f64()?)),
        };
        number.and_then(|number| number.try_into().ok()).ok_or_else(|| self.must_be(wanted))
    }
}

/// Spreadsheets write 3 as `3.0`. Past 2^53, a float is not sure to be the integer that was meant.
fn whole_number(float: f64) -> Option<i64> {
    (float.fract() == 0.0 && float.abs() < 9e15).then_some(float as i64)
}

impl IntoDeserializer<'_, Error> for Lenient {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Lenient {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.value
            .deserialize_any(visitor)
            .map_err(|error| Error::custom(format!("{}: {error}", self.path)))
    }

    fn deserialize_i32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_i32(self.integer("a 32-bit integer")?)
    }

    fn deserialize_i64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_i64(self.integer("a 64-bit integer")?)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.value {
            Value::String(text) => visitor.visit_string(text),
            _ => Err(self.must_be("a string")),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.value.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let Value::Array(items) = self.value else { return Err(self.must_be("an array")) };
        let item = |(index, value)| Self {
            value,
            path: format!("{}[{index}]", self.path),
            is_root: false,
        };
        visitor.visit_seq(SeqDeserializer::new(items.into_iter().enumerate().map(item)))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        mut self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        // serde tells a deserializer nothing of a type but its name.
        if name == "OneOrMany" && !self.value.is_array() {
            self.value = Value::Array(vec![self.value]);
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let Value::Object(properties) = self.value else {
            return Err(self.must_be("a JSON object"));
        };
        for (name, value) in &properties {
            check_unknown(name, value, fields).map_err(Error::custom)?;
        }
        let known = properties.into_iter().filter(|(_, value)| !value.is_null()).filter_map(
            |(name, value)| {
                let field = *fields.iter().find(|field| field.eq_ignore_ascii_case(&name))?;
                let path =
                    if self.is_root { field.into() } else { format!("{}.{field}", self.path) };
                Some((field, Self { value, path, is_root: false }))
            },
        );
        visitor.visit_map(MapDeserializer::new(known))
    }

    forward_to_deserialize_any! {
        bool i8 i16 i128 u8 u16 u32 u64 u128 f32 f64 char str bytes byte_buf unit unit_struct
        tuple tuple_struct map enum identifier ignored_any
    }
}

/// Refuses a property that is none of `fields`, but was probably meant to restrict something.
fn check_unknown(name: &str, value: &Value, fields: &[&str]) -> Result<(), Invalid> {
    let says_nothing =
        value.is_null() || value == "" || value.as_array().is_some_and(Vec::is_empty);
    if says_nothing || fields.iter().any(|field| field.eq_ignore_ascii_case(name)) {
        return Ok(());
    }
    // A restriction beside a list, rather than on its members, would restrict nothing.
    if fields.contains(&"member") && near_miss::restricts(name) {
        return Err(near_miss::misplaced(name, "each member"));
    }
    match near_miss::meant(name, fields.iter().copied()) {
        Some(field) => Err(near_miss::refusal(name, field)),
        None => Ok(()),
    }
}

/// An array, or one value that stands for an array of itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OneOrMany<T>(pub Vec<T>);

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[derive(Debug, Default, Deserialize)]
    #[serde(default, rename_all = "camelCase")]
    struct Sample {
        page_size: Option<i32>,
        roles: OneOrMany<String>,
        parts: Vec<Sample>,
    }

    fn read(value: Value) -> Result<Sample, Invalid> {
        from_value(value, "the body")
    }

    #[test]
    fn an_integer_may_be_a_string_or_a_whole_float_under_a_name_in_any_case() {
        for sent in [json!({ "PAGESIZE": " 3 " }), json!({ "pagesize": 3.0 })] {
            assert_eq!(read(sent).unwrap().page_size, Some(3));
        }
    }

    #[test]
    fn one_value_stands_for_a_list_and_null_for_nothing() {
        let sample = read(json!({ "roles": "staff", "parts": null })).unwrap();
        assert_eq!(sample.roles.0, ["staff"]);
        assert!(sample.parts.is_empty());
    }

    #[test]
    fn an_error_gives_the_path_of_the_property() {
        let refusal = read(json!({ "parts": [{}, { "pageSize": 1.5 }] })).unwrap_err();
        assert_eq!(refusal.0, "parts[1].pageSize must be a 32-bit integer");
    }

    #[test]
    fn an_unknown_property_is_ignored_unless_it_resembles_a_restriction() {
        assert!(read(json!({ "colour": "red" })).is_ok());
        assert!(read(json!({ "role": "staff" })).is_err());
    }
}
