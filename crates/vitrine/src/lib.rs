//! The `vitrine` command: every service in one process, and the tools around it.
//!
//! This file parses the arguments, and each larger subcommand has a module of its name. The doc
//! comments on the arguments are the words of `--help`.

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
use vitrine_runtime::{Platform, SettingsFile, shutdown_on_signal};
use vitrine_settings::Settings;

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

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    // The services start this same binary again as a confined decoder, with arguments of their own.
    if let Some(exit_code) = vitrine_engine::act_as_child() {
        return exit_code;
    }
    vitrine_runtime::run(run_command(Arguments::parse()))
}

async fn run_command(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { settings, data, command } = arguments;
    // Only the commands that use the settings load them, so a bad one does not stop the others.
    match command {
        Command::Serve => serve::run(settings.load()?, data).await?,
        Command::Import(options) => import::run(options, data).await?,
        Command::Check(options) => check::run(settings.load()?, data, &options).await?,
        Command::Doctor => doctor::run(settings.load()?, data).await?,
        Command::Database(action) => database::run(action, data).await?,
        Command::Migrate => migrate(&settings.load()?).await?,
        Command::Settings => print!("{}", vitrine_settings::reference()),
        Command::Completions { shell } => {
            let mut command = Arguments::command();
            clap_complete::generate(shell, &mut command, "vitrine", &mut std::io::stdout());
        }
    }
    Ok(())
}

async fn migrate(settings: &Settings) -> anyhow::Result<()> {
    let shutdown = shutdown_on_signal()?;
    let database = Platform::wait_for_database(settings, &shutdown).await?;
    let applied = Platform::migrate(settings, &database).await?;
    println!("The schema is up to date. Migrations applied: {applied}.");
    Ok(())
}
