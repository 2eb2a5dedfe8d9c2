//! From the live types to the stored ones.
//!
//! Each live type is taken apart without `..`, so a new field or variant does not compile until
//! someone has decided how it is stored.

use std::ops::Range;

use hashbrown::HashMap;

use super::format_1::{
    CoordinatesV1, FixChainV1, HeldStartV1, ManifestV1, MessageCopyV1, RulesV1, SnapshotChunksV1,
    SpeedCheckV1, SpeedFilterV1, TravelGateV1,
};
use super::format_2::{
    AdmissionV2, AgeV2, ClaimV2, ExcursionV2, HeldReportV2, InputPartitionV2, InputTopicV2,
    JournalEntryV2, ManifestV2, ObjectClockV2, PartitionTimeV2, StandingV2, VoteV2,
};
use super::manifest::{InputTopic, Manifest, SnapshotChunks};
use crate::daemon::admission::{
    Admission, AdmissionRules, CommonState, HeldReport, HeldReports, InputPartition, JournalEntry,
    MessageCopy,
};
use crate::daemon::event_time::{
    Age, Claim, Excursion, ObjectClock, PartitionTime, Rounds, Sighting, Standing, Vote,
};
use crate::daemon::settings::Identity;
use crate::geometry::Coordinates;
use crate::input::{FixChain, SpeedCheck, SpeedFilter};
use crate::output::gate::{HeldStart, TravelGate};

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
        stopped_with,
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

pub(super) fn journal_entry(live: &JournalEntry) -> Option<JournalEntryV2> {
    Some(match *live {
        JournalEntry::Rules(live) => JournalEntryV2::Rules(rules(live)),
        JournalEntry::Coordinates(live) => JournalEntryV2::Coordinates(coordinates(live)),
        JournalEntry::Seek { partition, offset } => JournalEntryV2::Seek { partition, offset },
        JournalEntry::Read { partition, last } => JournalEntryV2::Read { partition, last },
        JournalEntry::Advance(watermark) => JournalEntryV2::Advance(watermark),
        JournalEntry::DropHeld { partition, through, after } => {
            JournalEntryV2::DropHeld { partition, through, after }
        }
        JournalEntry::Finish => JournalEntryV2::Finish,
        JournalEntry::TrustTimestamps(trusts) => JournalEntryV2::TrustTimestamps(trusts),
        JournalEntry::Jump { partition, time } => JournalEntryV2::Jump { partition, time },
        JournalEntry::Follow(time) => JournalEntryV2::Follow(time),
        JournalEntry::Rewind { partition, time } => JournalEntryV2::Rewind { partition, time },
        JournalEntry::Restart(watermark) => JournalEntryV2::Restart(watermark),
        JournalEntry::Upgrade => JournalEntryV2::Upgrade,
        JournalEntry::Journeys(ref piece) => JournalEntryV2::Journeys(piece.clone()),
        JournalEntry::Format1 => return None,
    })
}

fn rules(live: AdmissionRules) -> RulesV1 {
    let AdmissionRules { lateness, max_ahead, max_gap, max_speed } = live;
    RulesV1 { lateness, max_ahead, max_gap, max_speed }
}

fn coordinates(live: Coordinates) -> CoordinatesV1 {
    match live {
        Coordinates::LonLat => CoordinatesV1::LonLat,
        Coordinates::Planar => CoordinatesV1::Planar,
    }
}

pub(super) fn admission(live: &Admission) -> AdmissionV2<'_> {
    let &Admission { ref common, ref partitions, is_unfinished, format_1: _ } = live;
    let &CommonState {
        rules: live_rules,
        watermark,
        coordinates: live_coordinates,
        trusts_timestamps,
        unrecorded_before,
    } = common;
    AdmissionV2 {
        rules: rules(live_rules),
        watermark,
        coordinates: live_coordinates.map(coordinates),
        trusts_timestamps,
        unrecorded_before,
        partitions: partitions.iter().map(input_partition).collect(),
        is_unfinished,
    }
}

fn input_partition(live: &InputPartition) -> InputPartitionV2<'_> {
    let &InputPartition {
        partition,
        next_offset,
        ref clock,
        // The rest follows from these.
        held: HeldReports { ref reports, ref copies, earliest: _, copy_bytes: _ },
        ref speed_filter,
        speed_filter_swept,
        digest,
    } = live;
    InputPartitionV2 {
        partition,
        next_offset,
        clock: partition_time(clock),
        held: reports.iter().map(held_report).collect(),
        copies: copies.iter().map(|(&offset, copy)| (offset, message_copy(copy))).collect(),
        speed_filter: speed_filter.as_ref().map(self::speed_filter),
        speed_filter_swept,
        digest,
    }
}

fn partition_time(live: &PartitionTime) -> PartitionTimeV2 {
    let &PartitionTime {
        ref live,
        ref absent,
        absent_kept,
        ref votes,
        landing,
        open_until,
        next_sweep,
        ref used_times,
        count,
        last_in_step,
        last_kept,
        votes_are_delayed,
    } = live;
    let Rounds { ends, heard } = votes.rounds;
    PartitionTimeV2 {
        live: object_clocks(live),
        absent: object_clocks(absent),
        absent_kept: absent_kept as u64,
        time: votes.time,
        moved_by: votes.moved_by,
        round_ends: ends,
        heard_in_round: heard as u64,
        landing,
        open_until,
        next_sweep,
        used_times: used_times.stretches.clone(),
        count,
        last_in_step,
        last_kept,
        votes_are_delayed,
    }
}

fn object_clocks(live: &HashMap<u64, ObjectClock>) -> Vec<ObjectClockV2> {
    let mut objects: Vec<_> = live.iter().map(|(&object, clock)| (object, clock)).collect();
    objects.sort_unstable_by_key(|&(object, _)| object);
    objects.into_iter().map(object_clock).collect()
}

fn object_clock((object, live): (u64, &ObjectClock)) -> ObjectClockV2 {
    let &ObjectClock { time, newest, step, used, seen, claim, standing, vote, age, ref excursion } =
        live;
    let stored_claim = |Claim { time, number }| ClaimV2 { time, number };
    let stored_excursion = |&Excursion { first, latest, seen_at, was_dropped }| ExcursionV2 {
        first: stored_claim(first),
        latest,
        seen_at,
        was_dropped,
    };
    ObjectClockV2 {
        object: object.to_le_bytes(),
        times: (time > i64::MIN).then_some((time, newest)),
        step,
        used,
        seen,
        claim: stored_claim(claim),
        standing: match standing {
            Standing::New => StandingV2::New,
            Standing::Unconfirmed => StandingV2::Unconfirmed,
            Standing::Confirmed => StandingV2::Confirmed,
            Standing::Doubted => StandingV2::Doubted,
        },
        vote: match vote {
            Vote::None => VoteV2::None,
            Vote::Abstains => VoteV2::Abstains,
            Vote::Cast => VoteV2::Cast,
            Vote::Away => VoteV2::Away,
        },
        age: match age {
            Age::Future => AgeV2::Future,
            Age::Fresh => AgeV2::Fresh,
            Age::Old => AgeV2::Old,
        },
        excursion: excursion.as_deref().map(stored_excursion),
    }
}

fn held_report(live: &HeldReport) -> HeldReportV2<'_> {
    let &HeldReport { ref id, sighting, position, offset } = live;
    let Sighting { object: _, time, timestamp, number } = sighting;
    HeldReportV2 { id, time, timestamp, number, position, offset }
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

pub(super) fn travel_gate(live: &TravelGate) -> TravelGateV1 {
    let &TravelGate { min_travel, ref held } = live;
    let start = |(&id, &HeldStart { ticks, position, distance })| HeldStartV1 {
        id,
        ticks,
        position,
        distance,
    };
    TravelGateV1 { min_travel, held: held.iter().map(start).collect() }
}
