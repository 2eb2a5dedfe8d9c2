//! The detect thread: feeds the engine, and gives its events to the journey tracker and the output.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::{Receiver, Sender, select};
use tracing::info;

use super::alerts::{Alerts, SavedJourneys};
use super::batches::{InputBatch, OutputBatch};
use super::context::DetectionContext;
use super::event_sender::{EventSender, gate_for};
use super::looks::Looks;
use crate::daemon::admission::{AcceptedReports, AdmissionOutput, OverdueReport};
use crate::daemon::failure::unusable_state;
use crate::daemon::heap;
use crate::daemon::metrics::EngineGauges;
use crate::daemon::state::{SavedDetection, Search, encode_snapshot, end_snapshot};
use crate::engine::{self, Detector, Event, Options};
use crate::geometry::Coordinates;
use crate::journeys::{AlertRules, JourneyTracker, Watch};
use crate::live;
use crate::output::json::Time;
use crate::time::{Lateness, Marks, Timekeeper};

/// While there is a backlog, the engine gets this many reports between two advances, because each
/// advance looks at every live object.
const REPORTS_PER_ADVANCE: usize = 200_000;

/// How often the gauges and the live page are updated. It is also the longest that reports wait for
/// an advance when a backlog stalls.
const REFRESH_INTERVAL: Duration = Duration::from_millis(250);

/// How a restore goes.
pub(super) struct Restore {
    /// The search of the saved state, and the one that takes its place once that is restored.
    pub searches: [Search; 2],
    /// The settings that describe messages have changed, perhaps to leave out a flood.
    pub has_other_decoder: bool,
    pub is_of_old_format: bool,
    /// Subscribers may have had events that it knows nothing of.
    pub may_repeat: bool,
}

pub(super) struct DetectThread<'a> {
    context: DetectionContext<'a>,
    /// Made at the first report, which decides the coordinates.
    detector: Option<Detector>,
    options: Options,
    events: EventSender,
    alerts: Alerts<'a>,
    looks: Looks<'a>,
    marks: Marks,
    /// Whether the input that a restore has read again had an end in it.
    has_finished: bool,
    decided_at_snapshot: Option<i64>,
    restore: Restore,
    /// As each snapshot has it.
    encoded_search: Vec<u8>,
    /// The reports pushed since the last advance, and when the first of them was read.
    undecided: Option<(usize, Instant)>,
    gauges: EngineGauges<'a>,
    view: live::DetectionView,
    refreshed: Instant,
}

impl<'a> DetectThread<'a> {
    pub fn new(
        context: DetectionContext<'a>,
        saved: &mut SavedDetection<'_>,
        restore: Restore,
        batches: Sender<OutputBatch>,
    ) -> Result<Self> {
        let DetectionContext { settings, metrics, live, detection, .. } = context;
        let (admission, [earlier, search]) = (&saved.admission, &restore.searches);
        let mut rules = AlertRules { query: earlier.query, ..context.rules.clone() };
        rules.selection.min_travel = earlier.min_travel;
        // A detector that has just been dropped in a recovery may have been as large as this one.
        heap::give_back_free_pages();
        let mut options = settings.options;
        if settings.rules.time.lateness == Lateness::Auto {
            // What waits beyond the least lateness has a bound of its own, and stops nothing.
            options.limits.read_ahead += Timekeeper::most_waiting(options.limits.reports);
        }
        let engine = admission.coordinates.filter(|_| !saved.engine.is_empty());
        let detector = engine.map(|coordinates| {
            let region = earlier.areas.region(coordinates)?;
            let options =
                Options { limits: options.limits.raised_by(usize::MAX, usize::MAX), ..options };
            let restored = Detector::restore_with_options(
                saved.engine,
                rules.query,
                region,
                coordinates,
                options,
            );
            restored.map_err(|error| match error {
                engine::Error::State(_) => unusable_state(error),
                error => error.into(),
            })
        });
        let (marks, bytes) = (admission.time.marks(), std::mem::take(&mut saved.journeys));
        let journeys = SavedJourneys {
            bytes,
            ends_to_pass: saved.ends_in_journeys,
            watermark: marks.watermark.0,
        };
        let (mut detector, mut alerts) =
            (detector.transpose()?, Alerts::new(context, rules.clone(), journeys));
        if restore.has_other_decoder {
            let held: usize =
                (0..admission.partitions.len()).map(|it| admission.time.held(it).len()).sum();
            let load = detector.as_ref().map(Detector::whole_load).unwrap_or_default();
            options.limits = options.limits.raised_by(load.objects + held, load.reports + held);
            info!(
                "the saved state does not count toward the limits in this run, as it may hold a flood"
            );
        }
        if let Some(detector) = &mut detector {
            detector.set_limits(options.limits);
            alerts.attach(detector)?;
        }
        let published = std::mem::take(&mut saved.published);
        Ok(Self {
            context,
            detector,
            options,
            events: EventSender::new(
                gate_for(&rules.selection, saved.gate.take()),
                if restore.is_of_old_format { Watch::default() } else { rules.selection.watch },
                published,
                batches,
            ),
            alerts,
            looks: Looks::new(context),
            marks,
            has_finished: false,
            decided_at_snapshot: None,
            encoded_search: search.encode()?,
            restore,
            undecided: None,
            gauges: EngineGauges::new(&metrics.engine, detection),
            view: live.view(settings.partition_of(detection)),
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
            if let Some((detector, tracker)) = self.detector.as_ref().zip(self.alerts.tracker())
                && !self.events.replaying
            {
                self.looks.start(detector, tracker)?;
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
        self.events.batch.dead_letters.extend(batch.dead_letters);
        if let (None, Some(coordinates)) = (&self.detector, batch.coordinates) {
            self.detector = Some(self.new_detector(coordinates)?);
        }
        self.looks.follow(batch.marks, batch.read_at, batch.backlog);
        self.alerts.set_looking(self.looks.are_made() && (self.events.replaying || !batch.backlog));
        if !batch.overdue.is_empty() {
            self.push_overdue(batch.overdue, batch.read_at)?;
        }
        self.with_engine(batch.read_at, |detector, emit| {
            detector.push_batch(batch.reports.list.iter(), batch.marks.watermark.0, emit)
        })?;
        let (undecided, _) = self.undecided.get_or_insert((0, batch.read_at));
        *undecided += batch.reports.list.len();
        let is_due = !batch.backlog
            || *undecided >= REPORTS_PER_ADVANCE
            || batch.snapshot.is_some()
            || self.detector.as_ref().is_some_and(Detector::is_crowded);
        self.marks = batch.marks;
        self.looks.add(batch.reports, batch.read_at);

        if batch.finish {
            self.finish(batch.read_at)?;
        } else if is_due {
            self.advance()?;
        }
        batch.snapshot.map_or(Ok(()), |admission| self.take_snapshot(&admission))
    }

    /// Has the engine do some `work`, and takes the events of that.
    fn with_engine(
        &mut self,
        read_at: Instant,
        work: impl FnOnce(&mut Detector, &mut dyn FnMut(Event)) -> Result<(), engine::Error>,
    ) -> Result<()> {
        let Self { detector: Some(detector), events, alerts, restore, .. } = self else {
            return Ok(());
        };
        work(detector, &mut |mut event| {
            let Some(formation) = event.formation.take() else {
                events.push(event, read_at);
                return;
            };
            let is_new = !formation.is_progress && events.push(event.clone(), read_at);
            alerts.take_event(&event, &formation, is_new && !restore.may_repeat);
        })?;
        if !events.replaying {
            events.end_missing(detector.decided().unwrap_or(i64::MIN), read_at);
            alerts.end_missing(detector);
        }
        alerts.settle(detector, read_at);
        Ok(())
    }

    fn push_overdue(&mut self, mut overdue: Vec<OverdueReport>, read_at: Instant) -> Result<()> {
        // A restore reads the partitions in another order.
        overdue.sort_by_key(|report| report.time);
        let (watermark, mut refused) = (self.marks.watermark, Vec::new());
        self.with_engine(read_at, |detector, emit| {
            detector.advance_into(watermark.0, emit)?;
            detector.push_overdue(overdue.iter().map(OverdueReport::report)).map(|it| refused = it)
        })?;
        let mut used = AcceptedReports::default();
        for (_, it) in
            overdue.iter().enumerate().filter(|(at, _)| refused.binary_search(at).is_err())
        {
            used.push(it.report(), it.origin.0);
        }
        self.looks.add(used, read_at);
        if !self.events.replaying {
            let mut output = AdmissionOutput::new(true);
            output.drop_overdue(&overdue, &refused);
            self.context.metrics.count(&output, &self.context.settings.input_topics);
            self.events.batch.dead_letters.extend(output.dead_letters);
        }
        Ok(())
    }

    fn new_detector(&mut self, coordinates: Coordinates) -> Result<Detector> {
        let (settings, [_, search]) = (self.context.settings, &self.restore.searches);
        let mut detector = Detector::with_options(search.query, coordinates, self.options)?
            .within(search.areas.region(coordinates)?);
        self.alerts.attach(&mut detector)?;
        if !self.events.replaying {
            detector.set_lateness(settings.rules.time.least_lateness().0);
        }
        Ok(detector)
    }

    fn end_replay(&mut self) -> Result<()> {
        let DetectionContext { settings, metrics, control, began, rules, .. } = self.context;
        self.advance()?;
        self.events.replaying = false;
        // Then it has given all that it had before, whatever its algorithm was.
        self.with_engine(began, Detector::decide_now)?;
        // Not before now, because a replay may hold reports at a watermark at which the first run
        // had not read them yet.
        if let Some(detector) = &mut self.detector {
            detector.set_lateness(settings.rules.time.least_lateness().0);
        }
        if self.has_finished {
            self.events.end_missing(i64::MAX, began);
        }
        if self.restore.is_of_old_format {
            let open = self.detector.as_ref().map(Detector::open_convoys).unwrap_or_default();
            self.events.begin_to_watch(&rules.selection.watch, open);
        }
        self.change_search()?;
        self.gauges.skip_to(self.detector.as_ref().map(Detector::stats).unwrap_or_default());
        self.events.published.unnamed = 0;
        control.set_restored(true);
        let seconds = began.elapsed().as_secs_f64();
        metrics.restore_seconds.observe(seconds);
        info!(seconds, "detecting");
        Ok(())
    }

    /// Goes from the search of the saved state to that of the settings.
    fn change_search(&mut self) -> Result<()> {
        let [earlier, search] = self.restore.searches.clone();
        if let Some(detector) = &mut self.detector {
            detector.change_region(search.areas.region(detector.coordinates())?)?;
        }
        if search.has_query_of(&earlier) {
            return Ok(());
        }
        self.with_engine(Instant::now(), |detector, emit| {
            detector.end_all(emit);
            Ok(())
        })?;
        if let Some(time) = self.detector.as_ref().and_then(Detector::decided) {
            info!(
                "the open convoys have ended at {}, and the new query goes on from there",
                Time(time)
            );
        }
        self.detector = self.detector.take().map(|it| it.revised(search.query)).transpose()?;
        self.events.gate.selection.min_travel = search.min_travel;
        self.alerts.revise(self.detector.as_mut())
    }

    fn advance(&mut self) -> Result<()> {
        let Some((_, read_at)) = self.undecided.take() else { return Ok(()) };
        let watermark = self.marks.watermark;
        self.with_engine(read_at, |detector, emit| detector.advance_into(watermark.0, emit))
    }

    /// Ends all open convoys, and goes on with a new detector. The old one would refuse everything
    /// before its newest report, which may have come from a wrong clock.
    fn finish(&mut self, read_at: Instant) -> Result<()> {
        (self.undecided, self.has_finished) = (None, true);
        self.with_engine(read_at, Detector::finish_into)?;
        if let Some(detector) = &self.detector {
            self.alerts.finish(read_at);
            self.looks.forget();
            if !self.events.replaying {
                self.events.end_missing(i64::MAX, read_at);
                self.gauges.show(detector.stats());
            }
            let detector = self.new_detector(detector.coordinates())?;
            self.gauges.skip_to(self.detector.insert(detector).stats());
        }
        Ok(())
    }

    /// Frees the values that no result can still end at. Those of the last snapshot's results may
    /// not have been published yet, so this lags by one.
    fn forget_old_attributes(&mut self) {
        let AlertRules { query, gap_ms, .. } = self.context.rules;
        let decided = self.detector.as_ref().and_then(|detector| detector.stats().decided);
        if let Some(time) = std::mem::replace(&mut self.decided_at_snapshot, decided) {
            let delay = gap_ms + query.min_duration_ms() + 2 * query.tick_ms;
            self.context.attributes.forget_before(time.saturating_sub(delay));
        }
    }

    fn take_snapshot(&mut self, admission: &[u8]) -> Result<()> {
        // Events do not wait for the snapshot.
        self.flush(true)?;
        let began = Instant::now();
        heap::give_back_free_pages();
        let engine = self.detector.as_ref().map(Detector::save).transpose()?.unwrap_or_default();
        let bytes = encode_snapshot(admission, &self.events.gate, &self.events.published, engine)?;
        let journeys = self.alerts.tracker().map(JourneyTracker::save).transpose()?;
        self.forget_old_attributes();
        let (journeys, attributes) = (&journeys.unwrap_or_default(), self.context.attributes);
        let bytes = end_snapshot(bytes, journeys, attributes, &self.encoded_search)?;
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
                    watch: &self.context.rules.selection.watch,
                    tracker: self.alerts.tracker(),
                    attributes: self.context.attributes,
                });
            }
        }
    }
}
