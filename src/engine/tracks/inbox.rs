//! Reports that wait for the watermark.
//!
//! They are appended to one of a few lists, each shared by a block of objects, and sorted out to
//! their tracks a block at a time. That keeps both steps within the cache. Where many have to wait,
//! as under a long lateness, they are sorted by time and packed, so that they take little memory and
//! an update reads only those it takes.

use super::packed::PackedReports;
use super::pending::{BLOCK, PendingReport};
use super::pending_extras::PendingExtras;
use crate::support::prefetch::prefetch;

/// A list may keep room for this many reports beyond its needs, so that a quiet one is left alone.
const SPARE_REPORTS: usize = 4096;
/// An update packs the reports that it leaves only if they are this many. The default lateness leaves
/// fewer unless objects report every few seconds. Tests use a number that their small worlds reach.
const TOO_MANY_TO_READ_AGAIN: usize = if cfg!(test) { 64 } else { 16 * BLOCK };
/// Packing a report costs about as much as reading it again in this many updates.
const MOST_READINGS: usize = 6;
/// Reports this far beyond the watermark are packed sooner. The default lateness has none.
const LONG_WAIT_MS: i64 = 60_000;
/// A packed list has enough reports to make up for its own size, and few enough to span little time.
const SHORTEST_LIST: usize = if cfg!(test) { 16 } else { 2 * BLOCK };
const LONGEST_LIST: usize = 8 * BLOCK;

/// What one object has in the packed lists.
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
    packed: Vec<PackedReports>,
    /// By place in the block. It is empty until reports are first packed.
    waiting: Vec<Option<Waiting>>,
    /// How many recent reports the last update found.
    last_count: usize,
    /// How many reports the last update took.
    last_taken: usize,
    pub extras: PendingExtras,
}

impl Inbox {
    #[inline]
    pub fn push(&mut self, report: PendingReport) {
        self.recent.push(report);
        // There are more lists than the processor's own prefetcher can follow.
        prefetch(self.recent.spare_capacity_mut().get(4..).unwrap_or_default(), 1);
    }

    pub fn len(&self) -> usize {
        self.recent.len() + self.packed_len()
    }

    pub(super) fn packed(&self) -> &[PackedReports] {
        &self.packed
    }

    pub fn packed_len(&self) -> usize {
        self.packed.iter().map(PackedReports::len).sum()
    }

    /// All reports, in about the order of their arrival.
    pub fn iter(&self) -> impl Iterator<Item = PendingReport> {
        let packed =
            self.packed.iter().flat_map(|list| (0..list.len()).rev().map(|at| list.get(at)));
        packed.chain(self.recent.iter().copied())
    }

    /// For each report before `time`, its object's place in the block.
    #[inline]
    pub fn places_before(&self, time: i64) -> impl Iterator<Item = usize> {
        let packed = (self.packed.iter())
            .flat_map(move |list| (list.count_from(time)..list.len()).map(|at| list.place(at)));
        packed.chain(self.recent.iter().filter(move |it| it.time < time).map(PendingReport::place))
    }

    /// Some reports, among which is the newest of each object.
    pub fn newest(&self) -> impl Iterator<Item = &PendingReport> {
        self.waiting.iter().flatten().map(|waiting| &waiting.newest).chain(&self.recent)
    }

    pub fn earliest_time(&self) -> Option<i64> {
        let packed = self.packed.iter().map(PackedReports::oldest);
        packed.chain(self.recent.iter().map(|report| report.time)).min()
    }

    /// How many reports each object has before `time`. Of the packed reports it reads none if all
    /// are later, and otherwise only the later ones.
    pub fn counts_before(&self, time: i64) -> [usize; BLOCK] {
        let mut counts = [0; BLOCK];
        if self.packed.iter().any(|list| list.oldest() < time) {
            for (count, waiting) in counts.iter_mut().zip(&self.waiting) {
                *count = waiting.map_or(0, |waiting| waiting.count);
            }
            for list in &self.packed {
                (0..list.count_from(time)).for_each(|at| counts[list.place(at)] -= 1);
            }
        }
        self.recent
            .iter()
            .for_each(|report| counts[report.place()] += usize::from(report.time < time));
        counts
    }

    /// Removes the reports before `time`, and hands each to `take`.
    #[inline]
    pub fn take_before(&mut self, time: i64, mut take: impl FnMut(PendingReport)) {
        let held = self.len();
        self.packed.retain_mut(|list| {
            let kept = list.count_from(time);
            for report in (kept..list.len()).rev().map(|at| list.get(at)) {
                let waiting = &mut self.waiting[report.place()];
                waiting.take_if(|waiting| {
                    waiting.count -= 1;
                    waiting.count == 0
                });
                take(report);
            }
            if kept > 0 {
                list.truncate(kept);
            }
            kept > 0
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
        self.recent.truncate(kept);
        let taken = held - self.len();
        let pace = taken.max(std::mem::replace(&mut self.last_taken, taken));
        if kept >= TOO_MANY_TO_READ_AGAIN && self.len() > MOST_READINGS * pace {
            self.pack();
        }
    }

    /// Packs the recent reports if enough of them are far beyond `watermark`. They come nearly in
    /// order, so one of them tells.
    pub fn pack_if_far_beyond(&mut self, watermark: i64) {
        let report = self.recent.iter().nth_back(SHORTEST_LIST - 1);
        if report.is_some_and(|report| report.time > watermark + LONG_WAIT_MS) {
            self.pack();
            self.recent = Vec::new();
        }
    }

    fn pack(&mut self) {
        let reports = &mut self.recent;
        self.waiting.resize(BLOCK, None);
        for &report in &*reports {
            let waiting =
                self.waiting[report.place()].get_or_insert(Waiting { count: 0, newest: report });
            waiting.count += 1;
            if report.time > waiting.newest.time {
                waiting.newest = report;
            }
        }
        // Reports come nearly in order, which this sort makes use of.
        reports.sort_by_key(|report| report.time);
        let length = reports.len().div_ceil(reports.len().div_ceil(LONGEST_LIST));
        self.packed.extend(reports.chunks(length).map(PackedReports::new));
        reports.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::world::Generator;
    use crate::engine::{Detector, Query, Report};
    use crate::geometry::Coordinates;
    use proptest::prelude::*;
    use rand::RngExt;

    fn in_order<'a>(reports: impl IntoIterator<Item = &'a PendingReport>) -> Vec<(i64, u32)> {
        let mut reports: Vec<_> =
            reports.into_iter().map(|report| (report.time, report.object)).collect();
        reports.sort_unstable();
        reports
    }

    #[test]
    fn a_list_keeps_its_room_through_one_empty_update_but_not_two() {
        let mut inbox = Inbox::default();
        (0..20_000).for_each(|time| {
            inbox.push(PendingReport { time, position: [0.0; 2], object: 0, extra: 0 })
        });
        let rooms = [(); 3].map(|()| {
            inbox.take_before(20_000, drop);
            inbox.recent.capacity()
        });
        assert_eq!(rooms.map(|room| room >= 20_000), [true, true, false]);
    }

    /// With all spare room, for a block that reports every 10 s while the watermark stands still.
    fn bytes_per_report(coordinate: impl Fn(f64) -> f64) -> f64 {
        let mut detector = Detector::new(Query::new(3, 2, 1.0), Coordinates::Planar).unwrap();
        let (mut generator, count) = (Generator::new(0), 100 * BLOCK);
        for number in 0..count {
            let time = 1_772_366_400_000 + (number * 10_000 / BLOCK) as i64;
            let position = [(); 2].map(|()| coordinate(generator.0.random_range(-1.0..1.0)));
            detector.push(Report::new(&(number % BLOCK).to_string(), time, position)).unwrap();
            if (number + 1) % (4 * BLOCK) == 0 {
                detector.advance(0).unwrap();
            }
        }
        let Inbox { recent, packed, waiting, .. } = &detector.objects.inboxes()[0];
        let bytes = recent.capacity() * size_of::<PendingReport>()
            + packed.capacity() * size_of::<PackedReports>()
            + packed.iter().map(PackedReports::heap_bytes).sum::<usize>()
            + waiting.capacity() * size_of::<Option<Waiting>>();
        bytes as f64 / count as f64
    }

    #[test]
    fn a_waiting_report_takes_at_most_20_bytes() {
        let sizes = [
            // Six decimals over two degrees, and seven over the world.
            (bytes_per_report(|share| (52e6 + share * 1e6).round() / 1e6), 9.5),
            (bytes_per_report(|share| (share * 180e7).round() / 1e7), 12.0),
            (bytes_per_report(|share| share * 180.0), 18.5),
            // Every exponent that a coordinate can have.
            (bytes_per_report(|share| share * (49.0 - share.abs() * 1100.0).exp2()), 20.0),
        ];
        assert!(sizes.iter().all(|(bytes, most)| bytes <= most), "{sizes:?}");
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
            let mut last_taken = 0;
            for (arrivals, step, ahead) in rounds {
                for (lead, object) in arrivals {
                    let report = PendingReport { time: watermark + lead, position: [0.0; 2], object, extra: 0 };
                    inbox.push(report);
                    plain.push(report);
                }
                watermark += step;
                let due: Vec<_> = plain.extract_if(.., |report| report.time < watermark).collect();
                let mut places: Vec<_> = inbox.places_before(watermark).collect();
                let mut expected: Vec<_> = due.iter().map(PendingReport::place).collect();
                places.sort_unstable();
                expected.sort_unstable();
                prop_assert_eq!(places, expected);
                let mut taken = Vec::new();
                inbox.take_before(watermark, |report| taken.push(report));
                prop_assert_eq!(in_order(&taken), in_order(&due));
                let pace = due.len().max(std::mem::replace(&mut last_taken, due.len()));
                prop_assert!(inbox.recent.len() <= TOO_MANY_TO_READ_AGAIN.max(MOST_READINGS * pace));
                inbox.pack_if_far_beyond(watermark + ahead - LONG_WAIT_MS);
                prop_assert_eq!(in_order(&inbox.iter().collect::<Vec<_>>()), in_order(&plain));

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
