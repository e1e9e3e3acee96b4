//! Other programs that read sources.

use std::io::{ErrorKind, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};

use crate::{Error, Result};

/// Explains a program that does not start. `package` is Debian's name for the one that has it.
pub(crate) fn not_started(command: &Command, package: &str, error: std::io::Error) -> Error {
    if error.kind() != ErrorKind::NotFound {
        return error.into();
    }
    Error::Unsuitable(format!(
        "this needs the program {}, from the package {package}",
        command.get_program().display()
    ))
}

/// A fault of this machine, if a program or a library says that it met one. libtiff gives no cause.
pub(crate) fn local_fault(said: &str) -> Option<Error> {
    let known = [
        "No space left on device",
        "Disk quota exceeded",
        "Read-only file system",
        "Write error at scanline",
        "Error writing directory",
    ];
    let words = known.into_iter().find(|words| said.contains(words))?;
    let kind = if words == known[0] { ErrorKind::StorageFull } else { ErrorKind::Other };
    Some(std::io::Error::new(kind, words).into())
}

/// How a program has ended. Several exit with 0 although they could not write their output, and
/// Tesseract does not say why it failed, so the disk is then tried too.
pub(crate) fn outcome(status: ExitStatus, said: &[u8]) -> Result<()> {
    let said = String::from_utf8_lossy(said);
    local_fault(&said).map_or(Ok(()), Err)?;
    if status.success() {
        return Ok(());
    }
    if status.signal().is_some() {
        return Err(Error::Killed(status));
    }
    tempfile::tempfile()?.write_all(&[0; 64 << 10])?;
    let mut lines: Vec<_> = said.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    lines.dedup();
    Err(Error::Codec(lines[lines.len().saturating_sub(3)..].join("; ")))
}

/// The last few kilobytes of a stream.
pub(crate) fn ending(mut stream: impl Read) -> Vec<u8> {
    let (mut kept, mut chunk) = (Vec::new(), [0; 4096]);
    while let Ok(length @ 1..) = stream.read(&mut chunk) {
        kept.drain(..kept.len().saturating_sub(chunk.len()));
        kept.extend_from_slice(&chunk[..length]);
    }
    kept
}

/// Runs `command` to its end, and returns its output.
pub(crate) fn run(command: &mut Command, package: &str) -> Result<Vec<u8>> {
    let finished = command
        .stdin(Stdio::null())
        .output()
        .map_err(|error| not_started(command, package, error))?;
    outcome(finished.status, &finished.stderr).map(|()| finished.stdout)
}
