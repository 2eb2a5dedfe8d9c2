//! Keeps asking the brokers where the input ends.
//!
//! Silence proves nothing: the reader may be busy or cut off. A partition is known to be at its end
//! only as of a moment at which the brokers said so.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::Cluster;

const INTERVAL: Duration = Duration::from_millis(250);

/// A longer wait between answers means that the brokers, or this process, were away.
const LONGEST_GAP: Duration = Duration::from_secs(3);

pub(in crate::daemon) struct Ends {
    /// By partition.
    pub offsets: Vec<i64>,
    pub as_of: Instant,
    /// The brokers have answered without a gap since then.
    pub since: Instant,
}

impl Ends {
    pub fn is_fresh(&self) -> bool {
        self.as_of.elapsed() < LONGEST_GAP
    }
}

pub(in crate::daemon) struct Lookout(Arc<Mutex<Arc<Ends>>>);

impl Lookout {
    pub fn start(cluster: Arc<Cluster>) -> Result<Self> {
        let as_of = Instant::now();
        let ends = Ends { offsets: cluster.input_ends()?, as_of, since: as_of };
        let latest = Arc::new(Mutex::new(Arc::new(ends)));
        let shared = Arc::downgrade(&latest);
        std::thread::Builder::new()
            .name("lookout".into())
            .spawn(move || watch(&cluster, &shared))?;
        Ok(Self(latest))
    }

    pub fn latest(&self) -> Arc<Ends> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

fn watch(cluster: &Cluster, latest: &Weak<Mutex<Arc<Ends>>>) {
    while let Some(latest) = latest.upgrade() {
        std::thread::sleep(INTERVAL);
        let as_of = Instant::now();
        if let Ok(offsets) = cluster.input_ends() {
            let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
            let since = if latest.is_fresh() { latest.since } else { as_of };
            *latest = Arc::new(Ends { offsets, as_of, since });
        }
    }
}
