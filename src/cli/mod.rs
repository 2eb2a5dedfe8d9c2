//! The command line. Nothing else imports it.
//!
//! This file lists the commands, and each has a file or a folder of its name. The `*_flags` files
//! are the flags that several commands take, and `settings` adds those from the environment and the
//! settings file. `sources` reads the files and topics, and `destination` is where results go.
//! `bindings` takes the same flags from Python.

pub mod bindings;
#[cfg(feature = "daemon")]
mod check;
mod completions;
#[cfg(feature = "daemon")]
mod demo;
mod destination;
mod detect;
mod engine_flags;
mod input_flags;
mod journey_flags;
mod kafka_flags;
mod query_flags;
#[cfg(feature = "daemon")]
mod replay;
#[cfg(feature = "daemon")]
mod run;
mod schema_flags;
mod settings;
mod sources;
mod suggest;
#[cfg(feature = "daemon")]
mod tail;

use crate::support::error::Usage;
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

#[cfg(not(feature = "daemon"))]
const AFTER_HELP: &str = "Examples:
  convoy suggest positions.csv
  convoy detect positions.csv -e 80m --min-duration 3min -o report.html";

#[cfg(feature = "daemon")]
const AFTER_HELP: &str = "Examples:
  convoy demo
  convoy suggest positions.csv
  convoy detect positions.csv -e 80m --min-duration 3min -o report.html
  convoy run --config convoy.toml
  convoy tail --config convoy.toml";

#[derive(clap::Subcommand)]
enum Command {
    /// Read positions from a Kafka topic and publish journeys and convoys to others
    #[cfg(feature = "daemon")]
    Run(Box<run::Args>),
    /// Follow the journey topic or the output topic, and print a line for each message
    #[cfg(feature = "daemon")]
    Tail(Box<tail::Args>),
    /// Find the convoys in files, or in what a topic holds now
    Detect(Box<detect::Args>),
    /// Describe the data in files or a topic, and propose settings for it
    Suggest(Box<suggest::Args>),
    /// Send the reports in files to a Kafka topic, in time order
    #[cfg(feature = "daemon")]
    Replay(Box<replay::Args>),
    /// Run an hour of New York Harbor through the daemon, on an embedded broker
    #[cfg(feature = "daemon")]
    Demo(Box<demo::Args>),
    /// Validate the daemon's settings, brokers and topics, and print what is in force
    #[cfg(feature = "daemon")]
    Check(Box<check::Args>),
    /// Print a shell's completion script
    Completions(Box<completions::Args>),
}

/// The whole command line, as clap describes it.
fn command() -> clap::Command {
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
        #[cfg(feature = "daemon")]
        Command::Run(args) => run::run(*args),
        #[cfg(feature = "daemon")]
        Command::Tail(args) => tail::run(*args),
        Command::Detect(args) => detect::run(*args),
        Command::Suggest(args) => suggest::run(*args),
        #[cfg(feature = "daemon")]
        Command::Replay(args) => replay::run(*args),
        #[cfg(feature = "daemon")]
        Command::Demo(args) => demo::run(*args),
        #[cfg(feature = "daemon")]
        Command::Check(args) => check::run(*args),
        Command::Completions(args) => completions::run(*args, command()),
    }
}
