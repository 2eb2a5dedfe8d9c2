//! The detections that this instance has been given, and the threads that run them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use tracing::warn;

use super::control::{Control, Liveness};
use super::failure::{InputGone, Transient};

/// How long a detection gets for its last commit. Kubernetes kills a pod 30 s after SIGTERM.
const LAST_COMMIT_TIMEOUT: Duration = Duration::from_secs(20);
/// Short enough to add nothing noticeable to a handover.
const LAST_COMMIT_POLL: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum InstanceRole {
    Starting,
    Standby,
    Restoring,
    Active,
}

impl InstanceRole {
    pub const ALL: [InstanceRole; 4] = [
        InstanceRole::Starting,
        InstanceRole::Standby,
        InstanceRole::Restoring,
        InstanceRole::Active,
    ];

    pub fn name(self) -> &'static str {
        match self {
            InstanceRole::Starting => "starting",
            InstanceRole::Standby => "standby",
            InstanceRole::Restoring => "restoring",
            InstanceRole::Active => "active",
        }
    }
}

struct DetectionWorker {
    control: Arc<Control>,
    /// `None` once the detection has reached the end of its input, or a gap in it.
    thread: Option<JoinHandle<Result<()>>>,
    /// The refusal that such a gap led to.
    gap: Option<anyhow::Error>,
}

impl DetectionWorker {
    fn is_running(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    fn outcome(&mut self) -> Result<()> {
        self.thread.take().map_or(Ok(()), |thread| {
            thread.join().unwrap_or_else(|_| Err(anyhow!("a detection panicked")))
        })
    }
}

#[derive(Default)]
struct AssignmentState {
    /// The partitions of the state topic that the group has assigned, or `None` outside the group.
    assigned: Option<BTreeSet<i32>>,
    /// How many there are in the whole group. The state topic may have more partitions than that.
    detections: i32,
    workers: BTreeMap<i32, DetectionWorker>,
}

impl AssignmentState {
    fn wanted(&self) -> impl Iterator<Item = i32> {
        self.assigned.iter().flat_map(|assigned| assigned.range(..self.detections)).copied()
    }
}

#[derive(Default)]
pub(super) struct AssignedDetections {
    state: Mutex<AssignmentState>,
    /// That of the main thread.
    pub liveness: Liveness,
}

impl AssignedDetections {
    fn state(&self) -> MutexGuard<'_, AssignmentState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn assign(&self, detections: &[i32]) {
        self.state().assigned.get_or_insert_default().extend(detections);
    }

    /// Stands for the one detection of a process that has no group, and runs that by itself.
    pub fn adopt(&self, control: Arc<Control>) {
        let workers = [(0, DetectionWorker { control, thread: None, gap: None })].into();
        *self.state() = AssignmentState { assigned: Some([0].into()), detections: 1, workers };
    }

    /// Stops detections and waits for them. If they are `lost`, another instance may run them
    /// already.
    pub fn revoke(&self, detections: &[i32], lost: bool) {
        let signal = |signal: fn(&Control)| {
            let state = self.state();
            detections
                .iter()
                .filter_map(|detection| state.workers.get(detection))
                .for_each(|worker| signal(&worker.control));
        };
        let is_running = |detection| {
            self.state().workers.get(detection).is_some_and(DetectionWorker::is_running)
        };
        if lost {
            // An instance that has dropped out of the group cannot take over, so it is no standby.
            self.state().assigned = None;
        } else if let Some(assigned) = &mut self.state().assigned {
            assigned.retain(|detection| !detections.contains(detection));
        }
        signal(Control::stop);
        let deadline = Instant::now() + LAST_COMMIT_TIMEOUT;
        while !lost && detections.iter().any(is_running) && Instant::now() < deadline {
            std::thread::sleep(LAST_COMMIT_POLL);
        }
        signal(Control::abandon);
    }

    /// Collects the threads that have ended, and starts those that are missing.
    pub fn reconcile(
        &self,
        detections: usize,
        start: impl Fn(i32, Arc<Control>) -> std::io::Result<JoinHandle<Result<()>>>,
    ) -> Result<()> {
        let mut state = self.state();
        state.detections = detections as i32;
        for worker in state.workers.values_mut().filter(|worker| !worker.is_running()) {
            match worker.outcome() {
                Err(cause) if cause.is::<Transient>() => {
                    warn!("gave up a detection without a last commit: {cause:#}")
                }
                Err(cause) if cause.is::<InputGone>() => worker.gap = Some(cause),
                outcome => outcome?,
            }
        }
        state.workers.retain(|_, worker| worker.thread.is_some() || !worker.control.is_stopping());
        let missing: Vec<_> =
            state.wanted().filter(|detection| !state.workers.contains_key(detection)).collect();
        for detection in missing {
            let control = Arc::<Control>::default();
            let thread = Some(start(detection, control.clone())?);
            state.workers.insert(detection, DetectionWorker { control, thread, gap: None });
        }
        Ok(())
    }

    /// The detections that have stopped for want of input, each with the cause.
    pub fn stopped_by_gaps(&self) -> Vec<(i32, String)> {
        let cause = |(&number, worker): (_, &DetectionWorker)| {
            Some((number, format!("{:#}", worker.gap.as_ref()?)))
        };
        self.state().workers.iter().filter_map(cause).collect()
    }

    /// Whether there are detections, and all have reached the end of their input or a gap in it.
    pub fn are_done(&self) -> bool {
        let state = self.state();
        !state.workers.is_empty() && state.workers.values().all(|worker| worker.thread.is_none())
    }

    pub fn stop_all(&self) -> Result<()> {
        let detections: Vec<_> = self.state().workers.keys().copied().collect();
        self.revoke(&detections, false);
        let workers = std::mem::take(&mut self.state().workers);
        workers.into_values().try_for_each(|mut worker| match worker.is_running() {
            true => Err(anyhow!(
                "the last commit did not get through; the next start resumes from the one before"
            )),
            false => worker.gap.take().map_or_else(|| worker.outcome(), Err),
        })
    }

    pub fn role(&self) -> InstanceRole {
        let state = self.state();
        let is_restored = |detection| {
            state
                .workers
                .get(&detection)
                .is_some_and(|it| it.control.is_restored() || it.gap.is_some())
        };
        if state.assigned.is_none() || state.detections == 0 {
            InstanceRole::Starting
        } else if state.wanted().next().is_none() {
            InstanceRole::Standby
        } else if state.wanted().all(is_restored) {
            InstanceRole::Active
        } else {
            InstanceRole::Restoring
        }
    }

    pub fn longest_commit_wait(&self) -> Duration {
        let state = self.state();
        state.workers.values().map(|worker| worker.control.commit_wait()).max().unwrap_or_default()
    }

    pub fn is_alive(&self) -> bool {
        let is_stuck =
            |worker: &DetectionWorker| worker.is_running() && !worker.control.liveness.is_alive();
        self.liveness.is_alive() && !self.state().workers.values().any(is_stuck)
    }
}
