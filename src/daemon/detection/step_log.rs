//! Logs jumps and conflicting duplicates, which show that a feed is being misread.

use std::time::{Duration, Instant};

use xxhash_rust::xxh3::xxh3_64;

use crate::daemon::admission::describe;
use crate::engine::Report;
use crate::geometry::Coordinates;
use crate::input::{Step, StepCounts};

/// So many objects are followed at most, which keeps their last fixes in the processor's cache.
const SLOTS: usize = 1024;
/// The steps of this long are judged together.
const PERIOD: Duration = Duration::from_secs(10);
/// After a warning, a period lasts this long, so that a lasting fault does not flood the log.
const PERIOD_AFTER_WARNING: Duration = Duration::from_secs(600);
/// An object loses its slot once this many reports of others have come to it in a row.
const MOST_MISSES: u32 = 4096;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// The hash of the object's id, and its last fix.
    last: Option<(u64, (i64, [f64; 2]))>,
    misses: u32,
}

pub(super) struct StepLog {
    slots: Vec<Slot>,
    counts: StepCounts<(String, i64)>,
    due: Instant,
}

impl StepLog {
    pub fn new(now: Instant) -> Self {
        Self {
            slots: vec![Slot::default(); SLOTS],
            counts: StepCounts::default(),
            due: now + PERIOD,
        }
    }

    /// Gives the fix before this one, if its object is followed.
    pub fn add(
        &mut self,
        report: &Report<'_>,
        coordinates: Coordinates,
    ) -> Option<(i64, [f64; 2])> {
        let (object, fix) = (xxh3_64(report.id.as_bytes()), (report.time, report.position));
        let slot = &mut self.slots[object as usize % SLOTS];
        let before = match slot.last {
            Some((owner, last)) if owner == object => {
                self.counts.add(Step::between(last, fix, coordinates), || {
                    (report.id.to_owned(), report.time)
                });
                Some(last)
            }
            Some(_) if slot.misses < MOST_MISSES => {
                slot.misses += 1;
                return None;
            }
            _ => None,
        };
        *slot = Slot { last: Some((object, fix)), misses: 0 };
        before
    }

    /// The warnings of the period, if it is over or `is_last`.
    pub fn warnings(&mut self, now: Instant, is_last: bool) -> Vec<String> {
        if now < self.due && !is_last {
            return Vec::new();
        }
        let warnings = self.counts.warnings(|(id, time)| describe(id, *time));
        self.due = now + if warnings.is_empty() { PERIOD } else { PERIOD_AFTER_WARNING };
        // A slow feed needs many periods to show a fault, so its counts are kept until they do.
        if !warnings.is_empty() || self.counts.are_plenty() {
            self.counts = StepCounts::default();
        }
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_id_in_a_large_fleet_is_logged_once_a_period() {
        let (now, ids) = (Instant::now(), (0..5000).map(|it| it.to_string()).collect::<Vec<_>>());
        let warnings = |place: fn(i64) -> (i64, f64)| {
            let mut log = StepLog::new(now);
            for (step, id) in (0..6).flat_map(|step| ids.iter().map(move |id| (step, id))) {
                let (time, lon) = place(step);
                log.add(&Report::new(id, time, [lon, 52.0]), Coordinates::LonLat);
            }
            assert!(log.warnings(now, false).is_empty());
            let first = log.warnings(now + PERIOD, false);
            assert!(log.warnings(now + 2 * PERIOD, false).is_empty());
            first.concat()
        };
        assert_eq!(warnings(|step| (step * 10_000, 4.0 + step as f64 / 1e3)), "");
        assert!(warnings(|step| (step * 10_000, 4.0 + (step % 2) as f64)).contains("jumps faster"));
        assert!(warnings(|step| (0, 4.0 + step as f64 / 1e3)).contains("two places at one time"));
    }
}
