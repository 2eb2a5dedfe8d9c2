//! The flags between the main thread and a detection: whether to stop, and whether it is stuck.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::failure::Transient;

/// A thread that shows no sign of life for this long is stuck. No request or snapshot takes as
/// long.
const STUCK_AFTER: Duration = Duration::from_secs(120);

/// When a thread last showed that it is not stuck. `/healthz` reports this.
pub(super) struct Liveness {
    origin: Instant,
    last_alive_ms: AtomicU64,
}

impl Default for Liveness {
    fn default() -> Self {
        Self { origin: Instant::now(), last_alive_ms: AtomicU64::new(0) }
    }
}

impl Liveness {
    pub fn mark_alive(&self) {
        self.last_alive_ms.store(self.origin.elapsed().as_millis() as u64, Relaxed);
    }

    pub fn is_alive(&self) -> bool {
        self.origin.elapsed()
            < Duration::from_millis(self.last_alive_ms.load(Relaxed)) + STUCK_AFTER
    }
}

#[derive(Default)]
pub(super) struct Control {
    stopping: AtomicBool,
    abandoned: AtomicBool,
    restored: AtomicBool,
    pub liveness: Liveness,
}

impl Control {
    /// Asks for a last commit and snapshot.
    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
    }

    /// Asks to stop without writing anything more, because another instance may own the detection.
    pub fn abandon(&self) {
        self.stop();
        self.abandoned.store(true, Relaxed);
    }

    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }

    /// Call this in every wait of a restore, when there is nothing to commit yet.
    pub fn fail_if_stopping(&self) -> Result<()> {
        self.fail_if(&self.stopping)
    }

    /// Call this in every wait on the way to a commit, which a mere stop must not interrupt.
    pub fn fail_if_abandoned(&self) -> Result<()> {
        self.fail_if(&self.abandoned)
    }

    /// A thread that waits for the brokers is not stuck, so this also counts as a sign of life.
    fn fail_if(&self, flag: &AtomicBool) -> Result<()> {
        self.liveness.mark_alive();
        if flag.load(Relaxed) { Err(Transient("told to stop".into()).into()) } else { Ok(()) }
    }

    pub fn set_restored(&self, restored: bool) {
        self.restored.store(restored, Relaxed);
    }

    pub fn is_restored(&self) -> bool {
        self.restored.load(Relaxed)
    }
}
