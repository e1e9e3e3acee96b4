//! Starts libvips, once for the process.

use std::ffi::{c_char, c_void};
use std::ptr;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicI32, Ordering};

use libvips::bindings as ffi;

use crate::{Error, Result};

static THREADS: AtomicI32 = AtomicI32::new(1);

/// Sets how many threads one libvips pipeline uses. It has effect only before the first one.
pub fn set_thread_count(count: usize) {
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

pub(super) fn start() -> Result<()> {
    if *STARTED { Ok(()) } else { Err(Error::codec("libvips did not start")) }
}

pub(super) fn has_started() -> bool {
    LazyLock::get(&STARTED).is_some()
}
