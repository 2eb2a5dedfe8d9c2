//! The reading thread: decides how far time has come, and hands on what was read in steps.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::Sender;
use tracing::info;

use super::detect_thread::Step;
use super::polling::{Cursor, lag};
use super::publish_thread::Progress;
use super::{Session, hand_over};
use crate::daemon::admission::{Entry, Intake, Lane, Verdicts};
use crate::daemon::event_time::{Claim, End, Timekeeper};
use crate::daemon::kafka::{Ends, Source};
use crate::daemon::metrics::{FeedGauges, PartitionView};
use crate::input::Decoder;

/// The longest that a report waits here. Each step adds a few bytes a partition to the journal.
const STEP: Duration = Duration::from_millis(25);

/// Bounds what a restore has to read again: some seconds' worth.
const REPORTS_PER_SNAPSHOT: u64 = 4_000_000;

/// With more messages waiting than this, throughput counts for more than delay.
const BACKLOG: i64 = 100_000;

pub(super) struct Reading<'a> {
    pub session: Session<'a>,
    /// Dropped before the source, whose closing must not hold up the last commit.
    steps: Sender<Step>,
    pub source: Source,
    pub intake: Intake,
    pub decoder: Decoder,
    pub verdicts: Verdicts,
    /// In the order of the intake's lanes and the source's slots.
    pub cursors: Vec<Cursor>,
    /// Reports that a restore would read again, if there is anything after the last snapshot.
    pub since_snapshot: Option<u64>,
    pub journal: Vec<Entry>,
    pub has_coordinates: bool,
    pub timekeeper: Timekeeper,
    last_snapshot: Instant,
    gauges: FeedGauges<'a>,
}

impl<'a> Reading<'a> {
    pub fn new(
        session: Session<'a>,
        source: Source,
        intake: Intake,
        steps: Sender<Step>,
    ) -> Result<Self> {
        let settings = &session.shared.settings;
        let mut reading = Self {
            session,
            source,
            has_coordinates: intake.coordinates().is_some(),
            intake,
            decoder: settings.decoder.clone(),
            verdicts: Verdicts::new(settings.dead_letter_topic.is_some()),
            cursors: Vec::new(),
            since_snapshot: None,
            journal: Vec::new(),
            timekeeper: Timekeeper::new(
                settings.idle_after,
                settings.rules.agreement(),
                Instant::now(),
            ),
            last_snapshot: Instant::now(),
            gauges: FeedGauges::new(&session.shared.metrics, session.detection),
            steps,
        };
        reading.open_new_lanes()?;
        Ok(reading)
    }

    pub fn run(&mut self) -> Result<()> {
        let Session { shared, control, .. } = self.session;
        self.has_coordinates = self.intake.coordinates().is_some();
        if self.intake.rules() != shared.settings.rules {
            self.decide(Entry::Rules(shared.settings.rules));
        }
        self.add_partitions(&shared.lookout.latest())?;
        self.send_step(Instant::now(), false, false)?;

        let mut seen = None;
        while !control.is_stopping() {
            let began = Instant::now();
            let ends = shared.lookout.latest();
            self.read_until(began + STEP, &ends)?;
            self.note_reads();
            self.skip_markers();
            let is_news = seen.replace(ends.as_of) != Some(ends.as_of);
            if is_news {
                self.add_partitions(&ends)?;
            }
            if self.cursors.iter().all(|cursor| cursor.finished) {
                info!("reached the end of the input");
                self.finish();
                break;
            }
            self.keep_time(&ends);
            let is_routine = is_news || !ends.is_fresh();
            if is_routine {
                self.show();
            }
            let snapshot = self.is_snapshot_due();
            // Even an empty step finds out whether the other threads are still there.
            if is_routine || snapshot || !self.journal.is_empty() {
                let backlog =
                    self.intake.lanes().iter().map(|lane| lag(lane, &ends)).sum::<i64>() > BACKLOG;
                self.send_step(began, backlog, snapshot)?;
            }
        }
        // With a last snapshot, the next start reads nothing again and needs no old input.
        let snapshot = self.since_snapshot.is_some() || !self.journal.is_empty();
        self.send_step(Instant::now(), false, snapshot)
    }

    pub fn decide(&mut self, entry: Entry) {
        self.intake.apply(&entry, &mut self.verdicts);
        self.journal.push(entry);
    }

    fn keep_time(&mut self, ends: &Ends) {
        let end = |lane, cursor: &Cursor| match cursor.stop_at {
            Some(_) if cursor.finished => End::Final,
            None if lag(lane, ends) == 0 => End::Reached { as_of: ends.as_of, since: ends.since },
            _ => End::NotReached,
        };
        let lanes = self.intake.lanes();
        let partitions: Vec<_> = lanes
            .iter()
            .zip(&self.cursors)
            .map(|(lane, cursor)| (lane.quorum(), end(lane, cursor)))
            .collect();
        let rules = self.intake.rules();
        let reached = self.timekeeper.update(&partitions, self.intake.watermark(), Instant::now());

        let mut entries = Vec::new();
        if lanes.iter().any(|lane| lane.held() > 0)
            && let Some((present, settled)) =
                self.timekeeper.present(lanes.iter().map(Lane::quorum))
        {
            let after = present + rules.agreement();
            let wrong =
                lanes.iter().zip(settled).filter(|(lane, vote)| lane.holds_any(*vote, after));
            entries.extend(wrong.map(|(lane, through_vote)| Entry::Reject {
                partition: lane.partition,
                through_vote,
                after,
            }));
        }
        let watermark = reached.map(|time| time - rules.lateness);
        entries
            .extend(watermark.filter(|&time| time > self.intake.watermark()).map(Entry::Advance));
        entries.into_iter().for_each(|entry| self.decide(entry));

        let patience = self.session.shared.settings.end_after_silence;
        if self.intake.is_unfinished()
            && patience.is_some_and(|patience| self.timekeeper.silence() >= patience)
        {
            info!("the feed is silent: ending all open convoys");
            self.finish();
        }
    }

    fn finish(&mut self) {
        if self.intake.is_unfinished() {
            self.decide(Entry::Finish);
        }
    }

    fn is_snapshot_due(&self) -> bool {
        let is_old = self.last_snapshot.elapsed() >= self.session.shared.settings.snapshot_interval;
        self.since_snapshot.is_some_and(|reports| is_old || reports >= REPORTS_PER_SNAPSHOT)
            && !self.session.snapshot_under_way.load(Relaxed)
    }

    fn send_step(&mut self, read_at: Instant, backlog: bool, snapshot: bool) -> Result<()> {
        let verdicts = self.take_verdicts();
        self.session.shared.metrics.count(&verdicts);
        let entries = std::mem::take(&mut self.journal);
        if snapshot {
            self.session.snapshot_under_way.store(true, Relaxed);
            (self.since_snapshot, self.last_snapshot) = (None, Instant::now());
        } else if !entries.is_empty() {
            *self.since_snapshot.get_or_insert(0) += verdicts.read;
        }
        let step = Step {
            finish: entries.contains(&Entry::Finish),
            backlog,
            snapshot: snapshot.then(|| postcard::to_stdvec(&self.intake)).transpose()?,
            progress: Some(Progress {
                entries,
                digest: self.intake.digest(),
                offsets: self
                    .intake
                    .lanes()
                    .iter()
                    .map(|lane| (lane.partition, lane.next_offset))
                    .collect(),
                letters: verdicts.letters,
            }),
            ..Step::new(verdicts.accepted, &self.intake, read_at)
        };
        self.send(step)
    }

    pub fn take_verdicts(&mut self) -> Verdicts {
        let wants_letters = self.session.shared.settings.dead_letter_topic.is_some();
        std::mem::replace(&mut self.verdicts, Verdicts::new(wants_letters))
    }

    pub fn send(&self, step: Step) -> Result<()> {
        hand_over(&self.steps, step, || self.show())
    }

    fn show(&self) {
        let (ends, claims) = (self.session.shared.lookout.latest(), self.timekeeper.claims());
        let slowest = claims
            .iter()
            .enumerate()
            .filter(|(_, claim)| **claim != Claim::Idle)
            .min_by_key(|(_, claim)| claim.time());
        let lanes = self.intake.lanes().iter().zip(&self.cursors).zip(claims).enumerate();
        let partitions = lanes.map(|(slot, ((lane, cursor), &claim))| {
            let time = if let Claim::Minority(time) = claim {
                Some(time)
            } else {
                lane.quorum().progress()
            };
            PartitionView {
                partition: lane.partition,
                watermark: time.map(|time| time - self.intake.rules().lateness),
                lag: lag(lane, &ends),
                held: lane.held(),
                idle: claim == Claim::Idle,
                paused: cursor.paused,
                holds_time: slowest.is_some_and(|(slowest, _)| slowest == slot),
            }
        });
        self.gauges.show(
            Some(self.intake.watermark()).filter(|&time| time > i64::MIN),
            partitions.collect(),
        );
    }
}
