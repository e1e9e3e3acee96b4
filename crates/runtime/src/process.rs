//! The life of a process: start, signals and exit.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Command, FromArgMatches};
use futures_util::future::{BoxFuture, join_all};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::{Platform, Settings, telemetry};

/// A service that has bound its address. It ends, having drained, after the platform's shutdown.
pub type Service = BoxFuture<'static, anyhow::Result<()>>;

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
        for name in &settings.unknown {
            tracing::warn!(
                "{name} is not a setting, and is ignored; `vitrine settings` lists them"
            );
        }
        Ok(settings)
    }
}

/// Runs `work`, and reports its failure.
pub fn run(work: impl Future<Output = anyhow::Result<()>>) -> ExitCode {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let files = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files, maximum: files });

    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(work);
        runtime.shutdown_timeout(Duration::from_secs(1));
        outcome
    });
    telemetry::stop();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// A token that is cancelled by SIGINT, SIGTERM or SIGHUP.
pub fn shutdown_on_signal() -> anyhow::Result<CancellationToken> {
    let shutdown = CancellationToken::new();
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
        let (mut signals, shutdown) = (signal(kind)?, shutdown.clone());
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
    let outcomes = join_all(services.into_iter().map(|service| async {
        let outcome = tokio::spawn(service).await;
        platform.shutdown.cancel();
        outcome?
    }))
    .await;
    platform.drained.cancel();
    platform.scratch.clear();
    if let Some(metrics) = metrics {
        metrics.await??;
    }
    outcomes.into_iter().collect()
}

/// The `main` of a binary that runs one service.
pub fn service_main(
    name: &'static str,
    about: &'static str,
    start: impl AsyncFnOnce(&Platform) -> anyhow::Result<Vec<Service>>,
) -> ExitCode {
    let command = SettingsFile::augment_args(Command::new(name))
        .about(about)
        .version(env!("CARGO_PKG_VERSION"));
    let file =
        SettingsFile::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit());
    run(async {
        let platform = Platform::open(file.load()?, shutdown_on_signal()?).await?;
        let services = start(&platform).await?;
        tracing::info!("{name} has started");
        supervise(&platform, services).await
    })
}
