//! An *entry* is one member of a request's `paintedResources`. It names an `asset`, and its
//! `canvasPainting` says where and how to paint that.

use serde::Deserialize;
use serde_json::Value;
use vitrine_domain::AssetId;
use vitrine_domain::repository::UrlTarget;
use vitrine_json::from_value;

use crate::canvas_name::{CanvasName, UrlReader};
use crate::error::{Error, Result};
use crate::placeholders::CanvasUrlForm;
use crate::recipe::Recipe;
use crate::target::Target;
use crate::validate::is_language_map;

/// An entry's `canvasPainting`, as it is sent.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct CanvasPainting {
    canvas_id: Option<String>,
    /// Another name for `canvasId`.
    canvas: Option<String>,
    canvas_original_id: Option<String>,
    canvas_order: Option<i32>,
    choice_order: Option<i32>,
    label: Option<Value>,
    canvas_label: Option<Value>,
    target: Option<Value>,
    static_width: Option<i32>,
    static_height: Option<i32>,
    page: Option<i32>,
}

impl CanvasPainting {
    fn canvas_name(&self, read_url: UrlReader<'_>) -> Result<Option<CanvasName>> {
        let parse = |text| non_empty(text).map(|text| parse_name(text, read_url)).transpose();
        let by_id = parse(&self.canvas_id)?;
        let by_alias = parse(&self.canvas)?;
        if let (Some(by_id), Some(by_alias)) = (&by_id, &by_alias)
            && by_id.key() != by_alias.key()
        {
            return Err(Error::InvalidCanvasId("canvasId and canvas differ".into()));
        }
        Ok(by_id.or(by_alias))
    }

    fn check(&self) -> Result<()> {
        if non_empty(&self.canvas_original_id).is_some_and(|url| !url.contains(':')) {
            return Err(Error::InvalidCanvasId("canvasOriginalId must be an absolute URL".into()));
        }
        if self.choice_order.is_some_and(|order| order < 1) {
            return Err(Error::Invalid("choiceOrder must be positive, or null".into()));
        }
        let numbers = [self.canvas_order, self.static_width, self.static_height, self.page];
        if numbers.into_iter().flatten().any(i32::is_negative) {
            return Err(Error::Invalid(
                "canvasOrder, staticWidth, staticHeight and page must not be negative".into(),
            ));
        }
        if !self.label.iter().chain(&self.canvas_label).all(is_language_map) {
            return Err(Error::Invalid(
                r#"label and canvasLabel must be language maps, such as {"en": ["A title"]}"#
                    .into(),
            ));
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Entry {
    /// An entry without an asset paints nothing.
    pub asset: Option<AssetId>,
    pub label: Option<Value>,
    pub(crate) canvas: Option<CanvasName>,
    /// The public id that a new Canvas is to have.
    pub(crate) original_id: Option<String>,
    /// The position of its annotation among all the painting annotations of the Manifest, from 0.
    pub(crate) canvas_order: Option<i64>,
    /// Its position in a Choice, from 1.
    pub(crate) choice_order: Option<i32>,
    pub(crate) canvas_label: Option<Value>,
    pub(crate) target: Option<Target>,
    target_as_sent: Option<Value>,
    static_width: Option<u32>,
    static_height: Option<u32>,
    page: Option<u32>,
}

impl Entry {
    /// Reads an entry's `canvasPainting`, which may be null. The caller then sets its `asset`.
    pub fn from_canvas_painting(
        canvas_painting: Value,
        read_url: UrlReader<'_>,
        canvas_urls: &CanvasUrlForm,
    ) -> Result<Self> {
        let sent: CanvasPainting = match canvas_painting {
            Value::Null => CanvasPainting::default(),
            value => {
                from_value(value, "canvasPainting").map_err(|reason| Error::Invalid(reason.0))?
            }
        };
        let name = sent.canvas_name(read_url)?;
        sent.check()?;
        let target = match &sent.target {
            Some(target) => Target::from_entry(target)?,
            None => None,
        };
        let original_id = non_empty(&sent.canvas_original_id)
            .map(|url| canvas_urls.insert_placeholder(url.into()));
        // Zero asks for the default, as null does.
        let positive = |number: Option<i32>| number.map(i32::unsigned_abs).filter(|&n| n > 0);
        Ok(Self {
            asset: None,
            label: sent.label,
            // An entry with only a `canvasOriginalId` names its Canvas by that.
            canvas: name.or_else(|| original_id.clone().map(CanvasName::Foreign)),
            original_id,
            canvas_order: sent.canvas_order.map(Into::into),
            choice_order: sent.choice_order,
            canvas_label: sent.canvas_label,
            target,
            target_as_sent: sent.target,
            static_width: positive(sent.static_width),
            static_height: positive(sent.static_height),
            page: positive(sent.page),
        })
    }

    /// The recipe that paints this entry's asset, if it has one. The arguments are the recipe's fields.
    pub fn recipe(&self, image_services: &[String], labels_body: bool) -> Option<Recipe> {
        Some(Recipe {
            asset: self.asset.clone()?,
            page: self.page.unwrap_or(1),
            label: self.label.clone(),
            labels_body,
            width: self.static_width,
            height: self.static_height,
            choice: self.choice_order,
            target: self.target_as_sent.clone(),
            services: image_services.into(),
        })
    }

    pub(crate) fn canvas_key(&self) -> Option<&str> {
        self.canvas.as_ref().map(CanvasName::key)
    }
}

fn non_empty(text: &Option<String>) -> Option<&str> {
    text.as_deref().filter(|text| !text.is_empty())
}

/// Stricter than [`CanvasName::parse`]. In an entry, a URL under our `/canvases/` must end in a valid
/// id, whereas a Canvas in `items` may have any URL.
fn parse_name(text: &str, read_url: UrlReader<'_>) -> Result<CanvasName> {
    let name = CanvasName::parse(text, read_url)?;
    // The URL is under ours if it would name one of our Canvases with a valid id in place of its own.
    if matches!(name, CanvasName::Foreign(_))
        && let Some((start, _)) = text.split_once("/canvases/")
        && let Some(UrlTarget::Canvas(_)) = read_url(&format!("{start}/canvases/x"))
    {
        return Err(Error::InvalidCanvasId(format!(
            "the id in {text:?} must be of A-Z, a-z, 0-9, -, ., _ and ~"
        )));
    }
    Ok(name)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixtures::entry;

    #[test]
    fn canvas_is_an_alias_of_canvas_id_and_may_be_spelt_differently() {
        let sent = json!({ "canvasId": "c1", "canvas": "https://iiif.example/2/canvases/c1" });
        assert_eq!(entry(0, sent).unwrap().canvas_key(), Some("c1"));
    }

    #[test]
    fn a_size_or_a_page_of_zero_means_the_default() {
        let sent = json!({ "staticWidth": 0, "staticHeight": 90, "page": 0 });
        let recipe = entry(0, sent).unwrap().recipe(&[], false).unwrap();
        assert_eq!((recipe.width, recipe.height, recipe.page), (None, Some(90), 1));
    }

    #[test]
    fn a_bad_canvas_id_is_told_apart_from_other_bad_values() {
        for sent in [
            json!({ "canvasId": "a", "canvas": "b" }),
            json!({ "canvasId": "https://iiif.example/2/canvases/a,b" }),
            json!({ "canvasOriginalId": "not-a-url" }),
        ] {
            assert!(matches!(entry(0, sent), Err(Error::InvalidCanvasId(_))));
        }
        for sent in [json!({ "choiceOrder": 0 }), json!({ "page": -1 }), json!({ "label": "x" })] {
            assert!(matches!(entry(0, sent), Err(Error::Invalid(_))));
        }
    }
}
