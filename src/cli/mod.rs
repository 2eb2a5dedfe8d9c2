//! The command line. Nothing else imports it, and nothing else uses clap.
//!
//! This file lists the commands, and each has a file of its name. `command` makes flags of their
//! settings, and `layers` adds those from the `environment` and the settings `file`. `sources` opens
//! the files and topics that are named.

#[cfg(feature = "daemon")]
mod check;
mod command;
#[cfg(feature = "daemon")]
mod demo;
mod detect;
mod environment;
mod file;
mod layers;
mod output_format;
#[cfg(feature = "daemon")]
mod replay;
#[cfg(feature = "daemon")]
mod run;
mod sources;
#[cfg(feature = "daemon")]
mod stream;
mod suggest;
#[cfg(feature = "daemon")]
mod tail;

use crate::job::destination::Destination;
use crate::job::settings::Group;
use crate::support::error::Usage;
use clap::{Arg, value_parser};
use clap_complete::Shell;
use command::Command;
use std::path::PathBuf;
use std::process::ExitCode;

static COMMANDS: &[Command] = &[
    #[cfg(feature = "daemon")]
    run::COMMAND,
    #[cfg(feature = "daemon")]
    tail::COMMAND,
    #[cfg(feature = "daemon")]
    stream::COMMAND,
    detect::COMMAND,
    suggest::COMMAND,
    #[cfg(feature = "daemon")]
    replay::COMMAND,
    #[cfg(feature = "daemon")]
    demo::COMMAND,
    #[cfg(feature = "daemon")]
    check::COMMAND,
    COMPLETIONS,
];

const COMPLETIONS: Command = Command {
    name: "completions",
    about: "Print a shell's completion script",
    examples: "Examples:
  convoy completions bash > ~/.local/share/bash-completion/completions/convoy
  convoy completions zsh > ~/.zfunc/_convoy
  convoy completions fish > ~/.config/fish/completions/convoy.fish",
    settings: Vec::new,
    operand: Some(|| {
        let shell = Arg::new("SHELL").required(true).value_parser(value_parser!(Shell));
        shell.help("The shell that will read the script")
    }),
    run: |_, words| {
        let (shell, mut script) = (words.get_one::<Shell>("SHELL"), Vec::new());
        clap_complete::generate(
            *shell.expect("it is required"),
            &mut program(),
            "convoy",
            &mut script,
        );
        Destination::print(&script)
    },
};

#[cfg(not(feature = "daemon"))]
const EXAMPLES: &str = "Examples:
  convoy suggest positions.csv
  convoy detect positions.csv -e 80m --min-duration 3min -o report.html";

#[cfg(feature = "daemon")]
const EXAMPLES: &str = "Examples:
  convoy demo
  convoy suggest positions.csv
  convoy detect positions.csv -e 80m --min-duration 3min -o report.html
  convoy run --config convoy.toml
  convoy tail --config convoy.toml";

fn program() -> clap::Command {
    let config = Arg::new("config")
        .long("config")
        .global(true)
        .value_name("FILE")
        .value_parser(value_parser!(PathBuf))
        .help(layers::ConfigSetting::declarations()[0].help);
    clap::Command::new("convoy")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Finds convoys, groups of objects that travel together, in GPS positions from Kafka or files")
        .max_term_width(100)
        .after_help(EXAMPLES)
        .arg(config)
        .subcommands(COMMANDS.iter().map(Command::for_clap))
        .subcommand_required(true)
        .arg_required_else_help(true)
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
    let words = program().get_matches();
    let chosen = COMMANDS.iter().find_map(|it| Some((it, words.subcommand_matches(it.name)?)));
    let (command, words) = chosen.expect("a command is required");
    let known = COMMANDS.iter().flat_map(|command| (command.settings)()).collect();
    (command.run)(&layers::given(words, &(command.settings)(), known)?, words)
}
