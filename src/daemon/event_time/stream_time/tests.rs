//! Stream time on a virtual wall clock.

use super::*;

const HOUR: i64 = 3_600_000;

/// Partitions on a virtual wall clock, idle after 10 s.
struct SimulatedFeed {
    stream_time: StreamTime,
    partitions: Vec<PartitionTime>,
    unread: Vec<bool>,
    answering_since: Instant,
    now: Instant,
    reached: Option<i64>,
}

impl SimulatedFeed {
    fn new(partitions: usize) -> Self {
        let now = Instant::now();
        Self {
            stream_time: StreamTime::new(Duration::from_secs(10), 600_000, now),
            partitions: (0..partitions).map(|_| PartitionTime::default()).collect(),
            unread: vec![false; partitions],
            answering_since: now,
            now,
            reached: None,
        }
    }

    fn report(&mut self, partition: usize, objects: std::ops::Range<u64>, time: i64) {
        objects.for_each(|object| {
            self.partitions[partition].vote(partition as u64 * 1000 + object, time)
        });
    }

    fn wait(&mut self, seconds: u32) -> Option<i64> {
        for _ in 0..seconds {
            self.now += Duration::from_secs(1);
            let reached =
                ReadPosition::CaughtUp { as_of: self.now, answering_since: self.answering_since };
            let ends = self
                .unread
                .iter()
                .map(|&unread| if unread { ReadPosition::Behind } else { reached });
            let partitions: Vec<_> = self.partitions.iter().zip(ends).collect();
            let time =
                self.stream_time.update(&partitions, self.reached.unwrap_or(i64::MIN), self.now);
            self.reached = self.reached.max(time);
        }
        self.reached
    }

    /// Five objects report in one partition every second, from `start` on.
    fn flow(&mut self, partition: usize, start: i64, seconds: i64) -> Option<i64> {
        for second in 0..seconds {
            self.report(partition, 0..5, start + second * 1000);
            self.wait(1);
        }
        self.reached
    }
}

#[test]
fn an_empty_partition_holds_time_only_until_it_is_idle() {
    let mut feed = SimulatedFeed::new(2);
    assert_eq!(feed.flow(0, 0, 10), None);
    assert_eq!(feed.flow(0, 10_000, 2), Some(11_000));
    assert_eq!(feed.stream_time.bounds()[1], TimeBound::Idle);
}

#[test]
fn a_partition_with_unread_messages_is_never_idle() {
    let mut feed = SimulatedFeed::new(2);
    feed.report(1, 0..5, 0);
    feed.unread[1] = true;
    assert_eq!(feed.flow(0, 0, 100), Some(0));
}

#[test]
fn a_partition_that_is_hours_behind_holds_time() {
    let mut feed = SimulatedFeed::new(2);
    for second in 0..100 {
        feed.report(0, 0..5, 3 * HOUR + second * 1000);
        feed.report(1, 0..5, second * 1000);
        assert_eq!(feed.wait(1), Some(second * 1000));
    }
}

#[test]
fn a_quiet_feed_holds_time_and_waits_for_all_partitions_when_it_resumes() {
    let mut feed = SimulatedFeed::new(2);
    feed.report(0, 0..5, 0);
    feed.report(1, 0..5, 0);
    assert_eq!(feed.wait(600), Some(0));
    assert_eq!(feed.stream_time.silence(), Duration::from_secs(599));
    assert_eq!(feed.flow(0, HOUR, 5), Some(0));
    feed.report(1, 0..5, 60_000);
    assert_eq!(feed.wait(1), Some(60_000));
}

#[test]
fn time_in_which_the_brokers_were_away_is_not_silence() {
    let mut feed = SimulatedFeed::new(2);
    feed.report(1, 0..5, 0);
    feed.flow(0, 0, 1);
    feed.now += Duration::from_secs(600);
    feed.answering_since = feed.now;
    assert_eq!(feed.flow(0, HOUR, 5), Some(0));
}

#[test]
fn objects_that_each_have_a_partition_agree_across_partitions() {
    let mut feed = SimulatedFeed::new(4);
    for second in 0..30 {
        feed.report(0, 0..1, second * 1000);
        feed.report(1, 0..1, second * 1000 + 5);
        feed.report(2, 0..1, second * 1000 + HOUR);
        feed.wait(1);
    }
    assert_eq!(feed.reached, Some(29_000));
    assert_eq!(
        feed.stream_time.agreed_present(feed.partitions.iter()).map(|(time, _)| time),
        Some(29_000)
    );
}

#[test]
fn the_few_that_drive_at_night_move_time() {
    let mut feed = SimulatedFeed::new(1);
    feed.report(0, 0..30, 0);
    assert_eq!(feed.flow(0, 1000, 30), Some(30_000));
}

#[test]
fn wrong_clocks_do_not_move_time_while_the_fleet_sleeps() {
    let mut feed = SimulatedFeed::new(1);
    feed.report(0, 0..10, 0);
    for second in 0..100 {
        feed.report(0, 10..11, HOUR + second * 1000);
        feed.report(0, 11..12, 8760 * HOUR + second * 1000);
        assert_eq!(feed.wait(1), Some(0));
    }
}

#[test]
fn clocks_that_run_a_little_ahead_do_not_move_time_when_the_feed_pauses() {
    let mut feed = SimulatedFeed::new(1);
    feed.report(0, 0..10, 0);
    feed.report(0, 10..12, 300_000);
    feed.report(0, 0..10, 1000);
    assert_eq!(feed.wait(60), Some(1000));
}

#[test]
fn a_backfill_of_two_objects_moves_time_before_its_end() {
    let mut feed = SimulatedFeed::new(1);
    feed.unread[0] = true;
    (0..SILENT_VOTES as i64).for_each(|second| feed.report(0, 0..2, second * 1000));
    assert_eq!(feed.wait(1), Some(9_999_000));
}
