//! A thin, safe layer over libvips.
//!
//! Operations are called by name with only the options given, so it works from libvips 8.14 up.
//! The `libvips` crate's own wrappers pass every option of the newest release.

mod blocks;
mod messages;
mod metadata;
mod rows;
mod startup;

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::fmt::Display;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{self, NonNull};

use libvips::bindings as ffi;
use vitrine_iiif::{Dimensions, Rect};

pub use self::blocks::{BlockGrid, SampleFormat};
use self::messages::{check, last_error};
pub use self::messages::{clear_pending_errors, take_messages};
pub use self::metadata::{ColourSpace, SampleType, is_usable_profile};
use self::startup::start;
pub use self::startup::{set_thread_count, threads};
use crate::{Error, Pixels, Result};

/// Ends the list of options of a variadic function.
const END_OF_OPTIONS: *const c_char = ptr::null();

pub fn has_operation(name: &CStr) -> bool {
    // SAFETY: both arguments are NUL-terminated.
    start().is_ok() && unsafe { ffi::vips_type_find(c"VipsOperation".as_ptr(), name.as_ptr()) } != 0
}

/// One reference to an operation.
struct Operation(*mut ffi::VipsOperation);

impl Drop for Operation {
    fn drop(&mut self) {
        // SAFETY: we hold a reference, and those that the operation holds to its outputs.
        unsafe {
            ffi::vips_object_unref_outputs(self.0.cast());
            ffi::g_object_unref(self.0.cast());
        }
    }
}

/// An operation that is being given its arguments. The first failure is reported when it runs.
pub struct OperationBuilder(Result<Operation>);

impl OperationBuilder {
    pub fn new(name: &CStr) -> Self {
        Self(start().and_then(|()| {
            // SAFETY: the name is NUL-terminated.
            let operation = unsafe { ffi::vips_operation_new(name.as_ptr()) };
            if operation.is_null() { Err(last_error()) } else { Ok(Operation(operation)) }
        }))
    }

    fn set_text(self, name: &CStr, value: Vec<u8>) -> Self {
        Self(self.0.and_then(|operation| {
            let value = CString::new(value).map_err(Error::codec)?;
            // SAFETY: the operation is live, and libvips checks the name and parses the value.
            check(unsafe {
                ffi::vips_object_set_argument_from_string(
                    operation.0.cast(),
                    name.as_ptr(),
                    value.as_ptr(),
                )
            })?;
            Ok(operation)
        }))
    }

    /// Sets a number, a list of numbers, a boolean, an enum or a string, as the command line would.
    pub fn set(self, name: &CStr, value: impl Display) -> Self {
        self.set_text(name, value.to_string().into_bytes())
    }

    pub fn file(self, path: &Path) -> Self {
        self.set_text(c"filename", path.as_os_str().as_bytes().to_vec())
    }

    fn input(self, name: &CStr, image: &Image) -> Self {
        if let Ok(operation) = &self.0 {
            // SAFETY: callers in this module name only properties that take an image.
            unsafe {
                ffi::g_object_set(
                    operation.0.cast(),
                    name.as_ptr(),
                    image.0.as_ptr(),
                    END_OF_OPTIONS,
                )
            };
        }
        self
    }

    fn build(self) -> Result<Operation> {
        let mut operation = self.0?;
        // SAFETY: on success the pointer is replaced by another owned reference, else left alone.
        check(unsafe { ffi::vips_cache_operation_buildp(&raw mut operation.0) })?;
        Ok(operation)
    }

    pub fn run(self) -> Result<()> {
        self.build().map(drop)
    }

    /// Runs an operation whose output `out` is an image.
    pub fn image(self) -> Result<Image> {
        let operation = self.build()?;
        let mut image: *mut ffi::VipsImage = ptr::null_mut();
        // SAFETY: `out` is pointer-sized for every operation, and getting an image adds a reference.
        unsafe {
            ffi::g_object_get(operation.0.cast(), c"out".as_ptr(), &raw mut image, END_OF_OPTIONS)
        };
        Image::own(image)
    }

    /// Runs one of the `*save_buffer` operations.
    pub fn buffer(self) -> Result<Vec<u8>> {
        let operation = self.build()?;
        let mut area: *mut ffi::VipsArea = ptr::null_mut();
        let mut length = 0;
        // SAFETY: getting a blob adds a reference, which keeps its bytes valid while we copy them.
        unsafe {
            ffi::g_object_get(
                operation.0.cast(),
                c"buffer".as_ptr(),
                &raw mut area,
                END_OF_OPTIONS,
            );
            if area.is_null() {
                return Err(last_error());
            }
            let data = ffi::vips_area_get_data(
                area,
                &raw mut length,
                ptr::null_mut(),
                ptr::null_mut(),
                ptr::null_mut(),
            );
            let bytes = std::slice::from_raw_parts(data.cast::<u8>(), length as usize).to_vec();
            ffi::vips_area_unref(area);
            Ok(bytes)
        }
    }
}

/// One reference to an immutable, lazily computed image.
pub struct Image(NonNull<ffi::VipsImage>);

impl Drop for Image {
    fn drop(&mut self) {
        // SAFETY: we hold a reference.
        unsafe { ffi::g_object_unref(self.0.as_ptr().cast()) }
    }
}

impl Image {
    fn own(pointer: *mut ffi::VipsImage) -> Result<Self> {
        NonNull::new(pointer).map(Self).ok_or_else(last_error)
    }

    /// The image keeps the pixels, and makes no copy.
    pub fn from_pixels(pixels: Pixels) -> Result<Self> {
        start()?;
        let interpretation = if pixels.is_grey() { "b-w" } else { "srgb" };
        // SAFETY: the data is as long as the dimensions say. libvips only reads it, and it is
        // freed with the image.
        let image = unsafe {
            let image = Self::own(ffi::vips_image_new_from_memory(
                pixels.data().as_ptr().cast(),
                pixels.data().len() as _,
                pixels.size().width as c_int,
                pixels.size().height as c_int,
                pixels.bands() as c_int,
                ffi::VipsBandFormat_VIPS_FORMAT_UCHAR,
            ))?;
            image.attach(pixels);
            image
        };
        image.tagged(interpretation)
    }

    /// Has the image own `value`, and gives its address. An image takes one.
    fn attach<T: Send + 'static>(&self, value: T) -> *mut c_void {
        unsafe extern "C" fn free<T>(value: *mut c_void) {
            // SAFETY: it is the box that was attached below, and GLib calls this once.
            drop(unsafe { Box::from_raw(value.cast::<T>()) });
        }

        let value = Box::into_raw(Box::new(value)).cast();
        // SAFETY: the image is live, and frees the value when it goes.
        unsafe {
            ffi::g_object_set_data_full(
                self.0.as_ptr().cast(),
                c"owned".as_ptr(),
                value,
                Some(free::<T>),
            );
        }
        value
    }

    /// An operation with this image as its argument `in`.
    pub fn operation(&self, name: &CStr) -> OperationBuilder {
        OperationBuilder::new(name).input(c"in", self)
    }

    /// The same samples, labelled with a libvips `interpretation` such as `srgb` or `b-w`.
    pub fn tagged(&self, interpretation: &str) -> Result<Self> {
        self.operation(c"copy").set(c"interpretation", interpretation).image()
    }

    pub fn crop(&self, area: Rect) -> Result<Self> {
        // Unlike most operations, this one calls its image `input`.
        let call = OperationBuilder::new(c"extract_area")
            .input(c"input", self)
            .set(c"left", area.x)
            .set(c"top", area.y);
        call.set(c"width", area.width).set(c"height", area.height).image()
    }

    /// Placed at (`x`, `y`) in an image of `size`, which its edges are repeated to fill.
    pub fn embedded(&self, x: u32, y: u32, size: Dimensions) -> Result<Self> {
        let call = self.operation(c"embed").set(c"x", x).set(c"y", y).set(c"extend", "copy");
        call.set(c"width", size.width).set(c"height", size.height).image()
    }

    /// Scaled along each axis to `size`.
    pub fn stretched(&self, size: Dimensions) -> Result<Self> {
        let ratio = |to: u32, from: u32| f64::from(to) / f64::from(from);
        let call = self.operation(c"resize").set(c"scale", ratio(size.width, self.size().width));
        call.set(c"vscale", ratio(size.height, self.size().height)).image()
    }

    /// Each sample × `scale` + `offset`, as a float.
    pub fn linear(&self, scale: f64, offset: f64) -> Result<Self> {
        self.operation(c"linear").set(c"a", scale).set(c"b", offset).image()
    }

    /// Each sample replaced by the one in that column of `table`.
    pub fn looked_up_in(&self, table: &Self) -> Result<Self> {
        self.operation(c"maplut").input(c"lut", table).image()
    }

    pub fn take_bands(&self, first: usize, count: usize) -> Result<Self> {
        self.operation(c"extract_band").set(c"band", first).set(c"n", count).image()
    }

    pub fn join_bands(&self, other: &Self) -> Result<Self> {
        let mut joined = ptr::null_mut();
        // SAFETY: both images are live, and the list of options is terminated.
        check(unsafe {
            ffi::vips_bandjoin2(self.0.as_ptr(), other.0.as_ptr(), &raw mut joined, END_OF_OPTIONS)
        })?;
        Self::own(joined)
    }

    /// Each sample × `scale` + `offset`, rounded and clipped to 8 bits.
    pub fn to_u8(&self, scale: f64, offset: f64) -> Result<Self> {
        // libvips drops the fraction, so adding a half rounds.
        self.operation(c"linear")
            .set(c"a", scale)
            .set(c"b", offset + 0.5)
            .set(c"uchar", true)
            .image()
    }

    pub fn min(&self) -> Result<f64> {
        self.extreme(c"min")
    }

    pub fn max(&self) -> Result<f64> {
        self.extreme(c"max")
    }

    fn extreme(&self, name: &CStr) -> Result<f64> {
        let operation = self.operation(name).build()?;
        let mut value = 0.0_f64;
        // SAFETY: `out` of `min` and `max` is a double.
        unsafe {
            ffi::g_object_get(operation.0.cast(), c"out".as_ptr(), &raw mut value, END_OF_OPTIONS)
        };
        Ok(value)
    }
}
