//! Admission control: accepts each report for the engine, holds it back, or drops it.
//!
//! Nothing here talks to Kafka or reads a clock. Given the same messages and the same journal, it
//! decides the same, in whatever order the partitions are read. A restore depends on that.
//! The fields of these types are visible so that `state` can save them.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `rules`: the settings, and the state that all partitions have in common.
//! 2. `journal`: the decisions that are made elsewhere and followed here.
//! 3. `dead_letter`: why a report is dropped, and the copy of its message.
//! 4. `output`: what became of the reports.
//! 5. `held`: reports from the future that wait.
//! 6. `partition`: the decision on each report.
//! 7. `format_1`: the rules that state of format 1 was made by.
//! 8. `all_partitions`: [`Admission`], which takes the messages and the journal.

mod all_partitions;
mod dead_letter;
mod format_1;
mod held;
mod journal;
mod output;
mod partition;
mod rules;
#[cfg(test)]
pub(super) mod tests;

pub(super) use all_partitions::Admission;
pub(super) use dead_letter::{DeadLetter, DropReason, MessageCopy};
pub(super) use format_1::{RecentVote, RecentVotes, VOTERS};
pub(super) use held::{HeldReport, HeldReports};
pub(super) use journal::JournalEntry;
pub(super) use output::{AcceptedReports, AdmissionOutput};
pub(super) use partition::InputPartition;
pub(super) use partition::describe;
pub(crate) use rules::AdmissionRules;
pub(super) use rules::CommonState;
