//! The requests that a viewer makes for an image's tiles.

use vitrine_harness::{Client, viewer_tiles};

/// How a tile's size is written in its URL. It matters to IIPImage, which passes a stored tile
/// through only for `w,`, and decodes and encodes it again for `w,h`.
#[derive(Clone, Copy)]
pub enum SizeForm {
    /// As OpenSeadragon asks under Image API 2.
    Width,
    /// As OpenSeadragon asks under Image API 3.
    WidthAndHeight,
}

impl SizeForm {
    pub const BOTH: [Self; 2] = [Self::Width, Self::WidthAndHeight];

    pub fn name(self) -> &'static str {
        match self {
            Self::Width => "w,",
            Self::WidthAndHeight => "w,h",
        }
    }
}

/// What follows the id of an image service in the URL of each of its tiles.
pub fn tile_requests(public: &Client, service: &str, form: SizeForm) -> Vec<String> {
    let info = public.get(&format!("{service}/info.json")).is(200);
    let request = |([x, y, width, height], factor): ([u32; 4], u32)| {
        let size = match form {
            SizeForm::Width => format!("{},", width.div_ceil(factor)),
            SizeForm::WidthAndHeight => {
                format!("{},{}", width.div_ceil(factor), height.div_ceil(factor))
            }
        };
        format!("/{x},{y},{width},{height}/{size}/0/default.jpg")
    };
    viewer_tiles(info.json()).into_iter().map(request).collect()
}

/// The path of each request on one image service.
pub fn paths_under(service: &str, requests: &[String]) -> Vec<String> {
    requests.iter().map(|request| format!("{service}{request}")).collect()
}
