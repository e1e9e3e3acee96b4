//! Finds the sound of a file whose recorder stopped before it wrote the final length.

use std::os::unix::fs::FileExt;
use std::path::Path;

use super::ffmpeg::Input;
use crate::file_slice::FileSlice;
use crate::warnings::Warnings;
use crate::{Result, file_copy, stated_length};

/// Less than this after the stated end of the sound is padding.
const STRAY_BYTES: u64 = 1024;
/// Chunks that are passed on the way to the sound.
const MAX_CHUNKS: usize = 1000;
/// A chunk of Wave64 starts with a name of 16 bytes and a length of 8, and counts them.
const WAVE_64_HEADER_BYTES: u64 = 24;

/// Bytes to write over those at a position.
type Patch = (u64, Vec<u8>);

/// How to read all the sound of `source`. If that takes a mended copy, it is written to `copy`.
pub fn with_all_sound(source: &Path, copy: &Path, warnings: &Warnings) -> Result<Input> {
    let file = FileSlice::of_file(source)?;
    let mut input = Input::new(source);
    if stated_end_of_wav(&file).is_some_and(|end| is_more_sound(&file.after(end))) {
        input.options = vec!["-ignore_length", "1"];
    } else if let Some(patches) = aiff_patches(&file).or_else(|| wave_64_patches(&file)) {
        let mended = file_copy::copy(source, copy)?;
        for (position, bytes) in patches {
            mended.write_all_at(&bytes, position)?;
        }
        input = Input::new(copy);
    } else {
        return Ok(input);
    }
    warnings.add("its header states too short a length, and all the sound that follows is served");
    Ok(input)
}

/// Where a WAV says that its sound ends. `None` when ffmpeg reads to the end of the file unasked.
fn stated_end_of_wav(file: &FileSlice) -> Option<u64> {
    let is_64_bit = match &file.array(0)? {
        b"RIFF" => false,
        b"RF64" | b"BW64" => true,
        _ => return None,
    };
    let data = stated_length::wave_data(file).filter(|_| file.has(8, b"WAVE"))?;
    // The chunk with the 64-bit lengths comes first.
    if is_64_bit { data.start.checked_add(file.le64(28)?) } else { data.stated_end() }
}

/// The true lengths of the file and of its sound, if it states too little.
fn aiff_patches(file: &FileSlice) -> Option<[Patch; 2]> {
    if !file.has(0, b"FORM") || !file.has(8, b"AIF") {
        return None;
    }
    let mut position = 12;
    let whole = u32::try_from(file.len()).ok()?;
    for _ in 0..MAX_CHUNKS {
        let start = position + 8;
        let length = u64::from(file.be32(position + 4)?);
        if file.has(position, b"SSND") {
            let of_file = (4, (whole - 8).to_be_bytes().into());
            let of_sound = (position + 4, (whole - start as u32).to_be_bytes().into());
            return is_more_sound(&file.after(start + length)).then_some([of_file, of_sound]);
        }
        // A chunk of odd length is followed by one byte of padding.
        position = start + length.next_multiple_of(2);
    }
    None
}

/// The same for Wave64.
fn wave_64_patches(file: &FileSlice) -> Option<[Patch; 2]> {
    let length_at =
        |position: u64| file.le64(position + 16).filter(|&length| length <= file.len() - position);
    if !file.has(0, b"riff") {
        return None;
    }
    // The first chunk follows the file's header and a 16-byte name of its type.
    let mut position = 40;
    for _ in 0..MAX_CHUNKS {
        let end = position + length_at(position)?.max(WAVE_64_HEADER_BYTES).next_multiple_of(8);
        if file.has(position, b"data") {
            let is_chunk_next = length_at(end).is_some_and(|length| length >= WAVE_64_HEADER_BYTES);
            let of_file = (16, file.len().to_le_bytes().into());
            let of_sound = (position + 16, (file.len() - position).to_le_bytes().into());
            return (!is_chunk_next && is_more_sound(&file.after(end)))
                .then_some([of_file, of_sound]);
        }
        position = end;
    }
    None
}

/// Whether what follows the stated end is more samples, and not a chunk, a tag or padding.
fn is_more_sound(rest: &FileSlice) -> bool {
    let is_chunk = |at: u64| {
        let is_named = rest.array::<4>(at).is_some_and(|name| {
            name.iter().all(|letter| letter.is_ascii_alphanumeric() || b" _".contains(letter))
        });
        let lengths = [rest.le32(at + 4), rest.be32(at + 4)];
        is_named && lengths.into_iter().flatten().any(|length| u64::from(length) < rest.len())
    };
    let is_tag = [&b"ID3"[..], b"TAG", b"APETAGEX"].iter().any(|tag| rest.has(0, tag));
    // A recorder that reserves room leaves it empty. Sound is somewhere, even if it starts silent.
    let has_content = (0..64).any(|step| {
        let sample = rest.after(rest.len() / 64 * step).head(4096).unwrap_or_default();
        sample.iter().any(|&byte| byte != 0)
    });
    // A chunk of odd length is followed by one byte of padding, or wrongly by none.
    rest.len() > STRAY_BYTES && has_content && !is_tag && !is_chunk(0) && !is_chunk(1)
}
