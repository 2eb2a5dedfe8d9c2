//! `convoy suggest`: describes the data, and proposes settings for it.

use super::destination::Destination;
use super::input_flags::FileFlags;
use super::kafka_flags::KafkaSettings;
use super::sources;
use crate::engine::Options;
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::output::text;
use crate::search::Search;
use crate::suggest::{
    LatenessMeter, NearbyValues, Proposal, ProposedSetting, ProposedValue, Sample, WildFixes,
    show_speed,
};
use crate::support::phrases::{counted, shell_word};
use crate::support::units::show_duration;
use std::collections::BTreeMap;
use std::io::Write;

const EXAMPLES: &str = "Examples:
  convoy suggest positions.csv
  convoy suggest positions.csv -m 2 --format toml > convoy.toml
  convoy detect positions.csv --config convoy.toml -o report.html";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The fewest objects that make a convoy
    #[arg(short = 'm', long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(2..))]
    pub(super) min_objects: u32,

    /// Findings and a command to paste, or a settings file
    #[arg(long, value_enum, default_value = "text")]
    format: ProposalFormat,

    #[command(flatten)]
    pub(super) files: FileFlags,
    #[command(flatten)]
    pub(super) kafka: KafkaSettings,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ProposalFormat {
    Text,
    Toml,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut meter = LatenessMeter::default();
    let mut dataset = sources::read(&args.files, &args.kafka, None, &mut |partition, report| {
        meter.add(partition, report.id, report.time)
    })?;
    let mut proposal = propose(&args, &mut dataset)?;
    proposal.settings.extend(meter.proposal());
    let mut out = Vec::new();
    match args.format {
        ProposalFormat::Text => {
            write_text(&mut out, &dataset, &proposal)?;
            write_command(&mut out, &args, &proposal, dataset.coordinates())?;
        }
        ProposalFormat::Toml => {
            eprintln!("{}", dataset.summary());
            write_toml(&mut out, &args, &proposal, dataset.coordinates())?;
        }
    }
    Destination::print(&out)?;
    too_few_objects(&dataset, args.min_objects).inspect(|warning| eprintln!("Warning: {warning}"));
    Ok(())
}

pub(super) fn propose(args: &Args, dataset: &mut Dataset) -> anyhow::Result<Proposal> {
    let (sample, speed_limit) = sample_without_wild_fixes(dataset, &args.files)?;
    let search = Search { dataset, region: None, options: Options::default() };
    let mut proposal = Proposal::new(dataset, &sample, args.min_objects, &|query, take| {
        search.run_first(sample.reports, query, &search.progress_bar(true), take).map(drop)
    })?;
    proposal.settings.extend(speed_limit);
    Ok(proposal)
}

/// Also returns the `--max-speed` that leaves them out. One that the user gave stands.
fn sample_without_wild_fixes(
    dataset: &mut Dataset,
    files: &FileFlags,
) -> anyhow::Result<(Sample, Option<ProposedSetting>)> {
    let (sample, coordinates) = (Sample::read(dataset)?, dataset.coordinates());
    let found = (!files.has_max_speed()).then(|| WildFixes::find(&sample, coordinates));
    let Some(wild) = found.flatten() else { return Ok((sample, None)) };
    drop(sample);
    let skipped = dataset.limit_speed(wild.max_speed)?;
    Ok((Sample::read(dataset)?, Some(wild.setting(skipped, coordinates))))
}

pub(super) fn too_few_objects(dataset: &Dataset, min_objects: u32) -> Option<String> {
    let objects = dataset.summary().objects;
    let mend = if objects < 2 { "check --id-column".into() } else { format!("give -m {objects}") };
    (objects < min_objects as usize).then(|| {
        let objects = counted(objects as u64, "object");
        format!("the data has only {objects}, so it has no convoy of {min_objects}; {mend}")
    })
}

/// The value as a flag takes it, unless the setting is best left off.
pub(super) fn shown(setting: &ProposedSetting, coordinates: Coordinates) -> Option<String> {
    match setting.value {
        ProposedValue::Milliseconds(ms) => Some(show_duration(ms)),
        ProposedValue::Length(length) => Some(coordinates.show_length(length)),
        ProposedValue::Speed(speed) => Some(show_speed(speed, coordinates)),
        ProposedValue::Off => None,
    }
}

fn flag(setting: &ProposedSetting) -> String {
    if setting.name == "distance" { "-e".into() } else { format!("--{}", setting.name) }
}

pub(super) fn write_text(
    out: &mut Vec<u8>,
    dataset: &Dataset,
    proposal: &Proposal,
) -> std::io::Result<()> {
    let coordinates = dataset.coordinates();
    writeln!(out, "{}\n\nMeasured", dataset.summary())?;
    for (name, finding) in &proposal.findings {
        writeln!(out, "  {name:19}{finding}")?;
    }
    writeln!(out, "\nProposed")?;
    for setting in &proposal.settings {
        let (flag, value) = (flag(setting), shown(setting, coordinates));
        writeln!(out, "  {flag:16}{:>6}  {}", value.as_deref().unwrap_or("off"), setting.reason)?;
    }
    write_nearby(out, &proposal.nearby, coordinates)
}

fn write_command(
    out: &mut Vec<u8>,
    args: &Args,
    proposal: &Proposal,
    coordinates: Coordinates,
) -> std::io::Result<()> {
    let paths = args.files.paths().iter().map(|path| path.to_string_lossy().into_owned());
    let mut command: Vec<String> = paths.chain(args.files.command_words()).collect();
    command.extend(["-m".into(), args.min_objects.to_string()]);
    // `detect` takes reports in any order, and has no flag for lateness.
    for setting in proposal.settings.iter().filter(|setting| setting.name != "lateness") {
        command.extend(shown(setting, coordinates).into_iter().flat_map(|it| [flag(setting), it]));
    }
    let words: Vec<String> = command.iter().map(|word| shell_word(word)).collect();
    // They are not printed, because they may hold secrets.
    let needs_settings = sources::has_topic(&args.files) && !args.kafka.is_empty();
    let settings = if needs_settings { " with your -X settings" } else { "" };
    writeln!(
        out,
        "\nRun this{settings}, and add -o report.html for a map:\nconvoy detect {}",
        words.join(" ")
    )?;
    Ok(())
}

fn write_nearby(
    out: &mut Vec<u8>,
    nearby: &NearbyValues,
    coordinates: Coordinates,
) -> std::io::Result<()> {
    writeln!(out, "\nJourneys at nearby values")?;
    let [short, proposed, long] = nearby.durations_ms.map(show_duration);
    writeln!(out, "  {:16}{short:>8}{proposed:>10}{long:>10}", "--min-duration")?;
    for (row, (distance, counts)) in nearby.rows.iter().enumerate() {
        let [short, middle, long] =
            counts.map_or(["too many"; 3].map(String::from), |counts| counts.map(text::count));
        let middle = if row == 1 { format!("[{middle}]") } else { format!("{middle} ") };
        writeln!(
            out,
            "  -e {:13}{short:>8}{middle:>11}{long:>9}",
            coordinates.show_length(*distance)
        )?;
    }
    Ok(())
}

fn write_toml(
    out: &mut Vec<u8>,
    args: &Args,
    proposal: &Proposal,
    coordinates: Coordinates,
) -> std::io::Result<()> {
    let key = |flag: &str| flag.trim_start_matches('-').replace('-', "_");
    writeln!(
        out,
        "# Proposed by `convoy suggest`. Give this file to `detect` or `run` with --config."
    )?;
    writeln!(out, "\nmin_objects = {}", args.min_objects)?;
    for setting in &proposal.settings {
        let (key, reason) = (key(setting.name), &setting.reason);
        match shown(setting, coordinates) {
            Some(value) => writeln!(out, "\n# {reason}\n{key} = \"{value}\"")?,
            None => writeln!(out, "\n# no {key}: {reason}")?,
        }
    }

    let mut input: BTreeMap<String, Vec<toml::Value>> = BTreeMap::new();
    let mut words = args.files.command_words().into_iter().peekable();
    while let Some(flag) = words.next() {
        let value = words.next_if(|word| !word.starts_with("--"));
        input.entry(key(&flag)).or_default().push(value.map_or(true.into(), Into::into));
    }
    if !input.is_empty() {
        writeln!(out, "\n# how the input is read")?;
    }
    input.into_iter().try_for_each(|(key, values)| match &values[..] {
        [value] => writeln!(out, "{key} = {value}"),
        _ => writeln!(out, "{key} = {}", toml::Value::from(values)),
    })
}
