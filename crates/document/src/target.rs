//! The part of a Canvas that something is painted on.
//!
//! An annotation's `target` names the Canvas as well as the part. An entry's `target` in
//! `paintedResources` gives only the part. This module converts between the two.

use serde_json::{Value, json};

use crate::error::{Error, Result};

/// Where an `Option<Target>` is `None`, the whole Canvas is painted.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Target {
    /// Without its `#`, such as `xywh=0,0,100,100`.
    Fragment(String),
    Selector(Value),
}

impl Target {
    pub fn from_annotation(target: &Value) -> Option<Self> {
        match target {
            Value::String(url) => {
                let (_, fragment) = url.split_once('#')?;
                Some(Self::Fragment(fragment.into()))
            }
            Value::Array(targets) => Self::from_annotation(targets.first()?),
            // An object without a selector may still have a fragment in the URL of its Canvas.
            _ if target["selector"].is_null() => {
                let canvas = target.get("id").or(target.get("source"))?;
                Self::from_annotation(canvas)
            }
            _ => Some(Self::Selector(target["selector"].clone())),
        }
    }

    pub fn from_entry(target: &Value) -> Result<Option<Self>> {
        match target {
            // A selector may come as JSON inside a string.
            Value::String(text) if text.trim_start().starts_with('{') => {
                let selector = vitrine_json::parse(text, "canvasPainting.target")?;
                Self::from_entry(&selector)
            }
            Value::String(text) if text.contains('#') => Ok(Self::from_annotation(target)),
            // A URL without a fragment is the whole Canvas.
            Value::String(text) if text.is_empty() || text.contains("://") => Ok(None),
            Value::String(text) if text.contains('=') => Ok(Some(Self::Fragment(text.clone()))),
            Value::Object(_)
                if target["type"] == "SpecificResource" || target["type"] == "Canvas" =>
            {
                Ok(Self::from_annotation(target))
            }
            Value::Object(_) | Value::Array(_) => Ok(Some(Self::Selector(target.clone()))),
            _ => Err(Error::Invalid(
                "canvasPainting.target must be a fragment, such as xywh=0,0,100,100, \
                 or a JSON selector"
                    .into(),
            )),
        }
    }

    /// Whether an entry whose `target` is `spelling` means this part.
    pub fn is_spelt_by(&self, spelling: &Value) -> bool {
        Self::from_entry(spelling).is_ok_and(|read| read.as_ref() == Some(self))
    }

    /// The `target` of an entry: the short form, unless that would be read back as something else.
    pub fn for_entry(&self) -> Value {
        match self {
            Self::Fragment(fragment) if self.is_spelt_by(&json!(fragment)) => json!(fragment),
            Self::Fragment(fragment) => format!("#{fragment}").into(),
            Self::Selector(selector) if self.is_spelt_by(selector) => selector.clone(),
            Self::Selector(selector) => json!({ "type": "SpecificResource", "selector": selector }),
        }
    }

    /// The `target` of an annotation on the Canvas with this public id.
    pub fn for_annotation(&self, canvas_id: &str) -> Value {
        match self {
            Self::Fragment(fragment) => format!("{canvas_id}#{fragment}").into(),
            Self::Selector(selector) => json!({
                "type": "SpecificResource",
                "source": { "id": canvas_id, "type": "Canvas" },
                "selector": selector,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entrys_target_is_the_whole_canvas_a_fragment_or_a_selector() {
        let fragment = Some(Target::Fragment("t=5".into()));
        let point = json!({ "type": "PointSelector", "t": 5 });
        let selector = Some(Target::Selector(point.clone()));
        for (sent, expected) in [
            (json!(""), &None),
            (json!("https://h/c?page=1"), &None),
            (json!("t=5"), &fragment),
            (json!("https://h/c#t=5"), &fragment),
            (json!(point.to_string()), &selector),
            (json!({ "type": "SpecificResource", "selector": point }), &selector),
        ] {
            assert_eq!(Target::from_entry(&sent).as_ref(), Ok(expected), "{sent}");
        }
        assert!(Target::from_entry(&json!("left")).is_err());
    }

    #[test]
    fn a_target_is_read_back_as_it_was_written() {
        for target in [
            Target::Fragment("xywh=0,0,1,1".into()),
            Target::Fragment("no-equals-sign".into()),
            Target::Selector(json!({ "type": "SvgSelector" })),
            Target::Selector(json!("https://h/selector")),
        ] {
            assert!(target.is_spelt_by(&target.for_entry()), "{target:?}");
            let on_canvas = target.for_annotation("https://h/c");
            assert_eq!(Target::from_annotation(&on_canvas), Some(target));
        }
    }
}
