//! A look: the journeys of the reports so far, and what has become of those that have been told.

use super::arrivals::{Arrivals, Cadence};
use super::breaks::Judge;
use super::early::condensed;
use super::motion::{Sighting, Travel};
use super::roster::{Companion, Roster};
use super::rules::AlertRules;
use crate::engine::{Detector, Error, Event, Preview, PreviewClusters, Report};
use crate::geometry::Coordinates;
use crate::journeys::linker::linked_sets;
use crate::journeys::links::{ConvoySpan, end_of};
use std::collections::{BTreeMap, BTreeSet};

/// Once a look's convoys have this many members in all, it keeps only small ones. The rest are a
/// depot's, and would fill the memory. The exact events still tell of that journey.
const MOST_MEMBERS: usize = 4_000_000;
const SMALL_CONVOY: usize = 64;

/// A connected set of early convoys.
pub(super) struct EarlyJourney {
    pub convoys: Vec<ConvoySpan>,
    /// As of the sighting.
    pub travel: Travel,
    pub sighting: Sighting,
    pub companions: Vec<Companion>,
}

/// The rosters that a look is to judge, each with its journey's key and next `seq`.
#[derive(Default)]
pub(crate) struct Rosters(pub(super) Vec<(u64, u64, Roster)>);

pub(crate) struct Look {
    /// Those that the new reports bear on.
    pub(super) journeys: Vec<EarlyJourney>,
    pub(super) rosters: Rosters,
}

/// How far the feed has come.
#[derive(Clone, Copy, Default)]
pub(crate) struct FeedTimes {
    /// It runs on by the wall clock between two reports.
    pub clock: i64,
    /// No partition has an earlier time.
    pub present: i64,
    pub watermark: i64,
    /// The exact answer is known up to this.
    pub decided: i64,
}

/// Makes the looks of one detector.
pub(crate) struct Lookout {
    preview: Preview,
    arrivals: Arrivals,
    rules: AlertRules,
    coordinates: Coordinates,
}

impl Lookout {
    pub fn new(detector: &Detector, rules: AlertRules, times: FeedTimes) -> Result<Self, Error> {
        let mut preview = Preview::of(detector)?;
        // Otherwise the first look would unpack all that waits for a long lateness.
        preview.forget(times.present, times.decided);
        Ok(Self {
            preview,
            arrivals: Arrivals::default(),
            rules,
            coordinates: detector.coordinates(),
        })
    }

    /// Takes reports that the detector has been given, each with its partition. They came when the
    /// feed's clock said `arrived`.
    pub fn add<'a>(
        &mut self,
        reports: impl Iterator<Item = (Report<'a>, i32)>,
        arrived: i64,
    ) -> Result<(), Error> {
        self.preview.push_all(reports.map(|(report, partition)| {
            self.arrivals.add(report, partition, arrived, &self.rules);
            report
        }))
    }

    pub fn look(&mut self, mut rosters: Rosters, times: FeedTimes) -> Result<Look, Error> {
        let (mut convoys, mut members) = (Vec::new(), 0);
        self.preview.look(times.watermark, &mut |convoy| {
            members += convoy.members.len();
            if members <= MOST_MEMBERS || convoy.members.len() <= SMALL_CONVOY {
                convoys.push(convoy);
            }
        })?;
        let sets = linked_sets(&convoys, self.rules.link());
        let journey = |set: Vec<usize>| {
            self.journey(&Vec::from_iter(set.into_iter().map(|index| &convoys[index])), times.clock)
        };
        let journeys = sets.into_iter().map(journey).collect();
        let mut judge = Judge {
            clusters: PreviewClusters::new(&self.preview),
            arrivals: &self.arrivals,
            rules: &self.rules,
            coordinates: self.coordinates,
            now: times.clock,
            watermark: times.watermark,
        };
        // The earliest first, so that the tracks are indexed only once.
        rosters.0.sort_unstable_by_key(|(.., roster)| roster.time);
        rosters.0.iter_mut().for_each(|(.., roster)| judge.judge(roster));
        self.preview.forget(times.present, times.decided);
        Ok(Look { journeys, rosters })
    }

    fn journey(&mut self, convoys: &[&Event], now: i64) -> EarlyJourney {
        let (sighting, mut travel) = (sighting(convoys, &mut self.preview), Travel::default());
        for convoy in convoys {
            match end_of(convoy) <= sighting.time {
                true => travel.add_convoy(convoy, self.coordinates),
                false => travel.add_start(convoy, self.coordinates),
            }
        }
        let convoys = condensed(convoys.iter().map(|convoy| ConvoySpan::of(convoy)).collect());
        EarlyJourney { companions: self.companions(&convoys, now), convoys, travel, sighting }
    }

    /// The members of those `convoys` that end only because a report has not come yet.
    fn companions(&self, convoys: &[ConvoySpan], now: i64) -> Vec<Companion> {
        let (preview, query) = (&self.preview, &self.rules.query);
        let silence = |id: &str, object| {
            let interval_ms = preview.last_interval(object).unwrap_or(0);
            let known = (Cadence { interval_ms, partition: None }, preview.last_heard(object)?);
            Some(self.arrivals.silence(id, known, now, &self.rules))
        };
        let is_awaited = |id: &str, end: i64| {
            let object = preview.object(id)?;
            preview.next_report(object).filter(|&(last, _)| last < end + query.tick_ms)?;
            Some(!silence(id, object)?.is_overdue)
        };
        let mut ends = BTreeMap::new();
        // The latest come first.
        for ConvoySpan { members, end, .. } in convoys {
            if members.iter().any(|id| is_awaited(id, *end) == Some(true)) {
                members.iter().for_each(|id| _ = ends.entry(id).or_insert(*end));
            }
        }
        let companions = ends.into_iter().filter_map(|(id, time)| {
            let object = preview.object(id)?;
            let point = preview.position(object, query.tick_at_or_before(time))?;
            let heard = self.arrivals.last_report(id).and(silence(id, object));
            let cadence = heard.map_or_else(Cadence::default, |it| it.cadence);
            Some(Companion { id: id.clone(), time, point, cadence })
        });
        companions.collect()
    }
}

/// The journey at the last tick at which it is known who is in it. Members report at different
/// moments, so at the very last ticks some are missing that have not left.
fn sighting(convoys: &[&Event], preview: &mut Preview) -> Sighting {
    let last = convoys.iter().map(|convoy| end_of(convoy)).max().unwrap_or_default();
    let is_awaited =
        |convoy: &&&Event| end_of(convoy) < last && preview.awaited_until(convoy) >= Some(last);
    let time = convoys.iter().filter(is_awaited).map(|convoy| end_of(convoy)).fold(last, i64::min);
    let present = convoys.iter().filter(|convoy| (convoy.start..=end_of(convoy)).contains(&time));
    let (mut members, mut since) = (BTreeSet::new(), i64::MIN);
    for convoy in present {
        members.extend(convoy.members.iter());
        since = since.max(convoy.start);
    }
    let members: Vec<_> = members.into_iter().cloned().collect();
    let formation = preview.formation(&members, since, time);
    let velocity = formation.velocity.unwrap_or_default();
    Sighting { time, members: members.into(), points: formation.points, velocity }
}
