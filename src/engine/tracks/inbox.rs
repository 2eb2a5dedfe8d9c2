//! Reports that wait for the watermark.
//!
//! They are appended to one of a few lists, each shared by a block of objects, and sorted out to
//! their tracks a block at a time. That keeps both steps within the cache.

use super::track::Fix;
use crate::geometry::{Coordinates, Point};
use crate::prefetch::prefetch;

/// Objects to a block. The tracks of this many fit in the cache while their reports are sorted out.
pub(crate) const BLOCK: usize = 512;
/// A list may keep room for this many reports beyond its needs, so that a quiet one is left alone.
const SPARE_REPORTS: usize = 4096;

/// A report that is not yet in its object's track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PendingReport {
    pub time: i64,
    pub position: [f64; 2],
    pub object: u32,
}

/// The pending reports of one block, in order of arrival.
pub(crate) type Inbox = Vec<PendingReport>;

#[inline]
pub(crate) fn append(inbox: &mut Inbox, report: PendingReport) {
    inbox.push(report);
    // There are more lists than the processor's own prefetcher can follow.
    prefetch(inbox.spare_capacity_mut().get(4..).unwrap_or_default(), 1);
}

/// The reports of one block that the watermark has passed, by object.
#[derive(Debug)]
pub(crate) struct ReadyReports {
    /// Until they are in order, these hold the raw position.
    fixes: Vec<Fix>,
    starts: [usize; BLOCK + 1],
}

impl Default for ReadyReports {
    fn default() -> Self {
        Self { fixes: Vec::new(), starts: [0; BLOCK + 1] }
    }
}

impl ReadyReports {
    /// Takes the reports before `watermark` out of `inbox`.
    pub fn take(&mut self, inbox: &mut Inbox, watermark: i64, coordinates: Coordinates) {
        let is_ready = |report: &&PendingReport| report.time < watermark;
        let mut next = [0; BLOCK];
        inbox.iter().filter(is_ready).for_each(|report| next[report.object as usize % BLOCK] += 1);
        for (place, next) in next.iter_mut().enumerate() {
            self.starts[place + 1] =
                self.starts[place] + std::mem::replace(next, self.starts[place]);
        }
        self.fixes.resize(self.fixes.len().max(self.starts[BLOCK]), Fix::default());
        // A list that a burst has stretched goes back to its usual size.
        if inbox.capacity() > 4 * inbox.len() + SPARE_REPORTS {
            inbox.shrink_to(2 * inbox.len());
        }
        let (reports, fixes, mut kept) = (&mut inbox[..], &mut self.fixes[..], 0);
        for at in 0..reports.len() {
            let PendingReport { time, position: [x, y], object } = reports[at];
            if time < watermark {
                let next = &mut next[object as usize % BLOCK];
                fixes[*next] = Fix { time, point: Point([x, y, 0.0]) };
                *next += 1;
            } else {
                reports[kept] = reports[at];
                kept += 1;
            }
        }
        inbox.truncate(kept);
        for own in self.starts.windows(2).filter(|own| own[1] - own[0] > 1) {
            put_in_order(&mut self.fixes[own[0]..own[1]]);
        }
        if coordinates != Coordinates::Planar {
            self.fixes[..self.starts[BLOCK]]
                .iter_mut()
                .for_each(|fix| fix.point = coordinates.point([fix.point.0[0], fix.point.0[1]]));
        }
    }

    /// The reports of the object at `place` in the block, in time order. Of several at one time,
    /// the one with the least position comes first.
    pub fn of(&self, place: usize) -> &[Fix] {
        &self.fixes[self.starts[place]..self.starts[place + 1]]
    }
}

fn put_in_order(reports: &mut [Fix]) {
    if !reports.is_sorted_by(|a, b| a.time < b.time) {
        reports.sort_by(|a, b| {
            // Adding zero makes -0 equal to 0.
            let along = |axis: usize| (a.point.0[axis] + 0.0).total_cmp(&(b.point.0[axis] + 0.0));
            a.time.cmp(&b.time).then_with(|| along(0)).then_with(|| along(1))
        });
    }
}
