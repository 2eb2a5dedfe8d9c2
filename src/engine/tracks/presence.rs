//! When objects exist.

use super::ticks::Ticks;
use super::track::Track;
use crate::engine::query::Query;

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

    /// The presences of one object within `range`.
    pub fn of(
        object: u32,
        track: &Track,
        range: Ticks,
        query: &Query,
    ) -> impl Iterator<Item = Self> {
        track.runs.iter().filter_map(move |run| {
            let first = query.tick_at_or_after(run.first);
            let ticks = Ticks { first, last: query.tick_at_or_before(run.last) }.within(range)?;
            Some(Self { object, ticks })
        })
    }
}
