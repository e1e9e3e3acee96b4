//! Programs: Vitrine's binaries, and the tools that make inputs and check outputs.

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

/// The root of the repository.
pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

/// One of Vitrine's binaries, from the same build as the caller, with none of our environment.
pub fn binary(name: &str) -> Command {
    let own = std::env::current_exe().unwrap();
    // A benchmark lies beside the binaries, and a test one folder below them.
    let folders = own.ancestors().skip(1).take(2);
    let path = folders.map(|folder| folder.join(name)).find(|path| path.is_file());
    let mut command =
        Command::new(path.unwrap_or_else(|| panic!("{name} is not built; run `make test`")));
    command.env_clear().env("PATH", std::env::var_os("PATH").unwrap());
    // With credentials in hand, the S3 client asks nowhere else for them.
    command.env("AWS_ACCESS_KEY_ID", "test").env("AWS_SECRET_ACCESS_KEY", "test");
    command
}

/// A program of the tests' Python environment.
pub fn tool(name: &str) -> Command {
    Command::new(project().join("target/tools/venv/bin").join(name))
}

/// A script of `integration-tests/python`.
pub fn python(script: &str) -> Command {
    let mut command = tool("python");
    command.arg(project().join("integration-tests/python").join(script));
    command
}

/// Runs a script of `integration-tests/browser`, and returns what it reports.
#[track_caller]
pub fn browser(script: &str, arguments: &[&str]) -> Value {
    let path = project().join("integration-tests/browser").join(script);
    let report = run(Command::new("timeout").args(["240", "node"]).arg(path).args(arguments));
    serde_json::from_str(&report).unwrap()
}

/// The output of a command that must succeed.
#[track_caller]
pub fn run(command: &mut Command) -> String {
    let output = command
        .stdin(Stdio::null())
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let out = String::from_utf8_lossy(&output.stdout).into_owned();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed:\n{out}\n{errors}");
    out
}

/// A server, which is stopped when this is dropped.
pub struct Process {
    pub name: String,
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let file = || File::options().append(true).open(log.path()).unwrap();
        // In a group of its own, it can be killed together with all that it starts.
        let child =
            command.process_group(0).stdin(Stdio::null()).stdout(file()).stderr(file()).spawn();
        let name =
            PathBuf::from(command.get_program()).file_name().unwrap().to_string_lossy().into();
        Self { name, child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), log }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// All that it has printed.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits until its log has these words, and fails at once if it stops without them.
    #[track_caller]
    pub fn until_it_says(&mut self, words: &str) {
        crate::eventually(&format!("{} says {words:?}", self.name), || {
            // Asked before the log is read, so that its last words are seen if it stops in between.
            let running = self.is_running();
            let said = self.log().contains(words);
            assert!(said || running, "{} stopped:\n{}", self.name, self.log());
            said
        });
    }

    fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            kill_process(Pid::from_child(&self.child), signal).unwrap();
        }
    }

    fn end(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.wait()
    }

    /// Sends SIGTERM, and does not wait.
    pub fn ask_to_stop(&mut self) {
        self.signal(Signal::TERM);
    }

    pub fn wait(&mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }

    pub fn interrupt(&mut self) -> ExitStatus {
        self.end(Signal::INT)
    }

    pub fn terminate(&mut self) -> ExitStatus {
        self.end(Signal::TERM)
    }

    pub fn kill(&mut self) {
        self.end(Signal::KILL);
    }

    /// A figure of `/proc/{id}/status` such as `VmHWM`, in megabytes.
    pub fn memory(&self, field: &str) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = rustix::process::kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        let _ = self.child.wait();
        if std::thread::panicking() {
            // A failing test shows the last complaints of each of its servers.
            let log = self.log();
            let signs = ["WARN", "ERROR", "error", "panicked", "emerg"];
            let is_complaint = |line: &&str| signs.iter().any(|sign| line.contains(sign));
            let complaints: Vec<_> = log.lines().filter(is_complaint).collect();
            let last = &complaints[complaints.len().saturating_sub(15)..];
            eprintln!("--- {}\n{}", self.name, last.join("\n"));
        }
    }
}
