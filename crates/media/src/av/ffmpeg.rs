//! Runs ffmpeg and ffprobe on one file.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::{Result, tool};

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

/// A run of ffmpeg that succeeded.
pub struct Finished {
    /// How much it wrote.
    pub seconds: f64,
    /// The last errors that it got past.
    pub complaint: Option<String>,
}

/// Runs ffmpeg into `output`, telling `progress` the seconds written.
pub fn run(mut command: Command, output: &Path, mut progress: impl FnMut(f64)) -> Result<Finished> {
    command
        .args(["-v", "level+error", "-progress", "pipe:1", "-y"])
        .arg(output)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().map_err(|error| tool::not_started(&command, PACKAGE, error))?;
    let stderr = child.stderr.take().expect("it is piped");
    let said = std::thread::spawn(|| tool::ending(stderr));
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
    let said = said.join().unwrap_or_default();
    // The level that ffmpeg puts in its own lines tells them from those of its libraries.
    let said = String::from_utf8_lossy(&said);
    let own = said.lines().filter_map(|line| {
        let level = ["[error] ", "[fatal] "].into_iter().find(|level| line.contains(level))?;
        Some(line.replacen(level, "", 1) + "\n")
    });
    let own: String = own.collect();
    tool::outcome(status, own.as_bytes())?;
    let complaint = Some(tool::last_lines(own.as_bytes())).filter(|lines| !lines.is_empty());
    Ok(Finished { seconds, complaint })
}

/// Runs ffmpeg for what it measures.
pub fn run_without_output(mut command: Command) -> Result<Finished> {
    command.args(["-f", "null"]);
    run(command, Path::new("-"), drop)
}
