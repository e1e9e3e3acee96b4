//! Finds out whether a file is cut short, by comparing its length with the one that it states.
//!
//! Decoders often read a truncated file to its end without an error, or fail without saying how much
//! is missing. Each container format states its length in a way of its own.

use std::fmt;
use std::path::Path;

use crate::file_slice::FileSlice;
use crate::warnings::percent;

/// Writers disagree on whether a length counts its own header or padding.
const MISCOUNTED_BYTES: u64 = 16;
/// Chunks or packets that are followed before giving up.
const MAX_STEPS: usize = 10_000_000;
const MXF_PARTITION: &[u8] = b"\x06\x0E\x2B\x34\x02\x05\x01\x01\x0D\x01\x02\x01\x01";
const ASF_HEADER: &[u8] = b"\x30\x26\xB2\x75\x8E\x66\xCF\x11";
const ASF_FILE_PROPERTIES: &[u8] = b"\xA1\xDC\xAB\x8C\x47\xA9\xCF\x11";

/// How far a file falls short of the length that it states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shortfall {
    pub actual: u64,
    pub stated: u64,
    /// Whether `stated` is only where the last piece that was begun would end.
    pub is_lower_bound: bool,
}

impl fmt::Display for Shortfall {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let missing = self.stated - self.actual;
        if self.is_lower_bound {
            return write!(formatter, "it breaks off, and at least {missing} bytes are missing");
        }
        let share = percent(missing, self.stated);
        write!(formatter, "it ends {missing} bytes early, so {share} of it is missing")
    }
}

enum StatedLength {
    Exactly(u64),
    AtLeast(u64),
}

/// `None` if the file is whole, or if its format states no length.
pub(crate) fn shortfall(path: &Path) -> Option<Shortfall> {
    let file = FileSlice::of_file(path).ok()?;
    let (stated, is_lower_bound) = match stated(&file)? {
        StatedLength::Exactly(length) => (length, false),
        StatedLength::AtLeast(length) => (length, true),
    };
    let actual = file.len();
    (stated > actual + MISCOUNTED_BYTES).then_some(Shortfall { actual, stated, is_lower_bound })
}

/// What a writer that cannot go back to the header puts there in place of a length.
fn is_placeholder(length: u32) -> bool {
    matches!(length, 0 | 0x7FFF_0000..=0x8000_00FF | 0xFFFF_0000..)
}

fn stated(file: &FileSlice) -> Option<StatedLength> {
    let known = |length: u32| (!is_placeholder(length)).then_some(u64::from(length));
    let exactly = match &file.array(0)? {
        b"RIFF" if file.has(8, b"WAVE") => wave_data(file).and_then(|data| data.stated_end())?,
        b"RIFF" => return riff_chain(file),
        // Big-endian WAV, and AIFF.
        b"RIFX" | b"FORM" => 8 + known(file.be32(4)?)?,
        // WAV with 64-bit lengths.
        b"RF64" | b"BW64" => file.le64(20).filter(|&length| length < 1 << 62)? + 8,
        // Wave64.
        b"riff" => file.le64(16).filter(|&length| length < 1 << 62)?,
        // Sun's AU, which states where its sound starts and how long that is.
        b".snd" => u64::from(file.be32(4)?) + known(file.be32(8)?)?,
        b"DSD " => file.le64(12)?,
        b"caff" => caf(file)?,
        b"\x1A\x45\xDF\xA3" => matroska(file)?,
        b"FLV\x01" => flv(file)?,
        b"OggS" => return ogg(file),
        [b'B', b'M', ..] => file.le32(2)?.into(),
        _ if file.has(0, MXF_PARTITION) => return mxf(file),
        _ if file.has(0, ASF_HEADER) => asf(file)?,
        _ => return iso_boxes(file),
    };
    Some(StatedLength::Exactly(exactly))
}

/// The chunk of a WAV that holds its sound.
pub(crate) struct WaveDataChunk {
    pub start: u64,
    pub length: u32,
}

impl WaveDataChunk {
    pub fn stated_end(&self) -> Option<u64> {
        (!is_placeholder(self.length)).then_some(self.start + u64::from(self.length))
    }
}

pub(crate) fn wave_data(file: &FileSlice) -> Option<WaveDataChunk> {
    let mut position = 12;
    for _ in 0..MAX_STEPS {
        let length = file.le32(position + 4)?;
        if file.has(position, b"data") {
            return Some(WaveDataChunk { start: position + 8, length });
        }
        position += 8 + u64::from(length).next_multiple_of(2);
    }
    None
}

/// An AVI of more than a gigabyte is several RIFF chunks in a row.
fn riff_chain(file: &FileSlice) -> Option<StatedLength> {
    let mut end = 0;
    let mut count = 0;
    while file.has(end, b"RIFF") {
        let length = file.le32(end + 4).filter(|&length| !is_placeholder(length))?;
        end += 8 + u64::from(length).next_multiple_of(2);
        count += 1;
    }
    Some(if count == 1 && end < 1 << 30 {
        StatedLength::Exactly(end)
    } else {
        StatedLength::AtLeast(end)
    })
}

fn caf(file: &FileSlice) -> Option<u64> {
    let mut position = 8;
    for _ in 0..MAX_STEPS {
        let end = file.be64(position + 4).filter(|&length| length < 1 << 62)? + position + 12;
        if file.has(position, b"data") {
            return Some(end);
        }
        position = end;
    }
    None
}

/// A Matroska file is a header and a segment, each with a length of one to eight bytes.
fn matroska(file: &FileSlice) -> Option<u64> {
    let end_of_element = |start: u64| {
        let raw = file.be64(start + 4)?;
        // The leading zeros count the length's further bytes. A length of all ones means "unknown".
        let bytes = raw.leading_zeros() + 1;
        let unknown = (1_u64 << (7 * bytes.min(8))) - 1;
        let length = raw >> (64 - 8 * bytes.min(8)) & unknown;
        (bytes <= 8 && length != unknown).then_some(start + 4 + u64::from(bytes) + length)
    };
    end_of_element(end_of_element(0)?)
}

/// Among the properties at its start is its length, as a float.
fn flv(file: &FileSlice) -> Option<u64> {
    const NAME_AND_TYPE: &[u8] = b"\0\x08filesize\0";
    let at = memchr::memmem::find(&file.head(4096).ok()?, NAME_AND_TYPE)? + NAME_AND_TYPE.len();
    Some(f64::from_be_bytes(file.array(at as u64)?) as u64)
}

/// Ogg states no length, but each of its pages does.
fn ogg(file: &FileSlice) -> Option<StatedLength> {
    const LONGEST_PAGE: u64 = 65_307;
    let start = file.len().saturating_sub(LONGEST_PAGE);
    let tail = file.after(start).head(LONGEST_PAGE).ok()?;
    let at = memchr::memmem::rfind(&tail, b"OggS\0")?;
    // A page's header ends with a count of segments, and then one byte of length for each.
    let count = usize::from(*tail.get(at + 26)?);
    let lengths = tail.get(at + 27..at + 27 + count)?;
    let content: u64 = lengths.iter().map(|&length| u64::from(length)).sum();
    Some(StatedLength::AtLeast(start + (at + 27 + count) as u64 + content))
}

fn asf(file: &FileSlice) -> Option<u64> {
    let header = file.head(64 << 10).ok()?;
    let properties = file.after(memchr::memmem::find(&header, ASF_FILE_PROPERTIES)? as u64);
    // With this flag set, the stated size is not valid.
    let is_broadcast = properties.le32(88)? & 1 == 1;
    properties.le64(40).filter(|_| !is_broadcast)
}

/// MXF is packets of a key, a length and a value. Its first says where its footer is, if known.
fn mxf(file: &FileSlice) -> Option<StatedLength> {
    let value_of = |start: u64| {
        let first = file.byte(start + 16)?;
        // A BER length is one byte, or 0x80 plus the number of bytes that follow.
        let Some(count @ 1..=8) = first.checked_sub(0x80) else {
            return Some((start + 17, u64::from(first)));
        };
        let length = file.be64(start + 17)? >> (64 - 8 * u32::from(count));
        Some((start + 17 + u64::from(count), length))
    };
    let (partition, _) = value_of(0)?;
    if let footer @ 1.. = file.be64(partition + 24)? {
        return Some(StatedLength::Exactly(footer));
    }
    let mut end = 0;
    for _ in 0..MAX_STEPS {
        if !file.has(end, &MXF_PARTITION[..4]) {
            break;
        }
        let (start, length) = value_of(end)?;
        end = start.checked_add(length)?;
    }
    Some(StatedLength::AtLeast(end))
}

/// MP4, QuickTime, HEIF and JPEG XL. Stray bytes after the last box can look like another, so
/// only those with content count.
fn iso_boxes(file: &FileSlice) -> Option<StatedLength> {
    let first = file.boxes().next()?.kind;
    if ![b"ftyp", b"moov", b"mdat", b"wide", b"free", b"jP  ", b"JXL "].contains(&&first) {
        return None;
    }
    let last = file.boxes().last()?;
    let is_fragmented = file.find_box(b"moof").is_some();
    let end = file.len().checked_add(last.missing)?;
    match &last.kind {
        b"mdat" | b"moof" if is_fragmented => Some(StatedLength::AtLeast(end)),
        b"mdat" | b"moov" | b"meta" | b"jxlc" | b"jxlp" => Some(StatedLength::Exactly(end)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn shortfall_of(bytes: &[u8]) -> Option<Shortfall> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        shortfall(file.path())
    }

    #[test]
    fn a_wav_that_was_written_as_a_stream_is_not_short() {
        let wav =
            |length: u32| [b"RIFF\0\0\0\0WAVEdata", &length.to_le_bytes()[..], &[0; 80]].concat();
        let cut = Shortfall { actual: 100, stated: 1020, is_lower_bound: false };
        assert_eq!(shortfall_of(&wav(1000)), Some(cut));
        for length in [80, 0, u32::MAX, 0x7FFF_F000] {
            assert_eq!(shortfall_of(&wav(length)), None);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_header_gives_a_shortfall_that_can_be_said(
            start in prop::sample::select(vec![
                &b"RIFF\0\0\0\0WAVE"[..], b"RIFF", b"FORM", b"RF64", b"riff", b".snd", b"caff", b"OggS\0",
                b"\x1A\x45\xDF\xA3", b"\0\0\0\x01mdat", MXF_PARTITION, ASF_HEADER,
            ]),
            rest in prop::collection::vec(prop::sample::select(vec![0, 1, 0x80, 0x88, 0xFF]), 0..80),
        ) {
            if let Some(found) = shortfall_of(&[start, &rest].concat()) {
                prop_assert!(found.stated > found.actual && found.to_string().contains("missing"));
            }
        }
    }
}
