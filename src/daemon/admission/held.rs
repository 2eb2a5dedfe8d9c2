//! Reports from far ahead of their partition's time.
//!
//! The first truck of the morning looks just like a wrong clock. Only the next reports of the other
//! objects tell them apart, so until then the report is held here.

use std::collections::{BTreeMap, VecDeque};

use super::dead_letter::MessageCopy;

/// Bounds the memory, and the size of a snapshot, when no majority ever decides on the reports.
const MOST_HELD: usize = 10_000;
/// The same bound for the copies of their messages, which can be far larger.
const MOST_COPY_BYTES: usize = 16 << 20;

pub(in crate::daemon) struct HeldReport {
    pub id: String,
    pub time: i64,
    pub position: [f64; 2],
    pub offset: i64,
    /// The number of the partition's latest vote when this came. Only later votes contradict it.
    pub vote: u64,
}

#[derive(Default)]
pub(in crate::daemon) struct HeldReports {
    /// In the order of the partition.
    pub reports: VecDeque<HeldReport>,
    /// No report is earlier than this.
    pub earliest: Option<i64>,
    /// Their messages by offset, for dead letters. No decision may depend on these, because a
    /// restore may run without a dead-letter topic.
    pub copies: BTreeMap<i64, MessageCopy>,
    /// The sum of the sizes of `copies`.
    pub copy_bytes: usize,
}

impl HeldReports {
    pub fn hold(&mut self, report: HeldReport, copy: Option<impl FnOnce() -> MessageCopy>) {
        let is_new_message = self.reports.back().is_none_or(|last| last.offset != report.offset);
        if let Some(copy) = copy.filter(|_| is_new_message && self.copy_bytes < MOST_COPY_BYTES) {
            let copy = copy();
            self.copy_bytes += copy.size();
            self.copies.insert(report.offset, copy);
        }
        self.earliest = Some(self.earliest.map_or(report.time, |time| time.min(report.time)));
        self.reports.push_back(report);
    }

    pub fn is_overfull(&self) -> bool {
        self.reports.len() > MOST_HELD
    }

    pub fn has_any_until(&self, time: i64) -> bool {
        self.earliest.is_some_and(|earliest| earliest <= time)
    }

    /// Takes the report that has been held longest, and its message unless an earlier report took
    /// that.
    pub fn pop(&mut self) -> Option<(HeldReport, Option<MessageCopy>)> {
        let report = self.reports.pop_front()?;
        let copy = self.take_copy(report.offset);
        Some((report, copy))
    }

    /// Takes the reports that are `chosen`.
    pub fn take(&mut self, chosen: impl Fn(&HeldReport) -> bool) -> VecDeque<HeldReport> {
        let taken;
        (taken, self.reports) = self.reports.drain(..).partition(chosen);
        self.earliest = self.reports.iter().map(|report| report.time).min();
        taken
    }

    pub fn take_copy(&mut self, offset: i64) -> Option<MessageCopy> {
        self.copies.remove(&offset).inspect(|copy| self.copy_bytes -= copy.size())
    }

    /// Frees the copy of a message, unless another of its reports is still held.
    pub fn forget_copy(&mut self, offset: i64) {
        if self.reports.binary_search_by_key(&offset, |report| report.offset).is_err() {
            self.take_copy(offset);
        }
    }
}
