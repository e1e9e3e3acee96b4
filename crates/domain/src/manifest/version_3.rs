//! Generated Manifests in Presentation 3.

use serde_json::Value;
use vitrine_iiif::object;
use vitrine_iiif::presentation::text;

use super::generated::{CanvasList, TIME_PLACEHOLDER, metadata, pages};
use super::{GeneratedManifest, ImageStyle, ManifestHeading, Painter, Painting};
use crate::adjunct::Adjunct;
use crate::asset::Asset;

fn metadata_entry(language: &str, label: &str, value: String) -> Value {
    object! { "label": text(language, label), "value": text(language, value) }
}

/// The annotation page that paints `body` on a canvas.
fn painting_page(canvas_id: &str, body: Value) -> Value {
    let annotation = object! {
        "id": format!("{canvas_id}/page/image"),
        "type": "Annotation",
        "motivation": "painting",
        "body": body,
        "target": canvas_id,
    };
    object! {
        "id": format!("{canvas_id}/page"),
        "type": "AnnotationPage",
        "items": vec![annotation],
    }
}

impl Painter<'_> {
    fn canvas(
        &mut self,
        asset: &Asset,
        adjuncts: &[Adjunct],
        painting: Painting,
        number: usize,
    ) -> Value {
        let id = self.links.canvas(&asset.id, number);
        let Painting { size, duration, body, thumbnail, rendering, is_placeholder } = painting;
        let page = body.map(|body| painting_page(&id, body));
        let entries = metadata(asset).map(|(label, value)| metadata_entry("none", label, value));
        let mut canvas = object! {
            "id": id.as_str(),
            "type": "Canvas",
            "label": text("en", format!("Canvas {number}")),
            "metadata": Vec::from(entries),
            "width": size.map(|size| size.width),
            "height": size.map(|size| size.height),
            "duration": duration,
            "behavior": is_placeholder.then(|| vec!["placeholder"]),
            "thumbnail": Vec::from_iter(thumbnail),
            "rendering": Vec::from_iter(rendering),
        };
        // `object!` drops an empty array, and a canvas with nothing on it still has `items`.
        canvas["items"] = Vec::from_iter(page).into();
        self.link_adjuncts(&mut canvas, asset, adjuncts);
        canvas
    }

    /// The manifest of `assets`, whose adjuncts `adjuncts_of` gives. A named query leaves out what
    /// cannot be painted, and has no manifest if that is everything.
    pub fn manifest<'b>(
        mut self,
        heading: &ManifestHeading<'_>,
        assets: &[Asset],
        adjuncts_of: impl Fn(&Asset) -> &'b [Adjunct],
    ) -> Option<GeneratedManifest> {
        let mut canvases = CanvasList::default();
        let mut first_thumbnail = None;
        for asset in assets {
            for page in pages(asset) {
                let painting = self.paint(asset, page, ImageStyle::SKELETON);
                if painting.body.is_none() && heading.query.is_some() {
                    continue;
                }
                first_thumbnail = first_thumbnail.or_else(|| painting.thumbnail.clone());
                // Adjuncts belong to the whole asset, so only its first canvas links to them.
                let adjuncts = if page == 1 { adjuncts_of(asset) } else { &[] };
                let canvas = self.canvas(asset, adjuncts, painting, canvases.next_number());
                canvases.push(&canvas);
            }
        }
        if canvases.is_empty() {
            return None;
        }
        // The context and the services depend on what was painted, so they are written last.
        let mut outline = object! {
            "@context": self.context(),
            "id": heading.id,
            "type": "Manifest",
            "label": text("en", heading.label()),
            "metadata": vec![
                metadata_entry("en", "Title", heading.label()),
                metadata_entry("en", "Generated On", TIME_PLACEHOLDER.into()),
            ],
            "thumbnail": Vec::from_iter(first_thumbnail),
            "services": self.services(),
        };
        outline["items"] = Value::Array(Vec::new());
        Some(GeneratedManifest::new(&outline, "]}", canvases))
    }
}
