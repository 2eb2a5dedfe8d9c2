//! Reports that wait for the watermark.
//!
//! They are appended to one of a few lists, each shared by a block of objects, and sorted out to
//! their tracks a block at a time. That keeps both steps within the cache. Where many have to wait,
//! as under a long lateness, they are sorted by time, so that an update reads only those it takes.

use crate::prefetch::prefetch;
use std::cmp::Reverse;

/// Objects to a block. The tracks of this many fit in the cache while their reports are sorted out.
pub(crate) const BLOCK: usize = 512;
/// A list may keep room for this many reports beyond its needs, so that a quiet one is left alone.
const SPARE_REPORTS: usize = 4096;
/// Reports are sorted once an update leaves this many. Fewer are cheaper to read again, and the
/// default lateness leaves fewer unless objects report every few seconds. Tests use a number that
/// their small worlds reach.
const SORTED_FROM: usize = if cfg!(test) { 64 } else { 16 * BLOCK };

/// A report that is not yet in its object's track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PendingReport {
    pub time: i64,
    pub position: [f64; 2],
    pub object: u32,
}

impl PendingReport {
    /// Its object's place in the block.
    #[inline]
    pub fn place(&self) -> usize {
        self.object as usize % BLOCK
    }
}

/// What one object has in the sorted lists.
#[derive(Clone, Copy, Debug)]
struct Waiting {
    count: usize,
    newest: PendingReport,
}

/// The pending reports of one block.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inbox {
    /// In order of arrival.
    recent: Vec<PendingReport>,
    /// Each list has its newest report first, and none is empty.
    sorted: Vec<Vec<PendingReport>>,
    /// By place in the block. It is empty until reports are first sorted.
    waiting: Vec<Option<Waiting>>,
    /// How many recent reports the last update found.
    last_count: usize,
}

impl Inbox {
    #[inline]
    pub fn push(&mut self, report: PendingReport) {
        self.recent.push(report);
        // There are more lists than the processor's own prefetcher can follow.
        prefetch(self.recent.spare_capacity_mut().get(4..).unwrap_or_default(), 1);
    }

    pub fn len(&self) -> usize {
        self.recent.len() + self.sorted.iter().map(Vec::len).sum::<usize>()
    }

    /// The reports before `time`, in about the order of their arrival.
    #[inline]
    pub fn before(&self, time: i64) -> impl Iterator<Item = &PendingReport> {
        let sorted =
            self.sorted.iter().flat_map(move |list| list[count_from(list, time)..].iter().rev());
        sorted.chain(self.recent.iter().filter(move |report| report.time < time))
    }

    /// Some reports, among which is the newest of each object.
    pub fn newest(&self) -> impl Iterator<Item = &PendingReport> {
        self.waiting.iter().flatten().map(|waiting| &waiting.newest).chain(&self.recent)
    }

    pub fn earliest_time(&self) -> Option<i64> {
        let sorted = self.sorted.iter().filter_map(|list| list.last());
        sorted.chain(&self.recent).map(|report| report.time).min()
    }

    /// How many reports each object has before `time`. Of the sorted reports it reads none if all
    /// are later, and otherwise only the later ones.
    pub fn counts_before(&self, time: i64) -> [usize; BLOCK] {
        let mut counts = [0; BLOCK];
        if self.sorted.iter().any(|list| list[list.len() - 1].time < time) {
            for (count, waiting) in counts.iter_mut().zip(&self.waiting) {
                *count = waiting.map_or(0, |waiting| waiting.count);
            }
            let later = self.sorted.iter().flat_map(|list| &list[..count_from(list, time)]);
            later.for_each(|report| counts[report.place()] -= 1);
        }
        self.recent
            .iter()
            .for_each(|report| counts[report.place()] += usize::from(report.time < time));
        counts
    }

    /// Removes the reports before `time`, and hands each to `take`.
    #[inline]
    pub fn take_before(&mut self, time: i64, mut take: impl FnMut(PendingReport)) {
        self.sorted.retain_mut(|list| {
            for report in list.drain(count_from(list, time)..).rev() {
                let waiting = &mut self.waiting[report.place()];
                *waiting = waiting
                    .map(|waiting| Waiting { count: waiting.count - 1, ..waiting })
                    .filter(|waiting| waiting.count > 0);
                take(report);
            }
            if list.len() < list.capacity() / 2 {
                list.shrink_to_fit();
            }
            !list.is_empty()
        });

        // A list that a burst has stretched goes back to its usual size. That takes two updates,
        // because the straggler's block is updated twice in a row, the second time for nothing.
        let count = self.recent.len();
        let usual = count.max(std::mem::replace(&mut self.last_count, count));
        if self.recent.capacity() > 4 * usual + SPARE_REPORTS {
            self.recent.shrink_to(2 * usual);
        }
        let (reports, mut kept) = (&mut self.recent[..], 0);
        for at in 0..reports.len() {
            if reports[at].time < time {
                take(reports[at]);
            } else {
                reports[kept] = reports[at];
                kept += 1;
            }
        }
        let taken = reports.len() - kept;
        self.recent.truncate(kept);
        self.sort_if_many(taken);
    }

    /// Sorts the recent reports if there are enough, and keeps room for about `expected` new ones.
    pub fn sort_if_many(&mut self, expected: usize) {
        if self.recent.len() < SORTED_FROM {
            return;
        }
        self.waiting.resize(BLOCK, None);
        for &report in &self.recent {
            let waiting =
                self.waiting[report.place()].get_or_insert(Waiting { count: 0, newest: report });
            waiting.count += 1;
            if report.time > waiting.newest.time {
                waiting.newest = report;
            }
        }
        // Reports come nearly in order, which this sort makes use of.
        self.recent.reverse();
        self.recent.sort_by_key(|report| Reverse(report.time));
        // Short lists give their memory back soon after their reports have gone.
        let length = self.recent.len().div_ceil(self.recent.len() / SORTED_FROM);
        self.sorted.extend(self.recent.rchunks(length).map(<[_]>::to_vec));
        self.recent.clear();
        self.recent.shrink_to(2 * (expected + SORTED_FROM));
    }
}

/// How many reports of a sorted list are at or after `time`. For most lists that is all or none.
#[inline]
fn count_from(list: &[PendingReport], time: i64) -> usize {
    match list {
        [.., oldest] if oldest.time >= time => list.len(),
        [newest, ..] if newest.time < time => 0,
        _ => list.partition_point(|report| report.time >= time),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn in_order<'a>(reports: impl IntoIterator<Item = &'a PendingReport>) -> Vec<(i64, u32)> {
        let mut reports: Vec<_> =
            reports.into_iter().map(|report| (report.time, report.object)).collect();
        reports.sort_unstable();
        reports
    }

    #[test]
    fn a_list_keeps_its_room_through_one_empty_update_but_not_two() {
        let mut inbox = Inbox::default();
        (0..20_000)
            .for_each(|time| inbox.push(PendingReport { time, position: [0.0; 2], object: 0 }));
        let rooms = [(); 3].map(|()| {
            inbox.take_before(20_000, drop);
            inbox.recent.capacity()
        });
        assert_eq!(rooms.map(|room| room >= 20_000), [true, true, false]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn it_answers_as_one_plain_list_does_and_leaves_few_to_read_again(
            rounds in prop::collection::vec(
                (prop::collection::vec((0..60i64, 0..40u32), 0..200), 0..25i64, 0..60i64),
                1..12,
            ),
        ) {
            let (mut inbox, mut plain, mut watermark) = (Inbox::default(), Vec::new(), 0);
            for (arrivals, step, ahead) in rounds {
                for (lead, object) in arrivals {
                    let report = PendingReport { time: watermark + lead, position: [0.0; 2], object };
                    inbox.push(report);
                    plain.push(report);
                }
                watermark += step;
                let due: Vec<_> = plain.extract_if(.., |report| report.time < watermark).collect();
                prop_assert_eq!(in_order(inbox.before(watermark)), in_order(&due));
                let mut taken = Vec::new();
                inbox.take_before(watermark, |report| taken.push(report));
                prop_assert_eq!(in_order(&taken), in_order(&due));
                prop_assert!(inbox.recent.len() < SORTED_FROM);

                prop_assert_eq!(inbox.len(), plain.len());
                prop_assert_eq!(inbox.earliest_time(), plain.iter().map(|report| report.time).min());
                for (object, &count) in (0..40).zip(&inbox.counts_before(watermark + ahead)) {
                    let time = |report: &PendingReport| (report.object == object).then_some(report.time);
                    let times = || plain.iter().filter_map(time);
                    prop_assert_eq!(count, times().filter(|&time| time < watermark + ahead).count());
                    prop_assert_eq!(inbox.newest().filter_map(time).max(), times().max());
                }
            }
        }
    }
}
