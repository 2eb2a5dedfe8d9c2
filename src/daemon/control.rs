//! What a detection's threads are told, and what they tell of themselves.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::failure::Transient;

/// Longer than any request or snapshot takes.
const STUCK_AFTER: Duration = Duration::from_secs(120);

/// Shows that a loop still turns.
pub(super) struct Pulse {
    origin: Instant,
    last_beat_ms: AtomicU64,
}

impl Default for Pulse {
    fn default() -> Self {
        Self { origin: Instant::now(), last_beat_ms: AtomicU64::new(0) }
    }
}

impl Pulse {
    pub fn beat(&self) {
        self.last_beat_ms.store(self.origin.elapsed().as_millis() as u64, Relaxed);
    }

    pub fn is_alive(&self) -> bool {
        self.origin.elapsed() < Duration::from_millis(self.last_beat_ms.load(Relaxed)) + STUCK_AFTER
    }
}

#[derive(Default)]
pub(super) struct Control {
    stopping: AtomicBool,
    abandoned: AtomicBool,
    restored: AtomicBool,
    pub pulse: Pulse,
}

impl Control {
    /// Asks for a last commit and snapshot.
    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
    }

    /// Asks to write nothing more.
    pub fn abandon(&self) {
        self.stop();
        self.abandoned.store(true, Relaxed);
    }

    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    /// For waits before there is anything to commit.
    pub fn keep_starting(&self) -> Result<()> {
        self.go_on_unless(&self.stopping)
    }

    /// For waits on the way to a commit. Waiting for the brokers counts as being alive.
    pub fn keep_going(&self) -> Result<()> {
        self.go_on_unless(&self.abandoned)
    }

    fn go_on_unless(&self, flag: &AtomicBool) -> Result<()> {
        self.pulse.beat();
        if flag.load(Relaxed) { Err(Transient("told to stop".into()).into()) } else { Ok(()) }
    }

    pub fn set_restored(&self, restored: bool) {
        self.restored.store(restored, Relaxed);
    }

    pub fn is_restored(&self) -> bool {
        self.restored.load(Relaxed)
    }
}
