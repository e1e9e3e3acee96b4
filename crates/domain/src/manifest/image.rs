//! One page of an asset as the images of a Canvas, with their image services.

use std::cmp::Reverse;

use serde_json::Value;
use vitrine_iiif::info::Level;
use vitrine_iiif::{Dimensions, Extent, Version, object};

use super::Links;
use crate::AssetId;
use crate::access::ImageView;
use crate::asset::Asset;
use crate::channel::Channel;

/// The size of a placeholder image, and of a canvas whose asset has no size.
pub(super) const PLACEHOLDER_SIZE: Dimensions = Dimensions::square(1000);
const THUMBNAIL_EDGE: u32 = 200;

/// How an image is painted.
#[derive(Clone, Copy)]
pub struct ImageStyle<'a> {
    /// The versions in which its image service is listed.
    pub services: &'a [Version],
    /// One given alone keeps the aspect ratio. With neither, the body is the largest thumbnail's size.
    pub width: Option<u32>,
    pub height: Option<u32>,
    /// The longer edge of the body of an asset without thumbnails.
    pub fallback_edge: u32,
}

impl ImageStyle<'_> {
    /// The style of the manifests that are generated on request.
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
        let asked = extent.and_then(|extent| extent.applied_to(view.size).ok());
        let fallback = view.size.shrunk_to(Dimensions::square(self.fallback_edge));
        let size = asked.or(view.thumbnails.largest_listed()).unwrap_or(fallback);
        // The image service would refuse the body's URL if it were any larger.
        size.shrunk_to(Dimensions::square(view.limits.max))
    }
}

/// The images of one page, as far as the asset's channels give them.
#[derive(Default)]
pub(super) struct PageImages<'a> {
    pub body: Option<Image<'a>>,
    pub thumbnail: Option<Image<'a>>,
}

impl<'a> PageImages<'a> {
    pub fn of(
        links: Links<'a>,
        asset: &'a Asset,
        page: u32,
        view: &'a ImageView,
        style: ImageStyle<'_>,
    ) -> Self {
        let image = |level, size| Image { links, id: &asset.id, page, view, level, size };
        // The channel can be newer than the outputs, which then have no tile index to serve from.
        let has_image_service = asset.serves(Channel::Image)
            && asset.page(page).is_some_and(|stored| stored.index.is_some());
        let body = if has_image_service {
            Some(image(Level::Two { max_width: view.limits.max }, style.size_for(view)))
        } else {
            view.thumbnails.largest_listed().map(|size| image(Level::Zero, size))
        };
        // Of two sizes that are equally near, the larger wins.
        let nearest =
            view.thumbnails.listed.iter().min_by_key(|size| {
                (size.longer_edge().abs_diff(THUMBNAIL_EDGE), Reverse(size.area()))
            });
        Self { body, thumbnail: nearest.map(|&size| image(Level::Zero, size)) }
    }
}

/// One page at one size, from one of its image services.
pub(super) struct Image<'a> {
    links: Links<'a>,
    id: &'a AssetId,
    page: u32,
    pub view: &'a ImageView,
    level: Level,
    pub size: Dimensions,
}

impl Image<'_> {
    /// Whether it comes from the `thumbs` channel, which has only its listed sizes and is always open.
    pub fn is_from_thumbs(&self) -> bool {
        self.level == Level::Zero
    }

    fn link(&self, version: Option<Version>, suffix: &str) -> String {
        let prefix = if self.is_from_thumbs() { "thumbs" } else { "iiif-img" };
        let suffix = match self.page {
            // The first page is at the asset's own URL.
            1 => suffix.to_owned(),
            number => format!("/pages/{number}{suffix}"),
        };
        self.links.content(prefix, version, self.id, &suffix)
    }

    pub fn url(&self) -> String {
        // Version 3 upscales only after a `^`, and version 2 refuses one.
        let needs_caret = !self.is_from_thumbs()
            && self.size.exceeds(self.view.size)
            && self.links.image_version == Version::V3;
        let caret = if needs_caret { "%5E" } else { "" };
        let Dimensions { width, height } = self.size;
        self.link(None, &format!("/full/{caret}{width},{height}/0/default.jpg"))
    }

    pub fn service(&self, version: Version, probe: Option<&Value>) -> Value {
        let id = self.link(Some(version), "");
        let probe = Vec::from_iter(probe.cloned());
        let mut full_size = self.view.size;
        let mut sizes = Vec::new();
        if self.is_from_thumbs() {
            // To this service, the largest thumbnail is the whole image.
            full_size = self.view.thumbnails.largest_listed().unwrap_or(full_size);
            for size in &self.view.thumbnails.listed {
                sizes.push(object! { "width": size.width, "height": size.height });
            }
        }
        match version {
            Version::V2 => object! {
                "@context": version.image_context(),
                "@id": id,
                "@type": "ImageService2",
                "profile": self.level.profile_uri(version),
                "width": full_size.width,
                "height": full_size.height,
                "sizes": sizes,
                "service": probe,
            },
            Version::V3 => object! {
                "@context": version.image_context(),
                "id": id,
                "type": "ImageService3",
                "profile": if self.is_from_thumbs() { "level0" } else { "level2" },
                "width": full_size.width,
                "height": full_size.height,
                "sizes": sizes,
                "service": probe,
            },
        }
    }

    /// The image as a Presentation 3 resource.
    pub fn describe(&self, style: ImageStyle<'_>, probe: Option<Value>) -> Value {
        let mut services: Vec<_> =
            style.services.iter().map(|&version| self.service(version, probe.as_ref())).collect();
        // The probe is on each image service, and on the image itself as well.
        services.extend(probe);
        object! {
            "id": self.url(),
            "type": "Image",
            "format": "image/jpeg",
            "width": self.size.width,
            "height": self.size.height,
            "service": services,
        }
    }

    pub fn at_size(self, size: Dimensions) -> Self {
        Self { size, ..self }
    }
}
