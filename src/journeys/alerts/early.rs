//! The early convoys of each journey, which are kept until the exact answer has passed them.

use crate::journeys::links::{ConvoySpan, LinkRule, share};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::sync::Arc;

/// A depot has thousands. Losing one costs at worst a journey that is formed and then merged.
const MOST_FOR_A_JOURNEY: usize = 256;

#[derive(Default)]
pub(super) struct EarlyConvoys {
    /// No list is empty.
    by_journey: HashMap<u64, Vec<ConvoySpan>>,
    journeys_of_member: HashMap<Arc<str>, SmallVec<[u64; 1]>>,
}

impl EarlyConvoys {
    pub fn of(&self, journey: u64) -> &[ConvoySpan] {
        self.by_journey.get(&journey).map_or(&[], Vec::as_slice)
    }

    /// The journeys that have an early convoy linked to this one.
    pub fn linked_to(&self, convoy: &ConvoySpan, rule: LinkRule) -> Vec<u64> {
        if self.by_journey.is_empty() {
            return Vec::new();
        }
        let keys = convoy.members.iter().filter_map(|member| self.journeys_of_member.get(member));
        let mut keys = rule.often_enough(keys.flatten().copied().collect());
        keys.retain(|&key| self.of(key).iter().any(|early| rule.links(early, convoy)));
        keys
    }

    /// The journeys that have an early convoy which ends by `time`, in order.
    pub fn ended_by(&self, time: i64) -> Vec<u64> {
        let all = self.by_journey.iter();
        let passed = all.filter(|(_, convoys)| convoys.iter().any(|convoy| convoy.end <= time));
        let mut keys: Vec<_> = passed.map(|(&key, _)| key).collect();
        keys.sort_unstable();
        keys
    }

    pub fn take(&mut self, journey: u64) -> Vec<ConvoySpan> {
        let convoys = self.by_journey.remove(&journey).unwrap_or_default();
        for member in convoys.iter().flat_map(|convoy| convoy.members.iter()) {
            if let Some(keys) = self.journeys_of_member.get_mut(member) {
                keys.retain(|key| *key != journey);
                if keys.is_empty() {
                    self.journeys_of_member.remove(member);
                }
            }
        }
        convoys
    }

    /// Returns whether that did more than make known convoys longer.
    pub fn add(&mut self, journey: u64, mut convoys: Vec<ConvoySpan>) -> bool {
        let known = self.take(journey);
        let count = known.len();
        convoys.extend(known);
        let convoys = condensed(convoys);
        for member in convoys.iter().flat_map(|convoy| convoy.members.iter()) {
            let keys = self.journeys_of_member.entry(member.clone()).or_default();
            if !keys.contains(&journey) {
                keys.push(journey);
            }
        }
        let is_changed = convoys.len() != count;
        if !convoys.is_empty() {
            self.by_journey.insert(journey, convoys);
        }
        is_changed
    }
}

/// Joins the pieces that successive looks saw of one convoy, and leaves out those that lie within
/// another. If too many remain, the latest are kept.
pub(super) fn condensed(mut convoys: Vec<ConvoySpan>) -> Vec<ConvoySpan> {
    convoys.sort_by_key(|convoy| Reverse((convoy.end, convoy.members.len())));
    let mut kept: Vec<ConvoySpan> = Vec::new();
    for convoy in convoys {
        let size = convoy.members.len();
        let holder = kept.iter().position(|other| {
            let latest_start = if other.members.len() == size { convoy.end } else { convoy.start };
            other.start <= latest_start && share(&other.members, &convoy.members, size)
        });
        match holder {
            Some(at) => kept[at].start = kept[at].start.min(convoy.start),
            None if kept.len() == MOST_FOR_A_JOURNEY => break,
            None => kept.push(convoy),
        }
    }
    kept
}
