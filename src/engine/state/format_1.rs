//! Engine state, format 1. It is released, so nothing here may change: a change is a new format in
//! a new file, and this one stays for reading.
//!
//! The bytes are the version as a little-endian `u16`, a [`Header`], as many [`SavedObject`]s,
//! [`SavedDeparted`]s and [`SavedConvoy`]s as that says, and a little-endian CRC-32 of all before
//! it. The structs are written with postcard.

use serde::{Deserialize, Serialize};

pub(super) const VERSION: u16 = 1;

/// Milliseconds since the Unix epoch, and a point in 3-D.
pub(super) type SavedFix = (i64, [f64; 3]);

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    pub query: SavedQuery,
    pub coordinates: SavedCoordinates,
    pub watermark: i64,
    pub newest: i64,
    pub next_tick: i64,
    pub objects: u64,
    pub departed: u64,
    pub convoys: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedQuery {
    pub min_objects: u32,
    pub min_ticks: u32,
    pub distance: f64,
    pub tick_ms: i64,
    pub max_gap_ms: i64,
    /// The parked rule's milliseconds and radius.
    pub parked: Option<(i64, f64)>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum SavedCoordinates {
    LonLat,
    Planar,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct SavedObject<'a> {
    pub id: &'a str,
    /// The times of each run's first and last report.
    pub runs: Vec<(i64, i64)>,
    pub fixes: Vec<SavedFix>,
    /// The reports that are not in the track yet, with their positions as they were given.
    pub pending: Vec<(i64, [f64; 2])>,
    /// Whether a later report may extend the last run.
    pub open: bool,
    pub anchor: Option<SavedFix>,
}

/// An object that has left the window, and keeps its anchor under the parked rule.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedDeparted<'a> {
    pub id: &'a str,
    pub anchor: Option<SavedFix>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedConvoy {
    /// Tick numbers.
    pub start: i64,
    pub confirmed: i64,
    /// Places in the list of saved objects, in order of id.
    pub objects: Vec<u32>,
    /// Where each of them was at the start.
    pub start_points: Vec<[f64; 3]>,
}
