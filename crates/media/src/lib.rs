//! Everything that touches pixels or sound: reading customers' files, building pyramids and their
//! index, rendering image requests, transcoding and OCR.
//!
//! Work on a customer's file runs in a confined child process, which `vitrine-decoder` starts. Each
//! kind of work therefore has an `Order`: a serialisable struct of its input paths, its output
//! directory and its options.
//!
//! Some words recur. A *source* is the customer's file. A *band* is one channel of an image, as in
//! libvips, and a *sample* is the value of one band at one pixel. *Level* n of a pyramid is the image
//! reduced by 2ⁿ. A *complaint* is a warning or an error that a library reported while it decoded.
//!
//! All `unsafe` code of the workspace is here, in the modules that call C libraries.

pub mod alto;
pub mod av;
mod compat;
pub mod derive;
mod error;
mod file_copy;
mod file_slice;
pub mod index;
#[allow(unsafe_code)]
mod jpeg;
#[allow(unsafe_code)]
mod libtiff;
mod limits;
pub mod ocr;
#[allow(unsafe_code)]
mod openjpeg;
pub mod pdf_skeleton;
mod pixels;
pub mod placeholder;
#[allow(unsafe_code)]
mod poppler;
mod program;
pub mod render;
mod resample;
mod restarts;
pub mod source;
mod stated_length;
mod stderr_capture;
mod tile_layout;
#[allow(unsafe_code)]
mod vips;
mod warnings;

#[allow(deprecated)]
pub use compat::{forget_messages, use_threads};
pub use error::{Error, Result};
pub use jpeg::is_grey as is_grey_jpeg;
pub use pixels::Pixels;
pub use restarts::WRITE_RESTART_MARKERS;
pub use vips::{clear_pending_errors, set_thread_count};
