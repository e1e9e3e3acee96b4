//! Transcoding presets, and the transcodes that they make.

use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AvFormat {
    /// H.264 and AAC.
    Mp4,
    /// VP9 and Opus.
    Webm,
    Mp3,
    /// AAC.
    M4a,
}

impl AvFormat {
    pub const fn is_video(self) -> bool {
        matches!(self, Self::Mp4 | Self::Webm)
    }

    pub const fn media_type(self) -> &'static str {
        match self {
            Self::Mp4 => "video/mp4",
            Self::Webm => "video/webm",
            Self::Mp3 => "audio/mpeg",
            Self::M4a => "audio/mp4",
        }
    }

    /// The first is the one that Vitrine writes.
    const fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Mp4 => &["mp4"],
            Self::Webm => &["webm"],
            Self::Mp3 => &["mp3"],
            Self::M4a => &["m4a", "mp4", "aac"],
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Preset {
    pub name: String,
    pub format: AvFormat,
    pub max_height: u32,
    /// The video encoder's constant rate factor.
    pub crf: u8,
    pub audio_kbps: u32,
}

/// The built-in presets: name, format and audio kbit/s.
const STANDARD: [(&str, AvFormat, u32); 3] = [
    ("video-mp4-720p", AvFormat::Mp4, 128),
    ("audio-mp3-128", AvFormat::Mp3, 128),
    ("audio-aac-192", AvFormat::M4a, 192),
];

impl Preset {
    pub fn standard() -> [Self; 3] {
        STANDARD.map(|(name, format, audio_kbps)| Self {
            name: name.into(),
            format,
            max_height: 720,
            crf: 23,
            audio_kbps,
        })
    }

    /// The size of the transcode of a picture that is shown at `source`. Both edges are even.
    pub fn size_for(&self, source: Dimensions) -> Dimensions {
        // Video with halved chroma, which is what browsers play, needs even edges.
        let even = |edge: u32| (edge & !1).max(2);
        let height = even(source.height.min(self.max_height));
        // The exact width is this fraction.
        let numerator = u64::from(source.width) * u64::from(height);
        let denominator = u64::from(source.height);
        let nearest_even = (numerator + denominator) / (2 * denominator) * 2;
        Dimensions::new(even((nearest_even as u32).min(source.width)), height)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transcode {
    pub preset: String,
    pub format: AvFormat,
    pub bytes: u64,
    pub size: Option<Dimensions>,
    /// Milliseconds.
    pub duration: u64,
}

impl Transcode {
    /// The path up to the extension. An operator's preset goes by its name, so that none clash.
    fn stem(&self) -> String {
        let standard = STANDARD.iter().any(|(name, ..)| *name == self.preset);
        let parameters = if self.format.is_video() { "full/full/max/max/0" } else { "full/max" };
        format!("/{parameters}/{}", if standard { "default" } else { &self.preset })
    }

    /// What follows the asset's id in its URL.
    pub fn path(&self) -> String {
        format!("{}.{}", self.stem(), self.format.extensions()[0])
    }

    pub fn is_at(&self, path: &str) -> bool {
        path.rsplit_once('.').is_some_and(|(stem, extension)| {
            stem == self.stem() && self.format.extensions().contains(&extension)
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(5),
            failure_persistence: None,
            ..ProptestConfig::with_cases(2000)
        })]

        #[test]
        fn a_transcode_is_even_never_larger_and_the_same_shape(
            width in 100..8000_u32,
            height in 2..5000_u32,
        ) {
            let size = Preset::standard()[0].size_for(Dimensions::new(width, height));
            let exact_width = f64::from(width * size.height) / f64::from(height);

            prop_assert!(size.width.is_multiple_of(2) && size.height.is_multiple_of(2));
            prop_assert!(size.width <= width);
            prop_assert!(size.height <= height.min(720) && size.height + 1 >= height.min(720));
            prop_assert!((f64::from(size.width) - exact_width).abs() <= 1.0);
        }
    }
}
