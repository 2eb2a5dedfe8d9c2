//! Which partition is read when: the slowest first, and none that runs far ahead.

use std::time::Instant;

use anyhow::Result;
use tracing::info;

use super::Session;
use super::read_thread::Reading;
use crate::daemon::admission::{Entry, Lane};
use crate::daemon::event_time::Claim;
use crate::daemon::failure::{Transient, unusable_state};
use crate::daemon::kafka::{Ends, Polled};
use crate::daemon::{Shared, StartAt};

/// Messages from one partition before the next has its turn.
const BURST: usize = 1024;

/// A partition is not read while it is more than this ahead of the slowest.
const LEAD_MS: i64 = 60_000;

/// The reader's notes on a partition.
pub(super) struct Cursor {
    pub journalled: i64,
    /// Where the partition ended, if nothing has been read since.
    drained_at: Option<i64>,
    /// With `--stop-at-end`: where to stop.
    pub stop_at: Option<i64>,
    pub finished: bool,
    pub paused: bool,
}

impl Reading<'_> {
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

    pub fn add_partitions(&mut self, ends: &Ends) -> Result<()> {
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

    pub fn read_until(&mut self, deadline: Instant, ends: &Ends) -> Result<()> {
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

    pub fn note_reads(&mut self) {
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
    pub fn skip_markers(&mut self) {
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
}

pub(super) fn lag(lane: &Lane, ends: &Ends) -> i64 {
    ends.offsets.get(lane.partition as usize).map_or(0, |end| (end - lane.next_offset).max(0))
}
