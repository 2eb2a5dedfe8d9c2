//! Logs and counts what an operator should hear of about time.

use tracing::{error, info, warn};

use crate::daemon::logging::Throttle;
use crate::daemon::metrics::Metrics;
use crate::output::json::Time;
use crate::time::{Decision, EventTime, NEVER, Reason, Timekeeper, Wait};

pub(super) struct TimeLog {
    jumps: Throttle,
    repeats: Throttle,
    waits: Throttle,
    told: Option<Wait>,
}

impl TimeLog {
    pub fn new() -> Self {
        Self {
            jumps: Throttle::new(),
            repeats: Throttle::new(),
            waits: Throttle::new(),
            told: None,
        }
    }

    /// Call it before the decision is applied.
    pub fn tell_decision(&self, decision: Decision, time: &EventTime, metrics: &Metrics) {
        let (old, settings) = (time.marks(), time.settings());
        match decision {
            Decision::Restart(watermark) => {
                metrics.time_resets.inc();
                error!(
                    "event time has gone wrong: the watermark is at {}, but the fleet keeps \
                     reporting times near {}. Ending all open convoys, and going back to the fleet's \
                     time. Its reports until now were dropped as late",
                    Time(old.watermark.0),
                    Time(watermark.0)
                );
            }
            Decision::Advance(new) if old.is_capped && !new.is_capped => info!(
                "most fixes are later than their messages' timestamps or than the wall clock, as in \
                 a simulation, so those no longer cap the time"
            ),
            Decision::Advance(new) if old.present == NEVER && new.present > NEVER => {
                info!("the feed begins at {}", Time(new.present.0));
            }
            Decision::Advance(new)
                if new.present - old.present > settings.most_lateness() + settings.max_ahead
                    && self.jumps.allows() =>
            {
                info!("the feed goes on at {}", Time(new.present.0));
            }
            _ => {}
        }
    }

    pub fn tell_state(&mut self, keeper: &Timekeeper, time: &EventTime) {
        if let Some(repeated) = keeper.repeated_time.filter(|_| self.repeats.allows()) {
            warn!(
                "most objects report times near {}, and are dropped as late because the watermark is \
                 at {}. Time is not set back, since these reports seem to be history that is \
                 sent late or again. To search it, use `convoy detect kafka://…` or another --group",
                Time(repeated.0),
                Time(time.marks().watermark.0)
            );
        }
        let Some(wait) = keeper.wait else { return };
        let is_told = |told: Wait| {
            told.reason == wait.reason && (told.lateness - wait.lateness).abs() <= told.lateness / 4
        };
        // A backlog comes and goes with every start, and must not use up the turn of what follows it.
        let is_due =
            || self.told.is_none() && wait.reason == Reason::Backlog || self.waits.allows();
        if !self.told.is_some_and(is_told) && is_due() {
            info!("the exact events wait {wait}");
            self.told = Some(wait);
        }
    }
}
