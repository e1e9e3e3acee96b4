//! Audio, video, documents, and what is made of them.

mod adjuncts;
mod av;
mod documents;
mod source_images;

use crate::prelude::*;

/// The file `out.*` that ffmpeg makes with these arguments.
pub fn ffmpeg(arguments: &str) -> Vec<u8> {
    Picture::pattern(64, 64).through(&format!("ffmpeg -v error {arguments}"))
}

/// A PDF with these pages, at 300 pixels to the inch.
pub fn pdf_of(page: &Picture, count: usize) -> Vec<u8> {
    let python = tool("python").get_program().display().to_string();
    let pages = format!(
        "first = Image.open('in.png'); rest = [first if n % 2 else ImageOps.invert(first) for n in range({count} - 1)]"
    );
    page.through(&format!("{python} -c \"from PIL import Image, ImageOps; {pages}; first.save('out.pdf', save_all=True, append_images=rest, resolution=300, quality=95)\""))
}
