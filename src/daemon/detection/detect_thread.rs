//! The detect thread: feeds the engine, and gives its events to the journey tracker and the output.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{Receiver, Sender, select};
use tracing::info;

use super::alerts::{Alerts, SavedJourneys};
use super::batches::{InputBatch, OutputBatch};
use super::context::DetectionContext;
use super::event_sender::EventSender;
use super::looks::Looks;
use crate::daemon::failure::unusable_state;
use crate::daemon::heap;
use crate::daemon::metrics::EngineGauges;
use crate::daemon::state::{RestoredSnapshot, encode_snapshot, end_snapshot};
use crate::engine::{self, Detector, Event, Options};
use crate::geometry::Coordinates;
use crate::journeys::JourneyTracker;
use crate::live;
use crate::output::gate::TravelGate;

/// While there is a backlog, the engine gets this many reports between two advances, because each
/// advance looks at every live object.
const REPORTS_PER_ADVANCE: usize = 200_000;

/// How often the gauges and the live page are updated. It is also the longest that reports wait for
/// an advance when a backlog stalls.
const REFRESH_INTERVAL: Duration = Duration::from_millis(250);

/// How much the engine may hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Room {
    /// As much as the limits say.
    Usual,
    /// That, on top of what is restored.
    BeyondSaved,
    /// All that is restored, in a run that reads nothing new.
    Unlimited,
}

pub(super) struct DetectThread<'a> {
    context: DetectionContext<'a>,
    /// Made at the first report, which decides the coordinates.
    detector: Option<Detector>,
    options: Options,
    events: EventSender,
    alerts: Alerts<'a>,
    looks: Looks<'a>,
    watermark: i64,
    /// The reports pushed since the last advance, and when the first of them was read.
    undecided: Option<(usize, Instant)>,
    gauges: EngineGauges<'a>,
    view: live::DetectionView,
    refreshed: Instant,
}

impl<'a> DetectThread<'a> {
    pub fn new(
        context: DetectionContext<'a>,
        (snapshot, journeys): (Option<&RestoredSnapshot<'_>>, SavedJourneys),
        published: u64,
        room: Room,
        batches: Sender<OutputBatch>,
    ) -> Result<Self> {
        let DetectionContext { instance, detection, .. } = context;
        let settings = &instance.settings;
        let engine = snapshot
            .filter(|snapshot| !snapshot.engine.is_empty())
            .and_then(|snapshot| Some((snapshot.engine, snapshot.admission.common.coordinates?)));
        // A detector that has just been dropped in a recovery may have been as large as this one.
        heap::give_back_free_pages();
        let mut options = settings.options;
        if room != Room::Usual {
            options.limits = options.limits.raised_by(usize::MAX, usize::MAX);
        }
        let detector = engine.map(|(bytes, coordinates)| {
            let question = (settings.query, settings.areas.region(coordinates)?);
            let restored = Detector::restore_with_options(bytes, question, coordinates, options);
            restored.map_err(|error| match error {
                engine::Error::State(_) => unusable_state(error),
                error => error.into(),
            })
        });
        let (mut detector, mut alerts) = (detector.transpose()?, Alerts::new(context, journeys));
        detector.iter_mut().try_for_each(|detector| alerts.attach(detector))?;
        if room == Room::BeyondSaved {
            let inputs = snapshot.iter().flat_map(|snapshot| &snapshot.admission.partitions);
            let held: usize = inputs.map(|input| input.held.reports.len()).sum();
            let saved = detector.as_ref().map(Detector::whole_load).unwrap_or_default();
            options.limits =
                settings.options.limits.raised_by(saved.objects + held, saved.reports + held);
            detector.iter_mut().for_each(|detector| detector.set_limits(options.limits));
            info!(
                "the saved state does not count toward the limits in this run, as it may hold a flood"
            );
        }
        let gate = match snapshot {
            Some(snapshot) => snapshot.gate.clone(),
            None => TravelGate::new(settings.alerts.min_travel),
        };
        let emitted = snapshot.map_or(0, |snapshot| snapshot.emitted);
        Ok(Self {
            context,
            detector,
            options,
            events: EventSender::new(gate, (emitted, published), batches),
            alerts,
            looks: Looks::new(context),
            watermark: i64::MIN,
            undecided: None,
            gauges: EngineGauges::new(&instance.metrics.engine, detection),
            view: instance.live.view(settings.partition_of(detection)),
            refreshed: Instant::now(),
        })
    }

    pub fn run(mut self, batches: Receiver<InputBatch>) -> Result<()> {
        loop {
            select! {
                recv(batches) -> batch => match batch {
                    Ok(batch) => self.process(batch)?,
                    Err(_) => return Ok(()),
                },
                recv(self.looks.outcomes()) -> outcome => {
                    self.looks.finish(outcome).into_iter().for_each(|look| self.alerts.take_look(look));
                },
                default(REFRESH_INTERVAL) => self.advance()?,
            }
            self.flush(false)?;
            if let Some(detector) = self.detector.as_ref().filter(|_| !self.events.replaying) {
                self.looks.start(detector, self.watermark)?;
            }
            if self.refreshed.elapsed() >= REFRESH_INTERVAL {
                self.refresh();
            }
        }
    }

    fn flush(&mut self, is_for_snapshot: bool) -> Result<()> {
        if !self.events.replaying {
            self.events.batch.journeys = self.alerts.take_batch(is_for_snapshot)?;
        }
        self.events.flush()
    }

    fn process(&mut self, batch: InputBatch) -> Result<()> {
        if self.events.replaying && batch.progress.is_some() {
            self.end_replay()?;
        }
        // Progress goes first: an event must never be committed before the journal that leads to
        // it.
        self.events.batch.progress = batch.progress;
        if let (None, Some(coordinates)) = (&self.detector, batch.coordinates) {
            self.detector = Some(self.new_detector(coordinates)?);
        }
        if let Some(detector) = &mut self.detector {
            let emit = &mut emitter(&mut self.events, &mut self.alerts, batch.read_at);
            detector.push_batch(batch.reports.iter(), batch.watermark, emit)?;
        }
        let (undecided, _) = self.undecided.get_or_insert((0, batch.read_at));
        *undecided += batch.reports.len();
        let is_due = !batch.backlog
            || *undecided >= REPORTS_PER_ADVANCE
            || batch.snapshot.is_some()
            || self.detector.as_ref().is_some_and(Detector::is_crowded);
        self.watermark = batch.watermark;
        self.looks.add(batch.reports, batch.read_at, batch.backlog);

        if batch.finish {
            self.finish(batch.read_at)?;
        } else if is_due {
            self.advance()?;
        }
        batch.snapshot.map_or(Ok(()), |admission| self.take_snapshot(&admission))
    }

    fn new_detector(&mut self, coordinates: Coordinates) -> Result<Detector> {
        let settings = &self.context.instance.settings;
        let mut detector = Detector::with_options(settings.query, coordinates, self.options)?
            .within(settings.areas.region(coordinates)?);
        self.alerts.attach(&mut detector)?;
        if !self.events.replaying {
            detector.set_lateness(settings.rules.lateness);
        }
        Ok(detector)
    }

    fn end_replay(&mut self) -> Result<()> {
        let DetectionContext { instance, control, began, .. } = self.context;
        self.advance()?;
        // Not before now, because a replay may hold reports at a watermark at which the first run
        // had not read them yet.
        if let Some(detector) = &mut self.detector {
            detector.set_lateness(instance.settings.rules.lateness);
        }
        self.gauges.skip_to(self.detector.as_ref().map(Detector::stats).unwrap_or_default());
        self.events.replaying = false;
        control.set_restored(true);
        let seconds = began.elapsed().as_secs_f64();
        instance.metrics.restore_seconds.observe(seconds);
        info!(seconds, events_published = self.events.published, "detecting");
        Ok(())
    }

    fn advance(&mut self) -> Result<()> {
        if let (Some((_, read_at)), Some(detector)) = (self.undecided.take(), &mut self.detector) {
            detector.advance_into(
                self.watermark,
                &mut emitter(&mut self.events, &mut self.alerts, read_at),
            )?;
            self.alerts.settle(detector, read_at);
        }
        Ok(())
    }

    /// Ends all open convoys, and goes on with a new detector. The old one would refuse everything
    /// before its newest report, which may have come from a wrong clock.
    fn finish(&mut self, read_at: Instant) -> Result<()> {
        self.undecided = None;
        if let Some(detector) = &mut self.detector {
            detector.finish_into(&mut emitter(&mut self.events, &mut self.alerts, read_at))?;
            self.alerts.finish(read_at);
            self.looks.forget();
            if !self.events.replaying {
                self.gauges.show(detector.stats());
            }
            let coordinates = detector.coordinates();
            let detector = self.new_detector(coordinates)?;
            self.gauges.skip_to(self.detector.insert(detector).stats());
        }
        Ok(())
    }

    fn take_snapshot(&mut self, admission: &[u8]) -> Result<()> {
        // Events do not wait for the snapshot.
        self.flush(true)?;
        let began = Instant::now();
        heap::give_back_free_pages();
        let engine = self.detector.as_ref().map(Detector::save).transpose()?.unwrap_or_default();
        let bytes = encode_snapshot(self.events.emitted, admission, &self.events.gate, engine)?;
        let journeys = self.alerts.tracker().map(JourneyTracker::save).transpose()?;
        let bytes = end_snapshot(bytes, &journeys.unwrap_or_default(), self.context.attributes)?;
        self.gauges.show_snapshot(bytes.len());
        self.context.snapshot_bytes.store(bytes.len(), Relaxed);
        self.events.batch.snapshot = Some((bytes, began));
        Ok(())
    }

    fn refresh(&mut self) {
        self.refreshed = Instant::now();
        if let Some(detector) = self.detector.as_ref().filter(|_| !self.events.replaying) {
            self.gauges.show(detector.stats());
            self.alerts.show();
            if self.view.is_wanted() {
                self.view.show(&live::Sources {
                    detector,
                    gate: &self.events.gate,
                    watch: &self.context.instance.settings.alerts.watch,
                    tracker: self.alerts.tracker(),
                    attributes: self.context.attributes,
                });
            }
        }
    }
}

fn emitter(
    events: &mut EventSender,
    alerts: &mut Alerts<'_>,
    read_at: Instant,
) -> impl FnMut(Event) {
    move |event| alerts.take_event(event).into_iter().for_each(|event| events.push(event, read_at))
}
