//! Opens one directory of a TIFF, and decompresses its strips or tiles, through libtiff 4.5 or later.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{self, NonNull};
use std::sync::{Mutex, PoisonError};

use crate::{Error, Result};

/// A spoiled fax complains of every line.
const MAX_COMPLAINTS: usize = 10_000;
const TAG_YCBCR_SUBSAMPLING: u32 = 530;

/// The last parameter is a `va_list`, which x86-64 and AArch64 both pass as a pointer.
type Handler = unsafe extern "C" fn(
    *mut c_void,
    *mut c_void,
    *const c_char,
    *const c_char,
    *mut c_void,
) -> c_int;

#[link(name = "tiff")]
unsafe extern "C" {
    fn TIFFOpenOptionsAlloc() -> *mut c_void;
    fn TIFFOpenOptionsFree(options: *mut c_void);
    fn TIFFOpenOptionsSetErrorHandlerExtR(
        options: *mut c_void,
        handler: Handler,
        data: *mut c_void,
    );
    fn TIFFOpenOptionsSetWarningHandlerExtR(
        options: *mut c_void,
        handler: Handler,
        data: *mut c_void,
    );
    fn TIFFOpenExt(path: *const c_char, mode: *const c_char, options: *mut c_void) -> *mut c_void;
    fn TIFFClose(tiff: *mut c_void);
    fn TIFFSetSubDirectory(tiff: *mut c_void, offset: u64) -> c_int;
    fn TIFFGetField(tiff: *mut c_void, tag: u32, ...) -> c_int;
    fn TIFFGetFieldDefaulted(tiff: *mut c_void, tag: u32, ...) -> c_int;
    fn TIFFSetField(tiff: *mut c_void, tag: u32, ...) -> c_int;
    fn TIFFIsTiled(tiff: *mut c_void) -> c_int;
    fn TIFFIsCODECConfigured(compression: u16) -> c_int;
    fn TIFFGetStrileOffset(tiff: *mut c_void, chunk: u32) -> u64;
    fn TIFFGetStrileByteCount(tiff: *mut c_void, chunk: u32) -> u64;
    fn TIFFScanlineSize(tiff: *mut c_void) -> isize;
    fn TIFFReadScanline(tiff: *mut c_void, output: *mut u8, row: u32, plane: u16) -> c_int;
    fn TIFFReadEncodedStrip(tiff: *mut c_void, strip: u32, output: *mut u8, size: isize) -> isize;
    fn TIFFReadEncodedTile(tiff: *mut c_void, tile: u32, output: *mut u8, size: isize) -> isize;
    fn TIFFReadFromUserBuffer(
        tiff: *mut c_void,
        chunk: u32,
        input: *mut u8,
        input_size: isize,
        output: *mut u8,
        output_size: isize,
    ) -> c_int;
}

unsafe extern "C" {
    fn vsnprintf(to: *mut c_char, size: usize, format: *const c_char, list: *mut c_void) -> c_int;
}

/// The fields that libtiff gives as one `u16`.
#[derive(Clone, Copy)]
pub enum ShortField {
    BitsPerSample = 258,
    Compression = 259,
    Photometric = 262,
    Orientation = 274,
    SamplesPerPixel = 277,
    PlanarConfiguration = 284,
    InkSet = 332,
    SampleFormat = 339,
}

/// The fields that libtiff gives as one `u32`.
#[derive(Clone, Copy)]
pub enum LongField {
    Width = 256,
    Height = 257,
    RowsPerStrip = 278,
    TileWidth = 322,
    TileHeight = 323,
}

/// The fields that say how libtiff is to decode. Each takes an `int`.
#[derive(Clone, Copy)]
pub enum DecodeSetting {
    Photometric = 262,
    JpegColourMode = 65538,
    LogLuvFormat = 65560,
}

type Complaints = Mutex<Vec<String>>;

/// libtiff's handler for errors and warnings, which adds each to the handle's list.
unsafe extern "C" fn keep_complaint(
    _tiff: *mut c_void,
    complaints: *mut c_void,
    _module: *const c_char,
    format: *const c_char,
    arguments: *mut c_void,
) -> c_int {
    let mut text = [0_u8; 256];
    // SAFETY: libtiff passes a format with its arguments, and the list that its handle keeps alive.
    let complaints = unsafe {
        vsnprintf(text.as_mut_ptr().cast(), text.len(), format, arguments);
        &*complaints.cast::<Complaints>()
    };
    let mut complaints = complaints.lock().unwrap_or_else(PoisonError::into_inner);
    if let Ok(text) = CStr::from_bytes_until_nul(&text)
        && complaints.len() < MAX_COMPLAINTS
    {
        complaints.push(text.to_string_lossy().trim().into());
    }
    // It is handled, and goes to no other handler.
    1
}

pub fn can_decode(compression: u16) -> bool {
    // SAFETY: it takes a plain number.
    unsafe { TIFFIsCODECConfigured(compression) != 0 }
}

/// A TIFF that is open at one directory. A *chunk* is one of its strips or tiles.
pub struct Handle {
    tiff: NonNull<c_void>,
    /// Its errors and warnings, in order.
    complaints: Box<Complaints>,
}

// SAFETY: a libtiff handle belongs to no thread, and this type is not `Sync`.
unsafe impl Send for Handle {}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is ours.
        unsafe { TIFFClose(self.tiff.as_ptr()) }
    }
}

impl Handle {
    /// Reads the directory at `offset` and no other.
    pub fn open(path: &Path, offset: u64) -> Result<Self> {
        let path = CString::new(path.as_os_str().as_bytes()).map_err(Error::codec)?;
        // It is boxed so that the address that libtiff is given stays the same when the handle moves.
        let complaints: Box<Complaints> = Box::default();
        let data = ptr::from_ref(&*complaints).cast_mut().cast();
        // SAFETY: the strings are NUL-terminated, and the list outlives the handle.
        let tiff = unsafe {
            let options = TIFFOpenOptionsAlloc();
            if options.is_null() {
                return Err(Error::out_of_memory());
            }
            TIFFOpenOptionsSetErrorHandlerExtR(options, keep_complaint, data);
            TIFFOpenOptionsSetWarningHandlerExtR(options, keep_complaint, data);
            // Read, without a memory map, and the header only.
            let tiff = TIFFOpenExt(path.as_ptr(), c"rmh".as_ptr(), options);
            TIFFOpenOptionsFree(options);
            tiff
        };
        let tiff = NonNull::new(tiff).ok_or_else(|| Error::codec("its header cannot be read"))?;
        let handle = Self { tiff, complaints };
        // SAFETY: the handle is live.
        let is_read = unsafe { TIFFSetSubDirectory(tiff.as_ptr(), offset) } != 0;
        let cause = handle.take_complaints().pop().unwrap_or_default();
        if is_read { Ok(handle) } else { Err(Error::from_library(&cause)) }
    }

    pub fn take_complaints(&self) -> Vec<String> {
        std::mem::take(&mut self.complaints.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The value in the file, or the standard's default if there is one.
    pub fn short(&self, field: ShortField) -> Option<u16> {
        let mut value = 0_u16;
        // SAFETY: the handle is live, and each of these fields is one `u16`.
        let found =
            unsafe { TIFFGetFieldDefaulted(self.tiff.as_ptr(), field as u32, &raw mut value) };
        (found != 0).then_some(value)
    }

    pub fn long(&self, field: LongField) -> Option<u32> {
        let mut value = 0_u32;
        // SAFETY: the handle is live, and each of these fields is one `u32`.
        let found =
            unsafe { TIFFGetFieldDefaulted(self.tiff.as_ptr(), field as u32, &raw mut value) };
        (found != 0).then_some(value)
    }

    /// The columns and rows that share one pair of colour differences. For JPEG, libtiff takes
    /// these from the data, since the tag is often wrong.
    pub fn subsampling(&self) -> [u16; 2] {
        // The standard's default, which stands if the field is absent.
        let mut across = 2_u16;
        let mut down = 2_u16;
        // SAFETY: the handle is live, and this field is two `u16`.
        unsafe {
            TIFFGetField(self.tiff.as_ptr(), TAG_YCBCR_SUBSAMPLING, &raw mut across, &raw mut down)
        };
        [across, down]
    }

    pub fn set(&mut self, setting: DecodeSetting, value: c_int) {
        // SAFETY: the handle is live, and each of these fields takes one `int`.
        unsafe { TIFFSetField(self.tiff.as_ptr(), setting as u32, value) };
    }

    pub fn is_tiled(&self) -> bool {
        // SAFETY: the handle is live.
        unsafe { TIFFIsTiled(self.tiff.as_ptr()) != 0 }
    }

    /// Where the strip or tile with this number lies. It is empty if there is none.
    pub fn byte_range(&self, chunk: u32) -> std::ops::Range<u64> {
        let tiff = self.tiff.as_ptr();
        // SAFETY: the handle is live, and libtiff checks the number.
        unsafe {
            let start = TIFFGetStrileOffset(tiff, chunk);
            start..start.saturating_add(TIFFGetStrileByteCount(tiff, chunk))
        }
    }

    /// Decodes the start of a strip or tile, as far as `output` goes. Says whether that worked.
    pub fn read_chunk(&mut self, chunk: u32, output: &mut [u8]) -> bool {
        let read = if self.is_tiled() { TIFFReadEncodedTile } else { TIFFReadEncodedStrip };
        let size = output.len().cast_signed();
        // SAFETY: the handle is live, and libtiff writes no more than `size` bytes.
        unsafe { read(self.tiff.as_ptr(), chunk, output.as_mut_ptr(), size) >= 0 }
    }

    /// The same from `input`, which is what the file has of the chunk.
    pub fn read_chunk_from(&mut self, chunk: u32, mut input: Vec<u8>, output: &mut [u8]) -> bool {
        // SAFETY: the handle is live, and both buffers are as long as stated.
        let status = unsafe {
            TIFFReadFromUserBuffer(
                self.tiff.as_ptr(),
                chunk,
                input.as_mut_ptr(),
                input.len().cast_signed(),
                output.as_mut_ptr(),
                output.len().cast_signed(),
            )
        };
        status != 0
    }

    /// Decodes one row. Within a strip, rows must be read in order and from its first.
    pub fn read_row(&mut self, row: u32, output: &mut [u8]) -> bool {
        let tiff = self.tiff.as_ptr();
        // SAFETY: the handle is live, and the output is checked to have room for a row.
        unsafe {
            TIFFScanlineSize(tiff) == output.len().cast_signed()
                && TIFFReadScanline(tiff, output.as_mut_ptr(), row, 0) >= 0
        }
    }
}
