//! The `vitrine` command: every service in one process, and the tools around it.

mod check;
mod cluster;
mod data_folder;
mod database;
mod doctor;
mod import;
mod local;
mod serve;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use vitrine_runtime::{Platform, SettingsFile, run, shutdown_on_signal};

use crate::local::Local;

#[derive(Parser)]
#[command(name = "vitrine", version, about)]
struct Arguments {
    #[command(flatten)]
    settings: SettingsFile,
    /// The folder of `vitrine serve`: its database, blobs and keys [default: ~/.local/share/vitrine,
    /// or /var/lib/vitrine for root]
    #[arg(long, env = "VITRINE_DATA", value_name = "DIR", global = true)]
    data: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run every service, with a private database and blob store unless the settings name others
    Serve,
    /// Publish a folder of images, recordings and PDFs, or register the assets of a CSV sheet
    #[command(after_help = import::EXAMPLES)]
    Import(import::Options),
    /// Compare the catalogue with the blobs
    Check(check::Options),
    /// Try the database, the broker, the store and this machine, and say what to mend
    Doctor,
    /// Back up, restore or upgrade the private database
    #[command(subcommand)]
    Database(database::Action),
    /// Bring the schema of VITRINE_DATABASE__URL up to date
    Migrate,
    /// Print every setting, with its default and its meaning
    Settings,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

pub fn main() -> ExitCode {
    if let Some(ending) = vitrine_engine::act_as_child() {
        return ending;
    }
    let Arguments { settings, data, command } = Arguments::parse();
    run(async {
        match command {
            Command::Serve => serve::serve(settings.load()?, data).await?,
            Command::Import(options) => import::run(options, data).await?,
            Command::Check(options) => {
                let check = async |settings| {
                    check::check(&Platform::open(settings, Default::default()).await?, &options)
                        .await
                };
                let settings = settings.load()?;
                let is_elsewhere =
                    settings.database.url.is_some() && settings.storage.url.is_some();
                if is_elsewhere {
                    check(settings).await?;
                } else {
                    Local::with(data, settings, async |settings, _| check(settings).await).await?;
                }
            }
            Command::Doctor => doctor::run(settings.load()?, data).await?,
            Command::Database(action) => database::run(action, data).await?,
            Command::Migrate => {
                let settings = settings.load()?;
                let database = Platform::database(&settings, &shutdown_on_signal()?).await?;
                let applied = Platform::migrate(&settings, &database).await?;
                println!("The schema is up to date. Migrations applied: {applied}.");
            }
            Command::Settings => print!("{}", vitrine_runtime::settings::reference()),
            Command::Completions { shell } => clap_complete::generate(
                shell,
                &mut Arguments::command(),
                "vitrine",
                &mut std::io::stdout(),
            ),
        }
        Ok(())
    })
}
