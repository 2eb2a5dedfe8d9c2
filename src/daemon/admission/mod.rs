//! Admission control: decodes each message, and hands its reports on or drops them, as the rule of
//! time and `--max-speed` say.
//!
//! Nothing here talks to Kafka or reads a clock. Given the same messages and the same journal, it
//! decides the same, in whatever order the partitions are read.
//! The fields of these types are visible so that `state` can save them.
//!
//! Read the files in this order. Each uses only those before it.
//!
//! 1. `journal`: what a run did, apart from reading the messages.
//! 2. `dead_letter`: why a report is dropped, and the copy of its message.
//! 3. `output`: what became of the reports.
//! 4. `partition`: carries out the verdict on each report.
//! 5. `all_partitions`: [`Admission`], which takes the messages and the journal.

mod all_partitions;
mod dead_letter;
mod journal;
mod output;
mod partition;
#[cfg(test)]
pub(super) mod tests;

pub(super) use all_partitions::Admission;
pub(super) use dead_letter::{DeadLetter, DropReason, MessageCopies, MessageCopy, describe};
pub(crate) use journal::AdmissionRules;
pub(super) use journal::JournalEntry;
pub(super) use output::{AcceptedReports, AdmissionOutput, OverdueReport};
pub(super) use partition::InputPartition;
