//! What a service and its decoder say to each other: one line of JSON for each message.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use vitrine_media::render::{source_tiles, whole_request};
use vitrine_media::source::ConversionOrder;
use vitrine_media::{alto, av, derive, ocr, pdf_skeleton};

/// The argument that makes a binary act as a decoder.
pub const DECODER_ARGUMENT: &str = "--decoder-process";

/// What a service asks of a decoder.
#[derive(Clone, Serialize, Deserialize)]
pub enum Work {
    Derive(derive::Order),
    Av(av::Order),
    Ocr(ocr::Order),
    Annotate(alto::Order),
    Convert(ConversionOrder),
    Render(whole_request::Order),
    DecodeTiles(source_tiles::Order),
    PdfSkeleton(pdf_skeleton::Order),
    /// Answers with the parts of the confinement that the kernel lacks.
    ListGaps,
}

impl Work {
    /// The files that it reads.
    pub(crate) fn inputs(&mut self) -> Vec<&mut PathBuf> {
        match self {
            Self::Derive(order) => vec![&mut order.source],
            Self::Av(order) => vec![&mut order.source],
            Self::Ocr(order) => order.sources.iter_mut().collect(),
            Self::Annotate(order) => vec![&mut order.source],
            Self::Convert(order) => vec![&mut order.source],
            Self::Render(order) => vec![&mut order.source],
            Self::DecodeTiles(order) => vec![&mut order.tiles],
            Self::PdfSkeleton(order) => order.cover.iter_mut().collect(),
            Self::ListGaps => Vec::new(),
        }
    }

    /// Has it write its files into `directory`.
    pub(crate) fn redirect(&mut self, directory: &Path) {
        let target = match self {
            Self::Derive(order) => &mut order.directory,
            Self::Av(order) => {
                let poster = order.poster.as_ref().and_then(|path| path.file_name());
                order.poster = poster.map(|name| directory.join(name));
                &mut order.directory
            }
            Self::Ocr(order) => &mut order.directory,
            Self::Annotate(order) => &mut order.directory,
            Self::Convert(order) => &mut order.directory,
            Self::Render(order) => &mut order.directory,
            Self::DecodeTiles(order) => &mut order.directory,
            Self::PdfSkeleton(order) => &mut order.directory,
            Self::ListGaps => return,
        };
        *target = directory.into();
    }
}

/// Any number of `Progress` lines come before the one that ends a [`Work`].
#[derive(Serialize, Deserialize)]
pub enum Answer {
    /// From 0 to 1.
    Progress(f64),
    /// What that kind of work returns, as JSON.
    Done(Value),
    /// The file is at fault.
    Refused(String),
    /// This machine is at fault.
    LocalFault { cause: String, is_disk_full: bool },
    /// A program that the decoder ran was ended by a signal.
    Killed(String),
}
