//! Generated Manifests in Presentation 2, which has only images.

use serde_json::{Value, json};
use vitrine_iiif::{Dimensions, Version, object, presentation};

use super::generated::{CanvasList, TIME_PLACEHOLDER, metadata, pages};
use super::image::{Image, PLACEHOLDER_SIZE, PageImages};
use super::{GeneratedManifest, ImageStyle, ManifestHeading, Painter};
use crate::access::ImageView;
use crate::asset::Asset;
use crate::channel::Channel;

fn resource(image: &Image<'_>) -> Value {
    object! {
        "@id": image.url(),
        "@type": "dctypes:Image",
        "format": "image/jpeg",
        "width": image.size.width,
        "height": image.size.height,
        "service": image.service(Version::V2, None),
    }
}

fn metadata_entry(label: &str, value: String) -> Value {
    object! { "label": label, "value": value }
}

fn painting_annotation(canvas_id: &str, body: Value) -> Value {
    object! {
        "@id": format!("{canvas_id}/imageanno/0"),
        "@type": "oa:Annotation",
        "motivation": "sc:painting",
        "resource": body,
        "on": canvas_id,
    }
}

impl Painter<'_> {
    fn canvas_2(
        &self,
        asset: &Asset,
        number: usize,
        size: Dimensions,
        images: &PageImages<'_>,
    ) -> Value {
        let id = self.links.canvas(&asset.id, number);
        let entries = metadata(asset).map(|(label, value)| metadata_entry(label, value));
        let mut canvas = object! {
            "@id": id.as_str(),
            "@type": "sc:Canvas",
            "label": format!("Canvas {number}"),
            "metadata": Vec::from(entries),
            "width": size.width,
            "height": size.height,
            "thumbnail": images.thumbnail.as_ref().map(resource),
        };
        let annotation = images.body.as_ref().map(|body| painting_annotation(&id, resource(body)));
        // `object!` drops an empty array, and a canvas with nothing on it still has `images`.
        canvas["images"] = Vec::from_iter(annotation).into();
        canvas
    }

    /// Like [`Self::manifest`], in Presentation 2 and without adjuncts.
    pub fn manifest_2(
        self,
        heading: &ManifestHeading<'_>,
        assets: &[Asset],
    ) -> Option<GeneratedManifest> {
        let mut canvases = CanvasList::default();
        let mut first_thumbnail = None;
        let with_images = assets
            .iter()
            .filter(|asset| asset.serves(Channel::Image) || asset.serves(Channel::Thumbs));
        for asset in with_images {
            for number in pages(asset) {
                let view =
                    asset.page(number).map(|page| ImageView::of(asset, page, self.platform_max));
                let images = match &view {
                    Some(view) => {
                        PageImages::of(self.links, asset, number, view, ImageStyle::SKELETON)
                    }
                    None => PageImages::default(),
                };
                if images.body.is_none() && heading.query.is_some() {
                    continue;
                }
                first_thumbnail =
                    first_thumbnail.or_else(|| images.thumbnail.as_ref().map(resource));
                // The standard requires a size, even of an asset that has not been measured.
                let size = view.as_ref().map(|view| view.size).or(asset.measures.size());
                let size = size.unwrap_or(PLACEHOLDER_SIZE);
                let canvas = self.canvas_2(asset, canvases.next_number(), size, &images);
                canvases.push(&canvas);
            }
        }
        if canvases.is_empty() {
            return None;
        }
        let sequence = match heading.query {
            Some(_) => format!("{}/iiif-query/sequence/0", self.links.origin),
            None => format!("{}/sequence/0", heading.id),
        };
        let outline = object! {
            "@context": presentation::context(Version::V2),
            "@id": heading.id,
            "@type": "sc:Manifest",
            "label": heading.label(),
            "metadata": vec![
                metadata_entry("Title", heading.label()),
                metadata_entry("Generated On", TIME_PLACEHOLDER.into()),
            ],
            "thumbnail": first_thumbnail,
            "sequences": json!([{ "@id": sequence, "@type": "sc:Sequence", "canvases": [] }]),
        };
        Some(GeneratedManifest::new(&outline, "]}]}", canvases))
    }
}
