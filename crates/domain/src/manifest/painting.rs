//! What one asset, or one page of it, puts on a canvas.

use serde_json::Value;
use vitrine_iiif::presentation::text;
use vitrine_iiif::{Dimensions, Extent, object};

use super::image::{PLACEHOLDER_SIZE, PageImages};
use super::{ImageStyle, Painter, ProbeTarget};
use crate::MediaType;
use crate::access::ImageView;
use crate::asset::Asset;
use crate::av::Transcode;
use crate::channel::Channel;

/// The parts of a Canvas that come from its asset.
#[derive(Clone, Debug, Default)]
pub struct Painting {
    pub size: Option<Dimensions>,
    /// Seconds.
    pub duration: Option<f64>,
    /// Absent when the asset has nothing to show.
    pub body: Option<Value>,
    pub thumbnail: Option<Value>,
    /// A link to the asset's file, if it serves one.
    pub rendering: Option<Value>,
    /// Whether the body is a stock picture that stands for a file.
    pub is_placeholder: bool,
}

fn seconds(milliseconds: u64) -> Option<f64> {
    (milliseconds > 0).then(|| milliseconds as f64 / 1000.0)
}

impl MediaType {
    /// The IIIF type of a file of this media type.
    pub fn iiif_type(&self) -> &'static str {
        match self.essence().split_once('/').unwrap_or_default().0 {
            "image" => "Image",
            "audio" => "Sound",
            "video" => "Video",
            "text" => "Text",
            "model" => "Model",
            _ => "Dataset",
        }
    }
}

impl Painter<'_> {
    /// Paints the page `number` of an asset. Pages count from 1.
    pub fn paint(&mut self, asset: &Asset, number: u32, style: ImageStyle<'_>) -> Painting {
        let view = asset.page(number).map(|page| ImageView::of(asset, page, self.platform_max));
        let images = match &view {
            Some(view) => PageImages::of(self.links, asset, number, view, style),
            None => PageImages::default(),
        };
        let transcodes = match &asset.outputs {
            Some(outputs) if asset.serves(Channel::Av) => &outputs.transcodes[..],
            _ => &[],
        };
        let has_file = asset.serves(Channel::File)
            && asset.outputs.as_ref().is_some_and(|outputs| outputs.original.is_some());

        let mut painting = Painting {
            thumbnail: images.thumbnail.map(|thumbnail| thumbnail.describe(style, None)),
            ..Painting::default()
        };
        // A transcode comes before an image, so that a video with a poster plays.
        if let Some(first) = transcodes.first() {
            let has_video = transcodes.iter().any(|transcode| transcode.format.is_video());
            painting.body = Some(self.transcodes(asset, transcodes));
            painting.size = asset.measures.size().filter(|_| has_video);
            painting.duration = seconds(asset.measures.duration).or(seconds(first.duration));
        } else if let Some(image) = images.body {
            // Thumbnails are never access controlled, so a body that is one has no probe.
            let guard = asset.guard().filter(|_| !image.is_from_thumbs());
            let probe = self.probe(&asset.id, ProbeTarget::Page(number), guard);
            painting.size = Some(image.view.size);
            painting.body = Some(image.describe(style, probe));
        } else if has_file {
            painting.body = Some(self.placeholder(asset));
            painting.size = Some(PLACEHOLDER_SIZE);
            painting.is_placeholder = true;
            self.has_placeholder = true;
        } else {
            // The standard requires a size or a duration, even of a canvas with nothing on it.
            let size = view.as_ref().map(|view| view.size).or(asset.measures.size());
            painting.size = Some(size.unwrap_or(PLACEHOLDER_SIZE));
        }
        painting.rendering = has_file.then(|| self.file(asset, painting.is_placeholder));
        painting
    }

    /// The URL of the listed thumbnail that is nearest to `wanted`.
    pub fn thumbnail_url(&self, asset: &Asset, number: u32, wanted: Extent) -> Option<String> {
        let view = ImageView::of(asset, asset.page(number)?, self.platform_max);
        let edge = wanted.applied_to(view.size).unwrap_or(view.size).longer_edge();
        let size =
            *view.thumbnails.listed.iter().min_by_key(|size| size.longer_edge().abs_diff(edge))?;
        let images = PageImages::of(self.links, asset, number, &view, ImageStyle::SKELETON);
        Some(images.thumbnail?.at_size(size).url())
    }

    /// The stock picture for the asset's type of file.
    fn placeholder(&self, asset: &Asset) -> Value {
        let folder = asset.media_type.iiif_type().to_lowercase();
        object! {
            "id": format!("{}/static/{folder}/placeholder.png", self.links.origin),
            "type": "Image",
            "format": "image/png",
            "width": PLACEHOLDER_SIZE.width,
            "height": PLACEHOLDER_SIZE.height,
        }
    }

    /// The only transcode, or a Choice of them.
    fn transcodes(&mut self, asset: &Asset, transcodes: &[Transcode]) -> Value {
        if let [only] = transcodes {
            return self.transcode(asset, only);
        }
        let items: Vec<_> =
            transcodes.iter().map(|transcode| self.transcode(asset, transcode)).collect();
        object! { "type": "Choice", "items": items }
    }

    fn transcode(&mut self, asset: &Asset, transcode: &Transcode) -> Value {
        object! {
            "id": self.links.content("iiif-av", None, &asset.id, &transcode.path()),
            "type": if transcode.format.is_video() { "Video" } else { "Sound" },
            "format": transcode.format.media_type(),
            "width": transcode.size.map(|size| size.width),
            "height": transcode.size.map(|size| size.height),
            "duration": seconds(transcode.duration),
            "service": Vec::from_iter(self.probe(&asset.id, ProbeTarget::Page(1), asset.guard())),
        }
    }

    fn file(&mut self, asset: &Asset, is_original: bool) -> Value {
        let size = asset
            .measures
            .size()
            .filter(|_| matches!(asset.media_type.iiif_type(), "Image" | "Video"));
        object! {
            "id": self.links.content("file", None, &asset.id, ""),
            "type": asset.media_type.iiif_type(),
            "label": text("en", format!("File {}", asset.id)),
            "format": asset.media_type.essence(),
            "width": size.map(|size| size.width),
            "height": size.map(|size| size.height),
            "duration": seconds(asset.measures.duration),
            "behavior": is_original.then(|| vec!["original"]),
            "service": Vec::from_iter(self.probe(&asset.id, ProbeTarget::Page(1), asset.guard())),
        }
    }
}
