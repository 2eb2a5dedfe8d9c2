//! The settings of `convoy run` and `convoy stream`, as the user gives them.

use super::values::{Guarantee, Scope, StartAt, listening_address, start, topic};
use crate::daemon::kafka::Connection;
use crate::daemon::logging::LogFormat;
use crate::job::settings::kinds::{choice, count, duration, label, text};
use crate::job::settings::{
    KafkaSettings, Kind, LatenessSettings, Meaning, RecordSettings, Settings, settings, switch,
};
use crate::live::PageSettings;
use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::time::Duration;
use tracing::level_filters::LevelFilter;

settings! {
    pub(crate) struct BrokerSettings {
        use properties: KafkaSettings;
        Task::Kafka {
            /// The brokers to ask first, separated by commas
            brokers: String = text("HOST:PORT").or("localhost:9092").common(),
        }
    }
}

impl BrokerSettings {
    pub fn connection(&self) -> anyhow::Result<Connection> {
        Connection::new(&self.brokers, &self.properties.kafka)
    }
}

settings! {
    /// For alerts from a live feed, with Kafka or without.
    pub(crate) struct FeedSettings {
        use search: Settings;
        use records: RecordSettings;
        use time: LatenessSettings;
        use page: PageSettings;
        Task::Results {
            /// The least event time between two updates of a journey's progress
            journey_updates: Duration = duration().or("1min"),
            /// How long a member must be away from the others to have left [default: two ticks in a
            /// row]
            left_after: Option<Duration> = duration().optional(),
            /// How long a member may go without a report before it is called silent [default: three
            /// of its usual intervals, from 30s to --max-gap]
            silent_after: Option<Duration> = duration().optional(),
        }
        Task::EventTime {
            /// How far, beyond the lateness, a report may be ahead of the others
            max_ahead: Duration = duration().or("10min"),
            /// Stop waiting for a partition that has been at its end and quiet for this long
            idle_after: Duration = duration().or("20s"),
            /// End all open convoys when the whole feed has been silent for this long [default:
            /// never]
            end_after_silence: Option<Duration> = duration().optional(),
        }
        Task::Monitoring {
            /// The address for /metrics, /healthz, /readyz and the live page
            listen: SocketAddr = listening_address().or("127.0.0.1:9464"),
            /// The form of the log on standard error
            log_format: LogFormat = choice("FORMAT").or("text"),
            /// The least that is logged: off, error, warn, info or debug
            log_level: LevelFilter = Kind::new("LEVEL", Meaning::Text, str::parse).or("info"),
        }
    }
}

settings! {
    pub(crate) struct RunSettings {
        use feed: FeedSettings;
        use kafka: BrokerSettings;
        Task::Kafka {
            /// The topic with the positions, or several that are read as one feed, separated by
            /// commas
            input_topic: Vec<String> = topic().list_or("positions").common(),
            /// A topic for alerts: one series of messages for each group, within seconds
            journey_topic: Option<String> = topic().optional().common(),
            /// The topic for the exact record: each convoy's start and end, once nothing can change
            /// them
            output_topic: String = topic().or("convoys").common(),
            /// A topic for encounters: each two objects that stay near each other, with nobody else
            /// as a link
            encounter_topic: Option<String> = topic().optional(),
            /// The consumer group; instances with the same one share the work
            group: String = label("NAME").or("convoy").common(),
            /// A topic for unreadable, late and far-future messages
            dead_letter_topic: Option<String> = topic().optional(),
            /// The compacted topic for this group's state [default: GROUP-state]
            state_topic: Option<String> = topic().optional(),
            /// Refuse to start rather than create or grow a topic
            no_create_topics: bool = switch(),
            /// Among which objects to look for convoys
            scope: Scope = choice("SCOPE").or("topic"),
        }
        Task::EventTime {
            /// The most event time that a tick waits for its λ-partition to fill [default: with a
            /// journey topic, a quarter of the least lateness and --max-gap together; else 0s]
            max_lambda_delay: Option<Duration> = duration().optional(),
        }
        Task::State {
            /// What subscribers can rely on
            guarantee: Guarantee = choice("GUARANTEE").or("exactly-once"),
            /// Where to begin when there is no state: earliest, latest, or the first message sent at
            /// or after a time such as 2026-03-01T12:00:00Z
            start_at: StartAt = start().or("earliest"),
            /// Raise this to change the query of a group and keep its state
            revision: NonZeroU32 = count().or("1"),
            /// Drop the saved state, once for each new label, so that it is safe to leave set
            reset: Option<String> = label("LABEL").optional(),
            /// Go on past input that has been deleted and keep the saved state, once for each new
            /// label
            accept_gap: Option<String> = label("LABEL").optional(),
            /// The time between snapshots of up to 32 MB; a restore reads the input since the last
            /// one again
            snapshot_interval: Duration = duration().or("1min"),
            /// Read to the input's present end, end every open convoy, commit and exit
            stop_at_end: bool = switch(),
        }
    }
}
