//! The life of a process: it reads its arguments, starts its services, runs them until a signal
//! comes or one of them ends, and exits.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Command, FromArgMatches};
use futures_util::future::join_all;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use vitrine_settings::Settings;

use crate::platform::Platform;
use crate::service::Service;
use crate::telemetry;

/// How long blocking tasks that are still running may delay the exit.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);

// The `--config` argument of every binary. clap would print a doc comment here in `--help`.
#[derive(Args, Clone, Debug)]
pub struct SettingsFile {
    /// A TOML file of settings; VITRINE_SECTION__KEY variables override it
    #[arg(long, env = "VITRINE_CONFIG", value_name = "FILE", global = true)]
    config: Option<PathBuf>,
}

impl SettingsFile {
    /// Loads the settings, and starts logging by them.
    pub fn load(&self) -> anyhow::Result<Settings> {
        let settings = Settings::load(self.config.as_deref())?;
        telemetry::start(&settings.telemetry)?;
        // These can be reported only here, since logging needs the settings.
        for name in &settings.unknown {
            tracing::warn!(
                "{name} is not a setting, and is ignored; `vitrine settings` lists them"
            );
        }
        Ok(settings)
    }
}

/// How many threads this process can run at once.
pub fn core_count() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Runs `work` on a new async runtime, and turns its outcome into the process's exit code.
pub fn run(work: impl Future<Output = anyhow::Result<()>>) -> ExitCode {
    raise_open_file_limit();
    let outcome = block_on(work);
    telemetry::stop();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Every connection takes a descriptor, and the usual soft limit is only 1,024.
fn raise_open_file_limit() {
    let hard_limit = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: hard_limit, maximum: hard_limit });
}

fn block_on(work: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(work);
    // Dropping the runtime would wait for its blocking tasks, however long they take.
    runtime.shutdown_timeout(EXIT_TIMEOUT);
    outcome
}

/// A token that is cancelled by SIGINT, SIGTERM or SIGHUP.
pub fn shutdown_on_signal() -> anyhow::Result<CancellationToken> {
    let shutdown = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
        let mut signals = signal(kind)?;
        let shutdown = shutdown.clone();
        tokio::spawn(async move {
            signals.recv().await;
            shutdown.cancel();
        });
    }
    Ok(shutdown)
}

/// Runs `services` until all have ended. When one ends, the others are asked to.
pub async fn supervise(platform: &Platform, services: Vec<Service>) -> anyhow::Result<()> {
    let watched = platform.clone();
    tokio::spawn(async move {
        watched.readiness.until_reached().await;
        tracing::info!("the process is ready");
    });
    let metrics = telemetry::metrics_server(platform)?.map(tokio::spawn);
    let run_to_end = |service: Service| async {
        // In a task of its own, a service that panics ends as one that fails does.
        let outcome = tokio::spawn(service).await;
        platform.shutdown.cancel();
        outcome?
    };
    let outcomes = join_all(services.into_iter().map(run_to_end)).await;
    // The metrics server stops only here, so that it can be scraped while the services drain.
    platform.drained.cancel();
    platform.scratch.clear();
    if let Some(metrics) = metrics {
        metrics.await??;
    }
    outcomes.into_iter().collect()
}

/// The `main` of a binary that runs one service. `name` and `about` are for its `--help`.
pub fn service_main(
    name: &'static str,
    about: &'static str,
    start: impl AsyncFnOnce(&Platform) -> anyhow::Result<Vec<Service>>,
) -> ExitCode {
    let command = SettingsFile::augment_args(Command::new(name))
        .about(about)
        .version(env!("CARGO_PKG_VERSION"));
    let matches = command.get_matches();
    let file = SettingsFile::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    run(async {
        let settings = file.load()?;
        let shutdown = shutdown_on_signal()?;
        let platform = Platform::open(settings, shutdown).await?;
        let services = start(&platform).await?;
        tracing::info!("{name} has started");
        supervise(&platform, services).await
    })
}
