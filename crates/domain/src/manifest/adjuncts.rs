//! Adjuncts on a canvas.

use serde_json::Value;
use vitrine_iiif::object;
use vitrine_iiif::presentation::text;

use super::Painter;
use crate::adjunct::{Adjunct, IiifLink, Kind};
use crate::asset::Asset;
use crate::{MediaType, urls};

fn words(list: Option<&str>) -> Vec<&str> {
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
    let mut page =
        painter.inline_page(asset, wanted, adjuncts, &painter.links.canvas(&asset.id, 1).into())?;
    let mut document = if only.is_some() { page["items"][0].take() } else { page };
    let services = painter.services();
    let properties = document.as_object_mut()?;
    properties.shift_insert(0, "@context".into(), painter.context());
    properties.extend((!services.is_empty()).then(|| ("services".into(), services.into())));
    Some(document)
}

impl Painter<'_> {
    fn adjunct(&mut self, asset: &Asset, adjunct: &Adjunct, siblings: &[Adjunct]) -> Value {
        let id = match &adjunct.kind {
            Kind::External(url) => url.clone(),
            _ => self.links.content(
                "adjuncts",
                None,
                &asset.id,
                &format!("/{}", urls::encode(&adjunct.id)),
            ),
        };
        // The standard requires a label on a rendering.
        let label = adjunct
            .label
            .clone()
            .or_else(|| (adjunct.link == IiifLink::Rendering).then(|| text("none", &adjunct.id)));
        let service = Vec::from_iter(self.probe(
            &asset.id,
            super::Probed::Adjunct(&adjunct.id),
            adjunct.guards(asset, siblings).first().copied(),
        ));
        // An annotation page is no content resource, and the standard allows it none of their properties.
        if adjunct.link == IiifLink::Annotations {
            return object! { "id": id, "type": "AnnotationPage", "label": label, "service": service };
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
                "motivation": words(adjunct.motivation.as_deref()),
                "provides": words(adjunct.provides.as_deref()),
                "body": vec![self.adjunct(asset, adjunct, siblings)],
                "target": vec![canvas.clone()],
            }
        };
        let items: Vec<_> = adjuncts
            .filter(|adjunct| adjunct.link == IiifLink::InlineAnnotation && adjunct.is_published())
            .map(annotation)
            .collect();
        (!items.is_empty()).then(|| object! { "id": page, "type": "AnnotationPage", "label": text("en", "Inline annotations"), "items": items })
    }

    /// Adds the asset's adjuncts to the properties of a canvas that has an id.
    pub fn link_adjuncts(&mut self, canvas: &mut Value, asset: &Asset, adjuncts: &[Adjunct]) {
        let linked = adjuncts
            .iter()
            .filter(|adjunct| adjunct.link != IiifLink::InlineAnnotation && adjunct.is_published());
        let mut entries: Vec<_> =
            linked.map(|adjunct| (adjunct.link, self.adjunct(asset, adjunct, adjuncts))).collect();
        if !adjuncts.is_empty() {
            entries.extend(
                self.inline_page(asset, adjuncts.iter(), adjuncts, &canvas["id"])
                    .map(|page| (IiifLink::Annotations, page)),
            );
        }
        for (link, entry) in entries {
            match &mut canvas[link.name()] {
                Value::Array(list) => list.push(entry),
                other => *other = vec![entry].into(),
            }
        }
    }
}
