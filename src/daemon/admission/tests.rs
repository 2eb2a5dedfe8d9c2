//! Admission without Kafka, and a feed for other tests to use.

use std::ops::Range;

use super::held::MOST_HELD;
use super::{Admission, AdmissionOutput, AdmissionRules, JournalEntry};
use crate::daemon::kafka::KafkaMessage;
use crate::input::{Decoder, RecordOptions};

/// Seconds.
const START: i64 = 1_700_000_000;
pub(in crate::daemon) const HOUR: i64 = 3600;
pub(in crate::daemon) const YEAR: i64 = 8760 * HOUR;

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
    /// Partitions with a lateness of 30 s, in which a report may be 10 min ahead beyond that.
    /// Their time begins at second 0.
    pub fn new(partitions: i32) -> Self {
        let mut feed = Self {
            admission: Admission::new(),
            decoder: Decoder::new(&RecordOptions::default()).unwrap(),
            output: AdmissionOutput::new(true),
        };
        feed.apply(JournalEntry::Rules(AdmissionRules {
            lateness: 30_000,
            max_ahead: 600_000,
            max_gap: 300_000,
            max_speed: None,
        }));
        for partition in 0..partitions {
            feed.apply(JournalEntry::Seek { partition, offset: 0 });
            feed.apply(JournalEntry::Jump { partition, time: START * 1000 });
        }
        feed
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
        self.admission.partitions.iter().map(|input| input.held.reports.len()).sum()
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
fn a_partition_that_was_idle_is_late_by_the_watermark() {
    let mut feed = TestFeed::new(1);
    feed.apply(JournalEntry::Advance((START + 50) * 1000));
    feed.report(0, 0..2, 49);
    feed.report(0, 0..2, 50);
    assert_eq!((feed.dropped(), feed.output.accepted.len()), (vec![("late", 2)], 2));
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
    assert_eq!((feed.dropped(), feed.output.accepted.len()), (vec![("far_future", 2)], 15));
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
    feed.apply(JournalEntry::Jump { partition: 0, time: (START + 8 * HOUR + 101) * 1000 });
    assert_eq!((feed.dropped(), feed.held_count(), feed.output.accepted.len()), (vec![], 0, 40));
    assert!(feed.admission.partitions[0].held.copies.is_empty());
}

#[test]
fn held_reports_are_bounded_and_none_is_lost() {
    let mut feed = running(1);
    (0..MOST_HELD as i64 / 2 + 500).for_each(|second| feed.report(0, 0..2, YEAR + second));
    assert_eq!(
        (feed.dropped(), feed.held_count(), feed.output.accepted.len()),
        (vec![], MOST_HELD, 1000)
    );
}

#[test]
fn ids_that_never_come_back_are_forgotten() {
    let mut feed = running(1);
    for step in 0..3000 {
        feed.report(0, 0..5, 110 + step as i64 * 10);
        feed.report(0, 5 + step * 10..15 + step * 10, 110 + step as i64 * 10);
    }
    assert!(feed.dropped().is_empty());
    assert!(feed.admission.partitions[0].clock.objects().count() < 10_000);
}

#[test]
fn the_end_uses_every_report_that_could_matter_and_no_wrong_clock_sets_the_watermark() {
    let mut feed = running(2);
    feed.report(0, 0..2, 2 * HOUR);
    feed.report(1, 0..1, YEAR);
    feed.apply(JournalEntry::Finish);
    assert_eq!((feed.dropped(), feed.output.accepted.len()), (vec![("far_future", 1)], 2));
    assert_eq!(feed.admission.common.watermark, (START + 100) * 1000 + 1);
}

#[test]
fn the_first_report_settles_the_coordinates() {
    let mut feed = TestFeed::new(1);
    feed.report(0, 0..1, 0);
    feed.send(0, format!(r#"{{"id":"a","time":{START},"lon":1,"lat":2}}"#));
    assert_eq!(feed.dropped(), [("other_coordinates", 1)]);
}
