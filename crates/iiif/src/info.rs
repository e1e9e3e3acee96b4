//! The image information document, `info.json`.

use serde::Serialize;
use serde_json::Value;

use crate::presentation::AUTH_CONTEXT;
use crate::{Dimensions, Format, Version, tiles};

const PROTOCOL: &str = "http://iiif.io/api/image";

/// What an image service can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Only the listed sizes.
    Zero,
    /// Any region and size, with neither edge of the result over `max_width`.
    Two { max_width: u32 },
}

impl Level {
    pub const fn profile_uri(self, version: Version) -> &'static str {
        match (version, self) {
            (Version::V2, Self::Zero) => "http://iiif.io/api/image/2/level0.json",
            (Version::V2, Self::Two { .. }) => "http://iiif.io/api/image/2/level2.json",
            (Version::V3, Self::Zero) => "http://iiif.io/api/image/3/level0.json",
            (Version::V3, Self::Two { .. }) => "http://iiif.io/api/image/3/level2.json",
        }
    }
}

/// An image service, to be described in either version.
#[derive(Clone, Copy, Debug)]
pub struct ImageService<'a> {
    pub id: &'a str,
    pub image: Dimensions,
    pub sizes: &'a [Dimensions],
    pub level: Level,
    /// The version that pixel requests under `id` follow.
    pub pixel_version: Version,
    /// Its access control services, of which the first is a probe.
    pub services: &'a [Value],
}

type Names = &'static [&'static str];

/// The properties of `info.json` in their order. `Identity` and `Profile` differ by version.
#[derive(Serialize)]
struct Document<'a, Identity, Profile> {
    #[serde(rename = "@context")]
    context: Context,
    #[serde(flatten)]
    identity: Identity,
    protocol: &'static str,
    width: u32,
    height: u32,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    sizes: &'a [Dimensions],
    #[serde(skip_serializing_if = "Option::is_none")]
    tiles: Option<[TileSet; 1]>,
    #[serde(flatten)]
    numbering: Option<LevelNumbering>,
    #[serde(flatten)]
    profile: Profile,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    service: &'a [Value],
}

#[derive(Serialize)]
#[serde(untagged)]
enum Context {
    Image(&'static str),
    WithAuth([&'static str; 2]),
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct TileSet {
    width: u32,
    height: u32,
    scale_factors: Vec<u32>,
}

/// OpenSeadragon 5, which Mirador 4.0 bundles, takes `sizes` for the sizes of the zoom levels whenever
/// there are as many of them, or one fewer, and then never shows more than a thumbnail. It reads
/// these two properties too, and the same levels under higher numbers stop it.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct LevelNumbering {
    min_level: usize,
    max_level: usize,
}

impl LevelNumbering {
    fn if_needed(sizes: usize, levels: usize) -> Option<Self> {
        let would_be_mistaken = sizes > 0 && (sizes == levels || sizes + 1 == levels);
        would_be_mistaken.then(|| Self { min_level: sizes + 2 - levels, max_level: sizes + 1 })
    }
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "ImageService3")]
struct Identity3<'a> {
    id: &'a str,
}

#[derive(Serialize)]
#[serde(tag = "@type", rename = "ImageService2")]
struct Identity2<'a> {
    #[serde(rename = "@id")]
    id: &'a str,
}

#[derive(Serialize)]
#[serde(tag = "profile", rename_all_fields = "camelCase")]
enum Profile3 {
    #[serde(rename = "level0")]
    Zero { preferred_formats: Names, extra_features: Names },
    #[serde(rename = "level2")]
    Two { max_width: u32, extra_formats: Names, extra_qualities: Names, extra_features: Names },
}

#[derive(Serialize)]
struct Profile2 {
    profile: (&'static str, Capabilities2),
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Capabilities2 {
    formats: Vec<&'static str>,
    qualities: Names,
    supports: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_width: Option<u32>,
}

impl ImageService<'_> {
    pub fn to_json(&self, version: Version) -> Vec<u8> {
        match version {
            Version::V2 => self.write(version, Identity2 { id: self.id }, self.profile_2()),
            Version::V3 => self.write(version, Identity3 { id: self.id }, self.profile_3()),
        }
    }

    fn write(
        &self,
        version: Version,
        identity: impl Serialize,
        profile: impl Serialize,
    ) -> Vec<u8> {
        // A level 0 service has only its listed sizes, so it advertises no tiles.
        let tiles = match self.level {
            Level::Zero => None,
            Level::Two { max_width } => {
                let edge = tiles::edge_within(max_width);
                let scale_factors = tiles::scale_factors(self.image, edge).collect();
                Some([TileSet { width: edge, height: edge, scale_factors }])
            }
        };
        let document = Document {
            context: match self.services {
                [] => Context::Image(version.image_context()),
                // The standard puts the Image API's own context last.
                _ => Context::WithAuth([AUTH_CONTEXT, version.image_context()]),
            },
            identity,
            protocol: PROTOCOL,
            width: self.image.width,
            height: self.image.height,
            sizes: self.sizes,
            numbering: tiles.as_ref().and_then(|[set]| {
                LevelNumbering::if_needed(self.sizes.len(), set.scale_factors.len())
            }),
            tiles,
            profile,
            service: self.services,
        };
        let mut json = Vec::with_capacity(1024);
        serde_json::to_writer(&mut json, &document).expect("the document has only string keys");
        json
    }

    fn profile_3(&self) -> Profile3 {
        match self.level {
            Level::Zero => Profile3::Zero {
                preferred_formats: &["jpg"],
                extra_features: &["profileLinkHeader", "jsonldMediaType"],
            },
            Level::Two { max_width } => Profile3::Two {
                max_width,
                extra_formats: &["gif", "tif", "webp", "jp2"],
                extra_qualities: &["color", "gray", "bitonal"],
                extra_features: &[
                    "mirroring",
                    "profileLinkHeader",
                    "rotationArbitrary",
                    "sizeUpscaling",
                ],
            },
        }
    }

    fn profile_2(&self) -> Profile2 {
        let capabilities = match self.level {
            Level::Zero => Capabilities2 {
                formats: vec!["jpg"],
                qualities: &["color"],
                supports: vec!["sizeByWhListed"],
                max_width: None,
            },
            Level::Two { max_width } => {
                let mut supports =
                    vec!["mirroring", "profileLinkHeader", "regionSquare", "rotationArbitrary"];
                // Only version 2 requests upscale without a `^`, which a version 2 client never
                // sends.
                if self.pixel_version == Version::V2 {
                    supports.push("sizeAboveFull");
                }
                Capabilities2 {
                    formats: Format::ALL.map(Format::extension).to_vec(),
                    qualities: &["default", "color", "gray", "bitonal"],
                    supports,
                    max_width: Some(max_width),
                }
            }
        };
        Profile2 { profile: (self.level.profile_uri(Version::V2), capabilities) }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn describe(level: Level, sizes: &[Dimensions], version: Version) -> Value {
        let service = ImageService {
            id: "https://example.org/image",
            image: Dimensions::new(2000, 1000),
            sizes,
            level,
            pixel_version: version,
            services: &[],
        };
        serde_json::from_slice(&service.to_json(version)).unwrap()
    }

    #[test]
    fn tiles_stay_within_max_width_and_reach_a_level_of_one_tile() {
        let grid = |edge: u32, factors: &[u32]| json!([{ "width": edge, "height": edge, "scaleFactors": factors }]);
        for (level, tiles) in [
            (Level::Zero, Value::Null),
            (Level::Two { max_width: 5000 }, grid(512, &[1, 2, 4])),
            (Level::Two { max_width: 500 }, grid(256, &[1, 2, 4, 8])),
        ] {
            assert_eq!(describe(level, &[], Version::V3)["tiles"], tiles, "{level:?}");
        }
    }

    #[test]
    fn levels_are_renumbered_only_when_a_viewer_would_take_the_sizes_for_them() {
        for (sizes, is_renumbered) in [(0, false), (1, false), (2, true), (3, true), (4, false)] {
            let listed = vec![Dimensions::square(100); sizes];
            let info = describe(Level::Two { max_width: 5000 }, &listed, Version::V2);
            assert_eq!(info.get("maxLevel").is_some(), is_renumbered, "{sizes}");
        }
    }
}
