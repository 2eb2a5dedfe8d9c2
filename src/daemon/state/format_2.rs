//! The layout of state format 2. **It is frozen**: released daemons wrote these bytes.
//!
//! It is format 1 with another record of event time, and with more in the manifest. The notes in
//! `format_1` hold here too, and the types that did not change are taken from there.
//!
//! | Record | Its body |
//! |---|---|
//! | `head` | A [`ManifestV2`] |
//! | `journal/N` | A list of [`JournalEntryV2`] |
//! | `snapshot/N/I` | A piece of a snapshot. Its admission is an [`AdmissionV2`], and a [`SnapshotEndV2`] may end it. |
//!
//! Each record has its own version. After an upgrade, a manifest of format 2 names a snapshot and
//! journal records of format 1, until the next snapshot is complete.

use serde::{Deserialize, Serialize};

use super::format_1::{CoordinatesV1, ManifestV1, MessageCopyV1, RulesV1, SpeedFilterV1};

#[derive(Serialize, Deserialize)]
pub(super) struct ManifestV2<'a> {
    #[serde(borrow)]
    pub records: ManifestV1<'a>,
    pub inputs: Vec<InputTopicV2<'a>>,
    pub gap_labels: Vec<&'a str>,
    pub stopped_with: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct InputTopicV2<'a> {
    pub name: &'a str,
    pub id: Option<[u8; 16]>,
    pub first_partitions: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) enum JournalEntryV2 {
    Rules(RulesV1),
    Coordinates(CoordinatesV1),
    Seek {
        partition: i32,
        offset: i64,
    },
    Read {
        partition: i32,
        last: i64,
    },
    Advance(i64),
    DropHeld {
        partition: i32,
        through: u64,
        after: i64,
    },
    Finish,
    TrustTimestamps(bool),
    Jump {
        partition: i32,
        time: i64,
    },
    Follow(i64),
    Rewind {
        partition: i32,
        time: i64,
    },
    Restart(i64),
    Upgrade,
    /// These pieces, put together, are in the journey tracker's own format.
    Journeys(Vec<u8>),
}

/// Follows the engine's bytes in a snapshot, unless both parts are empty.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SnapshotEndV2<'a> {
    /// In the journey tracker's own format.
    pub journeys: &'a [u8],
    /// A series of [`AttributeV2`], after the list of their fields' names.
    pub attributes: &'a [u8],
}

#[derive(Serialize, Deserialize)]
pub(super) struct AttributeV2<'a> {
    pub id: &'a str,
    /// Its place in the list of names.
    pub field: u8,
    pub time: (i64, i64),
    pub text: &'a str,
}

#[derive(Serialize, Deserialize)]
pub(super) struct AdmissionV2<'a> {
    pub rules: RulesV1,
    pub watermark: i64,
    pub coordinates: Option<CoordinatesV1>,
    pub trusts_timestamps: bool,
    pub unrecorded_before: i64,
    #[serde(borrow)]
    pub partitions: Vec<InputPartitionV2<'a>>,
    pub is_unfinished: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct InputPartitionV2<'a> {
    pub partition: i32,
    pub next_offset: i64,
    pub clock: PartitionTimeV2,
    #[serde(borrow)]
    pub held: Vec<HeldReportV2<'a>>,
    /// Each with its offset, in the order of those.
    pub copies: Vec<(i64, MessageCopyV1<'a>)>,
    pub speed_filter: Option<SpeedFilterV1<'a>>,
    pub speed_filter_swept: i64,
    pub digest: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct PartitionTimeV2 {
    /// Both lists are in the order of the objects' hashes.
    pub live: Vec<ObjectClockV2>,
    pub absent: Vec<ObjectClockV2>,
    pub absent_kept: u64,
    pub time: Option<i64>,
    pub moved_by: u64,
    pub round_ends: [u64; 3],
    pub heard_in_round: u64,
    pub landing: Option<i64>,
    pub open_until: i64,
    pub next_sweep: i64,
    pub used_times: Vec<(i64, i64)>,
    pub count: u64,
    pub last_in_step: u64,
    pub last_kept: u64,
    pub votes_are_delayed: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ObjectClockV2 {
    /// The XXH3-64 of the object's id, little-endian.
    pub object: [u8; 8],
    /// The time of its last used report, and the latest of them.
    pub times: Option<(i64, i64)>,
    pub step: u32,
    pub used: u64,
    pub seen: u64,
    pub claim: ClaimV2,
    pub standing: StandingV2,
    pub vote: VoteV2,
    pub age: AgeV2,
    pub excursion: Option<ExcursionV2>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ClaimV2 {
    pub time: i64,
    pub number: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) enum StandingV2 {
    New,
    Unconfirmed,
    Confirmed,
    Doubted,
}

#[derive(Serialize, Deserialize)]
pub(super) enum VoteV2 {
    None,
    Abstains,
    Cast,
    Away,
}

#[derive(Serialize, Deserialize)]
pub(super) enum AgeV2 {
    Future,
    Fresh,
    Old,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ExcursionV2 {
    pub first: ClaimV2,
    pub latest: i64,
    pub seen_at: i64,
    pub was_dropped: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct HeldReportV2<'a> {
    pub id: &'a str,
    pub time: i64,
    pub timestamp: Option<i64>,
    pub number: u64,
    pub position: [f64; 2],
    pub offset: i64,
}
