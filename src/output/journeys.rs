//! Journeys: one group through all the convoys that its comings and goings make.

use super::json::{Id, Time};
use super::path::{MemberTracks, Path, rounded_position};
use crate::engine::{Event, Query};
use crate::geometry::Coordinates;
use crate::journeys::{end_of, linked_sets, share};
use foldhash::HashMap;
use serde::Serialize;
use std::io::{self, Write};

/// A connected set of linked convoys.
pub(crate) struct Journey<'a> {
    /// The id of its first convoy.
    pub id: Id,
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
#[derive(Debug, Serialize)]
pub(crate) struct Stay<'a> {
    pub member: &'a str,
    pub joined: Time,
    pub left: Time,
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
        let relay = relay(&convoys, query.min_objects as usize);
        let (start, end) = (relay[0].start, end_of(relay[relay.len() - 1]));
        let path = tracks.path(&relay);
        let by_member = stays_by_member(&convoys, query.tick_ms);
        let mut members: Vec<&str> = by_member.keys().copied().collect();
        members.sort_unstable();
        let mut stays: Vec<Stay> = by_member.into_values().flatten().collect();
        stays.sort_unstable_by_key(|stay| (stay.joined.0, stay.member));
        Self {
            id: Id(convoys[0].id),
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

    pub fn convoy_ids(&self) -> Vec<Id> {
        self.convoys.iter().map(|convoy| Id(convoy.id)).collect()
    }

    /// Writes one line of JSON Lines.
    pub fn write_json(&self, out: &mut dyn Write, coordinates: Coordinates) -> io::Result<()> {
        #[derive(Serialize)]
        struct Line<'a> {
            id: Id,
            members: &'a [&'a str],
            start: Time,
            end: Time,
            ticks: u64,
            distance: f64,
            length: f64,
            convoys: Vec<Id>,
            stays: &'a [Stay<'a>],
            path: Vec<Waypoint>,
        }
        #[derive(Serialize)]
        struct Waypoint {
            time: Time,
            position: [f64; 2],
        }
        let waypoint = |&(time, point)| Waypoint {
            time: Time(time),
            position: rounded_position(point, coordinates),
        };
        let line = Line {
            id: self.id,
            members: &self.members,
            start: Time(self.start),
            end: Time(self.end),
            ticks: self.ticks,
            distance: self.distance,
            length: self.path.length(),
            convoys: self.convoy_ids(),
            stays: &self.stays,
            path: self.path.0.iter().map(waypoint).collect(),
        };
        serde_json::to_writer(&mut *out, &line)?;
        writeln!(out)
    }
}

/// The convoys that the path follows: the first to its end, then the linked one that goes on
/// longest, and so on. The centre of all members would run between the branches of a fork.
fn relay<'a>(mut ahead: &[&'a Event], min_objects: usize) -> Vec<&'a Event> {
    let mut relay: Vec<&Event> = Vec::new();
    let mut under_way: Vec<&Event> = Vec::new();
    let mut now = ahead[0].start;
    loop {
        let begun;
        (begun, ahead) = ahead.split_at(ahead.partition_point(|convoy| convoy.start <= now));
        under_way.extend(begun);
        under_way.retain(|convoy| relay.is_empty() || end_of(convoy) > now);
        let is_linked = |next: &Event| {
            relay.last().is_none_or(|last| share(&last.members, &next.members, min_objects))
        };
        let Some(&next) = under_way.iter().max_by_key(|next| (is_linked(next), end_of(next)))
        else {
            return relay;
        };
        now = end_of(next);
        relay.push(next);
    }
}

fn stays_by_member<'a>(convoys: &[&'a Event], tick_ms: i64) -> HashMap<&'a str, Vec<Stay<'a>>> {
    let mut stays: HashMap<&str, Vec<Stay>> = HashMap::default();
    for convoy in convoys {
        for member in convoy.members() {
            let stays = stays.entry(member).or_default();
            match stays.last_mut() {
                Some(Stay { left, .. }) if convoy.start <= left.0 + tick_ms => {
                    left.0 = left.0.max(end_of(convoy));
                }
                _ => stays.push(Stay {
                    member,
                    joined: Time(convoy.start),
                    left: Time(end_of(convoy)),
                }),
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
        let followed = relay(&convoys.each_ref(), 2);
        assert_eq!(followed, [&convoys[1], &convoys[4], &convoys[3]]);
    }

    #[test]
    fn a_stay_is_broken_only_by_a_tick_away() {
        let convoys = [convoy(&["a", "b"], 0, 4), convoy(&["a"], 5, 9), convoy(&["b"], 6, 9)];
        let stays = stays_by_member(&convoys.each_ref(), 1000);
        let spans = |member| {
            stays[member].iter().map(|stay| [stay.joined.0, stay.left.0]).collect::<Vec<_>>()
        };
        assert_eq!(spans("a"), [[0, 9000]]);
        assert_eq!(spans("b"), [[0, 4000], [6000, 9000]]);
    }
}
