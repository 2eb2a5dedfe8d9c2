//! What became of the reports in some messages.

use std::collections::HashMap;

use super::dead_letter::{DeadLetter, DropReason, MessageCopy, PartitionOffset, describe};
use crate::engine::{HeightAndClass, Report};
use crate::input::ReportList;

/// Enough reports that handing them to the next thread costs next to nothing, and few enough that
/// the batches waiting between threads stay at a few megabytes.
const MOST_ACCEPTED: usize = 32_768;
/// The same bound for a feed that is all dead letters.
const MOST_DEAD_LETTER_BYTES: usize = 4 << 20;

/// How many reports were dropped for one reason, with the first as an example for the log.
pub(in crate::daemon) struct DropCount {
    pub reason: DropReason,
    pub count: u64,
    pub origin: PartitionOffset,
    pub detail: String,
}

/// A report from behind the watermark. Only the engine knows whether it can still be used.
pub(in crate::daemon) struct OverdueReport {
    pub id: Box<str>,
    pub time: i64,
    pub position: [f64; 2],
    pub extra: HeightAndClass<Box<str>>,
    pub origin: PartitionOffset,
    pub(super) copy: Option<MessageCopy>,
}

impl OverdueReport {
    pub fn report(&self) -> Report<'_> {
        Report::new(&self.id, self.time, self.position)
            .with_height(self.extra.height)
            .with_class(&self.extra.class)
    }
}

/// Reports, and the partitions that they came through.
#[derive(Default)]
pub(in crate::daemon) struct AcceptedReports {
    pub list: ReportList,
    /// Each partition in turn, with how many successive reports are from it.
    partitions: Vec<(i32, usize)>,
}

impl AcceptedReports {
    #[inline]
    pub fn push(&mut self, report: Report<'_>, partition: i32) {
        self.list.push(report);
        match self.partitions.last_mut() {
            Some((last, count)) if *last == partition => *count += 1,
            _ => self.partitions.push((partition, 1)),
        }
    }

    pub fn with_partitions(&self) -> impl Iterator<Item = (Report<'_>, i32)> {
        let each = |&(partition, count): &(i32, usize)| std::iter::repeat_n(partition, count);
        self.list.iter().zip(self.partitions.iter().flat_map(each))
    }
}

#[derive(Default)]
pub(in crate::daemon) struct AdmissionOutput {
    pub messages: u64,
    /// The reports in those messages, including the unreadable ones.
    pub records: u64,
    pub accepted: AcceptedReports,
    pub overdue: Vec<OverdueReport>,
    pub dropped: Vec<DropCount>,
    /// Reports that would be late, but only repeat their object's last fix.
    pub repeats: u64,
    /// How far each report was behind its partition's time, if at all, and how many were not.
    pub delays: Vec<i64>,
    pub punctual: u64,
    /// Whether the last message had one. Whoever journals that resets it.
    pub has_unknown_schema: bool,
    pub dead_letters: Vec<DeadLetter>,
    dead_letter_bytes: usize,
    wants_dead_letters: bool,
}

impl AdmissionOutput {
    pub fn new(wants_dead_letters: bool) -> Self {
        Self { wants_dead_letters, ..Self::default() }
    }

    /// Leaves an empty output with room for as many reports, which spares the next batch from growing.
    pub fn take(&mut self) -> Self {
        let list = ReportList::with_room_of(&self.accepted.list);
        let accepted = AcceptedReports { list, partitions: Vec::new() };
        let next = Self { accepted, ..Self::new(self.wants_dead_letters) };
        std::mem::replace(self, next)
    }

    /// Whether it is time to hand this on.
    pub fn is_full(&self) -> bool {
        (self.accepted.list.len() + self.overdue.len()).max(self.delays.len()) >= MOST_ACCEPTED
            || self.dead_letter_bytes >= MOST_DEAD_LETTER_BYTES
    }

    pub(super) fn note_delay(&mut self, behind: i64) {
        if behind > 0 {
            self.delays.push(behind);
        } else {
            self.punctual += 1;
        }
    }

    pub(super) fn wants_dead_letters(&self) -> bool {
        self.wants_dead_letters
    }

    /// How many reports were dropped as late.
    pub fn late(&self) -> u64 {
        self.dropped.iter().find(|it| it.reason == DropReason::Late).map_or(0, |it| it.count)
    }

    /// A message with many overdue reports is copied once.
    pub(super) fn copy_of_overdue(
        &mut self,
        origin: PartitionOffset,
        copy: impl FnOnce() -> Option<MessageCopy>,
    ) -> Option<MessageCopy> {
        let is_new_message = self.overdue.last().is_none_or(|last| last.origin != origin);
        let copy = (self.wants_dead_letters && is_new_message).then(copy)??;
        self.dead_letter_bytes += copy.size();
        Some(copy)
    }

    /// Drops the overdue reports at these `places`, which the engine has refused.
    pub fn drop_overdue(&mut self, overdue: &[OverdueReport], places: &[usize]) {
        let copies = overdue.iter().filter_map(|it| Some((it.origin, it.copy.as_ref()?)));
        let mut copies: HashMap<_, _> = copies.collect();
        for &OverdueReport { ref id, time, origin, .. } in places.iter().map(|&it| &overdue[it]) {
            let detail = || format!("{} is behind the watermark", describe(id, time));
            self.drop_report(DropReason::Late, origin, detail, || copies.remove(&origin).cloned());
        }
    }

    /// Counts a dropped report. A message with many reports gets one dead letter.
    pub(super) fn drop_report(
        &mut self,
        reason: DropReason,
        origin: PartitionOffset,
        detail: impl FnOnce() -> String,
        copy: impl FnOnce() -> Option<MessageCopy>,
    ) {
        let is_new_message = self.dead_letters.last().is_none_or(|letter| letter.origin != origin);
        let copy =
            (self.wants_dead_letters && reason.is_fault() && is_new_message).then(copy).flatten();
        let known = self.dropped.iter_mut().find(|dropped| dropped.reason == reason);
        let detail = if known.is_none() || copy.is_some() { detail() } else { String::new() };
        match known {
            Some(dropped) => dropped.count += 1,
            None => {
                self.dropped.push(DropCount { reason, count: 1, origin, detail: detail.clone() })
            }
        }
        if let Some(copy) = copy {
            self.dead_letter_bytes += copy.size();
            self.dead_letters.push(DeadLetter { origin, reason, detail, copy });
        }
    }
}
