//! A finished journey: one group through all the convoys that its comings and goings make.

use super::linker::linked_sets;
use super::links::{LinkRule, end_of, share};
use super::path::{MemberTracks, Path, is_mostly_interpolated};
use crate::engine::{Event, Query};
use foldhash::HashMap;
use std::sync::Arc;

/// A connected set of linked convoys.
pub(crate) struct Journey<'a> {
    /// The id of its first convoy.
    pub id: u64,
    /// In order of start.
    pub convoy_ids: Vec<u64>,
    /// The same convoys, where all are in memory. Otherwise it is empty.
    pub convoys: Vec<&'a Event>,
    /// Everyone who took part, sorted by bytes.
    pub members: Vec<Arc<str>>,
    /// For each member, how many reports it has within its stays.
    pub reports: Vec<u32>,
    /// Whether those are too few for some member.
    pub is_interpolated: bool,
    /// In order of joining.
    pub stays: Vec<Stay>,
    pub start: i64,
    pub end: i64,
    pub ticks: u64,
    pub path: Path,
    /// How far it got: the reach of its path, or the `distance` of one of its convoys if that is
    /// more. The path's length would put a taxi stand's shuffling queue on top.
    pub distance: f64,
}

/// An unbroken time of one member in a journey, from its first tick to its last.
#[derive(Debug)]
pub(crate) struct Stay {
    pub member: Arc<str>,
    pub joined: i64,
    pub left: i64,
}

/// The journeys of ended convoys, the farthest-travelled first. Each encounter is a journey by
/// itself, and the longest is first.
pub(crate) fn find<'a>(
    convoys: &'a [Event],
    tracks: &MemberTracks,
    query: &Query,
    gap_ms: i64,
) -> Vec<Journey<'a>> {
    let journey = |set: Vec<usize>| {
        let convoys: Vec<_> = set.into_iter().map(|index| &convoys[index]).collect();
        let outline = Outline::of(convoys.iter().map(|&convoy| convoy.clone()), query);
        Journey { convoys, ..outline.with_path(tracks) }
    };
    let sets = linked_sets(convoys, LinkRule::new(query, gap_ms));
    let mut journeys: Vec<Journey> = sets.into_iter().map(journey).collect();
    match query.finds_only_encounters {
        true => journeys.sort_by_key(|journey| std::cmp::Reverse(journey.convoys[0].ticks)),
        false => journeys.sort_by(|a, b| b.distance.total_cmp(&a.distance)),
    }
    journeys
}

/// A journey without its path, which takes its members' reports.
pub(crate) struct Outline {
    convoy_ids: Vec<u64>,
    /// The first and last tick of each member's stays.
    stays: HashMap<Arc<str>, Vec<[i64; 2]>>,
    /// The convoys that the path follows: the first to its end, then the linked one that goes on
    /// longest, and so on. The centre of all members would run between the branches of a fork.
    legs: Vec<Event>,
    farthest_convoy: f64,
}

impl Outline {
    /// Takes one or more ended convoys in order of start, and keeps only those that are under way.
    pub fn of(convoys: impl Iterator<Item = Event>, query: &Query) -> Self {
        let (convoy_ids, stays, legs) = Default::default();
        let mut outline = Self { convoy_ids, stays, legs, farthest_convoy: 0.0 };
        let (mut under_way, mut now) = (Vec::new(), i64::MIN);
        for convoy in convoys {
            while now < convoy.start {
                now = outline.add_leg(&mut under_way, query).unwrap_or(convoy.start);
            }
            outline.convoy_ids.push(convoy.id);
            outline.farthest_convoy = outline.farthest_convoy.max(convoy.distance);
            outline.add_stays(&convoy, query.tick_ms);
            if outline.legs.last().is_none_or(|last| convoy.end > last.end) {
                under_way.push(convoy);
            }
        }
        while outline.add_leg(&mut under_way, query).is_some() {}
        outline
    }

    /// Follows one of the convoys that are under way, and returns its end.
    fn add_leg(&mut self, under_way: &mut Vec<Event>, query: &Query) -> Option<i64> {
        let is_linked = |next: &Event| {
            let enough = query.min_objects as usize;
            self.legs.last().is_none_or(|last| share(&last.members, &next.members, enough))
        };
        // The sort is stable, so of equal ends the last to have come is taken.
        under_way.sort_by_key(|convoy| convoy.end);
        let next = under_way.iter().rfind(|next| is_linked(next)).or(under_way.last())?.clone();
        let end = end_of(&next);
        under_way.retain(|convoy| end_of(convoy) > end);
        self.legs.push(next);
        Some(end)
    }

    fn add_stays(&mut self, convoy: &Event, tick_ms: i64) {
        for member in convoy.members.iter() {
            match self.stays.get_mut(member).and_then(|stays| stays.last_mut()) {
                Some([_, left]) if convoy.start <= *left + tick_ms => {
                    *left = end_of(convoy).max(*left);
                }
                _ => self
                    .stays
                    .entry(member.clone())
                    .or_default()
                    .push([convoy.start, end_of(convoy)]),
            }
        }
    }

    /// Each member's times in it.
    pub fn stays(&self) -> impl Iterator<Item = (&str, [i64; 2])> {
        self.stays.iter().flat_map(|(member, own)| own.iter().map(|&stay| (&**member, stay)))
    }

    pub fn end(&self) -> i64 {
        end_of(&self.legs[self.legs.len() - 1])
    }

    pub fn members(&self) -> impl ExactSizeIterator<Item = &Arc<str>> + Clone {
        self.stays.keys()
    }

    pub fn with_path(self, tracks: &MemberTracks) -> Journey<'static> {
        let path = tracks.path(&self.legs);
        let (start, end) = (self.legs[0].start, self.end());
        let mut members: Vec<_> = self.members().cloned().collect();
        members.sort_unstable();
        let stays = members.iter().flat_map(|member| {
            let stay = |&[joined, left]: &[i64; 2]| Stay { member: member.clone(), joined, left };
            self.stays[member].iter().map(stay)
        });
        let mut stays: Vec<Stay> = stays.collect();
        stays.sort_by_key(|stay| stay.joined);
        let evidence = members.iter().map(|member| {
            let own = || self.stays[member].iter();
            let ticks: i64 = own().map(|[joined, left]| (left - joined) / tracks.tick_ms + 1).sum();
            let reports = own().map(|&stay| tracks.reports(member, stay)).sum();
            (reports, is_mostly_interpolated(reports, ticks as u64))
        });
        let (reports, marks): (Vec<_>, Vec<_>) = evidence.unzip();
        Journey {
            reports,
            is_interpolated: marks.contains(&true),
            id: self.convoy_ids[0],
            convoy_ids: self.convoy_ids,
            convoys: Vec::new(),
            distance: self.farthest_convoy.max(path.reach()),
            ticks: ((end - start) / tracks.tick_ms + 1) as u64,
            members,
            stays,
            start,
            end,
            path,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;
    use std::time::Duration;

    fn outline(convoys: &[Event]) -> Outline {
        let query = Query::new(2, 1, 1.0).with_tick(Duration::from_secs(1));
        Outline::of(convoys.iter().cloned(), &query)
    }

    #[test]
    fn the_path_keeps_to_its_branch_of_a_fork_while_that_lasts_and_goes_on_after_a_gap() {
        let convoys = [
            convoy(&["a", "b", "c", "d"], 0, 5),
            convoy(&["a", "b"], 0, 10),
            convoy(&["c", "d"], 0, 8),
            convoy(&["c", "d", "e"], 7, 30),
            convoy(&["a", "b", "f"], 9, 20),
            convoy(&["c", "d"], 40, 40),
        ];
        assert_eq!(outline(&convoys).legs, [1, 4, 3, 5].map(|at| convoys[at].clone()));
    }

    #[test]
    fn a_stay_is_broken_only_by_a_tick_away() {
        let convoys = [convoy(&["a", "b"], 0, 4), convoy(&["a"], 5, 9), convoy(&["b"], 6, 9)];
        let stays = outline(&convoys).stays;
        assert_eq!(stays["a"], [[0, 9000]]);
        assert_eq!(stays["b"], [[0, 4000], [6000, 9000]]);
    }
}
