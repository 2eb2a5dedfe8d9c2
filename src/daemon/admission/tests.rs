//! Admission without Kafka, and a feed for other tests to use.

use std::ops::Range;

use super::{Admission, AdmissionOutput, AdmissionRules, JournalEntry};
use crate::daemon::kafka::KafkaMessage;
use crate::input::{Decoder, RecordOptions};
use crate::support::time::{Millis, UnixTime};
use crate::time::{Decision, Lateness, Marks, SavedTime, TimeSettings};

/// Seconds.
const START: i64 = 1_700_000_000;
pub(in crate::daemon) const HOUR: i64 = 3600;
pub(in crate::daemon) const YEAR: i64 = 8760 * HOUR;

/// A lateness of 30 s, beyond which a report may be 10 min ahead.
pub(in crate::daemon) const RULES: AdmissionRules = AdmissionRules {
    time: TimeSettings { lateness: Lateness::Fixed(Millis(30_000)), ..TimeSettings::DEFAULT },
    max_speed: None,
};

#[derive(Default)]
pub(in crate::daemon) struct TestMessage {
    pub offset: i64,
    pub key: Option<&'static str>,
    pub payload: String,
    pub headers: Vec<(&'static str, Option<Vec<u8>>)>,
}

impl KafkaMessage for TestMessage {
    fn offset(&self) -> i64 {
        self.offset
    }

    fn key(&self) -> Option<&[u8]> {
        self.key.map(str::as_bytes)
    }

    fn payload(&self) -> Option<&[u8]> {
        Some(self.payload.as_bytes())
    }

    fn timestamp(&self) -> Option<i64> {
        None
    }

    fn headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        self.headers.iter().map(|(name, value)| (name.as_bytes(), value.as_deref()))
    }
}

pub(in crate::daemon) struct TestFeed {
    pub admission: Admission,
    decoder: Decoder,
    pub output: AdmissionOutput,
}

impl TestFeed {
    /// Its time begins at second 0.
    pub fn new(partitions: i32) -> Self {
        let mut feed = Self {
            admission: Admission::new(),
            decoder: Decoder::new(&RecordOptions::default()).unwrap(),
            output: AdmissionOutput::new(true),
        };
        feed.apply(JournalEntry::Rules(RULES));
        (0..partitions)
            .for_each(|partition| feed.apply(JournalEntry::Seek { partition, offset: 0 }));
        feed.advance(0, -30);
        feed
    }

    pub fn advance(&mut self, vouched: i64, watermark: i64) {
        let [vouched, watermark] = [vouched, watermark].map(|second| (START + second) * 1000);
        self.apply(JournalEntry::Time(Decision::Advance(Marks {
            vouched: UnixTime(vouched),
            watermark: UnixTime(watermark),
            ..Marks::START
        })));
    }

    pub fn apply(&mut self, entry: JournalEntry) {
        self.admission.apply(&entry, &mut self.output);
    }

    fn send(&mut self, index: usize, payload: String) {
        let offset = self.admission.partitions[index].next_offset;
        let message = TestMessage { offset, payload, ..TestMessage::default() };
        self.admission.read(index, &message, &mut self.decoder, &mut self.output).unwrap();
    }

    pub fn report(&mut self, index: usize, objects: Range<u32>, second: i64) {
        for object in objects {
            self.send(
                index,
                format!(r#"{{"id":"{index}-{object}","time":{},"x":1,"y":2}}"#, START + second),
            );
        }
    }

    /// The objects report every ten seconds.
    pub fn flow(&mut self, index: usize, objects: Range<u32>, seconds: Range<i64>) {
        seconds.step_by(10).for_each(|second| self.report(index, objects.clone(), second));
    }

    fn dropped(&self) -> Vec<(&str, u64)> {
        self.output.dropped.iter().map(|dropped| (dropped.reason.name(), dropped.count)).collect()
    }

    fn held_count(&self) -> usize {
        self.admission.time.held(0).len()
    }
}

/// Five objects in each partition have reported every ten seconds up to second 100.
fn running(partitions: usize) -> TestFeed {
    let mut feed = TestFeed::new(partitions as i32);
    (0..partitions).for_each(|index| feed.flow(index, 0..5, 0..101));
    feed.output = AdmissionOutput::new(true);
    feed
}

#[test]
fn a_report_is_late_by_its_own_partition() {
    let mut feed = running(2);
    feed.flow(0, 0..5, 110..201);
    feed.report(0, 0..1, 170);
    feed.report(1, 0..5, 110);
    assert_eq!(feed.dropped(), []);
    feed.report(0, 1..2, 169);
    feed.report(0, 2..3, 200 - 1024 * 7 * 24 * HOUR);
    assert_eq!(feed.dropped(), [("late", 1), ("week_rollover", 1)]);
    assert_eq!(feed.output.dead_letters[0].origin, (0, 106));
    assert_eq!(feed.output.delays, [30_000, 31_000]);
}

#[test]
fn behind_the_watermark_only_a_report_that_is_its_objects_newest_goes_to_the_engine() {
    let mut feed = running(1);
    feed.advance(430, 400);
    feed.report(0, 0..1, 110);
    feed.report(0, 0..1, 105);
    feed.advance(431, 401);
    // The engine has stopped waiting for this one.
    feed.report(0, 1..2, 110);
    feed.report(0, 1..2, 401);
    assert_eq!((feed.dropped(), feed.output.accepted.list.len()), (vec![("late", 2)], 1));
    let (overdue, mut refused) = (&feed.output.overdue, AdmissionOutput::new(true));
    assert_eq!(Vec::from_iter(overdue.iter().map(|it| it.time / 1000 - START)), [110]);
    refused.drop_overdue(overdue, &[0]);
    assert_eq!((refused.late(), refused.dead_letters[0].origin), (1, (0, 55)));
}

#[test]
fn a_repeat_of_the_last_fix_is_a_duplicate_and_gets_no_dead_letter() {
    let mut feed = running(1);
    feed.flow(0, 1..5, 110..HOUR);
    feed.report(0, 0..1, 100);
    assert_eq!(
        (feed.dropped(), feed.output.repeats, feed.output.dead_letters.len()),
        (vec![], 1, 0)
    );
    feed.report(0, 0..1, 90);
    assert_eq!(feed.dropped(), [("late", 1)]);
}

#[test]
fn wrong_clocks_are_dropped_with_their_messages_once_the_others_have_spoken() {
    let mut feed = running(1);
    feed.report(0, 10..11, HOUR);
    feed.report(0, 11..12, YEAR);
    feed.flow(0, 0..5, 110..131);
    assert_eq!((feed.dropped(), feed.output.accepted.list.len()), (vec![("far_future", 2)], 15));
    let payload = feed.output.dead_letters[1].copy.payload.as_deref().unwrap();
    assert!(payload.starts_with(br#"{"id":"0-11""#));

    feed.report(0, 10..11, HOUR + 10);
    assert_eq!((feed.dropped(), feed.held_count()), (vec![("far_future", 3)], 0));
}

#[test]
fn the_first_truck_of_the_morning_is_kept() {
    let mut feed = running(1);
    for second in 101..121 {
        feed.report(0, 0..1, 8 * HOUR + second);
        // Another uploads what it had buffered in the evening.
        feed.report(0, 1..2, second);
    }
    assert_eq!(feed.held_count(), 20);
    feed.advance(8 * HOUR + 101, 0);
    assert_eq!(
        (feed.dropped(), feed.held_count(), feed.output.accepted.list.len()),
        (vec![], 0, 40)
    );
    assert!(feed.admission.partitions[0].copies.by_offset.is_empty());
}

#[test]
fn held_reports_are_bounded_and_none_is_lost() {
    const MOST_HELD: usize = 250_000;
    let mut feed = running(1);
    (0..MOST_HELD as i64 / 2 + 500).for_each(|second| feed.report(0, 0..2, YEAR + second));
    assert_eq!(
        (feed.dropped(), feed.held_count(), feed.output.accepted.list.len()),
        (vec![], MOST_HELD, 1000)
    );
}

#[test]
fn ids_that_never_come_back_are_forgotten() {
    let mut feed = running(1);
    for step in 0..3000 {
        feed.report(0, 0..5, 110 + step as i64 * 10);
        feed.report(0, 5 + step * 10..15 + step * 10, 110 + step as i64 * 10);
        feed.advance(110 + step as i64 * 10, 80 + step as i64 * 10);
    }
    assert!(feed.dropped().is_empty());
    let bytes = feed.admission.time.save().unwrap();
    assert!(SavedTime::decode(&bytes).unwrap().partitions[0].objects.len() < 10_000);
}

#[test]
fn the_end_uses_every_report_that_could_matter_and_no_wrong_clock_sets_the_watermark() {
    let mut feed = running(2);
    feed.report(0, 0..2, 2 * HOUR);
    feed.report(1, 0..1, YEAR);
    feed.apply(JournalEntry::Time(Decision::Finish));
    assert_eq!((feed.dropped(), feed.output.accepted.list.len()), (vec![("far_future", 1)], 2));
    assert_eq!(feed.admission.time.marks().watermark, UnixTime((START + 100) * 1000 + 1));
}

#[test]
fn the_first_report_settles_the_coordinates() {
    let mut feed = TestFeed::new(1);
    feed.report(0, 0..1, 0);
    feed.send(0, format!(r#"{{"id":"a","time":{START},"lon":1,"lat":2}}"#));
    assert_eq!(feed.dropped(), [("other_coordinates", 1)]);
}
