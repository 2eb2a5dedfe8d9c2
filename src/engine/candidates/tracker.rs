//! Follows groups from one set of clusters to the next. CMC takes a step for each tick, and the
//! filter one for each partition.
//!
//! Candidates that are covered by others are dropped.
//! `docs/paper.md` lists where this departs from the printed pseudocode, and why.

use super::candidate::{Candidate, Members, contains_all};
use super::cover::CoverSearch;
use super::memberships::{Intersections, Memberships};
use crate::engine::cluster::Groups;
use crate::engine::ticks::Tick;

/// When few leave a cluster of more members than this, looking for the leavers in each candidate
/// beats intersecting the candidate with the clusters.
const LARGE_CLUSTER: usize = 64;
/// Leavers are few while a candidate has this many members for each, since each costs a search.
const MEMBERS_PER_LEAVER: usize = 8;

/// What the user of a [`CandidateTracker`] keeps with each candidate.
pub(crate) trait CandidateState: Default {
    /// The state of a subset of this candidate that goes on without the rest.
    fn for_subset(&self) -> Self;
}

/// The paper's set of candidates V.
#[derive(Debug, Default)]
pub(crate) struct CandidateTracker<S> {
    min_objects: usize,
    clusters: Groups,
    /// The candidates in each of `clusters`. One that fits in several is listed under just one.
    candidates_in: Vec<Vec<Candidate<S>>>,
    old_clusters: Groups,
    old_candidates_in: Vec<Vec<Candidate<S>>>,
    memberships: Memberships,
    intersections: Intersections,
    leavers: Vec<u32>,
    /// This step's new candidates with their clusters, before the covered ones are dropped.
    new_candidates: Vec<(usize, Candidate<S>)>,
}

impl<S: CandidateState> CandidateTracker<S> {
    pub fn new(min_objects: u32) -> Self {
        Self { min_objects: min_objects as usize, ..Self::default() }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Candidate<S>> {
        self.candidates_in[..self.clusters.len()].iter().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Candidate<S>> {
        self.candidates_in[..self.clusters.len()].iter_mut().flatten()
    }

    /// Members, summed over the candidates.
    pub fn members(&self) -> usize {
        self.iter().map(|candidate| candidate.members.len()).sum()
    }

    /// Adds a candidate that neither covers another nor is covered.
    pub fn insert(&mut self, candidate: Candidate<S>) {
        self.clusters.push_slice(&candidate.members);
        self.candidates_in.truncate(self.clusters.len() - 1);
        self.candidates_in.push(vec![candidate]);
    }

    /// Moves on to `clusters`, whose members are numbered below `objects`: Algorithm 1, lines 8 to 24.
    /// Each cluster starts a candidate at `start`. Those that do not go on whole are handed to `ended`.
    pub fn step<'a>(
        &mut self,
        clusters: impl Iterator<Item = &'a [u32]>,
        objects: usize,
        start: Tick,
        mut ended: impl FnMut(Candidate<S>),
    ) {
        std::mem::swap(&mut self.clusters, &mut self.old_clusters);
        std::mem::swap(&mut self.candidates_in, &mut self.old_candidates_in);
        self.clusters.clear();
        clusters.for_each(|cluster| self.clusters.push_slice(cluster));
        if self.candidates_in.len() < self.clusters.len() {
            self.candidates_in.resize_with(self.clusters.len(), Vec::new);
        }
        self.intersections.reserve(self.clusters.len());
        self.memberships.fill(&self.clusters, objects);
        for old in 0..self.old_clusters.len() {
            self.carry_over(old, &mut ended);
        }
        // Lines 19 to 23. Unlike there, a cluster that continues a candidate starts one too.
        for (cluster, members) in self.clusters.iter().enumerate() {
            if !self.candidates_in[cluster]
                .iter()
                .any(|candidate| candidate.members.len() == members.len())
            {
                let members = Members::from_slice(members);
                self.new_candidates
                    .push((cluster, Candidate { members, start, state: S::default() }));
            }
        }
        // A new candidate never covers one that went on whole, or the candidate that it came from
        // would have done so a step earlier.
        self.new_candidates.sort_unstable_by_key(|(_, candidate)| candidate.covering_order());
        let mut search = CoverSearch::default();
        for (cluster, candidate) in self.new_candidates.drain(..) {
            let clusters = self.memberships.of(candidate.members[0]);
            if !search.is_covered(&candidate, &self.candidates_in, clusters) {
                search.push(&mut self.candidates_in, cluster, candidate);
            }
        }
        self.memberships.clear(&self.clusters);
    }

    /// Intersects the candidates of one old cluster with the new clusters (lines 8 to 18).
    fn carry_over(&mut self, old: usize, ended: &mut impl FnMut(Candidate<S>)) {
        let Self {
            min_objects,
            clusters,
            candidates_in,
            memberships,
            intersections,
            leavers,
            new_candidates,
            ..
        } = self;
        let (members, candidates) = (self.old_clusters.get(old), &mut self.old_candidates_in[old]);
        if let Some(successor) =
            memberships.of(members[0]).find(|&cluster| contains_all(clusters.get(cluster), members))
        {
            // Nobody has left, so the candidates need not be looked at.
            if candidates_in[successor].is_empty() {
                std::mem::swap(&mut candidates_in[successor], candidates);
            } else {
                candidates_in[successor].append(candidates);
            }
            return;
        }
        let mut only_successor = None;
        if members.len() > LARGE_CLUSTER {
            intersections.split(members, memberships);
            let mut successors = intersections.of_at_least(*min_objects);
            if let (Some((successor, stayers)), None) = (successors.next(), successors.next()) {
                let mut stayers = stayers.iter().peekable();
                leavers.clear();
                leavers
                    .extend(members.iter().filter(|member| stayers.next_if_eq(member).is_none()));
                only_successor = Some(successor);
            }
        }
        for candidate in candidates.drain(..) {
            let mut go_on = |cluster, members| {
                let subset = Candidate {
                    members,
                    start: candidate.start,
                    state: candidate.state.for_subset(),
                };
                new_candidates.push((cluster, subset));
            };
            let whole_in = match only_successor
                .filter(|_| leavers.len() * MEMBERS_PER_LEAVER < candidate.members.len())
            {
                Some(successor) => match without(&candidate.members, leavers) {
                    None => Some(successor),
                    Some(rest) => {
                        if rest.len() >= *min_objects {
                            go_on(successor, rest);
                        }
                        None
                    }
                },
                None => {
                    intersections.split(&candidate.members, memberships);
                    let whole_in = intersections.of_at_least(candidate.members.len()).next();
                    if whole_in.is_none() {
                        intersections.of_at_least(*min_objects).for_each(|(cluster, subset)| {
                            go_on(cluster, Members::from_slice(subset))
                        });
                    }
                    whole_in.map(|(cluster, _)| cluster)
                }
            };
            match whole_in {
                Some(cluster) => candidates_in[cluster].push(candidate),
                None => ended(candidate),
            }
        }
    }

    /// Adds the candidates of a tracker that reached the same step through other clusters.
    pub fn absorb(&mut self, mut other: Self, objects: usize) {
        other.drop_covered_by(self, objects);
        self.drop_covered_by(&mut other, objects);
        self.candidates_in.truncate(self.clusters.len());
        for (members, candidates) in other.clusters.iter().zip(other.candidates_in) {
            self.clusters.push_slice(members);
            self.candidates_in.push(candidates);
        }
    }

    fn drop_covered_by(&mut self, other: &mut Self, objects: usize) {
        other.memberships.fill(&other.clusters, objects);
        let mut search = CoverSearch::default();
        for candidates in &mut self.candidates_in {
            candidates.retain(|candidate| {
                let clusters = other.memberships.of(candidate.members[0]);
                !search.is_covered(candidate, &other.candidates_in, clusters)
            });
        }
        other.memberships.clear(&other.clusters);
    }

    /// Treats all starts up to `start` as equal, and drops the candidates that this covers within
    /// a cluster. It keeps a long-lived cluster from piling up a candidate for every step.
    pub fn merge_starts_until(&mut self, start: Tick) {
        let mut all = Vec::new();
        for kept in self.candidates_in[..self.clusters.len()].chunks_mut(1) {
            if kept[0].len() < 2 {
                continue;
            }
            all.append(&mut kept[0]);
            all.iter_mut().for_each(|candidate| candidate.start = candidate.start.max(start));
            all.sort_unstable_by_key(Candidate::covering_order);
            let mut search = CoverSearch::default();
            for candidate in all.drain(..) {
                if candidate.start > start || !search.is_covered(&candidate, kept, 0..1) {
                    search.push(kept, 0, candidate);
                }
            }
        }
    }
}

/// `members` less the `leavers`, or `None` if it has none of them.
fn without(members: &[u32], leavers: &[u32]) -> Option<Members> {
    let mut gone =
        leavers.iter().filter_map(|leaver| members.binary_search(leaver).ok()).peekable();
    gone.peek()?;
    let (mut rest, mut from) = (Members::with_capacity(members.len() - 1), 0);
    for at in gone.chain([members.len()]) {
        rest.extend_from_slice(&members[from..at]);
        from = at + 1;
    }
    Some(rest)
}
