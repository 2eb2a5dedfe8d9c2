//! The layout of state format 3. Once it is released nothing here may change: a change is a new
//! format in a new file, and this one stays for reading.
//!
//! The notes in `format_1` hold here too, and the types that did not change are taken from the
//! earlier formats. A manifest of format 3 names only records of format 3.
//!
//! | Record | Its body |
//! |---|---|
//! | `head` | A `ManifestV2`. Its last field is the hash of the settings that described messages when the snapshot was taken. |
//! | `journal/N` | A list of [`JournalEntryV3`] |
//! | `snapshot/N/I` | A piece of a snapshot: a [`SnapshotV3`], the engine's bytes, a `SnapshotEndV2` and a [`SearchV3`]. The last two may be missing. |

use serde::{Deserialize, Serialize};

use super::format_1::{CoordinatesV1, MessageCopyV1, SpeedFilterV1};

#[derive(Serialize, Deserialize)]
pub(super) enum JournalEntryV3 {
    Rules(RulesV3),
    Coordinates(CoordinatesV1),
    Seek {
        partition: i32,
        offset: i64,
    },
    Read {
        partition: i32,
        last: i64,
    },
    Clock(i64),
    Advance {
        vouched: i64,
        present: i64,
        watermark: i64,
        is_capped: bool,
    },
    FleetReported,
    Finish,
    Restart(i64),
    /// These pieces, put together, are in the journey tracker's own format.
    Journeys(Vec<u8>),
    /// These pieces, put together, are a series of [`PublishedV3`].
    Published(Vec<u8>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct RulesV3 {
    /// `None` is `auto`.
    pub lateness: Option<i64>,
    pub max_lateness: i64,
    pub max_ahead: i64,
    pub max_gap: i64,
    pub max_speed: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct PublishedV3<'a> {
    /// Little-endian.
    pub id: [u8; 8],
    pub is_end: bool,
    /// The convoy's end, or else its confirmation.
    pub time: i64,
    #[serde(borrow)]
    pub open: OpenV3<'a>,
}

/// What a published event leaves open.
#[derive(Serialize, Deserialize)]
pub(super) enum OpenV3<'a> {
    Nothing,
    Convoy(#[serde(borrow)] StartedV3<'a>),
    Encounter(#[serde(borrow)] StartedV3<'a>, EncounterFiguresV3),
}

#[derive(Serialize, Deserialize)]
pub(super) struct EncounterFiguresV3 {
    pub min_distance: f64,
    pub mean_distance: f64,
    pub mean_speed: Option<f64>,
    pub reports: [u32; 2],
}

/// What it takes to end a convoy that is not found again.
#[derive(Serialize, Deserialize)]
pub(super) struct StartedV3<'a> {
    #[serde(borrow)]
    pub members: Vec<&'a str>,
    pub start: i64,
    pub ticks: u64,
    pub start_position: [f64; 2],
    pub position: [f64; 2],
    pub distance: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SnapshotV3<'a> {
    /// An encoded [`AdmissionV3`], followed by the rule of time's state in its own format.
    pub admission: &'a [u8],
    /// An encoded `TravelGateV1`. For each encounter in it, its id and [`EncounterFiguresV3`] follow.
    pub gate: &'a [u8],
    /// A series of [`PublishedV3`], for the events that the saved engine has not given yet.
    pub published: &'a [u8],
    /// This many bytes follow, in the engine's own format. There are none before the first report.
    pub engine_length: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct AdmissionV3<'a> {
    pub rules: RulesV3,
    pub coordinates: Option<CoordinatesV1>,
    #[serde(borrow)]
    pub partitions: Vec<InputPartitionV3<'a>>,
    pub is_unfinished: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct InputPartitionV3<'a> {
    pub partition: i32,
    pub next_offset: i64,
    /// Each with its offset, in the order of those.
    #[serde(borrow)]
    pub copies: Vec<(i64, MessageCopyV1<'a>)>,
    pub speed_filter: Option<SpeedFilterV1<'a>>,
    pub speed_filter_swept: i64,
    pub digest: u64,
}

/// What the snapshot's detector searches for. The journal after it was made with the same.
#[derive(Serialize, Deserialize)]
pub(super) struct SearchV3 {
    pub min_objects: u32,
    pub min_ticks: u32,
    pub distance: f64,
    pub tick_ms: i64,
    pub max_gap_ms: i64,
    /// The parked rule's milliseconds and radius.
    pub parked: Option<(i64, f64)>,
    pub max_height_difference: Option<f64>,
    pub encounter_gap_ms: Option<i64>,
    pub min_travel: f64,
    /// The fields of a report's class.
    pub same: Vec<String>,
    /// The field of its height, and the name of that one's unit.
    pub height: Option<(String, Option<String>)>,
    /// `--only-in` and `--not-in`.
    pub areas: [Option<AreaV3>; 2],
}

#[derive(Serialize, Deserialize)]
pub(super) struct AreaV3 {
    /// Each is its outer ring and then its holes.
    pub polygons: Vec<Vec<Vec<[f64; 2]>>>,
    pub projection: Option<String>,
}
