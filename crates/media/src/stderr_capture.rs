//! Captures what a C library writes to standard error, where it has no other way to report.

use std::io::Read;
use std::os::fd::AsFd;

use rustix::fs::{OFlags, fcntl_setfl};
use rustix::stdio::dup2_stderr;

/// Runs `work`, and returns the start of what any thread wrote to standard error meanwhile.
pub fn capture<T>(work: impl FnOnce() -> T) -> std::io::Result<(T, String)> {
    let (mut reader, writer) = std::io::pipe()?;
    // What does not fit the pipe is dropped, and nothing waits.
    fcntl_setfl(&writer, OFlags::NONBLOCK)?;
    let original = std::io::stderr().as_fd().try_clone_to_owned()?;
    dup2_stderr(&writer)?;
    let outcome = work();
    dup2_stderr(&original)?;
    // The read below ends only when no descriptor for writing is left.
    drop(writer);

    let mut captured = Vec::new();
    reader.read_to_end(&mut captured)?;
    Ok((outcome, String::from_utf8_lossy(&captured).into()))
}
