//! A candidate is a group that has been together since its start. One *covers* another if it has
//! all the other's members and starts no later.

use crate::engine::ticks::Tick;
use smallvec::SmallVec;
use std::cmp::Reverse;

/// Object numbers, in order.
pub(crate) type Members = SmallVec<[u32; 6]>;

#[derive(Debug)]
pub(crate) struct Candidate<S> {
    pub members: Members,
    pub start: Tick,
    pub state: S,
}

impl<S> Candidate<S> {
    pub(super) fn covers(&self, other: &Self) -> bool {
        self.start <= other.start && contains_all(&self.members, &other.members)
    }

    /// In this order, whatever covers a candidate comes before it.
    pub(super) fn covering_order(&self) -> (Reverse<usize>, Tick) {
        (Reverse(self.members.len()), self.start)
    }
}

/// Whether one sorted list has all of another.
pub(super) fn contains_all(whole: &[u32], subset: &[u32]) -> bool {
    if whole.len() <= subset.len() {
        return whole == subset;
    }
    let mut rest = whole;
    subset.iter().all(|member| {
        if rest.first() != Some(member) {
            rest = &rest[rest.partition_point(|other| other < member)..];
        }
        rest.split_off_first() == Some(member)
    })
}
