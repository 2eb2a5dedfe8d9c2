//! The detections that this instance has been given, and the threads that run them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use tracing::warn;

use super::control::{Control, Pulse};
use super::failure::Transient;

/// How long a detection gets for its last commit. Kubernetes kills after 30 s.
const LAST_COMMIT: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Starting,
    Standby,
    Restoring,
    Active,
}

impl Role {
    pub const ALL: [Role; 4] = [Role::Starting, Role::Standby, Role::Restoring, Role::Active];

    pub fn name(self) -> &'static str {
        match self {
            Role::Starting => "starting",
            Role::Standby => "standby",
            Role::Restoring => "restoring",
            Role::Active => "active",
        }
    }
}

struct Worker {
    control: Arc<Control>,
    /// Gone once the detection has reached the end of its input.
    thread: Option<JoinHandle<Result<()>>>,
}

impl Worker {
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
struct Duties {
    /// Partitions of the state topic, once the group has spoken.
    assigned: Option<BTreeSet<i32>>,
    /// The state topic may have more partitions than there are detections.
    detections: i32,
    workers: BTreeMap<i32, Worker>,
}

impl Duties {
    fn wanted(&self) -> impl Iterator<Item = i32> {
        self.assigned.iter().flat_map(|assigned| assigned.range(..self.detections)).copied()
    }
}

#[derive(Default)]
pub(super) struct Roster {
    duties: Mutex<Duties>,
    pub pulse: Pulse,
}

impl Roster {
    fn duties(&self) -> MutexGuard<'_, Duties> {
        self.duties.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn assign(&self, detections: &[i32]) {
        self.duties().assigned.get_or_insert_default().extend(detections);
    }

    /// Stops detections and waits for them. If they are `lost`, another instance may run them already.
    pub fn release(&self, detections: &[i32], lost: bool) {
        let signal = |signal: fn(&Control)| {
            let duties = self.duties();
            detections
                .iter()
                .filter_map(|detection| duties.workers.get(detection))
                .for_each(|worker| signal(&worker.control));
        };
        let is_running =
            |detection| self.duties().workers.get(detection).is_some_and(Worker::is_running);
        if lost {
            // Out of the group, it is no standby either.
            self.duties().assigned = None;
        } else if let Some(assigned) = &mut self.duties().assigned {
            assigned.retain(|detection| !detections.contains(detection));
        }
        signal(Control::stop);
        let deadline = Instant::now() + LAST_COMMIT;
        while !lost && detections.iter().any(is_running) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(5));
        }
        signal(Control::abandon);
    }

    /// Collects the threads that have ended, and starts those that are missing.
    pub fn reconcile(
        &self,
        detections: usize,
        start: impl Fn(i32, Arc<Control>) -> std::io::Result<JoinHandle<Result<()>>>,
    ) -> Result<()> {
        let mut duties = self.duties();
        duties.detections = detections as i32;
        for worker in duties.workers.values_mut().filter(|worker| !worker.is_running()) {
            match worker.outcome() {
                Err(cause) if cause.is::<Transient>() => {
                    warn!("gave up a detection without a last commit: {cause:#}")
                }
                outcome => outcome?,
            }
        }
        duties.workers.retain(|_, worker| worker.thread.is_some() || !worker.control.is_stopping());
        let missing: Vec<_> =
            duties.wanted().filter(|detection| !duties.workers.contains_key(detection)).collect();
        for detection in missing {
            let control = Arc::<Control>::default();
            let thread = Some(start(detection, control.clone())?);
            duties.workers.insert(detection, Worker { control, thread });
        }
        Ok(())
    }

    /// Whether there are detections, and all have reached the end of their input.
    pub fn is_done(&self) -> bool {
        let duties = self.duties();
        !duties.workers.is_empty() && duties.workers.values().all(|worker| worker.thread.is_none())
    }

    pub fn stop_all(&self) -> Result<()> {
        let detections: Vec<_> = self.duties().workers.keys().copied().collect();
        self.release(&detections, false);
        let workers = std::mem::take(&mut self.duties().workers);
        workers.into_values().try_for_each(|mut worker| match worker.is_running() {
            true => Err(anyhow!(
                "the last commit did not get through; the next start resumes from the one before"
            )),
            false => worker.outcome(),
        })
    }

    pub fn role(&self) -> Role {
        let duties = self.duties();
        let is_restored = |detection| {
            duties.workers.get(&detection).is_some_and(|worker| worker.control.is_restored())
        };
        if duties.assigned.is_none() || duties.detections == 0 {
            Role::Starting
        } else if duties.wanted().next().is_none() {
            Role::Standby
        } else if duties.wanted().all(is_restored) {
            Role::Active
        } else {
            Role::Restoring
        }
    }

    pub fn is_alive(&self) -> bool {
        let is_stuck = |worker: &Worker| worker.is_running() && !worker.control.pulse.is_alive();
        self.pulse.is_alive() && !self.duties().workers.values().any(is_stuck)
    }
}
