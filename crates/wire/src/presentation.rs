//! The parts of the presentation service's JSON that the portal and `vitrine import` read and write.
//!
//! The *API view* of a Manifest or Collection is its IIIF with the service's own properties added.
//! Much of that IIIF is a customer's own JSON, in any shape. So what is read, changed and saved
//! again ([`Item`], [`LanguageMap`]) is kept as it came, with its unknown properties and key order.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};
use vitrine_domain::repository::Class;

use crate::asset::Image;

const STORAGE_COLLECTION: &str = "storage-collection";
const PUBLIC: &str = "public-iiif";

/// A Manifest or a Collection. A path does not say which of them it leads to, so one type reads
/// both. What the class or the view does not have is left empty.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Document {
    pub id: String,
    #[serde(rename = "type")]
    pub type_name: String,
    /// The id that it keeps wherever it is moved to.
    pub flat_id: String,
    /// The URL under which it is published.
    pub public_id: String,
    /// The last segment of its path. The root Collection has none.
    pub slug: Option<String>,
    /// The URL of the Collection that it is in.
    pub parent: Option<String>,
    pub label: Option<LanguageMap>,
    pub modified: String,
    /// A Manifest's Canvases, or a Collection's members.
    pub items: Vec<Item>,
    pub painted_resources: Vec<PaintedResource>,
    pub ingesting: Option<IngestProgress>,
    /// The members of a Storage Collection, on all of its pages together.
    pub total_items: i64,
    pub totals: Totals,
    behavior: Vec<String>,
    // A customer's own links are among these, and need be neither objects nor in an array.
    see_also: Value,
}

impl Document {
    pub fn is(&self, class: Class) -> bool {
        self.type_name == class.iiif_type()
    }

    /// Whether it is a folder, which lists whatever is in it and has no `items` of its own.
    pub fn is_storage_collection(&self) -> bool {
        self.behavior.iter().any(|word| word == STORAGE_COLLECTION)
    }

    /// Whether anyone may read it. The API view then links to the public one.
    pub fn is_public(&self) -> bool {
        let mut links = self.see_also.as_array().into_iter().flatten();
        links.any(|link| link["profile"] == PUBLIC)
    }

    /// Whether it still waits for any of its assets.
    pub fn is_ingesting(&self) -> bool {
        self.ingesting.is_some_and(|progress| progress.finished != progress.total)
    }

    /// The entry that lists this document in a Collection.
    pub fn reference(&self) -> Item {
        Item(json!({ "id": self.public_id, "type": self.type_name, "label": self.label }))
    }
}

/// How many of a Manifest's assets have been ingested, well or badly.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct IngestProgress {
    pub total: u64,
    pub finished: u64,
}

/// What lies below a Collection.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Totals {
    pub descendant_manifests: i64,
}

/// IIIF's form for text: lists of strings, by language.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LanguageMap(Value);

impl LanguageMap {
    /// Text whose language is unknown.
    pub fn new(text: &str) -> Self {
        Self(json!({ "none": [text] }))
    }

    /// The English text, or else that of the first language.
    pub fn text(&self) -> Option<String> {
        vitrine_iiif::presentation::plain_text(&self.0)
    }

    /// Replaces what [`Self::text`] gives, and keeps the other languages.
    pub fn with_text(mut self, text: &str) -> Self {
        let shown = match self.0.as_object_mut() {
            Some(languages) if languages.contains_key("en") => languages.get_mut("en"),
            Some(languages) => languages.values_mut().next(),
            None => None,
        };
        let Some(shown) = shown else { return Self::new(text) };
        *shown = json!([text]);
        self
    }
}

/// One of a document's `items`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Item(Value);

impl Item {
    /// Holds a place among `items` for a Canvas that `paintedResources` describes.
    pub fn empty_canvas(id: &str) -> Self {
        Self(json!({ "id": id, "type": "Canvas" }))
    }

    /// Empty for a member that a customer listed without one.
    pub fn id(&self) -> &str {
        self.0["id"].as_str().unwrap_or_default()
    }

    /// Empty for a member that a customer listed without one.
    pub fn type_name(&self) -> &str {
        self.0["type"].as_str().unwrap_or_default()
    }

    pub fn label(&self) -> Option<LanguageMap> {
        self.0.get("label").cloned().map(LanguageMap)
    }

    /// The other properties keep their order.
    pub fn set_label(&mut self, label: Option<LanguageMap>) {
        let Some(properties) = self.0.as_object_mut() else { return };
        match label {
            Some(LanguageMap(label)) => properties.insert("label".into(), label),
            None => properties.shift_remove("label"),
        };
    }
}

/// Names one of the customer's assets.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct AssetReference {
    pub id: String,
    pub space: i64,
}

impl AssetReference {
    pub fn new(space: i64, id: &str) -> Self {
        Self { id: id.into(), space }
    }

    pub fn to(asset: &Image) -> Self {
        Self::new(asset.space.into(), &asset.id)
    }
}

/// An entry of `paintedResources`, which says what is painted on a Canvas.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PaintedResource {
    /// `None` for content that is hosted elsewhere.
    pub asset: Option<AssetReference>,
    pub canvas_painting: CanvasPainting,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CanvasPainting {
    pub canvas_id: String,
    /// Which page of the asset, from 1.
    #[serde(default = "first_page")]
    pub page: usize,
    #[serde(default, deserialize_with = "string_or_none")]
    pub thumbnail: Option<String>,
}

fn first_page() -> usize {
    1
}

/// For a value that the service copies from a customer's JSON without checking it.
fn string_or_none<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    Ok(Value::deserialize(deserializer)?.as_str().map(Into::into))
}

/// Asks for one page of an asset to be painted on a Canvas.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PaintedResourceInput {
    pub asset: AssetReference,
    pub canvas_painting: CanvasPaintingInput,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CanvasPaintingInput {
    pub page: usize,
    pub label: Option<LanguageMap>,
    /// The service makes one up when it is absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub canvas_id: Option<String>,
}

impl PaintedResourceInput {
    /// One entry for each page of the asset. Several pages are numbered in their labels.
    pub fn for_each_page(asset: &Image, title: &str) -> Vec<Self> {
        // A recording has no pages, nor has an asset that failed. Each still gets one Canvas.
        let pages = asset.page_count.max(1);
        let entry = |page| {
            let title = if pages > 1 { format!("{title}, p. {page}") } else { title.into() };
            let label = (!title.is_empty()).then(|| LanguageMap::new(&title));
            let canvas_painting = CanvasPaintingInput { page, label, canvas_id: None };
            Self { asset: AssetReference::to(asset), canvas_painting }
        };
        (1..=pages).map(entry).collect()
    }
}

/// A new Manifest or Collection. The service stores the properties in the order of these fields.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentInput {
    #[serde(rename = "type")]
    type_name: &'static str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    behavior: Vec<&'static str>,
    label: LanguageMap,
    /// Needed where the URL of the request does not give it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slug: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    painted_resources: Option<Vec<PaintedResourceInput>>,
}

impl DocumentInput {
    fn new(class: Class, title: &str) -> Self {
        Self {
            type_name: class.iiif_type(),
            behavior: Vec::new(),
            label: LanguageMap::new(title),
            slug: None,
            painted_resources: None,
        }
    }

    pub fn manifest(title: &str, entries: Vec<PaintedResourceInput>) -> Self {
        Self { painted_resources: Some(entries), ..Self::new(Class::Manifest, title) }
    }

    /// A IIIF Collection, whose `items` a client can edit.
    pub fn collection(title: &str) -> Self {
        Self::new(Class::Collection, title)
    }

    pub fn public_storage_collection(title: &str) -> Self {
        Self { behavior: vec![STORAGE_COLLECTION, PUBLIC], ..Self::collection(title) }
    }
}

/// A change to a Manifest or Collection. `items` replaces the whole list, and a field that is
/// `None` keeps its value.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DocumentPatch {
    /// `Some(None)` removes the label.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<Option<LanguageMap>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent: Option<String>,
    pub items: Vec<Item>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub painted_resources: Option<Vec<PaintedResourceInput>>,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(value: impl Serialize) -> String {
        serde_json::to_string(&value).unwrap()
    }

    #[test]
    fn a_relabelled_canvas_keeps_its_other_properties_in_their_order() {
        let text = r#"{"z":1,"label":{"cy":["un"],"en":["one"]},"id":"c","a":null}"#;
        let mut canvas: Item = serde_json::from_str(text).unwrap();
        canvas.set_label(canvas.label().map(|label| label.with_text("two")));
        assert_eq!(written(&canvas), text.replace("one", "two"));
        canvas.set_label(None);
        assert_eq!(written(&canvas), r#"{"z":1,"id":"c","a":null}"#);
    }

    #[test]
    fn new_text_goes_to_the_first_language_when_there_is_no_english() {
        let cases = [
            (json!({ "fr": ["a", "b"], "cy": ["c"] }), r#"{"fr":["new"],"cy":["c"]}"#),
            (json!({}), r#"{"none":["new"]}"#),
            (json!("not a map"), r#"{"none":["new"]}"#),
        ];
        for (before, after) in cases {
            assert_eq!(written(LanguageMap(before).with_text("new")), after);
        }
    }

    #[test]
    fn a_customers_odd_json_does_not_stop_a_document_from_being_read() {
        let view = json!({
            "seeAlso": ["https://example.org", { "profile": 7 }, { "profile": "public-iiif" }],
            "items": [{ "id": 7 }],
            "paintedResources": [{ "canvasPainting": { "canvasId": "c", "thumbnail": 7 } }],
            "ingesting": null,
        });
        let document: Document = serde_json::from_value(view).unwrap();
        assert!(document.is_public());
        assert!(!document.is_ingesting());
        assert_eq!(document.painted_resources[0].canvas_painting.page, 1);
    }

    #[test]
    fn a_patch_tells_a_removed_label_from_one_that_is_left_alone() {
        assert_eq!(written(DocumentPatch::default()), r#"{"items":[]}"#);
        let removal = DocumentPatch { label: Some(None), ..DocumentPatch::default() };
        assert_eq!(written(removal), r#"{"label":null,"items":[]}"#);
    }
}
