//! A look: the journeys of the reports so far.

use super::early::condensed;
use super::motion::{Sighting, Travel};
use super::rules::AlertRules;
use crate::engine::{Error, Event, Preview};
use crate::geometry::Coordinates;
use crate::journeys::linker::linked_sets;
use crate::journeys::links::{ConvoySpan, end_of};
use std::collections::BTreeSet;

/// Once a look's convoys have this many members in all, it keeps only small ones. The rest are a
/// depot's, and would fill the memory. The exact events still tell of that journey.
const MOST_MEMBERS: usize = 4_000_000;
const SMALL_CONVOY: usize = 64;

/// A connected set of early convoys.
pub(crate) struct EarlyJourney {
    pub(super) convoys: Vec<ConvoySpan>,
    pub(super) travel: Travel,
    pub(super) sighting: Sighting,
}

/// The early journeys that the preview's new reports bear on.
pub(crate) fn look(
    preview: &mut Preview,
    watermark: i64,
    rules: &AlertRules,
    coordinates: Coordinates,
) -> Result<Vec<EarlyJourney>, Error> {
    let (mut convoys, mut members) = (Vec::new(), 0);
    preview.look(watermark, &mut |convoy| {
        members += convoy.members.len();
        if members <= MOST_MEMBERS || convoy.members.len() <= SMALL_CONVOY {
            convoys.push(convoy);
        }
    })?;
    let journey = |set: Vec<usize>| {
        let convoys: Vec<&Event> = set.into_iter().map(|index| &convoys[index]).collect();
        let mut travel = Travel::default();
        convoys.iter().for_each(|convoy| travel.add_convoy(convoy, coordinates));
        let spans = convoys.iter().map(|convoy| ConvoySpan::of(convoy)).collect();
        EarlyJourney { convoys: condensed(spans), travel, sighting: sighting(&convoys, preview) }
    };
    Ok(linked_sets(&convoys, rules.link()).into_iter().map(journey).collect())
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
