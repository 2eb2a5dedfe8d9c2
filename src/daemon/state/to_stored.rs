//! From the live types to the stored ones.
//!
//! Each live type is taken apart without `..`, so a new field or variant does not compile until
//! someone has decided how it is stored.

use std::ops::Range;

use super::format_1::{
    AdmissionV1, CoordinatesV1, FixChainV1, HeldReportV1, HeldReportsV1, HeldStartV1,
    InputPartitionV1, JournalEntryV1, ManifestV1, MessageCopyV1, PartitionTimeV1, RulesV1,
    SnapshotChunksV1, SpeedCheckV1, SpeedFilterV1, TravelGateV1, VoteV1,
};
use super::manifest::{Manifest, SnapshotChunks};
use crate::daemon::admission::{
    Admission, AdmissionRules, CommonState, HeldReport, HeldReports, InputPartition, JournalEntry,
    MessageCopy,
};
use crate::daemon::event_time::{PartitionTime, Vote};
use crate::daemon::settings::Identity;
use crate::geometry::Coordinates;
use crate::input::{FixChain, SpeedCheck, SpeedFilter};
use crate::output::gate::{HeldStart, TravelGate};

pub(super) fn manifest(live: &Manifest) -> ManifestV1<'_> {
    let &Manifest {
        identity: Identity(ref identity),
        first_offset,
        snapshot,
        journal: Range { start, end },
        digest,
        published,
    } = live;
    ManifestV1 {
        identity: identity.iter().map(|(flag, value)| (&**flag, &**value)).collect(),
        first_offset,
        snapshot: snapshot
            .map(|SnapshotChunks { count, checksum }| SnapshotChunksV1 { count, checksum }),
        journal_start: start,
        journal_end: end,
        digest,
        published,
    }
}

pub(super) fn journal_entry(live: &JournalEntry) -> JournalEntryV1 {
    match *live {
        JournalEntry::Rules(live) => JournalEntryV1::Rules(rules(live)),
        JournalEntry::Coordinates(live) => JournalEntryV1::Coordinates(coordinates(live)),
        JournalEntry::Seek { partition, offset } => JournalEntryV1::Seek { partition, offset },
        JournalEntry::Read { partition, last } => JournalEntryV1::Read { partition, last },
        JournalEntry::Advance(watermark) => JournalEntryV1::Advance(watermark),
        JournalEntry::DropHeld { partition, through_vote, after } => {
            JournalEntryV1::DropHeld { partition, through_vote, after }
        }
        JournalEntry::Finish => JournalEntryV1::Finish,
    }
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

pub(super) fn admission(live: &Admission) -> AdmissionV1<'_> {
    let &Admission { ref common, ref partitions, is_unfinished } = live;
    let &CommonState { rules: live_rules, watermark, coordinates: live_coordinates } = common;
    AdmissionV1 {
        rules: rules(live_rules),
        watermark,
        coordinates: live_coordinates.map(coordinates),
        partitions: partitions.iter().map(input_partition).collect(),
        is_unfinished,
    }
}

fn input_partition(live: &InputPartition) -> InputPartitionV1<'_> {
    let &InputPartition {
        partition,
        next_offset,
        ref clock,
        ref held,
        ref speed_filter,
        speed_filter_swept,
        digest,
    } = live;
    InputPartitionV1 {
        partition,
        next_offset,
        clock: partition_time(clock),
        held: held_reports(held),
        speed_filter: speed_filter.as_ref().map(self::speed_filter),
        speed_filter_swept,
        digest,
    }
}

fn partition_time(live: &PartitionTime) -> PartitionTimeV1 {
    let &PartitionTime { ref votes, last_replaced, vote_count, time, moved_by_vote, votes_ahead } =
        live;
    let vote = |&Vote { object, time, number }| VoteV1 { object, time, number };
    PartitionTimeV1 {
        votes: votes.iter().map(vote).collect(),
        last_replaced: last_replaced as u64,
        vote_count,
        time,
        moved_by_vote,
        votes_ahead: votes_ahead as u64,
    }
}

fn held_reports(live: &HeldReports) -> HeldReportsV1<'_> {
    let &HeldReports { ref reports, earliest, ref copies, copy_bytes } = live;
    HeldReportsV1 {
        reports: reports.iter().map(held_report).collect(),
        earliest,
        copies: copies.iter().map(|(&offset, copy)| (offset, message_copy(copy))).collect(),
        copy_bytes: copy_bytes as u64,
    }
}

fn held_report(live: &HeldReport) -> HeldReportV1<'_> {
    let &HeldReport { ref id, time, position, offset, vote } = live;
    HeldReportV1 { id, time, position, offset, vote }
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
