//! The median of the objects' latest reports. Each such report is its object's *vote* on the time.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::object_clock::{ObjectClock, Vote};

/// The first two objects to report may both have wrong clocks, so it takes three to move time.
const LEAST_QUORUM: usize = 3;

/// A *round* ends when a majority has voted since the last one ended. Rounds measure how much has
/// been heard since a report, whatever the size of the fleet and however often it reports.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::daemon) struct Rounds {
    /// The numbers of the reports that ended the last three rounds, the latest first.
    pub ends: [u64; 3],
    /// How many objects have voted in this round.
    pub heard: usize,
}

#[derive(Debug, Default)]
pub(in crate::daemon) struct Votes {
    /// The latest time that a majority has reached. It never moves back.
    pub time: Option<i64>,
    /// The number of the report that last moved it.
    pub moved_by: u64,
    pub rounds: Rounds,
    voters: usize,
    away: usize,
    /// How many votes there are for each time after `time`, and their sum.
    ahead: BTreeMap<i64, usize>,
    ahead_count: usize,
}

impl Votes {
    pub fn restored<'a>(
        time: Option<i64>,
        moved_by: u64,
        rounds: Rounds,
        objects: impl Iterator<Item = &'a ObjectClock>,
    ) -> Self {
        let mut votes = Self { time, moved_by, rounds, ..Self::default() };
        objects.for_each(|object| votes.add(object));
        votes
    }

    pub fn voters(&self) -> usize {
        self.voters
    }

    pub fn away(&self) -> usize {
        self.away
    }

    /// Whether most of those that had a vote have gone to another time, as in the morning.
    pub fn are_most_away(&self) -> bool {
        self.away > self.voters
    }

    /// Whether the voters are too few for a majority.
    pub(super) fn are_few(&self) -> bool {
        self.voters < LEAST_QUORUM
    }

    /// Where the voters are too few for a majority, the time that all of them have reached.
    pub(super) fn slowest_of_few(&self) -> Option<i64> {
        if !self.are_few() || self.ahead_count < self.voters {
            return None;
        }
        self.ahead.first_key_value().map(|(&time, _)| time)
    }

    /// Whether a majority has voted twice since the report with this number. If that report's time
    /// was right, the median has reached it by now.
    pub fn have_answered(&self, number: u64) -> bool {
        number < self.rounds.ends[2]
    }

    /// Whether the voters can overrule one more object. A single one cannot, since its own reports
    /// may merely be out of order.
    pub(super) fn can_outvote(&self) -> bool {
        self.voters + 1 >= LEAST_QUORUM
    }

    fn quorum(&self) -> usize {
        (self.voters / 2 + 1).max(LEAST_QUORUM)
    }

    fn is_ahead(&self, object: &ObjectClock) -> bool {
        object.vote == Vote::Cast && Some(object.time) > self.time
    }

    pub(super) fn add(&mut self, object: &ObjectClock) {
        self.voters += usize::from(object.vote.is_present());
        self.away += usize::from(object.vote == Vote::Away);
        if self.is_ahead(object) {
            self.ahead_count += 1;
            *self.ahead.entry(object.time).or_default() += 1;
        }
    }

    /// Takes the object's vote away.
    pub(super) fn withdraw(&mut self, object: &mut ObjectClock) {
        self.voters -= usize::from(object.vote.is_present());
        self.away -= usize::from(object.vote == Vote::Away);
        if self.is_ahead(object)
            && let Entry::Occupied(mut count) = self.ahead.entry(object.time)
        {
            self.ahead_count -= 1;
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        object.vote = Vote::None;
    }

    /// Sets the object's vote aside, if it has one, until it is in step again.
    pub(super) fn send_away(&mut self, object: &mut ObjectClock) {
        if object.vote.is_present() {
            self.withdraw(object);
            object.vote = Vote::Away;
            self.add(object);
        }
    }

    /// Counts a vote toward the round, given the number of the object's vote before it.
    pub(super) fn count_in_round(&mut self, previous: u64, number: u64) {
        let [last, before, _] = self.rounds.ends;
        self.rounds.heard += usize::from(previous <= last && number > last);
        if self.rounds.heard >= self.quorum().min(self.voters) && number > last {
            self.rounds = Rounds { ends: [number, last, before], heard: 0 };
        }
    }

    /// Moves the time up to the median.
    pub(super) fn tally(&mut self, number: u64) {
        while self.ahead_count >= self.quorum()
            && let Some((time, count)) = self.ahead.pop_first()
        {
            self.ahead_count -= count;
            (self.time, self.moved_by) = (Some(time), self.moved_by.max(number));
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
        fn the_time_is_the_highest_that_a_majority_ever_held(
            changes in prop::collection::vec((0..40usize, 0..60i64, 0..8usize), 0..300),
        ) {
            let (mut votes, mut highest) = (Votes::default(), None);
            let mut objects = vec![ObjectClock::default(); 40];
            for (drift, (index, time, kind)) in (0..).zip(changes) {
                let object = &mut objects[index];
                votes.withdraw(object);
                object.time = time + drift / 4;
                object.vote = *[Vote::None, Vote::Abstains].get(kind).unwrap_or(&Vote::Cast);
                votes.add(object);
                votes.tally(0);

                let with = |vote| objects.iter().filter(move |object| object.vote == vote);
                let mut times: Vec<_> = with(Vote::Cast).map(|object| object.time).collect();
                times.sort_unstable_by(|a, b| b.cmp(a));
                let voters = times.len() + with(Vote::Abstains).count();
                highest = highest.max(times.get((voters / 2).max(2)).copied());
                prop_assert_eq!(votes.time, highest);
            }
        }
    }
}
