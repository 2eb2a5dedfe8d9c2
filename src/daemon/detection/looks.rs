//! Has the look thread find one detection's early convoys, so that the exact path never waits for it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use crossbeam_channel::{Receiver, RecvError, bounded, never};
use tracing::warn;

use super::context::DetectionContext;
use crate::daemon::admission::AcceptedReports;
use crate::engine::Detector;
use crate::journeys::{FeedTimes, JourneyTracker, Look, Lookout};
use crate::time::{Marks, NEVER};

/// The least time from the start of one look to the next. It is most of an alert's delay in a small
/// fleet.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// After a look, the thread rests this many times as long. So looks take a third of a core at most.
const REST_PER_LOOK: u32 = 2;

/// With this many reports waiting, the feed is a backlog. The lookout is then dropped, and copied
/// anew from the detector once that has caught up.
const MOST_WAITING_REPORTS: usize = 1_000_000;

/// The wait after a look has failed, as it does when a depot passes a limit.
const RETRY_INTERVAL: Duration = Duration::from_secs(60);

/// A detection notices a look that has panicked, and goes on without it.
pub(in crate::daemon) fn look_thread() -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "look".into());
    Ok(pool.panic_handler(drop).build()?)
}

/// What has happened since the last look began.
#[derive(Default)]
struct News {
    /// Each with the feed's clock when it came.
    batches: Vec<(AcceptedReports, i64)>,
    reports: usize,
    /// When the first of them was read.
    read_at: Option<Instant>,
    times: FeedTimes,
}

pub(super) struct FinishedLook {
    lookout: Box<Lookout>,
    found: Look,
    read_at: Instant,
}

enum LookoutPlace {
    Nowhere,
    Here(Box<Lookout>),
    WithLookThread(Receiver<Result<FinishedLook>>),
}

pub(super) struct Looks<'a> {
    context: DetectionContext<'a>,
    lookout: LookoutPlace,
    /// A look takes these only when its turn has come, so that it sees the latest.
    news: Arc<Mutex<News>>,
    marks: Marks,
    /// When the time that the fleet vouches for last moved.
    moved: Instant,
    /// The feed's clock when the last batch came.
    arrived: i64,
    is_backlog: bool,
    has_failed: bool,
    next: Instant,
}

fn lock(news: &Mutex<News>) -> MutexGuard<'_, News> {
    news.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Looks<'a> {
    pub fn new(context: DetectionContext<'a>) -> Self {
        Self {
            context,
            lookout: LookoutPlace::Nowhere,
            news: Arc::default(),
            marks: Marks::START,
            moved: Instant::now(),
            arrived: NEVER.0,
            is_backlog: true,
            has_failed: false,
            next: Instant::now(),
        }
    }

    /// Whether there will be looks, unless there is a backlog.
    pub fn are_made(&self) -> bool {
        self.context.look_thread.is_some() && !self.has_failed
    }

    /// The feed's time, which runs on by the wall clock between two reports.
    fn clock_at(&self, moment: Instant) -> i64 {
        self.marks.vouched.0 + moment.saturating_duration_since(self.moved).as_millis() as i64
    }

    /// Says how the feed stands after its next batch.
    pub fn follow(&mut self, marks: Marks, read_at: Instant, is_backlog: bool) {
        // The first reports after a pause may be old ones, which would hide its length.
        self.arrived = marks.vouched.0.max(self.clock_at(read_at));
        if marks.vouched != self.marks.vouched {
            self.moved = read_at;
        }
        (self.marks, self.is_backlog) = (marks, is_backlog);
    }

    /// Takes the reports that the detector has just been given.
    pub fn add(&mut self, reports: AcceptedReports, read_at: Instant) {
        if matches!(self.lookout, LookoutPlace::Nowhere) || reports.list.len() == 0 {
            return;
        }
        let mut news = lock(&self.news);
        news.read_at.get_or_insert(read_at);
        news.reports += reports.list.len();
        news.batches.push((reports, self.arrived));
        if news.reports > MOST_WAITING_REPORTS {
            drop(news);
            self.forget();
        }
    }

    /// Drops the lookout, and whatever a look under way may find.
    pub fn forget(&mut self) {
        (self.lookout, self.news) = (LookoutPlace::Nowhere, Arc::default());
    }

    /// Asks for a look, if one is due. The detector has had all reports so far.
    pub fn start(&mut self, detector: &Detector, tracker: &JourneyTracker) -> Result<()> {
        let Marks { vouched, present, watermark, .. } = self.marks;
        let Some(thread) = self.context.look_thread.filter(|_| vouched > NEVER) else {
            return Ok(());
        };
        let times = FeedTimes {
            clock: self.clock_at(Instant::now()),
            present: present.0,
            watermark: watermark.0,
            decided: detector.decided().unwrap_or(i64::MIN),
        };
        let mut news = lock(&self.news);
        news.times = times;
        let has_news = news.reports > 0;
        drop(news);
        let is_wanted = || match self.lookout {
            LookoutPlace::Nowhere => true,
            // A member may fall silent between two reports of the others.
            LookoutPlace::Here(_) => has_news || tracker.open_count() > 0,
            LookoutPlace::WithLookThread(_) => false,
        };
        if self.is_backlog || Instant::now() < self.next || !is_wanted() {
            return Ok(());
        }
        self.next = Instant::now() + LOOK_INTERVAL;
        let (sender, receiver) = bounded(1);
        let mut lookout =
            match std::mem::replace(&mut self.lookout, LookoutPlace::WithLookThread(receiver)) {
                LookoutPlace::Here(lookout) => lookout,
                _ => Box::new(Lookout::new(detector, self.context.rules.clone(), times)?),
            };
        let (news, rosters) = (self.news.clone(), tracker.rosters());
        let (asked, seconds) = (Instant::now(), self.context.metrics.journeys.look_seconds.clone());
        thread.spawn(move || {
            let began = Instant::now();
            let News { batches, read_at, times, .. } = std::mem::take(&mut *lock(&news));
            let found = (batches.into_iter())
                .try_for_each(|(batch, arrived)| lookout.add(batch.with_partitions(), arrived))
                .and_then(|()| lookout.look(rosters, times));
            let read_at = read_at.unwrap_or(asked);
            // The detection may have ended meanwhile.
            let _ = sender.send(
                found.map(|found| FinishedLook { lookout, found, read_at }).map_err(Into::into),
            );
            seconds.observe(began.elapsed().as_secs_f64());
            std::thread::sleep(began.elapsed() * REST_PER_LOOK);
        });
        Ok(())
    }

    /// Where the outcome of the look under way will come from.
    pub fn outcomes(&self) -> Receiver<Result<FinishedLook>> {
        match &self.lookout {
            LookoutPlace::WithLookThread(outcomes) => outcomes.clone(),
            LookoutPlace::Nowhere | LookoutPlace::Here(_) => never(),
        }
    }

    /// What a look has found, and when the first of its new reports was read.
    pub fn finish(
        &mut self,
        outcome: Result<Result<FinishedLook>, RecvError>,
    ) -> Option<(Look, Instant)> {
        let outcome = outcome.unwrap_or_else(|_| Err(anyhow!("the look thread panicked")));
        self.has_failed = outcome.is_err();
        match outcome {
            Ok(FinishedLook { lookout, found, read_at }) => {
                self.lookout = LookoutPlace::Here(lookout);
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
