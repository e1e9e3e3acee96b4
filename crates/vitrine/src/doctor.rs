//! `vitrine doctor`: tries each thing that the services need, and prints what to mend.

use std::fmt::Display;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::ensure;
use vitrine_catalog::{Database, origin_strategies};
use vitrine_runtime::readiness::{check_direct_url, check_permission, check_schema};
use vitrine_runtime::settings::Secret;
use vitrine_runtime::{Scratch, Settings};
use vitrine_storage::{Error, Permission, Store};

use crate::data_folder::DataFolder;
use crate::local::Local;

/// Each with the argument that makes it do nothing, and Debian's package.
const PROGRAMS: [(&str, &str, &str); 4] = [
    ("ffmpeg", "-version", "ffmpeg"),
    ("ffprobe", "-version", "ffmpeg"),
    ("pdfimages", "-v", "poppler-utils"),
    ("tesseract", "--version", "tesseract-ocr"),
];

struct Doctor<'a> {
    settings: &'a Settings,
    failures: usize,
}

fn print_line(verdict: &str, words: impl Display) {
    println!("{verdict:<8} {words}");
}

fn warn(words: impl Display) {
    print_line("warning", words);
}

/// Examines the data folder of `vitrine serve` if one is named, or if the settings name nothing else.
pub async fn run(settings: Settings, data: Option<PathBuf>) -> anyhow::Result<()> {
    let names_database = settings.database.url.is_some();
    let names_store = settings.storage.url.is_some();
    if names_database && names_store || data.is_none() && (names_database || names_store) {
        return examine(&settings).await;
    }
    let as_served = async |mut settings: Settings, folder: &DataFolder| {
        settings.secrets.key.get_or_insert(Secret::new(folder.keys()?.secrets_key));
        examine(&settings).await
    };
    Local::with(data, settings, as_served).await
}

async fn examine(settings: &Settings) -> anyhow::Result<()> {
    let mut doctor = Doctor { settings, failures: 0 };
    doctor.database().await;
    doctor.broker().await;
    doctor.store().await;
    doctor.origin_buckets().await;
    doctor.machine();
    ensure!(doctor.failures == 0, "{} of the checks failed", doctor.failures);
    Ok(())
}

impl Doctor<'_> {
    /// Prints a check, and gives what it found if it passed.
    fn report<T>(&mut self, subject: impl Display, outcome: Result<T, impl Display>) -> Option<T> {
        match &outcome {
            Ok(_) => print_line("ok", subject),
            Err(fault) => {
                self.failures += 1;
                print_line("FAILED", format!("{subject}: {fault:#}"));
            }
        }
        outcome.ok()
    }

    async fn database(&mut self) {
        let connect = async {
            let database = self.settings.open_database()?;
            let tried = database.get().await;
            tried.map_err(|error| anyhow::anyhow!("VITRINE_DATABASE__URL: {error}"))?;
            anyhow::Ok(database)
        };
        let Some(database) = self.report("database", connect.await) else { return };

        if self.settings.database.direct_url.is_some() {
            self.report("database, directly", check_direct_url(&database).await);
        }
        match database.try_listening().await {
            Ok(()) => print_line("ok", "notifications"),
            Err(cause) => warn(format!("notifications: {cause}; the services poll instead")),
        }
        match check_schema(&database).await {
            Err(_) if self.settings.database.migrate => {
                warn("schema: it is not current; the first service to start migrates it");
            }
            checked => {
                if self.report("schema", checked).is_some() {
                    self.stored_credentials(&database).await;
                }
            }
        }
    }

    async fn stored_credentials(&mut self, database: &Database) {
        let vault = self.settings.vault();
        let open_all = async {
            for (owner, sealed) in
                origin_strategies::all_sealed(&mut *database.get().await?).await?
            {
                vault.open(owner, &sealed)?;
            }
            anyhow::Ok(())
        };
        self.report("origin credentials", open_all.await);
    }

    async fn broker(&mut self) {
        if self.settings.broker.url.is_none() {
            return print_line("ok", "broker: none is set, so jobs stay within each engine");
        }
        let checked = match vitrine_engine::open_broker(self.settings) {
            Ok(broker) => vitrine_engine::check_broker(broker).await,
            Err(error) => Err(error.to_string()),
        };
        self.report("broker", checked);
    }

    async fn store(&mut self) {
        let Some(store) = self.report("store's URL", self.settings.open_store()) else { return };
        if let Store::Directory(_) = store {
            self.report("store", check_permission(self.settings, &store, Permission::Put).await);
            return;
        }
        // A store that is not there would fail every check in the same words.
        let listed = store.try_permission(Permission::List).await;
        let is_there = !matches!(listed, Err(Error::Unavailable(_)));
        let worth_trying = if is_there { &Permission::ALL[..] } else { &[Permission::List] };
        for &permission in worth_trying {
            let checked = check_permission(self.settings, &store, permission).await;
            self.report(format!("store, {}", permission.action()), checked);
        }
    }

    /// Asks each granted bucket for a key that is not there. S3 admits that only to an identity
    /// that may both list and read.
    async fn origin_buckets(&mut self) {
        for (setting, area) in self.settings.granted_buckets() {
            let (bucket, folder) = area.split_once('/').unwrap_or((area, ""));
            let key = format!("{}/vitrine-probe", folder.trim_end_matches('/'));
            let read = async {
                let client = self.settings.origin_s3_client()?;
                let tried =
                    client.try_permission(bucket, key.trim_start_matches('/'), Permission::Get);
                tried.await.map_err(|error| {
                    format!("{error}; {setting} grants it, so the identity needs s3:GetObject and s3:ListBucket there")
                })
            };
            self.report(format!("origin bucket {area}"), read.await);
        }
    }

    fn machine(&mut self) {
        let scratch = Scratch::open(self.settings.storage.scratch_dir.as_deref());
        let scratch = scratch.map_err(|error| format!("VITRINE_STORAGE__SCRATCH_DIR: {error}"));
        self.report("scratch directory", scratch);

        for (program, argument, package) in PROGRAMS {
            let mut command = Command::new(program);
            let ran = command.arg(argument).stdout(Stdio::null()).stderr(Stdio::null()).status();
            self.report(program, ran.map_err(|error| format!("{error}; install {package}")));
        }
        if let Some(limit) = vitrine_engine::memory_limit(self.settings) {
            print_line("ok", format!("memory: decoders are kept within {limit}"));
        }
        if self.settings.secrets.key.is_none() {
            warn("VITRINE_SECRETS__KEY is not set, so there are no credentials, grants or portal");
        }
    }
}
