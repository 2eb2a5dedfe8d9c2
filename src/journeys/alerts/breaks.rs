//! Takes a roster through the ticks that all its members have reported past, and finds who has left,
//! who is silent, and whether it has split or parted.

use super::arrivals::Arrivals;
use super::roster::{Member, Roster};
use super::rules::AlertRules;
use super::sets::{Place, Scene, Set};
use crate::engine::{PreviewClusters, Tick, Ticks, VELOCITY_SPAN_MS};
use crate::geometry::{Coordinates, Point};

/// A return takes this many successive ticks.
const TICKS_TO_RETURN: u64 = 2;

/// A look that is further behind than a break takes and this long leaves the earlier ticks out.
/// Only what has changed in all is told anyway.
const LONGEST_CATCH_UP_MS: i64 = 60_000;

/// A former member is waited for once it is within so many times e.
const NEAR_DISTANCES: f64 = 2.0;

/// What a look knows of a member.
struct Source {
    object: Option<u32>,
    /// No report can change its positions up to this time.
    known_until: i64,
    /// The time and the place of its newest report, if that was left out.
    left_out: Option<(i64, Point)>,
    is_awaited: bool,
}

pub(super) struct Judge<'a> {
    pub clusters: PreviewClusters<'a>,
    pub arrivals: &'a Arrivals,
    pub rules: &'a AlertRules,
    pub coordinates: Coordinates,
    /// The feed's clock.
    pub now: i64,
    pub watermark: i64,
}

impl Judge<'_> {
    pub fn judge(&mut self, roster: &mut Roster) {
        let query = &self.rules.query;
        let sources: Vec<_> = (0..roster.members.len()).map(|at| self.source(roster, at)).collect();
        let (kept_from, judged) =
            (self.clusters.preview.first_tick(), query.tick_at_or_before(roster.time));
        let may_be_back = |(member, source): (&Member, &Source)| {
            let is_missed = member.is_silent || !member.is_current() && member.streak == 0;
            is_missed && source.is_awaited && source.known_until >= roster.time
        };
        if judged >= kept_from && roster.members.iter().zip(&sources).any(may_be_back) {
            // Its report has filled in the tick that was judged without it.
            self.take_tick(roster, &sources, judged, false);
        }

        let awaited = sources.iter().filter(|it| it.is_awaited).map(|it| it.known_until).min();
        let current = roster.members.iter().zip(&sources).filter(|(member, _)| member.is_current());
        let known = awaited.or(current.map(|(_, it)| it.known_until.min(self.now)).min());
        let last = query.tick_at_or_before(known.unwrap_or(roster.time));
        let most = self.rules.ticks_to_leave() as i64 + query.ticks_to_cover(LONGEST_CATCH_UP_MS);
        let first = (judged + 1).max(kept_from).max(last - most);
        if first <= last && first > judged + 1 {
            roster.members.iter_mut().for_each(|member| member.streak = 0);
            roster.other_groups.1 = 0;
        }
        for tick in (Ticks { first, last }).iter() {
            if !self.take_tick(roster, &sources, tick, true) {
                break;
            }
        }
        roster.forget_oldest_former_members();
    }

    /// Also notes whether the member at this place has fallen silent.
    fn source(&self, roster: &mut Roster, at: usize) -> Source {
        let (preview, query) = (self.clusters.preview, &self.rules.query);
        let Member { ref id, mut cadence, left_at, is_silent, .. } = roster.members[at];
        let (object, last) = (preview.object(id), self.arrivals.last_report(id));
        let heard = object.and_then(|it| preview.last_heard(it)).max(last.map(|it| it.time));
        // Until one of its reports has arrived, nothing says that it does not upload in batches.
        if cadence.interval_ms == 0 && last.is_some() {
            cadence.interval_ms = object.and_then(|it| preview.last_interval(it)).unwrap_or(0);
        }
        let known = (cadence, heard.unwrap_or(roster.time));
        let silence = self.arrivals.silence(id, known, self.now, self.rules);
        let has_company = roster.current().nth(1).is_some();
        let is_silent = is_silent || silence.is_own && left_at.is_none() && has_company;
        // Until the watermark has closed its gap, an upload may still fill that.
        let gap = query.max_gap_ms.max(self.rules.ticks_to_leave() as i64 * query.tick_ms);
        let is_gone = heard.is_none_or(|it| silence.is_overdue && it + gap < self.watermark);

        let newest = last.map(|last| (last.time, self.coordinates.point(last.position)));
        let is_near = |(time, point): (i64, Point)| {
            let reach = NEAR_DISTANCES * query.distance + drift(roster, time - roster.time);
            roster.current().any(|member| member.point.distance(point) <= reach)
        };
        let is_wanted = left_at.is_none() || newest.is_some_and(is_near);
        let is_in_a_run = object.and_then(|it| preview.next_report(it)).is_some();
        let member = &mut roster.members[at];
        (member.cadence, member.is_silent) = (silence.cadence, is_silent);
        member.point = newest.filter(|_| left_at.is_some()).map_or(member.point, |it| it.1);
        Source {
            object,
            known_until: heard.filter(|_| !is_gone).unwrap_or(i64::MAX),
            left_out: newest.filter(|_| !is_in_a_run && !silence.is_overdue),
            is_awaited: is_wanted && !is_gone && !silence.is_overdue,
        }
    }

    fn places(&self, roster: &Roster, sources: &[Source], tick: Tick) -> Vec<Place> {
        let (preview, query) = (self.clusters.preview, &self.rules.query);
        let place = |(member, source): (&Member, &Source)| {
            let present = source.object.and_then(|it| Some((it, preview.position(it, tick)?)));
            match (present, source.left_out) {
                (Some((object, point)), _) => Place::Present(object, point),
                _ if !member.is_current() => Place::Absent,
                _ if tick.time(query.tick_ms) > source.known_until => Place::Unknown(member.point),
                (None, Some((_, point))) => Place::LeftOut(point),
                (None, None) => Place::Absent,
            }
        };
        let mut places: Vec<_> = roster.members.iter().zip(sources).map(place).collect();
        // A former member counts only while it is next to a present one.
        for at in (0..places.len()).filter(|&at| !roster.members[at].is_current()) {
            let current = places.iter().zip(&roster.members).filter(|(_, it)| it.is_current());
            let mut points = current.filter_map(|(place, _)| place.point());
            if !places[at].point().is_some_and(|own| points.any(|it| query.are_near(own, it))) {
                places[at] = Place::Absent;
            }
        }
        places
    }

    /// Returns false if it cannot be judged yet. Unless it `is_new`, it is the last one over again.
    fn take_tick(
        &mut self,
        roster: &mut Roster,
        sources: &[Source],
        tick: Tick,
        is_new: bool,
    ) -> bool {
        let query = &self.rules.query;
        let (places, time) = (&self.places(roster, sources, tick), tick.time(query.tick_ms));
        let offsets = sources.iter().filter_map(|it| Some((it.left_out?.0 - time).abs()));
        let scene = Scene { places, tick, query, drift: drift(roster, offsets.max().unwrap_or(0)) };
        let Some(sets) = scene.sets(&mut self.clusters, self.now) else { return false };
        let staying = self.staying(sets, roster, &scene);
        let mut parts = vec![None; places.len()];
        for (set, part) in staying.iter().zip(0..) {
            set.members.iter().for_each(|&at| parts[at] = Some(part));
        }
        if is_in_doubt(roster, places, &parts, query.min_objects as usize) {
            return false;
        }
        for (at, member) in roster.members.iter_mut().enumerate() {
            member.point = places[at].point().unwrap_or(member.point);
            member.is_silent &=
                !(sources[at].is_awaited && places[at].point().and(parts[at]).is_some());
        }
        let groups = staying.iter().filter(|set| set.is_group).count() as u32;
        if !is_new {
            for (member, _) in roster.members.iter_mut().zip(parts).filter(|it| it.1.is_some()) {
                member.streak = member.left_at.map_or(0, |_| member.streak.max(1));
            }
            if groups != roster.other_groups.0 {
                roster.other_groups = (groups, 1);
            }
            return true;
        }

        self.count_groups(roster, groups);
        roster.time = time;
        roster.velocity = staying
            .first()
            .and_then(|main| self.velocity(main, &scene, VELOCITY_SPAN_MS))
            .unwrap_or_default();
        for ((member, part), place) in roster.members.iter_mut().zip(parts).zip(places) {
            // Nobody can leave where nobody stays.
            let is_away =
                part.is_none() && !staying.is_empty() && !matches!(place, Place::Unknown(_));
            let (has_changed, needed) = match member.left_at {
                None => (is_away, self.rules.ticks_to_leave()),
                Some(_) => (part.is_some(), TICKS_TO_RETURN),
            };
            member.streak = if has_changed { member.streak + 1 } else { 0 };
            if member.streak >= needed {
                (member.left_at, member.streak) = (member.left_at.xor(Some(time)), 0);
                member.is_silent = false;
            }
            let part = part.filter(|_| groups == roster.groups).unwrap_or(member.part);
            member.part = if part < roster.groups { part } else { 0 };
        }
        keep_parts_filled(roster);
        true
    }

    /// The groups, the one that the journey's position keeps to first. Without a group, the largest
    /// set stays, and of equal ones the faster.
    fn staying(&self, mut sets: Vec<Set>, roster: &Roster, scene: &Scene) -> Vec<Set> {
        let count = |set: &Set, is_counted: fn(&Member) -> bool| {
            let own = set.members.iter().map(|&at| &roster.members[at]);
            own.filter(|it| it.is_current() && is_counted(it)).count()
        };
        sets.retain(|set| count(set, |_| true) > 0);
        let has_group = sets.iter().any(|set| set.is_group);
        sets.retain(|set| set.is_group == has_group);
        // A set that has stayed at the last tick does so again, however the speeds waver.
        let rank = |set: &Set| {
            let leading = if has_group { count(set, |it| it.part == 0) } else { 0 };
            (leading, count(set, |_| true), count(set, |it| it.streak == 0))
        };
        let speed = |set: &Set| self.velocity(set, scene, 0).map_or(0.0, Point::length_squared);
        sets.sort_by(|a, b| rank(b).cmp(&rank(a)).then_with(|| speed(b).total_cmp(&speed(a))));
        sets.truncate(if has_group { sets.len() } else { 1 });
        sets
    }

    fn velocity(&self, set: &Set, scene: &Scene, span_ms: i64) -> Option<Point> {
        let own = |&at: &usize| match scene.places[at] {
            Place::Present(object, _) => {
                self.clusters.preview.velocity(object, scene.tick, span_ms)
            }
            _ => None,
        };
        let velocities: Vec<_> = set.members.iter().filter_map(own).collect();
        (!velocities.is_empty()).then(|| Point::centre(velocities.into_iter()))
    }

    fn count_groups(&self, roster: &mut Roster, groups: u32) {
        let (other, ticks) = roster.other_groups;
        roster.other_groups = (groups, if groups == other { ticks.saturating_add(1) } else { 1 });
        let needed = if groups == 1 { TICKS_TO_RETURN } else { self.rules.ticks_to_leave() };
        if roster.other_groups.1 >= needed {
            roster.groups = groups;
        }
    }
}

/// Whether those who seem to be away may turn out to be the ones who stay, once the members are heard
/// whose part of the feed is silent.
fn is_in_doubt(roster: &Roster, places: &[Place], parts: &[Option<u32>], m: usize) -> bool {
    let (mut unheard, mut away, mut staying) = (0, 0, 0);
    for ((member, place), part) in roster.members.iter().zip(places).zip(parts) {
        match (place, part) {
            _ if !member.is_current() => {}
            (Place::Unknown(_), _) if !member.is_silent => unheard += 1,
            (Place::Present(..), None) => away += 1,
            (Place::Present(..), Some(0)) => staying += 1,
            _ => {}
        }
    }
    unheard > 0 && away > 0 && away + unheard >= m.min(staying)
}

/// How far the journey goes in so many milliseconds.
fn drift(roster: &Roster, milliseconds: i64) -> f64 {
    roster.velocity.length_squared().sqrt() * milliseconds.abs() as f64 / 1000.0
}

/// All members of a part may have left before another number of groups has held for long enough.
fn keep_parts_filled(roster: &mut Roster) {
    let mut parts: Vec<_> = roster.current().map(|member| member.part).collect();
    parts.sort_unstable();
    parts.dedup();
    roster.groups = roster.groups.min(parts.len() as u32);
    for member in &mut roster.members {
        member.part = parts.binary_search(&member.part).unwrap_or(0) as u32;
    }
}
