//! Finds the convoys that a new one is linked to, by way of its members.
//!
//! A crowd has thousands of convoys with thousands of members each. Going from a member to its
//! convoys meets only those that have something in common with the new one.

use super::links::{ConvoySpan, LinkRule};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::sync::Arc;

/// One member's part in one set of convoys.
struct Part {
    key: u64,
    /// The numbers of its convoys, mostly the newest last. Some may be forgotten.
    convoys: SmallVec<[u64; 2]>,
}

#[derive(Clone, Copy)]
struct Times {
    start: i64,
    end: i64,
    is_open: bool,
}

#[derive(Default)]
pub(super) struct MemberIndex {
    parts: HashMap<Arc<str>, SmallVec<[Part; 1]>>,
    /// By number, at least the convoys that a later one could be linked to.
    times: HashMap<u64, Times>,
    next_number: u64,
    /// How many convoys were left when some were last forgotten.
    kept: usize,
}

impl MemberIndex {
    /// Adds a convoy to a set, and to `members` those who are new in it. Returns the convoy's number.
    pub fn add(
        &mut self,
        key: u64,
        convoy: &ConvoySpan,
        is_open: bool,
        members: &mut Vec<Arc<str>>,
    ) -> u64 {
        self.next_number += 1;
        self.times
            .insert(self.next_number, Times { start: convoy.start, end: convoy.end, is_open });
        for member in convoy.members.iter() {
            let parts = match self.parts.get_mut(member) {
                Some(parts) => parts,
                None => self.parts.entry(member.clone()).or_default(),
            };
            let convoys = convoys_in(parts, key, || members.push(member.clone()));
            if convoys.len() == convoys.capacity() {
                convoys.retain(|number| self.times.contains_key(number));
                convoys.reserve_exact(convoys.len());
            }
            convoys.push(self.next_number);
        }
        self.next_number
    }

    pub fn end(&mut self, number: u64, end: i64) {
        self.times.entry(number).and_modify(|times| (times.end, times.is_open) = (end, false));
    }

    /// Nothing will be linked any more to a convoy that has ended before `horizon`.
    pub fn forget_before(&mut self, horizon: i64) {
        if self.times.len() > self.kept + self.kept / 4 {
            self.times.retain(|_, times| times.end >= horizon);
            self.kept = self.times.len();
        }
    }

    /// Takes a member out of a set. With `into`, its convoys go to that set and its list of members.
    pub fn remove(&mut self, member: &Arc<str>, key: u64, into: Option<(u64, &mut Vec<Arc<str>>)>) {
        let parts = self.parts.get_mut(member).expect("every member is listed");
        let own =
            parts.remove(parts.iter().position(|it| it.key == key).expect("it is in the set"));
        match into {
            Some((key, members)) => {
                convoys_in(parts, key, || members.push(member.clone())).extend(own.convoys)
            }
            None if parts.is_empty() => drop(self.parts.remove(member)),
            None => {}
        }
    }

    /// The keys of the sets with a convoy linked to one of these `members`, in order. Open convoys
    /// last to the tick `known`.
    pub fn linked_to(
        &self,
        members: &[Arc<str>],
        [start, end]: [i64; 2],
        known: i64,
        rule: LinkRule,
    ) -> Vec<u64> {
        let parts = members.iter().filter_map(|member| self.parts.get(member)).flatten();
        let mut parts: Vec<_> = parts.map(|part| (part.key, &part.convoys[..])).collect();
        parts.sort_unstable_by_key(|&(key, _)| key);
        let is_near = |number: u64| {
            self.times.get(&number).is_some_and(|other| {
                let other_end = if other.is_open { other.end.min(known) } else { other.end };
                rule.bridges([start, end], [other.start, other_end])
            })
        };
        let sets = parts.chunk_by_mut(|a, b| a.0 == b.0);
        sets.filter_map(|own| {
            have_one_in_common(own, rule.min_objects, is_near).then_some(own[0].0)
        })
        .collect()
    }
}

fn convoys_in(
    parts: &mut SmallVec<[Part; 1]>,
    key: u64,
    if_new: impl FnOnce(),
) -> &mut SmallVec<[u64; 2]> {
    let place = parts.iter().position(|part| part.key == key).unwrap_or_else(|| {
        if_new();
        parts.push(Part { key, convoys: SmallVec::new() });
        parts.len() - 1
    });
    &mut parts[place].convoys
}

/// Whether `enough` of the lists have a convoy that counts. It takes the newest of each first, which
/// mostly tells.
fn have_one_in_common(
    mut lists: &mut [(u64, &[u64])],
    enough: usize,
    counts: impl Fn(u64) -> bool,
) -> bool {
    let mut seen = HashMap::<u64, usize>::default();
    if lists.len() < enough {
        return false;
    }
    while !lists.is_empty() {
        let mut going_on = 0;
        for at in 0..lists.len() {
            let Some((&number, rest)) = lists[at].1.split_last() else { continue };
            let count = seen.entry(number).and_modify(|count| *count += 1).or_insert(1);
            if *count == enough && counts(number) {
                return true;
            }
            lists[going_on].1 = rest;
            going_on += 1;
        }
        lists = &mut lists[..going_on];
    }
    false
}
