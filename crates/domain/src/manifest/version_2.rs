//! Manifests in Presentation 2, which has only images.

use serde_json::{Value, json};
use vitrine_iiif::{Version, object, presentation};

use super::painting::Image;
use super::{Generated, Heading, Painter, TIME, metadata, pages, push_item};
use crate::access::ImageView;
use crate::asset::Asset;
use crate::channel::Channel;

fn resource(image: &Image<'_>) -> Value {
    object! {
        "@id": image.url(), "@type": "dctypes:Image", "format": "image/jpeg", "width": image.size.width, "height": image.size.height,
        "service": image.service(Version::V2, None),
    }
}

fn entry((label, value): (&str, String)) -> Value {
    object! { "label": label, "value": value }
}

impl Painter<'_> {
    pub fn manifest_2(self, heading: &Heading<'_>, assets: &[Asset]) -> Option<Generated> {
        let (mut items, mut count, mut first_thumbnail) = (Vec::new(), 0, None);
        let with_images = assets
            .iter()
            .filter(|asset| asset.serves(Channel::Image) || asset.serves(Channel::Thumbs));
        for (asset, number) in
            with_images.flat_map(|asset| pages(asset).map(move |page| (asset, page)))
        {
            let view = asset.page(number).map(|page| ImageView::of(asset, page, self.platform_max));
            let [body, thumbnail] = view.as_ref().map_or([None, None], |view| {
                Image::of(self.links, asset, number, view, super::Style::SKELETON)
                    .map(|image| image.as_ref().map(resource))
            });
            if body.is_none() && heading.query.is_some() {
                continue;
            }
            count += 1;
            first_thumbnail = first_thumbnail.or_else(|| thumbnail.clone());
            let (id, size) = (
                self.links.canvas(&asset.id, count),
                view.map(|view| view.size).or(asset.measures.size()),
            );
            let annotation = |body| object! { "@id": format!("{id}/imageanno/0"), "@type": "oa:Annotation", "motivation": "sc:painting", "resource": body, "on": id.as_str() };
            let mut canvas = object! {
                "@id": id.as_str(),
                "@type": "sc:Canvas",
                "label": format!("Canvas {count}"),
                "metadata": Vec::from(metadata(asset).map(entry)),
                "width": size.map_or(1000, |size| size.width),
                "height": size.map_or(1000, |size| size.height),
                "thumbnail": thumbnail,
            };
            canvas["images"] = Vec::from_iter(body.map(annotation)).into();
            push_item(&mut items, &canvas);
        }
        let sequence = if heading.query.is_some() {
            format!("{}/iiif-query", self.links.origin)
        } else {
            heading.id.into()
        } + "/sequence/0";
        let outline = object! {
            "@context": presentation::context(Version::V2),
            "@id": heading.id,
            "@type": "sc:Manifest",
            "label": heading.label(),
            "metadata": vec![entry(("Title", heading.label())), entry(("Generated On", TIME.into()))],
            "thumbnail": first_thumbnail,
            "sequences": json!([{ "@id": sequence, "@type": "sc:Sequence", "canvases": [] }]),
        };
        (count > 0).then(|| Generated::new(&outline, "]}]}", items))
    }
}
