//! From the stored types to the live ones.
//!
//! A checksum only shows that the bytes are as someone wrote them. So a value that no daemon could
//! have written, and that the live code would overflow or index with, is refused here.

use std::collections::BTreeMap;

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
use crate::daemon::event_time::{PartitionTime, VOTERS, Vote};
use crate::daemon::settings::Identity;
use crate::engine::TIMES;
use crate::geometry::Coordinates;
use crate::input::{FixChain, SpeedCheck, SpeedFilter};
use crate::output::gate::{HeldStart, TravelGate};

/// No counter or offset ever gets this far, and from here it still cannot overflow.
const LARGEST_COUNT: u64 = 1 << 62;

/// Thousands of years: more than any flag takes, and little enough to add several to a time.
const LONGEST_DURATION_MS: i64 = 1 << 48;

/// Names the value that no daemon could have written.
#[derive(Debug, thiserror::Error)]
#[error("{0} is out of range")]
pub(super) struct Impossible(&'static str);

type Checked<T> = Result<T, Impossible>;

fn require(holds: bool, what: &'static str) -> Checked<()> {
    if holds { Ok(()) } else { Err(Impossible(what)) }
}

pub(super) fn count(stored: u64) -> Checked<u64> {
    require(stored <= LARGEST_COUNT, "a counter").map(|()| stored)
}

fn offset(stored: i64) -> Checked<i64> {
    require((0..=LARGEST_COUNT as i64).contains(&stored), "an offset").map(|()| stored)
}

fn duration(stored: i64) -> Checked<i64> {
    require((0..=LONGEST_DURATION_MS).contains(&stored), "a duration").map(|()| stored)
}

fn report_time(stored: i64) -> Checked<i64> {
    require(TIMES.contains(&stored), "the time of a report").map(|()| stored)
}

/// A watermark begins at `i64::MIN`, and ends just after the latest report.
fn watermark(stored: i64) -> Checked<i64> {
    require(stored <= TIMES.end() + 1, "a watermark").map(|()| stored)
}

pub(super) fn manifest(stored: ManifestV1<'_>) -> Checked<Manifest> {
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
    })
}

pub(super) fn journal_entry(stored: JournalEntryV1) -> Checked<JournalEntry> {
    Ok(match stored {
        JournalEntryV1::Rules(stored) => JournalEntry::Rules(rules(stored)?),
        JournalEntryV1::Coordinates(stored) => JournalEntry::Coordinates(coordinates(stored)),
        JournalEntryV1::Seek { partition, offset: next } => {
            JournalEntry::Seek { partition, offset: offset(next)? }
        }
        JournalEntryV1::Read { partition, last } => {
            JournalEntry::Read { partition, last: offset(last)? }
        }
        JournalEntryV1::Advance(time) => JournalEntry::Advance(watermark(time)?),
        JournalEntryV1::DropHeld { partition, through_vote, after } => {
            JournalEntry::DropHeld { partition, through_vote, after }
        }
        JournalEntryV1::Finish => JournalEntry::Finish,
    })
}

fn rules(stored: RulesV1) -> Checked<AdmissionRules> {
    let RulesV1 { lateness, max_ahead, max_gap, max_speed } = stored;
    Ok(AdmissionRules {
        lateness: duration(lateness)?,
        max_ahead: duration(max_ahead)?,
        max_gap: duration(max_gap)?,
        max_speed,
    })
}

fn coordinates(stored: CoordinatesV1) -> Coordinates {
    match stored {
        CoordinatesV1::LonLat => Coordinates::LonLat,
        CoordinatesV1::Planar => Coordinates::Planar,
    }
}

pub(super) fn admission(stored: AdmissionV1<'_>) -> Checked<Admission> {
    let AdmissionV1 {
        rules: stored_rules,
        watermark: stored_watermark,
        coordinates: stored_coordinates,
        partitions,
        is_unfinished,
    } = stored;
    let common = CommonState {
        rules: rules(stored_rules)?,
        watermark: watermark(stored_watermark)?,
        coordinates: stored_coordinates.map(coordinates),
    };
    // Partitions are added in order. The consumer could not read one of them twice.
    require(partitions.is_sorted_by(|a, b| a.partition < b.partition), "a partition's number")?;
    let partitions =
        partitions.into_iter().map(|stored| input_partition(stored, common.coordinates));
    Ok(Admission { partitions: partitions.collect::<Checked<_>>()?, common, is_unfinished })
}

fn input_partition(
    stored: InputPartitionV1<'_>,
    coordinates: Option<Coordinates>,
) -> Checked<InputPartition> {
    let InputPartitionV1 {
        partition,
        next_offset,
        clock,
        held,
        speed_filter,
        speed_filter_swept,
        digest,
    } = stored;
    Ok(InputPartition {
        partition,
        next_offset: offset(next_offset)?,
        clock: partition_time(clock)?,
        held: held_reports(held, coordinates)?,
        speed_filter: speed_filter.map(self::speed_filter),
        speed_filter_swept: watermark(speed_filter_swept)?,
        digest,
    })
}

fn partition_time(stored: PartitionTimeV1) -> Checked<PartitionTime> {
    // `votes_ahead` follows from the rest, so it is counted again and not trusted.
    let PartitionTimeV1 { votes, last_replaced, vote_count, time, moved_by_vote, votes_ahead: _ } =
        stored;
    require(votes.len() <= VOTERS && last_replaced < VOTERS as u64, "the number of votes")?;
    let vote =
        |VoteV1 { object, time, number }| Ok(Vote { object, time: report_time(time)?, number });
    let votes: Vec<_> = votes.into_iter().map(vote).collect::<Checked<_>>()?;
    Ok(PartitionTime {
        votes_ahead: votes.iter().filter(|vote| Some(vote.time) > time).count(),
        votes,
        last_replaced: last_replaced as usize,
        vote_count: count(vote_count)?,
        time: time.map(report_time).transpose()?,
        moved_by_vote,
    })
}

fn held_reports(
    stored: HeldReportsV1<'_>,
    coordinates: Option<Coordinates>,
) -> Checked<HeldReports> {
    // `copy_bytes` follows from the rest, so it is summed again and not trusted.
    let HeldReportsV1 { reports, earliest, copies, copy_bytes: _ } = stored;
    let reports = reports.into_iter().map(|report| held_report(report, coordinates));
    let copies: BTreeMap<_, _> =
        copies.into_iter().map(|(offset, copy)| (offset, message_copy(copy))).collect();
    Ok(HeldReports {
        reports: reports.collect::<Checked<_>>()?,
        earliest,
        copy_bytes: copies.values().map(MessageCopy::size).sum(),
        copies,
    })
}

fn held_report(stored: HeldReportV1<'_>, coordinates: Option<Coordinates>) -> Checked<HeldReport> {
    let HeldReportV1 { id, time, position, offset, vote } = stored;
    require(coordinates.is_some_and(|coordinates| coordinates.holds(position)), "a position")?;
    Ok(HeldReport { id: id.to_owned(), time: report_time(time)?, position, offset, vote })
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

fn speed_filter(stored: SpeedFilterV1<'_>) -> SpeedFilter {
    let SpeedFilterV1 { max_speed, max_silence, objects } = stored;
    let chain = |FixChainV1 { time, place, length }| FixChain { time, place, length };
    let objects = objects.into_iter().map(|SpeedCheckV1 { id, accepted, rival }| {
        (id.into(), SpeedCheck { accepted: chain(accepted), rival: rival.map(chain) })
    });
    SpeedFilter { max_speed, max_silence, objects: objects.collect() }
}

pub(super) fn travel_gate(stored: TravelGateV1) -> TravelGate {
    let TravelGateV1 { min_travel, held } = stored;
    let start = |HeldStartV1 { id, ticks, position, distance }| {
        (id, HeldStart { ticks, position, distance })
    };
    TravelGate { min_travel, held: held.into_iter().map(start).collect() }
}
