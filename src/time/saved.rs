//! Time state, format 1, which the daemon's snapshots and Python's pickles contain. Once it is
//! released nothing here may change: a change is a new format, and this one stays for reading.
//!
//! The bytes are the version and a [`SavedTime`], as postcard writes them. If held reports have
//! heights or classes, the `extra` of each follows. They say what was seen and how far time had
//! come, so any rule can go on from them. The live types explain the fields.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::event_time::EventTime;
use super::lateness::History;
use super::object::{Dropped, Object, Trust};
use super::partition::Partition;
use super::report::{Arrival, Held, Stamp};
use super::settings::{Marks, NEVER, TimeSettings};
use super::votes::Votes;
use crate::engine::{HeightAndClass, NO_HEIGHT, TIMES};
use crate::geometry::Coordinates;
use crate::support::time::{Millis, UnixTime};

const VERSION: u16 = 1;

/// No counter ever gets this far, and from here it still cannot overflow.
const LARGEST_COUNT: u64 = 1 << 56;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct SavedTime<'a> {
    pub vouched: Option<i64>,
    pub present: Option<i64>,
    pub watermark: Option<i64>,
    pub is_simulation: bool,
    pub began: Option<i64>,
    /// Each day since the Unix epoch, and the lateness of its latest report.
    pub worst_lateness: Vec<(i64, i64)>,
    /// Each ten seconds since the Unix epoch, and how many of their reports wait.
    pub waiting: Vec<(i64, u64)>,
    pub used_times: Vec<(i64, i64)>,
    #[serde(borrow)]
    pub partitions: Vec<SavedPartition<'a>>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct SavedPartition<'a> {
    pub time: Option<i64>,
    pub count: u64,
    pub round_ends: [u64; 2],
    pub heard_in_round: u64,
    pub next_sweep: Option<i64>,
    pub sweep_at_size: u64,
    /// In the order of their hashes.
    pub objects: Vec<SavedObject>,
    #[serde(borrow)]
    pub held: Vec<SavedHeld<'a>>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct SavedObject {
    /// The XXH3-64 of its id, little-endian.
    pub hash: [u8; 8],
    pub newest: Option<i64>,
    pub step: u32,
    pub vote: Option<i64>,
    pub voted_at: u64,
    pub to_check: Option<(i64, u64)>,
    /// `None` while its time has not been checked.
    pub is_right: Option<bool>,
    pub is_known: bool,
    /// The first and the last time, and the partition's time then.
    pub dropped: Option<[i64; 3]>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedHeld<'a> {
    pub id: &'a str,
    pub time: i64,
    pub sent: Option<i64>,
    pub number: u64,
    pub position: [f64; 2],
    pub offset: i64,
    #[serde(skip)]
    pub extra: Option<(f64, &'a str)>,
}

impl<'a> SavedTime<'a> {
    pub fn decode(bytes: &'a [u8]) -> Result<Self> {
        let (version, rest) = postcard::take_from_bytes::<u16>(bytes)?;
        ensure!(
            version == VERSION,
            "its times have format {version}, and this release reads {VERSION}"
        );
        let (mut saved, mut rest) = postcard::take_from_bytes::<Self>(rest)?;
        let has_extras = !rest.is_empty();
        for held in saved.partitions.iter_mut().flat_map(|it| &mut it.held).filter(|_| has_extras) {
            (held.extra, rest) = postcard::take_from_bytes(rest)?;
        }
        Ok(saved)
    }
}

fn known(time: UnixTime) -> Option<i64> {
    (time > NEVER).then_some(time.0)
}

/// Any time that can be added to without an overflow is taken.
fn checked(time: impl Into<Option<i64>>) -> UnixTime {
    time.into().map_or(NEVER, |time| UnixTime(time.clamp(NEVER.0, -NEVER.0)))
}

fn count(count: u64) -> Result<u64> {
    ensure!(count <= LARGEST_COUNT, "a counter is out of range");
    Ok(count)
}

impl EventTime {
    pub fn save(&self) -> Result<Vec<u8>> {
        let Marks { vouched, present, watermark, is_capped } = self.marks();
        let saved = SavedTime {
            vouched: known(vouched),
            present: known(present),
            watermark: known(watermark),
            is_simulation: !is_capped,
            began: known(self.rules.began),
            worst_lateness: self.history.worst.iter().map(|(&day, worst)| (day, worst.0)).collect(),
            waiting: self.history.waiting().into_iter().collect(),
            used_times: self.used.stretches.iter().map(|(first, last)| (first.0, last.0)).collect(),
            partitions: self.partitions.iter().map(saved_partition).collect(),
        };
        let bytes = postcard::to_stdvec(&(VERSION, &saved))?;
        let extras = saved.partitions.iter().flat_map(|it| &it.held).map(|held| held.extra);
        match extras.clone().any(|extra| extra.is_some()) {
            true => Ok(extras.clone().try_fold(bytes, |all, it| postcard::to_extend(&it, all))?),
            false => Ok(bytes),
        }
    }

    /// `coordinates` are those of its held reports.
    pub fn restore(
        saved: SavedTime<'_>,
        settings: TimeSettings,
        coordinates: Option<Coordinates>,
    ) -> Result<Self> {
        let mut time = Self::new(settings);
        let [vouched, present, watermark] =
            [saved.vouched, saved.present, saved.watermark].map(checked);
        ensure!(watermark.0 <= TIMES.end() + 1, "a watermark is out of range");
        time.rules.marks = Marks { vouched, present, watermark, is_capped: !saved.is_simulation };
        let worst =
            saved.worst_lateness.into_iter().map(|(day, worst)| (day, Millis(checked(worst).0)));
        time.history = History::new(worst.collect());
        time.rules.began = checked(saved.began);
        for (stretch, reports) in saved.waiting {
            time.history.add_waiting(checked(stretch.saturating_mul(10_000)), count(reports)?);
        }
        time.used.stretches = saved
            .used_times
            .into_iter()
            .map(|(first, last)| (checked(first), checked(last)))
            .collect();
        time.used.stretches.sort_unstable();
        time.partitions = saved
            .partitions
            .into_iter()
            .map(|it| partition(it, coordinates))
            .collect::<Result<_>>()?;
        Ok(time)
    }
}

fn saved_partition(partition: &Partition) -> SavedPartition<'_> {
    let object = |(hash, object): (&u64, &Object)| {
        let &Object { newest, step, vote, voted_at, to_check, trust, is_known, ref dropped } =
            object;
        SavedObject {
            hash: hash.to_le_bytes(),
            newest: known(newest),
            step,
            vote: known(vote),
            voted_at,
            to_check: known(to_check.0).map(|time| (time, to_check.1)),
            is_right: (trust != Trust::Unchecked).then_some(trust == Trust::Right),
            is_known,
            dropped: dropped.as_deref().map(|&Dropped { first, last, at }| [first.0, last.0, at.0]),
        }
    };
    let mut objects: Vec<_> = partition.objects.iter().collect();
    objects.sort_unstable_by_key(|&(&hash, _)| hash);
    let held = partition.held.iter().map(|held| {
        let Arrival { id, position, extra, offset, .. } = held.arrival();
        let extra = (extra != HeightAndClass::none()).then_some((extra.height, extra.class));
        let Stamp { time, sent, number, object: _ } = held.stamp;
        SavedHeld { id, time: time.0, sent: Some(sent.0), number, position, offset, extra }
    });
    SavedPartition {
        time: known(partition.votes.time),
        count: partition.count,
        round_ends: partition.votes.round_ends,
        heard_in_round: partition.votes.heard_in_round as u64,
        next_sweep: known(partition.next_sweep),
        sweep_at_size: partition.sweep_at_size as u64,
        objects: objects.into_iter().map(object).collect(),
        held: held.collect(),
    }
}

fn partition(saved: SavedPartition<'_>, coordinates: Option<Coordinates>) -> Result<Partition> {
    let mut votes = Votes::new(checked(saved.time));
    (votes.round_ends, votes.heard_in_round) =
        (saved.round_ends, count(saved.heard_in_round)? as usize);
    let mut partition = Partition {
        votes,
        count: count(saved.count)?,
        next_sweep: checked(saved.next_sweep),
        sweep_at_size: saved.sweep_at_size as usize,
        ..Partition::new()
    };
    for saved in saved.objects {
        let mut object = Object {
            newest: checked(saved.newest),
            step: saved.step,
            vote: NEVER,
            voted_at: saved.voted_at,
            to_check: saved.to_check.map_or((NEVER, 0), |(time, number)| (checked(time), number)),
            trust: saved
                .is_right
                .map_or(Trust::Unchecked, |it| if it { Trust::Right } else { Trust::Wrong }),
            is_known: saved.is_known,
            dropped: saved.dropped.map(|times| {
                let [first, last, at] = times.map(checked);
                Box::new(Dropped { first, last, at })
            }),
        };
        ensure!(saved.vote.is_none_or(|vote| vote <= *TIMES.end()), "a vote is out of range");
        partition.votes.last_vote = partition.votes.last_vote.max(object.voted_at);
        partition.votes.change(&mut object.vote, checked(saved.vote));
        let is_new = partition.objects.insert(u64::from_le_bytes(saved.hash), object).is_none();
        ensure!(is_new, "an object is there twice");
    }
    for SavedHeld { id, time, sent, number, position, offset, extra } in saved.held {
        let is_in_range = TIMES.contains(&time) && coordinates.is_some_and(|it| it.holds(position));
        ensure!(is_in_range, "a held report is out of range");
        let stamp = Stamp {
            object: xxh3_64(id.as_bytes()),
            time: UnixTime(time),
            sent: checked(sent.unwrap_or(i64::MAX)),
            number,
        };
        let (height, class) = extra.unwrap_or((NO_HEIGHT, ""));
        partition.hold(Held {
            stamp,
            id: id.into(),
            position,
            height,
            class: class.into(),
            offset,
        });
    }
    Ok(partition)
}
