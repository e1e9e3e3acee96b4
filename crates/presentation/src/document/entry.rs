//! One of `paintedResources`, as a client sends it.

use serde::Deserialize;
use serde_json::{Value, json};
use vitrine_domain::AssetId;
use vitrine_domain::repository::{Named, check_id};
use vitrine_runtime::json::from_value;

use super::envelope::is_label;
use super::marks;
use super::recipe::Recipe;
use crate::error::{Fault, Result};

/// Reads our own URLs.
pub type Reader<'a> = &'a dyn Fn(&str) -> Option<Named>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CanvasName {
    Bare(String),
    /// The id in a URL of our form.
    Own(String),
    Foreign(String),
}

impl CanvasName {
    pub fn parse(text: &str, read: Reader<'_>) -> Result<Self> {
        if let Some(id) = marks::canvas_id(text) {
            return Ok(Self::Own(id.into()));
        }
        if !text.contains([':', '\0']) {
            return check_id(text).map(|()| Self::Bare(text.into())).map_err(|reason| {
                Fault::InvalidCanvasId.because(format!("Canvas {reason}, or an absolute URL"))
            });
        }
        Ok(match read(text) {
            Some(Named::Canvas(id)) if !text.contains(['#', '?']) => Self::Own(id),
            _ => Self::Foreign(text.into()),
        })
    }

    /// The same for every spelling of one Canvas.
    pub fn key(&self) -> &str {
        let (Self::Bare(key) | Self::Own(key) | Self::Foreign(key)) = self;
        key
    }
}

/// A part of a Canvas.
#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    Fragment(String),
    Selector(Value),
}

impl Target {
    /// From an annotation's `target`. `None` is the whole Canvas.
    pub fn of(target: &Value) -> Option<Self> {
        match target {
            Value::String(url) => {
                url.split_once('#').map(|(_, fragment)| Self::Fragment(fragment.into()))
            }
            Value::Array(targets) => Self::of(targets.first()?),
            _ if target["selector"].is_null() => {
                Self::of(target.get("id").or(target.get("source"))?)
            }
            _ => Some(Self::Selector(target["selector"].clone())),
        }
    }

    /// From an entry's `target`.
    pub fn parse(value: &Value) -> Result<Option<Self>> {
        let refusal = || {
            Fault::ValidationFailed.because("canvasPainting.target must be a fragment, such as xywh=0,0,100,100, or a JSON selector")
        };
        Ok(match value {
            Value::String(text) if text.trim_start().starts_with('{') => {
                Self::parse(&vitrine_runtime::json::parse(text, "canvasPainting.target")?)?
            }
            Value::String(text) if text.contains('#') => Self::of(value),
            Value::String(text) if text.is_empty() || text.contains("://") => None,
            Value::String(text) if text.contains('=') => Some(Self::Fragment(text.clone())),
            Value::Object(_)
                if value["type"] == "SpecificResource" || value["type"] == "Canvas" =>
            {
                Self::of(value)
            }
            Value::Object(_) | Value::Array(_) => Some(Self::Selector(value.clone())),
            _ => return Err(refusal()),
        })
    }

    pub fn is_read_from(&self, value: &Value) -> bool {
        Self::parse(value).is_ok_and(|read| read.as_ref() == Some(self))
    }

    pub fn as_entry(&self) -> Value {
        match self {
            Self::Fragment(fragment) if self.is_read_from(&json!(fragment)) => json!(fragment),
            Self::Fragment(fragment) => format!("#{fragment}").into(),
            Self::Selector(selector) if self.is_read_from(selector) => selector.clone(),
            Self::Selector(selector) => json!({ "type": "SpecificResource", "selector": selector }),
        }
    }

    /// As the `target` of an annotation on a Canvas.
    pub fn on(&self, canvas: &str) -> Value {
        match self {
            Self::Fragment(fragment) => format!("{canvas}#{fragment}").into(),
            Self::Selector(selector) => {
                json!({ "type": "SpecificResource", "source": { "id": canvas, "type": "Canvas" }, "selector": selector })
            }
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct CanvasPainting {
    canvas_id: Option<String>,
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

#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub asset: Option<AssetId>,
    pub canvas: Option<CanvasName>,
    /// The public id that a new Canvas is to have.
    pub original: Option<String>,
    pub order: Option<i64>,
    pub choice: Option<i32>,
    pub label: Option<Value>,
    pub canvas_label: Option<Value>,
    pub target: Option<Target>,
    spelt_target: Option<Value>,
    size: [Option<u32>; 2],
    page: Option<u32>,
}

impl Entry {
    /// `around` is what comes before and after an id in our Canvases' URLs.
    pub fn read(
        canvas_painting: Value,
        read: Reader<'_>,
        around: &(String, String),
    ) -> Result<Self> {
        let sent: CanvasPainting = if canvas_painting.is_null() {
            CanvasPainting::default()
        } else {
            from_value(canvas_painting, "canvasPainting")?
        };
        let name = |text: Option<String>| {
            text.filter(|text| !text.is_empty()).map(|text| parse_name(&text, read)).transpose()
        };
        let canvas = match (name(sent.canvas_id)?, name(sent.canvas)?) {
            (Some(id), Some(alias)) if id.key() != alias.key() => {
                return Fault::InvalidCanvasId.refuse("canvasId and canvas differ");
            }
            (id, alias) => id.or(alias),
        };
        let original = sent.canvas_original_id.filter(|text| !text.is_empty());
        if original.as_ref().is_some_and(|url| !url.contains(':')) {
            return Fault::InvalidCanvasId.refuse("canvasOriginalId must be an absolute URL");
        }
        if sent.choice_order.is_some_and(|order| order < 1) {
            return Fault::ValidationFailed.refuse("choiceOrder must be positive, or null");
        }
        if [sent.canvas_order, sent.static_width, sent.static_height, sent.page]
            .into_iter()
            .flatten()
            .any(i32::is_negative)
        {
            return Fault::ValidationFailed
                .refuse("canvasOrder, staticWidth, staticHeight and page must not be negative");
        }
        if !sent.label.iter().chain(&sent.canvas_label).all(is_label) {
            return Fault::ValidationFailed.refuse(
                r#"label and canvasLabel must be language maps, such as {"en": ["A title"]}"#,
            );
        }
        let positive =
            |number: Option<i32>| number.map(i32::unsigned_abs).filter(|&number| number > 0);
        Ok(Self {
            asset: None,
            canvas: canvas.or(original
                .as_deref()
                .map(|url| CanvasName::Foreign(marks::mark_canvas(url.into(), around)))),
            original: original.map(|url| marks::mark_canvas(url, around)),
            order: sent.canvas_order.map(Into::into),
            choice: sent.choice_order,
            label: sent.label,
            canvas_label: sent.canvas_label,
            target: sent.target.as_ref().map(Target::parse).transpose()?.flatten(),
            spelt_target: sent.target,
            size: [sent.static_width, sent.static_height].map(positive),
            page: positive(sent.page),
        })
    }

    pub fn recipe(&self, services: &[String]) -> Option<Recipe> {
        Some(Recipe {
            asset: self.asset.clone()?,
            page: self.page.unwrap_or(1),
            label: self.label.clone(),
            labels_body: false,
            width: self.size[0],
            height: self.size[1],
            choice: self.choice,
            target: self.spelt_target.clone(),
            services: services.into(),
        })
    }
}

/// An entry's URL under our `canvases` must be a whole id, though one in `items` may be anything.
fn parse_name(text: &str, read: Reader<'_>) -> Result<CanvasName> {
    let name = CanvasName::parse(text, read)?;
    let is_under_ours = |(start, _): (&str, &str)| {
        matches!(read(&format!("{start}/canvases/x")), Some(Named::Canvas(_)))
    };
    if matches!(name, CanvasName::Foreign(_))
        && text.split_once("/canvases/").is_some_and(is_under_ours)
    {
        return Fault::InvalidCanvasId
            .refuse(format!("the id in {text:?} must be of A-Z, a-z, 0-9, -, ., _ and ~"));
    }
    Ok(name)
}
