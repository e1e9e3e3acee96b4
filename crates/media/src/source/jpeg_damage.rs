//! Tells a JPEG that lost part of its picture from one that is only untidy.
//!
//! libjpeg goes on after either, and reports only its first complaint. So the harmless causes of
//! complaints are taken out of a copy, which is then decoded until one comes.

use vitrine_iiif::Dimensions;

use crate::jpeg;
use crate::warnings::percent;

const START_OF_SCAN: u8 = 0xDA;
const END: u8 = 0xD9;
/// An interrupted copy leaves at least a disk sector of zeros.
const ZEROED_BYTES: usize = 512;

/// How much of a JPEG's picture is there.
#[derive(Debug, PartialEq, Eq)]
pub enum Integrity {
    Intact,
    /// It can be served, with this warning.
    Doubtful(String),
    /// Part of the picture is missing, as this says.
    Lost(String),
}

/// Whether libjpeg says this when it has made up part of the picture.
pub fn means_loss(complaint: &str) -> bool {
    let signs =
        ["premature end of data", "bad Huffman code", "bad arithmetic code", "instead of RST"];
    signs.iter().any(|sign| complaint.contains(sign))
}

/// A JPEG with only the segments that decoding needs.
#[derive(Default)]
struct StrippedJpeg {
    bytes: Vec<u8>,
    /// The marker of its frame header, which names the process that coded it.
    process: u8,
    bits: u8,
    size: Option<Dimensions>,
    /// For each component, by its id: the coefficients that a scan has given their last bit.
    finished: Vec<(u8, u64)>,
    scans: usize,
    /// The position of the first scan's data.
    data_start: usize,
    has_end_marker: bool,
    has_restarts: bool,
    /// Whether a scan leaves out the lowest bits of its values.
    drops_bits: bool,
    /// Whether one of its tables reads zero bits as detail. Otherwise they may be blank paper.
    reads_zeros_as_detail: bool,
}

impl StrippedJpeg {
    fn new(jpeg: &[u8]) -> Self {
        let mut stripped = Self { bytes: b"\xFF\xD8".into(), ..Self::default() };
        let mut rest = jpeg.get(2..).unwrap_or_default();
        while let Some(at) = next_marker(rest) {
            let marker = rest[at + 1];
            rest = &rest[at + 2..];
            if marker == END {
                stripped.has_end_marker = true;
                break;
            }
            let length = rest.first_chunk().map(|&length| usize::from(u16::from_be_bytes(length)));
            let Some(segment) = length.and_then(|length| rest.split_off(..length.max(2))) else {
                break;
            };
            stripped.add(marker, segment.into());
            // A scan's data follows its header, and has no stated length.
            if marker == START_OF_SCAN {
                let length = next_marker(rest).unwrap_or(rest.len());
                stripped.bytes.extend_from_slice(&rest[..length]);
                rest = &rest[length..];
            }
        }
        stripped.bytes.extend([0xFF, END]);
        stripped
    }

    fn is_progressive(&self) -> bool {
        // The progressive frame markers are 0xC2, 0xC6, 0xCA and 0xCE.
        self.process & 3 == 2
    }

    /// `segment` starts with its length.
    fn add(&mut self, marker: u8, mut segment: Vec<u8>) {
        match (marker, &mut segment[2..]) {
            // Application data and comments.
            (0xE0.., _) => return,
            // Tables, among the markers of frame headers.
            (0xC4, tables) => self.reads_zeros_as_detail |= reads_zeros_as_detail(tables),
            (0xC8 | 0xCC, _) => {}
            // The restart interval.
            (0xDD, interval) => self.has_restarts = interval != [0, 0],
            // A frame header. Each component has three bytes, of which the first is its id.
            (0xC0..=0xCF, [bits, h0, h1, w0, w1, _, components @ ..]) => {
                self.process = marker;
                self.bits = *bits;
                let edge = |bytes| u32::from(u16::from_be_bytes(bytes));
                self.size = Some(Dimensions::new(edge([*w0, *w1]), edge([*h0, *h1])));
                self.finished = components.chunks_exact(3).map(|fields| (fields[0], 0)).collect();
            }
            (START_OF_SCAN, [_, components @ .., first, last, precision]) => {
                self.drops_bits |= *precision & 0x0F != 0;
                // Some cameras write zeros here, which a sequential decoder ignores with a complaint.
                if !self.is_progressive() {
                    [*first, *last, *precision] = [0, 63, 0];
                }
                // One bit for each of the 64 coefficients that this scan covers.
                let given = (*first..=(*last).min(63)).fold(0, |given, index| given | 1 << index);
                for (id, finished) in &mut self.finished {
                    let is_in_scan = components.chunks_exact(2).any(|fields| fields[0] == *id);
                    if is_in_scan && *precision & 0x0F == 0 {
                        *finished |= given;
                    }
                }
                self.scans += 1;
            }
            _ => {}
        }
        self.bytes.extend([0xFF, marker]);
        self.bytes.extend(segment);
        if marker == START_OF_SCAN && self.scans == 1 {
            self.data_start = self.bytes.len();
        }
    }

    /// The coefficients that no scan has finished, and all that there are.
    fn unfinished(&self) -> (u64, u64) {
        let counts = self.finished.iter().map(|(_, finished)| u64::from(finished.count_zeros()));
        (counts.sum(), 64 * self.finished.len() as u64)
    }

    /// The file as far as a run of zeros that an interrupted copy may have left. Zeros decode
    /// without a complaint, so libjpeg stops long after them.
    fn before_zeros(&self) -> Option<Vec<u8>> {
        let may_be_blank_paper = !self.reads_zeros_as_detail || self.is_progressive();
        if may_be_blank_paper && self.has_end_marker {
            return None;
        }
        let at = memchr::memmem::find(&self.bytes[self.data_start..], &[0; ZEROED_BYTES])?;
        Some([&self.bytes[..self.data_start + at], &[0xFF, END]].concat())
    }

    fn describe_loss(&self, good_rows: u32, size: Dimensions) -> String {
        if self.scans > 1 || self.is_progressive() {
            let (unfinished, all) = self.unfinished();
            return match unfinished {
                0 => format!("part of one of its {} scans is missing", self.scans),
                _ => format!(
                    "it breaks off in scan {}, so {} of its detail is coarse or missing",
                    self.scans,
                    percent(unfinished, all)
                ),
            };
        }
        let height = size.height;
        let share = percent((height - good_rows).into(), height.into());
        format!(
            "its data breaks off at row {good_rows} of {height}, so up to {share} of the picture is missing"
        )
    }
}

/// Whether the code of all zeros stands for anything but the end of a block, in any AC table of
/// this Huffman segment. A table is its class, 16 counts, and its symbols in the order of their codes.
fn reads_zeros_as_detail(mut tables: &[u8]) -> bool {
    while let Some(([class, counts @ ..], rest)) = tables.split_first_chunk::<17>() {
        if class >> 4 == 1 && rest.first() != Some(&0) {
            return true;
        }
        let symbols: usize = counts.iter().map(|&count| usize::from(count)).sum();
        tables = rest.get(symbols..).unwrap_or_default();
    }
    false
}

/// The position of the next marker that starts a segment or ends the file.
fn next_marker(bytes: &[u8]) -> Option<usize> {
    let starts_segment = |marker: &u8| matches!(marker, 0xC0..=0xCF | 0xD9..=0xFE);
    memchr::memchr_iter(0xFF, bytes).find(|&at| bytes.get(at + 1).is_some_and(starts_segment))
}

/// What a JPEG's frame header says.
#[derive(Clone, Copy)]
pub struct Frame {
    pub size: Dimensions,
    pub bits: u8,
    pub components: usize,
    pub is_lossless: bool,
    pub has_restarts: bool,
    /// Whether a scan leaves out the lowest bits of its values.
    pub drops_bits: bool,
}

impl Frame {
    pub fn of(jpeg: &[u8]) -> Option<Self> {
        let StrippedJpeg { size, bits, process, finished, has_restarts, drops_bits, .. } =
            StrippedJpeg::new(jpeg);
        Some(Self {
            size: size?,
            bits,
            components: finished.len(),
            is_lossless: process == 0xC3,
            has_restarts,
            drops_bits,
        })
    }
}

/// Decodes the JPEG to find out whether any of its picture is missing.
pub fn examine(jpeg: &[u8]) -> Integrity {
    let stripped = StrippedJpeg::new(jpeg);
    let Some(size) = stripped.size.filter(|_| stripped.scans > 0) else {
        return Integrity::Lost(
            "it ends within its header, so all of the picture is missing".into(),
        );
    };
    let is_cmyk = stripped.finished.len() == 4;
    let complaint_in = |bytes: &[u8]| jpeg::first_complaint(bytes, size, is_cmyk);
    let lacks_scans = !stripped.has_end_marker && stripped.unfinished().0 > 0;
    let stop = match complaint_in(&stripped.bytes) {
        Some(stop) => stop,
        None if lacks_scans => return Integrity::Lost(stripped.describe_loss(0, size)),
        None if stripped.has_end_marker => return Integrity::Intact,
        None => {
            return Integrity::Doubtful(
                "the file lacks its end marker, but its picture is whole".into(),
            );
        }
    };

    // Zeros are damage if the picture needs more than came before them.
    let at_zeros = stripped.before_zeros().and_then(|before| complaint_in(&before));
    let loss = at_zeros.iter().chain([&stop]).find(|stop| means_loss(&stop.complaint));
    if let Some(loss) = loss {
        return Integrity::Lost(stripped.describe_loss(loss.good_rows, size));
    }
    if lacks_scans {
        return Integrity::Lost(stripped.describe_loss(0, size));
    }
    // The decoder stopped before the end of a file that has no proper end.
    if !stripped.has_end_marker && stop.good_rows + 32 < size.height {
        return Integrity::Lost(stripped.describe_loss(stop.good_rows, size));
    }
    Integrity::Doubtful(format!(
        "its data has stray bytes, and part of it may be spoiled ({})",
        stop.complaint
    ))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Pixels;

    fn noisy_jpeg() -> Vec<u8> {
        let samples =
            (0..256 * 256_u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8);
        jpeg::encode(&Pixels::from_data(Dimensions::square(256), 1, samples.collect()), 85).unwrap()
    }

    #[test]
    fn only_the_end_marker_can_go_without_a_loss() {
        let jpeg = noisy_jpeg();
        assert_eq!(examine(&jpeg), Integrity::Intact);
        assert!(matches!(examine(&jpeg[..jpeg.len() - 2]), Integrity::Doubtful(_)));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            cases: 64,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_cut_anywhere_is_a_loss(share in 0.0..0.99, is_zero_filled: bool) {
            let whole = noisy_jpeg();
            let mut cut = whole[..(whole.len() as f64 * share) as usize].to_vec();
            if is_zero_filled {
                cut.resize(whole.len() + ZEROED_BYTES, 0);
            }
            prop_assert!(matches!(examine(&cut), Integrity::Lost(_)));
        }
    }
}
