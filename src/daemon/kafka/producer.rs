//! Writes records in commits: transactions, or else batches that the brokers have confirmed.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;

use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};
use rdkafka::{Message, TopicPartitionList};

use super::Logger;
use crate::daemon::control::Control;
use crate::daemon::failure::KafkaOutcome;
use crate::daemon::{Guarantee, Settings};

struct Deliveries {
    state_topic: String,
    state_offset: AtomicI64,
    failure: OnceLock<(String, KafkaError)>,
}

impl ProducerContext for Logger<Deliveries> {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        match result {
            Ok(message) if message.topic() == self.inner.state_topic => {
                self.inner.state_offset.fetch_max(message.offset(), Relaxed);
            }
            Ok(_) => {}
            Err((error, message)) => {
                self.inner.failure.get_or_init(|| (message.topic().to_owned(), error.clone()));
            }
        }
    }
}

pub(in crate::daemon) struct Sink {
    producer: BaseProducer<Logger<Deliveries>>,
    transactional: bool,
    control: Arc<Control>,
}

impl Sink {
    /// With transactions, this fences the detection's last owner and settles what it left open.
    pub fn open(settings: &Settings, detection: i32, control: &Arc<Control>) -> Result<Self> {
        let transactional = settings.guarantee == Guarantee::ExactlyOnce;
        let id = format!("{}-{detection}", settings.group);
        let defaults = [
            ("linger.ms", "2"),
            ("compression.codec", "lz4"),
            // As Java's clients do.
            ("partitioner", "murmur2_random"),
            ("queue.buffering.max.kbytes", "65536"),
        ];
        let required: &[_] = if transactional {
            &[("transactional.id", &*id)]
        } else {
            &[("acks", "all"), ("max.in.flight", "1")]
        };
        let deliveries = Deliveries {
            state_topic: settings.state_topic.clone(),
            state_offset: AtomicI64::new(0),
            failure: OnceLock::new(),
        };
        let producer = settings
            .connection
            .create(&settings.connection.config(&defaults, required), Logger::with(deliveries))?;
        let sink = Self { producer, transactional, control: control.clone() };
        if transactional {
            sink.persist(
                "start transactions",
                |wait| sink.producer.init_transactions(wait),
                Control::keep_starting,
            )?;
        }
        Ok(sink)
    }

    pub fn begin(&self) -> Result<()> {
        if self.transactional {
            self.producer.begin_transaction().doing("begin a transaction")?;
        }
        Ok(())
    }

    pub fn send(&self, mut record: BaseRecord<'_, [u8], [u8]>) -> Result<()> {
        loop {
            match self.producer.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(Code::QueueFull), unsent)) => record = unsent,
                Err((error, unsent)) => {
                    return Err(error).doing(&format!("write to {}", unsent.topic));
                }
            }
            self.flush()?;
        }
    }

    /// The group is named without a member, so a rebalance elsewhere aborts nothing. The
    /// transactional id does the fencing.
    pub fn send_offsets(
        &self,
        offsets: &TopicPartitionList,
        group: &ConsumerGroupMetadata,
    ) -> Result<()> {
        let send = |wait| self.producer.send_offsets_to_transaction(offsets, group, wait);
        self.persist("commit offsets", send, Control::keep_going)
    }

    /// Waits until all that was sent is confirmed. The producer's own `flush` waits in steps of 100 ms.
    pub fn flush(&self) -> Result<()> {
        while self.producer.in_flight_count() > 0 {
            self.control.keep_going()?;
            let before = self.producer.in_flight_count();
            self.serve();
            if self.producer.in_flight_count() == before {
                std::thread::sleep(Duration::from_micros(500));
            }
        }
        match self.producer.context().inner.failure.get() {
            Some((topic, error)) => Err(error.clone()).doing(&format!("write to {topic}")),
            None => Ok(()),
        }
    }

    pub fn commit(&self) -> Result<()> {
        self.flush()?;
        if self.transactional {
            self.persist(
                "commit",
                |wait| self.producer.commit_transaction(wait),
                Control::keep_going,
            )?;
        }
        Ok(())
    }

    pub fn serve(&self) {
        self.producer.poll(Duration::ZERO);
    }

    /// The offset of the last record confirmed in the state topic.
    pub fn state_offset(&self) -> i64 {
        self.producer.context().inner.state_offset.load(Relaxed)
    }

    fn persist(
        &self,
        action: &str,
        attempt: impl Fn(Duration) -> KafkaResult<()>,
        go_on: fn(&Control) -> Result<()>,
    ) -> Result<()> {
        loop {
            match attempt(Duration::from_secs(2)) {
                Err(KafkaError::Transaction(error)) if error.is_retriable() => {
                    go_on(&self.control)?
                }
                outcome => return outcome.doing(action),
            }
            self.producer.poll(Duration::from_millis(10));
        }
    }
}
