//! The file formats that are accepted, which is also the allow-list of libvips loaders.

use std::ffi::CStr;
use std::path::Path;

use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

use crate::extent::Extent;
use crate::{Error, Result, vips};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Container {
    Jpeg,
    Tiff,
    Png,
    Jp2,
    Webp,
    Gif,
    Heif,
    Jxl,
    Bmp,
    Pdf,
}

impl Container {
    pub fn of(path: &Path) -> Result<Self> {
        let head = Extent::of_file(path)?.head(1024)?;
        let at = |offset: usize, magic: &[u8]| {
            head.get(offset..).is_some_and(|rest| rest.starts_with(magic))
        };
        let heif_brands = [b"hei", b"hev", b"mif", b"msf", b"avi"];
        Ok(match () {
            () if at(0, b"\xFF\xD8\xFF") => Self::Jpeg,
            () if [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| at(0, *magic)) => {
                Self::Tiff
            }
            () if at(0, b"\x89PNG\r\n\x1A\n") => Self::Png,
            () if at(4, b"jP  ") || at(0, b"\xFF\x4F\xFF\x51") => Self::Jp2,
            () if at(0, b"RIFF") && at(8, b"WEBP") => Self::Webp,
            () if at(0, b"GIF8") => Self::Gif,
            () if at(4, b"ftyp") && heif_brands.iter().any(|brand| at(8, *brand)) => Self::Heif,
            () if at(0, b"\xFF\x0A") || at(4, b"JXL ") => Self::Jxl,
            () if at(0, b"BM") && at(15, b"\0\0\0") => Self::Bmp,
            () if head.windows(5).any(|window| window == b"%PDF-") => Self::Pdf,
            () => return Err(Error::Unsuitable(describe_other(&head))),
        })
    }

    pub const fn name(self) -> &'static str {
        match self {
            Self::Jpeg => "JPEG",
            Self::Tiff => "TIFF",
            Self::Png => "PNG",
            Self::Jp2 => "JPEG 2000",
            Self::Webp => "WebP",
            Self::Gif => "GIF",
            Self::Heif => "HEIC or AVIF",
            Self::Jxl => "JPEG XL",
            Self::Bmp => "BMP",
            Self::Pdf => "PDF",
        }
    }

    pub(super) fn loader(self) -> Result<&'static CStr> {
        let loader = match self {
            Self::Jpeg => c"jpegload",
            Self::Png => c"pngload",
            Self::Webp => c"webpload",
            Self::Gif => c"gifload",
            Self::Heif => c"heifload",
            Self::Jxl => c"jxlload",
            Self::Tiff | Self::Jp2 | Self::Bmp | Self::Pdf => {
                return Err(Error::Codec(format!("libvips is not given {} files", self.name())));
            }
        };
        if !vips::has_operation(loader) {
            return Err(Error::Unsuitable(format!(
                "the source is {}, and this machine's libvips has no {}; Debian's package libvips42 has it",
                self.name(),
                loader.to_string_lossy()
            )));
        }
        Ok(loader)
    }

    /// The size in the header, for formats that can claim more than their loader will open.
    pub(super) fn claimed_size(self, path: &Path) -> Option<Dimensions> {
        let file = Extent::of_file(path).ok().filter(|_| self == Self::Png)?;
        Some(Dimensions::new(file.be32(16)?, file.be32(20)?))
    }
}

fn describe_other(head: &[u8]) -> String {
    let text = String::from_utf8_lossy(head).to_ascii_lowercase();
    let text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    let what = match text.as_bytes() {
        _ if head.is_empty() => "empty",
        [b'<', ..] if text.contains("<svg") => "an SVG drawing",
        [b'<', ..]
            if ["<!doctype html", "<html", "<head", "<body"]
                .iter()
                .any(|tag| text.contains(tag)) =>
        {
            "an HTML page"
        }
        [b'<', ..] => "an XML document",
        [b'{' | b'[', ..] => "a JSON document",
        [b'p', b'k', 3, 4, ..] => "a zip archive",
        _ => "in an unsupported format",
    };
    format!(
        "the source is {what}, not a JPEG, TIFF, PNG, JPEG 2000, WebP, GIF, HEIC, AVIF, JPEG XL, BMP or PDF"
    )
}
