//! Reads a JSON value into a type, the way that DLCS does: property names match in any case, an
//! integer may be a string, and `null` is absent. An error names the property at fault. An
//! unknown property is ignored, unless it resembles one that restricts access.
//!
//! The types must not use `flatten` or `untagged`, which bypass this.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Deserializer, Error as _, IntoDeserializer, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};
use serde_json::{Error, Value};
use vitrine_domain::{Invalid, near_miss};

/// `what` is the value's name in errors.
pub fn from_value<T: DeserializeOwned>(value: Value, what: &str) -> Result<T, Invalid> {
    T::deserialize(Lenient { value, path: what.into(), root: true })
        .map_err(|error| Invalid(error.to_string()))
}

struct Lenient {
    value: Value,
    path: String,
    root: bool,
}

impl Lenient {
    fn wrong(&self, wanted: &str) -> Error {
        Error::custom(format!("{} must be {wanted}", self.path))
    }

    fn integer<T: TryFrom<i64>>(&self, wanted: &str) -> Result<T, Error> {
        let number = match &self.value {
            Value::String(text) => text.trim().parse().ok(),
            value => value.as_i64().or_else(|| {
                value.as_f64().filter(|n| n.fract() == 0.0 && n.abs() < 9e15).map(|n| n as i64)
            }),
        };
        number.and_then(|number| number.try_into().ok()).ok_or_else(|| self.wrong(wanted))
    }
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
            _ => Err(self.wrong("a string")),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.value.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let Value::Array(items) = self.value else { return Err(self.wrong("an array")) };
        let item =
            |(index, value)| Self { value, path: format!("{}[{index}]", self.path), root: false };
        visitor.visit_seq(SeqDeserializer::new(items.into_iter().enumerate().map(item)))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        mut self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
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
        let Value::Object(properties) = self.value else { return Err(self.wrong("a JSON object")) };
        for (name, value) in &properties {
            check_unknown(name, value, fields).map_err(Error::custom)?;
        }
        let known = properties.into_iter().filter(|(_, value)| !value.is_null()).filter_map(
            |(name, value)| {
                let field = *fields.iter().find(|field| field.eq_ignore_ascii_case(&name))?;
                let path = if self.root { field.into() } else { format!("{}.{field}", self.path) };
                Some((field, Self { value, path, root: false }))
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
    if fields.contains(&"member") && near_miss::restricts(name) {
        return Err(near_miss::misplaced(name, "each member"));
    }
    match near_miss::meant(name, fields.iter().copied()) {
        Some(field) => Err(near_miss::refusal(name, field)),
        None => Ok(()),
    }
}

/// An array, or one value that stands for an array of itself.
#[derive(Clone, Debug, Deserialize)]
pub struct OneOrMany<T>(pub Vec<T>);

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}
