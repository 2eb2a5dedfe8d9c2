//! Event time: how far each partition has come, and how far the whole feed is complete.
//! `docs/event-time.md` gives the rules.
//!
//! 1. `partition_time` looks only at a partition's reports, so it decides the same in every run.
//! 2. `stream_time` combines the partitions. It also looks at the wall clock, so what it decides
//!    must be written to the journal.
//!
//! "Partition time" and "stream time" are the terms of Kafka Streams.

mod partition_time;
mod stream_time;

pub(super) use partition_time::{PartitionTime, VOTERS, Vote};
pub(super) use stream_time::{ReadPosition, StreamTime, TimeBound, latest_agreed_time};
