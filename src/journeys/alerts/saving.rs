//! Saves and restores the tracker.
//!
//! When looks happen depends on the wall clock, so a restore cannot work the tracker out again from
//! the input. Its changes are saved with the messages that they led to.

use super::arrivals::Cadence;
use super::exact::{ExactPart, MOST_CONVOYS};
use super::format_1::{
    self, SavedChanges, SavedJourney, SavedMembers, SavedPart, SavedSighting, SavedSpan, SavedTold,
    SavedTravel,
};
use super::format_2::{SavedMember, SavedRoster, VERSION};
use super::motion::{Sighting, Travel};
use super::open_journey::{OpenJourney, Told};
use super::roster::{Member, Roster};
use super::rules::AlertRules;
use super::tracker::JourneyTracker;
use crate::engine::TIMES;
use crate::geometry::{Coordinates, Point};
use crate::journeys::linker::LinkedSet;
use crate::journeys::links::{ConvoySpan, Members};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;
use std::sync::Arc;

/// No counter ever gets this far, and from here it still cannot overflow.
const LARGEST_COUNT: u64 = 1 << 62;

impl JourneyTracker {
    /// All of it, to go with a snapshot of the engine. Its changes must have been taken.
    pub fn save(&self) -> Result<Vec<u8>> {
        let mut keys: Vec<_> = self.journeys.keys().copied().collect();
        keys.sort_unstable();
        self.encode(keys.into_iter(), Some(self.taken))
    }

    /// What has changed since the last call, to go with the messages since then.
    pub fn take_changes(&mut self) -> Result<Vec<u8>> {
        let keys = std::mem::take(&mut self.unsaved);
        self.encode(keys.into_iter(), None)
    }

    fn encode(&self, keys: impl Iterator<Item = u64>, given: Option<u64>) -> Result<Vec<u8>> {
        let journey = |key| (key, self.journeys.get(&key).map(|it| self.saved_journey(key, it)));
        let Self { seed, counter, taken, decided, .. } = *self;
        let journeys: Vec<_> = keys.map(journey).collect();
        let roster = |&(key, _): &(u64, _)| {
            Some(saved_roster(key, self.journeys.get(&key)?.roster.as_ref()?))
        };
        let rosters: Vec<_> = journeys.iter().filter_map(roster).collect();
        let changes = SavedChanges { seed, counter, taken, given, decided, journeys };
        Ok(postcard::to_stdvec(&(VERSION, changes, rosters))?)
    }

    fn saved_journey<'a>(&'a self, key: u64, journey: &'a OpenJourney) -> SavedJourney<'a> {
        let OpenJourney { told, parts, travel, sighting, roster: _, past: _ } = journey;
        let (early, parts) = (self.early.of(key), parts.iter().map(|&part| self.exact.set(part)));
        let lists = (told.iter().map(|told| &told.members))
            .chain(sighting.iter().map(|sighting| &sighting.members))
            .chain(early.iter().map(|convoy| &convoy.members));
        let exact = parts.clone().flat_map(|part| part.tally.members.keys());
        let mut ids: Vec<&str> =
            lists.flat_map(|it| it.iter()).chain(exact).map(|id| &**id).collect();
        ids.sort_unstable();
        ids.dedup();
        SavedJourney {
            told: told.as_ref().map(|&Told { id, rank, next_seq, time, ref members }| SavedTold {
                id,
                rank,
                next_seq,
                time,
                members: saved_members(members, &ids),
            }),
            travel: saved_travel(travel),
            sighting: sighting.as_ref().map(|sighting| saved_sighting(sighting, &ids)),
            early: early.iter().map(|convoy| saved_span(convoy, &ids)).collect(),
            parts: parts.map(|part| saved_part(part, &ids)).collect(),
            ids,
        }
    }

    /// Goes on from what [`Self::save`] gave, if anything, followed by each later change. The engine
    /// goes on from the snapshot that those began with, and its input ends `ends_to_pass` times before
    /// the last of them.
    pub fn restore(
        mut bytes: &[u8],
        ends_to_pass: usize,
        rules: AlertRules,
        coordinates: Coordinates,
    ) -> Result<Self> {
        let (mut tracker, mut journeys) = (Self::new(rules, coordinates, 0), BTreeMap::new());
        while !bytes.is_empty() {
            let (version, rest) = postcard::take_from_bytes::<u16>(bytes)?;
            ensure!(
                (format_1::VERSION..=VERSION).contains(&version),
                "it has format {version}, and this release reads up to {VERSION}"
            );
            let changes: SavedChanges;
            (changes, bytes) = postcard::take_from_bytes(rest)?;
            SavedChanges {
                seed: tracker.seed,
                counter: tracker.counter,
                taken: tracker.taken,
                decided: tracker.decided,
                ..
            } = changes;
            journeys.extend(changes.journeys.into_iter().map(|(key, it)| (key, (it, None))));
            if version == VERSION {
                let rosters: Vec<SavedRoster>;
                (rosters, bytes) = postcard::take_from_bytes(bytes)?;
                for saved in rosters {
                    let own =
                        journeys.get_mut(&saved.journey).context("a roster has no journey")?;
                    own.1 = Some(roster(saved)?);
                }
            }
        }
        let is_in_range = tracker.counter.max(tracker.taken) <= LARGEST_COUNT;
        ensure!(is_in_range, "a counter is out of range");
        tracker.ends_to_pass = ends_to_pass;
        for (key, (journey, roster)) in journeys {
            ensure!(key <= tracker.counter, "a journey's number is out of range");
            journey.map_or(Ok(()), |journey| tracker.restore_journey(key, journey, roster))?;
        }
        Ok(tracker)
    }

    fn restore_journey(
        &mut self,
        key: u64,
        saved: SavedJourney<'_>,
        roster: Option<Roster>,
    ) -> Result<()> {
        ensure!(saved.ids.is_sorted_by(|a, b| a < b), "a journey's ids are out of order");
        let ids: &Vec<Arc<str>> = &saved.ids.into_iter().map(Arc::from).collect();
        let told =
            saved.told.map(|SavedTold { id, rank, next_seq, time: told, members: saved }| {
                ensure!(next_seq <= LARGEST_COUNT, "a seq is out of range");
                Ok(Told { id, rank, next_seq, time: time(told)?, members: members(&saved, ids)? })
            });
        let early = saved.early.iter().map(|convoy| span(convoy, ids)).collect::<Result<_>>()?;
        self.early.add(key, early);
        let parts = saved.parts.into_iter().map(|part| self.restore_part(key, part, ids));
        let journey = OpenJourney {
            parts: parts.collect::<Result<_>>()?,
            told: told.transpose()?,
            travel: travel(saved.travel)?,
            sighting: saved.sighting.map(|saved| sighting(saved, ids)).transpose()?,
            roster,
            past: Default::default(),
        };
        self.journeys.insert(key, journey);
        Ok(())
    }

    fn restore_part(&mut self, journey: u64, saved: SavedPart, ids: &[Arc<str>]) -> Result<u64> {
        ensure!(!saved.open.is_empty() || !saved.ended.is_empty(), "a journey has no convoy");
        let part = self.exact.join(&[]);
        for (id, start, saved) in &saved.open {
            let id = u64::from_le_bytes(*id);
            ensure!(self.exact.set_of_open(id).is_none(), "a convoy is there twice");
            let convoy =
                ConvoySpan { members: members(saved, ids)?, start: time(*start)?, end: i64::MAX };
            self.exact.add_open(part, id, convoy);
        }
        for convoy in &saved.ended {
            self.exact.add_ended(part, span(convoy, ids)?);
        }
        let latest = sighting(saved.members, ids)?;
        let is_whole = saved.seen.len() == latest.points.len() && saved.seen.contains(&latest.time);
        ensure!(is_whole, "a member has no time");
        let are_listed = saved.convoys.len() <= MOST_CONVOYS && saved.convoy_count <= LARGEST_COUNT;
        ensure!(are_listed, "a journey has too many convoys");
        let convoys = saved.convoys.into_iter().scan(0_i64, |start, (step, number, id)| {
            *start = start.wrapping_add(step);
            Some(((*start, number), u64::from_le_bytes(id)))
        });
        let places = saved.seen.into_iter().zip(latest.points);
        *self.exact.tally_mut(part) = ExactPart {
            journey,
            travel: travel(saved.travel)?,
            latest: Some((latest.time, latest.velocity)),
            members: latest.members.iter().cloned().zip(places).collect(),
            convoys: convoys.collect(),
            convoy_count: saved.convoy_count,
        };
        Ok(part)
    }
}

fn saved_part(part: &LinkedSet<ExactPart>, ids: &[&str]) -> SavedPart {
    let ExactPart { travel, members, convoys, convoy_count, journey: _, latest: _ } = &part.tally;
    let everyone = part.tally.sighting(i64::MIN);
    let open = part
        .open
        .iter()
        .map(|(id, it)| (id.to_le_bytes(), it.start, saved_members(&it.members, ids)));
    let mut open: Vec<_> = open.collect();
    open.sort_unstable();
    let convoys = convoys.iter().scan(0, |before, (&(start, number), id)| {
        Some((start.wrapping_sub(std::mem::replace(before, start)), number, id.to_le_bytes()))
    });
    SavedPart {
        travel: saved_travel(travel),
        members: saved_sighting(&everyone, ids),
        seen: everyone.members.iter().map(|member| members[member].0).collect(),
        open,
        ended: part.ended.iter().map(|convoy| saved_span(convoy, ids)).collect(),
        convoys: convoys.collect(),
        convoy_count: *convoy_count,
    }
}

fn saved_roster(journey: u64, roster: &Roster) -> SavedRoster<'_> {
    let &Roster { time, ref members, groups, other_groups, velocity, is_superseded } = roster;
    let members = members.iter().map(|member| {
        let &Member { ref id, point, left_at, is_silent, streak, part, cadence } = member;
        let Cadence { interval_ms, partition } = cadence;
        SavedMember { id, point: point.0, left_at, is_silent, streak, part, interval_ms, partition }
    });
    let (members, velocity) = (members.collect(), velocity.0);
    SavedRoster { journey, time, members, groups, other_groups, velocity, is_superseded }
}

fn roster(saved: SavedRoster<'_>) -> Result<Roster> {
    let SavedRoster { groups, other_groups, velocity, is_superseded, .. } = saved;
    ensure!(saved.members.is_sorted_by(|a, b| a.id < b.id), "a roster's ids are out of order");
    let member =
        |SavedMember { id, point, left_at, is_silent, streak, part, interval_ms, partition }| {
            let is_in_range = streak <= LARGEST_COUNT
                && part < groups.max(1)
                && (0..=TIMES.end() - TIMES.start()).contains(&interval_ms);
            ensure!(is_in_range, "a member is out of range");
            let (left_at, cadence) =
                (left_at.map(time).transpose()?, Cadence { interval_ms, partition });
            Ok(Member {
                id: Arc::from(id),
                point: Point(point),
                left_at,
                is_silent,
                streak,
                part,
                cadence,
            })
        };
    let members = saved.members.into_iter().map(member).collect::<Result<_>>()?;
    let (time, velocity) = (time(saved.time)?, Point(velocity));
    let roster = Roster { time, members, groups, other_groups, velocity, is_superseded };
    let has_members = |part| roster.current().any(|member| member.part == part);
    ensure!((0..groups.max(1)).all(has_members), "a part has no members");
    Ok(roster)
}

/// The convoys of a depot have nearly all its ids, and so take a few bytes each.
fn saved_members(members: &[Arc<str>], mut ids: &[&str]) -> SavedMembers {
    let mut runs: SavedMembers = Vec::new();
    for member in members {
        let is_next = ids.first().is_some_and(|&id| std::ptr::eq(id, &**member) || id == &**member);
        let passed = if is_next { 0 } else { ids.partition_point(|&id| id < &**member) };
        match runs.last_mut() {
            Some((_, taken)) if is_next => *taken += 1,
            _ => runs.push((passed as u32, 1)),
        }
        ids = ids.get(passed + 1..).unwrap_or_default();
    }
    runs
}

fn members(saved: &SavedMembers, mut ids: &[Arc<str>]) -> Result<Members> {
    let mut members = Vec::new();
    for &(passed, taken) in saved {
        let run = ids.split_off(..passed as usize + taken as usize).context("an id is missing")?;
        members.extend_from_slice(&run[passed as usize..]);
    }
    ensure!(!members.is_empty(), "a group has no members");
    Ok(members.into())
}

fn time(saved: i64) -> Result<i64> {
    TIMES.contains(&saved).then_some(saved).context("a time is out of range")
}

fn saved_travel(&Travel { start, origin, distance }: &Travel) -> SavedTravel {
    SavedTravel { start, origin: origin.0, distance }
}

fn travel(SavedTravel { start, origin, distance }: SavedTravel) -> Result<Travel> {
    Ok(Travel { start: time(start)?, origin: Point(origin), distance })
}

fn saved_sighting(sighting: &Sighting, ids: &[&str]) -> SavedSighting {
    let &Sighting { time, ref members, ref points, velocity } = sighting;
    let points = points.iter().map(|point| point.0).collect();
    SavedSighting { time, members: saved_members(members, ids), points, velocity: velocity.0 }
}

fn sighting(saved: SavedSighting, ids: &[Arc<str>]) -> Result<Sighting> {
    let members = members(&saved.members, ids)?;
    ensure!(members.len() == saved.points.len(), "a member has no place");
    let points = saved.points.into_iter().map(Point).collect();
    Ok(Sighting { time: time(saved.time)?, members, points, velocity: Point(saved.velocity) })
}

fn saved_span(&ConvoySpan { ref members, start, end }: &ConvoySpan, ids: &[&str]) -> SavedSpan {
    SavedSpan { members: saved_members(members, ids), start, end }
}

fn span(saved: &SavedSpan, ids: &[Arc<str>]) -> Result<ConvoySpan> {
    let members = members(&saved.members, ids)?;
    Ok(ConvoySpan { members, start: time(saved.start)?, end: time(saved.end)? })
}
