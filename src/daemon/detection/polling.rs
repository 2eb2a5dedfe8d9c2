//! Reads the input's partitions into admission: the slowest first, and none that runs far ahead.

use std::time::Instant;

use anyhow::Result;
use tracing::info;

use super::aircraft::FirstMessages;
use super::context::DetectionContext;
use crate::daemon::admission::{Admission, AdmissionOutput, InputPartition, JournalEntry};
use crate::daemon::instance::Instance;
use crate::daemon::kafka::{EndOffsets, InputTopics, PartitionConsumer, Polled};
use crate::daemon::settings::StartAt;
use crate::input::Decoder;
use crate::support::wall_clock::WallClock;
use crate::time::{Decision, Timekeeper};

/// How many messages are read from one partition before the next has its turn: enough to make a
/// change of partition cheap, and few enough to keep the partitions level.
const MESSAGES_PER_TURN: usize = 1024;

/// A turn ends after this many late reports, and time is then decided on. So little is lost if it is
/// the daemon's time that is wrong.
const LATE_PER_TURN: u64 = 256;

/// Where the reading of one partition stands. None of it is saved.
pub(super) struct PartitionCursor {
    /// The journal has the messages before this offset.
    pub journalled_to: i64,
    /// Where the partition ended, if nothing has been read since.
    drained_at: Option<i64>,
    /// With `--stop-at-end`: where to stop.
    pub stop_at: Option<i64>,
    pub finished: bool,
}

pub(super) struct Poller<'a> {
    context: DetectionContext<'a>,
    pub instance: &'a Instance,
    pub consumer: PartitionConsumer,
    pub admission: Admission,
    pub decoder: Decoder,
    pub first_messages: Option<FirstMessages>,
    /// What admission has decided since this was last taken.
    pub output: AdmissionOutput,
    /// In the same order as admission's partitions and the consumer's queues.
    pub cursors: Vec<PartitionCursor>,
    /// The entries that have not been handed on yet.
    pub journal: Vec<JournalEntry>,
    /// Whether the snapshot or the journal has the coordinates already. The replay finds that out.
    pub has_saved_coordinates: bool,
    /// The wall clock of this batch. It goes into the journal only if something is read.
    clock: Option<JournalEntry>,
}

impl<'a> Poller<'a> {
    pub fn new(
        context: DetectionContext<'a>,
        instance: &'a Instance,
        consumer: PartitionConsumer,
        admission: Admission,
        decoder: Decoder,
        is_new: bool,
    ) -> Result<Self> {
        let settings = context.settings;
        let mut poller = Self {
            context,
            instance,
            consumer,
            has_saved_coordinates: false,
            clock: None,
            admission,
            first_messages: FirstMessages::new(&decoder, is_new),
            decoder,
            output: AdmissionOutput::new(settings.dead_letter_topic.is_some()),
            cursors: Vec::new(),
            journal: Vec::new(),
        };
        poller.fetch_new_partitions()?;
        Ok(poller)
    }

    /// Applies a decision, and writes it in the journal so that a restore makes it too.
    pub fn record(&mut self, entry: JournalEntry) {
        self.admission.apply(&entry, &mut self.output);
        self.journal.push(entry);
    }

    /// Starts to fetch the partitions that admission has and the consumer has not.
    pub fn fetch_new_partitions(&mut self) -> Result<()> {
        let Instance { settings, cluster, .. } = self.instance;
        for &InputPartition { partition, next_offset, .. } in
            &self.admission.partitions[self.cursors.len()..]
        {
            let (topic, partition) = settings.input_topics.locate(partition);
            self.consumer.add(topic, partition, next_offset)?;
            let end = || cluster.offset_range(topic, partition).map(|(_, end)| end);
            let stop_at = settings.stop_at_end.then(end).transpose()?;
            self.cursors.push(PartitionCursor {
                journalled_to: next_offset,
                drained_at: None,
                stop_at,
                finished: false,
            });
        }
        Ok(())
    }

    /// Takes on the partitions that this detection should read and does not read yet. Each topic's
    /// first `old_partitions` begin at `--start-at`, and one that was added has nothing old to skip.
    pub fn add_partitions(&mut self, ends: &EndOffsets, old_partitions: &[usize]) -> Result<()> {
        let (Instance { settings, cluster, .. }, detection) =
            (self.instance, self.context.detection);
        let mut numbers = settings.partitions_of(detection, &ends.partition_counts());
        if numbers.len() == self.cursors.len() {
            return Ok(());
        }
        numbers.retain(|&it| self.admission.partitions.iter().all(|input| input.partition != it));
        for number in numbers {
            let (topic, partition) = settings.input_topics.locate(number);
            let (first, end) = cluster.offset_range(topic, partition)?;
            let is_old =
                old_partitions.get(InputTopics::split(number).0) > Some(&(partition as usize));
            let offset = match settings.start_at {
                StartAt::Latest if is_old => end,
                StartAt::Time(time) if is_old => {
                    cluster.offset_at(topic, partition, time)?.unwrap_or(end)
                }
                _ => first,
            };
            let topic = settings.input_topics.qualifier(number);
            info!(topic, partition, offset, "reading a new partition");
            self.record(JournalEntry::Seek { partition: number, offset });
        }
        self.fetch_new_partitions()
    }

    /// Reads until the deadline, until the output is full, or until `time` has something to decide.
    pub fn read_until(&mut self, deadline: Instant, time: &Timekeeper) -> Result<()> {
        let clock = JournalEntry::Time(Decision::Clock(WallClock::now().time));
        self.admission.apply(self.clock.insert(clock), &mut self.output);
        self.context.control.fail_if_abandoned()?;
        self.consumer.serve_callbacks()?;
        let mut indexes: Vec<usize> = (0..self.cursors.len()).collect();
        let mut is_first_round = true;
        loop {
            indexes.retain(|&index| !time.is_paused(index) && !self.cursors[index].finished);
            indexes.sort_by_key(|&index| self.admission.time.time_of(index));
            let mut read = 0;
            for &index in &indexes {
                read += self.read_turn(index)?;
                // Every partition gets one turn. After that, a turn's worth of messages sends us
                // back to the slowest, which keeps the partitions level.
                if self.output.is_full() || (read >= MESSAGES_PER_TURN && !is_first_round) {
                    break;
                }
            }
            is_first_round = false;
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() || self.output.is_full() || self.output.late() >= LATE_PER_TURN {
                return Ok(());
            }
            if read == 0 {
                std::thread::park_timeout(left);
            }
        }
    }

    fn read_turn(&mut self, index: usize) -> Result<usize> {
        let (mut read, most_late) = (0, self.output.late() + LATE_PER_TURN);
        while read < MESSAGES_PER_TURN && self.output.late() < most_late && !self.output.is_full() {
            let (cursor, unread) =
                (&mut self.cursors[index], self.admission.partitions[index].next_offset);
            if let Some(end) = cursor.stop_at {
                cursor.finished = cursor.drained_at.is_some() || unread >= end;
            }
            if cursor.finished {
                break;
            }
            // Many at once, so that the waits for memory overlap.
            for key in self.consumer.upcoming_keys(index) {
                self.admission.time.prefetch(index, key);
            }
            match self.consumer.poll(index)? {
                Polled::Message(message) => {
                    cursor.drained_at = None;
                    let outcome =
                        self.admission.read(index, message, &mut self.decoder, &mut self.output);
                    if let Err(away) = outcome {
                        self.consumer.put_back(index);
                        self.context.wait_for_schema(away)?;
                        break;
                    }
                    self.first_messages.iter_mut().for_each(|first| first.add(message));
                    self.context.attributes.note_all(self.decoder.carried());
                    if std::mem::take(&mut self.output.has_unknown_schema) {
                        self.journal_as_passed_over(index, unread);
                    }
                    read += 1;
                }
                Polled::End(offset) => cursor.drained_at = Some(offset),
                Polled::Nothing => break,
            }
        }
        Ok(read)
    }

    /// Whether what has been read must wait for more, to show whether it is of aircraft.
    pub fn holds_back(&self) -> bool {
        self.first_messages.as_ref().is_some_and(FirstMessages::holds_back)
            && !self.output.is_full()
            && !self.cursors.iter().all(|cursor| cursor.finished)
    }

    /// Fails if the reports that have been read must not be detected as they are.
    pub fn judge_first_messages(&mut self) -> Result<()> {
        let has_reports = self.admission.coordinates.is_some();
        FirstMessages::judge(&mut self.first_messages, has_reports, self.context.settings)
    }

    /// Writes in the journal how far each partition has been read.
    pub fn journal_reads(&mut self) {
        if let Some(coordinates) =
            self.admission.coordinates.filter(|_| !self.has_saved_coordinates)
        {
            self.journal.push(JournalEntry::Coordinates(coordinates));
            self.has_saved_coordinates = true;
        }
        for (input, cursor) in self.admission.partitions.iter().zip(&mut self.cursors) {
            if std::mem::replace(&mut cursor.journalled_to, input.next_offset) != input.next_offset
            {
                self.journal.extend(self.clock.take());
                self.journal.push(JournalEntry::Read {
                    partition: input.partition,
                    last: input.next_offset - 1,
                });
            }
        }
    }

    /// Keeps a restore from reading the partition's last message, which was the next after `unread`.
    /// The registry may have its schema by then, and the reports would no longer be the same.
    fn journal_as_passed_over(&mut self, index: usize, unread: i64) {
        let input = &mut self.admission.partitions[index];
        let offset = std::mem::replace(&mut input.next_offset, unread);
        self.journal_reads();
        self.seek(index, offset);
    }

    fn seek(&mut self, index: usize, offset: i64) {
        let partition = self.admission.partitions[index].partition;
        self.record(JournalEntry::Seek { partition, offset });
        self.cursors[index].journalled_to = offset;
    }

    /// Transaction markers and aborted records use up offsets, and no poll returns them.
    pub fn skip_markers(&mut self) {
        for index in 0..self.cursors.len() {
            let next_offset = self.admission.partitions[index].next_offset;
            if let Some(offset) =
                self.cursors[index].drained_at.filter(|&offset| offset > next_offset)
            {
                self.seek(index, offset);
            }
        }
    }
}

/// How many offsets of the partition have not been read.
pub(super) fn lag(input: &InputPartition, ends: &EndOffsets) -> i64 {
    ends.end(input.partition).map_or(0, |end| (end - input.next_offset).max(0))
}
