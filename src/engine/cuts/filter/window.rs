//! Follows filter candidates from one partition to the next (Algorithm 2, lines 12 to 26).
//!
//! A candidate is *long-lived* once it has lasted k ticks, and only those are refined: they are
//! the paper's V_cand. The partitions of the last k ticks are kept, since a candidate that runs
//! through them may yet become long-lived.

use super::traj_dbscan::FilterClusters;
use crate::engine::candidates::{CandidateState, CandidateTracker};
use crate::engine::query::Query;
use crate::engine::ticks::{Tick, Ticks};
use std::collections::VecDeque;

/// A time partition of up to λ ticks (section 5.3).
#[derive(Debug)]
pub(crate) struct Partition {
    pub ticks: Ticks,
    /// `None` if it was not filtered: then every object is clustered at every tick.
    pub clusters: Option<FilterClusters>,
    /// The members of the long-lived candidates through it, some more than once.
    pub members: Vec<u32>,
}

/// Members of candidates that have just become long-lived, and that reach back to the tick `from`
/// in the partitions of an earlier batch. Those partitions must be refined again for them.
#[derive(Debug)]
pub(crate) struct Revisit {
    pub from: Tick,
    pub members: Vec<u32>,
}

/// Whether a candidate has been handed to refinement.
#[derive(Debug, Default)]
struct IsRefined(bool);

impl CandidateState for IsRefined {
    fn for_subset(&self) -> Self {
        Self(self.0)
    }
}

#[derive(Debug)]
pub(crate) struct Window {
    /// The partitions kept from earlier batches, then those of this batch.
    pub partitions: VecDeque<Partition>,
    /// How many are from earlier batches.
    pub kept: usize,
    pub revisit: Option<Revisit>,
    /// How many candidates have been handed to refinement so far.
    pub long_lived: u64,
    tracker: CandidateTracker<IsRefined>,
    /// After a partition with no filter, any group may be old, and so all must be refined.
    after_unfiltered: bool,
}

impl Window {
    pub fn new(query: &Query) -> Self {
        Self {
            partitions: VecDeque::new(),
            kept: 0,
            revisit: None,
            long_lived: 0,
            tracker: CandidateTracker::new(query.min_objects),
            after_unfiltered: true,
        }
    }

    /// Forgets everything, at a tick with too few objects for a cluster.
    pub fn reset(&mut self, objects: usize) {
        self.tracker.step(std::iter::empty(), objects, Tick::default(), drop);
        self.partitions.clear();
        self.kept = 0;
        self.after_unfiltered = false;
    }

    /// Members, summed over the candidates.
    pub fn candidate_members(&self) -> usize {
        self.tracker.members()
    }

    /// Frees the candidates. Any of them may go on unseen, as through a partition with no filter.
    pub fn give_up_candidates(&mut self, objects: usize) {
        self.refine_those_started_by(Tick::MAX);
        self.tracker.step(std::iter::empty(), objects, Tick::default(), drop);
        self.after_unfiltered = true;
    }

    /// Takes the next partition. The members of candidates that become long-lived with it are
    /// noted in every partition since their start.
    pub fn add(
        &mut self,
        ticks: Ticks,
        clusters: Option<FilterClusters>,
        query: &Query,
        objects: usize,
    ) {
        let old_enough = ticks.last - i64::from(query.min_ticks) + 1;
        if clusters.is_none() {
            // Any candidate may go on unseen.
            self.refine_those_started_by(Tick::MAX);
        }
        let start = if self.after_unfiltered { old_enough.min(ticks.first) } else { ticks.first };
        let groups = clusters.iter().flat_map(|clusters| clusters.suspects.iter());
        self.tracker.step(groups, objects, start, drop);
        if self.after_unfiltered {
            self.tracker.iter_mut().for_each(|candidate| candidate.state = IsRefined(true));
        }
        self.refine_those_started_by(old_enough);
        self.tracker.merge_starts_until(old_enough);
        let mut members = Vec::new();
        for candidate in self.tracker.iter().filter(|candidate| candidate.state.0) {
            members.extend_from_slice(&candidate.members);
        }
        self.after_unfiltered = clusters.is_none();
        self.partitions.push_back(Partition { ticks, clusters, members });
    }

    /// Hands to refinement, from its start on, each candidate that started by `latest_start`.
    fn refine_those_started_by(&mut self, latest_start: Tick) {
        for candidate in self.tracker.iter_mut() {
            if candidate.state.0 || candidate.start > latest_start {
                continue;
            }
            candidate.state = IsRefined(true);
            self.long_lived += 1;
            for (index, partition) in self.partitions.iter_mut().enumerate().rev() {
                if partition.ticks.last < candidate.start {
                    break;
                }
                if index < self.kept {
                    let revisit = self
                        .revisit
                        .get_or_insert(Revisit { from: Tick::MAX, members: Vec::new() });
                    revisit.from = revisit.from.min(candidate.start);
                    revisit.members.extend_from_slice(&candidate.members);
                    break;
                }
                partition.members.extend_from_slice(&candidate.members);
            }
        }
    }

    /// Ends a batch, and keeps only the partitions that a candidate not yet refined runs through.
    pub fn close_batch(&mut self) {
        let waiting = self.tracker.iter().filter(|candidate| !candidate.state.0);
        let earliest = waiting.map(|candidate| candidate.start).min().unwrap_or(Tick::MAX);
        while self.partitions.front().is_some_and(|partition| partition.ticks.last < earliest) {
            self.partitions.pop_front();
        }
        self.partitions.iter_mut().for_each(|partition| partition.members = Vec::new());
        self.kept = self.partitions.len();
    }
}
