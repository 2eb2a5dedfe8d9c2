//! From the stored types that only format 1 has, to the live ones.

use super::checks::{Checked, count, offset, report_time, require, watermark};
use super::format_1::{
    AdmissionV1, HeldReportV1, InputPartitionV1, JournalEntryV1, PartitionTimeV1, VoteV1,
};
use super::format_2::{HeldReportV2, JournalEntryV2};
use super::from_stored::{self, coordinates, distinct, held_reports, rules, speed_filter};
use crate::daemon::admission::{
    Admission, InputPartition, JournalEntry, RecentVote, RecentVotes, VOTERS,
};
use crate::daemon::event_time::PartitionTime;

pub(super) fn journal_entry(stored: JournalEntryV1) -> Checked<JournalEntry> {
    from_stored::journal_entry(match stored {
        JournalEntryV1::Rules(rules) => JournalEntryV2::Rules(rules),
        JournalEntryV1::Coordinates(coordinates) => JournalEntryV2::Coordinates(coordinates),
        JournalEntryV1::Seek { partition, offset } => JournalEntryV2::Seek { partition, offset },
        JournalEntryV1::Read { partition, last } => JournalEntryV2::Read { partition, last },
        JournalEntryV1::Advance(time) => JournalEntryV2::Advance(time),
        JournalEntryV1::DropHeld { partition, through_vote: through, after } => {
            JournalEntryV2::DropHeld { partition, through, after }
        }
        JournalEntryV1::Finish => JournalEntryV2::Finish,
    })
}

pub(super) fn admission(stored: AdmissionV1<'_>) -> Checked<Admission> {
    let mut admission = Admission { is_unfinished: stored.is_unfinished, ..Admission::new() };
    let common = &mut admission.common;
    common.rules = rules(stored.rules)?;
    common.watermark = watermark(stored.watermark)?;
    common.coordinates = stored.coordinates.map(coordinates);

    let (mut partitions, mut votes) = (Vec::new(), Vec::new());
    for stored in stored.partitions {
        let InputPartitionV1 { partition, next_offset, clock, held, digest, .. } = stored;
        let report = |HeldReportV1 { id, time, position, offset, vote }| HeldReportV2 {
            id,
            time,
            timestamp: None,
            number: vote,
            position,
            offset,
        };
        let reports = held.reports.into_iter().map(report).collect();
        votes.push(recent_votes(clock)?);
        partitions.push(InputPartition {
            partition,
            next_offset: offset(next_offset)?,
            clock: PartitionTime::new(),
            held: held_reports(reports, held.copies, common.coordinates)?,
            speed_filter: stored.speed_filter.map(speed_filter),
            speed_filter_swept: watermark(stored.speed_filter_swept)?,
            digest,
        });
    }
    Ok(Admission { partitions: distinct(partitions)?, format_1: Some(votes), ..admission })
}

fn recent_votes(stored: PartitionTimeV1) -> Checked<RecentVotes> {
    // `votes_ahead` follows from the rest, so it is counted again and not trusted.
    let PartitionTimeV1 { votes, last_replaced, vote_count, time, moved_by_vote, votes_ahead: _ } =
        stored;
    require(votes.len() <= VOTERS && last_replaced < VOTERS as u64, "the number of votes")?;
    let vote = |VoteV1 { object, time, number }| {
        Ok(RecentVote { object, time: report_time(time)?, number })
    };
    let votes: Vec<_> = votes.into_iter().map(vote).collect::<Checked<_>>()?;
    Ok(RecentVotes {
        votes_ahead: votes.iter().filter(|vote| Some(vote.time) > time).count(),
        votes,
        last_replaced: last_replaced as usize,
        vote_count: count(vote_count)?,
        time: time.map(report_time).transpose()?,
        moved_by_vote,
    })
}
