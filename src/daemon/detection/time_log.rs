//! Logs and counts the decisions on time that an operator should hear of.

use tracing::{error, info, warn};

use crate::daemon::admission::{Admission, JournalEntry};
use crate::daemon::logging::Throttle;
use crate::daemon::metrics::Metrics;
use crate::daemon::stream_time::Decisions;
use crate::output::json::Time;

pub(super) struct TimeLog {
    jumps: Throttle,
    repeats: Throttle,
}

impl TimeLog {
    pub fn new() -> Self {
        Self { jumps: Throttle::new(), repeats: Throttle::new() }
    }

    /// Call it before the decisions are applied.
    pub fn tell(&self, decisions: &Decisions, admission: &Admission, metrics: &Metrics) {
        let watermark = Time(admission.common.watermark);
        if let Some(time) = decisions.repeated_time.filter(|_| self.repeats.allows()) {
            warn!(
                "most objects report times near {}, and are dropped as late because the watermark is \
                 at {watermark}. Time is not set back, since these reports seem to be history that is \
                 sent late or again. To search it, use `convoy detect kafka://…` or another --group",
                Time(time)
            );
        }
        // The last entry is the one that says the most.
        match decisions.entries.last() {
            Some(&JournalEntry::Restart(time)) => {
                metrics.time_resets.inc();
                error!(
                    "event time has gone wrong: the watermark is at {watermark}, but the fleet keeps \
                     reporting times near {}. Ending all open convoys, and going back to the fleet's \
                     time. Its reports until now were dropped as late",
                    Time(time)
                );
            }
            Some(&(JournalEntry::Follow(time) | JournalEntry::Rewind { time, .. })) => {
                self.tell_correction(time, watermark, metrics);
            }
            Some(&JournalEntry::Jump { time, .. }) if decisions.is_correction => {
                self.tell_correction(time, watermark, metrics);
            }
            Some(&JournalEntry::Jump { time, .. }) if self.jumps.allows() => {
                info!("the feed goes on at {}", Time(time));
            }
            Some(JournalEntry::TrustTimestamps(false)) => info!(
                "most fixes are later than their messages' timestamps, as in a simulation, so the \
                 timestamps are no longer used to find wrong clocks"
            ),
            Some(JournalEntry::TrustTimestamps(true)) => {
                info!("the messages' timestamps are used to find wrong clocks again")
            }
            _ => {}
        }
    }

    fn tell_correction(&self, time: i64, watermark: Time, metrics: &Metrics) {
        metrics.time_resets.inc();
        error!(
            "event time was set by a few wrong clocks: the watermark is at {watermark}, but the fleet \
             keeps reporting times near {}. Following the fleet from here on",
            Time(time)
        );
    }
}
