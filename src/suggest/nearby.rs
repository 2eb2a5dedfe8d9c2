//! Tries a query out: how many journeys it and the values around it give.

use super::rounding::{self, ticks_in};
use crate::engine::{Error, Event, Query};
use crate::journeys::{LinkRule, linked_sets};
use std::ops::ControlFlow;

/// Members over all events, past which objects have chained into crowds.
const MOST_MEMBERS: usize = 5_000_000;
/// From one distance to the next.
const STEP: f64 = 1.5;
/// That narrows it 25 times over, beyond which the distance is not what is wrong.
const MOST_STEPS_DOWN: usize = 8;

/// Runs a query and hands over its events, until it is told to stop.
pub(crate) type RunQuery<'a> =
    &'a dyn Fn(Query, &mut dyn FnMut(Event) -> ControlFlow<()>) -> anyhow::Result<()>;

/// The values to propose are in the middle.
pub(crate) struct NearbyValues {
    pub durations_ms: [i64; 3],
    /// For each distance, the journeys at each duration; `None` where there is no end of convoys.
    pub rows: [(f64, Option<[usize; 3]>); 3],
}

impl NearbyValues {
    /// The middle row has the query's distance, or a lesser one if that gives no end of convoys.
    pub(super) fn count(query: Query, min_duration_ms: i64, run: RunQuery) -> anyhow::Result<Self> {
        let durations_ms =
            [0.5, 1.0, 2.0].map(|factor| rounding::duration(factor * min_duration_ms as f64));
        let ticks = durations_ms.map(|ms| ticks_in(ms, query.tick_ms));
        let row = |distance: f64| {
            let distance = rounding::length(distance);
            anyhow::Ok((distance, count_journeys(Query { distance, ..query }, ticks, run)?))
        };
        let (mut middle, mut wider) = (row(query.distance)?, None);
        for _ in 0..MOST_STEPS_DOWN {
            if middle.1.is_none() {
                (middle, wider) = (row(middle.0 / STEP)?, Some(middle));
            }
        }
        let wider = wider.map_or_else(|| row(middle.0 * STEP), Ok)?;
        Ok(Self { durations_ms, rows: [row(middle.0 / STEP)?, middle, wider] })
    }
}

/// The convoys of a greater `k` are the longer ones of a lesser, so one run serves all three.
fn count_journeys(
    query: Query,
    ticks: [u32; 3],
    run: RunQuery,
) -> anyhow::Result<Option<[usize; 3]>> {
    let Some(mut convoys) = convoys(Query { min_ticks: ticks[0], ..query }, run)? else {
        return Ok(None);
    };
    Ok(Some(ticks.map(|least| {
        convoys.retain(|convoy| convoy.ticks >= least.into());
        linked_sets(&convoys, LinkRule::new(&query, 0)).len()
    })))
}

/// The ended convoys, or `None` where there is no end of them.
pub(super) fn convoys(query: Query, run: RunQuery) -> anyhow::Result<Option<Vec<Event>>> {
    let (mut convoys, mut members) = (Vec::new(), 0);
    let outcome = run(query, &mut |event| {
        members += event.members.len();
        convoys.extend(event.end.is_some().then_some(event));
        if members > MOST_MEMBERS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let is_limit =
        |error: &anyhow::Error| matches!(error.downcast_ref(), Some(Error::Limit { .. }));
    if members > MOST_MEMBERS || outcome.as_ref().is_err_and(is_limit) {
        return Ok(None);
    }
    outcome.map(|()| Some(convoys))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::events::convoy;

    #[test]
    fn the_distance_narrows_until_the_convoys_can_be_counted() {
        let crowd = convoy(&["x"; 10_000], 0, 99);
        let run: RunQuery = &|query, take| match query.distance {
            250.0.. => Err(Error::Limit { what: "", setting: "", limit: 0 }.into()),
            150.0.. => {
                while take(crowd.clone()).is_continue() {}
                Ok(())
            }
            _ => {
                assert!(take(convoy(&["a", "b"], 0, 6)).is_continue());
                Ok(())
            }
        };
        let nearby = NearbyValues::count(Query::new(2, 7, 300.0), 60_000, run).unwrap();
        assert_eq!(nearby.rows, [(87.0, Some([1, 1, 0])), (130.0, Some([1, 1, 0])), (200.0, None)]);
    }
}
