//! The stretches of time from which reports were used. Events may have been published for these,
//! so a feed that comes back to one of them may be sending the same reports again.

use crate::support::time::{Millis, UnixTime};

/// More than the nights of a month. Beyond that, the oldest two stretches become one.
const MOST_STRETCHES: usize = 64;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct UsedTimes {
    /// The first and last time of each, in order.
    pub stretches: Vec<(UnixTime, UnixTime)>,
}

impl UsedTimes {
    pub fn contains(&self, time: UnixTime) -> bool {
        self.stretches.iter().any(|&(first, last)| (first..=last).contains(&time))
    }

    /// Stretches that are no more than `gap` apart become one.
    #[inline]
    pub fn add(&mut self, time: UnixTime, gap: Millis) {
        match self.stretches.last_mut() {
            Some((first, last)) if (*first..=*last + gap).contains(&time) => {
                *last = time.max(*last)
            }
            _ => self.insert(time, gap),
        }
    }

    fn insert(&mut self, time: UnixTime, gap: Millis) {
        let stretches = &mut self.stretches;
        stretches.insert(stretches.partition_point(|&(first, _)| first < time), (time, time));
        stretches.dedup_by(|later, earlier| {
            let joins = later.0 <= earlier.1 + gap;
            if joins {
                earlier.1 = earlier.1.max(later.1);
            }
            joins
        });
        if stretches.len() > MOST_STRETCHES {
            stretches[0].0 = stretches.remove(0).0;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn no_used_time_is_forgotten_and_gaps_stay_while_there_is_room(
            times in prop::collection::vec(0..3000i64, 1..200),
        ) {
            let mut used = UsedTimes::default();
            times.iter().for_each(|&time| used.add(UnixTime(time), Millis(10)));
            prop_assert!(used.stretches.len() <= MOST_STRETCHES);
            prop_assert!(times.iter().all(|&time| used.contains(UnixTime(time))));
            if times.len() <= MOST_STRETCHES {
                let is_far = |other: &i64| times.iter().all(|time| (time - other).abs() > 10);
                prop_assert!((0..3000).filter(is_far).all(|other| !used.contains(UnixTime(other))));
            }
        }
    }
}
