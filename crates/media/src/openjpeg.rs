//! Decodes a JPEG 2000 codestream through OpenJPEG.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;
use std::sync::{Mutex, PoisonError};

use openjpeg_sys as ffi;
use vitrine_iiif::Rect;

use crate::{Error, Result};

const STREAM_BUFFER_BYTES: usize = 64 << 10;
const TRUE: ffi::OPJ_BOOL = 1;
/// What a read gives at the end of a stream.
const END_OF_STREAM: usize = usize::MAX;

/// The bytes of a codestream, which need not lie together.
pub trait Bytes: Send {
    fn len(&self) -> u64;

    /// Fills some of `buffer`, and says how much. That is 0 only at the end.
    fn read_at(&self, position: u64, buffer: &mut [u8]) -> std::io::Result<usize>;
}

struct Cursor {
    bytes: Box<dyn Bytes>,
    position: u64,
}

/// This and the next three are the callbacks through which OpenJPEG reads a [`Cursor`].
unsafe extern "C" fn read(buffer: *mut c_void, length: usize, cursor: *mut c_void) -> usize {
    // SAFETY: OpenJPEG passes our cursor, to one call at a time, and room for `length` bytes.
    let (cursor, buffer) = unsafe {
        (&mut *cursor.cast::<Cursor>(), std::slice::from_raw_parts_mut(buffer.cast(), length))
    };
    match cursor.bytes.read_at(cursor.position, buffer) {
        Ok(count @ 1..) => {
            cursor.position += count as u64;
            count
        }
        _ => END_OF_STREAM,
    }
}

unsafe extern "C" fn skip(count: i64, cursor: *mut c_void) -> i64 {
    // SAFETY: as for `read`.
    let cursor = unsafe { &mut *cursor.cast::<Cursor>() };
    cursor.position = cursor.position.saturating_add_signed(count);
    count
}

unsafe extern "C" fn seek(position: i64, cursor: *mut c_void) -> ffi::OPJ_BOOL {
    // SAFETY: as for `read`.
    unsafe { (*cursor.cast::<Cursor>()).position = position.unsigned_abs() };
    TRUE
}

unsafe extern "C" fn free(cursor: *mut c_void) {
    // SAFETY: it is the box that the stream was given, and OpenJPEG calls this once.
    drop(unsafe { Box::from_raw(cursor.cast::<Cursor>()) });
}

/// The first error, which is the cause of those that follow.
type FirstError = Mutex<Option<String>>;

unsafe extern "C" fn keep_error(message: *const c_char, first: *mut c_void) {
    // SAFETY: the message is NUL-terminated, and the decoder keeps `first` alive.
    let (message, first) = unsafe { (CStr::from_ptr(message), &*first.cast::<FirstError>()) };
    let mut first = first.lock().unwrap_or_else(PoisonError::into_inner);
    first.get_or_insert_with(|| message.to_string_lossy().trim().into());
}

/// The decoded samples of one component.
pub struct Plane<'a> {
    /// Its first column and row on the component's own grid, at the decoder's level.
    pub left: u32,
    pub top: u32,
    pub width: u32,
    pub height: u32,
    pub samples: &'a [i32],
}

pub struct Decoder {
    codec: *mut ffi::opj_codec_t,
    stream: *mut ffi::opj_stream_t,
    image: *mut ffi::opj_image_t,
    first_error: Box<FirstError>,
}

// SAFETY: OpenJPEG's objects belong to no thread, and these are used only through `&mut self`.
unsafe impl Send for Decoder {}

impl Drop for Decoder {
    fn drop(&mut self) {
        // SAFETY: each is ours or null, and these functions ignore null.
        unsafe {
            ffi::opj_destroy_codec(self.codec);
            ffi::opj_stream_destroy(self.stream);
            ffi::opj_image_destroy(self.image);
        }
    }
}

impl Decoder {
    /// Reads the main header, for decoding at a size reduced by 2 to the power of `level`.
    pub fn new(bytes: impl Bytes + 'static, level: u32, tolerates_damage: bool) -> Result<Self> {
        let length = bytes.len();
        // So that `check` does not find the failure of an earlier file.
        errno::set_errno(errno::Errno(0));
        // SAFETY: the codec and stream are checked before use, and own or outlive what they are
        // given. The parameters are plain data, for which zeros are valid.
        unsafe {
            let mut decoder = Self {
                codec: ffi::opj_create_decompress(ffi::CODEC_FORMAT::OPJ_CODEC_J2K),
                stream: ffi::opj_stream_create(STREAM_BUFFER_BYTES, TRUE),
                image: ptr::null_mut(),
                first_error: Box::default(),
            };
            let Self { codec, stream, .. } = decoder;
            if codec.is_null() || stream.is_null() {
                return Err(Error::out_of_memory());
            }
            let cursor = Box::new(Cursor { bytes: Box::new(bytes), position: 0 });
            ffi::opj_stream_set_user_data(stream, Box::into_raw(cursor).cast(), Some(free));
            ffi::opj_stream_set_user_data_length(stream, length);
            ffi::opj_stream_set_read_function(stream, Some(read));
            ffi::opj_stream_set_skip_function(stream, Some(skip));
            ffi::opj_stream_set_seek_function(stream, Some(seek));
            let first_error = ptr::from_ref(&*decoder.first_error).cast_mut().cast();
            ffi::opj_set_error_handler(codec, Some(keep_error), first_error);

            let mut parameters: ffi::opj_dparameters_t = std::mem::zeroed();
            ffi::opj_set_default_decoder_parameters(&raw mut parameters);
            parameters.cp_reduce = level;
            decoder.check(ffi::opj_setup_decoder(codec, &raw mut parameters))?;
            decoder.check(ffi::opj_decoder_set_strict_mode(codec, (!tolerates_damage).into()))?;
            // With none, the calling thread does the work.
            let threads = match crate::vips::threads() {
                1 => 0,
                count => count,
            };
            if ffi::opj_codec_set_threads(codec, threads as c_int) != TRUE {
                return Err(Error::out_of_memory());
            }
            let status = ffi::opj_read_header(stream, codec, &raw mut decoder.image);
            decoder.check(status)?;
            Ok(decoder)
        }
    }

    fn check(&self, status: ffi::OPJ_BOOL) -> Result<()> {
        if status == TRUE {
            return Ok(());
        }
        // OpenJPEG does not always say that an allocation failed.
        if std::io::Error::last_os_error().kind() == std::io::ErrorKind::OutOfMemory {
            return Err(Error::out_of_memory());
        }
        let cause = self.first_error.lock().unwrap_or_else(PoisonError::into_inner).take();
        Err(Error::from_library(cause.as_deref().unwrap_or("its codestream cannot be decoded")))
    }

    /// Decodes `area` of the full-size grid. Only a codestream of one tile can be asked again.
    pub fn decode(&mut self, area: Rect) -> Result<()> {
        let Self { codec, stream, image, .. } = *self;
        let [left, top, right, bottom] =
            [area.x, area.y, area.right(), area.bottom()].map(u32::cast_signed);
        // SAFETY: all three are live.
        unsafe {
            self.check(ffi::opj_set_decode_area(codec, image, left, top, right, bottom))?;
            self.check(ffi::opj_decode(codec, stream, image))
        }
    }

    /// What was last decoded.
    pub fn planes(&self) -> Result<Vec<Plane<'_>>> {
        let image = self.image;
        // SAFETY: the image has `numcomps` components, whose data is null or `w` × `h` samples, and
        // lasts until the next decoding.
        unsafe {
            let components = std::slice::from_raw_parts((*image).comps, (*image).numcomps as usize);
            let plane = |component: &ffi::opj_image_comp_t| {
                if component.data.is_null() {
                    return Err(Error::codec("one of its components has no data"));
                }
                let count = component.w as usize * component.h as usize;
                Ok(Plane {
                    left: component.x0.div_ceil(1 << component.factor),
                    top: component.y0.div_ceil(1 << component.factor),
                    width: component.w,
                    height: component.h,
                    samples: std::slice::from_raw_parts(component.data, count),
                })
            };
            components.iter().map(plane).collect()
        }
    }
}
