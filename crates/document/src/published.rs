//! The published copy: a Manifest's plain IIIF, rendered from its draft and stored for the public.

use serde_json::{Map, Value, json};

use crate::draft::Draft;
use crate::paintings;
use crate::render::{self, CanvasForm, Renderer};
use crate::writer::{ArrayWriter, write_document};

pub struct PublishedCopy {
    /// JSON that still has placeholders for URLs and protected numbers.
    pub bytes: Vec<u8>,
    /// An object with each Canvas's `[start, length]` in `bytes`, by its internal id. With it the
    /// database can cut out one Canvas without parsing the Manifest.
    pub canvas_spans: Value,
}

impl PublishedCopy {
    pub fn render(draft: &Draft, renderer: &mut Renderer<'_>) -> Self {
        let mut items = ArrayWriter::default();
        let mut spans = Vec::with_capacity(draft.canvases.len());
        for canvas in &draft.canvases {
            let rendered = renderer.render_recipes(&paintings::on_canvas(&canvas.json));
            let served = render::canvas(&canvas.json, &rendered, CanvasForm::Plain);
            spans.push(items.push(&served));
        }
        let mut document = draft.document.clone();
        // Only after the last Canvas does the renderer know which contexts and services are needed.
        renderer.add_top_level_needs(&mut document);
        let written = write_document(&document, &[("items", items)]);

        let mut canvas_spans = Map::new();
        for (canvas, span) in draft.canvases.iter().zip(spans) {
            let start = written.items_start + span.start;
            canvas_spans.insert(canvas.id.clone(), json!([start, span.length]));
        }
        Self { bytes: written.bytes, canvas_spans: canvas_spans.into() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixtures::Repository;

    #[test]
    fn each_span_cuts_out_exactly_its_canvas() {
        let repository = Repository::new(800);
        let draft = repository.paint(json!([{ "canvasId": "p" }, { "canvasId": "q" }]));
        let copy = PublishedCopy::render(&draft, &mut repository.renderer());
        let whole: Value = serde_json::from_slice(&copy.bytes).unwrap();
        for (index, id) in ["p", "q"].into_iter().enumerate() {
            let [start, length] =
                [0, 1].map(|at| copy.canvas_spans[id][at].as_u64().unwrap() as usize);
            let canvas: Value = serde_json::from_slice(&copy.bytes[start..][..length]).unwrap();
            assert_eq!(canvas, whole["items"][index]);
        }
    }
}
