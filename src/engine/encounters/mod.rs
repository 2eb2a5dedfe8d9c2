//! Encounters: two objects that are themselves neighbours for k ticks or more.
//!
//! Each *piece* of an encounter holds a tick that is a multiple of k. So only those ticks, the
//! probes, are searched for neighbours. A pair that is found there is followed along its two tracks,
//! back to where it met and on to where it parts. Tracks reach back k ticks, so nothing waits.
//!
//! This file finds the pairs. `pair` turns the pieces of each into events, `walk` follows its tracks,
//! and `sums` is what is kept of the ticks that it has been together.

mod pair;
mod sums;
mod walk;

pub(super) use pair::OpenPair;
pub(super) use sums::Sums;

use super::batch::{Pool, TickBatch};
use super::cluster::{Pair, SnapshotClusterer};
use super::error::Error;
use super::event::Event;
use super::options::Options;
use super::ticks::{Tick, Ticks};
use super::tracks::{Presence, Trajectories, position_on_leg};
use super::work::Work;
use rayon::prelude::*;
use walk::Walker;

/// A batch has so many probes at most, and fewer where they would find more pairs than this.
const MOST_PROBES: usize = 64;
const MOST_SIGHTINGS: usize = 1 << 20;
/// The pairs that a thread takes at once. Fewer are not worth waking one for.
const PAIRS_PER_SHARE: usize = if cfg!(test) { 64 } else { 512 };
/// The tracks of a pair lie anywhere in memory, so they are asked for this many turns before its own.
const PAIRS_AHEAD: usize = 3;

/// A pair, with the lesser number first, and a probe at which they are neighbours.
type Sighting = (Pair, Tick);

#[derive(Debug, Default)]
pub(super) struct Encounters {
    /// In order of pair.
    pub open: Vec<(Pair, Box<OpenPair>)>,
    /// How many probes the next batch may have, less one.
    more_probes: usize,
}

/// One pair's work in a batch.
struct Task<'a> {
    pair: Pair,
    open: Option<Box<OpenPair>>,
    sightings: &'a [Sighting],
}

impl Encounters {
    /// Emits the events that `ticks` decide. `ahead` has the presences in order of first tick.
    pub fn decide(
        &mut self,
        ticks: Ticks,
        mut ahead: &[Presence],
        trajectories: Trajectories,
        (options, clusterers): (&Options, &Pool<SnapshotClusterer>),
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let k = i64::from(trajectories.query.min_ticks);
        let (mut now, mut followed, mut active) = (ticks.first, ticks.first - 1, Vec::new());
        loop {
            let probe = now - 1 - (now - 1).past_multiple(k) + k;
            if probe > ticks.last {
                break;
            }
            Presence::admit(&mut ahead, &mut active, probe);
            active.retain(|presence| presence.ticks.last >= probe);
            if active.len() < 2 {
                let Some(next) = ahead.first() else { break };
                now = next.ticks.first;
                continue;
            }
            let last = ticks.last.min(probe + (self.more_probes as i64 + 1) * k - 1);
            Presence::admit(&mut ahead, &mut active, last);
            let ticks = Ticks { first: probe, last };
            let batch = TickBatch { ticks, trajectories, presences: &active, options, clusterers };
            let sightings = self.probe(&batch)?;
            self.follow(&sightings, last, trajectories, emit);
            options.limits.allow_open_pairs(self.open.len())?;
            (now, followed) = (last + 1, last);
        }
        if followed < ticks.last {
            self.follow(&[], ticks.last, trajectories, emit);
        }
        Ok(())
    }

    /// The neighbours at each probe of a batch that begins with one, in order.
    fn probe(&mut self, batch: &TickBatch) -> Result<Vec<Sighting>, Error> {
        let (trajectories, limits) = (batch.trajectories, &batch.options.limits);
        let (k, tick_ms) = (trajectories.query.min_ticks as usize, trajectories.query.tick_ms);
        let probes: Vec<_> = batch.ticks.iter().step_by(k).collect();
        let shares = batch.share_out(&probes, &mut Work::default(), |probes, clusterer, _| {
            let range = Ticks { first: probes[0], last: probes[probes.len() - 1] };
            let (mut cursor, mut sightings) = (batch.cursor(range), Vec::new());
            for &tick in probes {
                clusterer.clear(1);
                let snapshot = &mut clusterer.snapshots[0];
                cursor.cut(Ticks { first: tick, last: tick }, |_, track| {
                    snapshot.push(track.object, position_on_leg(track.fixes, tick.time(tick_ms)));
                });
                let extra = snapshot.extras(trajectories, tick);
                let (points, space) = (&snapshot.points, trajectories.space());
                let pairs = clusterer.points.pairs(points, space, extra, limits.open_pairs);
                limits.allow_open_pairs(pairs.len())?;
                sightings.extend(pairs.iter().map(|pair| {
                    let [a, b] = pair.map(|node| snapshot.objects[node as usize]);
                    ([a.min(b), a.max(b)], tick)
                }));
            }
            Ok(sightings)
        });
        let mut sightings = shares.into_iter().collect::<Result<Vec<_>, Error>>()?.concat();
        sightings.sort_unstable_by_key(|&([a, b], tick)| (u64::from(a) << 32 | u64::from(b), tick));
        let fitting = MOST_SIGHTINGS * probes.len() / sightings.len().max(1);
        self.more_probes = (2 * self.more_probes + 1).min(fitting).min(MOST_PROBES - 1);
        Ok(sightings)
    }

    /// Takes the open pairs and the sighted ones up to the tick `last`.
    fn follow(
        &mut self,
        sightings: &[Sighting],
        last: Tick,
        trajectories: Trajectories,
        emit: &mut dyn FnMut(Event),
    ) {
        let (mut open, mut tasks) = (self.open.drain(..).peekable(), Vec::new());
        let unsighted = |(pair, open)| Task { pair, open: Some(open), sightings: &[] };
        for sightings in sightings.chunk_by(|a, b| a.0 == b.0) {
            let pair = sightings[0].0;
            tasks.extend(std::iter::from_fn(|| open.next_if(|it| it.0 < pair)).map(unsighted));
            let open = open.next_if(|it| it.0 == pair).map(|it| it.1);
            tasks.push(Task { pair, open, sightings });
        }
        tasks.extend(open.map(unsighted));
        let follow_share = |tasks: &mut [Task]| {
            let (mut walker, mut events) = (Walker::new(trajectories), Vec::new());
            for at in 0..tasks.len() {
                tasks
                    .get(at + PAIRS_AHEAD)
                    .into_iter()
                    .for_each(|later| walker.prefetch(later.pair, later.open.is_some()));
                let Task { pair, open, sightings } = &mut tasks[at];
                let probes = sightings.iter().map(|&(_, tick)| tick);
                pair::follow(*pair, open, probes, last, &mut walker, &mut events);
            }
            events
        };
        let events = match tasks.len() > PAIRS_PER_SHARE && rayon::current_num_threads() > 1 {
            true => tasks.par_chunks_mut(PAIRS_PER_SHARE).flat_map_iter(follow_share).collect(),
            false => follow_share(&mut tasks),
        };
        self.open.extend(tasks.into_iter().filter_map(|task| Some((task.pair, task.open?))));
        emit_in_order(events, emit);
    }

    /// Ends every encounter at the last tick that was followed.
    pub fn end_all(&mut self, trajectories: Trajectories, emit: &mut dyn FnMut(Event)) {
        let mut events = Vec::new();
        for (pair, mut open) in self.open.drain(..) {
            open.end_piece(trajectories.query);
            open.end_by(Tick::MAX, pair, trajectories, &mut events);
        }
        emit_in_order(events, emit);
    }
}

/// Each event comes with the tick that decides it. They are ordered as those of convoys are.
fn emit_in_order(mut events: Vec<(Tick, Event)>, emit: &mut dyn FnMut(Event)) {
    fn order((tick, event): &(Tick, Event)) -> impl Ord {
        (tick, event.end.is_none(), event.start, &event.members)
    }
    events.sort_unstable_by(|a, b| order(a).cmp(&order(b)));
    events.into_iter().for_each(|(_, event)| emit(event));
}
