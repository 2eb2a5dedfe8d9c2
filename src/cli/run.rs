//! `convoy run`.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use tracing::level_filters::LevelFilter;

use super::engine_flags::EngineFlags;
use super::input_flags::MessageFlags;
use super::journey_flags::JourneyFlags;
use super::kafka_flags::KafkaFlags;
use super::query_flags::QueryFlags;
use crate::daemon::{
    self, AdmissionRules, Guarantee, InputTopics, LogFormat, Scope, Service, Settings, StartAt,
};
use crate::engine::Options;
use crate::geometry::Coordinates;
use crate::input::{CoordinateSystem, Decoder, RecordOptions};
use crate::journeys::AlertRules;
use crate::live;
use crate::output::map_layers::MapLayers;
use crate::support::error::Usage;
use crate::support::units::{self, Length, milliseconds};
use crate::time::{Lateness, TimeSettings};

/// Kafka's own limit.
const LONGEST_TOPIC_NAME: usize = 249;

#[derive(clap::Args)]
#[command(after_help = "Example:
  convoy run --brokers localhost:9092 --input-topic positions --journey-topic journeys \\
      -e 80m --min-duration 3min")]
pub(crate) struct Args {
    #[command(flatten)]
    pub daemon: DaemonFlags,
}

/// The flags of `run`, which `check` takes too.
#[derive(clap::Args)]
pub(crate) struct DaemonFlags {
    #[command(flatten)]
    query: QueryFlags,
    #[command(flatten)]
    journeys: JourneyFlags,

    /// Publish only convoys and journeys that get at least this far from where they began
    #[arg(long, value_name = "LENGTH")]
    min_travel: Option<Length>,

    #[command(flatten)]
    kafka: KafkaFlags,
    #[command(flatten)]
    topics: TopicFlags,
    #[command(flatten)]
    messages: MessageFlags,
    #[command(flatten)]
    time: TimeFlags,
    #[command(flatten)]
    state: StateFlags,
    #[command(flatten)]
    pub engine: EngineFlags,
    #[command(flatten)]
    pub service: ServiceFlags,
    #[command(flatten)]
    pub page: live::LiveFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
struct TopicFlags {
    /// The topic with the positions, or several that are read as one feed, separated by commas
    #[arg(long, value_name = "TOPIC", value_parser = topic, value_delimiter = ',', default_value = "positions")]
    input_topic: Vec<String>,

    /// A topic for alerts: one series of messages for each group, within seconds
    #[arg(long, value_name = "TOPIC", value_parser = topic)]
    journey_topic: Option<String>,

    /// The least event time between two updates of a journey
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "1min")]
    journey_updates: Duration,

    /// The topic for the exact record: each convoy's start and end, once nothing can change them
    #[arg(long, value_name = "TOPIC", value_parser = topic, default_value = "convoys")]
    output_topic: String,

    /// A topic for unreadable, late and far-future messages
    #[arg(long, value_name = "TOPIC", value_parser = topic)]
    dead_letter_topic: Option<String>,

    /// The compacted topic for this group's state [default: GROUP-state]
    #[arg(long, value_name = "TOPIC", value_parser = topic)]
    state_topic: Option<String>,

    /// Refuse to start rather than create or grow a topic
    #[arg(long)]
    no_create_topics: bool,

    /// The consumer group; instances with the same one share the work
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new(), default_value = "convoy")]
    group: String,

    /// Among which objects to look for convoys
    #[arg(long, value_enum, default_value = "topic")]
    scope: Scope,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Event time")]
struct TimeFlags {
    /// How long the exact events wait for late reports: a duration, or auto to learn it from the feed
    #[arg(long, value_name = "DURATION|auto", default_value = "auto")]
    lateness: Lateness,

    /// The most that --lateness auto waits; later reports are dropped
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "2h")]
    max_lateness: Duration,

    /// How far, beyond the lateness, a report may be ahead of the others
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "10min")]
    max_ahead: Duration,

    /// Stop waiting for a partition that has been at its end and quiet for this long
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "20s")]
    idle_after: Duration,

    /// End all open convoys when the whole feed has been silent for this long [default: never]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    end_after_silence: Option<Duration>,

    /// The most event time that a tick waits for its λ-partition to fill [default: with a journey topic, a quarter of the least lateness and --max-gap together; else 0s]
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    max_lambda_delay: Option<Duration>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "State")]
struct StateFlags {
    /// What subscribers can rely on
    #[arg(long, value_enum, default_value = "exactly-once")]
    guarantee: Guarantee,

    /// Where to begin when there is no state: earliest, latest, or the first message sent at or
    /// after a time such as 2026-03-01T12:00:00Z
    #[arg(long, value_name = "WHERE", value_parser = start_at, default_value = "earliest")]
    start_at: StartAt,

    /// Drop the saved state, once for each new label, so that it is safe to leave set
    #[arg(long, value_name = "LABEL", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    reset: Option<String>,

    /// Go on past input that has been deleted and keep the saved state, once for each new label
    #[arg(long, value_name = "LABEL", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    accept_gap: Option<String>,

    /// The time between snapshots of up to 32 MB; a restore reads the input since the last one again
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "1min")]
    snapshot_interval: Duration,

    /// Read to the input's present end, end every open convoy, commit and exit
    #[arg(long)]
    stop_at_end: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Monitoring")]
pub(crate) struct ServiceFlags {
    /// The address for /metrics, /healthz, /readyz and the live page
    #[arg(long, value_name = "ADDR", value_parser = address, default_value = "127.0.0.1:9464")]
    pub listen: SocketAddr,

    /// The form of the log on standard error
    #[arg(long, value_enum, default_value = "text")]
    pub log_format: LogFormat,

    /// The least that is logged: off, error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    pub log_level: LevelFilter,
}

pub(super) fn topic(name: &str) -> Result<String, &'static str> {
    let is_legal = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    match name.len() {
        1..=LONGEST_TOPIC_NAME if name.bytes().all(is_legal) => Ok(name.to_owned()),
        _ => Err("a topic's name is 1 to 249 letters, digits, `.`, `_` and `-`"),
    }
}

/// A time without an offset is in UTC, and a bare number is seconds since the Unix epoch.
pub(super) fn start_at(text: &str) -> Result<StartAt, &'static str> {
    let in_utc = || text.parse::<DateTime>().and_then(|time| TimeZone::UTC.to_timestamp(time));
    let time = match (text, text.parse::<u32>()) {
        ("earliest", _) => return Ok(StartAt::Earliest),
        ("latest", _) => return Ok(StartAt::Latest),
        // Eight digits are a date.
        (_, Ok(seconds)) if text.len() != 8 => Timestamp::from_second(seconds.into()),
        _ => text.parse::<Timestamp>().or_else(|_| in_utc()),
    };
    let time = time.ok().map(Timestamp::as_millisecond).filter(|&time| time >= 0);
    time.map(StartAt::Time)
        .ok_or("write earliest, latest, or a time such as 2026-03-01T12:00:00Z or 2026-03-01")
}

pub(super) fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text
        .strip_prefix("localhost:")
        .map_or_else(|| text.to_owned(), |port| format!("127.0.0.1:{port}"));
    text.parse().map_err(|_| "write an address and a port, such as 127.0.0.1:9464 or 0.0.0.0:9464")
}

impl DaemonFlags {
    pub fn settings(&self) -> Result<Settings> {
        let Self { topics, time, state, .. } = self;
        let in_metres = self.query.query(&CoordinateSystem::of(Coordinates::LonLat))?;
        let state_topic = match &topics.state_topic {
            Some(name) => name.clone(),
            None => topic(&format!("{}-state", topics.group)).map_err(|_| {
                Usage("--group makes no name for a topic; set --state-topic".into())
            })?,
        };
        let input_topics = InputTopics::new(topics.input_topic.clone());
        if !(1..=InputTopics::MOST).contains(&input_topics.len()) {
            return Err(
                Usage(format!("--input-topic takes 1 to {} topics", InputTopics::MOST)).into()
            );
        }
        let names = input_topics.iter().chain([&topics.output_topic, &state_topic]);
        let names: Vec<_> =
            names.chain(&topics.journey_topic).chain(&topics.dead_letter_topic).collect();
        if let Some((_, name)) =
            names.iter().enumerate().find(|(at, name)| names[..*at].contains(name))
        {
            let journey = if topics.journey_topic.is_some() { " journey," } else { "" };
            return Err(Usage(format!(
                "the input, output,{journey} state and dead-letter topics must differ, but two are {name}"
            ))
            .into());
        }
        let (distance, names) = (Some(in_metres.distance), input_topics.to_vec());
        let records = RecordOptions { distance, topics: names, ..self.messages.options()? };
        let decoder = Decoder::new(&records).map_err(|cause| Usage(cause.to_string()))?;
        let system = &decoder.system();
        let (query, mut areas) = (self.query.query(system)?, self.journeys.areas()?);
        areas.fit_to(system, None)?;
        // Other faults of the areas show only at the first report, which says what the coordinates are.
        if areas.files().any(|file| file.shapes.projection.is_some()) {
            areas.region(system.coordinates)?;
        }
        let time_settings = TimeSettings {
            lateness: time.lateness,
            max_lateness: milliseconds(time.max_lateness),
            max_ahead: milliseconds(time.max_ahead),
            max_gap: query.max_gap_ms,
        };
        // Alerts do not wait for the exact events, so those can wait for their partitions to fill.
        let usual_delay = time_settings.least_lateness() + query.max_gap_ms;
        let lambda_delay = topics.journey_topic.as_ref().map_or(0, |_| usual_delay / 4);
        Ok(Settings {
            connection: self.kafka.connection()?,
            input_topics,
            output_topic: topics.output_topic.clone(),
            journey_topic: topics.journey_topic.clone(),
            state_topic,
            dead_letter_topic: topics.dead_letter_topic.clone(),
            group: topics.group.clone(),
            create_topics: !topics.no_create_topics,
            verify_compaction: true,
            scope: topics.scope,
            guarantee: state.guarantee,
            start_at: state.start_at,
            reset: state.reset.clone(),
            accept_gap: state.accept_gap.clone(),
            snapshot_interval: state.snapshot_interval,
            stop_at_end: state.stop_at_end,
            decoder,
            decoder_hash: xxhash_rust::xxh3::xxh3_64(format!("{records:?}").as_bytes()),
            length_in_doubt: self.query.length_with_unit().filter(|_| system.unit.is_none()),
            defaults: self.query.defaults(),
            rules: AdmissionRules {
                time: time_settings,
                max_speed: self.messages.max_speed(system)?,
            },
            idle_after: time.idle_after,
            end_after_silence: time.end_after_silence,
            query,
            options: Options {
                max_delay_ms: Some(time.max_lambda_delay.map_or(lambda_delay, milliseconds)),
                ..self.engine.options(system)?
            },
            areas,
            alerts: AlertRules {
                query,
                gap_ms: self.journeys.gap_ms(),
                update_ms: milliseconds(topics.journey_updates),
                min_travel: system
                    .length("min-travel", self.min_travel.unwrap_or_default())
                    .map_err(Usage)?,
                watch: self.journeys.watch()?,
            },
        })
    }

    pub fn map_layers(&self, settings: &Settings) -> Result<MapLayers, Usage> {
        self.page.map.layers(&settings.areas, settings.decoder.system().coordinates)
    }
}

pub(crate) fn run(Args { daemon: flags }: Args) -> Result<()> {
    let settings = flags.settings()?;
    let layers = flags.map_layers(&settings)?;
    flags.engine.start_threads()?;
    daemon::start_log(flags.service.log_format, flags.service.log_level);
    let outcome = Service::start(flags.service.listen, &flags.page, &layers)
        .and_then(|service| daemon::run(settings, &service));
    match outcome {
        // A collector of JSON lines would lose the plain last line, which matters most.
        Err(cause)
            if flags.service.log_format == LogFormat::Json
                && flags.service.log_level != LevelFilter::OFF =>
        {
            tracing::error!("{cause:#}");
            std::process::exit(if cause.is::<Usage>() { 2 } else { 1 })
        }
        outcome => outcome,
    }
}

#[cfg(test)]
mod tests {
    use super::{StartAt, address, start_at, topic};
    use crate::testing::try_mutations;

    #[test]
    fn a_start_is_a_word_or_a_time_in_any_usual_spelling() {
        let midnight = [
            "2026-03-01",
            "20260301",
            "1772323200",
            "2026-03-01 00:00",
            "2026-03-01T01:00:00+01:00",
        ];
        midnight.iter().for_each(|text| {
            assert_eq!(start_at(text), Ok(StartAt::Time(1_772_323_200_000)), "{text}")
        });
        assert_eq!(start_at("latest"), Ok(StartAt::Latest));
        assert!(
            ["", "yesterday", "1772323200000", "1960-01-01", "2026-02-30"]
                .iter()
                .all(|text| start_at(text).is_err())
        );
    }

    #[test]
    fn a_mutated_topic_name_is_refused_or_taken_as_it_is() {
        try_mutations(&["positions", "fleet-7.convoy_state"], 2000, 1 << 20, |bytes| {
            let text = String::from_utf8_lossy(bytes);
            let outcome = topic(&text).inspect(|name| {
                assert!(*name == text && name.len() < 250 && !name.contains([' ', '/', '\0']));
            });
            outcome.is_ok()
        });
    }

    #[test]
    fn a_mutated_address_is_read_as_the_standard_library_reads_it() {
        try_mutations(&["localhost:9464", "0.0.0.0:80", "[::1]:9464"], 2000, 1 << 20, |bytes| {
            let text = String::from_utf8_lossy(bytes);
            assert_eq!(
                address(&text).ok(),
                text.replacen("localhost:", "127.0.0.1:", 1).parse().ok()
            );
            address(&text).is_ok()
        });
    }
}
