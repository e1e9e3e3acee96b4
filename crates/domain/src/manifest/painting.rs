//! What one asset, or one page of it, puts on a canvas.

use std::cmp::Reverse;

use serde_json::Value;
use vitrine_iiif::info::Level;
use vitrine_iiif::presentation::text;
use vitrine_iiif::{Dimensions, Extent, Version, object};

use super::{Links, Painter, Probed};
use crate::access::ImageView;
use crate::asset::Asset;
use crate::av::Transcode;
use crate::channel::Channel;
use crate::{AssetId, MediaType};

const PLACEHOLDER: Dimensions = Dimensions::square(1000);
const THUMBNAIL_EDGE: u32 = 200;

#[derive(Clone, Debug, Default)]
pub struct Painting {
    pub size: Option<Dimensions>,
    /// Seconds.
    pub duration: Option<f64>,
    /// Absent when the asset has nothing to show.
    pub body: Option<Value>,
    pub thumbnail: Option<Value>,
    pub rendering: Option<Value>,
    pub is_placeholder: bool,
}

/// How an image is painted.
#[derive(Clone, Copy)]
pub struct Style<'a> {
    pub services: &'a [Version],
    /// One given alone keeps the aspect ratio. With neither, the body is the largest thumbnail's size.
    pub width: Option<u32>,
    pub height: Option<u32>,
    /// The longer edge of the body of an asset without thumbnails.
    pub fallback_edge: u32,
}

impl Style<'_> {
    /// That of the manifests which are made on request.
    pub const SKELETON: Self = Self {
        services: &[Version::V2, Version::V3],
        width: None,
        height: None,
        fallback_edge: THUMBNAIL_EDGE,
    };

    fn size_for(self, view: &ImageView) -> Dimensions {
        let extent = match (self.width, self.height) {
            (Some(width), Some(height)) => Some(Extent::Exact(Dimensions::new(width, height))),
            (width, height) => width.map(Extent::Width).or(height.map(Extent::Height)),
        };
        let size = extent
            .and_then(|extent| extent.applied_to(view.size).ok())
            .or(view.thumbnails.largest_listed());
        size.unwrap_or(view.size.shrunk_to(Dimensions::square(self.fallback_edge)))
            .shrunk_to(Dimensions::square(view.limits.max))
    }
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

/// One page, as one of its image services shows it.
pub(super) struct Image<'a> {
    links: Links<'a>,
    id: &'a AssetId,
    page: String,
    view: &'a ImageView,
    level: Level,
    pub size: Dimensions,
}

impl<'a> Image<'a> {
    /// The body and the thumbnail, as far as the asset's channels give them.
    pub fn of(
        links: Links<'a>,
        asset: &'a Asset,
        number: u32,
        view: &'a ImageView,
        style: Style<'_>,
    ) -> [Option<Self>; 2] {
        let page = if number == 1 { String::new() } else { format!("/pages/{number}") };
        let image =
            |level, size| Self { links, id: &asset.id, page: page.clone(), view, level, size };
        let (largest, max_width) = (view.thumbnails.largest_listed(), view.limits.max);
        let body = if asset.serves(Channel::Image)
            && asset.page(number).is_some_and(|page| page.index.is_some())
        {
            Some(image(Level::Two { max_width }, style.size_for(view)))
        } else {
            largest.map(|size| image(Level::Zero, size))
        };
        let nearest =
            view.thumbnails.listed.iter().min_by_key(|size| {
                (size.longer_edge().abs_diff(THUMBNAIL_EDGE), Reverse(size.area()))
            });
        [body, nearest.map(|&size| image(Level::Zero, size))]
    }

    fn link(&self, version: Option<Version>, suffix: &str) -> String {
        self.links.content(
            if self.level == Level::Zero { "thumbs" } else { "iiif-img" },
            version,
            self.id,
            &[&self.page, suffix].concat(),
        )
    }

    pub fn url(&self) -> String {
        let upscales = self.level != Level::Zero
            && self.size.exceeds(self.view.size)
            && self.links.image_version == Version::V3;
        let caret = if upscales { "%5E" } else { "" };
        self.link(
            None,
            &format!("/full/{caret}{},{}/0/default.jpg", self.size.width, self.size.height),
        )
    }

    pub fn service(&self, version: Version, probe: Option<&Value>) -> Value {
        let (id, probe) = (self.link(Some(version), ""), Vec::from_iter(probe.cloned()));
        let listed = self.view.thumbnails.listed.iter().filter(|_| self.level == Level::Zero);
        let sizes: Vec<_> =
            listed.map(|size| object! { "width": size.width, "height": size.height }).collect();
        let Dimensions { width, height } = self
            .view
            .thumbnails
            .largest_listed()
            .filter(|_| self.level == Level::Zero)
            .unwrap_or(self.view.size);
        match version {
            Version::V2 => object! {
                "@context": version.image_context(), "@id": id, "@type": "ImageService2", "profile": self.level.profile_uri(version),
                "width": width, "height": height, "sizes": sizes, "service": probe,
            },
            Version::V3 => object! {
                "@context": version.image_context(), "id": id, "type": "ImageService3", "profile": if self.level == Level::Zero { "level0" } else { "level2" },
                "width": width, "height": height, "sizes": sizes, "service": probe,
            },
        }
    }

    fn describe(&self, style: Style<'_>, probe: Option<Value>) -> Value {
        let services: Vec<_> =
            style.services.iter().map(|&version| self.service(version, probe.as_ref())).collect();
        object! {
            "id": self.url(), "type": "Image", "format": "image/jpeg", "width": self.size.width, "height": self.size.height,
            "service": services.into_iter().chain(probe).collect::<Vec<_>>(),
        }
    }
}

impl Painter<'_> {
    /// Pages count from 1. A transcode comes before thumbnails, so that a video with a poster plays.
    pub fn paint(&mut self, asset: &Asset, number: u32, style: Style<'_>) -> Painting {
        let view = asset.page(number).map(|page| ImageView::of(asset, page, self.platform_max));
        let [image, thumbnail] = view
            .as_ref()
            .map_or([None, None], |view| Image::of(self.links, asset, number, view, style));
        let outputs = asset.outputs.as_ref();
        let transcodes = outputs
            .filter(|_| asset.serves(Channel::Av))
            .map_or(&[][..], |outputs| &outputs.transcodes);
        let has_file = asset.serves(Channel::File)
            && outputs.is_some_and(|outputs| outputs.original.is_some());

        let mut painting = Painting {
            thumbnail: thumbnail.map(|thumbnail| thumbnail.describe(style, None)),
            ..Painting::default()
        };
        if let Some(first) = transcodes.first() {
            let mut bodies: Vec<_> =
                transcodes.iter().map(|transcode| self.transcode(asset, transcode)).collect();
            painting.body = if bodies.len() == 1 {
                bodies.pop()
            } else {
                Some(object! { "type": "Choice", "items": bodies })
            };
            painting.size = asset
                .measures
                .size()
                .filter(|_| transcodes.iter().any(|transcode| transcode.format.is_video()));
            painting.duration = seconds(asset.measures.duration).or(seconds(first.duration));
        } else if let Some(image) = image {
            let guard = asset.guard().filter(|_| image.level != Level::Zero);
            (painting.size, painting.body) = (
                Some(image.view.size),
                Some(image.describe(style, self.probe(&asset.id, Probed::Page(number), guard))),
            );
        } else if has_file {
            let url = format!(
                "{}/static/{}/placeholder.png",
                self.links.origin,
                asset.media_type.iiif_type().to_lowercase()
            );
            painting.body = Some(
                object! { "id": url, "type": "Image", "format": "image/png", "width": PLACEHOLDER.width, "height": PLACEHOLDER.height },
            );
            (painting.size, painting.is_placeholder, self.has_placeholder) =
                (Some(PLACEHOLDER), true, true);
        } else {
            painting.size = Some(
                view.as_ref()
                    .map(|view| view.size)
                    .or(asset.measures.size())
                    .unwrap_or(PLACEHOLDER),
            );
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
        let [_, thumbnail] = Image::of(self.links, asset, number, &view, Style::SKELETON);
        Some(Image { size, ..thumbnail? }.url())
    }

    fn transcode(&mut self, asset: &Asset, transcode: &Transcode) -> Value {
        object! {
            "id": self.links.content("iiif-av", None, &asset.id, &transcode.path()),
            "type": if transcode.format.is_video() { "Video" } else { "Sound" },
            "format": transcode.format.media_type(),
            "width": transcode.size.map(|size| size.width),
            "height": transcode.size.map(|size| size.height),
            "duration": seconds(transcode.duration),
            "service": Vec::from_iter(self.probe(&asset.id, Probed::Page(1), asset.guard())),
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
            "service": Vec::from_iter(self.probe(&asset.id, Probed::Page(1), asset.guard())),
        }
    }
}
