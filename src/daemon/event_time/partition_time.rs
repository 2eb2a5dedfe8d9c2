//! A partition's time, by a vote of the objects in it.

use serde::{Deserialize, Serialize};

/// With one clock in twenty wrong, the wrong ones hold a majority of this many seats less than
/// once in 10^12 draws.
const SEATS: usize = 31;

/// Two wrong clocks may be the first to speak.
const LEAST_MAJORITY: usize = 3;

/// The latest report of one of the objects heard last.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(in crate::daemon) struct Vote {
    pub object: u64,
    pub time: i64,
    /// Votes are numbered from 1 in the order of the partition.
    pub number: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(in crate::daemon) struct Quorum {
    seats: Vec<Vote>,
    next_to_leave: usize,
    cast: u64,
    progress: Option<i64>,
    moved_by: u64,
    seats_ahead: usize,
}

impl Quorum {
    pub fn vote(&mut self, object: u64, time: i64) {
        let seat = match self.seats.iter().position(|vote| vote.object == object) {
            // A device that repeats its last fix says nothing about the time.
            Some(seat) if self.seats[seat].time == time => return,
            None if self.seats.len() == SEATS => {
                self.next_to_leave = (self.next_to_leave + 1) % SEATS;
                Some(self.next_to_leave)
            }
            seat => seat,
        };
        self.cast += 1;
        let vote = Vote { object, time, number: self.cast };
        let progress = self.progress.unwrap_or(i64::MIN);
        match seat {
            Some(seat) => {
                let old = std::mem::replace(&mut self.seats[seat], vote);
                self.seats_ahead -= usize::from(old.time > progress);
            }
            None => self.seats.push(vote),
        }
        self.seats_ahead += usize::from(time > progress);

        if self.seats_ahead >= self.majority().max(LEAST_MAJORITY) {
            let times = || self.seats.iter().map(|vote| vote.time);
            let ahead = times().map(|time| if time > progress { time } else { i64::MAX });
            let reached = ahead.fold(i64::MAX, i64::min);
            self.seats_ahead = times().filter(|&time| time > reached).count();
            self.progress = Some(reached);
            self.moved_by = self.cast;
        }
    }

    /// The latest time that a majority has reached.
    pub fn progress(&self) -> Option<i64> {
        self.progress
    }

    /// The number of the latest vote.
    pub fn cast(&self) -> u64 {
        self.cast
    }

    pub fn has_moved_since(&self, number: u64) -> bool {
        self.moved_by > number
    }

    pub fn votes_since(&self, number: u64) -> impl Iterator<Item = &Vote> {
        self.seats.iter().filter(move |vote| vote.number > number)
    }

    /// How many objects have said, since vote `number`, that it is not yet `time`.
    pub fn dissent(&self, number: u64, time: i64) -> usize {
        self.votes_since(number).filter(|vote| vote.time < time).count()
    }

    pub fn majority(&self) -> usize {
        (self.seats.len() / 2 + 1).max(2)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const HOUR: i64 = 3_600_000;

    #[test]
    fn wrong_clocks_do_not_move_time_even_if_they_speak_first_and_most() {
        let mut quorum = Quorum::default();
        for second in 0..100 {
            for burst in 0..50 {
                quorum.vote(100, second * 1000 + burst + HOUR);
                quorum.vote(101, second * 1000 + burst + 8760 * HOUR);
            }
            (0..3).for_each(|object| quorum.vote(object, second * 1000));
            assert_eq!(quorum.progress(), Some(second * 1000));
        }
    }

    #[test]
    fn a_fleet_that_resumes_in_the_morning_moves_time() {
        let mut quorum = Quorum::default();
        (0..500).for_each(|object| quorum.vote(object, 0));
        (0..15).for_each(|object| quorum.vote(object, 8 * HOUR));
        assert_eq!(quorum.progress(), Some(0));
        quorum.vote(15, 8 * HOUR);
        assert_eq!(quorum.progress(), Some(8 * HOUR));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn progress_is_the_highest_time_that_a_majority_ever_held(
            votes in prop::collection::vec((0..40u64, 0..60i64), 0..300),
        ) {
            let (mut quorum, mut highest) = (Quorum::default(), None);
            for (drift, (object, time)) in (0..).zip(votes) {
                quorum.vote(object, time + drift / 4);
                let mut times: Vec<_> = quorum.seats.iter().map(|vote| vote.time).collect();
                times.sort_unstable_by(|a, b| b.cmp(a));
                highest = highest.max(times.get((times.len() / 2).max(2)).copied());
                prop_assert_eq!(quorum.progress(), highest);
            }
        }
    }
}
