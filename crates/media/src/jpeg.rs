//! Encodes and decodes JPEG, through libjpeg-turbo's TurboJPEG interface.
//!
//! A JPEG stores brightness (*luma*) and two colour differences (*chroma*) as separate *planes*. It
//! is *subsampled* when the chroma planes have half the resolution.

use std::ffi::{CStr, c_int, c_ulong};
use std::ptr;

use turbojpeg_sys as ffi;
use vitrine_iiif::{Dimensions, Rect};

use crate::{Error, Pixels, Result, restarts};

/// From this quality up, colour is kept at full resolution.
pub const FULL_CHROMA_QUALITY: u8 = 90;

/// An image thinner than this has too few pixels to share their colour.
const SLIVER_EDGE: u32 = 32;

const ACCURATE: c_int = ffi::TJFLAG_ACCURATEDCT as c_int;

/// Serves one call. After a bad header a handle refuses every later JPEG, and it lends the tables
/// of one JPEG to the next.
struct Handle(ffi::tjhandle);

impl Handle {
    fn check(&self, status: c_int) -> Result<()> {
        if status == 0 {
            return Ok(());
        }
        // SAFETY: the message is NUL-terminated and outlives this copy. A null handle is allowed.
        Err(Error::codec(unsafe { CStr::from_ptr(ffi::tjGetErrorStr2(self.0)) }.to_string_lossy()))
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is ours, and TurboJPEG refuses a null one.
        unsafe { ffi::tjDestroy(self.0) };
    }
}

fn pixel_format(bands: usize) -> c_int {
    (if bands == 1 { ffi::TJPF_TJPF_GRAY } else { ffi::TJPF_TJPF_RGB }) as c_int
}

/// A baseline JPEG without metadata. What is transparent gets white behind it.
pub fn encode(pixels: &Pixels, quality: u8) -> Result<Vec<u8>> {
    let pixels = pixels.flattened();
    let sampling = match (pixels.is_grey(), subsamples(pixels.size(), quality)) {
        (true, _) => ffi::TJSAMP_TJSAMP_GRAY,
        (false, false) => ffi::TJSAMP_TJSAMP_444,
        (false, true) => ffi::TJSAMP_TJSAMP_420,
    } as c_int;
    let width = pixels.size().width as c_int;
    let height = pixels.size().height as c_int;
    let input = pixels.data().as_ptr();
    let format = pixel_format(pixels.bands());
    // SAFETY: the input is as large as stated.
    compress(|handle, output, length| unsafe {
        ffi::tjCompress2(
            handle,
            input,
            width,
            0,
            height,
            format,
            output,
            length,
            sampling,
            quality.into(),
            ACCURATE,
        )
    })
}

/// Whether a JPEG gets colour at half its resolution.
pub fn subsamples(size: Dimensions, quality: u8) -> bool {
    size.width.min(size.height) >= SLIVER_EDGE && quality < FULL_CHROMA_QUALITY
}

/// A JPEG of a brightness plane, and two colour planes of half its size rounded up.
pub fn encode_planes([luma, blue, red]: [&Pixels; 3], quality: u8) -> Result<Vec<u8>> {
    let size = luma.size();
    let half = size.reduced_by(2);
    assert!(blue.size() == half && red.size() == half);
    let luma = luma.padded_to(Dimensions::new(2 * half.width, 2 * half.height));
    let mut planes = [&*luma, blue, red].map(|plane| plane.data().as_ptr());
    let width = size.width as c_int;
    let height = size.height as c_int;
    let sampling = ffi::TJSAMP_TJSAMP_420 as c_int;
    // SAFETY: each plane has the size that TurboJPEG derives, which is even for brightness.
    compress(|handle, output, length| unsafe {
        ffi::tjCompressFromYUVPlanes(
            handle,
            planes.as_mut_ptr(),
            width,
            ptr::null(),
            height,
            sampling,
            output,
            length,
            quality.into(),
            ACCURATE,
        )
    })
}

/// Runs `call` with a new handle and room for the address and length of a JPEG, which TurboJPEG
/// allocates. Returns a copy of that.
fn compress(
    call: impl FnOnce(ffi::tjhandle, *mut *mut u8, *mut c_ulong) -> c_int,
) -> Result<Vec<u8>> {
    // SAFETY: it takes no arguments, and every later call checks for a null result.
    let handle = Handle(unsafe { ffi::tjInitCompress() });
    let mut output: *mut u8 = ptr::null_mut();
    let mut length: c_ulong = 0;
    let outcome = handle.check(call(handle.0, &raw mut output, &raw mut length));
    // SAFETY: after success the output is as long as stated. It is ours to free either way.
    unsafe {
        let jpeg = outcome.map(|()| std::slice::from_raw_parts(output, length as usize).to_vec());
        ffi::tjFree(output);
        jpeg
    }
}

/// Runs `call` with a new handle, and the start and the length of `jpeg`.
fn decompress(
    jpeg: &[u8],
    call: impl FnOnce(ffi::tjhandle, *const u8, c_ulong) -> c_int,
) -> Result<()> {
    // SAFETY: it takes no arguments, and every later call checks for a null result.
    let handle = Handle(unsafe { ffi::tjInitDecompress() });
    handle.check(call(handle.0, jpeg.as_ptr(), jpeg.len() as c_ulong))
}

/// Whether this is a JPEG of `size` whose colour is at half that resolution.
pub fn is_subsampled(jpeg: &[u8], size: Dimensions) -> bool {
    let half_chroma = ffi::TJSAMP_TJSAMP_420 as c_int;
    header(jpeg).is_ok_and(|found| found.size == size && found.sampling == half_chroma)
}

/// Decodes at least the pixels `wanted` of a subsampled JPEG straight into `planes`, with its corner
/// at (`x`, `y`). The luma plane is `stride` wide. That, the corner and `size` must all be even.
pub fn decode_planes(
    jpeg: &[u8],
    size: Dimensions,
    wanted: Rect,
    planes: &mut [Vec<u8>; 3],
    stride: u32,
    (x, y): (u32, u32),
) -> Result<()> {
    let (jpeg, part) = restarts::covering(jpeg, size, wanted);
    // From here on, the JPEG is the part that was cut out.
    let jpeg = &*jpeg;
    let size = part.size();
    let x = x + part.x;
    let y = y + part.y;
    let is_even =
        [x, y, stride, size.width, size.height].iter().all(|number| number.is_multiple_of(2));
    let fits = is_even && x + size.width <= stride;
    if !fits || !is_subsampled(jpeg, size) {
        return Err(Error::codec("a JPEG is not the size that its index states"));
    }
    let mut starts = [ptr::null_mut(); 3];
    let mut strides = [0; 3];
    for (index, (plane, shrink)) in planes.iter_mut().zip([1, 2, 2]).enumerate() {
        let [x, y, stride, height] =
            [x, y, stride, size.height].map(|number| number as usize / shrink);
        // Slicing checks that the plane has every row, which TurboJPEG cannot.
        starts[index] = plane[y * stride + x..(y + height) * stride].as_mut_ptr();
        strides[index] = stride as c_int;
    }
    // SAFETY: the slices above hold every row that a JPEG of this size and subsampling fills.
    decompress(jpeg, |handle, input, length| unsafe {
        ffi::tjDecompressToYUVPlanes(
            handle,
            input,
            length,
            starts.as_mut_ptr(),
            size.width as c_int,
            strides.as_mut_ptr(),
            size.height as c_int,
            0,
        )
    })
}

/// Whether the JPEG has only brightness.
pub fn is_grey(jpeg: &[u8]) -> Result<bool> {
    Ok(header(jpeg)?.sampling == ffi::TJSAMP_TJSAMP_GRAY as c_int)
}

/// What a JPEG's components stand for.
#[derive(Clone, Copy, Debug)]
pub enum Components {
    Grey,
    YCbCr,
    Rgb,
}

/// Whether decoders take this for a JPEG of `size` in `space`, and read it without a complaint.
pub fn decodes_cleanly(jpeg: &[u8], size: Dimensions, space: Components) -> bool {
    let space = match space {
        Components::Grey => ffi::TJCS_TJCS_GRAY,
        Components::YCbCr => ffi::TJCS_TJCS_YCbCr,
        Components::Rgb => ffi::TJCS_TJCS_RGB,
    };
    // One band takes every code to be read, and little else.
    header(jpeg).is_ok_and(|found| found.space == space as c_int) && decode(jpeg, size, 1).is_ok()
}

struct Header {
    size: Dimensions,
    sampling: c_int,
    space: c_int,
}

fn header(jpeg: &[u8]) -> Result<Header> {
    let mut width = 0;
    let mut height = 0;
    let mut sampling = 0;
    let mut space = 0;
    // SAFETY: the input is as long as stated, and the outputs are plain integers.
    decompress(jpeg, |handle, input, length| unsafe {
        ffi::tjDecompressHeader3(
            handle,
            input,
            length,
            &raw mut width,
            &raw mut height,
            &raw mut sampling,
            &raw mut space,
        )
    })?;
    Ok(Header {
        size: Dimensions::new(width.unsigned_abs(), height.unsigned_abs()),
        sampling,
        space,
    })
}

/// Decodes a JPEG that must be `size`, into 1 or 3 `bands`.
pub fn decode(jpeg: &[u8], size: Dimensions, bands: usize) -> Result<Pixels> {
    if header(jpeg)?.size != size {
        return Err(Error::codec("a JPEG is not the size that its index states"));
    }
    let mut pixels = Pixels::new(size, if bands == 1 { 1 } else { 3 });
    // SAFETY: the output has room for the stated width, height and format, and TurboJPEG
    // writes no more than those.
    decompress(jpeg, |handle, input, length| unsafe {
        ffi::tjDecompress2(
            handle,
            input,
            length,
            pixels.data_mut().as_mut_ptr(),
            size.width as c_int,
            0,
            size.height as c_int,
            pixel_format(bands),
            0,
        )
    })?;
    Ok(pixels)
}

/// Where a decoder first complained.
pub struct FirstComplaint {
    /// The rows that it had given by then.
    pub good_rows: u32,
    pub complaint: String,
}

/// Decodes a JPEG of `size`, at an eighth of that, as far as it goes without a complaint.
pub fn first_complaint(jpeg: &[u8], size: Dimensions, is_cmyk: bool) -> Option<FirstComplaint> {
    const FACTOR: u32 = 8;
    let reduced = size.reduced_by(FACTOR);
    if reduced.area() == 0 {
        return None;
    }
    // Opacity, or ink, marks the pixels that have been written.
    let format = if is_cmyk { ffi::TJPF_TJPF_CMYK } else { ffi::TJPF_TJPF_RGBA };
    let mut pixels = vec![0; reduced.area() as usize * 4];
    // SAFETY: the output has room for the stated width, height and format, and TurboJPEG
    // writes no more than those.
    let outcome = decompress(jpeg, |handle, input, length| unsafe {
        ffi::tjDecompress2(
            handle,
            input,
            length,
            pixels.as_mut_ptr(),
            reduced.width as c_int,
            0,
            reduced.height as c_int,
            format as c_int,
            ffi::TJFLAG_STOPONWARNING as c_int,
        )
    });
    let complaint = outcome.err()?.to_string();
    let written = pixels.iter().rposition(|&sample| sample != 0).map_or(0, |last| last + 1);
    let rows = written.div_ceil(reduced.width as usize * 4) as u32;
    Some(FirstComplaint { good_rows: (rows * FACTOR).min(size.height), complaint })
}

/// Decodes at least the pixels `wanted`. Returns those that were decoded, and where they lie.
pub fn decode_part(
    jpeg: &[u8],
    size: Dimensions,
    bands: usize,
    wanted: Rect,
) -> Result<(Pixels, Rect)> {
    // Half-size colour is interpolated from the pixels around.
    let x = wanted.x.saturating_sub(1);
    let y = wanted.y.saturating_sub(1);
    let around = Rect::new(x, y, wanted.right() + 1 - x, wanted.bottom() + 1 - y);
    let (part, bounds) = restarts::covering(jpeg, size, around);
    let pixels = decode(&part, bounds.size(), bands)?;
    Ok((pixels, bounds))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_header_spoils_no_later_jpeg() {
        let size = Dimensions::square(64);
        let pixels = Pixels::from_data(size, 1, vec![128; 64 * 64]);
        let good = encode(&pixels, 85).unwrap();
        let scan = memchr::memmem::find(&good, b"\xFF\xDA").unwrap();
        let mut bad = good.clone();
        bad[scan + 5] = 9;

        assert!(decode(&bad, size, 1).is_err());

        assert!(decode(&good, size, 1).unwrap() == pixels);
    }
}
