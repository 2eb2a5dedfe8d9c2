//! The command line: one file a command, and the flags and settings that they share.

pub(crate) mod check;
pub(crate) mod completions;
pub(crate) mod demo;
pub(crate) mod detect;
pub(crate) mod input_flags;
pub(crate) mod query_flags;
pub(crate) mod replay;
pub(crate) mod run;
mod settings;
pub(crate) mod suggest;

use crate::error::Usage;
use clap::{CommandFactory, Parser};
use std::path::PathBuf;
use std::process::ExitCode;

/// Finds convoys, groups of objects that travel together, in GPS positions from Kafka or files
#[derive(Parser)]
#[command(name = "convoy", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// A TOML file of settings, each named as its long flag; CONVOY_* variables and flags win over it
    #[arg(long, global = true, value_name = "FILE", help_heading = "Settings")]
    config: Option<PathBuf>,
}

const AFTER_HELP: &str = "Examples:
  convoy demo
  convoy suggest positions.csv
  convoy detect positions.csv -e 80m --min-duration 3min -o report.html
  convoy run --config convoy.toml";

#[derive(clap::Subcommand)]
enum Command {
    /// Read positions from a Kafka topic and publish convoys to another
    Run(Box<run::Args>),
    /// Find the convoys in files
    Detect(Box<detect::Args>),
    /// Describe the data in files, and propose settings for it
    Suggest(Box<suggest::Args>),
    /// Send the reports in files to a Kafka topic, in time order
    Replay(Box<replay::Args>),
    /// Run an hour of New York Harbor through the daemon, on an embedded broker
    Demo(Box<demo::Args>),
    /// Validate the daemon's settings, brokers and topics, and print what is in force
    Check(Box<check::Args>),
    /// Print a shell's completion script
    Completions(Box<completions::Args>),
}

/// The whole command line, as clap describes it.
pub(crate) fn command() -> clap::Command {
    Cli::command()
}

pub fn main() -> ExitCode {
    let Err(error) = dispatch() else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {error:#}");
    let is_usage = error.is::<Usage>() || error.chain().any(|cause| cause.is::<Usage>());
    ExitCode::from(if is_usage { 2 } else { 1 })
}

fn dispatch() -> anyhow::Result<()> {
    let words =
        settings::with_all_layers(command(), std::env::args_os().collect(), std::env::vars_os())?;
    match Cli::parse_from(words).command {
        Command::Run(args) => run::run(*args),
        Command::Detect(args) => detect::run(*args),
        Command::Suggest(args) => suggest::run(*args),
        Command::Replay(args) => replay::run(*args),
        Command::Demo(args) => demo::run(*args),
        Command::Check(args) => check::run(*args),
        Command::Completions(args) => completions::run(*args),
    }
}
