//! The time of one partition: the median of the latest reports of its live objects.
//! `docs/event-time.md` gives the rule.
//!
//! Everything here follows from the partition's own messages and from the journal, so it is the
//! same in every run. `stream_time` makes the decisions that need other partitions or the wall
//! clock. "Partition time" and "stream time" are the terms of Kafka Streams.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `tolerances`: how far apart two times may be, and still agree.
//! 2. `object_clock`: what is known about one object's clock.
//! 3. `votes`: the median, and the rounds in which a majority reports.
//! 4. `elections`: who has a vote.
//! 5. `used_times`: the stretches of time from which reports were used.
//! 6. `partition_time`: the verdict on each report.

mod elections;
mod object_clock;
mod partition_time;
mod tolerances;
mod used_times;
mod votes;

pub(super) use object_clock::{Claim, Excursion, ObjectClock, Standing, Vote};
pub(super) use partition_time::{PartitionTime, Progress, Sighting, Verdict};
pub(super) use tolerances::{Age, FeedTime, Tolerances};
pub(super) use used_times::UsedTimes;
pub(super) use votes::{Rounds, Votes};
