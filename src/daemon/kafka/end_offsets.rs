//! Keeps asking the brokers where the input ends.
//!
//! A consumer that gets no messages may be busy or cut off. So a partition counts as read to its
//! end only as of a moment at which the brokers gave that end.

use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::cluster::Cluster;
use super::inputs::InputTopics;
use crate::daemon::failure::Denied;

/// Far shorter than any useful `--idle-after`, and only a few small requests a second.
const ASK_INTERVAL: Duration = Duration::from_millis(250);

/// A longer wait between answers means that the brokers, or this process, were away.
const LONGEST_GAP: Duration = Duration::from_secs(3);

pub(in crate::daemon) struct TopicEnds {
    pub id: Option<[u8; 16]>,
    /// By partition.
    pub offsets: Vec<i64>,
}

pub(in crate::daemon) struct EndOffsets {
    /// In the order of [`InputTopics`].
    pub topics: Vec<TopicEnds>,
    pub as_of: Instant,
    /// The brokers have answered without a gap since then.
    pub answering_since: Instant,
    /// A later request was denied. A consumer that has not fetched yet would never report that.
    pub denial: OnceLock<Denied>,
}

impl EndOffsets {
    pub fn ask(cluster: &Cluster, topics: &InputTopics) -> Result<Self> {
        let as_of = Instant::now();
        let ask = |topic: &String| {
            Ok(TopicEnds { offsets: cluster.end_offsets(topic)?, id: cluster.topic_id(topic)? })
        };
        let topics = topics.iter().map(ask).collect::<Result<_>>()?;
        Ok(Self { topics, as_of, answering_since: as_of, denial: OnceLock::new() })
    }

    /// The end of the partition with this number, if it exists.
    pub fn end(&self, number: i32) -> Option<i64> {
        let (topic, partition) = InputTopics::split(number);
        self.topics.get(topic)?.offsets.get(partition).copied()
    }

    /// How many partitions each topic has.
    pub fn partition_counts(&self) -> Vec<usize> {
        self.topics.iter().map(|topic| topic.offsets.len()).collect()
    }

    pub fn is_fresh(&self) -> bool {
        self.as_of.elapsed() < LONGEST_GAP
    }
}

/// Asks on a thread of its own, until it is dropped.
pub(in crate::daemon) struct EndOffsetWatcher(Arc<Mutex<Arc<EndOffsets>>>);

impl EndOffsetWatcher {
    pub fn start(cluster: Arc<Cluster>, topics: InputTopics) -> Result<Self> {
        let latest = Arc::new(Mutex::new(Arc::new(EndOffsets::ask(&cluster, &topics)?)));
        let weak = Arc::downgrade(&latest);
        std::thread::Builder::new()
            .name("end-offsets".into())
            .spawn(move || watch(&cluster, &topics, &weak))?;
        Ok(Self(latest))
    }

    pub fn latest(&self) -> Arc<EndOffsets> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

fn watch(cluster: &Cluster, topics: &InputTopics, latest: &Weak<Mutex<Arc<EndOffsets>>>) {
    while let Some(latest) = latest.upgrade() {
        std::thread::sleep(ASK_INTERVAL);
        let answer = EndOffsets::ask(cluster, topics).map_err(|cause| cause.downcast::<Denied>());
        let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Err(Ok(denial)) = answer {
            latest.denial.get_or_init(|| denial);
        } else if let Ok(mut ends) = answer {
            if latest.is_fresh() {
                ends.answering_since = latest.answering_since;
            }
            *latest = Arc::new(ends);
        }
    }
}
