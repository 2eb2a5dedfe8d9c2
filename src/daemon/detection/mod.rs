//! Runs one detection: restores it, and then reads, detects and publishes on three threads.
//!
//! There is one way to recover. After any failure that may pass, all that is in memory is dropped
//! and the detection is restored from its last commit, just as after a crash.

mod detect_thread;
mod polling;
mod publish_thread;
mod read_thread;
mod replay;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use crossbeam_channel::{SendTimeoutError, Sender, bounded};
use tracing::{Span, info, warn};

use super::Shared;
use super::admission::Intake;
use super::control::Control;
use super::failure::Transient;
use super::kafka::{Sink, Source};
use super::state::{Snapshot, Store, damaged, require_new_group};
use detect_thread::Detecting;
use publish_thread::Publishing;
use read_thread::Reading;

/// Steps and batches that may wait between two threads. A slow output soon slows the input.
const QUEUE: usize = 4;

/// What the threads of a detection have in common.
#[derive(Clone, Copy)]
struct Session<'a> {
    shared: &'a Shared,
    detection: i32,
    control: &'a Control,
    began: Instant,
    /// From when a snapshot is asked for until it is current.
    snapshot_under_way: &'a AtomicBool,
}

/// The next thread has ended, and will say why.
#[derive(Debug, thiserror::Error)]
#[error("the detection was cut short")]
struct CutShort;

/// Returns when told to stop, at the end of the input if that was asked for, or on a lasting failure.
pub(super) fn run(shared: &Shared, detection: i32, control: &Arc<Control>) -> Result<()> {
    loop {
        let outcome = attempt(shared, detection, control);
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
        shared.metrics.recoveries.inc();
        // If a new owner has fenced us, the group tells us so meanwhile.
        for _ in 0..20 {
            if control.keep_starting().is_err() {
                return Ok(());
            }
            thread::sleep(Duration::from_millis(50));
        }
    }
}

fn attempt(shared: &Shared, detection: i32, control: &Arc<Control>) -> Result<()> {
    let settings = &*shared.settings;
    let session = Session {
        shared,
        detection,
        control,
        began: Instant::now(),
        snapshot_under_way: &AtomicBool::new(false),
    };

    let sink = Sink::open(settings, detection, control)?;
    let saved = Store::load(settings, &shared.cluster, detection, control)?;
    let partitions = settings.partitions_of(detection, shared.lookout.latest().offsets.len());
    let source = Source::new(settings, &settings.input_topic, partitions.len())?;
    if saved.is_missing {
        require_new_group(settings, &source, partitions)?;
    }

    let snapshot: Option<Snapshot<'_>> =
        saved.snapshot.as_deref().map(postcard::from_bytes).transpose().map_err(damaged)?;
    let intake = snapshot
        .as_ref()
        .map_or_else(|| Ok(Intake::new()), |snapshot| postcard::from_bytes(snapshot.intake))
        .map_err(damaged)?;
    let (steps, steps_out) = bounded(QUEUE);
    let (batches, batches_out) = bounded(QUEUE);
    let detecting = Detecting::new(
        session,
        snapshot.as_ref(),
        intake.coordinates(),
        saved.ledger.published(),
        batches,
    )?;
    drop(saved.snapshot);
    let digest = saved.ledger.digest();
    let publishing =
        Publishing::new(session, sink, source.group()?, saved.ledger, saved.reset_label);
    let mut reading = Reading::new(session, source, intake, steps)?;

    thread::scope(|scope| {
        let detecting = spawn(scope, "detect", || detecting.run(steps_out))?;
        let publishing = spawn(scope, "publish", || publishing.run(batches_out))?;
        let read = reading.replay(&saved.journal, digest).and_then(|()| reading.run());
        drop(reading);
        let join = |thread: thread::ScopedJoinHandle<'_, _>| {
            thread.join().unwrap_or_else(|_| Err(anyhow!("a thread panicked")))
        };
        let failures =
            [read, join(detecting), join(publishing)].into_iter().filter_map(Result::err);
        // A lasting failure counts before one that may pass, and that before its echo.
        failures
            .min_by_key(|failure| (failure.is::<CutShort>(), failure.is::<Transient>()))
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

/// Waits for room, and calls `meanwhile` now and then.
fn hand_over<T>(to: &Sender<T>, mut item: T, mut meanwhile: impl FnMut()) -> Result<()> {
    loop {
        match to.send_timeout(item, Duration::from_millis(250)) {
            Ok(()) => return Ok(()),
            Err(SendTimeoutError::Timeout(unsent)) => item = unsent,
            Err(SendTimeoutError::Disconnected(_)) => return Err(CutShort.into()),
        }
        meanwhile();
    }
}
