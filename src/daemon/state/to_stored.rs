//! From the live types to the stored ones.
//!
//! Each live type is taken apart without `..`, so a new field or variant does not compile until
//! someone has decided how it is stored.

use std::ops::Range;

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
use super::published::Key;
use crate::daemon::admission::{
    Admission, AdmissionRules, InputPartition, JournalEntry, MessageCopy,
};
use crate::daemon::settings::Identity;
use crate::engine::{EncounterFigures, Event};
use crate::geometry::Coordinates;
use crate::input::{FixChain, SpeedCheck, SpeedFilter};
use crate::output::gate::{Gate, HeldStart};
use crate::time::{Decision, Lateness, Marks, TimeSettings};

pub(super) fn manifest(live: &Manifest) -> ManifestV2<'_> {
    let &Manifest {
        identity: Identity(ref identity),
        first_offset,
        snapshot,
        journal: Range { start, end },
        digest,
        published,
        ref inputs,
        ref gap_labels,
        decoder_hash: stopped_with,
        is_of_old_format: _,
    } = live;
    let records = ManifestV1 {
        identity: identity.iter().map(|(flag, value)| (&**flag, &**value)).collect(),
        first_offset,
        snapshot: snapshot
            .map(|SnapshotChunks { count, checksum }| SnapshotChunksV1 { count, checksum }),
        journal_start: start,
        journal_end: end,
        digest,
        published,
    };
    let inputs = inputs.iter().map(|&InputTopic { ref name, id, first_partitions }| InputTopicV2 {
        name,
        id,
        first_partitions,
    });
    let gap_labels = gap_labels.iter().map(String::as_str).collect();
    ManifestV2 { records, inputs: inputs.collect(), gap_labels, stopped_with }
}

pub(super) fn journal_entry(live: JournalEntry) -> JournalEntryV3 {
    match live {
        JournalEntry::Rules(live) => JournalEntryV3::Rules(rules(live)),
        JournalEntry::Coordinates(live) => JournalEntryV3::Coordinates(coordinates(live)),
        JournalEntry::Seek { partition, offset } => JournalEntryV3::Seek { partition, offset },
        JournalEntry::Read { partition, last } => JournalEntryV3::Read { partition, last },
        JournalEntry::Time(Decision::Clock(time)) => JournalEntryV3::Clock(time.0),
        JournalEntry::Time(Decision::Advance(Marks { vouched, present, watermark, is_capped })) => {
            JournalEntryV3::Advance {
                vouched: vouched.0,
                present: present.0,
                watermark: watermark.0,
                is_capped,
            }
        }
        JournalEntry::Time(Decision::FleetReported) => JournalEntryV3::FleetReported,
        JournalEntry::Time(Decision::Finish) => JournalEntryV3::Finish,
        JournalEntry::Time(Decision::Restart(watermark)) => JournalEntryV3::Restart(watermark.0),
        JournalEntry::Journeys(piece) => JournalEntryV3::Journeys(piece),
        JournalEntry::Published(piece) => JournalEntryV3::Published(piece),
    }
}

fn rules(AdmissionRules { time, max_speed }: AdmissionRules) -> RulesV3 {
    let TimeSettings { lateness, max_lateness, max_ahead, max_gap } = time;
    let lateness = if let Lateness::Fixed(lateness) = lateness { Some(lateness) } else { None };
    RulesV3 {
        lateness: lateness.map(|it| it.0),
        max_lateness: max_lateness.0,
        max_ahead: max_ahead.0,
        max_gap: max_gap.0,
        max_speed,
    }
}

pub(super) fn published((id, is_end): Key, time: i64, started: Option<&Event>) -> PublishedV3<'_> {
    let open = started.map_or(OpenV3::Nothing, |event| {
        let Event { start, ticks, start_position, position, distance, .. } = *event;
        let started = StartedV3 {
            members: event.members().collect(),
            start,
            ticks,
            start_position,
            position,
            distance,
        };
        match &event.encounter {
            Some(figures) => OpenV3::Encounter(started, encounter_figures(figures)),
            None => OpenV3::Convoy(started),
        }
    });
    PublishedV3 { id: id.to_le_bytes(), is_end, time, open }
}

pub(super) fn encounter_figures(live: &EncounterFigures) -> EncounterFiguresV3 {
    let &EncounterFigures { min_distance, mean_distance, mean_speed, reports } = live;
    EncounterFiguresV3 { min_distance, mean_distance, mean_speed, reports }
}

fn coordinates(live: Coordinates) -> CoordinatesV1 {
    match live {
        Coordinates::LonLat => CoordinatesV1::LonLat,
        Coordinates::Planar => CoordinatesV1::Planar,
    }
}

/// The rule of time saves its own state.
pub(super) fn admission(live: &Admission) -> AdmissionV3<'_> {
    let &Admission {
        time: _,
        max_speed: _,
        coordinates: of_reports,
        ref partitions,
        is_unfinished,
    } = live;
    AdmissionV3 {
        rules: rules(live.rules()),
        coordinates: of_reports.map(coordinates),
        partitions: partitions.iter().map(input_partition).collect(),
        is_unfinished,
    }
}

fn input_partition(live: &InputPartition) -> InputPartitionV3<'_> {
    let &InputPartition {
        partition,
        next_offset,
        ref copies,
        ref speed_filter,
        speed_filter_swept,
        digest,
    } = live;
    InputPartitionV3 {
        partition,
        next_offset,
        copies: copies
            .by_offset
            .iter()
            .map(|(&offset, copy)| (offset, message_copy(copy)))
            .collect(),
        speed_filter: speed_filter.as_ref().map(self::speed_filter),
        speed_filter_swept: speed_filter_swept.0,
        digest,
    }
}

fn message_copy(live: &MessageCopy) -> MessageCopyV1<'_> {
    let &MessageCopy { ref key, ref payload, ref headers, truncated } = live;
    MessageCopyV1 {
        key: key.as_deref(),
        payload: payload.as_deref(),
        headers: headers.iter().map(|(name, value)| (&**name, value.as_deref())).collect(),
        truncated,
    }
}

fn speed_filter(live: &SpeedFilter) -> SpeedFilterV1<'_> {
    let &SpeedFilter { max_speed, max_silence, ref objects } = live;
    let chain = |FixChain { time, place, length }| FixChainV1 { time, place, length };
    let objects = objects.iter().map(|(id, &SpeedCheck { accepted, rival })| SpeedCheckV1 {
        id,
        accepted: chain(accepted),
        rival: rival.map(chain),
    });
    SpeedFilterV1 { max_speed, max_silence, objects: objects.collect() }
}

pub(super) fn travel_gate(live: &Gate) -> TravelGateV1 {
    let (min_travel, held) = (live.selection.min_travel, &live.held);
    let start = |(&id, &HeldStart { ticks, position, distance, encounter: _ })| HeldStartV1 {
        id,
        ticks,
        position,
        distance,
    };
    TravelGateV1 { min_travel, held: held.iter().map(start).collect() }
}
