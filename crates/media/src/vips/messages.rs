//! Turns libvips's messages into errors. libvips keeps one list of them for the whole process.

use std::ffi::{CStr, c_int};
use std::sync::{Mutex, PoisonError};

use libvips::bindings as ffi;

use super::startup::has_started;
use crate::{Error, Result};

const MAX_LINES: usize = 3;

/// The first failure of one of our own readers. libvips passes on only that there was one.
static READER_FAILURE: Mutex<Option<Error>> = Mutex::new(None);

pub(super) fn keep_reader_failure(error: Error) {
    READER_FAILURE.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
}

fn take_reader_failure() -> Option<Error> {
    READER_FAILURE.lock().unwrap_or_else(PoisonError::into_inner).take()
}

/// Empties the list. It also holds the remarks of decoders that went on to succeed.
pub fn take_messages() -> String {
    // SAFETY: the copy is a NUL-terminated string that is ours to free.
    unsafe {
        let copy = ffi::vips_error_buffer_copy();
        let text = CStr::from_ptr(copy).to_string_lossy().into_owned();
        ffi::g_free(copy.cast());
        text
    }
}

/// Drops what earlier work left behind, so that the next error is about its own file.
pub fn clear_pending_errors() {
    take_reader_failure();
    // A libvips that has not started has no messages.
    if has_started() {
        take_messages();
    }
}

/// The pending messages, without the repeats that worker threads add.
pub(super) fn last_error() -> Error {
    let text = take_messages();
    if let Some(error) = take_reader_failure() {
        return error;
    }
    let mut lines = Vec::new();
    for line in text.lines().map(str::trim) {
        if !line.is_empty() && !lines.contains(&line) && lines.len() < MAX_LINES {
            lines.push(line);
        }
    }
    // A full disk must not be blamed on the source.
    crate::program::local_fault(&text).unwrap_or_else(|| Error::from_library(&lines.join("; ")))
}

/// Turns the status of a libvips call into a result. A cache of libvips can paint over a reader's
/// failure and report success, so that is looked for too.
pub(super) fn check(status: c_int) -> Result<()> {
    if status != 0 {
        return Err(last_error());
    }
    take_reader_failure().map_or(Ok(()), Err)
}
