//! Decompresses the strips or tiles of one directory, and judges what goes wrong.
//!
//! A *chunk* is a strip or a tile. A *block* is what libvips is given at once: one tile, or some rows.

use vitrine_iiif::{Dimensions, Rect};

use super::directory::tag;
use super::layout::{Layout, OpenDirectory, compression};
use super::{numbers, subsampled};
use crate::file_slice::FileSlice;
use crate::libtiff::Handle;
use crate::source::jpeg_damage::{self, Frame, Integrity};
use crate::source::raw_image::{ReadOptions, format_for};
use crate::source::{jp2, lossless_jpeg};
use crate::warnings::percent;
use crate::{Error, Result};

/// Thin strips are read in groups of this many rows, and very large ones in parts of it.
const BLOCK_ROWS: u32 = 32;
/// A larger strip is read row by row where libtiff can.
const MAX_WHOLE_STRIP_BYTES: u64 = 8 << 20;
/// Enough for the tables that may come before a frame header.
const JPEG_HEADER_BYTES: u64 = 4096;
/// What is lost is shown as a middle grey.
const BLANK: u8 = 0x80;

pub struct Chunks {
    handle: Handle,
    layout: Layout,
    file: FileSlice,
    jpeg_tables: Vec<u8>,
    is_lossless_jpeg: bool,
    options: ReadOptions,
    /// The sample in a chunk that the file leaves out on purpose.
    absent_sample: Vec<u8>,
    /// When reading row by row, the one that libtiff is at.
    next_row: Option<u32>,
}

impl Chunks {
    pub fn new(opened: OpenDirectory, absent_sample: Vec<u8>, options: &ReadOptions) -> Self {
        let OpenDirectory { directory, handle, layout } = opened;
        let mut chunks = Self {
            handle,
            layout,
            file: directory.file().bytes.clone(),
            jpeg_tables: directory.bytes(tag::JPEG_TABLES).unwrap_or_default(),
            is_lossless_jpeg: false,
            options: options.clone(),
            absent_sample,
            next_row: None,
        };
        chunks.next_row = chunks.is_better_read_by_rows().then_some(0);
        if layout.compression == compression::JPEG {
            let head = chunks.compressed_bytes(0).head(JPEG_HEADER_BYTES).unwrap_or_default();
            chunks.is_lossless_jpeg = Frame::of(&head).is_some_and(|frame| frame.is_lossless);
        }
        chunks
    }

    fn is_better_read_by_rows(&self) -> bool {
        let Layout { chunk, is_tiled, is_planar, compression, .. } = self.layout;
        let is_whole = |number| (1..=self.file.len()).contains(&self.handle.byte_range(number).end);
        // What these codecs complain of can be judged only for a whole strip.
        let decodes_rows = ![compression::OLD_JPEG, compression::JPEG, compression::JBIG]
            .contains(&compression)
            && !compression::FAX.contains(&compression)
            && !compression::JPEG_2000.contains(&compression);
        self.layout.row_bytes() as u64 * u64::from(chunk.height) > MAX_WHOLE_STRIP_BYTES
            && decodes_rows
            && !(is_tiled || is_planar || self.layout.is_subsampled())
            && (0..self.layout.chunk_count()).all(is_whole)
    }

    pub fn is_forward_only(&self) -> bool {
        self.next_row.is_some() || self.layout.compression == compression::OLD_JPEG
    }

    /// What [`Self::read`] is asked for: a tile, or some rows.
    pub fn block_size(&self) -> Dimensions {
        let chunk = self.layout.chunk;
        match self.next_row {
            _ if self.layout.is_tiled => chunk,
            Some(_) => Dimensions::new(chunk.width, BLOCK_ROWS),
            None => Dimensions::new(chunk.width, BLOCK_ROWS.next_multiple_of(chunk.height)),
        }
    }

    /// Finds from the directory alone that chunks are missing, so that such a file fails at once.
    pub fn check_byte_ranges(&self) -> Result<()> {
        // Its offsets often mean nothing, and libtiff finds the data in another way.
        if self.layout.compression == compression::OLD_JPEG || self.options.tolerates_damage {
            return Ok(());
        }
        let ranges = || (0..self.layout.chunk_count()).map(|number| self.handle.byte_range(number));
        if ranges().all(|range| range.is_empty()) {
            return Err(Error::codec("its directory points to no data, so all of it is missing"));
        }
        if ranges().any(|range| !range.is_empty() && range.start >= self.file.len()) {
            return Err(Error::Codec(self.describe_early_end()));
        }
        Ok(())
    }

    fn describe_early_end(&self) -> String {
        let mut stated = 0_u64;
        let mut missing = 0_u64;
        for number in 0..self.layout.chunk_count() {
            let range = self.handle.byte_range(number);
            stated = stated.saturating_add(range.end - range.start);
            missing =
                missing.saturating_add(range.end.saturating_sub(range.start.max(self.file.len())));
        }
        let share = percent(missing, stated);
        format!("it ends {missing} bytes early, so {share} of the picture is missing")
    }

    /// The rows of `block` in each plane, each [`Layout::row_bytes`] long.
    pub fn read(&mut self, block: Rect) -> Result<Vec<Vec<u8>>> {
        if self.next_row.is_some() {
            return Ok(vec![self.read_rows(block)?]);
        }
        let Layout { chunk, .. } = self.layout;
        let grid = self.layout.grid();
        let mut planes = Vec::new();
        for plane in 0..self.layout.plane_count() as u32 {
            let mut rows = Vec::new();
            for row in block.y / chunk.height..block.bottom().div_ceil(chunk.height) {
                // Chunks are numbered across, then down, then plane by plane.
                let number = (plane * grid.height + row) * grid.width + block.x / chunk.width;
                let start = rows.len();
                rows.resize(start + self.chunk_bytes(number), 0);
                match self.decode(number, &mut rows[start..]) {
                    Err(Error::Codec(_)) if self.options.tolerates_damage => {}
                    Err(Error::Codec(cause)) => return Err(self.explain(number, &cause)),
                    decoded => decoded?,
                }
            }
            planes.push(rows);
        }
        Ok(planes)
    }

    fn chunk_bytes(&self, number: u32) -> usize {
        self.layout.row_bytes() * self.layout.rows_in(number) as usize
    }

    /// The error for a directory in which the chunk `failed`. It tries all others, to say how many
    /// are lost.
    fn explain(&mut self, failed: u32, cause: &str) -> Error {
        if self.handle.byte_range(failed).end > self.file.len() {
            return Error::Codec(self.describe_early_end());
        }
        let count = self.layout.chunk_count();
        if count == 1 {
            return Error::codec(cause);
        }
        let mut lost = 1;
        for number in (0..count).filter(|&number| number != failed) {
            let mut output = vec![0; self.chunk_bytes(number)];
            lost += u64::from(self.decode(number, &mut output).is_err());
        }
        let kind = if self.layout.is_tiled { "tiles" } else { "strips" };
        let share = percent(lost, count.into());
        Error::Codec(format!(
            "{lost} of its {count} {kind} cannot be decoded, which is {share} of the picture \
             (the first: {cause})"
        ))
    }

    fn read_rows(&mut self, block: Rect) -> Result<Vec<u8>> {
        let Layout { size, chunk, .. } = self.layout;
        let row_bytes = self.layout.row_bytes();
        let mut rows = vec![BLANK; row_bytes * block.height as usize];
        let strip_top = block.y / chunk.height * chunk.height;
        // A strip can be read only from its first row on, so going back means starting it again.
        let resumable = self.next_row.filter(|row| (strip_top..=block.y).contains(row));
        let mut row = vec![0; row_bytes];
        for y in resumable.unwrap_or(strip_top)..block.bottom() {
            let is_read = self.handle.read_row(y, &mut row);
            let complaints = self.handle.take_complaints();
            if !is_read && !self.options.tolerates_damage {
                let end = (y + 1).next_multiple_of(chunk.height).min(size.height);
                let share = percent((end - y).into(), size.height.into());
                let cause = complaints.last().map_or("", String::as_str);
                return Err(Error::from_library(&format!(
                    "it cannot be decoded from row {y}, so at least {share} of the picture is \
                     missing ({cause})"
                )));
            }
            if let Some(index) = y.checked_sub(block.y).filter(|_| is_read) {
                rows[index as usize * row_bytes..][..row_bytes].copy_from_slice(&row);
            }
        }
        self.next_row = Some(block.bottom());
        Ok(rows)
    }

    /// After a failure, `output` holds whatever could be decoded.
    fn decode(&mut self, number: u32, output: &mut [u8]) -> Result<()> {
        let layout = self.layout;
        if self.handle.byte_range(number).is_empty() && layout.compression != compression::OLD_JPEG
        {
            // Sparse files leave out tiles. With strips it is as likely that the writer stopped.
            if !layout.is_tiled {
                self.options.warnings.add("some of its strips are absent, and are shown empty");
            }
            output
                .iter_mut()
                .zip(self.absent_sample.iter().cycle())
                .for_each(|(to, from)| *to = *from);
            return Ok(());
        }
        if compression::JPEG_2000.contains(&layout.compression) {
            return self.decode_jpeg_2000(number, output);
        }
        if self.is_lossless_jpeg {
            return self.decode_lossless_jpeg(number, output);
        }
        let plane = (u64::from(number) / layout.grid().area()) as usize;
        let Some(length) = subsampled::stored_bytes(&layout, plane, layout.rows_in(number)) else {
            return self.decompress(number, output);
        };
        let mut stored = vec![0; length];
        let outcome = self.decompress(number, &mut stored);
        subsampled::expand(&layout, &stored, output);
        outcome
    }

    fn compressed_bytes(&self, number: u32) -> FileSlice {
        self.file.part(self.handle.byte_range(number))
    }

    fn decode_jpeg_2000(&self, number: u32, output: &mut [u8]) -> Result<()> {
        let Layout { bits, .. } = self.layout;
        if ![8, 16].contains(&bits) {
            return Err(Error::unsupported(format!("it has JPEG 2000 tiles of {bits} bits")));
        }
        let format = format_for(bits);
        let (samples, in_row) = jp2::tile_samples(
            &self.compressed_bytes(number),
            self.layout.samples_in_plane(),
            format,
        )?;
        let rows = samples.chunks_exact(in_row * format.bytes());
        for (to, from) in output.chunks_exact_mut(self.layout.row_bytes()).zip(rows) {
            let length = to.len().min(from.len());
            to[..length].copy_from_slice(&from[..length]);
        }
        Ok(())
    }

    fn decode_lossless_jpeg(&self, number: u32, output: &mut [u8]) -> Result<()> {
        let jpeg = self.whole_jpeg(number)?;
        let Layout { chunk, bits, .. } = self.layout;
        let fits = |frame: &Frame| {
            frame.size.width == chunk.width
                && frame.size.height <= chunk.height
                && frame.components == self.layout.samples_in_plane()
                && (frame.bits..=16).contains(&bits)
        };
        let frame = Frame::of(&jpeg).filter(fits);
        let frame =
            frame.ok_or_else(|| Error::unsupported("its lossless JPEG has another layout"))?;
        let samples = lossless_jpeg::samples(&jpeg, frame)?;
        let rows = samples.chunks_exact(chunk.width as usize * frame.components);
        for (to, from) in output.chunks_exact_mut(self.layout.row_bytes()).zip(rows) {
            numbers::pack(from, bits, to);
        }
        Ok(())
    }

    /// A chunk with the tables that all of them share.
    fn whole_jpeg(&self, number: u32) -> Result<Vec<u8>> {
        // The tables are a JPEG of their own, whose end marker goes, as does the chunk's start marker.
        let tables = self.jpeg_tables.strip_suffix(b"\xFF\xD9").unwrap_or(b"\xFF\xD8");
        Ok([tables, &self.compressed_bytes(number).after(2).head(u64::MAX)?].concat())
    }

    fn decompress(&mut self, number: u32, output: &mut [u8]) -> Result<()> {
        let codec = self.layout.compression;
        if self.options.tolerates_damage && self.layout.bits > 1 {
            // Whatever the decoder does not reach stays blank.
            output.fill(BLANK);
        }
        // libtiff refuses a chunk that claims bytes beyond the end, even if it does not need them.
        let overhangs = self.handle.byte_range(number).end > self.file.len();
        let is_read = if overhangs && codec != compression::OLD_JPEG {
            let input = self.compressed_bytes(number).head(u64::MAX)?;
            if codec == compression::NONE {
                output.iter_mut().zip(&input).for_each(|(to, from)| *to = *from);
            }
            !input.is_empty() && self.handle.read_chunk_from(number, input, output)
        } else {
            self.handle.read_chunk(number, output)
        };
        let complaints = self.handle.take_complaints();
        match complaints.first() {
            None if is_read => Ok(()),
            _ if !is_read => {
                Err(Error::from_library(complaints.last().map_or("no data", String::as_str)))
            }
            _ if codec == compression::JPEG => self.judge_jpeg(number),
            _ if compression::FAX.contains(&codec) => self.judge_fax(number, &complaints),
            _ => match complaints.iter().find(|complaint| jpeg_damage::means_loss(complaint)) {
                Some(complaint) => Err(Error::codec(complaint)),
                None => Ok(()),
            },
        }
    }

    /// libjpeg reports only its first complaint, which may be a harmless one.
    fn judge_jpeg(&self, number: u32) -> Result<()> {
        match jpeg_damage::examine(&self.whole_jpeg(number)?) {
            Integrity::Lost(loss) => Err(Error::Codec(loss)),
            Integrity::Intact | Integrity::Doubtful(_) => Ok(()),
        }
    }

    /// A telephone line spoils a row now and then, and Group 3 recovers at the next. Group 4
    /// codes each row by the one before, so there a bad code spoils all that follow.
    fn judge_fax(&self, number: u32, complaints: &[String]) -> Result<()> {
        let rows = self.layout.rows_in(number);
        let is_fatal = |complaint: &&String| {
            complaint.starts_with("Premature EOF")
                || self.layout.compression == compression::GROUP_4
        };
        let row_of = |complaint: &String| {
            let (_, rest) = complaint.split_once("at line ")?;
            rest.split(' ').next()?.parse::<u32>().ok()
        };
        match complaints.iter().filter(is_fatal).find_map(row_of) {
            Some(row) if row + 1 < rows => Err(Error::Codec(format!(
                "its data breaks off at row {row} of {rows}, so {} of those are missing",
                percent((rows - row).into(), rows.into())
            ))),
            _ => {
                self.options.warnings.add("some rows of the fax coding are spoiled");
                Ok(())
            }
        }
    }
}
