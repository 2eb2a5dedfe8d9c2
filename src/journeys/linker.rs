//! Sorts convoys into journeys as they come, and closes each journey once nothing can link to it.
//!
//! It keeps only the convoys that a later one could be linked to. So its memory follows the open
//! convoys, and not the length of a journey.

use super::links::{ConvoySpan, LinkRule};
use super::member_index::MemberIndex;
use crate::engine::{Event, Query};
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

/// What the user of a [`Linker`] keeps with each set.
pub(crate) trait Tally: Default {
    /// The two sets have turned out to be one.
    fn absorb(&mut self, other: Self);
}

impl<T> Tally for Vec<T> {
    fn absorb(&mut self, mut other: Self) {
        self.append(&mut other);
    }
}

/// A connected set of linked convoys.
#[derive(Default)]
pub(super) struct LinkedSet<T> {
    /// By id.
    pub open: HashMap<u64, ConvoySpan>,
    /// At least those that a later convoy could be linked to.
    pub ended: Vec<ConvoySpan>,
    pub tally: T,
    /// Everyone who took part.
    members: Vec<Arc<str>>,
    last_end: Option<i64>,
    /// The linker's horizon when `ended` was last cleared out.
    pruned_at: i64,
}

pub(crate) struct Linker<T> {
    rule: LinkRule,
    sets: HashMap<u64, LinkedSet<T>>,
    next_key: u64,
    index: MemberIndex,
    /// For each open convoy, the key of its set and its number in the index.
    open: HashMap<u64, (u64, u64)>,
    /// The last end and the key of each set that has no open convoy.
    dormant: BTreeSet<(Option<i64>, u64)>,
    /// Nothing can be linked any more to a convoy that ended before this.
    horizon: i64,
}

impl<T: Tally> Linker<T> {
    pub fn new(rule: LinkRule) -> Self {
        Self {
            rule,
            sets: HashMap::default(),
            next_key: 0,
            index: MemberIndex::default(),
            open: HashMap::default(),
            dormant: BTreeSet::new(),
            horizon: i64::MIN,
        }
    }

    pub(super) fn set(&self, key: u64) -> &LinkedSet<T> {
        &self.sets[&key]
    }

    pub fn tally_mut(&mut self, key: u64) -> &mut T {
        &mut self.sets.get_mut(&key).expect("a key is used only while its set lives").tally
    }

    pub fn set_of_open(&self, id: u64) -> Option<u64> {
        self.open.get(&id).map(|&(key, _)| key)
    }

    /// The sets that have a convoy linked to this one, if open convoys last to the tick `known`.
    pub fn linked_to(&self, convoy: &ConvoySpan, known: i64) -> Vec<u64> {
        self.index.linked_to(&convoy.members, [convoy.start, convoy.end], known, self.rule)
    }

    /// The same for what is left of a convoy that has just ended. It has no link which that one
    /// lacks, so any few of its members find the set.
    pub fn linked_to_remainder(&self, convoy: &ConvoySpan) -> Vec<u64> {
        let few = &convoy.members[..self.rule.min_objects];
        self.index.linked_to(few, [convoy.start, convoy.end], i64::MAX, self.rule)
    }

    /// Makes one set of those with these keys, or a new one if there are none. Returns its key.
    pub fn join(&mut self, keys: &[u64]) -> u64 {
        let Some(&kept) = keys.iter().max_by_key(|key| self.sets[key].members.len()) else {
            self.next_key += 1;
            self.sets.insert(self.next_key, LinkedSet::default());
            return self.next_key;
        };
        for &key in keys.iter().filter(|&&key| key != kept) {
            let LinkedSet { open, ended, tally, last_end, .. } = self.remove(key, Some(kept));
            open.keys().for_each(|&id| _ = self.open.entry(id).and_modify(|(key, _)| *key = kept));
            self.change(kept, |set| {
                set.open.extend(open);
                set.ended.extend(ended);
                set.last_end = set.last_end.max(last_end);
                set.tally.absorb(tally);
            });
        }
        kept
    }

    pub fn add_open(&mut self, key: u64, id: u64, convoy: ConvoySpan) {
        let number = self.index(key, &convoy, true);
        self.open.insert(id, (key, number));
        self.change(key, |set| drop(set.open.insert(id, convoy)));
    }

    pub fn add_ended(&mut self, key: u64, convoy: ConvoySpan) {
        self.index(key, &convoy, false);
        self.change(key, |set| set.push_ended(convoy));
    }

    /// Ends an open convoy, and returns the key of its set.
    pub fn end(&mut self, id: u64, end: i64) -> Option<u64> {
        let (key, number) = self.open.remove(&id)?;
        self.index.end(number, end);
        self.change(key, |set| {
            if let Some(convoy) = set.open.remove(&id) {
                set.push_ended(ConvoySpan { end, ..convoy });
            }
        });
        Some(key)
    }

    /// Promises that no convoy will be added that starts before `start`, unless it is part of one
    /// that is open now. Takes out the next set that this closes, with its key.
    pub fn pop_closed(&mut self, start: i64) -> Option<(u64, T)> {
        self.horizon = start.saturating_sub(self.rule.gap_ms);
        self.index.forget_before(self.horizon);
        let is_closed = |end: Option<i64>| start == i64::MAX || end < Some(self.horizon);
        let &(_, key) = self.dormant.first().filter(|&&(end, _)| is_closed(end))?;
        Some((key, self.remove(key, None).tally))
    }

    /// Links by another `rule` from now on, as if the convoys that ended at `end` had lasted `until`.
    pub(super) fn revise(&mut self, rule: LinkRule, end: i64, until: i64) {
        self.rule = rule;
        let keys = self.dormant.range((Some(end), 0)..=(Some(end), u64::MAX)).map(|&(_, key)| key);
        for key in keys.collect::<Vec<_>>() {
            let mut longer = Vec::new();
            self.change(key, |set| {
                for convoy in set.ended.iter_mut().filter(|it| it.end == end) {
                    convoy.end = until;
                    longer.push(convoy.clone());
                }
                set.last_end = Some(until);
            });
            longer.iter().for_each(|convoy| _ = self.index(key, convoy, false));
        }
    }

    fn index(&mut self, key: u64, convoy: &ConvoySpan, is_open: bool) -> u64 {
        let set = self.sets.get_mut(&key).expect("a key is used only while its set lives");
        self.index.add(key, convoy, is_open, &mut set.members)
    }

    fn change(&mut self, key: u64, change: impl FnOnce(&mut LinkedSet<T>)) {
        let set = self.sets.get_mut(&key).expect("a key is used only while its set lives");
        if set.open.is_empty() {
            self.dormant.remove(&(set.last_end, key));
        }
        if std::mem::replace(&mut set.pruned_at, self.horizon) != self.horizon {
            set.ended.retain(|convoy| convoy.end >= self.horizon);
        }
        change(set);
        if set.open.is_empty() {
            self.dormant.insert((set.last_end, key));
        }
    }

    /// Its members go `into` another set, if that is given.
    fn remove(&mut self, key: u64, into: Option<u64>) -> LinkedSet<T> {
        let set = self.sets.remove(&key).expect("a key is used only while its set lives");
        self.dormant.remove(&(set.last_end, key));
        let mut other = into.and_then(|into| self.sets.get_mut(&into));
        for member in &set.members {
            self.index.remove(member, key, into.zip(other.as_mut().map(|it| &mut it.members)));
        }
        set
    }
}

impl<T> LinkedSet<T> {
    fn push_ended(&mut self, convoy: ConvoySpan) {
        self.last_end = self.last_end.max(Some(convoy.end));
        self.ended.push(convoy);
    }
}

/// The earliest start of a convoy that is confirmed after the tick `decided`. One that starts
/// earlier is part of a convoy that is open at that tick, and so has no link which that one lacks.
pub(crate) fn earliest_new_start(decided: i64, query: &Query) -> i64 {
    decided.saturating_add(query.tick_ms - query.min_duration_ms())
}

/// The tick that decides an event.
pub(crate) fn deciding_tick(event: &Event, query: &Query) -> i64 {
    let known = event.start + (event.ticks as i64 - 1) * query.tick_ms;
    if event.end.is_some() { known + query.tick_ms } else { known }
}

/// The connected sets of some convoys that come in order of start, as places in that order. The sets
/// and their places are sorted.
pub(crate) fn connected_sets(
    convoys: impl Iterator<Item = ConvoySpan>,
    rule: LinkRule,
) -> Vec<Vec<usize>> {
    let (mut linker, mut sets) = (Linker::<Vec<usize>>::new(rule), Vec::new());
    for (place, convoy) in convoys.enumerate() {
        sets.extend(std::iter::from_fn(|| linker.pop_closed(convoy.start)).map(|(_, set)| set));
        let key = linker.join(&linker.linked_to(&convoy, i64::MAX));
        linker.add_ended(key, convoy);
        linker.tally_mut(key).push(place);
    }
    sets.extend(std::iter::from_fn(|| linker.pop_closed(i64::MAX)).map(|(_, set)| set));
    sets.iter_mut().for_each(|set| set.sort_unstable());
    sets.sort_unstable();
    sets
}

/// [`connected_sets`] for convoys in any order, as indexes. Sets and indexes are in order of start.
pub(crate) fn linked_sets(convoys: &[Event], rule: LinkRule) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..convoys.len()).collect();
    order.sort_by_key(|&index| convoys[index].start);
    let mut sets = connected_sets(order.iter().map(|&index| ConvoySpan::of(&convoys[index])), rule);
    sets.iter_mut().flatten().for_each(|place| *place = order[*place]);
    sets
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;
    use crate::journeys::links::end_of;
    use crate::testing::seeded;
    use proptest::prelude::*;

    /// For each convoy, the least index that it is connected to, straight from the definition.
    fn by_definition(convoys: &[Event], LinkRule { min_objects, gap_ms }: LinkRule) -> Vec<usize> {
        let are_linked = |a: &Event, b: &Event| {
            let common = a.members.iter().filter(|member| b.members.contains(member)).count();
            a.start <= end_of(b) + gap_ms && b.start <= end_of(a) + gap_ms && common >= min_objects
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
            gap_ms in prop::sample::select(vec![0, 999, 1000, 5000]),
        ) {
            let rule = LinkRule { min_objects, gap_ms };
            let convoys: Vec<Event> =
                groups.iter().map(|(members, start, more)| convoy(members, *start, start + more)).collect();
            let mut labels = vec![usize::MAX; convoys.len()];
            for set in linked_sets(&convoys, rule) {
                prop_assert!(set.is_sorted_by_key(|&index| convoys[index].start));
                set.iter().for_each(|&index| labels[index] = *set.iter().min().unwrap());
            }
            prop_assert_eq!(labels, by_definition(&convoys, rule));
        }
    }
}
