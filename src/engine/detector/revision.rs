//! Goes on with another region or another query. The reports behind the watermark stay as the old
//! ones have judged them, and those that still wait go by the new.

use super::Detector;
use crate::engine::error::Error;
use crate::engine::query::{HeightAndClass, Query, Region};
use crate::engine::report::TIMES;
use crate::engine::tracks::{Fix, NewReports, PendingReport, UpdateScope, position_at};

impl Detector {
    pub(crate) fn change_region(&mut self, region: Option<Region>) -> Result<(), Error> {
        self.guarded(|detector| detector.update_tracks(&detector.update_scope()))?;
        self.region = region;
        Ok(())
    }

    /// A detector for `query` with this one's tracks, which decides the ticks after its last. This
    /// one's convoys must have been ended. It must have had the heights and classes that `query` needs.
    pub(crate) fn revised(mut self, query: Query) -> Result<Self, Error> {
        self.update_tracks(&self.update_scope())?;
        let mut new = Self::with_options(query, self.coordinates, self.options)?;
        (new.region, new.lateness_ms) = (self.region.clone(), self.lateness_ms);
        (new.watermark, new.newest) = (self.watermark.min(new.last_watermark()), self.newest);
        new.next_tick = self.decided().map_or(new.next_tick, |it| query.tick_at_or_before(it) + 1);
        let (old, limits) = (&self.objects, self.options.limits.raised_by(usize::MAX, usize::MAX));
        let extra = |new: &mut Self, HeightAndClass { height, class }| {
            let class = old.classes.name(class).unwrap_or_default();
            query
                .has_conditions()
                .then(|| new.numbered(HeightAndClass { height, class }))
                .transpose()
        };

        // A convoy that began any earlier might have the id of one that the old query has confirmed.
        let earliest = (self.window_start().time(self.query.tick_ms) + 1).max(*TIMES.start());
        // No run may end by a silence until all of its object's fixes are in.
        let (watermark, unparked) = (i64::MIN, Query { parked: None, ..query });
        let scope = UpdateScope { query: unparked, watermark, ..new.update_scope() };
        let mut numbers = vec![0; old.slot_count()];
        for (object, id, track) in old.iter() {
            let own = new.objects.intern(id, &limits, 0)?;
            numbers[object as usize] = own;
            for run in track.runs.iter().filter(|run| run.last >= earliest) {
                let from = |time| track.fixes.partition_point(|fix| fix.time < time);
                let first = run.first.max(earliest);
                let mut fixes = vec![Fix { time: first, point: position_at(&track.fixes, first) }];
                fixes.extend(&track.fixes[from(first + 1)..from(run.last + 1)]);
                let extras = fixes
                    .iter()
                    .filter_map(|fix| extra(&mut new, old.log(object).at(fix.time)).transpose());
                let (fixes, extras) = (&fixes, &extras.collect::<Result<Vec<_>, _>>()?);
                new.objects.track_mut(own).open = false;
                new.objects.append(own, NewReports { fixes, outside: &[], extras }, &scope);
            }
            let own = new.objects.track_mut(own);
            (own.open, own.anchor) = (own.open && track.open, query.parked.and(track.anchor));
        }
        for inbox in old.inboxes() {
            for report in inbox.iter() {
                let kept = query.has_conditions().then(|| inbox.extras.get(report.extra));
                let extra = extra(&mut new, kept.unwrap_or_default())?;
                let object = numbers[report.object as usize];
                new.objects.push(PendingReport { object, ..report }, extra);
            }
        }
        if query.parked.is_some() {
            new.objects.departed = std::mem::take(&mut self.objects.departed);
        }
        new.find_unconfirmed_candidates();
        Ok(new)
    }
}

#[cfg(test)]
mod tests {
    use crate::engine::tests::world::{Generator, World};
    use crate::engine::{Detector, Event, Query};
    use crate::testing::seeds;
    use std::collections::BTreeMap;

    fn revision_of(query: Query, generator: &mut Generator) -> Query {
        let tick_ms = query.tick_ms * generator.pick(&[2, 2, 2, 1, 3, 8]) / 2;
        Query {
            min_objects: generator.pick(&[query.min_objects, 2, 3]),
            min_ticks: generator.pick(&[query.min_ticks, 1, 3, 8]),
            distance: generator.pick(&[5.0, 4.0, 7.0]),
            tick_ms,
            max_gap_ms: query.max_gap_ms * generator.pick(&[2, 2, 2, 1, 4]) / 2,
            same_class: query.same_class && generator.pick(&[true, true, false]),
            max_height_difference: query
                .max_height_difference
                .and(generator.pick(&[None, Some(1.0)])),
            encounter_gap_ms: generator.pick(&[None, None, Some(tick_ms)]),
            ..query
        }
    }

    #[test]
    fn each_start_gets_one_end_and_what_begins_after_a_revision_is_as_without_the_old_query() {
        let mut compared = 0;
        for seed in seeds(1500) {
            let generator = &mut Generator::new(seed);
            let mut old = generator.small_world();
            old = if seed % 3 == 0 { generator.with_conditions(old) } else { old };
            old.query.encounter_gap_ms = generator.pick(&[None, None, Some(0)]);
            old.reports.sort_by_key(|report| report.1);
            let query = revision_of(old.query, generator);
            let new = World { query, reports: old.reports.clone(), ..old };
            let (before, after) = old.reports.split_at(old.reports.len() / 2);
            let Some(&(_, watermark, _)) = before.get(before.len() / 2) else { continue };
            // The reports' heights and classes follow the old tick in both.
            let push = |detector: &mut Detector, reports: &[_]| {
                reports.iter().for_each(|report| detector.push(old.report(report)).unwrap());
            };

            let mut detector = old.detector(generator.options(&old.query));
            push(&mut detector, before);
            let mut events = detector.advance(watermark).unwrap();
            detector.decide_now(&mut |event| events.push(event)).unwrap();
            detector.end_all(&mut |event| events.push(event));
            let revised = detector.revised(query).unwrap();
            let restored =
                Detector::restore(&revised.save().unwrap(), query, old.coordinates).unwrap();
            let [rest, same] = [revised, restored].map(|mut detector| {
                push(&mut detector, after);
                detector.finish().unwrap()
            });
            assert_eq!(rest, same, "seed {seed}");
            events.extend(rest);

            let mut kinds = BTreeMap::<_, Vec<_>>::new();
            events.iter().for_each(|it| kinds.entry(it.id).or_default().push(it.end.is_some()));
            assert!(kinds.values().all(|it| *it == [false, true]), "seed {seed}");

            // A gap that the old query has closed stays closed, and a k of 1 keeps no track.
            let is_longer = query.max_gap_ms > old.query.max_gap_ms || old.query.min_ticks == 1;
            let longer_gap = if is_longer { query.max_gap_ms } else { 0 };
            let is_after = |it: &Event| {
                it.encounter.is_none() && it.start > watermark + longer_gap + query.tick_ms
            };
            let mut fresh = new.detector(generator.options(&query));
            push(&mut fresh, &old.reports);
            let mut expected = fresh.finish().unwrap();
            expected.retain(is_after);
            events.retain(is_after);
            assert_eq!(events, expected, "seed {seed}");
            compared += expected.len();
        }
        assert!(compared > 5000, "too dull: {compared}");
    }
}
