//! A thin, safe layer over libvips.
//!
//! Operations are called by name with only the options given, so it works from libvips 8.14 up.
//! The `libvips` crate's own wrappers pass every option of the newest release.

mod blocks;
mod messages;
mod rows;

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::fmt::Display;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{self, NonNull};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicI32, Ordering};

use libvips::bindings as ffi;
use vitrine_iiif::{Dimensions, Rect};

pub use self::blocks::{Format, Grid};
use self::messages::last_error;
pub use self::messages::{forget_messages, take_messages};
use crate::{Error, Pixels, Result};

pub const ICC_PROFILE: &CStr = c"icc-profile-data";
const END: *const c_char = ptr::null();

static THREADS: AtomicI32 = AtomicI32::new(1);

/// Sets how many threads one libvips pipeline uses. It has effect only before the first one.
pub fn use_threads(count: usize) {
    THREADS.store(count as i32, Ordering::Relaxed);
}

pub fn threads() -> usize {
    THREADS.load(Ordering::Relaxed) as usize
}

/// Started on first use, because loading its modules costs memory that serving tiles never needs.
static STARTED: LazyLock<bool> = LazyLock::new(|| {
    unsafe extern "C" fn ignore(
        _: *const c_char,
        _: ffi::GLogLevelFlags,
        _: *const c_char,
        _: *mut c_void,
    ) {
    }
    // SAFETY: these calls take only static strings and plain numbers.
    unsafe {
        ffi::g_log_set_handler(
            c"VIPS".as_ptr(),
            ffi::GLogLevelFlags_G_LOG_LEVEL_WARNING,
            Some(ignore),
            ptr::null_mut(),
        );
        let started = ffi::vips_init(c"vitrine".as_ptr()) == 0;
        ffi::vips_cache_set_max(0);
        ffi::vips_concurrency_set(THREADS.load(Ordering::Relaxed));
        started
    }
});

fn start() -> Result<()> {
    if *STARTED { Ok(()) } else { Err(Error::codec("libvips did not start")) }
}

fn has_started() -> bool {
    LazyLock::get(&STARTED).is_some()
}

/// A cache of libvips can paint over a reader's failure, and report success.
fn check(status: c_int) -> Result<()> {
    if status != 0 {
        return Err(last_error());
    }
    messages::take_reader_failure().map_or(Ok(()), Err)
}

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

/// An operation being given its arguments. The first failure is reported when it runs.
pub struct Call(Result<Operation>);

impl Call {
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
            unsafe { ffi::g_object_set(operation.0.cast(), name.as_ptr(), image.0.as_ptr(), END) };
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
        unsafe { ffi::g_object_get(operation.0.cast(), c"out".as_ptr(), &raw mut image, END) };
        Image::own(image)
    }

    /// Runs one of the `*save_buffer` operations.
    pub fn buffer(self) -> Result<Vec<u8>> {
        let operation = self.build()?;
        let mut area: *mut ffi::VipsArea = ptr::null_mut();
        let mut length = 0;
        // SAFETY: getting a blob adds a reference, which keeps its bytes valid while we copy them.
        unsafe {
            ffi::g_object_get(operation.0.cast(), c"buffer".as_ptr(), &raw mut area, END);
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sample {
    U8,
    U16,
    Float,
    /// Signed or 32-bit integers.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    Grey,
    Rgb,
    Cmyk,
    /// Lab, or another space that is defined without a profile.
    Absolute,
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
    pub fn call(&self, name: &CStr) -> Call {
        Call::new(name).input(c"in", self)
    }

    pub fn tagged(&self, interpretation: &str) -> Result<Self> {
        self.call(c"copy").set(c"interpretation", interpretation).image()
    }

    pub fn crop(&self, area: Rect) -> Result<Self> {
        let call = Call::new(c"extract_area")
            .input(c"input", self)
            .set(c"left", area.x)
            .set(c"top", area.y);
        call.set(c"width", area.width).set(c"height", area.height).image()
    }

    /// Placed at (`x`, `y`) in an image of `size`, which its edges are repeated to fill.
    pub fn embedded(&self, x: u32, y: u32, size: Dimensions) -> Result<Self> {
        let call = self.call(c"embed").set(c"x", x).set(c"y", y).set(c"extend", "copy");
        call.set(c"width", size.width).set(c"height", size.height).image()
    }

    /// Scaled along each axis to `size`.
    pub fn stretched(&self, size: Dimensions) -> Result<Self> {
        let ratio = |to: u32, from: u32| f64::from(to) / f64::from(from);
        let call = self.call(c"resize").set(c"scale", ratio(size.width, self.size().width));
        call.set(c"vscale", ratio(size.height, self.size().height)).image()
    }

    /// Each sample × `scale` + `offset`, as a float.
    pub fn linear(&self, scale: f64, offset: f64) -> Result<Self> {
        self.call(c"linear").set(c"a", scale).set(c"b", offset).image()
    }

    /// Each sample replaced by the one in that column of `table`.
    pub fn looked_up_in(&self, table: &Self) -> Result<Self> {
        self.call(c"maplut").input(c"lut", table).image()
    }

    pub fn take_bands(&self, first: usize, count: usize) -> Result<Self> {
        self.call(c"extract_band").set(c"band", first).set(c"n", count).image()
    }

    pub fn join_bands(&self, other: &Self) -> Result<Self> {
        let mut joined = ptr::null_mut();
        // SAFETY: both images are live, and the list of options is terminated.
        check(unsafe {
            ffi::vips_bandjoin2(self.0.as_ptr(), other.0.as_ptr(), &raw mut joined, END)
        })?;
        Self::own(joined)
    }

    /// Each sample × `scale` + `offset`, rounded and clipped to 8 bits.
    pub fn to_u8(&self, scale: f64, offset: f64) -> Result<Self> {
        self.call(c"linear").set(c"a", scale).set(c"b", offset + 0.5).set(c"uchar", true).image()
    }

    pub fn min(&self) -> Result<f64> {
        self.extreme(c"min")
    }

    pub fn max(&self) -> Result<f64> {
        self.extreme(c"max")
    }

    fn extreme(&self, name: &CStr) -> Result<f64> {
        let operation = self.call(name).build()?;
        let mut value = 0.0_f64;
        // SAFETY: `out` of `min` and `max` is a double.
        unsafe { ffi::g_object_get(operation.0.cast(), c"out".as_ptr(), &raw mut value, END) };
        Ok(value)
    }

    /// An integer field of the header or metadata.
    pub fn int(&self, name: &CStr) -> Option<u32> {
        let mut value = 0;
        // SAFETY: the image is live, and libvips checks the field's type.
        let found = unsafe {
            ffi::vips_image_get_typeof(self.0.as_ptr(), name.as_ptr()) != 0
                && ffi::vips_image_get_int(self.0.as_ptr(), name.as_ptr(), &raw mut value) == 0
        };
        found.then_some(value.unsigned_abs())
    }

    /// A string field of the metadata.
    pub fn text(&self, name: &CStr) -> Option<String> {
        let mut value = ptr::null();
        // SAFETY: the image is live, libvips checks the field's type, and we copy it at once.
        unsafe {
            let found = ffi::vips_image_get_typeof(self.0.as_ptr(), name.as_ptr()) != 0
                && ffi::vips_image_get_string(self.0.as_ptr(), name.as_ptr(), &raw mut value) == 0;
            found.then(|| CStr::from_ptr(value).to_string_lossy().into_owned())
        }
    }

    pub fn size(&self) -> Dimensions {
        Dimensions::new(self.int(c"width").unwrap_or(1), self.int(c"height").unwrap_or(1))
    }

    pub fn bands(&self) -> usize {
        self.int(c"bands").unwrap_or(1) as usize
    }

    pub fn sample(&self) -> Sample {
        // SAFETY: the image is live.
        match unsafe { ffi::vips_image_get_format(self.0.as_ptr()) } {
            ffi::VipsBandFormat_VIPS_FORMAT_UCHAR => Sample::U8,
            ffi::VipsBandFormat_VIPS_FORMAT_USHORT => Sample::U16,
            ffi::VipsBandFormat_VIPS_FORMAT_FLOAT | ffi::VipsBandFormat_VIPS_FORMAT_DOUBLE => {
                Sample::Float
            }
            _ => Sample::Other,
        }
    }

    pub fn space(&self) -> Space {
        // SAFETY: the image is live.
        match unsafe { ffi::vips_image_get_interpretation(self.0.as_ptr()) } {
            _ if self.bands() < 3 => Space::Grey,
            ffi::VipsInterpretation_VIPS_INTERPRETATION_B_W
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_GREY16 => Space::Grey,
            ffi::VipsInterpretation_VIPS_INTERPRETATION_CMYK if self.bands() > 3 => Space::Cmyk,
            ffi::VipsInterpretation_VIPS_INTERPRETATION_LAB
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_LABQ
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_LABS
            | ffi::VipsInterpretation_VIPS_INTERPRETATION_XYZ => Space::Absolute,
            _ => Space::Rgb,
        }
    }

    pub fn profile(&self) -> Option<Vec<u8>> {
        let (mut data, mut length) = (ptr::null(), 0);
        // SAFETY: the blob lives as long as the image, and we copy it at once.
        unsafe {
            let found = ffi::vips_image_get_typeof(self.0.as_ptr(), ICC_PROFILE.as_ptr()) != 0
                && ffi::vips_image_get_blob(
                    self.0.as_ptr(),
                    ICC_PROFILE.as_ptr(),
                    &raw mut data,
                    &raw mut length,
                ) == 0;
            (found && !data.is_null())
                .then(|| std::slice::from_raw_parts(data.cast::<u8>(), length as usize).to_vec())
        }
    }

    /// A copy with this ICC profile, or with none.
    pub fn with_profile(&self, profile: Option<&[u8]>) -> Result<Self> {
        let copy = self.call(c"copy").image()?;
        // SAFETY: nothing else refers to the copy yet, so its metadata may change.
        unsafe {
            ffi::vips_image_remove(copy.0.as_ptr(), ICC_PROFILE.as_ptr());
            if let Some(profile) = profile {
                ffi::vips_image_set_blob_copy(
                    copy.0.as_ptr(),
                    ICC_PROFILE.as_ptr(),
                    profile.as_ptr().cast(),
                    profile.len() as _,
                );
            }
        }
        Ok(copy)
    }
}

/// Whether the colour engine can read `profile`, and it is for that many bands.
pub fn is_usable_profile(profile: &[u8], bands: usize) -> bool {
    let sample = Image::from_pixels(Pixels::new(Dimensions::square(1), bands));
    let sample = sample.and_then(|image| if bands == 4 { image.tagged("cmyk") } else { Ok(image) });
    // SAFETY: the image is live, and the profile is as long as stated.
    sample.is_ok_and(|image| unsafe { ffi::vips_icc_is_compatible_profile(image.0.as_ptr(), profile.as_ptr().cast(), profile.len() as _) } != 0)
}
