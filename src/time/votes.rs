//! A partition's time: the median of its live objects' latest reports, which are their *votes*.

use crate::support::time::UnixTime;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::settings::NEVER;

#[derive(Debug)]
pub(super) struct Votes {
    /// The latest time that a majority has reached. It never moves back.
    pub time: UnixTime,
    pub voters: usize,
    /// A *round* ends when a majority has voted since the last one ended. These are the numbers of
    /// the reports that ended the last two, the latest first.
    pub round_ends: [u64; 2],
    pub heard_in_round: usize,
    /// The number of the last report that has voted.
    pub last_vote: u64,
    /// How many votes there are for each time after `time`, and their sum.
    ahead: BTreeMap<UnixTime, usize>,
    ahead_count: usize,
}

impl Votes {
    pub fn new(time: UnixTime) -> Self {
        let (ahead, round_ends) = (BTreeMap::new(), [0; 2]);
        Self { time, voters: 0, round_ends, heard_in_round: 0, last_vote: 0, ahead, ahead_count: 0 }
    }

    /// Replaces one object's vote. [`NEVER`] is none.
    #[inline]
    pub fn change(&mut self, vote: &mut UnixTime, new: UnixTime) {
        let old = std::mem::replace(vote, new);
        self.voters = self.voters + usize::from(new > NEVER) - usize::from(old > NEVER);
        if old > self.time
            && let Entry::Occupied(mut count) = self.ahead.entry(old)
        {
            self.ahead_count -= 1;
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        if new > self.time {
            self.ahead_count += 1;
            *self.ahead.entry(new).or_default() += 1;
        }
    }

    /// Moves the time up to the median.
    #[inline]
    pub fn tally(&mut self) {
        while self.ahead_count > self.voters / 2
            && let Some((time, count)) = self.ahead.pop_first()
        {
            (self.time, self.ahead_count) = (time, self.ahead_count - count);
        }
    }

    /// Counts a vote toward the round, given the number of the object's vote before it. A lone voter
    /// ends no round, since it proves nobody wrong.
    #[inline]
    pub fn count_in_round(&mut self, previous: u64, number: u64) {
        let began = self.round_ends[0];
        self.last_vote = self.last_vote.max(number);
        self.heard_in_round += usize::from(previous <= began && number > began);
        if self.heard_in_round > (self.voters / 2).max(1) && number > began {
            self.end_round(number);
        }
    }

    pub fn end_round(&mut self, number: u64) {
        (self.round_ends, self.heard_in_round) = ([number, self.round_ends[0]], 0);
    }

    /// Whether a majority has voted since the report with this number. If that report's time was
    /// right, the median has reached it by now.
    pub fn have_answered(&self, number: u64) -> bool {
        number <= self.round_ends[1]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn the_time_is_the_highest_that_a_majority_ever_held(
            changes in prop::collection::vec((0..40usize, 0..60i64, 0..8usize), 0..300),
        ) {
            let (mut votes, mut highest, mut objects) = (Votes::new(NEVER), NEVER, [NEVER; 40]);
            for (drift, (index, time, kind)) in (0..).zip(changes) {
                votes.change(&mut objects[index], if kind == 0 { NEVER } else { UnixTime(time + drift / 4) });
                votes.tally();

                let mut times: Vec<_> = objects.into_iter().filter(|&it| it > NEVER).collect();
                times.sort_unstable_by(|a, b| b.cmp(a));
                highest = highest.max(times.get(times.len() / 2).copied().unwrap_or(NEVER));
                prop_assert_eq!((votes.time, votes.voters), (highest, times.len()));
            }
        }
    }
}
