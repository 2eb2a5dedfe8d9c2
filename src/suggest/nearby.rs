//! How many journeys the values around a proposal give.

use super::proposal::{Proposal, ticks_in};
use super::rounding;
use crate::engine::{Event, Query};
use crate::output::links::linked_sets;
use std::ops::ControlFlow;

/// Members over all convoys, past which a distance is not worth counting out.
const MOST_MEMBERS: usize = 5_000_000;

/// The proposal is in the middle.
pub(crate) struct Nearby {
    pub durations_ms: [i64; 3],
    /// For each distance, the journeys at each duration; `None` where there is no end of convoys.
    pub rows: Vec<(f64, Option<[usize; 3]>)>,
}

impl Nearby {
    /// `search` runs a query and hands over its events, until it is told to stop.
    pub fn count(
        proposal: &Proposal,
        search: impl Fn(Query, &mut dyn FnMut(Event) -> ControlFlow<()>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Self> {
        let Proposal { query, min_duration_ms: ms, .. } = *proposal;
        let durations_ms = [0.5, 1.0, 2.0].map(|factor| rounding::duration(factor * ms as f64));
        let ticks = durations_ms.map(|ms| ticks_in(ms, query.tick_ms));
        let mut rows = Vec::new();
        let mut members = 0;
        for distance in
            [1.0 / 1.5, 1.0, 1.5].map(|factor| rounding::length(factor * query.distance))
        {
            // The convoys of a greater k are the longer ones of a lesser, so one search serves a row.
            let mut convoys = Vec::new();
            if members <= MOST_MEMBERS {
                members = 0;
                search(Query { distance, min_ticks: ticks[0], ..query }, &mut |event| {
                    members += event.members.len();
                    convoys.extend(event.end.is_some().then_some(event));
                    if members > MOST_MEMBERS {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    }
                })?;
            }
            let journeys = |least: u32| {
                convoys.retain(|convoy| convoy.ticks >= least.into());
                linked_sets(&convoys, query.min_objects as usize).len()
            };
            rows.push((distance, (members <= MOST_MEMBERS).then(|| ticks.map(journeys))));
        }
        Ok(Self { durations_ms, rows })
    }
}
