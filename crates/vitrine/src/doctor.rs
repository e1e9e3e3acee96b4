//! `vitrine doctor`: tries each thing that the services need, and prints what to mend.
//!
//! Each check prints one line, which begins with `ok`, `warning` or `FAILED`. Only a failure changes
//! the exit code.

use std::fmt::Display;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{anyhow, ensure};
use vitrine_catalog::{Database, origin_strategies};
use vitrine_runtime::Scratch;
use vitrine_runtime::readiness::{check_direct_url, check_permission, check_schema};
use vitrine_settings::{Secret, Settings};
use vitrine_storage::{Error, Permission, Store};

use crate::data_folder::DataFolder;
use crate::local::LocalBackend;

/// A program that the engine runs.
struct Program {
    name: &'static str,
    /// The argument that makes it print its version and do nothing else.
    version_flag: &'static str,
    debian_package: &'static str,
}

const PROGRAMS: [Program; 4] = [
    Program { name: "ffmpeg", version_flag: "-version", debian_package: "ffmpeg" },
    Program { name: "ffprobe", version_flag: "-version", debian_package: "ffmpeg" },
    Program { name: "pdfimages", version_flag: "-v", debian_package: "poppler-utils" },
    Program { name: "tesseract", version_flag: "--version", debian_package: "tesseract-ocr" },
];

struct Doctor<'a> {
    settings: &'a Settings,
    failures: usize,
}

fn print_line(label: &str, words: impl Display) {
    println!("{label:<8} {words}");
}

fn warn(words: impl Display) {
    print_line("warning", words);
}

pub async fn run(settings: Settings, data: Option<PathBuf>) -> anyhow::Result<()> {
    let names_database = settings.database.url.is_some();
    let names_store = settings.storage.url.is_some();
    let uses_data_folder = match (names_database, names_store) {
        (true, true) => false,
        (false, false) => true,
        // The missing setting is a fault to report, unless a data folder is named to supply it.
        _ => data.is_some(),
    };
    if !uses_data_folder {
        return examine(&settings).await;
    }
    let examine_as_served = async |mut settings: Settings, folder: &DataFolder| {
        // `vitrine serve` encrypts stored credentials with this key.
        let keys = folder.keys()?;
        settings.secrets.key.get_or_insert(Secret::new(keys.secrets_key));
        examine(&settings).await
    };
    LocalBackend::with_existing(data, settings, examine_as_served).await
}

async fn examine(settings: &Settings) -> anyhow::Result<()> {
    let mut doctor = Doctor { settings, failures: 0 };
    doctor.check_database().await;
    doctor.check_broker().await;
    doctor.check_store().await;
    doctor.check_origin_buckets().await;
    doctor.check_machine();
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

    async fn check_database(&mut self) {
        let connect = async {
            let database = self.settings.open_database()?;
            // Opening sends nothing, so a connection is asked for.
            database.get().await.map_err(|error| anyhow!("VITRINE_DATABASE__URL: {error}"))?;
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
                // The credentials can be read only from a schema that is current.
                if self.report("schema", checked).is_some() {
                    self.check_stored_credentials(&database).await;
                }
            }
        }
    }

    /// Decrypts every stored credential, which shows that the secrets key is the right one.
    async fn check_stored_credentials(&mut self, database: &Database) {
        let vault = self.settings.vault();
        let open_all = async {
            let mut conn = database.get().await?;
            for (owner, sealed) in origin_strategies::all_sealed(&mut conn).await? {
                vault.open(owner, &sealed)?;
            }
            anyhow::Ok(())
        };
        self.report("origin credentials", open_all.await);
    }

    async fn check_broker(&mut self) {
        if self.settings.broker.url.is_none() {
            return print_line("ok", "broker: none is set, so jobs stay within each engine");
        }
        let checked = match vitrine_engine::open_broker(self.settings) {
            Ok(broker) => vitrine_engine::check_broker(broker).await,
            Err(error) => Err(error.to_string()),
        };
        self.report("broker", checked);
    }

    async fn check_store(&mut self) {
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
    async fn check_origin_buckets(&mut self) {
        for (setting, area) in self.settings.granted_buckets() {
            let outcome = self.read_missing_key(&setting, area).await;
            self.report(format!("origin bucket {area}"), outcome);
        }
    }

    /// `area` is `bucket` or `bucket/folder`, and `setting` is the variable that grants it.
    async fn read_missing_key(&self, setting: &str, area: &str) -> Result<(), String> {
        let (bucket, folder) = area.split_once('/').unwrap_or((area, ""));
        let key = format!("{}/vitrine-probe", folder.trim_end_matches('/'));
        // Without a folder, the key would begin with a slash.
        let key = key.trim_start_matches('/');
        let client = self.settings.origin_s3_client()?;
        client.try_permission(bucket, key, Permission::Get).await.map_err(|error| {
            format!(
                "{error}; {setting} grants it, so the identity needs s3:GetObject and \
                 s3:ListBucket there"
            )
        })
    }

    fn check_machine(&mut self) {
        let scratch = Scratch::open(self.settings.storage.scratch_dir.as_deref());
        let scratch = scratch.map_err(|error| format!("VITRINE_STORAGE__SCRATCH_DIR: {error}"));
        self.report("scratch directory", scratch);

        for Program { name, version_flag, debian_package } in PROGRAMS {
            let mut command = Command::new(name);
            command.arg(version_flag).stdout(Stdio::null()).stderr(Stdio::null());
            // It is enough that the program starts, whatever its exit code.
            let ran =
                command.status().map_err(|error| format!("{error}; install {debian_package}"));
            self.report(name, ran);
        }
        if let Some(limit) = vitrine_engine::memory_limit(self.settings) {
            print_line("ok", format!("memory: decoders are kept within {limit}"));
        }
        if self.settings.secrets.key.is_none() {
            warn("VITRINE_SECRETS__KEY is not set, so there are no credentials, grants or portal");
        }
    }
}
