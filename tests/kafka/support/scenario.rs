//! One test's consumer group and topics, and the checks of what a daemon wrote to them.

use std::collections::HashSet;
use std::process::Command;
use std::time::{Duration, SystemTime};

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::{Broker, Daemon, QUERY, Record, Row, TIMEOUT, assert_same, convoy, detect, wait_until};

/// A group and its topics, under names that no other run has.
pub struct Scenario {
    pub broker: Broker,
    pub input: String,
    pub group: String,
    pub partitions: i32,
    producer: BaseProducer,
}

impl Scenario {
    pub fn new(name: &str, partitions: i32) -> Self {
        Self::on(Broker::shared(), name, partitions)
    }

    pub fn on(broker: Broker, name: &str, partitions: i32) -> Self {
        let group = format!("{name}-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_micros());
        let input = format!("{group}-in");
        broker.create(&input, partitions, &[]);
        Self { producer: broker.producer(), broker, input, group, partitions }
    }

    /// Another group on the same input.
    pub fn second_group(&self) -> Self {
        let (broker, input) = (self.broker.clone(), self.input.clone());
        Self {
            producer: broker.producer(),
            broker,
            input,
            group: format!("{}-twin", self.group),
            ..*self
        }
    }

    pub fn topic(&self, kind: &str) -> String {
        format!("{}-{kind}", self.group)
    }

    pub fn grow(&mut self, partitions: i32) {
        self.broker.grow(&self.input, partitions);
        (self.partitions, self.producer) = (partitions, self.broker.producer());
    }

    /// Deletes the input topic, and makes another under the same name.
    pub fn recreate(&mut self, partitions: i32) {
        self.broker.delete(&self.input);
        self.broker.create(&self.input, partitions, &[]);
        (self.partitions, self.producer) = (partitions, self.broker.producer());
    }

    /// Sends without waiting for the broker.
    pub fn post(&self, rows: &[Row]) {
        self.post_as(rows, Row::json);
    }

    fn post_as(&self, rows: &[Row], payload: impl Fn(&Row) -> String) {
        for row in rows {
            let record = BaseRecord::to(&self.input).partition(row.partition).key(&row.id);
            self.producer.send(record.payload(&payload(row))).unwrap();
        }
        self.producer.poll(Duration::ZERO);
    }

    pub fn send(&self, rows: &[Row]) {
        self.send_as(rows, Row::json);
    }

    pub fn send_as(&self, rows: &[Row], payload: impl Fn(&Row) -> String) {
        self.post_as(rows, payload);
        self.producer.flush(TIMEOUT).unwrap();
    }

    /// Sends the rows spread over about two seconds.
    pub fn trickle(&self, rows: &[Row]) {
        for some in rows.chunks(rows.len().div_ceil(100)) {
            self.post(some);
            std::thread::sleep(Duration::from_millis(20));
        }
        self.send(&[]);
    }

    /// `run` or `check` with this scenario's topics. Unless `flags` say otherwise, the lateness is
    /// 5 s and no partition goes idle.
    pub fn command(&self, command: &str, flags: &str) -> Command {
        let Self { broker: Broker(brokers), input, group, .. } = self;
        let mut command =
            convoy(&format!("{command} --group {group} -X session.timeout.ms=6000 {flags}"));
        let query = QUERY
            .replace("-m ", "--min-objects ")
            .replace("-k ", "--min-ticks ")
            .replace("-e ", "--distance ");
        let defaults = format!(
            "{query} --brokers {brokers} --input-topic {input} --output-topic {group}-out \
             --dead-letter-topic {group}-dead --lateness 5s --idle-after 1h"
        );
        for pair in defaults.split(' ').collect::<Vec<_>>().chunks(2) {
            command
                .env(format!("CONVOY_{}", pair[0][2..].to_uppercase().replace('-', "_")), pair[1]);
        }
        command
    }

    pub fn start(&self, flags: &str) -> Daemon {
        Daemon::start(self.command("run", flags))
    }

    /// Starts a static member of the group, which need not wait for the session of one that was
    /// killed.
    pub fn start_static(&self, flags: &str) -> Daemon {
        self.start(&format!("-X group.instance.id=solo {flags}"))
    }

    #[track_caller]
    pub fn run_to_end(&self, flags: &str) -> String {
        self.start_static(&format!("--stop-at-end {flags}")).expect_exit(0)
    }

    /// Starts a daemon, and waits until it has committed all the input.
    #[track_caller]
    pub fn run_until_read(&self, flags: &str) -> Daemon {
        let daemon = self.start_static(flags);
        daemon.await_role("active");
        self.await_commit();
        daemon
    }

    #[track_caller]
    pub fn await_commit(&self) {
        wait_until("all input is committed", || {
            self.broker.lag(&self.group, &self.input, self.partitions) == 0
        });
    }

    /// Kills a daemon once for each twentieth of the rows: a third of the time on its way up, and
    /// otherwise while reports flow and it commits many times a second.
    pub fn kill_twenty_times(&self, rows: &[Row], payload: impl Fn(&Row) -> String, flags: &str) {
        let mut random = ChaCha8Rng::seed_from_u64(9);
        let tunings = [
            "",
            "--algorithm cmc",
            "--algorithm cuts --lambda 7 --max-lambda-delay 1min",
            "--delta 0 --threads 1",
        ];
        for (kill, rows) in rows.chunks(rows.len().div_ceil(20)).enumerate() {
            let snapshots = ["0s", "200ms", "1h", "1h"].choose(&mut random).unwrap();
            let tuning = tunings.choose(&mut random).unwrap();
            let daemon =
                self.start_static(&format!("--snapshot-interval {snapshots} {tuning} {flags}"));
            daemon.await_log(if kill % 3 == 2 { "\"restoring\"" } else { "\"detecting\"" });
            let steps = random.random_range(1..if kill % 3 == 2 { 30 } else { 150 });
            for some in rows.chunks(rows.len().div_ceil(steps)) {
                self.post_as(some, &payload);
                std::thread::sleep(Duration::from_millis(5));
            }
            assert!(!daemon.log().contains("ERROR"));
        }
        self.send(&[]);
        self.run_to_end(flags);
    }

    pub fn events(&self) -> Vec<String> {
        self.broker.read_settled(&self.topic("out")).iter().map(Record::text).collect()
    }

    pub fn dead_letters(&self) -> Vec<Record> {
        self.broker.read_settled(&self.topic("dead"))
    }

    /// A group that runs straight through the same input has the same events and dead letters.
    #[track_caller]
    pub fn assert_undisturbed(&self, rows: &[Row]) -> HashSet<String> {
        let (dropped, undisturbed) = (self.assert_exact(rows), self.second_group());
        undisturbed.run_to_end("");
        assert_same(&self.events(), &undisturbed.events());
        assert_eq!(dropped, undisturbed.dead_letters().iter().map(Record::text).collect());
        dropped
    }

    /// Each row was used or dead-lettered, once, and the events are those of the used ones.
    /// Returns the dead letters.
    #[track_caller]
    pub fn assert_exact(&self, rows: &[Row]) -> HashSet<String> {
        let dead_letters = self.dead_letters();
        let dropped: HashSet<_> = dead_letters.iter().map(Record::text).collect();
        assert_eq!(dropped.len(), dead_letters.len(), "a dead letter is doubled");
        assert_same(
            &self.events(),
            &detect(rows.iter().filter(|row| !dropped.contains(&row.json())), ""),
        );
        dropped
    }
}
