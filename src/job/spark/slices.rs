//! Runs the engine on each slice.
//!
//! Beyond its own ticks a slice knows only some reports, so what the engine finds there is cut off.

use super::blocks::{Address, BlockWork, Kind, Output};
use super::buffer::{Carried, ReportBuffer, TimedPosition, is_left_out};
use super::piece::{Member, Piece, maximal};
use super::plan::Plan;
use super::slicing::Slicing;
use crate::engine::Tick;
use crate::engine::{
    Detector, Event, Fix, HeightAndClass, NumberedReport, Query, Region, SortedFeed, Ticks,
    position_on_leg,
};
use crate::output::json::write_event;
use anyhow::Result;
use foldhash::{HashMap, HashSet};
use std::sync::Arc;

/// A slice goes to the engine in this many parts, so that its reports are never all held twice.
const PARTS: i64 = 16;

type Tracks<X> = [(Arc<str>, Vec<TimedPosition<X>>)];

pub(super) struct SliceSearch<X> {
    plan: Plan,
    arrived: ReportBuffer<X>,
}

impl<X: Carried> SliceSearch<X> {
    pub fn new(plan: Plan) -> Self {
        Self { plan, arrived: ReportBuffer::default() }
    }

    fn search(&self, slice: i64, tracks: &Tracks<X>, emit: &mut dyn FnMut(Event)) -> Result<()> {
        let Plan { rules, options, .. } = &self.plan;
        // The rules for objects have been applied.
        let query = Query { parked: None, anchor_expiry_ms: None, ..rules.query };
        let region = self.plan.goes_by_object().then(|| Region::new(|it| !is_left_out(it)));
        let mut detector =
            Detector::with_options(query, rules.coordinates, *options)?.within(region);
        let ids: Vec<_> = tracks.iter().map(|(id, _)| Arc::from(&**id)).collect();
        let reports = tracks.iter().filter(|_| query.same_class).flat_map(|(_, track)| track);
        let classes: HashSet<&str> = reports.map(|report| report.2.extra().class).collect();
        let numbers: HashMap<&str, u32> = classes.iter().copied().zip(0..).collect();
        let names: Vec<Arc<str>> = classes.iter().map(|&class| class.into()).collect();
        let numbered = |(_, carried): &(NumberedReport, X)| {
            let HeightAndClass { height, class } = carried.extra();
            HeightAndClass { height, class: numbers.get(class).copied().unwrap_or(0) }
        };
        let mut feed = SortedFeed::new(&mut detector, &ids).with_classes(&names);
        let mut unread: Vec<_> = tracks.iter().map(|(_, track)| &track[..]).collect();
        let (first, last) = self.plan.slicing.times(slice).into_inner();
        let ends = (1..PARTS).map(|part| first + (last - first) / PARTS * part);
        for end in ends.chain([i64::MAX]) {
            feed.push_all(&take_before(end, &mut unread), |report| report.0, numbered, emit)?;
        }
        Ok(feed.finish(emit)?)
    }

    fn piece(
        &self,
        convoy: &Event,
        ticks: Ticks,
        tracks: &HashMap<&str, &[TimedPosition<X>]>,
    ) -> Piece {
        let (tick_ms, coordinates) = (self.plan.rules.query.tick_ms, self.plan.rules.coordinates);
        let member = |id: &Arc<str>| {
            let track = tracks[&**id];
            let ends = [ticks.first, ticks.last].map(|tick| {
                let from = track.partition_point(|report| report.0 <= tick.time(tick_ms)) - 1;
                let leg = [from, (from + 1).min(track.len() - 1)].map(|at| &track[at]);
                let leg = leg
                    .map(|&(time, position, _)| Fix { time, point: coordinates.point(position) });
                position_on_leg(&leg, tick.time(tick_ms)).0
            });
            Member { id: id.clone(), ends }
        };
        let members = convoy.members.iter().map(member).collect();
        Piece { members, ticks, confirmed: Tick(convoy.confirmed / tick_ms) }
    }
}

/// The first reports of all tracks, in time order.
fn take_before<X: Carried>(
    end: i64,
    tracks: &mut [&[TimedPosition<X>]],
) -> Vec<(NumberedReport, X)> {
    let mut reports = Vec::new();
    for (object, track) in (0..).zip(tracks) {
        let taken;
        (taken, *track) = track.split_at(track.partition_point(|report| report.0 < end));
        reports.extend(taken.iter().map(|&(time, position, ref carried)| {
            (NumberedReport { object, time, position }, carried.clone())
        }));
    }
    reports.sort_unstable_by_key(|(report, _)| report.time);
    reports
}

impl<X: Carried> BlockWork for SliceSearch<X> {
    const KIND: Kind = Kind::Reports;

    fn add(&mut self, data: &[u8]) -> Result<()> {
        self.arrived.add_block(data)
    }

    fn end_slice(&mut self, address: Address, out: &mut Output) -> Result<()> {
        let (slicing, query, slice) = (self.plan.slicing, self.plan.rules.query, address.slice);
        let mut tracks = self.arrived.take();
        for (_, track) in &mut tracks {
            track.dedup_by(|later, earlier| {
                let is_duplicate = later.0 == earlier.0;
                // Other slices may have it too.
                out.counts.duplicates +=
                    u64::from(is_duplicate && slicing.last_at(later.0) == slice);
                is_duplicate
            });
        }
        let by_id = tracks.iter().map(|(id, track)| (&**id, &track[..])).collect();
        let (own, mut pieces) = (slicing.ticks(slice), Vec::new());
        self.search(slice, &tracks, &mut |event| {
            let Some(end) = event.end else { return };
            let ticks = Ticks {
                first: query.tick_at_or_before(event.start),
                last: query.tick_at_or_before(end),
            };
            match ticks.within(own).filter(|cut| cut.len() >= query.min_ticks.into()) {
                Some(cut) if cut.first == own.first || cut.last == own.last => {
                    pieces.push(self.piece(&event, cut, &by_id));
                }
                Some(_) => send_convoy(&event, slice, out),
                None => {}
            }
        })?;
        for piece in maximal(pieces) {
            let address = Address { group: Slicing::run_of(slice), slice };
            out.add(address, Kind::Piece, postcard::to_stdvec(&piece)?);
        }
        Ok(())
    }
}

/// Finished convoys only pass through the later stages, spread out by the slice where they end.
pub(super) fn send_convoy(convoy: &Event, slice: i64, out: &mut Output) {
    let mut data = Vec::new();
    write_event(&mut data, convoy, None);
    out.add(Address { group: slice, slice }, Kind::Convoy, data);
}
