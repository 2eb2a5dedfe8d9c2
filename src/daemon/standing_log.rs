//! Logs once that most convoys stand still, as those of a depot do.

use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tracing::warn;

use crate::engine::{Event, Query};

/// Fewer events say too little, and do no harm.
const FEWEST_EVENTS: u64 = 100;

pub(super) struct StandingLog {
    events: AtomicU64,
    standing: AtomicU64,
    told: Once,
}

impl StandingLog {
    pub fn new() -> Self {
        Self { events: 0.into(), standing: 0.into(), told: Once::new() }
    }

    /// Takes a published event of a convoy.
    pub fn add(&self, event: &Event, query: &Query) {
        let is_standing = u64::from(query.has_gone_nowhere(event));
        let standing = self.standing.fetch_add(is_standing, Relaxed) + is_standing;
        let events = self.events.fetch_add(1, Relaxed) + 1;
        if events >= FEWEST_EVENTS && 2 * standing > events {
            self.told.call_once(|| {
                let parked = if query.parked.is_none() { "--parked-after, " } else { "" };
                warn!(
                    "most convoys stand still: in {standing} of {events} events they are less than -e \
                     from their start. To leave those out, add {parked}--not-in or --min-travel, with \
                     a higher --revision"
                );
            });
        }
    }
}
