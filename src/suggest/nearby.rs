//! Tries a query out: how many journeys it and the values around it give.

use super::rounding::{self, ticks_in};
use super::trial::Trial;
use crate::engine::{Event, Query};
use crate::journeys::{LinkRule, linked_sets};

/// From one distance to the next.
const STEP: f64 = 1.5;
/// That narrows it 25 times over, beyond which the distance is not what is wrong.
const MOST_STEPS_DOWN: usize = 8;

/// The values to propose are in the middle.
pub(crate) struct NearbyValues {
    pub durations_ms: [i64; 3],
    /// For each distance, the journeys at each duration; `None` where there is no end of convoys.
    pub rows: [(f64, Option<[usize; 3]>); 3],
}

impl NearbyValues {
    /// The middle row has the query's distance, or a lesser one if that gives no end of convoys. Also
    /// gives the convoys of the values in the middle.
    pub(super) fn count(
        query: Query,
        min_duration_ms: i64,
        trial: Trial,
    ) -> anyhow::Result<(Self, Option<Vec<Event>>)> {
        let durations_ms =
            [0.5, 1.0, 2.0].map(|factor| rounding::duration(factor * min_duration_ms as f64));
        let ticks = durations_ms.map(|ms| ticks_in(ms, query.tick_ms));
        // The convoys of a greater k are the longer ones of a lesser, so one run serves all.
        let min_ticks = ticks[0].min(query.min_ticks);
        let row = |distance: f64| {
            let distance = rounding::length(distance);
            let convoys = trial.results(Query { distance, min_ticks, ..query })?;
            let journeys = convoys.as_deref().map(|convoys| count_journeys(convoys, ticks, &query));
            anyhow::Ok(((distance, journeys), convoys))
        };
        let ((mut middle, mut convoys), mut wider) = (row(query.distance)?, None);
        for _ in 0..MOST_STEPS_DOWN {
            if convoys.is_none() {
                ((middle, convoys), wider) = (row(middle.0 / STEP)?, Some(middle));
            }
        }
        let wider = wider.map_or_else(|| row(middle.0 * STEP).map(|it| it.0), Ok)?;
        convoys.iter_mut().for_each(|all| all.retain(|it| it.ticks >= query.min_ticks.into()));
        Ok((Self { durations_ms, rows: [row(middle.0 / STEP)?.0, middle, wider] }, convoys))
    }
}

fn count_journeys(convoys: &[Event], ticks: [u32; 3], query: &Query) -> [usize; 3] {
    let mut convoys = convoys.to_vec();
    ticks.map(|least| {
        convoys.retain(|convoy| convoy.ticks >= least.into());
        linked_sets(&convoys, LinkRule::new(query, 0)).len()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Error;
    use crate::engine::tests::events::convoy;
    use crate::suggest::trial::RunQuery;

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
        let (nearby, _) =
            NearbyValues::count(Query::new(2, 7, 300.0), 60_000, Trial { run, min_travel: 0.0 })
                .unwrap();
        assert_eq!(nearby.rows, [(87.0, Some([1, 1, 0])), (130.0, Some([1, 1, 0])), (200.0, None)]);
    }
}
