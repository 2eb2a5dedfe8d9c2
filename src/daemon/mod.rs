//! The daemon: reports from one Kafka topic, convoy events to another. See `docs/daemon.md`.

mod admission;
mod assignment;
mod control;
mod detection;
mod event_time;
mod failure;
mod group;
mod heap;
mod kafka;
mod logging;
mod metrics;
mod service;
mod settings;
mod state;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{info, warn};

pub(crate) use admission::Rules;
pub(crate) use kafka::{Connection, keep_openssl_at_exit};
pub(crate) use logging::{LogFormat, start_log};
pub(crate) use service::Service;
pub(crate) use settings::{Guarantee, Scope, Settings, StartAt};

use crate::live::LivePage;

use failure::Transient;
use group::Membership;
use kafka::{Cluster, Lookout, Source};
use logging::Throttle;
use metrics::Metrics;
use state::{Store, require_new_group};

/// What all detections of this instance use.
struct Shared {
    settings: Arc<Settings>,
    cluster: Arc<Cluster>,
    lookout: Lookout,
    partitions_at_start: usize,
    membership: Membership,
    metrics: Arc<Metrics>,
    live: LivePage,
}

/// Runs until a signal, a lasting failure or, if asked, the end of the input.
pub(crate) fn run(settings: Settings, service: &Service) -> Result<()> {
    let settings = Arc::new(settings);
    info!(version = env!("CARGO_PKG_VERSION"), brokers = %settings.connection, group = settings.group, "starting");
    heap::keep_large_blocks_apart();
    service.metrics.show_limits(&settings.options.limits);
    let cluster = Arc::new(Cluster::new(&settings)?);
    let waiting = Throttle::new();
    let lookout = loop {
        if service.is_stopping() {
            return Ok(());
        }
        service.roster.pulse.beat();
        match prepare(&settings, &cluster) {
            Ok(lookout) => break lookout,
            Err(cause) if !cause.is::<Transient>() => return Err(cause),
            Err(cause) if waiting.admit() => warn!("{cause:#}; still trying"),
            Err(_) => {}
        }
        std::thread::sleep(Duration::from_millis(500));
    };
    let shared = Arc::new(Shared {
        partitions_at_start: lookout.latest().offsets.len(),
        lookout,
        membership: Membership::join(&settings, &service.roster)?,
        settings,
        cluster,
        metrics: service.metrics.clone(),
        live: service.live.clone(),
    });
    let outcome = group::supervise(&shared, service);
    let stopped = service.roster.stop_all();

    // Dropping the consumer leaves the group, and waits for the brokers without a deadline.
    let leaving = std::thread::Builder::new().name("leave".into()).spawn(|| drop(shared))?;
    let deadline = Instant::now() + Duration::from_secs(3);
    while !leaving.is_finished() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(10));
    }
    outcome.and(stopped)
}

fn prepare(settings: &Settings, cluster: &Arc<Cluster>) -> Result<Lookout> {
    cluster.reach()?;
    cluster.provide(cluster.input_partitions()?)?;
    if settings.verify_compaction {
        cluster.require_compaction()?;
    }
    // A standby with the wrong settings must fail now, not when it is needed.
    Store::peek(settings, 0)?;
    Lookout::start(cluster.clone())
}

/// Goes through the checks of a start without changing anything, and tells what it finds.
pub(crate) fn check(
    settings: Settings,
    mut found: impl FnMut(&str, String) -> Result<()>,
) -> Result<()> {
    let settings = Arc::new(settings);
    let cluster = Cluster::new(&settings)?;
    cluster.reach()?;
    let partitions = cluster.input_partitions()?;
    found(&settings.input_topic, format!("{partitions} partition(s)"))?;
    for topic in cluster.needed(partitions) {
        let state = match cluster.inspect(&topic)? {
            0 => "will be created".into(),
            count if count < topic.partitions => {
                format!("will grow to {} partitions", topic.partitions)
            }
            count => format!("{count} partition(s)"),
        };
        found(topic.name, state)?;
    }
    let saved = cluster.partitions(&settings.state_topic)?.unwrap_or(0) as i32;
    if saved > 0 {
        cluster.require_compaction()?;
    }
    let input = Source::new(&settings, &settings.input_topic, partitions)?;
    for detection in 0..settings.detections(partitions) as i32 {
        let published = if detection < saved { Store::peek(&settings, detection)? } else { None };
        let state = match published {
            Some(events) => format!("resumes after {events} published events"),
            None => {
                require_new_group(
                    &settings,
                    &input,
                    settings.partitions_of(detection, partitions),
                )?;
                "starts from nothing".into()
            }
        };
        found(&format!("detection {detection}"), state)?;
    }
    Ok(())
}
