//! Joins the pieces of one pair into encounters, and says when each starts and ends.

use super::sums::Sums;
use super::walk::Walker;
use crate::engine::cluster::Pair;
use crate::engine::event::Event;
use crate::engine::query::Query;
use crate::engine::ticks::Tick;
use crate::engine::tracks::Trajectories;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OpenPair {
    /// The pieces that are over, of an encounter that may go on.
    pub earlier: Option<Sums>,
    /// The piece that lasts to the last decided tick. It may not have k ticks yet.
    pub piece: Option<Sums>,
}

/// Takes one pair up to the tick `last`. `probes` are those at which they are neighbours.
pub(super) fn follow(
    pair: Pair,
    kept: &mut Option<Box<OpenPair>>,
    mut probes: impl Iterator<Item = Tick>,
    last: Tick,
    walker: &mut Walker,
    events: &mut Vec<(Tick, Event)>,
) {
    let trajectories = walker.trajectories;
    let k = i64::from(trajectories.query.min_ticks);
    let (mut open, mut walked) = (kept.as_deref().copied().unwrap_or_default(), Tick::MIN);
    loop {
        let mut piece = match open.piece {
            Some(piece) => piece,
            None => {
                let Some(probe) = probes.find(|&probe| probe > walked) else { break };
                let start = walker.back(pair, probe, probe - k + 1);
                // Most pairs only pass each other, which one more tick shows.
                if !walker.are_neighbours(pair, last.min(start + k - 1)) {
                    continue;
                }
                Sums::before(start, pair, trajectories)
            }
        };
        let confirmed = piece.span.first + k - 1;
        if piece.span.last < confirmed {
            walker.extend(pair, &mut piece, confirmed.min(last));
            if piece.span.last == confirmed {
                open.piece = None;
                open.end_by(confirmed - 1, pair, trajectories, events);
                if open.earlier.is_none() {
                    events.push((confirmed, piece.event(false, pair, trajectories)));
                }
            }
        }
        if piece.span.last >= confirmed {
            walker.extend(pair, &mut piece, last);
        }
        (open.piece, walked) = (Some(piece), piece.span.last);
        if walked == last {
            break;
        }
        open.end_piece(trajectories.query);
    }
    open.end_by(last, pair, trajectories, events);
    match kept {
        _ if open.earlier.is_none() && open.piece.is_none() => *kept = None,
        Some(kept) => **kept = open,
        None => *kept = Some(Box::new(open)),
    }
}

impl OpenPair {
    pub(super) fn end_piece(&mut self, query: &Query) {
        if let Some(piece) = self.piece.take().filter(|it| it.ticks >= query.min_ticks.into()) {
            self.earlier = Some(self.earlier.map_or(piece, |earlier| earlier.join(&piece)));
        }
    }

    /// Ends the encounter if it is certain by `tick` that no piece will join it. That is when one
    /// that began at the end of the gap would have had k ticks.
    pub(super) fn end_by(
        &mut self,
        tick: Tick,
        pair: Pair,
        trajectories: Trajectories,
        events: &mut Vec<(Tick, Event)>,
    ) {
        let (query, k) = (trajectories.query, i64::from(trajectories.query.min_ticks));
        // Two pieces have a tick between them, so a shorter gap joins none.
        let wait = if query.encounter_gap() < 2 { 1 } else { query.encounter_gap() + k - 1 };
        let goes_on = self.piece.is_some_and(|piece| piece.ticks >= k as u64);
        if let Some(sums) = self.earlier.take_if(|it| !goes_on && it.span.last + wait <= tick) {
            events.push((sums.span.last + wait, sums.event(true, pair, trajectories)));
        }
    }
}
