//! From the stored types to the live ones, refusing the values that `checks` does.

use hashbrown::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::checks::{Checked, count, duration, offset, report_time, require, watermark};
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
    Age, Claim, Excursion, ObjectClock, PartitionTime, Rounds, Sighting, Standing, UsedTimes, Vote,
    Votes,
};
use crate::daemon::settings::Identity;
use crate::geometry::Coordinates;
use crate::input::{FixChain, SpeedCheck, SpeedFilter};
use crate::output::gate::{HeldStart, TravelGate};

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
        stopped_with,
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

pub(super) fn journal_entry(stored: JournalEntryV2) -> Checked<JournalEntry> {
    Ok(match stored {
        JournalEntryV2::Rules(stored) => JournalEntry::Rules(rules(stored)?),
        JournalEntryV2::Coordinates(stored) => JournalEntry::Coordinates(coordinates(stored)),
        JournalEntryV2::Seek { partition, offset: next } => {
            JournalEntry::Seek { partition, offset: offset(next)? }
        }
        JournalEntryV2::Read { partition, last } => {
            JournalEntry::Read { partition, last: offset(last)? }
        }
        JournalEntryV2::Advance(time) => JournalEntry::Advance(watermark(time)?),
        JournalEntryV2::DropHeld { partition, through, after } => {
            JournalEntry::DropHeld { partition, through, after }
        }
        JournalEntryV2::Finish => JournalEntry::Finish,
        JournalEntryV2::TrustTimestamps(trusts) => JournalEntry::TrustTimestamps(trusts),
        JournalEntryV2::Jump { partition, time } => {
            JournalEntry::Jump { partition, time: report_time(time)? }
        }
        JournalEntryV2::Follow(time) => JournalEntry::Follow(report_time(time)?),
        JournalEntryV2::Rewind { partition, time } => {
            JournalEntry::Rewind { partition, time: report_time(time)? }
        }
        JournalEntryV2::Restart(time) => JournalEntry::Restart(watermark(time)?),
        JournalEntryV2::Upgrade => JournalEntry::Upgrade,
        JournalEntryV2::Journeys(piece) => JournalEntry::Journeys(piece),
    })
}

pub(super) fn rules(stored: RulesV1) -> Checked<AdmissionRules> {
    let RulesV1 { lateness, max_ahead, max_gap, max_speed } = stored;
    Ok(AdmissionRules {
        lateness: duration(lateness)?,
        max_ahead: duration(max_ahead)?,
        max_gap: duration(max_gap)?,
        max_speed,
    })
}

pub(super) fn coordinates(stored: CoordinatesV1) -> Coordinates {
    match stored {
        CoordinatesV1::LonLat => Coordinates::LonLat,
        CoordinatesV1::Planar => Coordinates::Planar,
    }
}

pub(super) fn admission(stored: AdmissionV2<'_>) -> Checked<Admission> {
    let common = CommonState {
        rules: rules(stored.rules)?,
        watermark: watermark(stored.watermark)?,
        coordinates: stored.coordinates.map(coordinates),
        trusts_timestamps: stored.trusts_timestamps,
        unrecorded_before: stored.unrecorded_before,
    };
    let partitions = stored.partitions.into_iter();
    let partitions = partitions.map(|stored| input_partition(stored, common.coordinates));
    let partitions = distinct(partitions.collect::<Checked<_>>()?)?;
    Ok(Admission { partitions, common, is_unfinished: stored.is_unfinished, format_1: None })
}

/// The consumer could not read a partition twice.
pub(super) fn distinct(partitions: Vec<InputPartition>) -> Checked<Vec<InputPartition>> {
    let mut numbers: Vec<_> = partitions.iter().map(|input| input.partition).collect();
    numbers.sort_unstable();
    require(numbers.is_sorted_by(|a, b| a < b), "a partition's number").map(|()| partitions)
}

fn input_partition(
    stored: InputPartitionV2<'_>,
    coordinates: Option<Coordinates>,
) -> Checked<InputPartition> {
    Ok(InputPartition {
        partition: stored.partition,
        next_offset: offset(stored.next_offset)?,
        clock: partition_time(stored.clock)?,
        held: held_reports(stored.held, stored.copies, coordinates)?,
        speed_filter: stored.speed_filter.map(speed_filter),
        speed_filter_swept: watermark(stored.speed_filter_swept)?,
        digest: stored.digest,
    })
}

fn partition_time(stored: PartitionTimeV2) -> Checked<PartitionTime> {
    let objects = |stored: Vec<ObjectClockV2>| {
        stored.into_iter().map(object_clock).collect::<Checked<HashMap<_, _>>>()
    };
    let (live, absent) = (objects(stored.live)?, objects(stored.absent)?);
    require(absent.values().all(|clock| clock.vote == Vote::None), "a silent object's vote")?;
    require(stored.last_in_step <= count(stored.count)?, "the number of a report")?;
    let rounds = Rounds { ends: stored.round_ends, heard: count(stored.heard_in_round)? as usize };
    let time = stored.time.map(report_time).transpose()?;
    let stretch = |(first, last)| Ok((report_time(first)?, report_time(last)?));
    let stretches = stored.used_times.into_iter().map(stretch).collect::<Checked<_>>()?;
    Ok(PartitionTime {
        votes: Votes::restored(time, stored.moved_by, rounds, live.values()),
        live,
        absent,
        absent_kept: count(stored.absent_kept)? as usize,
        landing: stored.landing.map(report_time).transpose()?,
        open_until: stored.open_until,
        next_sweep: stored.next_sweep,
        used_times: UsedTimes { stretches },
        count: stored.count,
        last_in_step: stored.last_in_step,
        last_kept: stored.last_kept,
        votes_are_delayed: stored.votes_are_delayed,
    })
}

fn object_clock(stored: ObjectClockV2) -> Checked<(u64, ObjectClock)> {
    let claim = |ClaimV2 { time, number }| Ok(Claim { time: report_time(time)?, number });
    let excursion = |ExcursionV2 { first, latest, seen_at, was_dropped }| {
        let (first, latest) = (claim(first)?, report_time(latest)?);
        Ok(Box::new(Excursion { first, latest, seen_at, was_dropped }))
    };
    let (time, newest) = match stored.times {
        Some((time, newest)) => (report_time(time)?, report_time(newest)?),
        None => (i64::MIN, i64::MIN),
    };
    let clock = ObjectClock {
        time,
        newest,
        step: stored.step,
        used: stored.used,
        seen: stored.seen,
        claim: claim(stored.claim)?,
        standing: match stored.standing {
            StandingV2::New => Standing::New,
            StandingV2::Unconfirmed => Standing::Unconfirmed,
            StandingV2::Confirmed => Standing::Confirmed,
            StandingV2::Doubted => Standing::Doubted,
        },
        vote: match stored.vote {
            VoteV2::None => Vote::None,
            VoteV2::Abstains => Vote::Abstains,
            VoteV2::Cast => Vote::Cast,
            VoteV2::Away => Vote::Away,
        },
        age: match stored.age {
            AgeV2::Future => Age::Future,
            AgeV2::Fresh => Age::Fresh,
            AgeV2::Old => Age::Old,
        },
        excursion: stored.excursion.map(excursion).transpose()?,
    };
    require(time > i64::MIN || clock.vote == Vote::None, "a vote")?;
    Ok((u64::from_le_bytes(stored.object), clock))
}

pub(super) fn held_reports(
    reports: Vec<HeldReportV2<'_>>,
    copies: Vec<(i64, MessageCopyV1<'_>)>,
    coordinates: Option<Coordinates>,
) -> Checked<HeldReports> {
    let mut held = HeldReports::default();
    for HeldReportV2 { id, time, timestamp, number, position, offset } in reports {
        require(coordinates.is_some_and(|coordinates| coordinates.holds(position)), "a position")?;
        let (object, time) = (xxh3_64(id.as_bytes()), report_time(time)?);
        let sighting = Sighting { object, time, timestamp, number };
        held.push(HeldReport { id: id.to_owned(), sighting, position, offset });
    }
    held.copies = copies.into_iter().map(|(offset, copy)| (offset, message_copy(copy))).collect();
    held.copy_bytes = held.copies.values().map(MessageCopy::size).sum();
    Ok(held)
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

pub(super) fn speed_filter(stored: SpeedFilterV1<'_>) -> SpeedFilter {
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
