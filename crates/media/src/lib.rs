//! Reading sources, building pyramids and their index, rendering requests, transcoding and OCR.
//!
//! All `unsafe` code of the workspace is here, in the modules that call C libraries.

pub mod alto;
pub mod av;
pub mod derive;
mod error;
mod extent;
mod file_copy;
pub mod index;
#[allow(unsafe_code)]
mod jpeg;
#[allow(unsafe_code)]
mod libtiff;
mod limits;
pub mod ocr;
#[allow(unsafe_code)]
mod openjpeg;
mod overheard;
pub mod pdf_skeleton;
mod pixels;
pub mod placeholder;
#[allow(unsafe_code)]
mod poppler;
pub mod render;
mod resample;
mod restarts;
pub mod source;
mod stated_length;
mod tile_layout;
mod tool;
#[allow(unsafe_code)]
mod vips;
mod warnings;

pub use error::{Error, Result};
pub use jpeg::is_grey as is_grey_jpeg;
pub use pixels::Pixels;
pub use restarts::WRITE_RESTART_MARKERS;
pub use vips::{forget_messages, use_threads};
