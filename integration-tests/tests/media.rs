//! Audio, video, documents, and what is made of them.

mod adjuncts;
mod av;
mod damage;
mod documents;
mod picture;
mod sound;
mod source_images;

use crate::prelude::*;

/// The file `out.*` that ffmpeg makes with these arguments.
pub fn ffmpeg(arguments: &str) -> Vec<u8> {
    Picture::pattern(64, 64).through(&format!("ffmpeg -v error {arguments}"))
}

/// What ffmpeg makes of `file` with these arguments, which end with `out.*`.
pub fn ffmpeg_of(file: &[u8], arguments: &str) -> Vec<u8> {
    let input = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&input, file).unwrap();
    ffmpeg(&format!("-i {} {arguments}", input.path().display()))
}

/// Ingests a film, and returns its asset and its MP4.
#[track_caller]
pub fn transcoded_film(stack: &Stack, id: &str, file: Vec<u8>) -> (Reply, Vec<u8>) {
    let asset = stack.ingest(id, file, json!({ "mediaType": "video/mp4" }));
    let path = format!("/iiif-av/2/1/{id}/full/full/max/max/0/default.mp4");
    (asset, stack.public.get(&path).is(200).body)
}

/// Ingests a recording, and returns its asset and its MP3.
#[track_caller]
pub fn transcoded_sound(stack: &Stack, id: &str, file: Vec<u8>) -> (Reply, Vec<u8>) {
    let asset = stack.ingest(id, file, json!({ "mediaType": "audio/wav" }));
    (asset, stack.public.get(&format!("/iiif-av/2/1/{id}/full/max/default.mp3")).is(200).body)
}

#[track_caller]
pub fn assert_lasts(asset: &Reply, seconds: u64) {
    let milliseconds = asset["duration"].as_u64().unwrap();
    assert!(milliseconds.abs_diff(seconds * 1000) < 200, "{}: {milliseconds} ms", asset.id());
}

/// The fields of a PDF whose pages are served as images.
pub fn as_pages() -> Value {
    let image = json!({ "channel": "iiif-img", "policy": "default" });
    let thumbs = json!({ "channel": "thumbs", "policy": "default" });
    json!({ "mediaType": "application/pdf", "deliveryChannels": [image, thumbs, "file"] })
}

/// A PDF of `count` pages, at 300 pixels to the inch. Every second page has inverted colours.
pub fn pdf_of(page: &Picture, count: usize) -> Vec<u8> {
    let code = format!(
        "from PIL import Image, ImageOps; first = Image.open('in.png'); \
         rest = [first if n % 2 else ImageOps.invert(first) for n in range({count} - 1)]; \
         first.save('out.pdf', save_all=True, append_images=rest, resolution=300, quality=95)"
    );
    page.through(&format!("{} -c \"{code}\"", crate::images::python_path()))
}
