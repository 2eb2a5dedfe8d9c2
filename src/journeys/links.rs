//! When two convoys belong to one journey.

use crate::engine::{Event, Query};
use std::cmp::Ordering;
use std::sync::Arc;

/// Objects' ids, sorted by bytes.
pub(crate) type Members = Arc<[Arc<str>]>;

/// The last tick of a convoy. One that is open has none yet.
pub(crate) fn end_of(convoy: &Event) -> i64 {
    convoy.end.unwrap_or(i64::MAX)
}

/// Who was together, from which tick to which.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ConvoySpan {
    pub members: Members,
    pub start: i64,
    pub end: i64,
}

impl ConvoySpan {
    pub fn of(convoy: &Event) -> Self {
        Self { members: convoy.members.clone(), start: convoy.start, end: end_of(convoy) }
    }
}

/// Two convoys are linked when they have `min_objects` members in common, and the later one starts
/// at most `gap_ms` after the earlier one ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkRule {
    pub min_objects: usize,
    pub gap_ms: i64,
}

impl LinkRule {
    pub fn new(query: &Query, gap_ms: i64) -> Self {
        Self { min_objects: query.min_objects as usize, gap_ms }
    }

    pub(super) fn links(self, a: &ConvoySpan, b: &ConvoySpan) -> bool {
        self.bridges([a.start, a.end], [b.start, b.end])
            && share(&a.members, &b.members, self.min_objects)
    }

    /// Whether two convoys with these starts and ends are near enough in time.
    pub(super) fn bridges(self, a: [i64; 2], b: [i64; 2]) -> bool {
        a[0].max(b[0]) <= a[1].min(b[1]).saturating_add(self.gap_ms)
    }

    /// Of some keys, each of which stands for one member in common, those that come often enough.
    pub(super) fn often_enough(self, mut keys: Vec<u64>) -> Vec<u64> {
        keys.sort_unstable();
        let runs = keys.chunk_by(|a, b| a == b);
        runs.filter(|run| run.len() >= self.min_objects).map(|run| run[0]).collect()
    }
}

/// Whether two sorted lists have at least `enough` ids in common.
pub(super) fn share(mut a: &[Arc<str>], mut b: &[Arc<str>], mut enough: usize) -> bool {
    /// A search in the longer list beats walking along it once it is this many times as long.
    const LOPSIDED: usize = 16;
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    if short.len() * LOPSIDED <= long.len() {
        let mut rest = short;
        while enough > 0 && rest.len() >= enough {
            enough -= usize::from(long.binary_search(&rest[0]).is_ok());
            rest = &rest[1..];
        }
        return enough == 0;
    }
    while enough > 0 && a.len().min(b.len()) >= enough {
        match a[0].cmp(&b[0]) {
            Ordering::Less => a = &a[1..],
            Ordering::Greater => b = &b[1..],
            Ordering::Equal => (a, b, enough) = (&a[1..], &b[1..], enough - 1),
        }
    }
    enough == 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::collection::btree_set;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]
        #[test]
        fn lists_of_any_lengths_share_their_intersection(
            few in btree_set("[a-m]{2}", 0..8),
            many in btree_set("[a-m]{2}", 0..120),
            enough in 0..5_usize,
        ) {
            let expected = few.intersection(&many).count() >= enough;
            let [few, many] = [few, many].map(|ids| ids.into_iter().map(Arc::from).collect::<Vec<_>>());
            prop_assert_eq!([share(&few, &many, enough), share(&many, &few, enough)], [expected; 2]);
        }
    }
}
