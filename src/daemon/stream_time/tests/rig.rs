//! Runs admission, stream time and the engine on a topic in memory.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use crate::daemon::admission::{
    Admission, AdmissionOutput, AdmissionRules, JournalEntry, MessageCopy,
};
use crate::daemon::stream_time::{
    DISSENT_PER_TURN, MESSAGES_PER_TURN, ReadPosition, StreamTime, TimeBound, WallClock,
};
use crate::engine::{Detector, Event, Query, Report};
use crate::geometry::Coordinates;
use crate::input::ParsedReport;

pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const YEAR: i64 = 8760 * HOUR;
pub const START: i64 = 1_700_000_000_000;

/// The defaults of `convoy run`.
pub const RULES: AdmissionRules = AdmissionRules {
    lateness: 30 * SECOND,
    max_ahead: 10 * MINUTE,
    max_gap: 5 * MINUTE,
    max_speed: None,
};
const IDLE_AFTER: Duration = Duration::from_secs(20);

#[derive(Clone, Debug)]
pub struct Message {
    pub partition: usize,
    pub id: String,
    pub time: i64,
    pub position: [f64; 2],
    /// When it reaches the topic, by the wall clock.
    pub arrival: i64,
    pub timestamp: i64,
}

fn detector() -> Detector {
    let query = Query::new(3, 4, 10.0).with_tick(Duration::from_secs(30));
    Detector::new(query, Coordinates::Planar).unwrap()
}

/// What `convoy detect` finds.
pub fn detect<'a>(messages: impl IntoIterator<Item = &'a Message>) -> Vec<Event> {
    let mut detector = detector();
    for Message { id, time, position, .. } in messages {
        detector.push(Report::new(id, *time, *position)).unwrap();
    }
    detector.finish().unwrap()
}

pub struct Rig {
    pub admission: Admission,
    stream_time: StreamTime,
    detector: Detector,
    topic: Vec<Vec<Message>>,
    began: (Instant, i64),
    pub now: i64,
    /// When the brokers last came back.
    pub answering_since: i64,
    pub events: Vec<Event>,
    pub accepted: HashSet<(String, i64)>,
    pub journal: Vec<JournalEntry>,
    pub repeats: u64,
    pub dropped: u64,
    pub has_refused_to_repeat: bool,
}

impl Rig {
    pub fn new(partitions: usize, now: i64) -> Self {
        let (mut admission, output) = (Admission::new(), &mut AdmissionOutput::new(false));
        admission.apply(&JournalEntry::Rules(RULES), output);
        for partition in 0..partitions as i32 {
            admission.apply(&JournalEntry::Seek { partition, offset: 0 }, output);
        }
        let began = Instant::now();
        Self {
            admission,
            stream_time: StreamTime::new(IDLE_AFTER, 3, began),
            detector: detector(),
            topic: vec![Vec::new(); partitions],
            began: (began, now),
            now,
            answering_since: now,
            events: Vec::new(),
            accepted: HashSet::new(),
            journal: Vec::new(),
            repeats: 0,
            dropped: 0,
            has_refused_to_repeat: false,
        }
    }

    pub fn watermark(&self) -> i64 {
        self.admission.common.watermark
    }

    pub fn has_accepted(&self, message: &Message) -> bool {
        self.accepted.contains(&(message.id.clone(), message.time))
    }

    pub fn bounds(&self) -> &[TimeBound] {
        self.stream_time.bounds()
    }

    pub fn assert_no_event_is_repeated(&self) {
        let mut seen = HashSet::new();
        assert!(self.events.iter().all(|event| seen.insert((event.id(), event.end().is_some()))));
    }

    /// Puts messages in the topic without reading them.
    pub fn fill(&mut self, messages: &[Message]) {
        messages.iter().for_each(|message| self.topic[message.partition].push(message.clone()));
    }

    /// Reads each message as it arrives. They are in that order.
    pub fn live(&mut self, messages: &[Message]) {
        for some in messages.chunk_by(|a, b| a.arrival / SECOND == b.arrival / SECOND) {
            self.wait(some[0].arrival - self.now);
            self.fill(some);
            self.settle(false);
        }
    }

    pub fn wait(&mut self, duration: i64) {
        let (began, until) = (self.now, self.now + duration);
        while self.now < until {
            // Most timers have run out after a minute.
            let step = (self.now - began - MINUTE).max(2 * SECOND);
            self.now = until.min(self.now + step);
            if self.now < until {
                self.settle(false);
            }
        }
    }

    /// As `--stop-at-end`.
    pub fn run_to_end(&mut self) {
        self.settle(true);
        self.record(vec![JournalEntry::Finish], AdmissionOutput::new(false));
    }

    fn instant(&self, time: i64) -> Instant {
        self.began.0 + Duration::from_millis((time - self.began.1) as u64)
    }

    fn unread(&self, index: usize) -> &[Message] {
        &self.topic[index][self.admission.partitions[index].next_offset as usize..]
    }

    /// Reads and decides until there is nothing more to do at this moment.
    pub fn settle(&mut self, stops_at_end: bool) {
        for _ in 0..100_000 {
            let mut output = AdmissionOutput::new(false);
            self.read(&mut output);
            let position = |index| match (self.unread(index).is_empty(), stops_at_end) {
                (false, _) => ReadPosition::Behind,
                (true, true) => ReadPosition::Finished,
                (true, false) => ReadPosition::CaughtUp {
                    as_of: self.instant(self.now),
                    answering_since: self.instant(self.answering_since),
                },
            };
            let positions: Vec<_> = (0..self.topic.len()).map(position).collect();
            let now = WallClock { instant: self.instant(self.now), time: self.now };
            let decisions =
                self.stream_time.update(&self.admission, &positions, output.dissent, now);
            self.has_refused_to_repeat |= decisions.repeated_time.is_some();
            self.record(decisions.entries, output);
            let can_read =
                |index| !self.unread(index).is_empty() && !self.stream_time.is_paused(index);
            if !decisions.are_pending && !(0..self.topic.len()).any(can_read) {
                let is_read = (0..self.topic.len()).all(|index| self.unread(index).is_empty());
                return assert!(
                    is_read || !stops_at_end,
                    "every partition with messages is paused"
                );
            }
        }
        panic!("the decisions go round in a circle: {:?}", self.journal.last());
    }

    /// Gives each partition a turn.
    fn read(&mut self, output: &mut AdmissionOutput) {
        let copy = || -> MessageCopy { unreachable!("there is no dead-letter topic") };
        for index in (0..self.topic.len()).filter(|&index| !self.stream_time.is_paused(index)) {
            let most_dissent = output.dissent + DISSENT_PER_TURN;
            let next = self.admission.partitions[index].next_offset as usize;
            for message in self.topic[index][next..].iter().take(MESSAGES_PER_TURN) {
                let &Message { ref id, time, position, timestamp, .. } = message;
                let report = ParsedReport { id, time, position, coordinates: Coordinates::Planar };
                self.admission.partitions[index].next_offset += 1;
                self.admission.admit(index, Ok(report), Some(timestamp), &copy, output);
                if output.dissent >= most_dissent {
                    break;
                }
            }
        }
    }

    pub fn record(&mut self, entries: Vec<JournalEntry>, mut output: AdmissionOutput) {
        entries.iter().for_each(|entry| self.admission.apply(entry, &mut output));
        self.repeats += output.repeats;
        self.dropped += output.dropped.iter().map(|dropped| dropped.count).sum::<u64>();
        for report in output.accepted.iter() {
            self.accepted.insert((report.id.to_owned(), report.time));
            self.detector.push(report).unwrap();
        }
        if entries.iter().any(JournalEntry::ends_convoys) {
            self.events.extend(self.detector.finish().unwrap());
            self.detector = detector();
        }
        if !entries.is_empty() {
            self.events.extend(self.detector.advance(self.watermark()).unwrap());
        }
        self.journal.extend(entries);
    }
}
