//! Takes the reports from behind the watermark that change no tick that could have been decided.
//!
//! A restored detector must refuse the same reports. So nothing here depends on how far this one
//! has in fact decided, or on what it happens not to have freed yet.

use super::Detector;
use crate::engine::error::Error;
use crate::engine::report::Report;
use crate::engine::ticks::Tick;
use crate::engine::tracks::{Anchor, Fix, NewReports, Track, earliest_usable};

impl Detector {
    /// Takes reports from before the watermark, each object's in time order. Returns the places, in
    /// `reports`, of those that it refuses. They leave no trace.
    ///
    /// The detector forgets objects, so the caller must leave out a report that is not its object's
    /// newest, or that would bridge a gap which the watermark has closed.
    ///
    /// # Errors
    /// As [`Self::push_all`], and [`Error::OutOfRange`] for a report that is not overdue.
    pub(crate) fn push_overdue<'a>(
        &mut self,
        reports: impl Iterator<Item = Report<'a>>,
    ) -> Result<Vec<usize>, Error> {
        let update = self.guarded(|detector| detector.update_tracks(&detector.update_scope()))?;
        let horizon = self.horizon(update.straggler);
        let mut has_pending = vec![false; self.objects.slot_count()];
        self.objects.newest_pending().for_each(|report| has_pending[report.object as usize] = true);

        let mut refused = Vec::new();
        for (place, report) in reports.enumerate() {
            let Report { id, time, position, .. } = report;
            if !self.is_in_range(report) || time >= self.watermark {
                return Err(Error::OutOfRange);
            }
            let fix = Fix { time, point: self.coordinates.point(position) };
            let is_outside = self.region.as_ref().is_some_and(|region| !region.contains(position));
            let is_usable = match self.objects.find(id) {
                Some(object) if has_pending.get(object as usize) == Some(&true) => false,
                Some(object) => self.can_use(fix, is_outside, self.objects.track(object), horizon),
                None => {
                    let track = Track { anchor: self.objects.departed.get(id), ..Track::default() };
                    self.can_use(fix, is_outside, &track, horizon)
                }
            };
            match is_usable {
                true => self.append(report, fix, is_outside)?,
                false => refused.push(place),
            }
        }
        Ok(refused)
    }

    /// Whether `fix` can follow `track` and leave all ticks up to `horizon` as they are.
    fn can_use(&self, fix: Fix, is_outside: bool, track: &Track, horizon: Tick) -> bool {
        let (query, Fix { time, point }) = (&self.query, fix);
        if let Some(last) = track.final_until() {
            return time > last;
        }
        // A detector that has decided up to the horizon may have freed the runs before this.
        let kept_from = (horizon + 1 - i64::from(query.min_ticks)).time(query.tick_ms);
        let last = track.runs.last().map(|run| run.last).filter(|&last| last >= kept_from);
        let heard = last.max(track.anchor.map(|anchor| anchor.heard));
        let may_miss_its_anchor = query.parked.and(query.anchor_expiry_ms).is_some()
            && track.anchor.is_none()
            && time < earliest_usable(self.watermark, query);
        if heard >= Some(time) || may_miss_its_anchor {
            return false;
        }
        let is_parked = Anchor::is_parked(&mut track.anchor.clone(), time, point, query);
        let bridges_a_closed_gap =
            heard.is_some_and(|heard| (time..self.watermark).contains(&(heard + query.max_gap_ms)));
        is_outside || is_parked || query.tick_at_or_after(time) > horizon && !bridges_a_closed_gap
    }

    /// Puts `report`, which is at `fix`, straight into its track.
    fn append(&mut self, report: Report, fix: Fix, is_outside: bool) -> Result<(), Error> {
        let extra = self.query.has_conditions().then(|| self.numbered(report.extra)).transpose()?;
        let object = self.accept::<true>(report.time, |objects, limits, spare| {
            objects.intern(report.id, limits, spare)
        })?;
        let placed = NewReports { fixes: &[fix], outside: &[is_outside], extras: extra.as_slice() };
        let counts = self.objects.append(object, placed, &self.update_scope());
        self.guarded(|detector| detector.add_counts(&counts))
    }
}
