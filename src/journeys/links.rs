//! Which convoys belong to one journey. Two are linked when they share a tick and `m` members.

use crate::engine::Event;
use foldhash::HashMap;
use std::cmp::Ordering;
use std::sync::Arc;

/// The last tick of a convoy. One that is open has none yet.
pub(crate) fn end_of(convoy: &Event) -> i64 {
    convoy.end.unwrap_or(i64::MAX)
}

/// The connected sets of linked convoys, as indexes. UnionFind and indexes are in order of start.
///
/// A depot has thousands of convoys open at once that share thousands of members, so a convoy is
/// compared only with the sets that its members are in, and only until one link is found.
pub(crate) fn linked_sets(convoys: &[Event], min_objects: usize) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..convoys.len()).collect();
    order.sort_by_key(|&index| convoys[index].start);
    let mut sets = UnionFind::new(convoys.len());
    // For each object, the sets that it is in, and until when.
    let mut sets_of: HashMap<&str, Vec<(usize, i64)>> = HashMap::default();
    let mut nearby = Vec::new();
    for &index in &order {
        let convoy = &convoys[index];
        for member in convoy.members() {
            let sets_of = sets_of.entry(member).or_default();
            sets_of.retain(|&(_, until)| until >= convoy.start);
            sets_of.iter_mut().for_each(|(set, _)| *set = sets.root(*set));
            sets_of.sort_unstable_by(|a, b| b.cmp(a));
            sets_of.dedup_by_key(|&mut (set, _)| set);
            nearby.extend(sets_of.iter().map(|&(set, _)| set));
            sets_of.push((index, end_of(convoy)));
        }
        nearby.sort_unstable();
        nearby.dedup();
        for set in nearby.drain(..) {
            if sets.has_link(set, convoy, convoys, min_objects) {
                sets.join(set, index);
            }
        }
    }

    let mut numbers = HashMap::default();
    let mut linked: Vec<Vec<usize>> = Vec::new();
    for index in order {
        let number = *numbers.entry(sets.root(index)).or_insert(linked.len());
        if number == linked.len() {
            linked.push(Vec::new());
        }
        linked[number].push(index);
    }
    linked
}

/// Whether two sorted lists have at least `enough` ids in common.
pub(super) fn share(mut a: &[Arc<str>], mut b: &[Arc<str>], mut enough: usize) -> bool {
    while enough > 0 && a.len().min(b.len()) >= enough {
        match a[0].cmp(&b[0]) {
            Ordering::Less => a = &a[1..],
            Ordering::Greater => b = &b[1..],
            Ordering::Equal => (a, b, enough) = (&a[1..], &b[1..], enough - 1),
        }
    }
    enough == 0
}

/// Union-find over convoys, in which each root lists the convoys that may still be open.
struct UnionFind {
    parents: Vec<usize>,
    open: Vec<Vec<usize>>,
}

impl UnionFind {
    fn new(count: usize) -> Self {
        Self { parents: (0..count).collect(), open: (0..count).map(|index| vec![index]).collect() }
    }

    fn root(&mut self, mut index: usize) -> usize {
        while self.parents[index] != index {
            self.parents[index] = self.parents[self.parents[index]];
            index = self.parents[index];
        }
        index
    }

    /// `convoy` starts no earlier than any convoy in the set.
    fn has_link(&mut self, set: usize, convoy: &Event, all: &[Event], min_objects: usize) -> bool {
        let open = &mut self.open[set];
        for at in (0..open.len()).rev() {
            let other = &all[open[at]];
            if end_of(other) < convoy.start {
                open.swap_remove(at);
            } else if share(&other.members, &convoy.members, min_objects) {
                return true;
            }
        }
        false
    }

    fn join(&mut self, a: usize, b: usize) {
        let mut roots = [self.root(a), self.root(b)];
        roots.sort_by_key(|&root| self.open[root].len());
        let [lesser, greater] = roots;
        self.parents[lesser] = greater;
        let moved = std::mem::take(&mut self.open[lesser]);
        self.open[greater].extend(moved);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;
    use crate::testing::seeded;
    use proptest::prelude::*;

    /// For each convoy, the least index that it is connected to, straight from the definition.
    fn by_definition(convoys: &[Event], min_objects: usize) -> Vec<usize> {
        let are_linked = |a: &Event, b: &Event| {
            let common = a.members.iter().filter(|member| b.members.contains(member)).count();
            a.start <= end_of(b) && b.start <= end_of(a) && common >= min_objects
        };
        let mut labels: Vec<usize> = (0..convoys.len()).collect();
        for _ in convoys {
            for (a, first) in convoys.iter().enumerate() {
                for (b, _) in convoys.iter().enumerate().filter(|(_, b)| are_linked(first, b)) {
                    labels[a] = labels[a].min(labels[b]);
                }
            }
        }
        labels
    }

    proptest! {
        #![proptest_config(seeded(256))]
        #[test]
        fn the_sets_are_those_of_the_definition(
            groups in prop::collection::vec(
                (prop::sample::subsequence(vec!["a", "b", "c", "d", "e", "f", "g", "h"], 2..6), 0..30_i64, 0..8_i64),
                0..25,
            ),
            min_objects in 2..5_usize,
        ) {
            let convoys: Vec<Event> =
                groups.iter().map(|(members, start, more)| convoy(members, *start, start + more)).collect();
            let mut labels = vec![usize::MAX; convoys.len()];
            for set in linked_sets(&convoys, min_objects) {
                prop_assert!(set.is_sorted_by_key(|&index| convoys[index].start));
                set.iter().for_each(|&index| labels[index] = *set.iter().min().unwrap());
            }
            prop_assert_eq!(labels, by_definition(&convoys, min_objects));
        }
    }
}
