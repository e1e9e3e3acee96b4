//! Adjuncts on a canvas. Most are linked from one of its properties. An *inline* one is the body of
//! an annotation, on a page that Vitrine writes for the asset.

use serde_json::Value;
use vitrine_iiif::object;
use vitrine_iiif::presentation::text;

use super::{Painter, ProbeTarget};
use crate::adjunct::{Adjunct, AdjunctKind, IiifLink};
use crate::asset::Asset;
use crate::{MediaType, urls};

fn comma_separated(list: Option<&str>) -> Vec<&str> {
    list.unwrap_or_default().split(',').map(str::trim).filter(|word| !word.is_empty()).collect()
}

/// The page of an asset's inline annotations as a document of its own, or the one of them named.
pub fn inline_annotations(
    mut painter: Painter<'_>,
    asset: &Asset,
    adjuncts: &[Adjunct],
    only: Option<&str>,
) -> Option<Value> {
    let wanted = adjuncts.iter().filter(|adjunct| only.is_none_or(|id| id == adjunct.id));
    let canvas_id = painter.links.canvas(&asset.id, 1).into();
    let mut page = painter.inline_page(asset, wanted, adjuncts, &canvas_id)?;
    let mut document = if only.is_some() { page["items"][0].take() } else { page };
    let services = painter.services();
    let properties = document.as_object_mut()?;
    // The standard wants the context to be the first key.
    properties.shift_insert(0, "@context".into(), painter.context());
    if !services.is_empty() {
        properties.insert("services".into(), services.into());
    }
    Some(document)
}

impl Painter<'_> {
    fn adjunct(&mut self, asset: &Asset, adjunct: &Adjunct, siblings: &[Adjunct]) -> Value {
        let id = match &adjunct.kind {
            AdjunctKind::External(url) => url.clone(),
            _ => {
                let suffix = format!("/{}", urls::encode(&adjunct.id));
                self.links.content("adjuncts", None, &asset.id, &suffix)
            }
        };
        // The standard requires a label on a rendering.
        let label = adjunct
            .label
            .clone()
            .or_else(|| (adjunct.link == IiifLink::Rendering).then(|| text("none", &adjunct.id)));
        let guard = adjunct.guards(asset, siblings).first().copied();
        let probe = self.probe(&asset.id, ProbeTarget::Adjunct(&adjunct.id), guard);
        let service = Vec::from_iter(probe);
        // An annotation page is no content resource, and the standard allows it none of their properties.
        if adjunct.link == IiifLink::Annotations {
            return object! {
                "id": id,
                "type": "AnnotationPage",
                "label": label,
                "service": service,
            };
        }
        object! {
            "id": id,
            "type": adjunct.iiif_type.as_str(),
            "format": MediaType::stored(adjunct.media_type.clone()).essence(),
            "profile": adjunct.profile.clone(),
            "label": label,
            "language": adjunct.language.clone(),
            "fileSize": adjunct.size().filter(|&size| size > 0),
            "service": service,
        }
    }

    fn inline_page<'b>(
        &mut self,
        asset: &Asset,
        adjuncts: impl Iterator<Item = &'b Adjunct>,
        siblings: &[Adjunct],
        canvas: &Value,
    ) -> Option<Value> {
        let page = self.links.content("adjunct-annotations", None, &asset.id, "");
        let annotation = |adjunct: &Adjunct| {
            object! {
                "id": format!("{page}/{}", urls::encode(&adjunct.id)),
                "type": "Annotation",
                "motivation": comma_separated(adjunct.motivation.as_deref()),
                "provides": comma_separated(adjunct.provides.as_deref()),
                "body": vec![self.adjunct(asset, adjunct, siblings)],
                "target": vec![canvas.clone()],
            }
        };
        let items: Vec<_> = adjuncts
            .filter(|adjunct| adjunct.link == IiifLink::InlineAnnotation && adjunct.is_published())
            .map(annotation)
            .collect();
        if items.is_empty() {
            return None;
        }
        Some(object! {
            "id": page,
            "type": "AnnotationPage",
            "label": text("en", "Inline annotations"),
            "items": items,
        })
    }

    /// Adds the asset's adjuncts to the properties of a canvas that has an id.
    pub fn link_adjuncts(&mut self, canvas: &mut Value, asset: &Asset, adjuncts: &[Adjunct]) {
        let linked = adjuncts
            .iter()
            .filter(|adjunct| adjunct.link != IiifLink::InlineAnnotation && adjunct.is_published());
        let mut entries: Vec<_> =
            linked.map(|adjunct| (adjunct.link, self.adjunct(asset, adjunct, adjuncts))).collect();
        // Most assets have no adjuncts, and need not have the page's URL written.
        if !adjuncts.is_empty() {
            let inline = self.inline_page(asset, adjuncts.iter(), adjuncts, &canvas["id"]);
            entries.extend(inline.map(|page| (IiifLink::Annotations, page)));
        }
        for (link, entry) in entries {
            // The canvas may have entries already, such as the `rendering` of the asset's own file.
            match &mut canvas[link.name()] {
                Value::Array(list) => list.push(entry),
                other => *other = vec![entry].into(),
            }
        }
    }
}
