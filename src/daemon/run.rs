//! The daemon's main thread: waits for the brokers, joins the group, and supervises the detections.

use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{error, info, info_span, warn};

use super::failure::Transient;
use super::group::{Membership, require_no_other_query};
use super::instance::Instance;
use super::kafka::{Cluster, EndOffsetWatcher};
use super::logging::Throttle;
use super::preflight::{Preflight, name_missing_rights};
use super::reload::Reloader;
use super::service::Service;
use super::settings::Settings;
use super::standing_log::StandingLog;
use super::state::StateReader;
use super::topics::Topics;
use super::{detection, heap};
use crate::live::InputStatus;

/// Between attempts to reach the brokers at the start. A signal is noticed just as soon.
const START_RETRY: Duration = Duration::from_millis(500);

/// How long leaving the group may take. With the last commit, a stop still ends within the 30 s
/// that Kubernetes allows.
const LEAVE_TIMEOUT: Duration = Duration::from_secs(3);
/// Short enough to add nothing noticeable to a stop.
const LEAVE_POLL: Duration = Duration::from_millis(10);

/// How often the live page gets the input's status, which is more often than it asks.
const STATUS_INTERVAL: Duration = Duration::from_millis(500);

/// Runs until a signal, a lasting failure or, if asked, the end of the input.
pub(crate) fn run(settings: Settings, service: &Service) -> Result<()> {
    info!(version = env!("CARGO_PKG_VERSION"), brokers = %settings.connection, group = settings.group, "starting");
    heap::keep_large_blocks_apart();
    service.metrics.engine.show_limits(&settings.options.limits);
    let cluster = Arc::new(Cluster::new(&settings.connection)?);
    let warnings = Throttle::new();
    let end_offsets = loop {
        if service.is_stopping() {
            return Ok(());
        }
        service.detections.liveness.mark_alive();
        match prepare(&settings, &cluster) {
            Ok(end_offsets) => break end_offsets,
            Err(cause) => tolerate_transient(cause, &warnings)?,
        }
        std::thread::sleep(START_RETRY);
    };
    let looks = settings.journey_topic.is_some() && !settings.stop_at_end;
    let instance = Arc::new(Instance {
        look_thread: looks.then(detection::look_thread).transpose()?,
        reloader: Reloader::new(settings.clone(), service.metrics.clone(), service.live.clone()),
        partitions_at_start: end_offsets.latest().partition_counts(),
        end_offsets,
        membership: Membership::join(&settings, &service.detections)?,
        settings,
        cluster,
        metrics: service.metrics.clone(),
        standing_log: StandingLog::new(),
        live: service.live.clone(),
    });
    let outcome = supervise(&instance, service);
    service.live.show_stopping();
    let stopped = service.detections.stop_all();
    service.metrics.log_totals();
    let outcome =
        outcome.and(stopped).map_err(|cause| name_missing_rights(cause, &instance.settings));

    // Dropping the consumer leaves the group, and waits for the brokers without a deadline.
    let leaving = std::thread::Builder::new().name("leave".into()).spawn(|| drop(instance))?;
    let deadline = Instant::now() + LEAVE_TIMEOUT;
    while !leaving.is_finished() && Instant::now() < deadline {
        std::thread::sleep(LEAVE_POLL);
    }
    outcome
}

fn prepare(settings: &Settings, cluster: &Arc<Cluster>) -> Result<EndOffsetWatcher> {
    let topics = Topics { settings, cluster };
    cluster.reach(&settings.input_topics[0])?;
    let preflight = Preflight::pass(settings)?;
    topics.create_missing(&topics.input_partitions()?)?;
    preflight.finish()?;
    if settings.verify_compaction {
        topics.require_compaction()?;
    }
    // A standby with the wrong settings must fail now, not when it is needed.
    StateReader::peek(settings, 0)?;
    require_no_other_query(settings)?;
    EndOffsetWatcher::start(cluster.clone(), settings.input_topics.clone())
}

/// Logs a failure that may pass, and returns any other.
fn tolerate_transient(cause: anyhow::Error, warnings: &Throttle) -> Result<()> {
    if !cause.is::<Transient>() {
        return Err(cause);
    }
    if warnings.allows() {
        warn!("{cause:#}; still trying");
    }
    Ok(())
}

/// Keeps the running detections in step with the group, until it is time to stop.
fn supervise(instance: &Arc<Instance>, service: &Service) -> Result<()> {
    let Instance { settings, cluster, metrics, reloader, .. } = &**instance;
    let detections = &service.detections;
    let mut input_partitions = instance.partitions_at_start.clone();
    let (mut role, mut shown) = (detections.role(), Instant::now());
    let (warnings, reminders) = (Throttle::new(), Throttle::new());
    let input_status = |role| InputStatus {
        broken_files: reloader.faults(),
        are_brokers_away: metrics.brokers_up.get() == 0,
        ..metrics.input_status(role, settings.rules.time.max_ahead)
    };
    while !service.is_stopping() && !detections.are_done() {
        detections.liveness.mark_alive();
        let ends = instance.end_offsets.latest();
        ends.denial.get().map_or(Ok(()), |denial| Err(denial.clone()))?;
        metrics.brokers_up.set(ends.is_fresh().into());
        let polled = instance.membership.poll().and_then(|()| {
            let counts = ends.partition_counts();
            if settings.detections(&counts) > settings.detections(&input_partitions) {
                Topics { settings, cluster }.create_missing(&counts)?;
                input_partitions = counts;
            }
            Ok(())
        });
        polled.or_else(|cause| tolerate_transient(cause, &warnings))?;

        match service.take_hangup() {
            true => reloader.reload(),
            false => reloader.poll(),
        }
        let takeover = Once::new();
        detections.reconcile(settings.detections(&input_partitions), |number, control| {
            takeover.call_once(|| reloader.reload());
            let instance = instance.clone();
            let work = move || {
                info_span!("detection", number)
                    .in_scope(|| detection::run(&instance, number, &control))
            };
            std::thread::Builder::new().name("read".into()).spawn(work)
        })?;

        let stopped = detections.stopped_by_gaps();
        metrics.stopped_detections.set(stopped.len() as i64);
        if let Some((number, cause)) =
            stopped.first().filter(|_| !detections.are_done() && reminders.allows())
        {
            error!(
                stopped = stopped.len(),
                "detection {number} has stopped, and the others go on: {cause}"
            );
        }

        let was = std::mem::replace(&mut role, detections.role());
        if role != was {
            info!(role = role.name(), "new role");
        }
        if role != was || shown.elapsed() >= STATUS_INTERVAL {
            instance.live.show_input(input_status(role));
            shown = Instant::now();
        }
    }
    instance.live.show_input(input_status(role));
    Ok(())
}
