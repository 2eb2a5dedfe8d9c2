//! Restores a detection, runs its three threads, and starts again after a failure.
//!
//! There is one way to recover. After any failure that may pass, everything in memory is dropped
//! and the detection is restored from its last commit, just as after a crash.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use crossbeam_channel::bounded;
use tracing::{Span, info, warn};

use super::alerts::SavedJourneys;
use super::batches::{CHANNEL_CAPACITY, ReceiverGone};
use super::context::DetectionContext;
use super::detect_thread::{DetectThread, Room};
use super::polling::Poller;
use super::publish_thread::PublishThread;
use super::read_thread::ReadThread;
use super::transaction::Committer;
use crate::daemon::admission::Admission;
use crate::daemon::control::Control;
use crate::daemon::failure::{Transient, Unreplayable};
use crate::daemon::gaps::Gaps;
use crate::daemon::instance::Instance;
use crate::daemon::kafka::{EndOffsets, OutputProducer};
use crate::daemon::settings::{Settings, StartAt};
use crate::daemon::state::{
    InputTopic, LoadedState, Origin, StateReader, decode_snapshot, require_new_group, take_journeys,
};
use crate::engine;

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
        let outcome = attempt(instance, detection, control, Purpose::Detect).or_else(|cause| {
            match cause.is::<Unreplayable>() && instance.settings.accept_gap.is_some() {
                true => attempt(instance, detection, control, Purpose::DetectWithoutJournal),
                false => Err(cause),
            }
        });
        let was_restored = control.is_restored();
        let cause = match outcome {
            Err(cause) if cause.is::<Transient>() => cause,
            Err(cause) if matches!(cause.downcast_ref(), Some(engine::Error::Limit { .. })) => {
                control.set_restored(false);
                return Err(match attempt(instance, detection, control, Purpose::Save) {
                    Ok(()) => anyhow!(
                        "{cause:#}. The state is saved, so you can also leave out what caused this \
                         with --where or with the other settings that describe messages"
                    ),
                    Err(_) => cause,
                });
            }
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

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Detect,
    /// For when the journal has been found not to fit the input, and `--accept-gap` is set.
    DetectWithoutJournal,
    /// Takes a snapshot of the last commit after a limit has stopped the detection. The next start
    /// then reads nothing again, and so may decode messages in another way.
    Save,
}

fn attempt(
    instance: &Instance,
    detection: i32,
    control: &Arc<Control>,
    purpose: Purpose,
) -> Result<()> {
    let Instance { settings, cluster, .. } = instance;
    let decoder = settings.decoder.anew()?;
    let context = DetectionContext {
        instance,
        detection,
        control,
        attributes: &decoder.attributes().clone(),
        began: Instant::now(),
        snapshot_under_way: &AtomicBool::new(false),
        snapshot_bytes: &AtomicUsize::new(0),
    };

    // This fences the last owner, so it must come before the state is read.
    let id = settings.transactional_id(detection);
    let (state, others) = (&settings.state_topic, settings.published_topics());
    let producer =
        OutputProducer::open(&settings.connection, id.as_deref(), state, &others, control)?;
    let LoadedState { mut writer, snapshot: bytes, mut journal, labels, origin } =
        StateReader::load(settings, cluster, detection, control)?;
    writer.fit_chunks(producer.record_room(state));
    let ends = EndOffsets::ask(cluster, &settings.input_topics)?;
    let partitions = settings.partitions_of(detection, &ends.partition_counts());
    let consumer = settings.consumer(partitions.len())?;
    if origin == Origin::Missing {
        require_new_group(settings, &consumer, &partitions)?;
    }

    let mut snapshot = bytes.as_ref().map(decode_snapshot).transpose()?;
    snapshot.iter().try_for_each(|snapshot| snapshot.restore_attributes(context.attributes))?;
    let journeys = take_journeys(snapshot.as_ref(), &mut journal);
    let had_journal = !journal.is_empty();
    let mut gaps =
        Gaps::find((settings, cluster, &ends), writer.inputs(), snapshot.as_ref(), &journal)?;
    if purpose == Purpose::DetectWithoutJournal {
        gaps.add_spoilt_journal();
    }
    gaps.require_accepted(settings, writer.gap_labels())?;
    let old_partitions = old_partitions(instance, detection, origin)?;
    let inputs = inputs_now(settings, &ends, writer.inputs(), &old_partitions);
    let mut digest = writer.digest();
    if gaps.is_empty() {
        writer.set_inputs(inputs.clone(), settings.accept_gap.as_ref());
    } else {
        let counts = (writer.published(), settings.alerts.min_travel);
        digest = gaps.step_over((&mut snapshot, &mut journal), counts).unwrap_or(digest);
        writer.set_inputs_with_snapshot(inputs.clone(), settings.accept_gap.clone());
    }
    let room = match (purpose, writer.stopped_with()) {
        (Purpose::Save, _) => Room::Unlimited,
        (_, Some(hash)) if hash != settings.decoder_hash => Room::BeyondSaved,
        _ => Room::Usual,
    };
    if purpose == Purpose::Save {
        writer.set_stopped_with(settings.decoder_hash);
    }

    let journeys = SavedJourneys {
        bytes: journeys,
        is_engine_lost: had_journal && journal.is_empty(),
        watermark: snapshot.as_ref().map_or(i64::MIN, |it| it.admission.common.watermark),
    };

    let (input_sender, input_batches) = bounded(CHANNEL_CAPACITY);
    let (output_sender, output_batches) = bounded(CHANNEL_CAPACITY);
    let detect = DetectThread::new(
        context,
        (snapshot.as_ref(), journeys),
        writer.published(),
        room,
        output_sender,
    )?;
    context.snapshot_bytes.store(snapshot.as_ref().map_or(0, |it| it.engine.len()), Relaxed);
    let admission = snapshot.map_or_else(Admission::new, |snapshot| snapshot.admission);
    // These bytes are as large as the engine's state, and would otherwise be kept for good.
    drop(bytes);
    let committer = Committer { context, producer, group: consumer.group_metadata()?, labels };
    let publish = PublishThread::new(context, committer, writer);
    let mut read =
        ReadThread::new(context, Poller::new(context, consumer, admission, decoder)?, input_sender);

    thread::scope(|scope| {
        let detect = spawn(scope, "detect", || detect.run(input_batches))?;
        let publish = spawn(scope, "publish", || publish.run(output_batches))?;
        let read_outcome = read.replay(&journal, digest).and_then(|()| {
            read.begin(&old_partitions, purpose == Purpose::Save || !gaps.is_empty())?;
            if purpose == Purpose::Save { Ok(()) } else { read.run(&inputs) }
        });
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

/// How many partitions each input topic had when the group began, for a detection that has no
/// state. With `--scope partition`, the first detection knows whether this one's was added later.
fn old_partitions(instance: &Instance, detection: i32, origin: Origin) -> Result<Vec<usize>> {
    if origin == Origin::Saved {
        return Ok(Vec::new());
    }
    let asks_first = detection > 0 && instance.settings.start_at != StartAt::Earliest;
    Ok(match asks_first.then(|| StateReader::peek(&instance.settings, 0)).transpose()?.flatten() {
        Some(inputs) => inputs.iter().map(|input| input.first_partitions as usize).collect(),
        None => instance.partitions_at_start.clone(),
    })
}

fn inputs_now(
    settings: &Settings,
    ends: &EndOffsets,
    saved: &[InputTopic],
    old_partitions: &[usize],
) -> Vec<InputTopic> {
    let input = |(index, name): (usize, &String)| {
        let first = old_partitions.get(index).map(|&count| count as u32);
        let first = first.or(saved.get(index).map(|saved| saved.first_partitions));
        InputTopic {
            name: name.clone(),
            id: ends.topics[index].id,
            first_partitions: first.unwrap_or(0),
        }
    };
    settings.input_topics.iter().enumerate().map(input).collect()
}

fn spawn<'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> Result<()> + Send + 'scope,
) -> std::io::Result<thread::ScopedJoinHandle<'scope, Result<()>>> {
    let span = Span::current();
    thread::Builder::new().name(name.into()).spawn_scoped(scope, move || span.in_scope(work))
}
