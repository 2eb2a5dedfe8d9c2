//! Runs the rule of time and the engine on a topic in memory.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use crate::engine::{Detector, Event, Query, Report};
use crate::geometry::Coordinates;
use crate::support::time::{Millis, UnixTime};
use crate::support::wall_clock::WallClock;
use crate::time::{
    Arrival, Decision, EventTime, Lateness, ReadPosition, SavedTime, TimeSettings, Timekeeper,
    Verdict,
};

pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
pub const YEAR: i64 = 365 * DAY;
pub const START: i64 = 1_700_000_000_000;

/// The least that `auto` waits.
pub const LATENESS: i64 = 30 * SECOND;
pub const AUTO: TimeSettings = TimeSettings::DEFAULT;
pub const FIXED: TimeSettings =
    TimeSettings { lateness: Lateness::Fixed(Millis(LATENESS)), ..AUTO };

/// As in `convoy run`.
const IDLE_AFTER: Duration = Duration::from_secs(20);
const MESSAGES_PER_TURN: usize = 1024;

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

fn query() -> Query {
    Query::new(3, 4, 10.0).with_tick(Duration::from_secs(30))
}

fn detector() -> Detector {
    Detector::new(query(), Coordinates::Planar).unwrap()
}

/// What `convoy detect` finds.
pub fn detect<'a>(messages: impl IntoIterator<Item = &'a Message>) -> Vec<Event> {
    let mut detector = detector();
    for Message { id, time, position, .. } in messages {
        detector.push(Report::new(id, *time, *position)).unwrap();
    }
    detector.finish().unwrap()
}

/// Reports with their verdicts, which the engine has yet to get.
type Judged = Vec<(String, i64, [f64; 2], Verdict)>;

fn collect(judged: &mut Judged) -> impl FnMut(&Arrival<'_>, Verdict) {
    |it, verdict| judged.push((it.id.to_owned(), it.time.0, it.position, verdict))
}

pub struct Rig {
    pub time: EventTime,
    pub keeper: Timekeeper,
    detector: Detector,
    topic: Vec<Vec<Message>>,
    next: Vec<usize>,
    judged: Judged,
    began: (Instant, i64),
    pub now: i64,
    /// When the brokers last came back.
    pub answering_since: i64,
    pub events: Vec<Event>,
    pub accepted: HashSet<(String, i64)>,
    pub decisions: Vec<Decision>,
    pub repeats: u64,
    pub dropped: u64,
    pub has_refused_to_repeat: bool,
}

impl Rig {
    pub fn new(settings: TimeSettings, partitions: usize, now: i64) -> Self {
        let (mut time, began) = (EventTime::new(settings), Instant::now());
        (0..partitions).for_each(|_| time.add_partition());
        Self {
            time,
            keeper: Timekeeper::new(IDLE_AFTER, 3, 100_000_000, began),
            detector: detector(),
            topic: vec![Vec::new(); partitions],
            next: vec![0; partitions],
            judged: Vec::new(),
            began: (began, now),
            now,
            answering_since: now,
            events: Vec::new(),
            accepted: HashSet::new(),
            decisions: Vec::new(),
            repeats: 0,
            dropped: 0,
            has_refused_to_repeat: false,
        }
    }

    /// Keeps only what is saved, and has room for `max_buffered` reports from here on.
    pub fn restart(&mut self, max_buffered: usize) {
        let bytes = self.time.save().unwrap();
        let (saved, settings) = (SavedTime::decode(&bytes).unwrap(), *self.time.settings());
        self.time = EventTime::restore(saved, settings, Some(Coordinates::Planar)).unwrap();
        self.keeper = Timekeeper::new(IDLE_AFTER, 3, max_buffered, self.instant(self.now));
    }

    pub fn watermark(&self) -> i64 {
        self.time.marks().watermark.0
    }

    pub fn has_accepted(&self, message: &Message) -> bool {
        self.accepted.contains(&(message.id.clone(), message.time))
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
            self.wait(some[some.len() - 1].arrival - self.now);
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
            self.settle(false);
        }
    }

    /// As `--stop-at-end`.
    pub fn run_to_end(&mut self) {
        self.settle(true);
        self.record(Some(Decision::Finish));
    }

    fn instant(&self, time: i64) -> Instant {
        self.began.0 + Duration::from_millis((time - self.began.1) as u64)
    }

    fn is_read(&self, index: usize) -> bool {
        self.next[index] == self.topic[index].len()
    }

    /// Reads and decides until there is nothing more to do at this moment.
    pub fn settle(&mut self, stops_at_end: bool) {
        for _ in 0..100_000 {
            self.read();
            let position = |index| match (self.is_read(index), stops_at_end) {
                (false, _) => ReadPosition::Behind,
                (true, true) => ReadPosition::Finished,
                (true, false) => ReadPosition::CaughtUp {
                    as_of: self.instant(self.now),
                    answering_since: self.instant(self.answering_since),
                },
            };
            let positions: Vec<_> = (0..self.topic.len()).map(position).collect();
            let now = WallClock { instant: self.instant(self.now), time: UnixTime(self.now) };
            let decision = self.keeper.update(&mut self.time, &positions, now);
            self.has_refused_to_repeat |= self.keeper.repeated_time.is_some();
            self.record(decision);
            let can_read = |index| !self.is_read(index) && !self.keeper.is_paused(index);
            if decision.is_none() && !(0..self.topic.len()).any(can_read) {
                let is_read = (0..self.topic.len()).all(|index| self.is_read(index));
                return assert!(
                    is_read || !stops_at_end,
                    "every partition with messages is paused"
                );
            }
        }
        panic!("the decisions go round in a circle: {:?}", self.decisions.last());
    }

    /// Gives each partition a turn.
    fn read(&mut self) {
        self.time.apply(Decision::Clock(UnixTime(self.now)), &mut |_, _, _| {});
        for index in (0..self.topic.len()).filter(|&index| !self.keeper.is_paused(index)) {
            for message in self.topic[index][self.next[index]..].iter().take(MESSAGES_PER_TURN) {
                let &Message { ref id, time, position, timestamp, .. } = message;
                let (report, timestamp) =
                    (crate::engine::Report::new(id, time, position), Some(UnixTime(timestamp)));
                let arrival = Arrival { timestamp, ..Arrival::of(report) };
                self.time.admit(index, &arrival, &mut collect(&mut self.judged));
                self.next[index] += 1;
            }
        }
    }

    /// Applies a decision, and hands the engine all that has been judged.
    pub fn record(&mut self, decision: Option<Decision>) {
        if let Some(decision) = decision {
            let tell = &mut collect(&mut self.judged);
            self.time.apply(decision, &mut |_, arrival, verdict| tell(arrival, verdict));
            self.decisions.push(decision);
        }
        let judged = std::mem::take(&mut self.judged);
        let (mut used, mut overdue) = (Vec::new(), Vec::new());
        for (id, time, position, verdict) in &judged {
            let report = Report::new(id, *time, *position);
            match verdict {
                Verdict::Used { .. } => used.push(report),
                Verdict::Overdue { .. } => overdue.push(report),
                Verdict::Repeat => self.repeats += 1,
                Verdict::Late { .. } | Verdict::Future => self.dropped += 1,
                Verdict::Held => {}
            }
            if let Verdict::Used { .. } | Verdict::Overdue { .. } = verdict {
                self.accepted.insert((id.clone(), *time));
            }
        }
        if !overdue.is_empty() {
            for refused in self.detector.push_overdue(overdue.iter().copied()).unwrap() {
                self.accepted.remove(&(overdue[refused].id.to_owned(), overdue[refused].time));
                self.dropped += 1;
            }
        }
        used.into_iter().for_each(|report| self.detector.push(report).unwrap());
        if decision.is_some_and(|decision| decision.ends_convoys()) {
            self.events.extend(self.detector.finish().unwrap());
            self.detector = detector();
        }
        if decision.is_some() || !overdue.is_empty() {
            self.events.extend(self.detector.advance(self.watermark()).unwrap());
        }
    }
}
