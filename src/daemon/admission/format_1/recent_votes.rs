//! A partition's time in state format 1: the median of its last 31 objects. **It is frozen.**

/// How many objects have a vote.
pub(in crate::daemon) const VOTERS: usize = 31;

/// The first two objects to report may both have wrong clocks, so it takes three to move time.
const VOTES_TO_MOVE: usize = 3;

/// One object alone never outvotes another.
const LEAST_MAJORITY: usize = 2;

/// The latest report of one of the objects that reported last.
#[derive(Clone, Copy, Debug)]
pub(in crate::daemon) struct RecentVote {
    /// A hash of the object's id.
    pub object: u64,
    pub time: i64,
    /// Votes are numbered from 1 in the order of the partition.
    pub number: u64,
}

#[derive(Debug, Default)]
pub(in crate::daemon) struct RecentVotes {
    /// One for each of up to [`VOTERS`] objects.
    pub votes: Vec<RecentVote>,
    /// Once `votes` is full, each new object replaces the vote after this index, going round.
    pub last_replaced: usize,
    /// How many votes there have been, which is also the number of the latest.
    pub vote_count: u64,
    /// The latest time that a majority has reached. It never moves back.
    pub time: Option<i64>,
    /// The number of the vote that last moved `time`.
    pub moved_by_vote: u64,
    /// How many of `votes` are later than `time`. Keeping count spares a search at each report.
    pub votes_ahead: usize,
}

impl RecentVotes {
    pub fn vote(&mut self, object: u64, time: i64) {
        let index = match self.votes.iter().position(|vote| vote.object == object) {
            // A device that repeats its last fix says nothing about the time.
            Some(index) if self.votes[index].time == time => return,
            None if self.votes.len() == VOTERS => {
                self.last_replaced = (self.last_replaced + 1) % VOTERS;
                Some(self.last_replaced)
            }
            index => index,
        };
        self.vote_count += 1;
        let vote = RecentVote { object, time, number: self.vote_count };
        let current = self.time.unwrap_or(i64::MIN);
        match index {
            Some(index) => {
                let old = std::mem::replace(&mut self.votes[index], vote);
                self.votes_ahead -= usize::from(old.time > current);
            }
            None => self.votes.push(vote),
        }
        self.votes_ahead += usize::from(time > current);

        if self.votes_ahead >= self.majority().max(VOTES_TO_MOVE) {
            let times = || self.votes.iter().map(|vote| vote.time);
            let ahead = times().map(|time| if time > current { time } else { i64::MAX });
            let reached = ahead.fold(i64::MAX, i64::min);
            self.votes_ahead = times().filter(|&time| time > reached).count();
            self.time = Some(reached);
            self.moved_by_vote = self.vote_count;
        }
    }

    pub fn votes_since(&self, vote_number: u64) -> impl Iterator<Item = &RecentVote> {
        self.votes.iter().filter(move |vote| vote.number > vote_number)
    }

    /// How many objects have reported a time before `time`, since the vote with this number.
    pub fn count_earlier(&self, vote_number: u64, time: i64) -> usize {
        self.votes_since(vote_number).filter(|vote| vote.time < time).count()
    }

    pub fn majority(&self) -> usize {
        (self.votes.len() / 2 + 1).max(LEAST_MAJORITY)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const HOUR: i64 = 3_600_000;

    #[test]
    fn wrong_clocks_do_not_move_time_even_if_they_speak_first_and_most() {
        let mut partition = RecentVotes::default();
        for second in 0..100 {
            for burst in 0..50 {
                partition.vote(100, second * 1000 + burst + HOUR);
                partition.vote(101, second * 1000 + burst + 8760 * HOUR);
            }
            (0..3).for_each(|object| partition.vote(object, second * 1000));
            assert_eq!(partition.time, Some(second * 1000));
        }
    }

    #[test]
    fn a_fleet_that_resumes_in_the_morning_moves_time() {
        let mut partition = RecentVotes::default();
        (0..500).for_each(|object| partition.vote(object, 0));
        (0..15).for_each(|object| partition.vote(object, 8 * HOUR));
        assert_eq!(partition.time, Some(0));
        partition.vote(15, 8 * HOUR);
        assert_eq!(partition.time, Some(8 * HOUR));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn the_time_is_the_highest_that_a_majority_ever_held(
            votes in prop::collection::vec((0..40u64, 0..60i64), 0..300),
        ) {
            let (mut partition, mut highest) = (RecentVotes::default(), None);
            for (drift, (object, time)) in (0..).zip(votes) {
                partition.vote(object, time + drift / 4);
                let mut times: Vec<_> = partition.votes.iter().map(|vote| vote.time).collect();
                times.sort_unstable_by(|a, b| b.cmp(a));
                highest = highest.max(times.get((times.len() / 2).max(2)).copied());
                prop_assert_eq!(partition.time, highest);
            }
        }
    }
}
