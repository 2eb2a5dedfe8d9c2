//! Topics and records on a Kafka broker, and brokers that a test starts for itself.

use std::collections::HashMap;
use std::net::TcpListener;
use std::process::Command;
use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewPartitions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::{Header, Headers, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use tempfile::TempDir;

use super::{TIMEOUT, wait_until};

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub key: String,
    pub value: Option<Vec<u8>>,
    pub headers: HashMap<String, String>,
}

impl Record {
    pub fn text(&self) -> String {
        String::from_utf8(self.value.clone().unwrap()).unwrap()
    }
}

#[derive(Clone)]
pub struct Broker(pub String);

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(future)
}

impl Broker {
    pub fn shared() -> Self {
        Self(std::env::var("TEST_KAFKA_BROKERS").unwrap_or_else(|_| "127.0.0.1:19092".into()))
    }

    pub fn config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.0).set("reconnect.backoff.max.ms", "500");
        config
    }

    pub fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.config().create().unwrap()
    }

    fn consumer(&self, group: &str) -> BaseConsumer {
        let settings = [
            ("group.id", group),
            ("isolation.level", "read_committed"),
            ("enable.auto.commit", "false"),
            ("enable.partition.eof", "true"),
            ("fetch.wait.max.ms", "10"),
        ];
        let mut config = self.config();
        config.extend(settings.map(|(key, value)| (key.to_owned(), value.to_owned())));
        config.create().unwrap()
    }

    pub fn create(&self, topic: &str, partitions: i32, config: &[(&str, &str)]) {
        let mut new = NewTopic::new(topic, partitions, TopicReplication::Fixed(1));
        new.config = config.to_vec();
        block_on(self.admin().create_topics([&new], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        self.await_partition(topic, partitions - 1);
    }

    pub fn delete(&self, topic: &str) {
        block_on(self.admin().delete_topics(&[topic], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
    }

    pub fn grow(&self, topic: &str, partitions: i32) {
        let new = NewPartitions::new(topic, partitions as usize);
        block_on(self.admin().create_partitions([&new], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        self.await_partition(topic, partitions - 1);
    }

    fn await_partition(&self, topic: &str, partition: i32) {
        let consumer = self.consumer("tests");
        wait_until("the partition exists", || {
            consumer.fetch_watermarks(topic, partition, Duration::from_secs(1)).is_ok()
        });
    }

    /// Does what retention does.
    pub fn delete_records(&self, topic: &str, partition: i32) {
        let mut all = TopicPartitionList::new();
        all.add_partition_offset(topic, partition, Offset::End).unwrap();
        block_on(self.admin().delete_records(&all, &AdminOptions::new())).unwrap();
    }

    pub fn producer(&self) -> BaseProducer {
        self.config()
            .set("enable.idempotence", "true")
            .set("queue.buffering.max.messages", "0")
            .create()
            .unwrap()
    }

    pub fn write(&self, topic: &str, records: &[Record]) {
        let producer = self.producer();
        for Record { key, value, headers } in records {
            let mut record = BaseRecord::<str, [u8]>::to(topic).key(key);
            record.payload = value.as_deref();
            let headers = headers.iter().map(|(key, value)| Header { key, value: Some(value) });
            record.headers = Some(headers.fold(OwnedHeaders::new(), OwnedHeaders::insert));
            producer.send(record).unwrap();
        }
        producer.flush(TIMEOUT).unwrap();
    }

    /// What a `read_committed` subscriber of partition 0 sees now.
    pub fn read(&self, topic: &str) -> Vec<Record> {
        let consumer = self.consumer("tests");
        let mut assignment = TopicPartitionList::new();
        assignment.add_partition_offset(topic, 0, Offset::Beginning).unwrap();
        consumer.assign(&assignment).unwrap();
        let text =
            |bytes: Option<&[u8]>| String::from_utf8_lossy(bytes.unwrap_or_default()).into_owned();
        let mut records = Vec::new();
        loop {
            let message = match consumer.poll(TIMEOUT).expect("the broker answers") {
                Err(KafkaError::PartitionEOF(_)) => return records,
                message => message.unwrap(),
            };
            let headers = message.headers().into_iter().flat_map(Headers::iter);
            records.push(Record {
                key: text(message.key()),
                value: message.payload().map(<[u8]>::to_vec),
                headers: headers
                    .map(|header| (header.key.to_owned(), text(header.value)))
                    .collect(),
            });
        }
    }

    /// As [`Self::read`], once no transaction is open. A commit returns before its markers are
    /// written.
    pub fn read_settled(&self, topic: &str) -> Vec<Record> {
        let stable = self.consumer("tests");
        let all: BaseConsumer =
            self.config().set("isolation.level", "read_uncommitted").create().unwrap();
        let end = |consumer: &BaseConsumer| consumer.fetch_watermarks(topic, 0, TIMEOUT).unwrap().1;
        wait_until("all transactions have ended", || end(&stable) == end(&all));
        self.read(topic)
    }

    /// What a lag tool shows, summed over the partitions.
    pub fn lag(&self, group: &str, topic: &str, partitions: i32) -> i64 {
        let consumer = self.consumer(group);
        let mut question = TopicPartitionList::new();
        question.add_partition_range(topic, 0, partitions - 1);
        let Ok(committed) = consumer.committed_offsets(question, Duration::from_secs(2)) else {
            return i64::MAX;
        };
        let lags = committed.elements().into_iter().map(|element| {
            let (_, end) = consumer.fetch_watermarks(topic, element.partition(), TIMEOUT).unwrap();
            end - element.offset().to_raw().unwrap().max(0)
        });
        lags.sum()
    }
}

/// A broker for one test alone.
pub struct OwnBroker {
    pub dir: TempDir,
    pub port: u16,
    properties: String,
}

impl OwnBroker {
    pub const PASSWORD: &str = "correct-horse-battery";

    /// `first_port` and those after it should be this test's own, and below the ephemeral range.
    pub fn start(first_port: u16) -> (Self, Broker) {
        Self::start_with(first_port, |_| String::new())
    }

    /// `properties` is given the broker's first port, and returns lines for `server.properties`.
    pub fn start_with(first_port: u16, properties: impl FnOnce(u16) -> String) -> (Self, Broker) {
        let is_free = |port: &u16| {
            (*port..port + 3).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        };
        let port = (first_port..).step_by(3).find(is_free).unwrap();
        let own = Self { dir: TempDir::new().unwrap(), port, properties: properties(port) };
        own.script("start");
        (own, Broker(format!("127.0.0.1:{port}")))
    }

    pub fn script(&self, command: &str) {
        let output = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/kafka"))
            .arg(command)
            .env("KAFKA_DIR", self.dir.path())
            .env("KAFKA_PORT", self.port.to_string())
            .env("KAFKA_SECURE", Self::PASSWORD)
            .env("KAFKA_EXTRA", &self.properties)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

impl Drop for OwnBroker {
    fn drop(&mut self) {
        self.script("stop");
    }
}
