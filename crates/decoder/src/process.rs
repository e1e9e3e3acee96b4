//! The service's side of one decoder process.

use std::io;
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;

use rustix::io::Errno;
use rustix::process::{Pid, Signal, WaitOptions, kill_process_group, waitpgid};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::sync::watch;
use vitrine_runtime::Scratch;

use crate::protocol::{Answer, DECODER_ARGUMENT, Work};
use crate::workspace::{OUTPUTS, Workspace};

/// The answer for a document of 5,000 pages, each with 100 thumbnails, is some 40 MB.
const MAX_ANSWER_BYTES: u64 = 64 << 20;

pub struct Process {
    child: Child,
    /// It leads a process group, which has every program that it starts.
    pub group: Pid,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    pub workspace: Arc<Workspace>,
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        // The first process of a container inherits the programs that a killed decoder started.
        if rustix::process::getpid().is_init() {
            let group = self.group;
            std::thread::spawn(move || reap(group));
        }
    }
}

/// Waits for each of our children in `group` to end, so that none stays a zombie.
fn reap(group: Pid) {
    while matches!(waitpgid(group, WaitOptions::empty()), Ok(_) | Err(Errno::INTR)) {}
}

/// This binary again, without the settings and credentials in our environment.
fn own_binary() -> io::Result<Command> {
    // The link still works after an upgrade has replaced the file.
    let program =
        if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { std::env::current_exe()? };
    let mut command = Command::new(program);
    let kept = ["PATH", "LD_LIBRARY_PATH", "VIPSHOME", "TESSDATA_PREFIX"]
        .into_iter()
        .filter_map(|name| Some((name, std::env::var_os(name)?)));
    command.arg0("vitrine").env_clear().envs(kept).process_group(0).kill_on_drop(true);
    Ok(command)
}

impl Process {
    pub fn start(scratch: &Scratch, memory: u64) -> io::Result<Self> {
        let workspace = Arc::new(Workspace::new(scratch.directory()?)?);
        let mut child = own_binary()?
            .args([DECODER_ARGUMENT, &memory.to_string()])
            .current_dir(workspace.outputs())
            .env("TMPDIR", OUTPUTS)
            .envs([vitrine_media::WRITE_RESTART_MARKERS])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let input = child.stdin.take().expect("it is piped");
        let output = BufReader::new(child.stdout.take().expect("it is piped"));
        let id = child.id().and_then(|id| Pid::from_raw(id.cast_signed()));
        let group = id.expect("it has not been waited for");
        Ok(Self { child, group, input, output, workspace })
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Kills it, and every program that it has started.
    fn kill(&mut self) {
        // Once it has been waited for, its number may be another's.
        if self.child.id().is_some() {
            let _ = kill_process_group(self.group, Signal::KILL);
        }
    }

    pub async fn stop(mut self) -> io::Result<ExitStatus> {
        self.kill();
        self.child.wait().await
    }

    /// `None` if the process ends without answering. Other lines come from libraries that print.
    pub async fn ask(
        &mut self,
        work: &Work,
        progress: Option<&watch::Sender<f64>>,
    ) -> Option<Answer> {
        let question = serde_json::to_string(work).ok()? + "\n";
        // A process that could not start has said why, and that is still there to read.
        let _ = self.input.write_all(question.as_bytes()).await;
        loop {
            let mut line = Vec::new();
            let mut bounded = (&mut self.output).take(MAX_ANSWER_BYTES);
            bounded.read_until(b'\n', &mut line).await.ok()?;
            // Without its newline, the line was cut off by the process's end or by the limit.
            line.pop_if(|last| *last == b'\n')?;
            match (serde_json::from_slice(&line), progress) {
                (Ok(Answer::Progress(share)), Some(progress)) => drop(progress.send(share)),
                (Ok(Answer::Progress(_)) | Err(_), _) => {}
                (Ok(answer), _) => return Some(answer),
            }
        }
    }
}
