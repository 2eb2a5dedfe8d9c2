//! Event time: how far each partition has come, and how far the feed is complete.
//!
//! [`Quorum`] looks only at a partition's reports, so it decides the same in every run.
//! [`Timekeeper`] also looks at the wall clock, so what it decides goes into the journal.

mod partition_time;
mod stream_time;

pub(super) use partition_time::Quorum;
pub(super) use stream_time::{Claim, End, Timekeeper, agreed_front};
