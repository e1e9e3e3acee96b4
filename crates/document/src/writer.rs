//! Writes a document whose large arrays were serialised one member at a time.
//!
//! A `Value` takes many times the memory of its text, so a Manifest's rendered Canvases are never all
//! held as values.

use serde_json::{Map, Value};

use crate::json::to_bytes;

/// Where some JSON lies in a larger text, in bytes.
#[derive(Clone, Copy)]
pub struct ByteSpan {
    pub start: usize,
    pub length: usize,
}

/// A JSON array as text, without its closing bracket.
#[derive(Default)]
pub struct ArrayWriter(Vec<u8>);

impl ArrayWriter {
    /// Returns where the member lies, counted from the array's opening bracket.
    pub fn push(&mut self, member: &Value) -> ByteSpan {
        self.0.push(if self.0.is_empty() { b'[' } else { b',' });
        let start = self.0.len();
        serde_json::to_writer(&mut self.0, member).expect("JSON can be written to memory");
        ByteSpan { start, length: self.0.len() - start }
    }

    fn write_to(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(if self.0.is_empty() { b"[" } else { &self.0[..] });
        bytes.push(b']');
    }
}

pub struct WrittenDocument {
    pub bytes: Vec<u8>,
    /// Where the value of `items` begins.
    pub(crate) items_start: usize,
}

/// Writes `document`, with each of `arrays` in place of the value of the property that has its name.
pub fn write_document(
    document: &Map<String, Value>,
    arrays: &[(&str, ArrayWriter)],
) -> WrittenDocument {
    let size_of_arrays: usize = arrays.iter().map(|(_, array)| array.0.len()).sum();
    let mut bytes = Vec::with_capacity(size_of_arrays + 4096);
    let mut items_start = 0;
    for (name, value) in document {
        bytes.push(if bytes.is_empty() { b'{' } else { b',' });
        bytes.extend(to_bytes(name));
        bytes.push(b':');
        if name == "items" {
            items_start = bytes.len();
        }
        match arrays.iter().find(|(array_name, _)| array_name == name) {
            Some((_, array)) => array.write_to(&mut bytes),
            None => bytes.extend(to_bytes(value)),
        }
    }
    bytes.push(b'}');
    WrittenDocument { bytes, items_start }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::object;

    #[test]
    fn arrays_take_the_places_of_their_properties_even_when_empty() {
        let mut items = ArrayWriter::default();
        items.push(&json!(1));
        items.push(&json!("two"));
        let document = object(json!({ "none": null, "items": null, "last": true }));
        let written =
            write_document(&document, &[("items", items), ("none", ArrayWriter::default())]);
        assert_eq!(written.bytes, br#"{"none":[],"items":[1,"two"],"last":true}"#);
    }
}
