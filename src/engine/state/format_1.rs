//! Engine state, format 1. It is released, so nothing here may change: a change is a new format in
//! a new file, and this one stays for reading.
//!
//! The bytes are the version as a little-endian `u16`, a [`Header`], as many [`SavedObject`]s,
//! [`SavedDeparted`]s and [`SavedConvoy`]s as that says, and a little-endian CRC-32 of all before
//! it. The structs are written with postcard.

use crate::engine::error::Error;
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

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::State(format!("is damaged: {cause}"))
}

pub(super) fn write(bytes: Vec<u8>, value: &impl Serialize) -> Result<Vec<u8>, Error> {
    postcard::to_extend(value, bytes)
        .map_err(|cause| Error::State(format!("cannot be written: {cause}")))
}

pub(super) fn read<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Error> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(damaged)?;
    *bytes = rest;
    Ok(value)
}

pub(super) fn append_checksum(bytes: &mut Vec<u8>) {
    bytes.extend(crc32fast::hash(bytes).to_le_bytes());
}

/// Checks the version and the checksum, and returns what lies between them.
pub(super) fn body(bytes: &[u8]) -> Result<&[u8], Error> {
    let cut_short = || damaged("it is cut short");
    let (checked, checksum) = bytes.split_last_chunk().ok_or_else(cut_short)?;
    let (version, body) = checked.split_first_chunk().ok_or_else(cut_short)?;
    if crc32fast::hash(checked) != u32::from_le_bytes(*checksum) {
        return Err(damaged("its checksum is wrong"));
    }
    match u16::from_le_bytes(*version) {
        VERSION => Ok(body),
        other => {
            Err(Error::State(format!("has format {other}, and this release reads up to {VERSION}")))
        }
    }
}
