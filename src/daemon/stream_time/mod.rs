//! The decisions on time that need all partitions, or the wall clock. `docs/event-time.md` gives
//! the rule.
//!
//! They may differ from run to run, so each is made as an entry of the journal. Nothing here talks
//! to Kafka or reads a clock, and nothing here is saved.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `median` and `idle`: a helper, and which of a partition's reports are old by the wall clock.
//! 2. `held_groups`: sorts a partition's held reports by the clocks that they come from.
//! 3. `standpoint`: how far one partition lets time go.
//! 4. `timestamps`: whether the messages' timestamps can prove a clock wrong.
//! 5. `jumps` and `contradiction`: move time to the held reports, or drop them.
//! 6. `outliers`: brings back a whole partition that is apart from the others.
//! 7. `recovery`: follows the fleet when most of it is not at the daemon's time.
//! 8. `decisions`: [`StreamTime`], which calls on those and moves the watermark.

mod contradiction;
mod decisions;
mod held_groups;
mod idle;
mod jumps;
mod median;
mod outliers;
mod recovery;
mod standpoint;
#[cfg(test)]
mod tests;
mod timestamps;

pub(super) use decisions::{DISSENT_PER_TURN, Decisions, MESSAGES_PER_TURN, StreamTime};
pub(super) use idle::{ReadPosition, WallClock};
pub(super) use standpoint::TimeBound;
