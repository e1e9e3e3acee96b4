//! Runs the other programs that read sources, such as ffmpeg and Tesseract, and explains their
//! failures.

use std::io::{ErrorKind, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};

use crate::{Error, Result};

/// Lines of a log that say nothing of the file. A confined ffmpeg may not lock memory for libgcrypt.
const NOISE: [&str; 2] = ["Last message repeated", "using insecure memory"];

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
pub(crate) fn local_fault(log: &str) -> Option<Error> {
    let known = [
        "No space left on device",
        "Disk quota exceeded",
        "Read-only file system",
        "Write error at scanline",
        "Error writing directory",
    ];
    let words = known.into_iter().find(|words| log.contains(words))?;
    let kind = if words == known[0] { ErrorKind::StorageFull } else { ErrorKind::Other };
    Some(std::io::Error::new(kind, words).into())
}

/// Turns a program's exit status and log into a result. Several exit with 0 although they could not
/// write their output, and Tesseract does not say why it failed, so the disk is then tried too.
pub(crate) fn outcome(status: ExitStatus, log: &[u8]) -> Result<()> {
    let log = String::from_utf8_lossy(log);
    if let Some(fault) = local_fault(&log) {
        return Err(fault);
    }
    if status.success() {
        return Ok(());
    }
    if status.signal().is_some() {
        return Err(Error::Killed(status));
    }
    // If this fails too, the disk is at fault and not the source.
    tempfile::tempfile()?.write_all(&[0; 64 << 10])?;
    Err(Error::Codec(last_lines(&log)))
}

/// The end of a program's log, on one line and without the addresses that ffmpeg puts in it.
pub(crate) fn last_lines(log: &str) -> String {
    let without_address = |line: &str| match line.split_once(" @ 0x") {
        Some((name, rest)) => {
            name.to_owned() + rest.trim_start_matches(|c: char| c.is_ascii_hexdigit())
        }
        None => line.to_owned(),
    };
    let lines = log.lines().map(str::trim);
    let lines =
        lines.filter(|line| !line.is_empty() && !NOISE.iter().any(|noise| line.contains(noise)));
    let mut lines: Vec<_> = lines.map(without_address).collect();
    lines.dedup();
    lines[lines.len().saturating_sub(3)..].join("; ")
}

/// What a program wrote before it ended well.
pub(crate) struct ProgramOutput {
    pub output: Vec<u8>,
    pub log: String,
}

pub(crate) fn run_with_log(command: &mut Command, package: &str) -> Result<ProgramOutput> {
    let finished = command
        .stdin(Stdio::null())
        .output()
        .map_err(|error| not_started(command, package, error))?;
    outcome(finished.status, &finished.stderr)?;
    Ok(ProgramOutput {
        output: finished.stdout,
        log: String::from_utf8_lossy(&finished.stderr).into(),
    })
}

/// Runs `command` to its end, and returns its output.
pub(crate) fn run(command: &mut Command, package: &str) -> Result<Vec<u8>> {
    run_with_log(command, package).map(|ran| ran.output)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_is_cut_to_its_last_three_lines_that_say_something() {
        let cases = [
            ("a\nb\nc\nd\n", "b; c; d"),
            ("a\na\n\n  Last message repeated 3 times\n", "a"),
            ("[h264 @ 0x55d0c8] no frame!", "[h264] no frame!"),
        ];
        for (log, expected) in cases {
            assert_eq!(last_lines(log), expected);
        }
    }

    #[test]
    fn a_full_disk_is_our_fault_even_if_the_program_succeeds() {
        let result = outcome(ExitStatus::default(), b"write: No space left on device");
        assert!(matches!(result, Err(Error::Io(cause)) if cause.kind() == ErrorKind::StorageFull));
    }
}
