//! One journey that has not had its last message, and the making of its messages.

use super::message::{AlertKind, JourneyMessage, JourneyState, Past, PastMessage, Update};
use super::motion::{Sighting, Travel};
use super::roster::Roster;
use crate::engine::Query;
use crate::geometry::Coordinates;
use crate::journeys::links::Members;
use std::sync::Arc;

/// A trail that reaches this many points loses every other one.
const MOST_TRAIL_POINTS: usize = 128;
const LONGEST_HISTORY: usize = 50;

/// What subscribers have been told of a journey.
#[derive(Clone)]
pub(super) struct Told {
    pub id: u64,
    /// Its place among all journeys, in the order of their forming.
    pub rank: u64,
    pub next_seq: u64,
    /// As in its last message.
    pub time: i64,
    pub members: Members,
}

#[derive(Default)]
pub(super) struct OpenJourney {
    /// `None` while it is held back.
    pub told: Option<Told>,
    /// The linker's keys. There are several while only early convoys link them.
    pub parts: Vec<u64>,
    pub travel: Travel,
    pub sighting: Option<Sighting>,
    /// Only while looks follow it. Each change to it has been told.
    pub roster: Option<Roster>,
    /// It is not saved.
    pub past: Past,
}

impl OpenJourney {
    /// Takes a sighting, unless it knows of a later one.
    pub fn see(&mut self, sighting: Sighting) {
        let known = self.sighting.as_ref().map(|known| known.time);
        if known > Some(sighting.time) {
            return;
        }
        let trail = &mut self.past.trail;
        if trail.len() == MOST_TRAIL_POINTS {
            *trail = trail.iter().copied().step_by(2).collect();
        }
        trail.extend((known < Some(sighting.time)).then(|| (sighting.time, sighting.centre())));
        self.travel.pass(sighting.centre());
        self.sighting = Some(sighting);
    }

    /// The roster as subscribers know it, if it has been formed.
    pub fn told_roster(&self) -> Option<Roster> {
        let (told, sighting) = (self.told.as_ref()?, self.sighting.as_ref()?);
        Some(self.roster.clone().unwrap_or_else(|| Roster::new(&told.members, told.time, sighting)))
    }

    /// Takes the roster that a look has judged, and returns the update if one is due.
    pub fn take_roster(&mut self, roster: Roster, update_ms: i64) -> Option<Update> {
        let update = Update::between(&self.told_roster()?, &roster, true);
        let is_due = roster.groups > 0 && self.is_progress_due(roster.time, update_ms);
        self.sighting.take_if(|known| known.time > roster.time);
        self.see(roster.sighting(0));
        self.roster = Some(roster);
        (is_due || !update.changes.is_empty()).then_some(update)
    }

    /// The update to a sighting from the exact events, if one is due. That replaces the roster.
    pub fn exact_update(&mut self, update_ms: i64) -> Option<Update> {
        let now = self.sighting.as_ref().filter(|it| self.is_progress_due(it.time, update_ms))?;
        if self.roster.as_ref().is_some_and(|roster| roster.time >= now.time) {
            return None;
        }
        let now = Roster::new(&now.members, now.time, now);
        let update = Update::between(&self.told_roster()?, &now, false);
        self.roster = None;
        Some(update)
    }

    fn is_progress_due(&self, time: i64, update_ms: i64) -> bool {
        self.told.as_ref().is_some_and(|told| time - told.time >= update_ms.max(1))
    }

    /// `None` for a journey that has not been formed.
    pub fn state(&self, query: &Query, coordinates: Coordinates) -> Option<JourneyState> {
        let (id, sighting) = (self.told.as_ref()?.id, self.sighting.as_ref()?);
        let state = JourneyState::new(id, sighting, &self.travel, query, coordinates);
        Some(match self.roster.as_ref().filter(|roster| roster.time >= sighting.time) {
            Some(roster) => state.with_roster(roster),
            None => state,
        })
    }

    /// Its past, with the trail from its start.
    pub fn whole_past(&self) -> Past {
        // Those who stayed when it parted may have gone on beyond its end.
        let now = self.sighting.as_ref().map(|it| it.time);
        let passed = self.past.trail.iter().copied().filter(|it| Some(it.0) <= now);
        let trail = [(self.travel.start, self.travel.origin)].into_iter().chain(passed).collect();
        Past { trail, history: self.past.history.clone() }
    }

    /// Its next message, if it has been formed.
    pub fn tell(
        &mut self,
        kind: AlertKind,
        query: &Query,
        coordinates: Coordinates,
    ) -> Option<JourneyMessage> {
        let (mut state, told) = (self.state(query, coordinates)?, self.told.as_mut()?);
        let seq = told.next_seq;
        (told.next_seq, told.time, told.members) = (seq + 1, state.time, state.members.clone());
        if !kind.is_progress() {
            let history = &mut self.past.history;
            history.drain(..history.len().saturating_sub(LONGEST_HISTORY - 1));
            let silent = state.breaks.silent.clone();
            history.push(Arc::new(PastMessage { time: state.time, kind: kind.clone(), silent }));
        }
        if !matches!(kind, AlertKind::Formed | AlertKind::Updated(_)) {
            state.past = self.whole_past();
        }
        Some(JourneyMessage { kind, seq, state })
    }
}
