//! Goes through the checks of a start without changing anything on the brokers.

use anyhow::Result;

use super::gaps::Gaps;
use super::group::require_no_other_query;
use super::kafka::{Cluster, EndOffsets};
use super::newest_message;
use super::preflight::Preflight;
use super::settings::Settings;
use super::state::{LoadedState, Origin, StateReader, require_new_group};
use super::topics::Topics;

/// Calls `found` with the name and the condition of each topic and each detection.
pub(crate) fn check(
    settings: &Settings,
    mut found: impl FnMut(&str, String) -> Result<()>,
) -> Result<()> {
    let cluster = &Cluster::new(&settings.connection)?;
    let topics = Topics { settings, cluster };
    cluster.reach(&settings.input_topics[0])?;
    Preflight::pass(settings)?.report(&mut found)?;
    if let Some(address) = settings.decoder.check_registry()? {
        found("schema registry", format!("{address} answers"))?;
    }
    let partitions = &topics.input_partitions()?;
    for (topic, count) in settings.input_topics.iter().zip(partitions) {
        found(topic, format!("{count} partition(s)"))?;
    }
    for topic in topics.required(partitions) {
        let condition = match topics.inspect(&topic)? {
            0 => "will be created".into(),
            count if count < topic.partitions => {
                format!("will grow to {} partitions", topic.partitions)
            }
            count => format!("{count} partition(s)"),
        };
        found(topic.name, condition)?;
    }
    let state_partitions = cluster.partition_count(&settings.state_topic)?.unwrap_or(0) as i32;
    if state_partitions > 0 {
        topics.require_compaction()?;
        require_no_other_query(settings)?;
    }
    let input = settings.consumer(1)?;
    for detection in 0..settings.detections(partitions) as i32 {
        let saved =
            (detection < state_partitions).then(|| StateReader::inspect(settings, detection));
        let condition = match saved.transpose()? {
            Some(saved) if saved.origin == Origin::Saved => resumption(settings, cluster, &saved)?,
            Some(saved) if saved.origin == Origin::Reset => {
                "will be reset, and starts from nothing".into()
            }
            _ => {
                require_new_group(
                    settings,
                    &input,
                    &settings.partitions_of(detection, partitions),
                )?;
                "starts from nothing".into()
            }
        };
        found(&format!("detection {detection}"), condition)?;
    }
    for topic in settings.input_topics.iter() {
        found("newest message", newest_message::describe(settings, topic)?)?;
    }
    Ok(())
}

/// Fails if the input that a restore needs is gone.
fn resumption(settings: &Settings, cluster: &Cluster, saved: &LoadedState) -> Result<String> {
    let LoadedState { writer, stored, .. } = saved;
    let ends = EndOffsets::ask(cluster, &settings.input_topics)?;
    let gaps = Gaps::find(settings, cluster, &ends, writer.inputs(), &stored.decode()?)?;
    gaps.require_accepted(settings, writer.gap_labels())?;
    let past =
        if gaps.is_empty() { String::new() } else { format!(", past a gap: {}", gaps.causes()) };
    Ok(format!("resumes after {} published events{past}", writer.published()))
}
