//! The other side of [`crate::decoders`]: this same binary, run again to touch untrusted bytes.

use std::io::Write;
use std::process::ExitCode;

use rustix::process::{Resource, Rlimit, Signal, setrlimit};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use vitrine_media::{av, derive, ocr};

pub const DECODE: &str = "--decoder-process";

/// One line of JSON.
#[derive(Serialize, Deserialize)]
pub enum Work {
    Derive(derive::Order),
    Av(av::Order),
    Ocr(ocr::Order),
}

/// One line of JSON. Any number of `Progress` lines come before the one that ends a [`Work`].
#[derive(Serialize, Deserialize)]
pub enum Answer {
    /// From 0 to 1.
    Progress(f64),
    Done(Value),
    Refused(String),
    LocalFault(String),
    Killed(String),
}

/// If this process was started as an engine's child, does that work and returns how it ended.
pub fn act_as_child() -> Option<ExitCode> {
    let mut arguments = std::env::args_os().skip(1);
    arguments.next().filter(|mode| mode == DECODE)?;
    let memory = arguments.next()?.to_str()?.parse().ok()?;
    Some(match confine(memory).and_then(|()| decode()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("decoder: {error}");
            ExitCode::FAILURE
        }
    })
}

/// The programs that this one starts inherit all of it.
fn confine(memory: u64) -> std::io::Result<()> {
    let limit = |bytes| Rlimit { current: Some(bytes), maximum: Some(bytes) };
    let allowed = rustix::process::getrlimit(Resource::Data).maximum.unwrap_or(u64::MAX);
    setrlimit(Resource::Data, limit(memory.min(allowed)))?;
    setrlimit(Resource::Core, limit(0))?;
    // Serving comes first on a shared machine.
    rustix::process::nice(5)?;
    // When the machine or container runs out of memory, this goes and the engine stays.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    Ok(())
}

fn say(answer: &Answer) -> std::io::Result<()> {
    writeln!(std::io::stdout(), "\n{}", serde_json::to_string(answer)?)
}

fn answer(outcome: vitrine_media::Result<impl Serialize>) -> std::io::Result<()> {
    say(&match outcome {
        Ok(made) => Answer::Done(serde_json::to_value(made)?),
        Err(error @ vitrine_media::Error::Io(_)) => Answer::LocalFault(error.to_string()),
        Err(error @ vitrine_media::Error::Killed(_)) => Answer::Killed(error.to_string()),
        Err(error) => Answer::Refused(error.to_string()),
    })
}

fn decode() -> std::io::Result<()> {
    vitrine_media::use_threads(vitrine_runtime::http::cores().min(4));
    let (sender, lines) = std::sync::mpsc::channel();
    // The input ends when the engine does, however that happens. ffmpeg must not go on without it.
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).for_each(|line| drop(sender.send(line)));
        if rustix::process::getpgrp() == rustix::process::getpid() {
            let _ = rustix::process::kill_current_process_group(Signal::KILL);
        }
    });
    for line in lines {
        match serde_json::from_str(&line)? {
            Work::Derive(order) => answer(derive::derive(&order)),
            Work::Av(order) => {
                answer(av::make(&order, &mut |share| drop(say(&Answer::Progress(share)))))
            }
            Work::Ocr(order) => answer(ocr::recognise(&order)),
        }?;
    }
    Ok(())
}
