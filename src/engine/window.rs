//! Follows filter candidates across partitions, and keeps the partitions of the last k ticks in
//! case a candidate through them lives long enough to need refining.

use super::Query;
use super::candidates::{Note, Tracker};
use super::filter::FilterClusters;

use super::piece::Ticks;
use std::collections::VecDeque;

#[derive(Debug)]
pub(super) struct Partition {
    pub ticks: Ticks,
    /// `None` if it was not filtered: then every object is clustered at every tick.
    pub found: Option<FilterClusters>,
    /// The members of the candidates through it that have lived k ticks, some more than once.
    pub seeds: Vec<u32>,
}

/// Objects whose past has to be refined after all, in partitions of an earlier round.
#[derive(Debug)]
pub(super) struct Revisit {
    pub from: i64,
    pub seeds: Vec<u32>,
}

/// Whether refinement is already following a candidate.
#[derive(Debug, Default)]
struct Followed(bool);

impl Note for Followed {
    fn for_part(&self) -> Self {
        Self(self.0)
    }
}

#[derive(Debug)]
pub(super) struct Window {
    /// The partitions kept from earlier rounds, then those of this round.
    pub partitions: VecDeque<Partition>,
    pub kept: usize,
    pub revisit: Option<Revisit>,
    /// How many candidates have lived k ticks.
    pub long_lived: u64,
    tracker: Tracker<Followed>,

    /// After a partition with no filter, any group may be old, and refinement is following all.
    after_unfiltered: bool,
}

impl Window {
    pub fn new(query: &Query) -> Self {
        Self {
            partitions: VecDeque::new(),
            kept: 0,
            revisit: None,
            long_lived: 0,
            tracker: Tracker::new(query.min_objects),

            after_unfiltered: true,
        }
    }

    /// Forgets everything, at a tick with too few objects for a cluster.
    pub fn reset(&mut self, objects: usize) {
        self.tracker.step(std::iter::empty(), objects, 0, drop);
        self.partitions.clear();
        self.kept = 0;
        self.after_unfiltered = false;
    }

    /// Members, summed over the candidates.
    pub fn candidate_members(&self) -> usize {
        self.tracker.members()
    }

    /// Takes the next partition, and marks the seeds that it reveals, in it and before it.
    pub fn add(
        &mut self,
        ticks: Ticks,
        found: Option<FilterClusters>,
        query: &Query,
        objects: usize,
    ) {
        let old_enough = ticks.last - i64::from(query.min_ticks) + 1;
        let mut seeds = Vec::new();
        if found.is_none() {
            // Any candidate may go on unseen.
            self.follow_those_since(i64::MAX);
        }
        let start = if self.after_unfiltered { old_enough.min(ticks.first) } else { ticks.first };
        self.tracker.step(
            found.iter().flat_map(|found| found.suspects.iter()),
            objects,
            start,
            drop,
        );
        if self.after_unfiltered {
            self.tracker.iter_mut().for_each(|candidate| candidate.note = Followed(true));
        }
        self.follow_those_since(old_enough);
        self.tracker.merge_starts_until(old_enough);
        for candidate in self.tracker.iter().filter(|candidate| candidate.note.0) {
            seeds.extend_from_slice(&candidate.members);
        }
        self.after_unfiltered = found.is_none();
        self.partitions.push_back(Partition { ticks, found, seeds });
    }

    /// Has refinement follow, from its start, each candidate that started by `latest_start`.
    fn follow_those_since(&mut self, latest_start: i64) {
        for candidate in self.tracker.iter_mut() {
            if candidate.note.0 || candidate.start > latest_start {
                continue;
            }
            candidate.note = Followed(true);
            self.long_lived += 1;
            for (index, partition) in self.partitions.iter_mut().enumerate().rev() {
                if partition.ticks.last < candidate.start {
                    break;
                }
                if index < self.kept {
                    let revisit =
                        self.revisit.get_or_insert(Revisit { from: i64::MAX, seeds: Vec::new() });
                    revisit.from = revisit.from.min(candidate.start);
                    revisit.seeds.extend_from_slice(&candidate.members);
                    break;
                }
                partition.seeds.extend_from_slice(&candidate.members);
            }
        }
    }

    /// Ends a round. Only partitions that a candidate not yet followed runs through can be needed again.
    pub fn close_round(&mut self) {
        let waiting = self.tracker.iter().filter(|candidate| !candidate.note.0);
        let earliest = waiting.map(|candidate| candidate.start).min().unwrap_or(i64::MAX);
        while self.partitions.front().is_some_and(|partition| partition.ticks.last < earliest) {
            self.partitions.pop_front();
        }
        self.partitions.iter_mut().for_each(|partition| partition.seeds = Vec::new());
        self.kept = self.partitions.len();
    }
}
