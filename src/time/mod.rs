//! Event time: which reports count, and how far time is complete. It does no I/O, and is handed
//! the clock. `docs/event-time.md` explains it to users.
//!
//! **The invariant.** The watermark is at least the lateness behind two times: the latest that the
//! fleet *vouches* for, and the earliest that any partition may still bring. One object vouches
//! only for a time that its message's timestamp and the wall clock confirm. Every report is used
//! once or dropped under a reason, and one that is used is not behind the watermark unless it is
//! its object's newest.
//!
//! There are two halves. [`EventTime`] judges each report. It is deterministic: the same reports in
//! each partition and the same [`Decision`]s give the same verdicts, however the partitions are
//! interleaved. [`Timekeeper`] makes those decisions from the wall clock and from how far the
//! partitions have been read, and none of its state is saved.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `settings` and `report`: what goes in, and what comes out.
//! 2. `votes`, `object` and `partition`: a partition's time, and the verdict on a report.
//! 3. `used_times` and `lateness`: what the feed has shown so far, and the lateness that follows.
//!    `needs` advises a fixed one.
//! 4. `event_time`: all partitions together.
//! 5. `bounds`, `jumps` and `timekeeper`: the decisions.
//! 6. `single`: both halves together, for `suggest` and Python.
//! 7. `saved`: the stored form of [`EventTime`].

mod bounds;
mod event_time;
mod jumps;
mod lateness;
mod needs;
mod object;
mod partition;
mod report;
mod saved;
mod settings;
mod single;
#[cfg(test)]
pub(crate) mod tests;
mod timekeeper;
mod used_times;
mod votes;

pub(crate) use bounds::ReadPosition;
pub(crate) use event_time::{Decision, EventTime};
pub(crate) use lateness::{Reason, Wait};
pub(crate) use needs::LatenessNeeds;
pub(crate) use report::{Arrival, Verdict};
pub(crate) use saved::{SavedHeld, SavedObject, SavedPartition, SavedTime};
pub(crate) use settings::{Lateness, Marks, NEVER, TimeSettings};
pub(crate) use single::SingleFeed;
pub(crate) use timekeeper::Timekeeper;
