//! The reading thread: polls the partitions, slowest first, and decides how far time has come.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam_channel::Sender;
use tracing::info;

use super::detecting::Step;
use super::publishing::Progress;
use super::{Session, hand_over};
use crate::daemon::failure::{Transient, unusable_state};
use crate::daemon::intake::{Entry, Intake, Lane, Verdicts};
use crate::daemon::kafka::{Ends, Polled, Source};
use crate::daemon::metrics::{FeedGauges, PartitionView};
use crate::daemon::time::{Claim, End, Timekeeper};
use crate::daemon::{Shared, StartAt};
use crate::input::Decoder;

/// The longest that a report waits here. Each step adds a few bytes a partition to the journal.
const STEP: Duration = Duration::from_millis(25);

/// Messages from one partition before the next has its turn.
const BURST: usize = 1024;

/// A partition is not read while it is more than this ahead of the slowest.
const LEAD_MS: i64 = 60_000;

/// Bounds what a restore has to read again: some seconds' worth.
const REPORTS_PER_SNAPSHOT: u64 = 4_000_000;

/// With more messages waiting than this, throughput counts for more than delay.
const BACKLOG: i64 = 100_000;

/// The reader's notes on a partition.
pub(super) struct Cursor {
    pub journalled: i64,
    /// Where the partition ended, if nothing has been read since.
    drained_at: Option<i64>,
    /// With `--stop-at-end`: where to stop.
    stop_at: Option<i64>,
    finished: bool,
    paused: bool,
}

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
    journal: Vec<Entry>,
    has_coordinates: bool,
    timekeeper: Timekeeper,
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

    /// Starts to fetch the partitions that the intake has and the source has not.
    pub fn open_new_lanes(&mut self) -> Result<()> {
        let Shared { settings, cluster, .. } = self.session.shared;
        let topic = &settings.input_topic;
        for &Lane { partition, next_offset, .. } in &self.intake.lanes()[self.cursors.len()..] {
            let exists = (partition as usize)
                < cluster
                    .partitions(topic)?
                    .ok_or_else(|| Transient(format!("topic {topic} is gone")))?;
            let (first, end) = if exists { cluster.span(topic, partition)? } else { (0, -1) };
            if next_offset < first {
                return Err(unusable_state(format!(
                    "{topic}/{partition} is needed from offset {next_offset}, but retention has deleted all before {first}"
                )));
            }
            if next_offset > end {
                return Err(unusable_state(format!(
                    "{topic}/{partition} was read up to offset {next_offset}, which it no longer has: it was truncated or made anew"
                )));
            }
            self.source.add(partition, next_offset)?;
            let stop_at = settings.stop_at_end.then_some(end);
            self.cursors.push(Cursor {
                journalled: next_offset,
                drained_at: None,
                stop_at,
                finished: false,
                paused: false,
            });
        }
        Ok(())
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

    fn decide(&mut self, entry: Entry) {
        self.intake.apply(&entry, &mut self.verdicts);
        self.journal.push(entry);
    }

    fn add_partitions(&mut self, ends: &Ends) -> Result<()> {
        let Session { shared, detection, .. } = self.session;
        let settings = &shared.settings;
        let from_the_end = settings.start_at == StartAt::Latest && self.cursors.is_empty();
        for partition in
            settings.partitions_of(detection, ends.offsets.len()).skip(self.cursors.len())
        {
            let (first, end) = shared.cluster.span(&settings.input_topic, partition)?;
            // A partition that was added while we ran has nothing old to skip.
            let offset = if from_the_end && (partition as usize) < shared.partitions_at_start {
                end
            } else {
                first
            };
            info!(partition, offset, "reading a new partition");
            self.decide(Entry::Seek { partition, offset });
        }
        self.open_new_lanes()
    }

    fn read_until(&mut self, deadline: Instant, ends: &Ends) -> Result<()> {
        self.session.control.keep_going()?;
        self.source.serve()?;
        self.pause_leaders(ends);
        let mut slots: Vec<usize> = (0..self.cursors.len()).collect();
        let mut is_first_round = true;
        loop {
            slots.retain(|&slot| !self.cursors[slot].paused && !self.cursors[slot].finished);
            slots.sort_by_key(|&slot| self.intake.lanes()[slot].quorum().progress());
            let mut read = 0;
            for &slot in &slots {
                read += self.read_some(slot)?;
                // Past the first round, a full burst goes back to the slowest, to keep them level.
                if self.verdicts.is_full() || (read >= BURST && !is_first_round) {
                    break;
                }
            }
            is_first_round = false;
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() || self.verdicts.is_full() {
                return Ok(());
            }
            if read == 0 {
                std::thread::park_timeout(left);
            }
        }
    }

    fn read_some(&mut self, slot: usize) -> Result<usize> {
        let cursor = &mut self.cursors[slot];
        let mut read = 0;
        while read < BURST && !self.verdicts.is_full() {
            if let Some(end) = cursor.stop_at {
                cursor.finished =
                    cursor.drained_at.is_some() || self.intake.lanes()[slot].next_offset >= end;
            }
            if cursor.finished {
                break;
            }
            match self.source.poll(slot)? {
                Polled::Message(message) => {
                    self.intake.read(slot, message, &mut self.decoder, &mut self.verdicts);
                    cursor.drained_at = None;
                    read += 1;
                }
                Polled::End(offset) => cursor.drained_at = Some(offset),
                Polled::Nothing => break,
            }
        }
        Ok(read)
    }

    /// Holds back the partitions that run ahead: their reports would only fill the engine's buffer.
    fn pause_leaders(&mut self, ends: &Ends) {
        let claims = self.timekeeper.claims();
        let Some((slowest, lane)) =
            claims.iter().zip(self.intake.lanes()).min_by_key(|(claim, _)| claim.time())
        else {
            return;
        };
        let limit = slowest.time().saturating_add(LEAD_MS);
        for (claim, cursor) in claims.iter().zip(&mut self.cursors) {
            cursor.paused = match *claim {
                Claim::Majority(time) => time > limit,
                // These may be wrong clocks, which the others will never catch up with.
                Claim::Minority(time) => time > limit && lag(lane, ends) > 0,
                Claim::Unknown | Claim::Idle => false,
            };
        }
    }

    fn note_reads(&mut self) {
        if let Some(coordinates) = self.intake.coordinates().filter(|_| !self.has_coordinates) {
            self.journal.push(Entry::Coordinates(coordinates));
            self.has_coordinates = true;
        }
        for (lane, cursor) in self.intake.lanes().iter().zip(&mut self.cursors) {
            if std::mem::replace(&mut cursor.journalled, lane.next_offset) != lane.next_offset {
                self.journal
                    .push(Entry::Read { partition: lane.partition, last: lane.next_offset - 1 });
            }
        }
    }

    /// Transaction markers and aborted records use up offsets, and no poll returns them.
    fn skip_markers(&mut self) {
        for slot in 0..self.cursors.len() {
            let Lane { partition, next_offset, .. } = self.intake.lanes()[slot];
            if let Some(offset) =
                self.cursors[slot].drained_at.filter(|&offset| offset > next_offset)
            {
                self.decide(Entry::Seek { partition, offset });
                self.cursors[slot].journalled = offset;
            }
        }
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

fn lag(lane: &Lane, ends: &Ends) -> i64 {
    ends.offsets.get(lane.partition as usize).map_or(0, |end| (end - lane.next_offset).max(0))
}
