//! Decodes the newest messages of the input, so that `check` shows whether the settings can read them.

use anyhow::Result;

use super::failure::refusal;
use super::kafka::TopicReader;
use super::preflight::NOT_CONFIRMED;
use super::settings::Settings;
use crate::geometry::Coordinates;
use crate::input::{self, DegreesWatch, Topic, Unusable, misread_length};
use crate::output::json::Time;

/// Says how the newest message of `topic` is read, or refuses one that cannot be. Routine messages,
/// such as those without a position, are passed over.
pub(super) fn describe(settings: &Settings, topic: &str) -> Result<String> {
    let (reader, mut decoder) =
        (TopicReader::open(settings.connection.clone(), topic)?, settings.decoder.clone());
    let (mut newest, mut routine, mut degrees) = (None, None, DegreesWatch::default());
    let mut last_fixes = foldhash::HashMap::default();
    for (partition, range) in reader.partitions().iter().enumerate() {
        let mut last = None;
        let read = reader.read_around(partition, range.offsets.end, &mut |offset, message| {
            input::prepare(&mut decoder, message)?;
            let mut own = None;
            decoder.decode(message, |outcome| match outcome {
                Ok(report) => {
                    let (fix, [x, y]) = ((report.time, report.position), report.position);
                    if report.coordinates == Coordinates::Planar {
                        degrees.add(last_fixes.insert(report.id.to_owned(), fix), fix);
                    }
                    own = Some(Ok(format!("{:?} at {x}, {y} at {}", report.id, Time(report.time))));
                }
                Err(skipped) if skipped.reason.is_unreadable() => {
                    _ = own.get_or_insert(Err(skipped))
                }
                Err(skipped) => routine = Some(skipped),
            });
            last = own.map(|own| (message.timestamp, partition, offset, own)).or(last.take());
            Ok(())
        });
        read.map_err(
            |cause| if cause.is::<Unusable>() { refusal(cause.to_string()) } else { cause },
        )?;
        newest = newest.into_iter().chain(last).max_by_key(|&(timestamp, ..)| timestamp);
    }
    let layout = decoder.first_layout();
    if let (Some(true), Some(length), Some(layout)) =
        (degrees.verdict(0), &settings.length_in_doubt, layout)
    {
        return Err(refusal(misread_length(length, &layout.flags_for_degrees())));
    }
    match (newest, routine) {
        (Some((.., Ok(report))), _) => Ok(format!(
            "{report}, read as with {}",
            layout.map(|it| it.flags()).unwrap_or_default()
        )),
        (Some((_, partition, offset, Err(skipped))), _) => Err(refusal(format!(
            "the newest message of {topic}, in partition {partition} at offset {offset}, cannot be read: {skipped}"
        ))),
        (None, Some(skipped)) => {
            Ok(format!("{NOT_CONFIRMED}: none of the last ones gives a report ({skipped})"))
        }
        (None, None) => Ok("there is none yet".into()),
    }
}
