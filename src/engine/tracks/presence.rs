//! When objects exist.

use super::track::{Run, Track};
use crate::engine::query::Query;
use crate::engine::ticks::{Tick, Ticks};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Successive ticks at which an object has a position, all from one run: the paper's time interval
/// o.τ. An object with several runs has several presences.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Presence {
    pub object: u32,
    pub ticks: Ticks,
}

impl Presence {
    /// How many positions `presences` have in `range`.
    pub fn positions(presences: &[Self], range: Ticks) -> u64 {
        presences.iter().filter_map(|presence| presence.ticks.within(range)).map(Ticks::len).sum()
    }

    /// The longest stretches of ticks that have at least `count` of `presences`, which are in order
    /// of first tick.
    pub fn stretches_with(count: usize, presences: &[Self]) -> Vec<Ticks> {
        let (mut latest_ends, mut stretches) = (BinaryHeap::new(), Vec::<Ticks>::new());
        for &Self { ticks, .. } in presences {
            if latest_ends.len() < count {
                latest_ends.push(Reverse(ticks.last));
            } else if let Some(mut least) = latest_ends.peek_mut().filter(|it| it.0 < ticks.last) {
                *least = Reverse(ticks.last);
            }
            let Some(&Reverse(last)) = latest_ends.peek().filter(|_| latest_ends.len() == count)
            else {
                continue;
            };
            match stretches.last_mut() {
                _ if last < ticks.first => {}
                Some(stretch) if ticks.first <= stretch.last + 1 => stretch.last = last,
                _ => stretches.push(Ticks { first: ticks.first, last }),
            }
        }
        stretches
    }

    /// The presences of one object within `range`.
    pub fn of(
        object: u32,
        track: &Track,
        range: Ticks,
        query: &Query,
    ) -> impl Iterator<Item = Self> {
        let own = move |run| Some(Self { object, ticks: ticks_of(run, query).within(range)? });
        track.runs.iter().filter_map(own)
    }

    /// The whole of the one that has `tick`.
    #[inline]
    pub fn at(object: u32, track: &Track, tick: Tick, query: &Query) -> Option<Self> {
        let time = tick.time(query.tick_ms);
        let run = track.runs.get(track.runs.partition_point(|run| run.last < time))?;
        (run.first <= time).then(|| Self { object, ticks: ticks_of(run, query) })
    }

    /// Makes active those that begin by `tick`. `ahead` is in order of first tick.
    pub fn admit(ahead: &mut &[Self], active: &mut Vec<Self>, tick: Tick) {
        let (begun, later) = ahead.split_at(ahead.partition_point(|it| it.ticks.first <= tick));
        active.extend_from_slice(begun);
        *ahead = later;
    }
}

/// A run between two ticks has its last before its first.
#[inline]
pub(super) fn ticks_of(run: &Run, query: &Query) -> Ticks {
    Ticks { first: query.tick_at_or_after(run.first), last: query.tick_at_or_before(run.last) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::ticks::Tick;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(500))]
        #[test]
        fn stretches_are_the_ticks_with_enough_presences(
            mut spans in prop::collection::vec((0..60_i64, 0..15_i64), 0..25),
            count in 1..5_usize,
        ) {
            spans.sort_unstable();
            let presence = |&(first, more)| Presence { object: 0, ticks: Ticks { first: Tick(first), last: Tick(first + more) } };
            let presences: Vec<_> = spans.iter().map(presence).collect();
            let present = |tick| Presence::positions(&presences, Ticks { first: Tick(tick), last: Tick(tick) });
            let ticks: Vec<i64> = (0..80).filter(|&tick| present(tick) >= count as u64).collect();
            let expected = ticks.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run[run.len() - 1]));
            let found = Presence::stretches_with(count, &presences).into_iter().map(|it| (it.first.0, it.last.0));
            prop_assert_eq!(found.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        }
    }
}
