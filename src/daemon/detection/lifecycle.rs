//! Restores a detection, runs its three threads, and starts again after a failure.
//!
//! There is one way to recover. After any failure that may pass, everything in memory is dropped
//! and the detection is restored from its last commit, just as after a crash. A change of the
//! query or of a file takes effect in the same way, by a restore.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use crossbeam_channel::bounded;
use tracing::{Span, info, warn};

use super::aircraft::AircraftFound;
use super::batches::{CHANNEL_CAPACITY, ReceiverGone};
use super::context::DetectionContext;
use super::detect_thread::{DetectThread, Restore};
use super::polling::Poller;
use super::publish_thread::PublishThread;
use super::read_thread::{ReadThread, Reloaded};
use super::reset::last_messages;
use super::search_change::{SearchChange, Step};
use super::transaction::{Committer, Transaction};
use crate::daemon::admission::{Admission, AdmissionRules, JournalEntry};
use crate::daemon::control::Control;
use crate::daemon::failure::{OtherReports, Transient, refusal};
use crate::daemon::gaps::Gaps;
use crate::daemon::instance::Instance;
use crate::daemon::kafka::{EndOffsets, OutputProducer, TopicReader};
use crate::daemon::settings::{Settings, StartAt};
use crate::daemon::state::{
    InputTopic, LoadedState, Origin, SavedDetection, StateReader, require_new_group,
};
use crate::engine;
use crate::input::{self, Decoder, HeightField, Topic, Unusable};
use crate::journeys::AlertRules;
use crate::time::{Lateness, TimeSettings};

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
    let mut aircraft = None;
    loop {
        let outcome = attempt(instance, detection, control, aircraft.as_ref(), false).or_else(|cause| {
            cause.downcast::<OtherReports>().and_then(|cause| {
                warn!("{cause}, so the events of that stretch are published again, and some may be repeats");
                attempt(instance, detection, control, aircraft.as_ref(), true)
            })
        });
        let was_restored = control.is_restored();
        let cause = match outcome {
            Err(cause) if cause.is::<AircraftFound>() => {
                aircraft = cause.downcast().ok().map(|AircraftFound(heights)| heights);
                continue;
            }
            Err(cause) if cause.is::<Reloaded>() && control.is_stopping() => return Ok(()),
            Err(cause) if cause.is::<Reloaded>() => continue,
            Err(cause) if cause.is::<Transient>() => cause,
            Err(cause) if matches!(cause.downcast_ref(), Some(engine::Error::Limit { .. })) => {
                return Err(anyhow!(
                    "{cause:#}. You can also leave out what caused this with --where or with the \
                     other settings that describe messages"
                ));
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

/// `aircraft` are the heights that an earlier attempt has found.
/// With `may_repeat`, it does not go by the count of published events in state of an old format.
fn attempt(
    instance: &Instance,
    detection: i32,
    control: &Arc<Control>,
    aircraft: Option<&HeightField>,
    may_repeat: bool,
) -> Result<()> {
    let (settings, cluster) = (&*instance.reloader.settings(), &instance.cluster);
    let (began, attributes) = (Instant::now(), &settings.attributes());

    // This fences the last owner, so it must come before the state is read.
    let id = settings.transactional_id(detection);
    let (state, others) = (&settings.state_topic, settings.published_topics());
    let producer =
        OutputProducer::open(&settings.connection, id.as_deref(), state, &others, control)?;
    let LoadedState { mut writer, stored, dropped, labels, origin } =
        StateReader::load(settings, cluster, detection, control)?;
    writer.fit_chunks(producer.record_room(state));
    let ends = EndOffsets::ask(cluster, &settings.input_topics)?;
    let partitions = settings.partitions_of(detection, &ends.partition_counts());
    let consumer = settings.consumer(partitions.len())?;
    if origin == Origin::Missing {
        require_new_group(settings, &consumer, &partitions)?;
    }

    let mut saved = stored.decode()?;
    saved.restore_attributes(attributes)?;
    let is_new = stored.coordinates().or(saved.admission.coordinates).is_none();
    let SearchChange { mut decoder, searches, step, is_unsaved } =
        SearchChange::plan(settings, &instance.reloader, (&stored, &saved), aircraft)?;
    if let Step::GoOn(identity) = &step {
        writer.set_identity(identity.clone());
    }
    let [_, search] = &searches;
    let mut rules = AlertRules { query: search.query, ..settings.rules_with(attributes) };
    rules.selection.min_travel = search.min_travel;
    let context = DetectionContext {
        settings,
        metrics: &instance.metrics,
        live: &instance.live,
        look_thread: instance.look_thread.as_ref(),
        detection,
        control,
        rules: &rules,
        attributes,
        began,
        snapshot_under_way: &AtomicBool::new(false),
        snapshot_bytes: &AtomicUsize::new(0),
    };
    let gaps = Gaps::find(settings, cluster, &ends, writer.inputs(), &saved)?;
    gaps.require_accepted(settings, writer.gap_labels())?;
    let old_partitions = old_partitions(instance, detection, origin)?;
    let inputs = inputs_now(settings, &ends, writer.inputs(), &old_partitions);
    writer.set_inputs(inputs.clone(), settings.accept_gap.as_ref());
    if !gaps.is_empty() {
        gaps.step_over(&mut saved);
    }
    if may_repeat {
        take_all_within_watermarks(&mut saved);
    }
    let (digest, is_counted) = (stored.digest(), saved.published.unnamed > 0);
    let is_replaced = is_unsaved || !gaps.is_empty();
    if is_replaced {
        writer.replace_by_next_snapshot();
    }
    let has_other_decoder =
        stored.decoder_hash().is_some_and(|hash| hash != settings.decoder_hash());
    let first = dropped.map_or_else(Transaction::default, |it| last_messages(&it, settings));

    let (input_sender, input_batches) = bounded(CHANNEL_CAPACITY);
    let (output_sender, output_batches) = bounded(CHANNEL_CAPACITY);
    let is_of_old_format = stored.is_of_old_format();
    let restore = Restore { searches, has_other_decoder, is_of_old_format, may_repeat };
    let detect = DetectThread::new(context, &mut saved, restore, output_sender)?;
    context.snapshot_bytes.store(saved.engine.len(), Relaxed);
    let SavedDetection { admission, journal, .. } = saved;
    // Its bytes are as large as the engine's state, and would otherwise be kept for good.
    drop(stored);
    preview(&mut decoder, settings, &admission, &partitions)?;
    let (membership, group) = (&instance.membership, consumer.group_metadata()?);
    let committer = Committer { context, membership, producer, group, labels };
    let publish = PublishThread::new(context, committer, &instance.standing_log, writer, first);
    let poller = Poller::new(context, instance, consumer, admission, decoder, is_new)?;
    let mut read = ReadThread::new(context, poller, input_sender);

    thread::scope(|scope| {
        let detect = spawn(scope, "detect", || detect.run(input_batches))?;
        let publish = spawn(scope, "publish", || publish.run(output_batches))?;
        let read_outcome = read.replay(&journal).and_then(|()| {
            match read.poller.admission.digest() == digest || may_repeat {
                true => {}
                false if is_counted => return Err(OtherReports.into()),
                false => warn!("{OtherReports}; going on with those, and repeating no event"),
            }
            if let Step::WindUp { ends_convoys } = step {
                return read.wind_up(ends_convoys);
            }
            read.begin(&old_partitions, is_replaced)?;
            read.run(&inputs)
        });
        drop(read);
        first_failure(read_outcome, [detect, publish])
    })?;
    info!("committed and stopped");
    Ok(())
}

/// Shows a decoder that learns from its topic the messages around where each partition is read from.
fn preview(
    decoder: &mut Decoder,
    settings: &Settings,
    admission: &Admission,
    partitions: &[i32],
) -> Result<()> {
    for name in settings.input_topics.iter() {
        if !decoder.learns_from_topic() {
            break;
        }
        let topic = TopicReader::open(settings.connection.clone(), name)?;
        for &number in partitions {
            let (own, partition) = settings.input_topics.locate(number);
            let Some(range) = topic.partitions().get(partition as usize).filter(|_| own == name)
            else {
                continue;
            };
            let saved = admission.index_of(number).map(|it| admission.partitions[it].next_offset);
            let is_from_start = settings.start_at == StartAt::Earliest;
            let offset = saved.unwrap_or(if is_from_start {
                range.offsets.start
            } else {
                range.offsets.end
            });
            input::preview(decoder, &topic, partition as usize, offset).map_err(
                |cause| match cause.is::<Unusable>() {
                    true => refusal(cause.to_string()),
                    false => Transient(format!("{cause:#}")).into(),
                },
            )?;
        }
    }
    Ok(())
}

/// Has a restore drop no report that the journal's watermarks allow, so that it loses none which
/// another release has used.
fn take_all_within_watermarks(saved: &mut SavedDetection<'_>) {
    let widen = |time: TimeSettings| {
        let max_lateness = time.max_lateness.max(time.most_lateness());
        TimeSettings { lateness: Lateness::Auto, max_lateness, ..time }
    };
    saved.published.unnamed = 0;
    saved.admission.time.set_settings(widen(*saved.admission.time.settings()));
    for entry in &mut saved.journal {
        if let JournalEntry::Rules(AdmissionRules { time, .. }) = entry {
            *time = widen(*time);
        }
    }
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

/// One failure ends all three threads. This gives a lasting one if there is any, and the others'
/// `ReceiverGone` only if nothing else has failed.
pub(super) fn first_failure(
    own: Result<()>,
    others: [thread::ScopedJoinHandle<'_, Result<()>>; 2],
) -> Result<()> {
    let others = others.map(|it| it.join().unwrap_or_else(|_| Err(anyhow!("a thread panicked"))));
    let failures = [own].into_iter().chain(others).filter_map(Result::err);
    let rank =
        |it: &anyhow::Error| (it.is::<Reloaded>(), it.is::<ReceiverGone>(), it.is::<Transient>());
    failures.min_by_key(rank).map_or(Ok(()), Err)
}

pub(super) fn spawn<'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> Result<()> + Send + 'scope,
) -> std::io::Result<thread::ScopedJoinHandle<'scope, Result<()>>> {
    let span = Span::current();
    thread::Builder::new().name(name.into()).spawn_scoped(scope, move || span.in_scope(work))
}
