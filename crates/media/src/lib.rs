//! Reading sources, building pyramids and their index, rendering requests, transcoding and OCR.
//!
//! All `unsafe` code of the workspace is here, in the modules that call C libraries.

pub mod alto;
pub mod av;
pub mod derive;
pub mod index;
#[allow(unsafe_code)]
mod jpeg;
pub mod ocr;
pub mod pdf_skeleton;
mod pixels;
pub mod placeholder;
#[allow(unsafe_code)]
mod poppler;
pub mod render;
mod resample;
mod restarts;
pub mod source;
mod tool;
#[allow(unsafe_code)]
mod vips;

pub use jpeg::is_grey as is_grey_jpeg;
pub use pixels::Pixels;
pub use restarts::WRITE_RESTART_MARKERS;
pub use vips::use_threads;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The source is not something that Vitrine takes.
    #[error("{0}")]
    Unsuitable(String),
    #[error("{0}")]
    Codec(String),
    /// It may be the source's doing, or the kernel's when memory is short.
    #[error("a program that read the source stopped ({0})")]
    Killed(std::process::ExitStatus),
    /// A fault of this machine, such as a full disk.
    #[error("a local file operation failed: {0}")]
    Io(#[from] std::io::Error),
}

impl Error {
    fn codec(cause: impl std::fmt::Display) -> Self {
        Self::Codec(cause.to_string())
    }
}
