//! Goes on with another region or another query. The reports behind the watermark stay as the old
//! ones have judged them, and those that still wait go by the new.

use super::Detector;
use crate::engine::error::Error;
use crate::engine::query::{HeightAndClass, Query, Region};
use crate::engine::tracks::{NewReports, PendingReport, UpdateScope};

impl Detector {
    pub(crate) fn change_region(&mut self, region: Option<Region>) -> Result<(), Error> {
        self.guarded(|detector| detector.update_tracks(&detector.update_scope()))?;
        self.region = region;
        Ok(())
    }

    /// A detector for `query` with this one's tracks, which begins after its last decided tick. This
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

        // No run may end by a silence until all of its object's fixes are in.
        let (watermark, unparked) = (i64::MIN, Query { parked: None, ..query });
        let scope = UpdateScope { query: unparked, watermark, ..new.update_scope() };
        let mut numbers = vec![0; old.slot_count()];
        for (object, id, track) in old.iter() {
            let own = new.objects.intern(id, &limits, 0)?.object;
            numbers[object as usize] = own;
            for run in &track.runs {
                let from = |time| track.fixes.partition_point(|fix| fix.time < time);
                let fixes = &track.fixes[from(run.first)..from(run.last + 1)];
                let extras = fixes
                    .iter()
                    .filter_map(|fix| extra(&mut new, old.log(object).at(fix.time)).transpose());
                let extras = &extras.collect::<Result<Vec<_>, _>>()?;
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
        Ok(new)
    }
}
