//! Runs ffmpeg and ffprobe on one file, and reads ffmpeg's progress and log.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::{Result, program};

pub const PACKAGE: &str = "ffmpeg";
/// The demuxers that read one self-contained file. Playlists, lists and image sequences would open
/// others.
const CONTAINERS: &str = "mov,matroska,avi,asf,flv,mpeg,mpegts,mpegvideo,mxf,gxf,dv,ogg,nut,rm,wtv,\
    ivf,yuv4mpegpipe,h264,hevc,m4v,vc1,dnxhd,gif,wav,w64,aiff,caf,au,flac,mp3,aac,loas,ac3,eac3,dts,\
    dtshd,truehd,mlp,amr,ape,wv,tta,tak,shn,mpc,mpc8,dsf,iff,nistsphere,ircam,voc,sox,oma,xwma";

/// A file, and how to read it.
pub struct Input {
    pub path: PathBuf,
    pub options: Vec<&'static str>,
}

impl Input {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), options: Vec::new() }
    }

    /// ffmpeg or ffprobe, able to read this file and nothing else. `options` apply to reading it.
    pub fn command(&self, program: &str, options: &[&str]) -> Command {
        // The prefix keeps ffmpeg from taking any part of the path for a protocol.
        let mut input = std::ffi::OsString::from("file:");
        input.push(&self.path);
        let mut command = Command::new(program);
        command
            .args(["-v", "error", "-protocol_whitelist", "file", "-format_whitelist", CONTAINERS])
            .args(&self.options)
            .args(options)
            .arg("-i")
            .arg(input);
        command
    }
}

/// What a successful run of ffmpeg reported.
pub struct Report {
    /// The length of what it wrote.
    pub seconds: f64,
    /// The last errors that it got past.
    pub complaint: Option<String>,
    /// By the number of the stream in the source.
    pub decoded: HashMap<u64, StreamCounts>,
}

/// How much of one stream of the source was decoded.
#[derive(Clone, Copy, Default)]
pub struct StreamCounts {
    pub packets: u64,
    pub failed_packets: u64,
    /// Of each channel, if it is sound.
    pub samples: u64,
}

/// What is kept of ffmpeg's log.
#[derive(Default)]
struct Log {
    /// The last [`Self::KEPT_ERRORS`] lines that report an error.
    errors: Vec<String>,
    decoded: HashMap<u64, StreamCounts>,
}

impl Log {
    const KEPT_ERRORS: usize = 20;

    fn read(stream: impl Read) -> Self {
        let mut log = Self::default();
        for line in BufReader::new(stream).split(b'\n').map_while(Result::ok) {
            log.add(&String::from_utf8_lossy(&line));
        }
        log
    }

    fn add(&mut self, line: &str) {
        // The level that ffmpeg puts in its own lines tells them from those of its libraries.
        if let Some(level) = ["[error] ", "[fatal] "].iter().find(|level| line.contains(*level)) {
            self.errors.push(line.replacen(level, "", 1));
            self.errors.drain(..self.errors.len().saturating_sub(Self::KEPT_ERRORS));
        }
        if let Some(stream) = number_after(line, "[error] Error while decoding stream #0:") {
            self.decoded.entry(stream).or_default().failed_packets += 1;
        }
        // Input stream #0:1 (audio): 70 packets read (4032 bytes); 70 frames decoded (1344 samples);
        if let Some(stream) = number_after(line, "[verbose]   Input stream #0:") {
            let decoded = self.decoded.entry(stream).or_default();
            decoded.packets = number_after(line, "): ").unwrap_or(0);
            decoded.samples = number_after(line, "decoded (").unwrap_or(0);
        }
    }
}

fn number_after(line: &str, words: &str) -> Option<u64> {
    let (_, rest) = line.split_once(words)?;
    rest.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
}

/// Runs ffmpeg into `output`, telling `progress` the seconds written.
pub fn run(mut command: Command, output: &Path, mut progress: impl FnMut(f64)) -> Result<Report> {
    // Only at the verbose level does ffmpeg end with the counts for each stream.
    command
        .args(["-v", "repeat+level+verbose", "-nostats", "-progress", "pipe:1", "-y"])
        .arg(output)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child =
        command.spawn().map_err(|error| program::not_started(&command, PACKAGE, error))?;
    let stderr = child.stderr.take().expect("it is piped");
    // Both pipes are read at once, since ffmpeg would block on whichever filled up.
    let log = std::thread::spawn(|| Log::read(stderr));
    let stdout = BufReader::new(child.stdout.take().expect("it is piped"));
    let mut seconds = 0.0;
    for line in stdout.lines().map_while(Result::ok) {
        let written = line.strip_prefix("out_time_us=");
        if let Some(microseconds) = written.and_then(|number| number.parse::<u64>().ok()) {
            seconds = microseconds as f64 / 1e6;
            progress(seconds);
        }
    }
    let status = child.wait()?;
    let Log { errors, decoded } = log.join().unwrap_or_default();
    let errors = errors.join("\n");
    program::outcome(status, errors.as_bytes())?;
    let complaint = Some(program::last_lines(&errors)).filter(|lines| !lines.is_empty());
    Ok(Report { seconds, complaint, decoded })
}

/// Runs ffmpeg for what it measures.
pub fn run_without_output(mut command: Command) -> Result<Report> {
    command.args(["-f", "null"]);
    run(command, Path::new("-"), drop)
}
