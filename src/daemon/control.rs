//! What the main thread and a detection share: whether to stop, and whether it is stuck.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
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

/// A restored detection that tries no commit for this long has nothing to commit. That happens if a
/// commit got through although it seemed to fail.
const NOTHING_TO_COMMIT_AFTER: Duration = Duration::from_secs(10);

/// How long a detection has been trying to commit. It runs on through recoveries, until a commit
/// succeeds.
#[derive(Default)]
struct CommitWait {
    since: Option<Instant>,
    /// When the detection was restored, if it has tried no commit since.
    restored: Option<Instant>,
}

impl CommitWait {
    fn length(&self, now: Instant) -> Option<Duration> {
        let is_over = self.restored.is_some_and(|at| now >= at + NOTHING_TO_COMMIT_AFTER);
        self.since.filter(|_| !is_over).map(|since| now - since)
    }

    fn begin(&mut self, now: Instant) {
        *self = Self { since: self.length(now).and(self.since).or(Some(now)), restored: None };
    }

    fn set_restored(&mut self, restored: bool, now: Instant) {
        *self = Self { since: self.length(now).and(self.since), restored: restored.then_some(now) };
    }
}

#[derive(Default)]
pub(super) struct Control {
    stopping: AtomicBool,
    abandoned: AtomicBool,
    restored: AtomicBool,
    commit_wait: Mutex<CommitWait>,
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
        self.lock_commit_wait().set_restored(restored, Instant::now());
    }

    pub fn is_restored(&self) -> bool {
        self.restored.load(Relaxed)
    }

    pub fn begin_commit(&self) {
        self.lock_commit_wait().begin(Instant::now());
    }

    pub fn end_commit(&self) {
        *self.lock_commit_wait() = CommitWait::default();
    }

    /// How long the detection has been trying to commit without success.
    pub fn commit_wait(&self) -> Duration {
        self.lock_commit_wait().length(Instant::now()).unwrap_or_default()
    }

    fn lock_commit_wait(&self) -> MutexGuard<'_, CommitWait> {
        self.commit_wait.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_for_a_commit_outlasts_recoveries_unless_nothing_is_left_to_commit() {
        let (start, mut wait) = (Instant::now(), CommitWait::default());
        let at = |seconds| start + Duration::from_secs(seconds);
        let seconds = |wait: &CommitWait, now| wait.length(at(now)).map(|length| length.as_secs());
        wait.set_restored(true, at(0));
        assert_eq!(seconds(&wait, 1), None);

        wait.begin(at(20));
        wait.set_restored(false, at(25));
        assert_eq!(seconds(&wait, 100), Some(80));
        wait.set_restored(true, at(100));
        wait.begin(at(101));
        assert_eq!(seconds(&wait, 200), Some(180));

        wait.set_restored(false, at(200));
        wait.set_restored(true, at(201));
        assert_eq!((seconds(&wait, 202), seconds(&wait, 300)), (Some(182), None));
        wait.begin(at(300));
        assert_eq!(seconds(&wait, 301), Some(1));
    }
}
