//! The detecting thread: feeds the engine, and passes on the events that are not yet published.

use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use tracing::info;

use super::publish_thread::{Batch, Progress};
use super::{Session, hand_over};
use crate::daemon::admission::{Intake, Reports};
use crate::daemon::failure::unusable_state;
use crate::daemon::heap;
use crate::daemon::metrics::EngineGauges;
use crate::daemon::state::{Snapshot, damaged};
use crate::output::gate::TravelGate;
use crate::{Coordinates, Detector, Event, live};

/// While there is a backlog, the engine gets this many reports between two advances: each advance
/// looks at every live object.
const REPORTS_PER_ADVANCE: usize = 200_000;

/// A batch is passed on when its events have this many members, even in the middle of an advance.
const MEMBERS_PER_BATCH: usize = 100_000;

const REFRESH: Duration = Duration::from_millis(250);

/// What the reading thread has come to.
pub(super) struct Step {
    pub reports: Reports,
    pub coordinates: Option<Coordinates>,
    pub watermark: i64,
    pub read_at: Instant,
    /// End all open convoys after these reports.
    pub finish: bool,
    /// More is waiting to be read.
    pub backlog: bool,
    /// Absent while the journal is being replayed.
    pub progress: Option<Progress>,
    /// The intake's state, if a snapshot is to be taken after this step.
    pub snapshot: Option<Vec<u8>>,
}

impl Step {
    pub fn new(reports: Reports, intake: &Intake, read_at: Instant) -> Self {
        let (coordinates, watermark) = (intake.coordinates(), intake.watermark());
        Self {
            reports,
            coordinates,
            watermark,
            read_at,
            finish: false,
            backlog: false,
            progress: None,
            snapshot: None,
        }
    }
}

/// Numbers the events, and gathers those that are new.
struct Outlet {
    gate: TravelGate,
    emitted: u64,
    /// Events up to this number were published before. Their sequence is the same in every run.
    published: u64,
    /// Until the replay is known to have gone right, nothing may leave.
    replaying: bool,
    batch: Batch,
    members: usize,
    batches: Sender<Batch>,
}

impl Outlet {
    fn take(&mut self, event: Event, read_at: Instant) {
        self.gate.pass(event, |event| {
            self.emitted += 1;
            if self.emitted > self.published {
                self.members += event.members.len();
                self.batch.events.push((event, read_at));
            }
        });
        if self.members >= MEMBERS_PER_BATCH {
            // If the publisher has ended, the flush after this step says so.
            let _ = self.flush();
        }
    }

    fn flush(&mut self) -> Result<()> {
        if self.replaying {
            return Ok(());
        }
        self.members = 0;
        // Even an empty batch finds out whether the publisher is still there.
        hand_over(&self.batches, std::mem::take(&mut self.batch), || {})
    }
}

pub(super) struct Detecting<'a> {
    session: Session<'a>,
    /// Made at the first report, which settles the coordinates.
    detector: Option<Detector>,
    outlet: Outlet,
    watermark: i64,
    /// The reports pushed since the last advance, and when the first of them was read.
    undecided: Option<(usize, Instant)>,
    gauges: EngineGauges<'a>,
    view: live::DetectionView,
    refreshed: Instant,
}

impl<'a> Detecting<'a> {
    pub fn new(
        session: Session<'a>,
        snapshot: Option<&Snapshot<'_>>,
        coordinates: Option<Coordinates>,
        published: u64,
        batches: Sender<Batch>,
    ) -> Result<Self> {
        let Session { shared, detection, .. } = session;
        let settings = &shared.settings;
        let engine = snapshot.map(|snapshot| snapshot.engine).zip(coordinates);
        let detector = engine
            .map(|(bytes, space)| {
                Detector::restore_with_options(bytes, settings.query, space, settings.options)
            })
            .transpose();
        let gate = match snapshot {
            Some(snapshot) => postcard::from_bytes(snapshot.gate).map_err(damaged)?,
            None => TravelGate::new(settings.min_travel),
        };
        let emitted = snapshot.map_or(0, |snapshot| snapshot.emitted);
        Ok(Self {
            session,
            detector: detector.map_err(|error| match error {
                crate::Error::State(_) => unusable_state(error),
                error => error.into(),
            })?,
            outlet: Outlet {
                gate,
                emitted,
                published,
                replaying: true,
                batch: Batch::default(),
                members: 0,
                batches,
            },
            watermark: i64::MIN,
            undecided: None,
            gauges: EngineGauges::new(&shared.metrics, detection),
            view: shared.live.view(settings.partition_of(detection)),
            refreshed: Instant::now(),
        })
    }

    pub fn run(mut self, steps: Receiver<Step>) -> Result<()> {
        loop {
            match steps.recv_timeout(REFRESH) {
                Ok(step) => self.take(step)?,
                Err(RecvTimeoutError::Timeout) => self.advance()?,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            self.outlet.flush()?;
            if self.refreshed.elapsed() >= REFRESH {
                self.refresh();
            }
        }
    }

    fn take(&mut self, step: Step) -> Result<()> {
        let settings = &self.session.shared.settings;
        if self.outlet.replaying && step.progress.is_some() {
            self.end_replay()?;
        }
        // The journal must never be behind the events, so it goes first.
        self.outlet.batch.progress = step.progress;
        if let (None, Some(coordinates)) = (&self.detector, step.coordinates) {
            self.detector =
                Some(Detector::with_options(settings.query, coordinates, settings.options)?);
        }
        if let Some(detector) = &mut self.detector {
            detector.push_all(step.reports.iter())?;
        }
        let (undecided, _) = self.undecided.get_or_insert((0, step.read_at));
        *undecided += step.reports.len();
        let is_due = !step.backlog || *undecided >= REPORTS_PER_ADVANCE || step.snapshot.is_some();
        self.watermark = step.watermark;

        if step.finish {
            self.finish(step.read_at)?;
        } else if is_due {
            self.advance()?;
        }
        step.snapshot.map_or(Ok(()), |intake| self.save(&intake))
    }

    fn end_replay(&mut self) -> Result<()> {
        let Session { shared, control, began, .. } = self.session;
        self.advance()?;
        self.gauges.skip_to(self.detector.as_ref().map(Detector::stats).unwrap_or_default());
        self.outlet.replaying = false;
        control.set_restored(true);
        let seconds = began.elapsed().as_secs_f64();
        shared.metrics.restore_seconds.observe(seconds);
        info!(seconds, events_published = self.outlet.published, "detecting");
        Ok(())
    }

    fn advance(&mut self) -> Result<()> {
        if let (Some((_, read_at)), Some(detector)) = (self.undecided.take(), &mut self.detector) {
            detector.advance_into(self.watermark, &mut |event| self.outlet.take(event, read_at))?;
        }
        Ok(())
    }

    /// The detector is not used again: it would refuse all before its newest report, and that may be
    /// from a wrong clock.
    fn finish(&mut self, read_at: Instant) -> Result<()> {
        self.undecided = None;
        if let Some(detector) = &mut self.detector {
            detector.finish_into(&mut |event| self.outlet.take(event, read_at))?;
            let settings = &self.session.shared.settings;
            if !self.outlet.replaying {
                self.gauges.show(detector.stats());
            }
            *detector =
                Detector::with_options(settings.query, detector.coordinates(), settings.options)?;
            self.gauges.skip_to(detector.stats());
        }
        Ok(())
    }

    fn save(&mut self, intake: &[u8]) -> Result<()> {
        // Events do not wait for the snapshot.
        self.outlet.flush()?;
        let began = Instant::now();
        heap::give_back_free_pages();
        let engine = self.detector.as_ref().map(Detector::save).transpose()?.unwrap_or_default();
        let gate = postcard::to_stdvec(&self.outlet.gate)?;
        let bytes = Snapshot::write(self.outlet.emitted, intake, &gate, engine)?;
        self.gauges.show_snapshot(bytes.len());
        self.outlet.batch.snapshot = Some((bytes, began));
        Ok(())
    }

    fn refresh(&mut self) {
        self.refreshed = Instant::now();
        if let Some(detector) = self.detector.as_ref().filter(|_| !self.outlet.replaying) {
            self.gauges.show(detector.stats());
            if self.view.is_wanted() {
                self.view.show(detector, &self.outlet.gate);
            }
        }
    }
}
