//! Event time: how far each partition has come, and how far the feed is complete.
//!
//! [`Quorum`] looks only at a partition's reports, so it decides the same in every run.
//! [`Timekeeper`] also looks at the wall clock, so what it decides goes into the journal.

mod quorum;
mod timekeeper;

pub(super) use quorum::Quorum;
pub(super) use timekeeper::{Claim, End, Timekeeper, agreed_front};
