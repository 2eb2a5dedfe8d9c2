//! Journeys: one group through all the convoys that its comings and goings make.

use super::links::{end_of, linked_sets, share};
use super::path::{MemberTracks, Path};
use crate::engine::{Event, Query};
use foldhash::HashMap;

/// A connected set of linked convoys.
pub(crate) struct Journey<'a> {
    /// The id of its first convoy.
    pub id: u64,
    /// In order of start.
    pub convoys: Vec<&'a Event>,
    /// Everyone who took part, sorted by bytes.
    pub members: Vec<&'a str>,
    /// In order of joining.
    pub stays: Vec<Stay<'a>>,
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
pub(crate) struct Stay<'a> {
    pub member: &'a str,
    pub joined: i64,
    pub left: i64,
}

/// The journeys of ended convoys, the farthest-travelled first.
pub(crate) fn find<'a>(
    convoys: &'a [Event],
    tracks: &MemberTracks,
    query: &Query,
) -> Vec<Journey<'a>> {
    let sets = linked_sets(convoys, query.min_objects as usize).into_iter();
    let mut journeys: Vec<Journey> = sets
        .map(|set| {
            Journey::new(set.into_iter().map(|index| &convoys[index]).collect(), tracks, query)
        })
        .collect();
    journeys.sort_by(|a, b| b.distance.total_cmp(&a.distance));
    journeys
}

impl<'a> Journey<'a> {
    fn new(convoys: Vec<&'a Event>, tracks: &MemberTracks, query: &Query) -> Self {
        let legs = legs(&convoys, query.min_objects as usize);
        let (start, end) = (legs[0].start, end_of(legs[legs.len() - 1]));
        let path = tracks.path(&legs);
        let by_member = stays_by_member(&convoys, query.tick_ms);
        let mut members: Vec<&str> = by_member.keys().copied().collect();
        members.sort_unstable();
        let mut stays: Vec<Stay> = by_member.into_values().flatten().collect();
        stays.sort_unstable_by_key(|stay| (stay.joined, stay.member));
        Self {
            id: convoys[0].id,
            distance: convoys.iter().map(|convoy| convoy.distance).fold(path.reach(), f64::max),
            ticks: ((end - start) / query.tick_ms + 1) as u64,
            convoys,
            members,
            stays,
            start,
            end,
            path,
        }
    }
}

/// The convoys that the path follows: the first to its end, then the linked one that goes on
/// longest, and so on. The centre of all members would run between the branches of a fork.
fn legs<'a>(mut ahead: &[&'a Event], min_objects: usize) -> Vec<&'a Event> {
    let mut legs: Vec<&Event> = Vec::new();
    let mut under_way: Vec<&Event> = Vec::new();
    let mut now = ahead[0].start;
    loop {
        let begun;
        (begun, ahead) = ahead.split_at(ahead.partition_point(|convoy| convoy.start <= now));
        under_way.extend(begun);
        under_way.retain(|convoy| legs.is_empty() || end_of(convoy) > now);
        let is_linked = |next: &Event| {
            legs.last().is_none_or(|last| share(&last.members, &next.members, min_objects))
        };
        let Some(&next) = under_way.iter().max_by_key(|next| (is_linked(next), end_of(next)))
        else {
            return legs;
        };
        now = end_of(next);
        legs.push(next);
    }
}

fn stays_by_member<'a>(convoys: &[&'a Event], tick_ms: i64) -> HashMap<&'a str, Vec<Stay<'a>>> {
    let mut stays: HashMap<&str, Vec<Stay>> = HashMap::default();
    for convoy in convoys {
        for member in convoy.members() {
            let stays = stays.entry(member).or_default();
            match stays.last_mut() {
                Some(Stay { left, .. }) if convoy.start <= *left + tick_ms => {
                    *left = (*left).max(end_of(convoy));
                }
                _ => stays.push(Stay { member, joined: convoy.start, left: end_of(convoy) }),
            }
        }
    }
    stays
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;

    #[test]
    fn the_path_keeps_to_its_branch_of_a_fork_while_that_lasts() {
        let convoys = [
            convoy(&["a", "b", "c", "d"], 0, 5),
            convoy(&["a", "b"], 0, 10),
            convoy(&["c", "d"], 0, 8),
            convoy(&["c", "d", "e"], 7, 30),
            convoy(&["a", "b", "f"], 9, 20),
        ];
        let followed = legs(&convoys.each_ref(), 2);
        assert_eq!(followed, [&convoys[1], &convoys[4], &convoys[3]]);
    }

    #[test]
    fn a_stay_is_broken_only_by_a_tick_away() {
        let convoys = [convoy(&["a", "b"], 0, 4), convoy(&["a"], 5, 9), convoy(&["b"], 6, 9)];
        let stays = stays_by_member(&convoys.each_ref(), 1000);
        let spans =
            |member| stays[member].iter().map(|stay| [stay.joined, stay.left]).collect::<Vec<_>>();
        assert_eq!(spans("a"), [[0, 9000]]);
        assert_eq!(spans("b"), [[0, 4000], [6000, 9000]]);
    }
}
