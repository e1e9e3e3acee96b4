//! Child processes that decode sources, so that a bad file costs one asset and nothing else.
//!
//! Starting libvips takes longer than a small image does, so a process that has done well is kept
//! for the same customer's next source.

use std::process::Stdio;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use serde::de::DeserializeOwned;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use vitrine_catalog::jobs::Lease;
use vitrine_domain::CustomerId;
use vitrine_runtime::Platform;

use crate::Engine;
use crate::child::{Answer, DECODE, Work};
use crate::fault::Fault;

const MAX_IDLE: Duration = Duration::from_secs(20);
const MAX_ORDERS: u32 = 200;
const MAX_KEPT: usize = 8;

#[derive(Default)]
pub struct Decoders {
    idle: Mutex<Vec<Decoder>>,
}

struct Decoder {
    process: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    customer: CustomerId,
    orders: u32,
    last_used: Instant,
}

impl Drop for Decoder {
    fn drop(&mut self) {
        if let Some(group) = self.process.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
            let _ = kill_process_group(group, Signal::KILL);
        }
    }
}

/// This binary again, without the settings and credentials in our environment.
fn own_binary() -> std::io::Result<Command> {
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

impl Decoder {
    fn start(customer: CustomerId, platform: &Platform) -> std::io::Result<Self> {
        let mut command = own_binary()?;
        command
            .args([DECODE, &platform.settings.engine.decode_memory_mb.bytes().to_string()])
            .env("TMPDIR", platform.scratch.path())
            .envs([vitrine_media::WRITE_RESTART_MARKERS]);
        let mut process =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let (input, output) =
            process.stdin.take().zip(process.stdout.take()).expect("both are piped");
        Ok(Self {
            process,
            input,
            output: BufReader::new(output),
            customer,
            orders: 0,
            last_used: Instant::now(),
        })
    }

    /// `None` if the process ends without answering. Other lines come from libraries that print.
    async fn ask(&mut self, engine: &Engine, lease: &Lease, work: &Work) -> Option<Answer> {
        self.input.write_all((serde_json::to_string(work).ok()? + "\n").as_bytes()).await.ok()?;
        let mut line = Vec::new();
        while self.output.read_until(b'\n', &mut line).await.ok()? > 0 {
            match serde_json::from_slice(&line) {
                Ok(Answer::Progress(share)) => drop(
                    async {
                        lease.report(&mut *engine.platform.database.get().await?, share).await
                    }
                    .await,
                ),
                Ok(answer) => return Some(answer),
                Err(_) => {}
            }
            line.clear();
        }
        None
    }
}

impl Decoders {
    fn idle(&self) -> std::sync::MutexGuard<'_, Vec<Decoder>> {
        self.idle.lock().expect("no holder panics")
    }

    /// `T` is what that kind of `work` makes.
    #[tracing::instrument(name = "decode", skip_all)]
    pub async fn run<T: DeserializeOwned>(
        &self,
        engine: &Engine,
        lease: &Lease,
        work: Work,
    ) -> Result<T, Fault> {
        let (customer, settings) = (lease.customer, &engine.platform.settings.engine);
        let (time_limit, setting) = match work {
            Work::Derive(_) => (settings.decode_seconds.0, "VITRINE_ENGINE__DECODE_SECONDS"),
            Work::Av(_) | Work::Ocr(_) => {
                (settings.transcode_seconds.0, "VITRINE_ENGINE__TRANSCODE_SECONDS")
            }
        };
        let kept = {
            let mut idle = self.idle();
            idle.retain_mut(|decoder| matches!(decoder.process.try_wait(), Ok(None)));
            idle.iter()
                .rposition(|decoder| decoder.customer == customer)
                .map(|position| idle.remove(position))
        };
        let mut decoder = kept.map_or_else(|| Decoder::start(customer, &engine.platform), Ok)?;
        match tokio::time::timeout(time_limit, decoder.ask(engine, lease, &work)).await {
            Ok(Some(Answer::Done(made))) => {
                self.keep(decoder);
                serde_json::from_value(made).map_err(|error| Fault::Doubtful(error.to_string()))
            }
            Ok(Some(Answer::Refused(reason))) => Err(Fault::Input(reason)),
            Ok(Some(Answer::LocalFault(reason))) => Err(Fault::Platform(reason)),
            Ok(Some(Answer::Killed(reason))) => Err(Fault::Doubtful(reason)),
            Ok(None | Some(Answer::Progress(_))) => {
                let _ = decoder.process.start_kill();
                Err(Fault::Doubtful(format!(
                    "the decoder stopped ({}); the source is damaged, or needs more than the {} of VITRINE_ENGINE__DECODE_MEMORY_MB",
                    decoder.process.wait().await?,
                    settings.decode_memory_mb
                )))
            }
            Err(_) => Err(Fault::Input(format!(
                "decoding took more than the {time_limit:?} of {setting}"
            ))),
        }
    }

    fn keep(&self, mut decoder: Decoder) {
        decoder.orders += 1;
        decoder.last_used = Instant::now();
        let mut idle = self.idle();
        if decoder.orders < MAX_ORDERS {
            idle.push(decoder);
        }
        if idle.len() > MAX_KEPT {
            idle.remove(0);
        }
    }

    /// Runs for ever.
    pub async fn retire_idle(&self) {
        loop {
            tokio::time::sleep(MAX_IDLE / 4).await;
            self.idle().retain(|decoder| decoder.last_used.elapsed() < MAX_IDLE);
        }
    }
}
