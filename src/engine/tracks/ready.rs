//! Sorts the reports that the watermark has passed out to their objects, a block at a time.

use super::classes::Classes;
use super::inbox::Inbox;
use super::pending::{BLOCK, PendingReport};
use super::scope::UpdateScope;
use super::track::{Fix, NewReports};
use crate::engine::query::HeightAndClass;
use crate::geometry::{Coordinates, Point};
use std::cmp::Ordering;

const PLACED_AT_ONCE: usize = 32;

/// The reports of one block that the watermark has passed, by object.
#[derive(Clone, Debug)]
pub(crate) struct ReadyReports {
    /// Until they are in order, these hold the raw position, and then the report's `extra`.
    fixes: Vec<Fix>,
    /// Whether each is outside the region. It is empty if there is none.
    outside: Vec<bool>,
    extras: Vec<HeightAndClass<u32>>,
    starts: [usize; BLOCK + 1],
}

impl Default for ReadyReports {
    fn default() -> Self {
        Self { fixes: Vec::new(), outside: Vec::new(), extras: Vec::new(), starts: [0; BLOCK + 1] }
    }
}

impl ReadyReports {
    /// Takes the reports before `watermark` out of `inbox`.
    pub fn take(
        &mut self,
        inbox: &mut Inbox,
        watermark: i64,
        &UpdateScope { ref query, coordinates, ref region, .. }: &UpdateScope,
        classes: &Classes,
    ) {
        let mut next = [0; BLOCK];
        inbox.places_before(watermark).for_each(|place| next[place] += 1);
        for (place, next) in next.iter_mut().enumerate() {
            self.starts[place + 1] =
                self.starts[place] + std::mem::replace(next, self.starts[place]);
        }
        self.fixes.resize(self.fixes.len().max(self.starts[BLOCK]), Fix::default());
        let fixes = &mut self.fixes[..];
        inbox.take_before(watermark, |report| {
            let PendingReport { time, position: [x, y], extra, .. } = report;
            let next = &mut next[report.place()];
            fixes[*next] = Fix { time, point: Point([x, y, f64::from_bits(extra.into())]) };
            *next += 1;
        });
        let extra_of = |fix: &Fix| {
            let HeightAndClass { height, class } = inbox.extras.get(code_of_extra(fix));
            HeightAndClass { height, class: classes.name(class) }
        };
        for own in self.starts.windows(2).filter(|own| own[1] - own[0] > 1) {
            put_in_order(&mut self.fixes[own[0]..own[1]], extra_of);
        }
        self.extras.clear();
        if query.has_conditions() {
            self.take_extras(inbox);
        }
        self.outside.clear();
        if let Some(region) = region {
            let is_outside = |fix: &Fix| !region.contains([fix.point.0[0], fix.point.0[1]]);
            self.outside.extend(self.fixes[..self.starts[BLOCK]].iter().map(is_outside));
        }
        if coordinates != Coordinates::Planar {
            let position = |fix: &Fix| [fix.point.0[0], fix.point.0[1]];
            let (many, rest) = self.fixes[..self.starts[BLOCK]].as_chunks_mut::<PLACED_AT_ONCE>();
            for fixes in many {
                let points = coordinates.points(fixes.each_ref().map(position));
                fixes.iter_mut().zip(points).for_each(|(fix, point)| fix.point = point);
            }
            rest.iter_mut().for_each(|fix| fix.point = coordinates.point(position(fix)));
        }
    }

    /// Moves the heights and classes out of `inbox`, and leaves the fixes with their raw positions.
    fn take_extras(&mut self, inbox: &mut Inbox) {
        let fixes = &mut self.fixes[..self.starts[BLOCK]];
        self.extras.extend(fixes.iter().map(|fix| inbox.extras.get(code_of_extra(fix))));
        inbox.extras.release(fixes.iter().map(code_of_extra));
        fixes.iter_mut().for_each(|fix| fix.point.0[2] = 0.0);
        for own in self.starts.windows(2) {
            for at in (own[0] + 1..own[1]).filter(|&at| fixes[at].time == fixes[at - 1].time) {
                self.extras[at] = self.extras[at - 1];
            }
        }
    }

    /// The reports of the object at `place` in the block, in time order. Of several at one time,
    /// the one with the least position comes first, and then that with the least height and class.
    #[inline]
    pub fn of(&self, place: usize) -> NewReports<'_> {
        let own = self.starts[place]..self.starts[place + 1];
        let outside = self.outside.get(own.clone()).filter(|outside| outside.contains(&true));
        let extras = self.extras.get(own.clone()).unwrap_or_default();
        NewReports { fixes: &self.fixes[own], outside: outside.unwrap_or_default(), extras }
    }
}

#[inline]
fn code_of_extra(fix: &Fix) -> u32 {
    fix.point.0[2].to_bits() as u32
}

fn put_in_order<Extra: PartialOrd>(reports: &mut [Fix], extra_of: impl Fn(&Fix) -> Extra) {
    if !reports.is_sorted_by(|a, b| a.time < b.time) {
        reports.sort_by(|a, b| {
            // Adding zero makes -0 equal to 0.
            let along = |axis: usize| (a.point.0[axis] + 0.0).total_cmp(&(b.point.0[axis] + 0.0));
            let by_extra = || extra_of(a).partial_cmp(&extra_of(b)).unwrap_or(Ordering::Equal);
            a.time.cmp(&b.time).then_with(|| along(0)).then_with(|| along(1)).then_with(by_extra)
        });
    }
}
