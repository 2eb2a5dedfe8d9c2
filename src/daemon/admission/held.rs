//! Reports from far ahead of their partition's time.
//!
//! The first truck of the morning looks just like a wrong clock. Only what the others say next
//! tells them apart, so until then the report waits here.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::output::Original;

const MOST_REPORTS: usize = 10_000;
const MOST_ORIGINAL_BYTES: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Held {
    pub id: String,
    pub time: i64,
    pub position: [f64; 2],
    pub offset: i64,
    pub vote: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Quarantine {
    /// In the order of the partition.
    reports: VecDeque<Held>,
    /// No report is earlier than this.
    earliest: Option<i64>,
    /// For dead letters, by offset. They must not affect a verdict: a restore may run without them.
    originals: BTreeMap<i64, Original>,
    original_bytes: usize,
}

impl Quarantine {
    pub fn hold(&mut self, report: Held, original: Option<impl FnOnce() -> Original>) {
        let is_new_message = self.reports.back().is_none_or(|last| last.offset != report.offset);
        if let Some(original) =
            original.filter(|_| is_new_message && self.original_bytes < MOST_ORIGINAL_BYTES)
        {
            let original = original();
            self.original_bytes += original.size();
            self.originals.insert(report.offset, original);
        }
        self.earliest = Some(self.earliest.map_or(report.time, |time| time.min(report.time)));
        self.reports.push_back(report);
    }

    pub fn reports(&self) -> &VecDeque<Held> {
        &self.reports
    }

    pub fn is_overfull(&self) -> bool {
        self.reports.len() > MOST_REPORTS
    }

    pub fn has_any_until(&self, time: i64) -> bool {
        self.earliest.is_some_and(|earliest| earliest <= time)
    }

    /// Takes the oldest report, and its message unless an earlier report took that.
    pub fn pop(&mut self) -> Option<(Held, Option<Original>)> {
        let report = self.reports.pop_front()?;
        let original = self.take_original(report.offset);
        Some((report, original))
    }

    /// Takes the reports that are `chosen`.
    pub fn take(&mut self, chosen: impl Fn(&Held) -> bool) -> VecDeque<Held> {
        let taken;
        (taken, self.reports) = self.reports.drain(..).partition(chosen);
        self.earliest = self.reports.iter().map(|report| report.time).min();
        taken
    }

    pub fn take_original(&mut self, offset: i64) -> Option<Original> {
        self.originals.remove(&offset).inspect(|original| self.original_bytes -= original.size())
    }

    /// Drops a message, unless another of its reports still waits.
    pub fn forget_original(&mut self, offset: i64) {
        if self.reports.binary_search_by_key(&offset, |report| report.offset).is_err() {
            self.take_original(offset);
        }
    }
}
