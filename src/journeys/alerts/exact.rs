//! What the exact events say of one connected set of convoys.

use super::motion::{Sighting, Travel};
use crate::engine::{Event, Formation};
use crate::geometry::{Coordinates, Point};
use crate::journeys::linker::Tally;
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A depot's journey never ends, and its state must not grow with time.
pub(super) const MOST_CONVOYS: usize = 10_000;

#[derive(Default)]
pub(super) struct ExactPart {
    /// The key of the journey that it is told as.
    pub journey: u64,
    pub travel: Travel,
    /// The last tick that an event was about, and the velocity then.
    pub latest: Option<(i64, Point)>,
    /// When and where each member was last seen in it.
    pub members: HashMap<Arc<str>, (i64, Point)>,
    /// The ids of the first ended convoys, by their start and the number of their event.
    pub convoys: BTreeMap<(i64, u64), u64>,
    pub convoy_count: u64,
}

impl ExactPart {
    /// `number` counts the engine's events.
    pub fn add(
        &mut self,
        event: &Event,
        formation: &Formation,
        number: u64,
        coordinates: Coordinates,
    ) {
        self.travel.add_convoy(event, coordinates);
        if self.time() < formation.time {
            let earlier = self.latest.map(|(_, velocity)| velocity);
            self.latest =
                Some((formation.time, formation.velocity.or(earlier).unwrap_or_default()));
        }
        for (member, &point) in event.members.iter().zip(&formation.points) {
            self.see(member, (formation.time, point));
        }
        if event.end.is_some() {
            self.list_ended((event.start, number), event.id);
        }
    }

    pub fn time(&self) -> i64 {
        self.latest.map_or(i64::MIN, |(time, _)| time)
    }

    fn see(&mut self, member: &Arc<str>, seen: (i64, Point)) {
        match self.members.get_mut(member) {
            Some(known) if known.0 < seen.0 => *known = seen,
            Some(_) => {}
            None => drop(self.members.insert(member.clone(), seen)),
        }
    }

    pub fn list_ended(&mut self, place: (i64, u64), id: u64) {
        self.convoy_count += 1;
        self.list(place, id);
    }

    fn list(&mut self, place: (i64, u64), id: u64) {
        self.convoys.insert(place, id);
        if self.convoys.len() > MOST_CONVOYS {
            self.convoys.pop_last();
        }
    }

    /// The members that were in it at `since` or later, each where it was last seen.
    pub fn sighting(&self, since: i64) -> Sighting {
        let mut seen: Vec<_> = self.members.iter().filter(|(_, seen)| seen.0 >= since).collect();
        seen.sort_unstable_by_key(|&(member, _)| member);
        let (time, velocity) = self.latest.unwrap_or_default();
        let members = seen.iter().map(|&(member, _)| member.clone()).collect();
        Sighting { time, members, points: seen.iter().map(|(_, seen)| seen.1).collect(), velocity }
    }
}

impl Tally for ExactPart {
    fn absorb(&mut self, other: Self) {
        self.travel.absorb(other.travel);
        if self.time() < other.time() {
            self.latest = other.latest;
        }
        other.members.iter().for_each(|(member, &seen)| self.see(member, seen));
        other.convoys.into_iter().for_each(|(place, id)| self.list(place, id));
        self.convoy_count += other.convoy_count;
    }
}
