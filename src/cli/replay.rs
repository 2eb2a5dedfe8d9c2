//! `convoy replay`: files to a Kafka topic.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use super::command::Command;
use super::sources;
use crate::daemon::values::topic;
use crate::daemon::{BrokerSettings, Pace, ReportProducer};
use crate::job::settings::{Given, Group, InputSettings, Kind, Meaning, settings};

/// Slower than this, a second of data takes over a quarter of an hour, which must be a mistake.
const SLOWEST_SPEED: f64 = 0.001;

pub(super) const COMMAND: Command = Command {
    name: "replay",
    about: "Send the reports in files to a Kafka topic, in time order",
    examples: "Example:
  convoy replay positions.csv --brokers localhost:9092 --topic positions --speed 60",
    settings: Flags::declarations,
    operand: Some(sources::operand),
    run,
};

settings! {
    struct Flags {
        use kafka: BrokerSettings;
        use input: InputSettings;
        Task::Kafka {
            /// The topic to send to; it is created if it is missing
            topic: String = topic().or("positions").common(),
            /// How many times faster than real time, or max
            speed: f64 = Kind::new("FACTOR", Meaning::Number, speed).or("max").common(),
            /// How many partitions a new topic gets [default: the brokers' own]
            partitions: Option<i32> = Kind::new("N", Meaning::Count, partitions).optional(),
        }
    }
}

fn partitions(text: &str) -> Result<i32, &'static str> {
    text.parse().ok().filter(|&count| count >= 1).ok_or("write a whole number from 1")
}

pub(super) fn speed(text: &str) -> Result<f64, &'static str> {
    match text.parse() {
        Ok(factor) if factor >= SLOWEST_SPEED => Ok(factor),
        _ if text == "max" => Ok(f64::INFINITY),
        _ => Err("write a factor such as 60, or max"),
    }
}

fn run(given: &Given, words: &clap::ArgMatches) -> Result<()> {
    let (flags, paths) = (Flags::read(given)?, sources::paths(words));
    let connection = flags.kafka.connection()?;
    flags.input.require_one_recording("replay")?;
    let dataset =
        sources::read(&paths, &flags.input, &flags.kafka.properties, None, &mut |_, _| {})?;
    eprintln!("{}", dataset.summary());
    let producer = ReportProducer::new(&connection, &flags.topic)?;
    if !producer.topic_exists()? {
        producer.create_topic(flags.partitions)?;
        eprintln!("Created the topic {}", flags.topic);
    }
    let reports = dataset.summary().reports;
    let style =
        ProgressStyle::with_template("Sending {wide_bar} {human_pos}/{human_len}, {eta} left")?;
    let progress = ProgressBar::new(reports).with_style(style);
    let began = Instant::now();
    producer.send(&dataset, Pace { speed: flags.speed, head_start_ms: 0 }, |sent| {
        progress.set_position(sent);
        ControlFlow::Continue(())
    })?;
    progress.finish_and_clear();
    let seconds = began.elapsed().as_secs_f64();
    eprintln!("Sent {} reports to {} in {seconds:.1} s", HumanCount(reports), flags.topic);
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::testing::try_mutations;

    #[test]
    fn a_mutated_speed_is_refused_or_can_be_divided_by() {
        try_mutations(&["60", "0.5", "max", "1e3"], 2000, 1 << 20, |bytes| {
            let speed = super::speed(&String::from_utf8_lossy(bytes));
            speed.inspect(|speed| assert!((0.0..=1000.0).contains(&(1.0 / speed)))).is_ok()
        });
    }
}
