//! The Prometheus metrics, as listed in `docs/monitoring.md`.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `registry`: makes and registers a metric.
//! 2. `engine`: the engine's counters and gauges.
//! 3. `event_time`: watermarks and lag, by detection and by partition.
//! 4. `lateness`: how late reports are, and the advice that follows.
//! 5. `journeys`: the journey topic.
//! 6. `all`: those and the rest, in one struct.

mod all;
mod engine;
mod event_time;
mod journeys;
mod lateness;
mod registry;

pub(super) use all::Metrics;
pub(super) use engine::EngineGauges;
pub(super) use event_time::{DetectionSample, EventTimeGauges, PartitionSample};
