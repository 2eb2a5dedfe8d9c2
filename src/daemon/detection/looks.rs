//! Has the look thread find one detection's early convoys, so that the exact path never waits for it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use crossbeam_channel::{Receiver, RecvError, bounded, never};
use tracing::warn;

use super::context::DetectionContext;
use crate::engine::{Detector, Preview};
use crate::input::ReportList;
use crate::journeys::{EarlyJourney, look};
use crate::time::Marks;

/// The least time from the start of one look to the next. It is most of an alert's delay in a small
/// fleet.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// After a look, the thread rests this many times as long. So looks take a third of a core at most.
const REST_PER_LOOK: u32 = 2;

/// With this many reports waiting, the feed is a backlog. The preview is then dropped, and copied
/// anew from the detector once that has caught up.
const MOST_WAITING_REPORTS: usize = 1_000_000;

/// The wait after a look has failed, as it does when a depot passes a limit.
const RETRY_INTERVAL: Duration = Duration::from_secs(60);

/// What has happened since the last look began.
#[derive(Default)]
struct News {
    batches: Vec<ReportList>,
    reports: usize,
    /// When the first of them was read.
    read_at: Option<Instant>,
    watermark: i64,
    present: i64,
    decided: i64,
}

pub(super) struct FinishedLook {
    preview: Box<Preview>,
    found: Vec<EarlyJourney>,
    read_at: Instant,
}

enum PreviewPlace {
    Nowhere,
    Here(Box<Preview>),
    WithLookThread(Receiver<Result<FinishedLook>>),
}

pub(super) struct Looks<'a> {
    context: DetectionContext<'a>,
    preview: PreviewPlace,
    /// A look takes these only when its turn has come, so that it sees the latest.
    news: Arc<Mutex<News>>,
    is_backlog: bool,
    next: Instant,
}

fn lock(news: &Mutex<News>) -> MutexGuard<'_, News> {
    news.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Looks<'a> {
    pub fn new(context: DetectionContext<'a>) -> Self {
        let (preview, news) = (PreviewPlace::Nowhere, Arc::default());
        Self { context, preview, news, is_backlog: true, next: Instant::now() }
    }

    /// Takes the reports that the detector has just been given.
    pub fn add(&mut self, reports: ReportList, read_at: Instant, is_backlog: bool) {
        self.is_backlog = is_backlog;
        if matches!(self.preview, PreviewPlace::Nowhere) || reports.len() == 0 {
            return;
        }
        let mut news = lock(&self.news);
        news.read_at.get_or_insert(read_at);
        news.reports += reports.len();
        news.batches.push(reports);
        if news.reports > MOST_WAITING_REPORTS {
            drop(news);
            self.forget();
        }
    }

    /// Drops the preview, and whatever a look under way may find.
    pub fn forget(&mut self) {
        (self.preview, self.news) = (PreviewPlace::Nowhere, Arc::default());
    }

    /// Asks for a look, if one is due. The detector has had all reports so far.
    pub fn start(&mut self, detector: &Detector, marks: Marks) -> Result<()> {
        let instance = self.context.instance;
        let Some(thread) = &instance.look_thread else { return Ok(()) };
        let mut news = lock(&self.news);
        (news.watermark, news.present) = (marks.watermark.0, marks.present.0);
        news.decided = detector.decided().unwrap_or(i64::MIN);
        let is_wanted = match self.preview {
            PreviewPlace::Nowhere => true,
            PreviewPlace::Here(_) => news.reports > 0,
            PreviewPlace::WithLookThread(_) => false,
        };
        let decided = news.decided;
        drop(news);
        if !is_wanted || self.is_backlog || Instant::now() < self.next {
            return Ok(());
        }
        self.next = Instant::now() + LOOK_INTERVAL;
        let (sender, receiver) = bounded(1);
        let mut preview =
            match std::mem::replace(&mut self.preview, PreviewPlace::WithLookThread(receiver)) {
                PreviewPlace::Here(preview) => preview,
                _ => {
                    let mut preview = Preview::of(detector)?;
                    // Otherwise the first look would unpack all that waits for a long lateness.
                    preview.forget(marks.present.0, decided);
                    Box::new(preview)
                }
            };
        let (news, rules) = (self.news.clone(), self.context.rules.clone());
        let coordinates = detector.coordinates();
        let (asked, seconds) = (Instant::now(), instance.metrics.journeys.look_seconds.clone());
        thread.spawn(move || {
            let began = Instant::now();
            let News { batches, read_at, watermark, present, decided, .. } =
                std::mem::take(&mut *lock(&news));
            let found = (batches.into_iter())
                .try_for_each(|batch| preview.push_all(batch.iter()))
                .and_then(|()| look(&mut preview, watermark, &rules, coordinates));
            preview.forget(present, decided);
            let read_at = read_at.unwrap_or(asked);
            // The detection may have ended meanwhile.
            let _ = sender.send(
                found.map(|found| FinishedLook { preview, found, read_at }).map_err(Into::into),
            );
            seconds.observe(began.elapsed().as_secs_f64());
            std::thread::sleep(began.elapsed() * REST_PER_LOOK);
        });
        Ok(())
    }

    /// Where the outcome of the look under way will come from.
    pub fn outcomes(&self) -> Receiver<Result<FinishedLook>> {
        match &self.preview {
            PreviewPlace::WithLookThread(outcomes) => outcomes.clone(),
            PreviewPlace::Nowhere | PreviewPlace::Here(_) => never(),
        }
    }

    /// What a look has found, and when the first of its new reports was read.
    pub fn finish(
        &mut self,
        outcome: Result<Result<FinishedLook>, RecvError>,
    ) -> Option<(Vec<EarlyJourney>, Instant)> {
        match outcome.unwrap_or_else(|_| Err(anyhow!("the look thread panicked"))) {
            Ok(FinishedLook { preview, found, read_at }) => {
                self.preview = PreviewPlace::Here(preview);
                Some((found, read_at))
            }
            Err(cause) => {
                warn!("for a minute, journeys are told only once they are exact: {cause:#}");
                self.forget();
                self.next = Instant::now() + RETRY_INTERVAL;
                None
            }
        }
    }
}
