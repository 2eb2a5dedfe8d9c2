//! `convoy replay`: files to a Kafka topic.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use super::input_flags::FileFlags;
use super::kafka_flags::KafkaFlags;
use super::run::topic;
use super::sources;
use crate::daemon::{Pace, ReportProducer};

/// Slower than this, a second of data takes over a quarter of an hour, which must be a mistake.
const SLOWEST_SPEED: f64 = 0.001;

#[derive(clap::Args)]
#[command(after_help = "Example:
  convoy replay positions.csv --brokers localhost:9092 --topic positions --speed 60")]
pub(crate) struct Args {
    /// The topic to send to; it is created if it is missing
    #[arg(long, value_parser = topic, default_value = "positions")]
    topic: String,

    /// How many partitions a new topic gets [default: the brokers' own]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..))]
    partitions: Option<i32>,

    /// How many times faster than real time, or max
    #[arg(long, value_name = "FACTOR", value_parser = speed, default_value = "max")]
    speed: f64,

    #[command(flatten)]
    kafka: KafkaFlags,
    #[command(flatten)]
    files: FileFlags,
}

pub(super) fn speed(text: &str) -> Result<f64, &'static str> {
    match text.parse() {
        Ok(factor) if factor >= SLOWEST_SPEED => Ok(factor),
        _ if text == "max" => Ok(f64::INFINITY),
        _ => Err("write a factor such as 60, or max"),
    }
}

pub(crate) fn run(args: Args) -> Result<()> {
    let connection = args.kafka.connection()?;
    args.files.require_one_recording("replay")?;
    let dataset = sources::read(&args.files, &args.kafka.settings, None, &mut |_, _| {})?;
    eprintln!("{}", dataset.summary());
    let producer = ReportProducer::new(&connection, &args.topic)?;
    if !producer.topic_exists()? {
        producer.create_topic(args.partitions)?;
        eprintln!("Created the topic {}", args.topic);
    }
    let reports = dataset.summary().reports;
    let style =
        ProgressStyle::with_template("Sending {wide_bar} {human_pos}/{human_len}, {eta} left")?;
    let progress = ProgressBar::new(reports).with_style(style);
    let began = Instant::now();
    producer.send(&dataset, Pace { speed: args.speed, head_start_ms: 0 }, |sent| {
        progress.set_position(sent);
        ControlFlow::Continue(())
    })?;
    progress.finish_and_clear();
    let seconds = began.elapsed().as_secs_f64();
    eprintln!("Sent {} reports to {} in {seconds:.1} s", HumanCount(reports), args.topic);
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
