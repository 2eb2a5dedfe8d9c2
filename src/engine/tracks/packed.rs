//! Pending reports in time order and in few bytes, with every bit kept.

use super::column::Column;
use super::pending::{BLOCK, PendingReport};
use super::scale::Scale;
use std::ops::Range;

/// Reports of one block. The newest comes first, so that the oldest can be cut off.
#[derive(Clone, Debug)]
pub(super) struct PackedReports {
    len: usize,
    /// Most lists are wholly before or after a given time, which these two tell without a search.
    oldest: i64,
    newest: i64,
    times: Column,
    objects: Column,
    extras: Column,
    axes: [Axis; 2],
}

impl PackedReports {
    /// `reports` are in time order, and not empty.
    pub fn new(reports: &[PendingReport]) -> Self {
        let newest_first = reports.iter().rev();
        Self {
            len: reports.len(),
            oldest: reports[0].time,
            newest: reports[reports.len() - 1].time,
            times: Column::new(newest_first.clone().map(|report| report.time)),
            objects: Column::new(newest_first.clone().map(|report| report.object.into())),
            extras: Column::new(newest_first.clone().map(|report| report.extra.into())),
            axes: [0, 1].map(|axis| Axis::new(newest_first.clone().map(|it| it.position[axis]))),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn oldest(&self) -> i64 {
        self.oldest
    }

    #[inline]
    fn time(&self, index: usize) -> i64 {
        self.times.get(index)
    }

    /// The place in the block of one report's object.
    #[inline]
    pub fn place(&self, index: usize) -> usize {
        self.objects.get(index) as usize % BLOCK
    }

    #[inline]
    pub fn get(&self, index: usize) -> PendingReport {
        let [x, y] = &self.axes;
        let (position, object) = ([x.get(index), y.get(index)], self.objects.get(index) as u32);
        PendingReport {
            time: self.time(index),
            position,
            object,
            extra: self.extras.get(index) as u32,
        }
    }

    /// How many reports are at or after `time`.
    #[inline]
    pub fn count_from(&self, time: i64) -> usize {
        if self.oldest >= time {
            return self.len;
        }
        let (mut least, mut most) = (0, if self.newest < time { 0 } else { self.len });
        while least < most {
            let middle = least.midpoint(most);
            if self.time(middle) >= time { least = middle + 1 } else { most = middle }
        }
        least
    }

    /// The time of one in `stride` of the reports within `times`.
    pub fn sample_times(&self, times: &Range<i64>, stride: usize) -> impl Iterator<Item = i64> {
        let within = self.count_from(times.end)..self.count_from(times.start);
        within.step_by(stride).map(|index| self.time(index))
    }

    /// Keeps the newest `len` reports, which are not none.
    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            (self.len, self.oldest) = (len, self.time(len - 1));
            self.times.truncate(len);
            self.objects.truncate(len);
            self.extras.truncate(len);
            self.axes.iter_mut().for_each(|axis| axis.numbers.truncate(len));
        }
    }

    #[cfg(test)]
    pub fn heap_bytes(&self) -> usize {
        let [x, y] = &self.axes;
        [&self.times, &self.objects, &self.extras, &x.numbers, &y.numbers]
            .map(Column::heap_bytes)
            .iter()
            .sum()
    }
}

/// One coordinate of each report.
#[derive(Clone, Debug)]
struct Axis {
    scale: Scale,
    numbers: Column,
}

impl Axis {
    fn new(values: impl ExactSizeIterator<Item = f64> + Clone) -> Self {
        let mut numbers = Vec::with_capacity(values.len());
        let scale = Scale::fit(values, &mut numbers);
        let numbers = numbers.iter().map(|&number| Self::move_sign(scale, number));
        Self { scale, numbers: Column::new(numbers) }
    }

    #[inline]
    fn get(&self, index: usize) -> f64 {
        let number = Self::restore_sign(self.scale, self.numbers.get(index));
        self.scale.value(number).expect("the scale gave this number")
    }

    /// With the sign as their last bit, floats of like size are near each other whatever their
    /// signs. Flipping the new first bit keeps those below 2 next to those above.
    #[inline]
    fn move_sign(scale: Scale, number: i64) -> i64 {
        if scale == Scale::Bits { number.rotate_left(1) ^ i64::MIN } else { number }
    }

    #[inline]
    fn restore_sign(scale: Scale, number: i64) -> i64 {
        if scale == Scale::Bits { (number ^ i64::MIN).rotate_right(1) } else { number }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::coordinates::axis;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn every_bit_comes_back_also_once_the_oldest_are_cut_off(
            keys in prop::collection::vec((any::<i64>(), 0..BLOCK as u32), 1..12),
            unused_bits in 0..64u32, xs in axis(), ys in axis(), kept in 1..12usize,
        ) {
            let report = |((time, place), (x, y)): ((i64, u32), _)| {
                PendingReport { time: time >> unused_bits, position: [x, y], object: 1024 + place, extra: 0 }
            };
            let mut reports: Vec<_> = keys.into_iter().zip(xs.into_iter().zip(ys)).map(report).collect();
            reports.sort_by_key(|report| report.time);
            let mut packed = PackedReports::new(&reports);
            packed.truncate(kept);
            reports.reverse();
            reports.truncate(kept);

            prop_assert_eq!((packed.len(), packed.oldest()), (reports.len(), reports[reports.len() - 1].time));
            let bits = |it: PendingReport| (it.time, it.position.map(f64::to_bits), it.object);
            for (index, &report) in reports.iter().enumerate() {
                prop_assert_eq!(bits(packed.get(index)), bits(report));
                for time in [report.time, report.time.saturating_add(1)] {
                    prop_assert_eq!(packed.count_from(time), reports.partition_point(|it| it.time >= time));
                }
            }
        }
    }
}
