//! From the stored types to the live ones, refusing the values that `checks` does.

use anyhow::Result;

use super::checks::{Checked, count, duration, offset, report_time, require, watermark};
use super::format_1::{
    CoordinatesV1, FixChainV1, HeldStartV1, ManifestV1, MessageCopyV1, SnapshotChunksV1,
    SpeedCheckV1, SpeedFilterV1, TravelGateV1,
};
use super::format_2::{InputTopicV2, ManifestV2};
use super::format_3::{
    AdmissionV3, EncounterFiguresV3, InputPartitionV3, JournalEntryV3, OpenV3, PublishedV3,
    RulesV3, StartedV3,
};
use super::manifest::{InputTopic, Manifest, SnapshotChunks};
use super::published::Published;
use crate::daemon::admission::{
    Admission, AdmissionRules, InputPartition, JournalEntry, MessageCopies, MessageCopy,
};
use crate::daemon::settings::Identity;
use crate::engine::{EncounterFigures, Event};
use crate::geometry::Coordinates;
use crate::input::{FixChain, SpeedCheck, SpeedFilter};
use crate::journeys::Selection;
use crate::output::gate::{Gate, HeldStart};
use crate::support::time::{Millis, UnixTime};
use crate::time::{Decision, EventTime, Lateness, Marks, SavedTime, TimeSettings};

pub(super) fn manifest(stored: ManifestV2<'_>) -> Checked<Manifest> {
    let ManifestV2 { records: stored, inputs, gap_labels, stopped_with } = stored;
    let input = |InputTopicV2 { name, id, first_partitions }| InputTopic {
        name: name.to_owned(),
        id,
        first_partitions,
    };
    Ok(Manifest {
        inputs: inputs.into_iter().map(input).collect(),
        gap_labels: gap_labels.into_iter().map(str::to_owned).collect(),
        decoder_hash: stopped_with,
        ..records(stored)?
    })
}

pub(super) fn records(stored: ManifestV1<'_>) -> Checked<Manifest> {
    let ManifestV1 {
        identity,
        first_offset,
        snapshot,
        journal_start,
        journal_end,
        digest,
        published,
    } = stored;
    require(journal_start <= journal_end, "the start of the journal")?;
    let identity = identity.into_iter().map(|(flag, value)| (flag.to_owned(), value.to_owned()));
    Ok(Manifest {
        identity: Identity(identity.collect()),
        first_offset,
        snapshot: snapshot
            .map(|SnapshotChunksV1 { count, checksum }| SnapshotChunks { count, checksum }),
        journal: journal_start..count(journal_end)?,
        digest,
        published: count(published)?,
        ..Manifest::default()
    })
}

pub(super) fn journal_entry(stored: JournalEntryV3) -> Checked<JournalEntry> {
    Ok(match stored {
        JournalEntryV3::Rules(stored) => JournalEntry::Rules(rules(stored)?),
        JournalEntryV3::Coordinates(stored) => JournalEntry::Coordinates(coordinates(stored)),
        JournalEntryV3::Seek { partition, offset: next } => {
            JournalEntry::Seek { partition, offset: offset(next)? }
        }
        JournalEntryV3::Read { partition, last } => {
            JournalEntry::Read { partition, last: offset(last)? }
        }
        JournalEntryV3::Clock(time) => {
            JournalEntry::Time(Decision::Clock(UnixTime(report_time(time)?)))
        }
        JournalEntryV3::Advance { vouched, present, watermark: time, is_capped } => {
            let (vouched, present, watermark) =
                (watermark(vouched)?, watermark(present)?, watermark(time)?);
            JournalEntry::Time(Decision::Advance(Marks {
                vouched: UnixTime(vouched),
                present: UnixTime(present),
                watermark: UnixTime(watermark),
                is_capped,
            }))
        }
        JournalEntryV3::FleetReported => JournalEntry::Time(Decision::FleetReported),
        JournalEntryV3::Finish => JournalEntry::Time(Decision::Finish),
        JournalEntryV3::Restart(time) => {
            JournalEntry::Time(Decision::Restart(UnixTime(watermark(time)?)))
        }
        JournalEntryV3::Journeys(piece) => JournalEntry::Journeys(piece),
        JournalEntryV3::Published(piece) => JournalEntry::Published(piece),
    })
}

fn rules(stored: RulesV3) -> Checked<AdmissionRules> {
    let RulesV3 { lateness, max_lateness, max_ahead, max_gap, max_speed } = stored;
    let time = TimeSettings {
        lateness: lateness
            .map(duration)
            .transpose()?
            .map(Millis)
            .map_or(Lateness::Auto, Lateness::Fixed),
        max_lateness: Millis(duration(max_lateness)?),
        max_ahead: Millis(duration(max_ahead)?),
        max_gap: Millis(duration(max_gap)?),
    };
    Ok(AdmissionRules { time, max_speed })
}

pub(super) fn add_published(stored: PublishedV3<'_>, published: &mut Published) -> Checked<()> {
    let (id, time) = (u64::from_le_bytes(stored.id), report_time(stored.time)?);
    let (started, encounter) = match stored.open {
        OpenV3::Nothing => (None, None),
        OpenV3::Convoy(started) => (Some(started), None),
        OpenV3::Encounter(started, figures) => {
            require(started.members.len() == 2, "the size of an encounter")?;
            (Some(started), Some(encounter_figures(figures)))
        }
    };
    let started = started.map(|started| {
        let StartedV3 { members, start, ticks, start_position, position, distance } = started;
        Ok(Event {
            id,
            members: members.into_iter().map(Into::into).collect(),
            start: report_time(start)?,
            confirmed: time,
            end: None,
            ticks,
            start_position,
            position,
            distance,
            formation: None,
            encounter,
        })
    });
    published.add((id, stored.is_end), time, started.transpose()?);
    Ok(())
}

pub(super) fn encounter_figures(stored: EncounterFiguresV3) -> Box<EncounterFigures> {
    let EncounterFiguresV3 { min_distance, mean_distance, mean_speed, reports } = stored;
    Box::new(EncounterFigures { min_distance, mean_distance, mean_speed, reports })
}

fn coordinates(stored: CoordinatesV1) -> Coordinates {
    match stored {
        CoordinatesV1::LonLat => Coordinates::LonLat,
        CoordinatesV1::Planar => Coordinates::Planar,
    }
}

pub(super) fn admission((stored, time): (AdmissionV3<'_>, SavedTime<'_>)) -> Result<Admission> {
    let (AdmissionRules { time: settings, max_speed }, coordinates) =
        (rules(stored.rules)?, stored.coordinates.map(coordinates));
    let time = EventTime::restore(time, settings, coordinates)?;
    let partitions = stored.partitions.into_iter().map(input_partition);
    let partitions: Vec<_> = partitions.collect::<Checked<_>>()?;
    require(partitions.len() == time.partition_count(), "the number of partitions")?;
    // The consumer could not read a partition twice.
    let mut numbers: Vec<_> = partitions.iter().map(|input| input.partition).collect();
    numbers.sort_unstable();
    require(numbers.is_sorted_by(|a, b| a < b), "a partition's number")?;
    Ok(Admission { time, max_speed, coordinates, partitions, is_unfinished: stored.is_unfinished })
}

fn input_partition(stored: InputPartitionV3<'_>) -> Checked<InputPartition> {
    let mut copies = MessageCopies::default();
    stored.copies.into_iter().for_each(|(offset, copy)| copies.keep(offset, || message_copy(copy)));
    Ok(InputPartition {
        partition: stored.partition,
        next_offset: offset(stored.next_offset)?,
        copies,
        speed_filter: stored.speed_filter.map(speed_filter).transpose()?,
        speed_filter_swept: UnixTime(watermark(stored.speed_filter_swept)?),
        digest: stored.digest,
    })
}

fn message_copy(stored: MessageCopyV1<'_>) -> MessageCopy {
    let MessageCopyV1 { key, payload, headers, truncated } = stored;
    let owned = |bytes: Option<&[u8]>| bytes.map(<[u8]>::to_vec);
    MessageCopy {
        key: owned(key),
        payload: owned(payload),
        headers: headers.into_iter().map(|(name, value)| (name.to_owned(), owned(value))).collect(),
        truncated,
    }
}

fn speed_filter(stored: SpeedFilterV1<'_>) -> Checked<SpeedFilter> {
    let SpeedFilterV1 { max_speed, max_silence, objects } = stored;
    let chain = |FixChainV1 { time, place, length }| FixChain { time, place, length };
    let objects = objects.into_iter().map(|SpeedCheckV1 { id, accepted, rival }| {
        (id.into(), SpeedCheck { accepted: chain(accepted), rival: rival.map(chain) })
    });
    Ok(SpeedFilter { max_speed, max_silence: duration(max_silence)?, objects: objects.collect() })
}

pub(super) fn travel_gate(stored: TravelGateV1) -> Gate {
    let TravelGateV1 { min_travel, held } = stored;
    let start = |HeldStartV1 { id, ticks, position, distance }| {
        (id, HeldStart { ticks, position, distance, encounter: None })
    };
    let held = held.into_iter().map(start).collect();
    Gate { held, ..Gate::new(Selection::by_travel(min_travel)) }
}
