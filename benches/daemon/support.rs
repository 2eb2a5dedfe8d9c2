//! Topics and daemons that clean up after themselves.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, anyhow, ensure};
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{BaseRecord, DefaultProducerContext, Producer, ThreadedProducer};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

pub const BINARY: &str = env!("CARGO_BIN_EXE_convoy");

/// Only a broken run waits this long.
pub const TIMEOUT: Duration = Duration::from_secs(120);

/// m, k and e. The tick and the gap are the daemon's defaults.
pub const QUERY: (u32, u32, f64) = (3, 19, 50.0);
/// What the daemon waits on a tidy feed, in seconds.
pub const LATENESS: i64 = 30;

/// The daemon takes a snapshot every 4 million reports, so this is just before its second.
const KILL_AFTER_REPORTS: usize = 7_700_000;

/// Half of what librdkafka's queue holds, so that a send never fails.
const MOST_IN_FLIGHT: i32 = 50_000;

#[derive(Clone, serde::Deserialize)]
pub struct Row {
    pub id: String,
    /// Seconds.
    pub time: i64,
    pub lon: f64,
    pub lat: f64,
}

fn brokers() -> String {
    std::env::var("TEST_KAFKA_BROKERS").unwrap_or_else(|_| "127.0.0.1:19092".into())
}

fn client(settings: &[(&str, &str)]) -> ClientConfig {
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", brokers());
    config.extend(settings.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())));
    config
}

fn administer<T>(work: impl AsyncFnOnce(AdminClient<DefaultClientContext>) -> T) -> Result<T> {
    Ok(tokio::runtime::Builder::new_current_thread().build()?.block_on(work(client(&[]).create()?)))
}

fn delete(topic: &str) {
    if let Err(error) =
        administer(async |admin| admin.delete_topics(&[topic], &AdminOptions::new()).await)
    {
        eprintln!("cannot delete {topic}: {error}");
    }
}

/// The most resident memory that a running process has had.
pub fn peak_bytes(pid: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kibibytes: f64 = status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0)
}

fn new_name() -> String {
    format!("bench-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros())
}

pub struct Topic {
    pub name: String,
    partitions: i32,
}

impl Topic {
    pub fn new(partitions: i32) -> Result<Self> {
        let name = new_name();
        let new = NewTopic::new(&name, partitions, TopicReplication::Fixed(1));
        administer(async |admin| admin.create_topics([&new], &AdminOptions::new()).await)??;
        sleep(Duration::from_millis(200));
        Ok(Self { name, partitions })
    }

    pub fn filled(rows: impl Iterator<Item = Row>) -> Result<Self> {
        let topic = Self::new(6)?;
        let mut sender = topic.sender()?;
        rows.into_iter().try_for_each(|row| sender.send(&row))?;
        sender.flush()?;
        Ok(topic)
    }

    pub fn sender(&self) -> Result<RowProducer<'_>> {
        let settings = [("enable.idempotence", "true"), ("partitioner", "murmur2_random")];
        Ok(RowProducer {
            topic: &self.name,
            producer: client(&settings).create()?,
            time: (i64::MIN, String::new()),
            message: Vec::new(),
        })
    }

    /// Reads all partitions from the start, without librdkafka's long default waits.
    pub fn consumer(&self, more: &[(&str, &str)]) -> Result<BaseConsumer> {
        let settings = [
            ("group.id", "bench"),
            ("enable.auto.commit", "false"),
            ("fetch.queue.backoff.ms", "10"),
            ("fetch.wait.max.ms", "20"),
        ];
        let consumer: BaseConsumer = client(&[&settings, more].concat()).create()?;
        let mut all = TopicPartitionList::new();
        all.add_partition_range(&self.name, 0, self.partitions - 1);
        all.set_all_offsets(Offset::Offset(0))?;
        consumer.assign(&all)?;
        Ok(consumer)
    }
}

impl Drop for Topic {
    fn drop(&mut self) {
        delete(&self.name);
    }
}

/// Sends rows as `convoy replay` does.
pub struct RowProducer<'a> {
    topic: &'a str,
    producer: ThreadedProducer<DefaultProducerContext>,
    time: (i64, String),
    message: Vec<u8>,
}

impl RowProducer<'_> {
    pub fn send(&mut self, Row { id, time, lon, lat }: &Row) -> Result<()> {
        if self.time.0 != *time {
            self.time = (*time, jiff::Timestamp::from_second(*time)?.to_string());
        }
        self.message.clear();
        write!(
            self.message,
            r#"{{"id":"{id}","time":"{}","lon":{lon},"lat":{lat}}}"#,
            self.time.1
        )?;
        self.send_message(Some(id), &self.message)
    }

    pub fn send_message(&self, key: Option<&str>, payload: &[u8]) -> Result<()> {
        while self.producer.in_flight_count() > MOST_IN_FLIGHT {
            sleep(Duration::from_millis(1));
        }
        let record = BaseRecord { key, ..BaseRecord::to(self.topic).payload(payload) };
        Ok(self.producer.send(record).map_err(|(error, _)| error)?)
    }

    pub fn flush(&self) -> Result<()> {
        Ok(self.producer.flush(TIMEOUT)?)
    }
}

/// A group of its own on some input, and the process that runs it.
pub struct Daemon<'a> {
    input: &'a Topic,
    pub output: Topic,
    binary: &'a str,
    group: String,
    address: String,
    child: Option<Child>,
}

impl<'a> Daemon<'a> {
    pub fn new(input: &'a Topic) -> Result<Self> {
        Self::of(BINARY, input)
    }

    pub fn of(binary: &'a str, input: &'a Topic) -> Result<Self> {
        Ok(Self {
            input,
            binary,
            output: Topic::new(1)?,
            group: new_name(),
            address: String::new(),
            child: None,
        })
    }

    pub fn start(&mut self, flags: &str) -> Result<()> {
        self.address = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
        let (Self { input, output, group, address, .. }, (m, k, e)) = (&*self, QUERY);
        let words = format!(
            "run -m {m} -k {k} -e {e} --brokers {} --input-topic {} --output-topic {} --group {group} \
             --listen {address} --log-level warn -X group.instance.id=bench {flags}",
            brokers(),
            input.name,
            output.name
        );
        self.child = Some(Command::new(self.binary).args(words.split_whitespace()).spawn()?);
        Ok(())
    }

    pub fn wait(&mut self) -> Result<()> {
        ensure!(self.child.take().context("not running")?.wait()?.success(), "the daemon failed");
        Ok(())
    }

    pub fn kill(&mut self) -> Result<()> {
        let Some(mut child) = self.child.take() else { return Ok(()) };
        child.kill()?;
        Ok(child.wait().map(drop)?)
    }

    /// The time of its whole process: joining the group and the last snapshot too.
    pub fn time_to_end(&mut self, flags: &str) -> Result<Duration> {
        let began = Instant::now();
        self.start(&format!("--stop-at-end {flags}"))?;
        self.wait()?;
        Ok(began.elapsed())
    }

    /// Kills it when there is the most to read again, of the input's `count` reports.
    pub fn seconds_to_restore(&mut self, count: usize) -> Result<f64> {
        self.start("")?;
        self.await_metric("reports_total", KILL_AFTER_REPORTS.min(count) as f64)?;
        self.kill()?;
        let began = Instant::now();
        self.start("")?;
        self.await_metric("restore_seconds_count", 1.0)?;
        Ok(began.elapsed().as_secs_f64())
    }

    /// The most memory that it has had, from its start through its last snapshot.
    pub fn peak_bytes_to_a_clean_stop(&mut self) -> Result<f64> {
        let pid = self.child.as_ref().context("not running")?.id();
        ensure!(Command::new("kill").arg(pid.to_string()).status()?.success(), "cannot stop it");
        let peak = || {
            let bytes = peak_bytes(pid);
            sleep(Duration::from_millis(2));
            bytes
        };
        let bytes = std::iter::from_fn(peak).last().context("this needs Linux's /proc")?;
        self.wait()?;
        Ok(bytes)
    }

    pub fn metric(&self, name: &str) -> Result<f64> {
        self.sum_of_series(&format!("convoy_{name}"))
    }

    pub fn cpu_seconds(&self) -> Result<f64> {
        self.sum_of_series("process_cpu_seconds_total")
    }

    fn sum_of_series(&self, prefix: &str) -> Result<f64> {
        let mut stream = TcpStream::connect(&self.address)?;
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
        let mut text = String::new();
        stream.read_to_string(&mut text)?;
        let series = text.lines().filter(|line| line.starts_with(prefix));
        Ok(series.filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok()).sum())
    }

    /// Waits for as long as the metric keeps growing.
    pub fn await_metric(&self, name: &str, at_least: f64) -> Result<()> {
        let (mut grown_at, mut most) = (Instant::now(), 0.0);
        while grown_at.elapsed() < TIMEOUT {
            match self.metric(name) {
                Ok(value) if value >= at_least => return Ok(()),
                Ok(value) if value > most => (grown_at, most) = (Instant::now(), value),
                _ => {}
            }
            sleep(Duration::from_millis(50));
        }
        Err(anyhow!("{name} never reached {at_least}"))
    }
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        let _ = self.kill();
        delete(&format!("{}-state", self.group));
    }
}
