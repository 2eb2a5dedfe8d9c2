//! The layout of state format 1. **It is frozen**: released daemons wrote these bytes.
//!
//! Do not add, remove, reorder or retype a field or a variant here. A change needs a new format
//! beside this one, and this one must go on opening. Names do not matter, since none is stored.
//!
//! | Record | Its body, which `record` wraps with a version and a checksum |
//! |---|---|
//! | `head` | A [`ManifestV1`] |
//! | `journal/N` | A list of [`JournalEntryV1`] |
//! | `snapshot/N/I` | Up to 512 KiB of a snapshot, which is a [`SnapshotV1`] and then the engine's bytes |
//!
//! The encoding is postcard's:
//!
//! - A struct, tuple or array is its fields in order, with nothing between them.
//! - An integer is a varint, zigzagged if it is signed. A `u8` or a `bool` is one byte.
//! - A float is eight little-endian bytes.
//! - A string or a list is its length and then its items.
//! - An enum is its variant's index and then that variant's fields. `None` is 0 and `Some` is 1.
//!
//! Times and durations are milliseconds. Strings and
//! bytes are borrowed, so that saving does not copy them twice.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct ManifestV1<'a> {
    /// Flags and their values, as `Settings::identity` words them.
    #[serde(borrow)]
    pub identity: Vec<(&'a str, &'a str)>,
    pub first_offset: i64,
    pub snapshot: Option<SnapshotChunksV1>,
    pub journal_start: u64,
    pub journal_end: u64,
    pub digest: u64,
    pub published: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SnapshotChunksV1 {
    pub count: u32,
    pub checksum: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) enum JournalEntryV1 {
    Rules(RulesV1),
    Coordinates(CoordinatesV1),
    Seek { partition: i32, offset: i64 },
    Read { partition: i32, last: i64 },
    Advance(i64),
    DropHeld { partition: i32, through_vote: u64, after: i64 },
    Finish,
}

#[derive(Serialize, Deserialize)]
pub(super) struct RulesV1 {
    pub lateness: i64,
    pub max_ahead: i64,
    pub max_gap: i64,
    pub max_speed: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum CoordinatesV1 {
    LonLat,
    Planar,
}

/// The start of a snapshot.
#[derive(Serialize, Deserialize)]
pub(super) struct SnapshotV1<'a> {
    pub emitted: u64,
    /// An encoded [`AdmissionV1`].
    pub admission: &'a [u8],
    /// An encoded [`TravelGateV1`].
    pub gate: &'a [u8],
    /// This many bytes follow, in the engine's own format. There are none before the first report.
    pub engine_length: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct AdmissionV1<'a> {
    pub rules: RulesV1,
    pub watermark: i64,
    pub coordinates: Option<CoordinatesV1>,
    #[serde(borrow)]
    pub partitions: Vec<InputPartitionV1<'a>>,
    pub is_unfinished: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct InputPartitionV1<'a> {
    pub partition: i32,
    pub next_offset: i64,
    pub clock: PartitionTimeV1,
    #[serde(borrow)]
    pub held: HeldReportsV1<'a>,
    pub speed_filter: Option<SpeedFilterV1<'a>>,
    pub speed_filter_swept: i64,
    pub digest: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct PartitionTimeV1 {
    pub votes: Vec<VoteV1>,
    pub last_replaced: u64,
    pub vote_count: u64,
    pub time: Option<i64>,
    pub moved_by_vote: u64,
    pub votes_ahead: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct VoteV1 {
    /// The XXH3-64 of the object's id.
    pub object: u64,
    pub time: i64,
    pub number: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct HeldReportsV1<'a> {
    #[serde(borrow)]
    pub reports: Vec<HeldReportV1<'a>>,
    pub earliest: Option<i64>,
    /// Each with its offset, in the order of those.
    pub copies: Vec<(i64, MessageCopyV1<'a>)>,
    pub copy_bytes: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct HeldReportV1<'a> {
    pub id: &'a str,
    pub time: i64,
    pub position: [f64; 2],
    pub offset: i64,
    pub vote: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct MessageCopyV1<'a> {
    #[serde(borrow)]
    pub key: Option<&'a [u8]>,
    pub payload: Option<&'a [u8]>,
    pub headers: Vec<(&'a str, Option<&'a [u8]>)>,
    pub truncated: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SpeedFilterV1<'a> {
    pub max_speed: f64,
    pub max_silence: i64,
    /// In the order of their ids.
    #[serde(borrow)]
    pub objects: Vec<SpeedCheckV1<'a>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SpeedCheckV1<'a> {
    pub id: &'a str,
    pub accepted: FixChainV1,
    pub rival: Option<FixChainV1>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct FixChainV1 {
    pub time: i64,
    pub place: [f64; 3],
    pub length: u8,
}

#[derive(Serialize, Deserialize)]
pub(super) struct TravelGateV1 {
    pub min_travel: f64,
    /// In the order of their ids.
    pub held: Vec<HeldStartV1>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct HeldStartV1 {
    pub id: u64,
    pub ticks: u64,
    pub position: [f64; 2],
    pub distance: f64,
}
