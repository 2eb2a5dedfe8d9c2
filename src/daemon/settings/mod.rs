//! What the daemon is told to do. `declared` has the settings as the user gives them, with some
//! `values` of their own, and this file has what they come to. Their `identity` is what saved state
//! depends on, and their `files` are read again while it runs.

mod declared;
mod files;
mod identity;
pub(crate) mod values;

pub(crate) use declared::{BrokerSettings, FeedSettings, RunSettings};
pub(crate) use identity::Identity;
pub(crate) use values::{Guarantee, Scope, StartAt};

use std::sync::Arc;
use std::time::Duration;

use super::admission::AdmissionRules;
use super::kafka::{Connection, InputTopics, PartitionConsumer};
use crate::engine::{Options, Query, query};
use crate::input::{Areas, AttributeTable, Attributes, Condition, Decoder, RecordOptions};
use crate::job::settings::ConditionSettings;
use crate::job::{Request, between};
use crate::journeys::AlertRules;
use crate::output::map_layers::MapLayers;
use crate::suggest::Defaults;
use crate::support::choices::Choices;
use crate::support::error::Usage;
use crate::support::time::Millis;
use crate::support::units::{milliseconds, show_duration};
use crate::time::TimeSettings;

/// `convoy run --help` describes the flag behind each field.
#[derive(Clone)]
pub(crate) struct Settings {
    /// As the user has given them.
    pub feed: FeedSettings,
    pub connection: Connection,
    pub input_topics: InputTopics,
    pub output_topic: String,
    pub journey_topic: Option<String>,
    pub encounter_topic: Option<String>,
    pub state_topic: String,
    pub dead_letter_topic: Option<String>,
    pub group: String,
    pub create_topics: bool,
    /// Off for the demo, whose embedded broker cannot describe its topics.
    pub verify_compaction: bool,
    pub scope: Scope,
    pub guarantee: Guarantee,
    pub start_at: StartAt,
    pub revision: u32,
    pub reset: Option<String>,
    pub accept_gap: Option<String>,
    pub snapshot_interval: Duration,
    pub stop_at_end: bool,

    pub decoder: Decoder,
    /// A length of the query that has a unit, as it was given, if that of x and y is not known.
    pub length_in_doubt: Option<String>,
    pub defaults: Defaults,
    pub rules: AdmissionRules,
    pub idle_after: Duration,
    pub end_after_silence: Option<Duration>,

    pub query: Query,
    pub options: Options,
    pub areas: Areas,
    pub layers: MapLayers,
    /// The output topic goes by its selection too.
    pub alerts: AlertRules,
    pub attribute_table: Option<Arc<AttributeTable>>,
}

/// The input topics and the state topic, unless two topics have one name.
fn topics(run: &RunSettings) -> Result<(InputTopics, String), Usage> {
    let state = match &run.state_topic {
        Some(name) => name.clone(),
        None => values::topic_name(&format!("{}-state", run.group))
            .map_err(|_| Usage("--group makes no name for a topic; set --state-topic".into()))?,
    };
    let inputs = InputTopics::new(run.input_topic.clone());
    if !(1..=InputTopics::MOST).contains(&inputs.len()) {
        return Err(Usage(format!("--input-topic takes 1 to {} topics", InputTopics::MOST)));
    }
    let names = inputs.iter().chain([&run.output_topic, &state]);
    let names: Vec<_> = names
        .chain(&run.journey_topic)
        .chain(&run.encounter_topic)
        .chain(&run.dead_letter_topic)
        .collect();
    if let Some((_, name)) = names.iter().enumerate().find(|(at, it)| names[..*at].contains(it)) {
        let journey = if run.journey_topic.is_some() { " journey," } else { "" };
        let encounter = if run.encounter_topic.is_some() { " encounter," } else { "" };
        return Err(Usage(format!(
            "the input, output,{journey}{encounter} state and dead-letter topics must differ, but two are {name}"
        )));
    }
    Ok((inputs, state))
}

/// `distance` is the query's e in metres.
fn decoder_and_table(
    feed: &FeedSettings,
    distance: f64,
    topics: &[String],
) -> Result<(Decoder, Option<Arc<AttributeTable>>), Usage> {
    let (records, table) = feed.records.options(&feed.search.between)?;
    let records = RecordOptions { distance: Some(distance), topics: topics.to_vec(), ..records };
    Ok((Decoder::new(&records).map_err(|cause| Usage(cause.to_string()))?, table))
}

impl Settings {
    pub fn new(run: &RunSettings) -> anyhow::Result<Self> {
        let feed = &run.feed;
        let mut request = Request::new(&feed.search, &feed.records)?;
        let (input_topics, state_topic) = topics(run)?;
        let (decoder, attribute_table) =
            decoder_and_table(feed, request.query.distance, &input_topics)?;
        let system = &decoder.system();
        request.fit_to(system, None)?;
        match run.encounter_topic {
            Some(_) => request.query.encounter_gap_ms = Some(request.journey_gap_ms),
            None => feed.search.require_no_speeds("encounter-topic")?,
        }
        // Without a limit, it is up to each detection's first messages.
        if let Some(heights) = decoder.layout().compared_height() {
            request.fit_to_heights(Some(&heights))?;
        }
        query::validate(&request.query).map_err(Usage::from)?;
        let Request { query, areas, selection, journey_gap_ms, max_speed, options, layers, .. } =
            request;
        // Other faults of the areas show only at the first report, which says what the coordinates are.
        if areas.files().any(|file| file.shapes.projection.is_some()) {
            areas.region(system.coordinates)?;
        }
        let time = TimeSettings {
            lateness: feed.time.lateness,
            max_lateness: feed.time.max_lateness.into(),
            max_ahead: feed.max_ahead.into(),
            max_gap: Millis(query.max_gap_ms),
        };
        // Alerts do not wait for the exact events, so those can wait for their partitions to fill.
        let usual_delay = time.least_lateness() + time.max_gap;
        let lambda_delay = run.journey_topic.as_ref().map_or(0, |_| (usual_delay / 4).0);
        let max_delay_ms = Some(run.max_lambda_delay.map_or(lambda_delay, milliseconds));
        if feed.silent_after.is_some_and(|silence| milliseconds(silence) == 0) {
            return Err(Usage("--silent-after must be more than zero".into()).into());
        }
        Ok(Self {
            feed: feed.clone(),
            connection: run.kafka.connection()?,
            input_topics,
            output_topic: run.output_topic.clone(),
            journey_topic: run.journey_topic.clone(),
            encounter_topic: run.encounter_topic.clone(),
            state_topic,
            dead_letter_topic: run.dead_letter_topic.clone(),
            group: run.group.clone(),
            create_topics: !run.no_create_topics,
            verify_compaction: true,
            scope: run.scope,
            guarantee: run.guarantee,
            start_at: run.start_at,
            revision: run.revision.get(),
            reset: run.reset.clone(),
            accept_gap: run.accept_gap.clone(),
            snapshot_interval: run.snapshot_interval,
            stop_at_end: run.stop_at_end,
            decoder,
            length_in_doubt: feed.search.query.length_with_unit().filter(|_| system.unit.is_none()),
            defaults: feed.search.query.defaults(),
            rules: AdmissionRules { time, max_speed },
            idle_after: feed.idle_after,
            end_after_silence: feed.end_after_silence,
            query,
            options: Options { max_delay_ms, ..options },
            areas,
            layers,
            alerts: AlertRules {
                query,
                gap_ms: journey_gap_ms,
                update_ms: milliseconds(feed.journey_updates),
                left_after_ms: feed.left_after.map_or(0, milliseconds),
                silent_after_ms: feed.silent_after.map(milliseconds),
                selection,
            },
            attribute_table,
        })
    }

    pub fn conditions(&self) -> &ConditionSettings {
        &self.feed.records.conditions
    }

    pub fn between(&self) -> &[Condition] {
        &self.feed.search.between
    }

    /// A hash of the settings that describe messages.
    pub(super) fn decoder_hash(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(format!("{:?}", self.decoder.options()).as_bytes())
    }

    /// An empty store for the values that one detection carries.
    pub(super) fn attributes(&self) -> Attributes {
        Attributes::new(&self.decoder.options().carry, Attributes::USUAL_BYTES)
            .with_table(self.attribute_table.clone())
    }

    /// The rules with which `--between` goes by these values.
    pub(super) fn rules_with(&self, attributes: &Attributes) -> AlertRules {
        let mut rules = self.alerts.clone();
        rules.selection.between = between(self.between(), attributes);
        rules
    }

    /// The settings that cannot change without a reset or a higher revision.
    pub fn identity(&self) -> Identity {
        let reading = [
            ("group", self.group.clone()),
            ("input-topic", self.input_topics.join(",")),
            ("scope", self.scope.name().to_owned()),
        ];
        let query = query::show_all(&self.query).map(|(flag, value)| {
            match (flag, self.query.encounter_gap_ms) {
                ("same", _) if self.query.same_class => (flag, self.conditions().same.join(",")),
                ("encounters", None) => ("encounter-topic", value),
                ("encounters", Some(gap)) => {
                    ("encounter-topic", format!("set, with --journey-gap {}", show_duration(gap)))
                }
                _ => (flag, value),
            }
        });
        let settings = (reading.into_iter().chain(query))
            .chain(self.conditions().ignore_height.then(|| (identity::IGNORE_HEIGHT, "on".into())))
            .chain([("min-travel", self.alerts.selection.min_travel.to_string())])
            .chain([(identity::REVISION, self.revision.to_string())]);
        Identity(settings.map(|(flag, value)| (flag.to_owned(), value)).collect())
    }

    /// A consumer that is going to read this many `partitions`.
    pub(super) fn consumer(&self, partitions: usize) -> anyhow::Result<PartitionConsumer> {
        PartitionConsumer::new(&self.connection, &self.group, partitions)
    }

    /// The output topic and any topics for journeys, encounters and dead letters.
    pub(super) fn published_topics(&self) -> Vec<&str> {
        [&self.output_topic]
            .into_iter()
            .chain(&self.journey_topic)
            .chain(&self.encounter_topic)
            .chain(&self.dead_letter_topic)
            .map(String::as_str)
            .collect()
    }

    /// Every owner of a detection uses the same id, so that a new owner fences the old one.
    pub(super) fn transactional_id(&self, detection: i32) -> Option<String> {
        match self.guarantee {
            Guarantee::ExactlyOnce => Some(format!("{}-{detection}", self.group)),
            Guarantee::AtLeastOnce => None,
        }
    }

    /// The partition, of each input topic, that a detection is limited to.
    pub(super) fn partition_of(&self, detection: i32) -> Option<i32> {
        match self.scope {
            Scope::Topic => None,
            Scope::Partition => Some(detection),
        }
    }

    /// The numbers of the partitions that a detection reads, given how many each topic has.
    pub(super) fn partitions_of(&self, detection: i32, counts: &[usize]) -> Vec<i32> {
        let is_read = |&partition: &usize| {
            self.partition_of(detection).is_none_or(|it| it == partition as i32)
        };
        let of_topic = |(topic, &count)| {
            (0..count).filter(is_read).map(move |partition| InputTopics::number(topic, partition))
        };
        counts.iter().enumerate().flat_map(of_topic).collect()
    }

    /// How many detections there are. They are numbered from 0, as the partitions of the state
    /// topic are.
    pub(super) fn detections(&self, counts: &[usize]) -> usize {
        match self.scope {
            Scope::Topic => 1,
            Scope::Partition => counts.iter().copied().max().unwrap_or(0),
        }
    }
}
