//! Pushes many reports at once. With many objects, finding each by its id is mostly a wait for
//! memory, and the waits of a batch can overlap.

use super::Detector;
use crate::engine::error::Error;
use crate::engine::event::Event;
use crate::engine::report::Report;

/// Enough to keep the memory busy, and few enough that what was fetched is still in the cache.
const BATCH: usize = 64;

impl Detector {
    /// Takes reports in any order, after which none will come from before `watermark`. If there may
    /// be no room for them all, they go in by time, with advances in between.
    pub(crate) fn push_batch<'a>(
        &mut self,
        reports: impl Iterator<Item = Report<'a>>,
        watermark: i64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let (limits, load) = (&self.options.limits, self.objects.whole_load());
        let room = |limit: usize, spare, used| limit.saturating_add(spare).saturating_sub(used);
        let room = room(limits.reports, limits.read_ahead, load.reports).min(room(
            limits.objects,
            limits.objects_ahead(),
            load.objects,
        ));
        if reports.size_hint().1.is_some_and(|count| count <= room) {
            return self.push_all(reports);
        }
        let mut reports: Vec<_> = reports.collect();
        reports.sort_by_key(|report| report.time);
        for report in reports {
            match self.push_with::<true>(report) {
                Err(Error::Limit { .. }) => {
                    self.advance_into(watermark.min(report.time), emit)?;
                    self.push_with::<true>(report)?
                }
                pushed => pushed?,
            };
        }
        Ok(())
    }

    /// [`Self::push`] for each report, up to the first that is refused. It may use the room for
    /// reading ahead.
    pub(crate) fn push_all<'a>(
        &mut self,
        mut reports: impl Iterator<Item = Report<'a>>,
    ) -> Result<(), Error> {
        let mut batch = Vec::with_capacity(BATCH);
        loop {
            batch.extend(reports.by_ref().take(BATCH));
            if batch.is_empty() {
                return Ok(());
            }
            batch.iter().for_each(|report| self.objects.prefetch(report.id));
            batch.drain(..).try_for_each(|report| self.push_with::<true>(report))?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Query;
    use crate::geometry::Coordinates;

    #[test]
    fn a_batch_does_what_single_pushes_do_and_stops_at_a_refusal() {
        let new = || Detector::new(Query::new(3, 2, 10.0), Coordinates::Planar).unwrap();
        let (mut singly, mut at_once) = (new(), new());
        let mut events = 0;
        for step in 0..100 {
            // Objects come and go, so their numbers are reused.
            let objects: Vec<_> = (step * 5..step * 5 + 150)
                .map(|n| (n.to_string(), [(n / 3 * 100) as f64, 0.0]))
                .collect();
            let time = step * 10_000;
            let reports = || objects.iter().map(|(id, position)| Report::new(id, time, *position));
            reports().try_for_each(|report| singly.push(report)).unwrap();
            at_once.push_all(reports()).unwrap();
            let expected = singly.advance(time).unwrap();
            assert_eq!(at_once.advance(time).unwrap(), expected);
            events += expected.len();
        }
        assert!(events > 100);

        let late = [Report::new("late", 0, [0.0; 2]), Report::new("next", 1_000_000, [0.0; 2])];
        assert_eq!(at_once.push_all(late.into_iter()), Err(Error::Late));
        assert_eq!(at_once.stats().reports, singly.stats().reports);
    }
}
