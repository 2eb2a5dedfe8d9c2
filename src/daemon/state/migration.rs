//! Converts the facts in formats 1 and 2 to format 3. What served only their rules is left behind.

use super::format_1::{AdmissionV1, HeldReportV1, JournalEntryV1, RulesV1, VoteV1};
use super::format_2::{
    AdmissionV2, HeldReportV2, JournalEntryV2, ObjectClockV2, StandingV2, VoteV2,
};
use super::format_3::{AdmissionV3, InputPartitionV3, JournalEntryV3, RulesV3};
use crate::time::{NEVER, SavedHeld, SavedObject, SavedPartition, SavedTime, TimeSettings};

fn rules(RulesV1 { lateness, max_ahead, max_gap, max_speed }: RulesV1) -> RulesV3 {
    let max_lateness = TimeSettings::DEFAULT.max_lateness.0;
    RulesV3 { lateness: Some(lateness), max_lateness, max_ahead, max_gap, max_speed }
}

/// They did not record the wall clock, so it caps nothing in their journals.
fn advance(vouched: i64, watermark: i64) -> JournalEntryV3 {
    JournalEntryV3::Advance { vouched, present: NEVER.0, watermark, is_capped: false }
}

pub(super) fn journal_entry_1(stored: JournalEntryV1) -> Option<JournalEntryV3> {
    journal_entry_2(match stored {
        JournalEntryV1::Rules(rules) => JournalEntryV2::Rules(rules),
        JournalEntryV1::Coordinates(coordinates) => JournalEntryV2::Coordinates(coordinates),
        JournalEntryV1::Seek { partition, offset } => JournalEntryV2::Seek { partition, offset },
        JournalEntryV1::Read { partition, last } => JournalEntryV2::Read { partition, last },
        JournalEntryV1::Advance(time) => JournalEntryV2::Advance(time),
        JournalEntryV1::Finish => JournalEntryV2::Finish,
        JournalEntryV1::DropHeld { .. } => return None,
    })
}

pub(super) fn journal_entry_2(stored: JournalEntryV2) -> Option<JournalEntryV3> {
    Some(match stored {
        JournalEntryV2::Rules(stored) => JournalEntryV3::Rules(rules(stored)),
        JournalEntryV2::Coordinates(coordinates) => JournalEntryV3::Coordinates(coordinates),
        JournalEntryV2::Seek { partition, offset } => JournalEntryV3::Seek { partition, offset },
        JournalEntryV2::Read { partition, last } => JournalEntryV3::Read { partition, last },
        JournalEntryV2::Advance(watermark) => advance(watermark, watermark),
        JournalEntryV2::Jump { time, .. } | JournalEntryV2::Follow(time) => advance(time, NEVER.0),
        JournalEntryV2::Finish => JournalEntryV3::Finish,
        JournalEntryV2::Restart(watermark) => JournalEntryV3::Restart(watermark),
        JournalEntryV2::Journeys(piece) => JournalEntryV3::Journeys(piece),
        JournalEntryV2::DropHeld { .. }
        | JournalEntryV2::TrustTimestamps(_)
        | JournalEntryV2::Rewind { .. }
        | JournalEntryV2::Upgrade => return None,
    })
}

/// Any time before `unrecorded_before` may have been used.
fn time_at(watermark: i64, unrecorded_before: i64) -> SavedTime<'static> {
    let (watermark, used_times) = (Some(watermark), vec![(NEVER.0, unrecorded_before)]);
    let (vouched, present, began) = (watermark, watermark, watermark);
    SavedTime {
        vouched,
        present,
        watermark,
        began,
        used_times,
        is_simulation: true,
        ..SavedTime::default()
    }
}

pub(super) fn admission_1(stored: AdmissionV1<'_>) -> (AdmissionV3<'_>, SavedTime<'_>) {
    let AdmissionV1 { rules: stored_rules, watermark, coordinates, is_unfinished, .. } = stored;
    let (mut time, mut partitions) = (time_at(watermark, watermark), Vec::new());
    for input in stored.partitions {
        let object = |VoteV1 { object, time, .. }| SavedObject {
            hash: object.to_le_bytes(),
            newest: Some(time),
            vote: Some(time),
            is_right: Some(true),
            is_known: true,
            ..SavedObject::default()
        };
        let held = input.held.reports.into_iter().map(|held| {
            let HeldReportV1 { id, time, position, offset, vote: number } = held;
            SavedHeld { id, time, sent: None, number, position, offset, extra: None }
        });
        time.partitions.push(SavedPartition {
            time: input.clock.time,
            count: input.clock.vote_count,
            objects: input.clock.votes.into_iter().map(object).collect(),
            held: held.collect(),
            ..SavedPartition::default()
        });
        partitions.push(InputPartitionV3 {
            partition: input.partition,
            next_offset: input.next_offset,
            copies: input.held.copies,
            speed_filter: input.speed_filter,
            speed_filter_swept: input.speed_filter_swept,
            digest: input.digest,
        });
    }
    (AdmissionV3 { rules: rules(stored_rules), coordinates, partitions, is_unfinished }, time)
}

pub(super) fn admission_2(stored: AdmissionV2<'_>) -> (AdmissionV3<'_>, SavedTime<'_>) {
    let AdmissionV2 { rules: stored_rules, watermark, coordinates, is_unfinished, .. } = stored;
    let (mut time, mut partitions) = (time_at(watermark, stored.unrecorded_before), Vec::new());
    time.is_simulation = !stored.trusts_timestamps;
    for input in stored.partitions {
        let held = input.held.into_iter().map(|held| {
            let HeldReportV2 { id, time, timestamp: sent, number, position, offset } = held;
            SavedHeld { id, time, sent, number, position, offset, extra: None }
        });
        let clock = input.clock;
        time.vouched = time.vouched.max(clock.landing);
        time.used_times.extend(clock.used_times);
        time.partitions.push(SavedPartition {
            time: clock.time,
            count: clock.count,
            objects: clock.live.into_iter().chain(clock.absent).map(object).collect(),
            held: held.collect(),
            ..SavedPartition::default()
        });
        partitions.push(InputPartitionV3 {
            partition: input.partition,
            next_offset: input.next_offset,
            copies: input.copies,
            speed_filter: input.speed_filter,
            speed_filter_swept: input.speed_filter_swept,
            digest: input.digest,
        });
    }
    let firsts = time.used_times.iter().map(|&(first, _)| first);
    time.began = firsts.filter(|&first| first > NEVER.0).min();
    (AdmissionV3 { rules: rules(stored_rules), coordinates, partitions, is_unfinished }, time)
}

fn object(stored: ObjectClockV2) -> SavedObject {
    let (vote, newest) = stored.times.unzip();
    let is_right = match stored.standing {
        StandingV2::New | StandingV2::Unconfirmed => None,
        StandingV2::Confirmed => Some(true),
        StandingV2::Doubted => Some(false),
    };
    SavedObject {
        hash: stored.object,
        newest,
        step: stored.step,
        vote: vote.filter(|_| matches!(stored.vote, VoteV2::Cast)),
        to_check: newest.map(|newest| (newest, stored.used)),
        is_right,
        is_known: is_right == Some(true),
        ..SavedObject::default()
    }
}
