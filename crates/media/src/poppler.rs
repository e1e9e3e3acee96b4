//! Draws the pages of a PDF, through Poppler and cairo.
//!
//! libvips uses the same two libraries, but opens the file and walks its page tree again for every
//! page. The cost of a document would grow with the square of its length.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::fs::File;
use std::os::fd::IntoRawFd;
use std::path::Path;
use std::ptr::{self, NonNull};
use std::sync::{Mutex, Once, PoisonError};

use libvips::bindings::{GError, GLogLevelFlags, g_log_set_handler, g_object_unref};
use vitrine_iiif::Dimensions;

use crate::{Error, Pixels, Result};

pub const POINTS_PER_INCH: f64 = 72.0;
/// Each pixel is a native-endian `u32`, with alpha in its highest byte.
const CAIRO_FORMAT_ARGB32: c_int = 0;
const ERROR_ENCRYPTED: c_int = 1;

#[link(name = "poppler-glib")]
unsafe extern "C" {
    fn poppler_document_new_from_fd(
        fd: c_int,
        password: *const c_char,
        error: *mut *mut GError,
    ) -> *mut c_void;
    fn poppler_document_get_n_pages(document: *mut c_void) -> c_int;
    fn poppler_document_get_page(document: *mut c_void, index: c_int) -> *mut c_void;
    fn poppler_page_get_size(page: *mut c_void, width: *mut f64, height: *mut f64);
    fn poppler_page_render(page: *mut c_void, cairo: *mut c_void);
}

#[link(name = "cairo")]
unsafe extern "C" {
    fn cairo_image_surface_create_for_data(
        data: *mut u8,
        format: c_int,
        width: c_int,
        height: c_int,
        stride: c_int,
    ) -> *mut c_void;
    fn cairo_surface_finish(surface: *mut c_void);
    fn cairo_surface_destroy(surface: *mut c_void);
    fn cairo_create(surface: *mut c_void) -> *mut c_void;
    fn cairo_scale(cairo: *mut c_void, across: f64, down: f64);
    fn cairo_destroy(cairo: *mut c_void);
}

#[link(name = "glib-2.0")]
unsafe extern "C" {
    fn g_error_free(error: *mut GError);
}

/// Poppler's first complaint since this was last emptied. It draws what it can, and logs the rest.
static COMPLAINT: Mutex<Option<String>> = Mutex::new(None);

fn take_complaint() -> Option<String> {
    COMPLAINT.lock().unwrap_or_else(PoisonError::into_inner).take()
}

fn listen_for_complaints() {
    unsafe extern "C" fn keep(
        _domain: *const c_char,
        _level: GLogLevelFlags,
        message: *const c_char,
        _data: *mut c_void,
    ) {
        // SAFETY: GLib passes a NUL-terminated message.
        let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
        // The message is a category, a position in the file, and the cause.
        if let Some((category, cause)) = message.split_once(": ")
            && !category.starts_with("Syntax warning")
        {
            let mut first = COMPLAINT.lock().unwrap_or_else(PoisonError::into_inner);
            first.get_or_insert_with(|| cause.chars().take(200).collect());
        }
    }

    static LISTENING: Once = Once::new();
    let level = libvips::bindings::GLogLevelFlags_G_LOG_LEVEL_INFO;
    // SAFETY: the domain is a static string, and the handler needs no data.
    LISTENING.call_once(|| unsafe {
        g_log_set_handler(c"Poppler".as_ptr(), level, Some(keep), ptr::null_mut());
    });
}

/// One reference to a GObject.
struct Owned(NonNull<c_void>);

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: we hold a reference.
        unsafe { g_object_unref(self.0.as_ptr()) }
    }
}

pub struct Document(Owned);

/// It keeps its document alive.
pub struct Page(Owned);

impl Document {
    pub fn open(path: &Path) -> Result<Self> {
        listen_for_complaints();
        let descriptor = File::open(path)?.into_raw_fd();
        let mut error = ptr::null_mut();
        // SAFETY: Poppler takes over the descriptor, and sets `error` only to one that is ours.
        let document =
            unsafe { poppler_document_new_from_fd(descriptor, ptr::null(), &raw mut error) };
        if let Some(document) = NonNull::new(document) {
            return Ok(Self(Owned(document)));
        }
        if error.is_null() {
            return Err(Error::codec("it cannot be opened"));
        }
        // SAFETY: the error is live, has a NUL-terminated message, and is freed once.
        unsafe {
            let message = CStr::from_ptr((*error).message).to_string_lossy().into_owned();
            let is_locked = (*error).code == ERROR_ENCRYPTED;
            g_error_free(error);
            Err(if is_locked { Error::protected("a password") } else { Error::Codec(message) })
        }
    }

    pub fn page_count(&self) -> usize {
        // SAFETY: the document is live.
        unsafe { poppler_document_get_n_pages(self.0.0.as_ptr()) }.max(0) as usize
    }

    /// `index` counts from 0.
    pub fn page(&self, index: u32) -> Result<Page> {
        // SAFETY: the document is live, and Poppler checks the index.
        let page = unsafe { poppler_document_get_page(self.0.0.as_ptr(), index.cast_signed()) };
        let unreadable = || Error::codec("this page, or an earlier one, is lost");
        NonNull::new(page).map(|page| Page(Owned(page))).ok_or_else(unreadable)
    }
}

impl Page {
    /// Its width and height.
    pub fn points(&self) -> [f64; 2] {
        let mut width = 0.0;
        let mut height = 0.0;
        // SAFETY: the page is live.
        unsafe { poppler_page_get_size(self.0.0.as_ptr(), &raw mut width, &raw mut height) };
        [width, height]
    }

    pub fn size_at(&self, dpi: f64) -> Dimensions {
        let pixels =
            |points: f64| ((points * (dpi / POINTS_PER_INCH)).round_ties_even() as u32).max(1);
        let [width, height] = self.points().map(pixels);
        Dimensions::new(width, height)
    }

    /// The page on white, in RGB, and what Poppler first complained of as it drew.
    pub fn draw(&self, dpi: f64) -> (Pixels, Option<String>) {
        // An earlier complaint is not about this drawing.
        take_complaint();
        let size = self.size_at(dpi);
        // Every pixel starts as opaque white.
        let mut canvas = vec![u32::MAX; size.area() as usize];
        let width = size.width.cast_signed();
        // SAFETY: the canvas has the size and alignment that cairo is told, and outlives the
        // surface, which is finished before it is read. cairo ignores a size that it cannot take.
        unsafe {
            let surface = cairo_image_surface_create_for_data(
                canvas.as_mut_ptr().cast(),
                CAIRO_FORMAT_ARGB32,
                width,
                size.height.cast_signed(),
                width.saturating_mul(4),
            );
            let cairo = cairo_create(surface);
            cairo_scale(cairo, dpi / POINTS_PER_INCH, dpi / POINTS_PER_INCH);
            poppler_page_render(self.0.0.as_ptr(), cairo);
            cairo_destroy(cairo);
            cairo_surface_finish(surface);
            cairo_surface_destroy(surface);
        }
        let mut pixels = Pixels::new(size, 3);
        for (to, from) in pixels.data_mut().chunks_exact_mut(3).zip(canvas) {
            // In big-endian order a pixel is alpha, red, green and blue.
            to.copy_from_slice(&from.to_be_bytes()[1..]);
        }
        (pixels, take_complaint())
    }
}
