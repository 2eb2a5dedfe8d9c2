//! Finds out whether a candidate is covered by another.

use super::candidate::Candidate;

/// Indexing a member costs about as much as this many comparisons.
const COMPARISONS_PER_MEMBER: usize = if cfg!(test) { 0 } else { 2 };
/// Below this, an index is not even weighed. Tests use numbers that their small worlds reach.
const FEW_COMPARISONS: usize = if cfg!(test) { 20 } else { 1 << 14 };

/// Looks for covering candidates in the lists of some clusters. A city may be one cluster with
/// thousands of candidates, so once comparing has cost as much as an index would, it builds one.
#[derive(Default)]
pub(super) struct CoverSearch {
    comparisons: usize,
    /// What an index would have cost when that was last worked out.
    index_cost: usize,
    index: Option<MemberIndex>,
}

/// For each object, a linked list of the candidates that have it.
#[derive(Default)]
struct MemberIndex {
    /// One more than the number of each object's last entry, or zero.
    last: Vec<usize>,
    /// A candidate's cluster and its place there, and what `last` was before.
    entries: Vec<([u32; 2], usize)>,
}

impl MemberIndex {
    fn add(&mut self, members: &[u32], place: [usize; 2]) {
        let objects = members.last().map_or(0, |&greatest| greatest as usize + 1);
        self.last.resize(self.last.len().max(objects), 0);
        for &member in members {
            let before = std::mem::replace(&mut self.last[member as usize], self.entries.len() + 1);
            self.entries.push((place.map(|at| at as u32), before));
        }
    }

    fn places_of(&self, object: u32) -> impl Iterator<Item = [usize; 2]> {
        let entry = |link: usize| self.entries.get(link.checked_sub(1)?);
        let last = self.last.get(object as usize).and_then(|&link| entry(link));
        std::iter::successors(last, move |&&(_, before)| entry(before))
            .map(|(place, _)| place.map(|at| at as usize))
    }
}

impl CoverSearch {
    /// `clusters` are those with the candidate's first member, since whatever covers it is in one.
    #[inline]
    pub fn is_covered<S>(
        &mut self,
        candidate: &Candidate<S>,
        candidates_in: &[Vec<Candidate<S>>],
        mut clusters: impl Iterator<Item = usize>,
    ) -> bool {
        if self.index.is_none() && self.comparisons > self.index_cost.max(FEW_COMPARISONS) {
            self.index_if_cheaper(candidates_in);
        }
        match &self.index {
            Some(index) => (index.places_of(candidate.members[0]))
                .any(|[cluster, place]| candidates_in[cluster][place].covers(candidate)),
            None => clusters.any(|cluster| {
                self.comparisons += candidates_in[cluster].len();
                candidates_in[cluster].iter().any(|other| other.covers(candidate))
            }),
        }
    }

    /// Adds a candidate to the lists that are searched.
    #[inline]
    pub fn push<S>(
        &mut self,
        candidates_in: &mut [Vec<Candidate<S>>],
        cluster: usize,
        candidate: Candidate<S>,
    ) {
        if let Some(index) = &mut self.index {
            index.add(&candidate.members, [cluster, candidates_in[cluster].len()]);
        }
        candidates_in[cluster].push(candidate);
    }

    #[cold]
    fn index_if_cheaper<S>(&mut self, candidates_in: &[Vec<Candidate<S>>]) {
        let cost = |candidate: &Candidate<S>| COMPARISONS_PER_MEMBER * candidate.members.len();
        self.index_cost = candidates_in.iter().flatten().map(cost).sum();
        if self.comparisons < self.index_cost / 2 {
            return;
        }
        let index = self.index.insert(MemberIndex::default());
        for (cluster, candidates) in candidates_in.iter().enumerate() {
            for (place, candidate) in candidates.iter().enumerate() {
                index.add(&candidate.members, [cluster, place]);
            }
        }
    }
}
