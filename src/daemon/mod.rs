//! The daemon: reads reports from Kafka, and publishes convoy events. See `docs/daemon.md`.
//!
//! A *detection* is one detector together with the input partitions that it reads, much like a task
//! in Kafka Streams. An *instance* is one process. The instances of a consumer group share out the
//! detections.
//!
//! Each part below uses only those above it. To follow a report, start at `detection`.
//!
//! | Part | Its job |
//! |---|---|
//! | `failure`, `logging`, `heap` | The kinds of error, the log, and the memory allocator's settings |
//! | `control` | Tells a detection to stop, and shows that it is not stuck |
//! | `kafka` | The consumer, the producers and the admin client |
//! | `admission` | Decodes each message, and hands its reports on or drops them |
//! | `settings` | What the user asked for |
//! | `topics` | Checks and creates the topics |
//! | `state` | Snapshots and the journal in the state topic, and their frozen format |
//! | `gaps` | Input that is needed and gone |
//! | `assignment` | The detections that this instance has been given |
//! | `group` | Membership of the consumer group |
//! | `rights`, `preflight`, `newest_message` | Whether an instance will be able to work, before it is ready |
//! | `metrics`, `standing_log` | The Prometheus metrics, and a warning about what is published |
//! | `reload` | Reads the areas, watch lists and attributes again |
//! | `instance` | What the detections of one instance share |
//! | `detection` | Reads, detects and publishes. **`detection/transaction.rs` commits a transaction.** |
//! | `service` | Signals and HTTP |
//! | `webhook` | Posts messages |
//! | `run`, `check`, `stream` | What the commands of those names do |
//! | `subscriber` | Reads what a daemon wrote, for `convoy tail` and the demo |

mod admission;
mod assignment;
mod check;
mod control;
mod detection;
mod failure;
mod gaps;
mod group;
mod heap;
mod instance;
mod kafka;
mod logging;
mod metrics;
mod newest_message;
mod preflight;
mod reload;
mod rights;
mod run;
mod service;
mod settings;
mod standing_log;
mod state;
mod stream;
mod subscriber;
mod topics;
mod webhook;

pub(crate) use check::check;
pub(crate) use kafka::{Connection, Pace, ReportProducer, TopicReader, keep_openssl_at_exit};
pub(crate) use logging::{LogFormat, start_log};
pub(crate) use preflight::NOT_CONFIRMED;
pub(crate) use run::run;
pub(crate) use service::Service;
pub(crate) use settings::{BrokerSettings, FeedSettings, RunSettings, Settings, StartAt, values};
pub(crate) use stream::stream;
pub(crate) use subscriber::{Handled, Subscriber};
pub(crate) use webhook::{PostSettings, Posted, Webhook};
