//! Runs one detection's journey tracker, and hands its messages on with the changes to its state.

use std::collections::HashSet;
use std::time::Instant;

use anyhow::Result;
use tracing::warn;
use xxhash_rust::xxh3::xxh3_64;

use super::batches::JourneyBatch;
use super::context::DetectionContext;
use crate::daemon::state::damaged;
use crate::engine::{Detector, Event, Formation};
use crate::journeys::{AlertRules, JourneyMessage, JourneyTracker, Look};

/// After its changes have been encoded, the tracker's next messages wait this many times as long.
/// That is microseconds, unless a depot's state is large.
const WAIT_PER_ENCODING: u32 = 10;

/// What a restore has found of the tracker.
pub(super) struct SavedJourneys {
    pub bytes: Vec<u8>,
    pub ends_to_pass: usize,
    pub watermark: i64,
}

pub(super) struct Alerts<'a> {
    context: DetectionContext<'a>,
    /// Those of the saved state, until a restore has changed to the context's.
    rules: AlertRules,
    /// Until the first detector is made, which says what the coordinates are.
    saved: Option<SavedJourneys>,
    /// Always `None` without a journey topic.
    tracker: Option<JourneyTracker>,
    /// Its open convoys have not been compared with the engine's since it was restored.
    is_unchecked: bool,
    /// Each with the moment at which the report behind it was read.
    messages: Vec<(JourneyMessage, Instant)>,
    next_batch: Instant,
}

impl<'a> Alerts<'a> {
    pub fn new(context: DetectionContext<'a>, rules: AlertRules, saved: SavedJourneys) -> Self {
        let is_on = context.settings.journey_topic.is_some();
        if !is_on && !saved.bytes.is_empty() {
            warn!(
                "--journey-topic is no longer set, so the journeys that were open get no last message"
            );
        }
        let saved = is_on.then_some(saved);
        Self {
            context,
            rules,
            saved,
            tracker: None,
            is_unchecked: true,
            messages: Vec::new(),
            next_batch: Instant::now(),
        }
    }

    pub fn tracker(&self) -> Option<&JourneyTracker> {
        self.tracker.as_ref()
    }

    /// Must see each detector before that is given any report.
    pub fn attach(&mut self, detector: &mut Detector) -> Result<()> {
        let DetectionContext { settings, detection, .. } = self.context;
        let (rules, coordinates) = (&self.rules, detector.coordinates());
        if settings.journey_topic.is_some() {
            detector.tell_progress(rules.progress_interval_ms());
        }
        let Some(SavedJourneys { bytes, ends_to_pass, watermark }) = self.saved.take() else {
            return Ok(());
        };
        let rules = rules.clone();
        if bytes.is_empty() {
            let origin =
                postcard::to_stdvec(&(&settings.group, detection, &settings.reset, watermark))?;
            let tracker = JourneyTracker::new(rules, coordinates, xxh3_64(&origin));
            self.tracker.insert(tracker).adopt(&detector.open_convoys());
        } else {
            let tracker = JourneyTracker::restore(&bytes, ends_to_pass, rules, coordinates);
            let tracker = tracker.map_err(|cause| damaged(format!("the journeys: {cause:#}")))?;
            self.tracker = Some(tracker);
        }
        Ok(())
    }

    /// Changes to the context's rules. `revised` is the detector for those, if it is a new one.
    pub fn revise(&mut self, revised: Option<&mut Detector>) -> Result<()> {
        self.rules = self.context.rules.clone();
        let Some(detector) = revised else { return Ok(()) };
        let first_tick = detector.decided().unwrap_or(i64::MIN) + self.rules.query.tick_ms;
        self.tracker.iter_mut().for_each(|it| it.revise(self.rules.clone(), first_tick));
        self.attach(detector)
    }

    pub fn set_looking(&mut self, is_looking: bool) {
        self.tracker.iter_mut().for_each(|tracker| tracker.is_looking = is_looking);
    }

    /// `is_new` says that subscribers cannot have had the event before a restore.
    pub fn take_event(&mut self, event: &Event, formation: &Formation, is_new: bool) {
        match &mut self.tracker {
            Some(tracker) if is_new => tracker.take_new_event(event, formation),
            Some(tracker) => tracker.take_event(event, formation),
            None => {}
        }
    }

    /// Ends the convoys that a restore has not found again, once the engine has come far enough.
    pub fn end_missing(&mut self, detector: &Detector) {
        let decided = detector.decided().unwrap_or(i64::MIN);
        if let Some(tracker) =
            self.tracker.as_mut().filter(|it| self.is_unchecked && it.is_caught_up(decided))
        {
            let open: HashSet<_> = detector.open_convoys().iter().map(Event::id).collect();
            tracker.end_missing(|id| open.contains(&id));
            self.is_unchecked = false;
        }
    }

    /// Follows an advance of the detector.
    pub fn settle(&mut self, detector: &Detector, read_at: Instant) {
        self.tell(read_at, |tracker| tracker.settle(detector.decided().unwrap_or(i64::MIN)));
    }

    /// Follows the end of all its convoys.
    pub fn finish(&mut self, read_at: Instant) {
        self.tell(read_at, JourneyTracker::finish);
    }

    pub fn take_look(&mut self, (found, read_at): (Look, Instant)) {
        self.tell(read_at, |tracker| tracker.take_look(found));
    }

    fn tell(&mut self, read_at: Instant, change: impl FnOnce(&mut JourneyTracker)) {
        if let Some(tracker) = &mut self.tracker {
            change(tracker);
            self.messages.extend(tracker.take_messages().into_iter().map(|it| (it, read_at)));
        }
    }

    /// The messages so far, if there are any and their time has come. A snapshot needs a batch in any
    /// case, so that the saved changes lead up to it.
    pub fn take_batch(&mut self, is_for_snapshot: bool) -> Result<Option<JourneyBatch>> {
        let began = Instant::now();
        self.tell(began, |_| {});
        let is_due = is_for_snapshot || (!self.messages.is_empty() && began >= self.next_batch);
        let Some(tracker) = self.tracker.as_mut().filter(|_| is_due) else { return Ok(None) };
        let changes = tracker.take_changes()?;
        self.next_batch = Instant::now() + began.elapsed() * WAIT_PER_ENCODING;
        Ok(Some(JourneyBatch { messages: std::mem::take(&mut self.messages), changes }))
    }

    pub fn show(&self) {
        let open = self.tracker.as_ref().map(JourneyTracker::open_count);
        self.context.metrics.journeys.show_open(self.context.detection, open);
    }
}

impl Drop for Alerts<'_> {
    fn drop(&mut self) {
        self.context.metrics.journeys.show_open(self.context.detection, None);
    }
}
