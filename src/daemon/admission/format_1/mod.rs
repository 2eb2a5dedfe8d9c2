//! Event time as it was in state format 1. A journal of that format says which messages were read,
//! but not which reports were accepted, so a restore needs the same rules to find the same ones.
//!
//! 1. `recent_votes`: a partition's time.
//! 2. `replay`: the decisions, and the change to today's rules.

mod recent_votes;
mod replay;

pub(in crate::daemon) use recent_votes::{RecentVote, RecentVotes, VOTERS};
pub(super) use replay::{admit, finish, follow_watermark, upgrade};
