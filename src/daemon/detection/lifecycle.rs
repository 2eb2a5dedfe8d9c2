//! Restores a detection, runs its three threads, and starts again after a failure.
//!
//! There is one way to recover. After any failure that may pass, everything in memory is dropped
//! and the detection is restored from its last commit, just as after a crash.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use crossbeam_channel::bounded;
use tracing::{Span, info, warn};

use super::batches::{CHANNEL_CAPACITY, ReceiverGone};
use super::context::DetectionContext;
use super::detect_thread::DetectThread;
use super::polling::Poller;
use super::publish_thread::PublishThread;
use super::read_thread::ReadThread;
use super::transaction::Committer;
use crate::daemon::admission::Admission;
use crate::daemon::control::Control;
use crate::daemon::failure::Transient;
use crate::daemon::instance::Instance;
use crate::daemon::kafka::OutputProducer;
use crate::daemon::state::{StateReader, decode_snapshot, require_new_group};

/// These make a pause of a second, or two heartbeats, before a new attempt. If a new owner has
/// fenced us, that gives the group time to tell us so, before we would fence the new owner in turn.
const RECOVERY_POLLS: usize = 20;
const RECOVERY_POLL: Duration = Duration::from_millis(50);

/// Returns when told to stop, at the end of the input if that was asked for, or on a lasting
/// failure.
pub(in crate::daemon) fn run(
    instance: &Instance,
    detection: i32,
    control: &Arc<Control>,
) -> Result<()> {
    loop {
        let outcome = attempt(instance, detection, control);
        let was_restored = control.is_restored();
        let cause = match outcome {
            Err(cause) if cause.is::<Transient>() => cause,
            outcome => return outcome,
        };
        if control.is_stopping() {
            return if was_restored { Err(cause) } else { Ok(()) };
        }
        control.set_restored(false);
        warn!("{cause:#}; going back to the last commit");
        instance.metrics.recoveries.inc();
        for _ in 0..RECOVERY_POLLS {
            if control.fail_if_stopping().is_err() {
                return Ok(());
            }
            thread::sleep(RECOVERY_POLL);
        }
    }
}

fn attempt(instance: &Instance, detection: i32, control: &Arc<Control>) -> Result<()> {
    let settings = &instance.settings;
    let context = DetectionContext {
        instance,
        detection,
        control,
        began: Instant::now(),
        snapshot_under_way: &AtomicBool::new(false),
    };

    // This fences the last owner, so it must come before the state is read.
    let id = settings.transactional_id(detection);
    let (state, others) = (&settings.state_topic, settings.published_topics());
    let producer =
        OutputProducer::open(&settings.connection, id.as_deref(), state, &others, control)?;
    let mut saved = StateReader::load(settings, &instance.cluster, detection, control)?;
    saved.writer.fit_chunks(producer.record_room(state));
    let partitions = settings.partitions_of(detection, instance.end_offsets.latest().offsets.len());
    let consumer = settings.consumer(&settings.input_topic, partitions.len())?;
    if saved.is_missing {
        require_new_group(settings, &consumer, partitions)?;
    }

    let snapshot = saved.snapshot.as_ref().map(decode_snapshot).transpose()?;
    let (input_sender, input_batches) = bounded(CHANNEL_CAPACITY);
    let (output_sender, output_batches) = bounded(CHANNEL_CAPACITY);
    let detect =
        DetectThread::new(context, snapshot.as_ref(), saved.writer.published(), output_sender)?;
    let admission = snapshot.map_or_else(Admission::new, |snapshot| snapshot.admission);
    // These bytes are as large as the engine's state, and would otherwise be kept for good.
    drop(saved.snapshot);
    let digest = saved.writer.digest();
    let committer = Committer {
        context,
        producer,
        group: consumer.group_metadata()?,
        reset_label: saved.reset_label,
    };
    let publish = PublishThread::new(context, committer, saved.writer);
    let mut read =
        ReadThread::new(context, Poller::new(context, consumer, admission)?, input_sender);

    thread::scope(|scope| {
        let detect = spawn(scope, "detect", || detect.run(input_batches))?;
        let publish = spawn(scope, "publish", || publish.run(output_batches))?;
        let read_outcome = read.replay(&saved.journal, digest).and_then(|()| read.run());
        drop(read);
        let join = |thread: thread::ScopedJoinHandle<'_, _>| {
            thread.join().unwrap_or_else(|_| Err(anyhow!("a thread panicked")))
        };
        let failures =
            [read_outcome, join(detect), join(publish)].into_iter().filter_map(Result::err);
        // One failure ends all three threads. Report a lasting one if there is any, and the
        // others' `ReceiverGone` last of all.
        failures
            .min_by_key(|failure| (failure.is::<ReceiverGone>(), failure.is::<Transient>()))
            .map_or(Ok(()), Err)
    })?;
    info!("committed and stopped");
    Ok(())
}

fn spawn<'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> Result<()> + Send + 'scope,
) -> std::io::Result<thread::ScopedJoinHandle<'scope, Result<()>>> {
    let span = Span::current();
    thread::Builder::new().name(name.into()).spawn_scoped(scope, move || span.in_scope(work))
}
