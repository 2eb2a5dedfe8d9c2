//! What holds of every state that a detector saves.
//!
//! The checksum finds chance damage only. The algorithms rely on these rules, so bytes that break
//! one must be refused here, or they would cause a panic or an endless loop later.

use super::format_1::{SavedConvoy, SavedFix, SavedObject};
use super::framing::damaged;
use crate::engine::cluster::Pair;
use crate::engine::detector::Detector;
use crate::engine::encounters::{OpenPair, Sums};
use crate::engine::error::Error;
use crate::engine::query::{HeightAndClass, is_height};
use crate::engine::report::TIMES;
use crate::engine::ticks::Tick;
use crate::engine::ticks::Ticks;
use crate::engine::tracks::{Anchor, Presence, ReportLog};
use crate::geometry::LARGEST_PLANAR;

fn require(holds: bool, cause: &str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(damaged(cause)) }
}

fn is_fix(&(time, point): &SavedFix) -> bool {
    TIMES.contains(&time) && point.iter().all(|axis| axis.abs() <= LARGEST_PLANAR)
}

/// The watermark, the newest report and the next tick, on which the other checks rest.
pub(super) fn times(detector: &Detector) -> Result<(), Error> {
    let Detector { query, watermark, newest, next_tick, .. } = *detector;
    let is_in_range = (*TIMES.start()..=detector.last_watermark()).contains(&watermark)
        && (newest == i64::MIN || TIMES.contains(&newest))
        && (query.tick_at_or_after(*TIMES.start())..=query.tick_at_or_after(watermark))
            .contains(&next_tick);
    require(is_in_range, "its times are out of range")
}

pub(super) fn anchor(anchor: &Anchor, detector: &Detector) -> Result<(), Error> {
    let is_in_range = is_fix(&(anchor.since, anchor.place.0))
        && (*TIMES.start()..=detector.watermark).contains(&anchor.heard);
    require(is_in_range, "an anchor is out of range")
}

pub(super) fn object(saved: &SavedObject, detector: &Detector) -> Result<(), Error> {
    let SavedObject { runs, fixes, pending, .. } = saved;
    let Detector { query, coordinates, watermark, newest, next_tick, .. } = *detector;
    let is_track = fixes.iter().all(|fix| is_fix(fix) && fix.0 < watermark && fix.0 <= newest)
        && fixes.is_sorted_by(|a, b| a.0 < b.0);
    require(is_track, "a track is out of order or out of range")?;

    // Fixes that no tick depends on are dropped, so a step may be as long as a tick.
    let longest_step = query.max_gap_ms.max(query.tick_ms);
    let since = detector.window_start().time(query.tick_ms);
    let mut rest = &fixes[..];
    for &(first, last) in runs {
        let own;
        (own, rest) = rest.split_at(rest.partition_point(|fix| fix.0 <= last));
        let is_covered = TIMES.contains(&first)
            && own.first().is_some_and(|fix| (first..=first.max(since)).contains(&fix.0))
            && own.last().is_some_and(|fix| fix.0 == last)
            && own.is_sorted_by(|a, b| b.0 - a.0 <= longest_step);
        require(is_covered, "a run does not match its track")?;
    }
    let are_runs_apart = runs.is_sorted_by(|a, b| a.1 < b.0);
    require(rest.is_empty() && are_runs_apart, "a run does not match its track")?;

    let decided = (next_tick - 1).time(query.tick_ms);
    let after = fixes.last().map_or(decided, |fix| fix.0.max(decided));
    let is_pending = |&(time, position): &(i64, [f64; 2])| {
        TIMES.contains(&time) && after < time && time <= newest && coordinates.holds(position)
    };
    require(pending.iter().all(is_pending), "a pending report is out of range")
}

pub(super) fn convoy(saved: &SavedConvoy, detector: &Detector) -> Result<(), Error> {
    let SavedConvoy { start, confirmed, ref objects, ref start_points } = *saved;
    let Detector { ref query, next_tick, objects: ref all, .. } = *detector;
    let is_known = |&object: &u32| (object as usize) < all.slot_count();
    require(objects.iter().all(is_known), "a convoy names an unknown object")?;

    let decided = Ticks { first: next_tick - 1, last: next_tick - 1 };
    let is_present =
        |&object: &u32| Presence::of(object, all.track(object), decided, query).next().is_some();
    let has_members = objects.len() >= query.min_objects as usize
        && objects.is_sorted_by(|&a, &b| all.id(a) < all.id(b))
        && objects.iter().all(is_present)
        && start_points.len() == objects.len()
        && start_points.as_flattened().iter().all(|axis| axis.is_finite());
    require(has_members, "a convoy does not match its members")?;

    let (start, confirmed) = (Tick(start), Tick(confirmed));
    let has_lasted = (query.tick_at_or_after(*TIMES.start())..next_tick).contains(&start)
        && (start + i64::from(query.min_ticks) - 1..next_tick).contains(&confirmed);
    require(has_lasted, "a convoy's times are out of range")
}

/// `extras` are those of an object's `pending` reports.
pub(super) fn log(
    ReportLog(entries): &ReportLog,
    extras: &[HeightAndClass<u32>],
    pending: usize,
    detector: &Detector,
) -> Result<(), Error> {
    let times = *TIMES.start()..detector.watermark;
    let is_sound = entries.iter().all(|it| times.contains(&it.time) && is_height(it.height))
        && entries.is_sorted_by(|a, b| a.time < b.time)
        && extras.iter().all(|extra| is_height(extra.height))
        && extras.len() == if detector.query.has_conditions() { pending } else { 0 };
    require(is_sound, "an object's heights or classes are out of range")
}

pub(super) fn pair([a, b]: Pair, open: &OpenPair, detector: &Detector) -> Result<(), Error> {
    let Detector { query, next_tick, objects, encounters, .. } = detector;
    let is_next = encounters.open.last().is_none_or(|(last, _)| *last < [a, b]);
    require(a < b && (b as usize) < objects.slot_count() && is_next, "a pair is out of order")?;

    let (k, first_tick) = (i64::from(query.min_ticks), query.tick_at_or_after(*TIMES.start()));
    let is_sound = |&Sums { span, ticks, pieces, .. }: &Sums| {
        [first_tick, span.first, span.last, *next_tick - 1].is_sorted()
            && [1, pieces, ticks, span.len()].is_sorted()
    };
    let is_piece = |it: &Sums| it.span.last == *next_tick - 1 && it.span.len() == it.ticks;
    let resumed =
        open.piece.filter(|it| it.ticks >= k as u64).map_or(*next_tick - k + 1, |it| it.span.first);
    // Its objects are kept only for as long as it can go on.
    let can_go_on = |it: &Sums| resumed - it.span.last <= query.encounter_gap();
    let has_lasted = open.piece.iter().all(|it| is_sound(it) && is_piece(it))
        && open.earlier.iter().all(|it| is_sound(it) && can_go_on(it));
    require(has_lasted, "an encounter's times are out of range")?;

    let last = open.piece.or(open.earlier).map_or(Tick::MAX, |it| it.span.last);
    let is_heard = |object| objects.log(object).0.last().map(|it| query.tick_at_or_before(it.time));
    require([a, b].iter().all(|&it| is_heard(it) >= Some(last)), "an encounter lacks its objects")
}
