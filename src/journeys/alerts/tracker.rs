//! Matches exact events and early convoys to the known journeys, and makes their messages.

use super::early::EarlyConvoys;
use super::exact::ExactPart;
use super::look::{EarlyJourney, Look, Rosters};
use super::message::{AlertKind, JourneyMessage, JourneyState};
use super::motion::{Sighting, Travel};
use super::open_journey::{OpenJourney, Told};
use super::roster::Roster;
use super::rules::AlertRules;
use crate::engine::{Event, Formation, convoy_id};
use crate::geometry::Coordinates;
use crate::journeys::linker::{Linker, deciding_tick, earliest_new_start};
use crate::journeys::links::ConvoySpan;
use foldhash::HashMap;
use std::collections::BTreeSet;
use xxhash_rust::xxh3::xxh3_64;

pub(crate) struct JourneyTracker {
    pub(super) rules: AlertRules,
    pub(super) coordinates: Coordinates,
    /// Makes its ids differ from those of any earlier tracker on the same topic.
    pub(super) seed: u64,
    /// Gives each journey its key, and each forming its rank.
    pub(super) counter: u64,
    /// How many events it has taken.
    pub(super) taken: u64,
    /// After a restore the engine gives events again: all up to this many ends of the input, and
    /// then those up to `decided`.
    pub(super) ends_to_pass: usize,
    /// The time up to which it has all exact events.
    pub(super) decided: i64,
    pub(super) journeys: HashMap<u64, OpenJourney>,
    pub(super) exact: Linker<ExactPart>,
    pub(super) early: EarlyConvoys,
    /// The journeys that differ from their saved form, or are gone.
    pub(super) unsaved: BTreeSet<u64>,
    /// Whether looks are being made. If not, as in a backlog, the exact events tell all progress.
    pub is_looking: bool,
    /// The journeys that the events of the present tick may form or update.
    touched: Vec<u64>,
    messages: Vec<JourneyMessage>,
}

impl JourneyTracker {
    pub fn new(rules: AlertRules, coordinates: Coordinates, seed: u64) -> Self {
        Self {
            exact: Linker::new(rules.link()),
            rules,
            coordinates,
            seed,
            counter: 0,
            taken: 0,
            ends_to_pass: 0,
            decided: i64::MIN,
            journeys: HashMap::default(),
            early: EarlyConvoys::default(),
            unsaved: BTreeSet::new(),
            is_looking: false,
            touched: Vec::new(),
            messages: Vec::new(),
        }
    }

    /// Begins with the convoys that were open before there was a tracker.
    pub fn adopt(&mut self, open: &[Event]) {
        for convoy in open {
            convoy.formation.iter().for_each(|formation| self.add_event(convoy, formation));
        }
    }

    /// Takes the next event of a detector that tells its progress, unless it has had that tick's.
    pub fn take_event(&mut self, event: &Event, formation: &Formation) {
        let tick = deciding_tick(event, &self.rules.query);
        self.settle(tick - self.rules.query.tick_ms);
        if self.ends_to_pass == 0 && tick > self.decided {
            self.taken += u64::from(!formation.is_progress);
            self.add_event(event, formation);
        }
    }

    /// Takes an event that the engine had not given before a restore. If its tick has been passed,
    /// an open convoy shows in its later events, and an ended one only in this.
    pub fn take_new_event(&mut self, event: &Event, formation: &Formation) {
        if self.ends_to_pass == 0 && event.end.is_some_and(|end| end < self.decided) {
            self.taken += 1;
            self.add_event(event, formation);
        } else {
            self.take_event(event, formation);
        }
    }

    /// Whether the engine has given all that it had before a restore, now that it has `decided` a tick.
    pub fn is_caught_up(&self, decided: i64) -> bool {
        self.ends_to_pass == 0 && decided >= self.decided
    }

    fn add_event(&mut self, event: &Event, formation: &Formation) {
        let known = ConvoySpan { end: formation.time, ..ConvoySpan::of(event) };
        let mut keys = self.early.linked_to(&known, self.rules.link());
        let open_part = match event.end {
            Some(end) => self.exact.end(event.id, end),
            None => self.exact.set_of_open(event.id),
        };
        let parts = open_part.map_or_else(|| self.exact.linked_to(&known, i64::MAX), |it| vec![it]);
        keys.extend(parts.iter().map(|&part| self.exact.set(part).tally.journey));
        let key = self.merge(keys);
        let part = self.exact.join(&parts);
        match (open_part, event.end) {
            (None, None) => self.exact.add_open(part, event.id, ConvoySpan::of(event)),
            (None, Some(_)) => self.exact.add_ended(part, known),
            (Some(_), _) => {}
        }
        let tally = self.exact.tally_mut(part);
        tally.journey = key;
        tally.add(event, formation, self.taken, self.coordinates);

        let journey = self.journeys.entry(key).or_default();
        journey.parts.retain(|other| !parts.contains(other));
        journey.parts.push(part);
        journey.travel.absorb(tally.travel);
        self.unsaved.insert(key);
        // Only progress shows all the members, so no other event makes an update.
        if formation.is_progress || journey.told.is_none() {
            self.touched.push(key);
        }
    }

    /// What the next look is to judge.
    pub fn rosters(&self) -> Rosters {
        let rosters = self.journeys.iter().filter_map(|(&key, journey)| {
            let roster = journey.told_roster().filter(|roster| !roster.is_superseded)?;
            Some((key, journey.told.as_ref()?.next_seq, roster))
        });
        Rosters(rosters.collect())
    }

    /// Takes what a look has found.
    pub fn take_look(&mut self, Look { journeys, rosters: Rosters(mut rosters) }: Look) {
        let (mut keys_seen, mut all_companions) = (Vec::new(), Vec::new());
        for EarlyJourney { mut convoys, travel, sighting, companions } in journeys {
            // The exact answer has passed these, and their journey may have ended.
            convoys.retain(|convoy| convoy.end > self.decided);
            let Some(latest) = convoys.first().cloned() else { continue };
            let link = self.rules.link();
            let early = convoys.iter().flat_map(|convoy| self.early.linked_to(convoy, link));
            let key = self.merge(early.chain(self.exact_journeys_of(&convoys)).collect());
            if self.early.add(key, convoys) {
                self.unsaved.insert(key);
            }
            let journey = self.journeys.entry(key).or_default();
            if journey.told.is_none() {
                journey.travel.absorb(travel);
                journey.see(sighting);
                keys_seen.push((key, companions));
            } else {
                // Its roster says where it is, and so how far it has come.
                journey.travel.absorb(Travel { distance: 0.0, ..travel });
                all_companions.push((key, latest, companions));
            }
        }
        // Not before now, so that no journey is formed that this very look merges.
        for (key, companions) in keys_seen {
            self.form_if_wanted(key);
            if let Some(journey) = self.journeys.get_mut(&key) {
                journey.roster = journey.told_roster().map(|it| it.with_cadences(&companions));
            }
        }

        rosters.sort_unstable_by_key(|&(key, ..)| key);
        for (mut key, latest, companions) in all_companions {
            if !self.journeys.contains_key(&key) {
                key = self.early.linked_to(&latest, self.rules.link()).pop().unwrap_or(key);
            }
            if let Ok(at) = rosters.binary_search_by_key(&key, |&(key, ..)| key) {
                rosters[at].2.admit(companions);
            }
        }
        for (key, next_seq, roster) in rosters {
            // A message since the look began has overtaken it.
            let journey = self.journeys.get_mut(&key).filter(|journey| {
                journey.told.as_ref().is_some_and(|told| told.next_seq == next_seq)
                    && journey.roster.as_ref().is_none_or(|known| !known.is_superseded)
            });
            if let Some(update) =
                journey.and_then(|it| it.take_roster(roster, self.rules.update_ms))
            {
                self.tell(key, AlertKind::Updated(update));
            }
        }
    }

    fn exact_journeys_of(&self, convoys: &[ConvoySpan]) -> impl Iterator<Item = u64> {
        let parts = convoys.iter().flat_map(|convoy| self.exact.linked_to(convoy, self.decided));
        parts.map(|part| self.exact.set(part).tally.journey)
    }

    /// Says that the engine has given all events up to the tick `decided`.
    pub fn settle(&mut self, decided: i64) {
        if self.ends_to_pass > 0 || decided <= self.decided {
            return;
        }
        self.decided = decided;
        for key in self.early.ended_by(decided) {
            self.check_early_convoys(key);
        }
        for key in std::mem::take(&mut self.touched) {
            self.tell_exact_news(key);
        }
        let start = earliest_new_start(decided, &self.rules.query);
        while let Some((part, tally)) = self.exact.pop_closed(start) {
            self.end(part, tally);
        }
    }

    /// Goes on under other `rules`, after the engine has ended every convoy at the last decided tick.
    /// A journey that lasted until then can be linked to at `first_tick`, the first of the new query.
    pub fn revise(&mut self, rules: AlertRules, first_tick: i64) {
        self.exact.revise(rules.link(), self.decided, first_tick);
        self.unsaved.extend(self.journeys.keys());
        self.rules = rules;
    }

    /// Ends every journey, after the engine has ended every convoy. Time may then begin anew.
    pub fn finish(&mut self) {
        match self.ends_to_pass.checked_sub(1) {
            Some(left) => self.ends_to_pass = left,
            None => self.abandon(),
        }
    }

    /// Ends each open convoy that the engine does not have as `is_open`, where it was last seen.
    pub fn end_missing(&mut self, is_open: impl Fn(u64) -> bool) {
        let parts = self
            .journeys
            .iter()
            .flat_map(|(&key, it)| it.parts.iter().map(move |&part| (key, part)));
        for (key, part) in parts.collect::<BTreeSet<_>>() {
            let set = self.exact.set(part);
            let (end, open) = (set.tally.time(), set.open.iter().map(|(&id, it)| (it.start, id)));
            for (start, id) in open.filter(|&(_, id)| !is_open(id)).collect::<BTreeSet<_>>() {
                self.exact.end(id, end);
                self.taken += 1;
                self.exact.tally_mut(part).list_ended((start, self.taken), id);
                self.unsaved.insert(key);
            }
        }
    }

    /// Ends every journey where it was last seen.
    pub fn abandon(&mut self) {
        self.ends_to_pass = 0;
        self.end_missing(|_| false);
        self.settle(i64::MAX);
        while let Some((part, tally)) = self.exact.pop_closed(i64::MAX) {
            self.end(part, tally);
        }
        (self.decided, self.exact) = (i64::MIN, Linker::new(self.rules.link()));
    }

    /// Drops the early convoys that the exact answer has passed. If they were right, they lie within
    /// exact ones by now.
    fn check_early_convoys(&mut self, key: u64) {
        if !self.journeys.contains_key(&key) {
            return;
        }
        let (passed, ahead): (Vec<_>, Vec<_>) =
            self.early.take(key).into_iter().partition(|convoy| convoy.end <= self.decided);
        self.early.add(key, ahead);
        let key = self.merge(self.exact_journeys_of(&passed).chain([key]).collect());
        self.unsaved.insert(key);
        if self.early.of(key).iter().any(|convoy| convoy.end <= self.decided) {
            self.check_early_convoys(key);
        } else if self.journeys[&key].parts.is_empty() && self.early.of(key).is_empty() {
            self.remove(key, AlertKind::Withdrawn);
        }
    }

    /// Makes one journey of these, or a new one if there are none. The first to be formed goes on.
    fn merge(&mut self, mut keys: Vec<u64>) -> u64 {
        let rank = |key: &u64| self.journeys[key].told.as_ref().map_or(u64::MAX, |told| told.rank);
        keys.sort_unstable_by_key(|key| (rank(key), *key));
        keys.dedup();
        let Some((&kept, others)) = keys.split_first() else { return self.begin() };
        for &key in others {
            let early = self.early.take(key);
            self.early.add(kept, early);
            let into = self.journeys[&kept].told.as_ref().map_or(0, |told| told.id);
            let other = self.remove(key, AlertKind::Merged { into });
            other.parts.iter().for_each(|&part| self.exact.tally_mut(part).journey = kept);
            let journey = self.journeys.entry(kept).or_default();
            journey.parts.extend(other.parts);
            journey.travel.absorb(other.travel);
            journey.roster.iter_mut().for_each(|roster| roster.is_superseded = false);
            if journey.told.is_none() {
                other.sighting.into_iter().for_each(|sighting| journey.see(sighting));
                self.touched.push(kept);
            }
            self.unsaved.insert(kept);
        }
        kept
    }

    fn begin(&mut self) -> u64 {
        self.counter += 1;
        self.journeys.insert(self.counter, OpenJourney::default());
        self.counter
    }

    /// Begins a journey for a part that late reports have cut off.
    fn begin_with(&mut self, part: u64) {
        let key = self.begin();
        let tally = self.exact.tally_mut(part);
        tally.journey = key;
        let journey = OpenJourney { parts: vec![part], travel: tally.travel, ..Default::default() };
        self.journeys.insert(key, journey);
        self.unsaved.insert(key);
        self.tell_exact_news(key);
    }

    /// Tells the end of a part that nothing can link to any more.
    fn end(&mut self, part: u64, tally: ExactPart) {
        let mut key = tally.journey;
        let journey = self.journeys.entry(key).or_default();
        journey.parts.retain(|&other| other != part);
        let start_of = |&part: &u64| self.exact.set(part).tally.travel.start;
        let mut cut_off = Vec::new();
        if journey.parts.iter().any(|other| start_of(other) < tally.travel.start) {
            self.unsaved.insert(key);
            key = self.begin();
        } else {
            cut_off = std::mem::take(&mut journey.parts);
        }
        let is_cut = !cut_off.is_empty() | !self.early.take(key).is_empty();

        let journey = self.journeys.entry(key).or_default();
        // Those who stayed when it parted have been followed beyond its end.
        let has_gone_on = journey.sighting.as_ref().is_some_and(|it| it.time > tally.time());
        if is_cut || has_gone_on || journey.travel.start != tally.travel.start {
            journey.travel = tally.travel;
        }
        (journey.sighting, journey.roster) = (Some(tally.sighting(tally.time())), None);
        let failed = self.rules.selection.failed_by_members(tally.members.keys(), tally.time());
        if journey.told.is_none() && failed.is_none() {
            self.form(key);
        }
        let (convoys, convoy_count) =
            (tally.convoys.values().copied().collect(), tally.convoy_count);
        if self.remove(key, AlertKind::Ended { convoys, convoy_count }).told.is_some()
            && let Some(JourneyMessage { state, .. }) = self.messages.last_mut()
        {
            Sighting { members: state.members, points: state.points, .. } =
                tally.sighting(i64::MIN);
        }
        cut_off.into_iter().for_each(|part| self.begin_with(part));
    }

    /// Takes a journey out, with its last message unless it was never formed.
    fn remove(&mut self, key: u64, kind: AlertKind) -> OpenJourney {
        self.tell(key, kind);
        self.unsaved.insert(key);
        self.journeys.remove(&key).unwrap_or_default()
    }

    /// Forms or updates a journey as the exact events have it, if that is due.
    fn tell_exact_news(&mut self, key: u64) {
        let is_followed = |journey: &&mut OpenJourney| {
            self.is_looking && journey.roster.as_ref().is_some_and(|it| !it.is_superseded)
        };
        let Some(journey) = self.journeys.get_mut(&key).filter(|it| !is_followed(it)) else {
            return;
        };
        let parts = journey.parts.iter().map(|&part| &self.exact.set(part).tally);
        if let Some(latest) = parts.max_by_key(|tally| tally.time())
            && journey.sighting.as_ref().is_none_or(|known| known.time < latest.time())
        {
            journey.see(latest.sighting(latest.time()));
        }
        match journey.exact_update(self.rules.update_ms) {
            Some(update) => self.tell(key, AlertKind::Updated(update)),
            None => self.form_if_wanted(key),
        }
    }

    /// Forms a journey that is held back, if it has had the members that are wanted.
    fn form_if_wanted(&mut self, key: u64) {
        let Some(OpenJourney { told: None, sighting: Some(now), parts, .. }) =
            self.journeys.get(&key)
        else {
            return;
        };
        let exact = parts.iter().flat_map(|&it| self.exact.set(it).tally.members.keys());
        let early = self.early.of(key).iter().flat_map(|convoy| convoy.members.iter());
        if self.rules.selection.failed_by_members(exact.chain(early), now.time).is_none() {
            self.form(key);
        }
    }

    /// Forms a journey, if it has come far enough.
    fn form(&mut self, key: u64) {
        let journey = self.journeys.entry(key).or_default();
        if self.rules.selection.is_far(journey.travel.distance)
            && let Some(Sighting { time, members, .. }) = journey.sighting.clone()
        {
            self.counter += 1;
            // The same group may be formed twice from the same start, if late reports cut it off.
            let parts = [self.seed, self.counter, convoy_id(&members, journey.travel.start)];
            let id = xxh3_64(parts.map(u64::to_le_bytes).as_flattened());
            let convoy =
                ConvoySpan { members: members.clone(), start: journey.travel.start, end: time };
            journey.told = Some(Told { id, rank: self.counter, next_seq: 0, time, members });
            self.tell(key, AlertKind::Formed);
            self.supersede_by(key, convoy);
        }
    }

    /// A group that has parted and met again is a new journey. The earlier one, which waits for its
    /// exact end, must not tell each of its breaks a second time.
    fn supersede_by(&mut self, key: u64, new: ConvoySpan) {
        let (link, ever) =
            (self.rules.link(), ConvoySpan { start: i64::MIN, end: new.start, ..new });
        let mut earlier = self.early.linked_to(&ever, link);
        earlier.extend(self.exact_journeys_of(std::slice::from_ref(&ever)));
        for other in earlier.into_iter().filter(|&other| other != key) {
            if let Some(roster) = self.journeys.get_mut(&other).and_then(|it| it.roster.as_mut())
                && roster.is_continued_by(&ever.members, link.min_objects)
            {
                roster.is_superseded = true;
                self.unsaved.insert(other);
            }
        }
    }

    fn tell(&mut self, key: u64, kind: AlertKind) {
        let journey = self.journeys.get_mut(&key);
        if let Some(message) =
            journey.and_then(|it| it.tell(kind, &self.rules.query, self.coordinates))
        {
            self.messages.push(message);
            self.unsaved.insert(key);
        }
    }

    pub fn take_messages(&mut self) -> Vec<JourneyMessage> {
        std::mem::take(&mut self.messages)
    }

    /// How many journeys have been formed, and have not had their last message.
    pub fn open_count(&self) -> usize {
        self.journeys.values().filter(|journey| journey.told.is_some()).count()
    }

    /// The first `most` of those, with their pasts: the broken ones, and then the farthest-travelled.
    pub fn foremost(&self, most: usize) -> Vec<JourneyState> {
        let is_sound = |it: &OpenJourney| it.roster.as_ref().is_none_or(Roster::is_sound);
        let open = self.journeys.iter().filter(|(_, it)| it.told.is_some());
        let mut open: Vec<_> =
            open.map(|(key, it)| (is_sound(it), -it.travel.distance, key)).collect();
        open.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(b.2)));
        let shown = open.into_iter().take(most).filter_map(|(.., key)| {
            let journey = &self.journeys[key];
            let state = journey.state(&self.rules.query, self.coordinates)?;
            Some(JourneyState { past: journey.whole_past(), ..state })
        });
        shown.collect()
    }
}
