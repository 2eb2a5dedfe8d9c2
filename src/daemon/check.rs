//! Goes through the checks of a start without changing anything on the brokers.

use anyhow::Result;

use super::kafka::Cluster;
use super::preflight::Preflight;
use super::settings::Settings;
use super::state::{StateReader, require_new_group};
use super::topics::Topics;

/// Calls `found` with the name and the condition of each topic and each detection.
pub(crate) fn check(
    settings: &Settings,
    mut found: impl FnMut(&str, String) -> Result<()>,
) -> Result<()> {
    let cluster = &Cluster::new(&settings.connection)?;
    let topics = Topics { settings, cluster };
    cluster.reach(&settings.input_topic)?;
    Preflight::pass(settings, std::slice::from_ref(&settings.input_topic))?.report(&mut found)?;
    let partitions = topics.input_partitions()?;
    found(&settings.input_topic, format!("{partitions} partition(s)"))?;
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
    }
    let input = settings.consumer(&settings.input_topic, partitions)?;
    for detection in 0..settings.detections(partitions) as i32 {
        let published = if detection < state_partitions {
            StateReader::peek(settings, detection)?
        } else {
            None
        };
        let condition = match published {
            Some(events) => format!("resumes after {events} published events"),
            None => {
                require_new_group(settings, &input, settings.partitions_of(detection, partitions))?;
                "starts from nothing".into()
            }
        };
        found(&format!("detection {detection}"), condition)?;
    }
    Ok(())
}
