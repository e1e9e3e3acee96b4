//! The file formats that are accepted, which is also the allow-list of libvips loaders.

use std::ffi::CStr;
use std::path::Path;

use serde::{Deserialize, Serialize};
use vitrine_iiif::Dimensions;

use crate::file_slice::FileSlice;
use crate::{Error, Result, vips};

/// The format of a source file. The encoding of stored decode plans numbers these, so a new one goes at
/// the end.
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
    /// Identifies a file by its first bytes, and refuses one in any other format.
    pub fn of(path: &Path) -> Result<Self> {
        let head = FileSlice::of_file(path)?.head(1024)?;
        Self::of_head(&head).ok_or_else(|| Error::Unsuitable(describe_other(&head)))
    }

    fn of_head(head: &[u8]) -> Option<Self> {
        let at = |offset: usize, magic: &[u8]| {
            head.get(offset..).is_some_and(|rest| rest.starts_with(magic))
        };
        // TIFF and BigTIFF, in either byte order.
        let tiff_signatures = [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"];
        // An MP4 starts with the same box, and has other brands.
        let heif_brands = [b"hei", b"hev", b"mif", b"msf", b"avi"];
        if at(0, b"\xFF\xD8\xFF") {
            Some(Self::Jpeg)
        } else if tiff_signatures.iter().any(|magic| at(0, *magic)) {
            Some(Self::Tiff)
        } else if at(0, b"\x89PNG\r\n\x1A\n") {
            Some(Self::Png)
        } else if at(4, b"jP  ") || at(0, b"\xFF\x4F\xFF\x51") {
            Some(Self::Jp2)
        } else if at(0, b"RIFF") && at(8, b"WEBP") {
            Some(Self::Webp)
        } else if at(0, b"GIF8") {
            Some(Self::Gif)
        } else if at(4, b"ftyp") && heif_brands.iter().any(|brand| at(8, *brand)) {
            Some(Self::Heif)
        } else if at(0, b"\xFF\x0A") || at(4, b"JXL ") {
            Some(Self::Jxl)
        } else if at(0, b"BM") && at(15, b"\0\0\0") {
            // Text can start with "BM" too, but lacks the zeros of a small header length.
            Some(Self::Bmp)
        } else if head.windows(5).any(|window| window == b"%PDF-") {
            // PDF readers allow other bytes before the signature, so this test comes last.
            Some(Self::Pdf)
        } else {
            None
        }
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

    /// The libvips operation that reads this format.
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
        let file = FileSlice::of_file(path).ok().filter(|_| self == Self::Png)?;
        // The `IHDR` chunk always comes first, and starts with the width and the height.
        Some(Dimensions::new(file.be32(16)?, file.be32(20)?))
    }
}

/// The message for a file that is no image. It says what the file seems to be instead.
fn describe_other(head: &[u8]) -> String {
    let text = String::from_utf8_lossy(head).to_ascii_lowercase();
    let text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    let is_html =
        ["<!doctype html", "<html", "<head", "<body"].iter().any(|tag| text.contains(tag));
    let what = match text.as_bytes() {
        _ if head.is_empty() => "empty",
        [b'<', ..] if text.contains("<svg") => "an SVG drawing",
        [b'<', ..] if is_html => "an HTML page",
        [b'<', ..] => "an XML document",
        [b'{' | b'[', ..] => "a JSON document",
        [b'p', b'k', 3, 4, ..] => "a zip archive",
        _ => "in an unsupported format",
    };
    format!(
        "the source is {what}, not a JPEG, TIFF, PNG, JPEG 2000, WebP, GIF, HEIC, AVIF, JPEG XL, BMP or PDF"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_is_known_by_its_signature() {
        let cases: [(&[u8], _); 14] = [
            (b"\xFF\xD8\xFF\xE0", Some(Container::Jpeg)),
            (b"II*\0", Some(Container::Tiff)),
            (b"MM\0+", Some(Container::Tiff)),
            (b"\x89PNG\r\n\x1A\n", Some(Container::Png)),
            (b"\0\0\0\x0CjP  \r\n", Some(Container::Jp2)),
            (b"RIFF\0\0\0\0WEBP", Some(Container::Webp)),
            (b"GIF89a", Some(Container::Gif)),
            (b"\0\0\0\x1Cftypavif", Some(Container::Heif)),
            (b"\xFF\x0A", Some(Container::Jxl)),
            (b"BM\0\0\0\0\0\0\0\0\0\0\0\0\x28\0\0\0", Some(Container::Bmp)),
            (b"junk\n%PDF-1.7", Some(Container::Pdf)),
            (b"\0\0\0\x1Cftypisom", None),
            (b"RIFF\0\0\0\0WAVE", None),
            (b"BMW is a maker of cars", None),
        ];
        for (head, expected) in cases {
            assert_eq!(Container::of_head(head), expected, "{}", head.escape_ascii());
        }
    }

    #[test]
    fn a_refusal_says_what_the_file_is_instead() {
        let cases: [(&[u8], _); 6] = [
            (b"", "empty"),
            (b"<?xml?><svg/>", "an SVG drawing"),
            (b"\xEF\xBB\xBF <!DOCTYPE HTML>", "an HTML page"),
            (b"<Error/>", "an XML document"),
            (b"{}", "a JSON document"),
            (b"PK\x03\x04", "a zip archive"),
        ];
        for (head, what) in cases {
            let message = describe_other(head);
            assert!(message.starts_with(&format!("the source is {what}, not")), "{message}");
        }
    }
}
