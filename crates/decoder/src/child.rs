//! The decoder's side: confines itself, and then does the work that arrives on its input.

use std::io::{self, Write};
use std::process::ExitCode;

use rustix::process::{Resource, Rlimit, Signal, setrlimit};
use serde::Serialize;
use vitrine_json::decode_xml;
use vitrine_media::render::{source_tiles, whole_request};
use vitrine_media::{alto, av, derive, ocr, pdf_skeleton};

use crate::protocol::{Answer, DECODER_ARGUMENT, Work};
use crate::{confinement, workspace};

/// If this process was started as a decoder, does that work and returns how it ended. The `main` of
/// a binary that runs an engine or an orchestrator must begin with this.
pub fn act_as_child() -> Option<ExitCode> {
    let mut arguments = std::env::args_os().skip(1);
    if arguments.next()? != DECODER_ARGUMENT {
        return None;
    }
    let memory = arguments.next()?.to_str()?.parse().ok()?;
    let Err(error) = serve(memory) else { return Some(ExitCode::SUCCESS) };
    let cause = format!("a decoder could not run: {error}");
    let _ = send(&Answer::LocalFault { cause, is_disk_full: false });
    Some(ExitCode::FAILURE)
}

/// Limits this process, and the programs that it starts, to `memory` bytes each and a low priority.
fn limit_resources(memory: u64) -> io::Result<()> {
    let limit = |bytes| Rlimit { current: Some(bytes), maximum: Some(bytes) };
    // A process may lower its hard limit, but not raise it.
    let allowed = rustix::process::getrlimit(Resource::Data).maximum.unwrap_or(u64::MAX);
    setrlimit(Resource::Data, limit(memory.min(allowed)))?;
    setrlimit(Resource::Core, limit(0))?;
    // Serving comes first on a shared machine.
    rustix::process::nice(5)?;
    // When the machine or container runs out of memory, this goes and the service stays.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    Ok(())
}

fn send(answer: &Answer) -> io::Result<()> {
    // The first newline ends any line that a library has printed and left open.
    writeln!(io::stdout(), "\n{}", serde_json::to_string(answer)?)
}

/// Tells the service how a piece of work ended, and whose fault a failure is.
fn answer(outcome: vitrine_media::Result<impl Serialize>) -> io::Result<()> {
    let answer = match outcome {
        Ok(output) => Answer::Done(serde_json::to_value(output)?),
        Err(vitrine_media::Error::Io(cause)) => Answer::LocalFault {
            is_disk_full: cause.kind() == io::ErrorKind::StorageFull,
            cause: format!("a local file operation failed: {cause}"),
        },
        Err(error @ vitrine_media::Error::Killed(_)) => Answer::Killed(error.to_string()),
        Err(error) => Answer::Refused(workspace::without_paths(&error.to_string())),
    };
    send(&answer)
}

fn annotate(order: &alto::Order) -> vitrine_media::Result<()> {
    let bytes = std::fs::read(&order.source)?;
    alto::annotate(&decode_xml(&bytes), order)
}

fn serve(memory: u64) -> io::Result<()> {
    vitrine_media::set_thread_count(vitrine_runtime::core_count().min(4));
    limit_resources(memory)?;
    // Confinement binds the calling thread and those that it starts, so it comes before any other.
    let gaps = confinement::confine()?;

    let (sender, lines) = std::sync::mpsc::channel();
    // The input ends when the service does, however that happens. ffmpeg must not go on without it.
    std::thread::spawn(move || {
        for line in io::stdin().lines().map_while(Result::ok) {
            let _ = sender.send(line);
        }
        // Only a group that this process leads is its own to kill.
        if rustix::process::getpgrp() == rustix::process::getpid() {
            let _ = rustix::process::kill_current_process_group(Signal::KILL);
        }
    });
    for line in lines {
        vitrine_media::clear_pending_errors();
        match serde_json::from_str(&line)? {
            Work::Derive(order) => answer(derive::derive(&order)),
            Work::Av(order) => {
                let mut report_progress = |share| drop(send(&Answer::Progress(share)));
                answer(av::transcode(&order, &mut report_progress))
            }
            Work::Ocr(order) => answer(ocr::recognise(&order).map(drop)),
            Work::Annotate(order) => answer(annotate(&order)),
            Work::Convert(order) => answer(order.run()),
            Work::Render(order) => answer(whole_request::render(&order)),
            Work::DecodeTiles(order) => answer(source_tiles::decode(&order)),
            Work::PdfSkeleton(order) => answer(pdf_skeleton::write(&order)),
            Work::ListGaps => answer(Ok(&gaps)),
        }?;
    }
    Ok(())
}
