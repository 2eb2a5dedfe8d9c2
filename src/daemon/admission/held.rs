//! Reports from far ahead of their partition's time.
//!
//! The first truck of the morning looks just like a wrong clock. Only the next reports of the other
//! objects tell them apart, so until then the report is held here.

use std::collections::{BTreeMap, VecDeque};

use super::dead_letter::MessageCopy;
use crate::daemon::event_time::Sighting;

/// Bounds the memory, and the size of a snapshot, when nothing ever decides on the reports. A large
/// fleet must be able to report twice within it.
pub(super) const MOST_HELD: usize = 250_000;
/// The same bound for the copies of their messages, which can be far larger.
const MOST_COPY_BYTES: usize = 16 << 20;

pub(in crate::daemon) struct HeldReport {
    pub id: String,
    pub sighting: Sighting,
    pub position: [f64; 2],
    pub offset: i64,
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
        self.push(report);
    }

    /// Holds a report whose message has been copied already, if it is to be.
    pub fn push(&mut self, report: HeldReport) {
        let time = report.sighting.time;
        self.earliest = Some(self.earliest.map_or(time, |earliest| earliest.min(time)));
        self.reports.push_back(report);
    }

    /// As [`Self::push`] for many reports, given the earliest of their times.
    pub fn push_all(&mut self, mut reports: VecDeque<HeldReport>, earliest: Option<i64>) {
        // Few are moved, since those already here are the few that were judged again.
        self.reports.drain(..).rev().for_each(|report| reports.push_front(report));
        self.reports = reports;
        self.earliest = self.earliest.into_iter().chain(earliest).min();
    }

    pub fn take_all(&mut self) -> VecDeque<HeldReport> {
        self.earliest = None;
        std::mem::take(&mut self.reports)
    }

    pub fn is_full(&self) -> bool {
        self.reports.len() >= MOST_HELD
    }

    pub fn has_any_until(&self, time: i64) -> bool {
        self.earliest.is_some_and(|earliest| earliest <= time)
    }

    /// Takes the report that has been held longest, and its message unless an earlier report took
    /// that.
    pub fn pop(&mut self) -> Option<(HeldReport, Option<MessageCopy>)> {
        let report = self.reports.pop_front()?;
        let copy = self.take_copy(report.offset);
        self.earliest = self.earliest.filter(|_| !self.reports.is_empty());
        Some((report, copy))
    }

    /// Takes the reports that are `chosen`.
    pub fn take(&mut self, chosen: impl Fn(&HeldReport) -> bool) -> VecDeque<HeldReport> {
        let taken;
        (taken, self.reports) = self.reports.drain(..).partition(chosen);
        self.earliest = self.reports.iter().map(|report| report.sighting.time).min();
        taken
    }

    pub fn take_copy(&mut self, offset: i64) -> Option<MessageCopy> {
        self.copies.remove(&offset).inspect(|copy| self.copy_bytes -= copy.size())
    }

    /// Frees the copies of the messages that have no held report any more.
    pub fn forget_copies(&mut self) {
        let Self { reports, copies, copy_bytes, .. } = self;
        let mut offsets = reports.iter().map(|report| report.offset).peekable();
        copies.retain(|&offset, copy| {
            while offsets.next_if(|&held| held < offset).is_some() {}
            let is_needed = offsets.peek() == Some(&offset);
            *copy_bytes -= if is_needed { 0 } else { copy.size() };
            is_needed
        });
    }
}
