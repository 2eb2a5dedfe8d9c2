//! Holds the detector to its limits on objects and reports, however its input is cut.
//!
//! A backlog or a file comes in far larger pieces than a live feed, and partitions are read ahead
//! of the watermark. So these limits count only what a live run would have to hold, and the
//! detector may hold [`Limits::read_ahead`] more. While all that
//! it holds fits the limits, nothing here runs. Otherwise it moves to the new watermark a tick at a
//! time, frees what it can, and counts after each step.

use super::Detector;
use crate::engine::error::Error;
use crate::engine::event::Event;
use crate::engine::options::{Limits, Load};
use crate::engine::tracks::UpdateScope;

impl Detector {
    /// Says how far the watermark trails a live feed. The reports in between then count toward the
    /// limits. Until this is called, only those behind the watermark do.
    pub(crate) fn set_lateness(&mut self, lateness_ms: i64) {
        self.lateness_ms = Some(lateness_ms);
    }

    pub(crate) fn set_limits(&mut self, limits: Limits) {
        self.options.limits = limits;
    }

    /// All that it holds, whether that counts toward the limits yet or not.
    pub(crate) fn whole_load(&self) -> Load {
        self.objects.whole_load()
    }

    /// Whether it holds more than a limit if all is counted. Only an advance can tell whether that
    /// is too much.
    pub(crate) fn is_crowded(&self) -> bool {
        self.options.limits.allow(self.objects.whole_load()).is_err()
    }

    /// What the limits count.
    pub(super) fn load(&self) -> Load {
        let ahead = self.lateness_ms.map_or(0, |lateness| lateness.saturating_add(1));
        self.objects.load_before(self.watermark.saturating_add(ahead))
    }

    /// Moves the watermark to `target`, a tick at a time for as long as the detector is crowded.
    pub(super) fn move_watermark(
        &mut self,
        target: i64,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        let target = target.max(self.watermark);
        while self.is_crowded() {
            // The load grows only with reports, so ticks that have none need no step.
            let tick =
                self.objects.earliest_pending().map(|time| self.query.tick_at_or_after(time));
            let step = tick.map_or(target, |tick| tick.time(self.query.tick_ms) + 1);
            self.watermark = step.clamp(self.watermark, target);
            self.free_all_that_can_go(emit)?;
            if self.watermark == target {
                return self.options.limits.allow(self.load());
            }
            // Which later reports a live run had by then is unknown, since some may have come late.
            self.options.limits.allow(self.objects.load_before(self.watermark))?;
        }
        self.step_to(target, emit)
    }

    fn free_all_that_can_go(&mut self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.decide_now(emit)?;
        self.update_tracks(&UpdateScope { frees_all: true, ..self.update_scope() }).map(drop)
    }
}
