//! Journey state, format 1. Once it is released nothing here may change: a change is a new format in
//! a new file, and this one stays for reading.
//!
//! The bytes are a series of [`SavedChanges`], each after its version, all written with postcard. A
//! snapshot is one of them that has every journey. Times are milliseconds since the Unix epoch.

use serde::{Deserialize, Serialize};

pub(super) const VERSION: u16 = 1;

pub(super) type SavedPoint = [f64; 3];

#[derive(Serialize, Deserialize)]
pub(super) struct SavedChanges<'a> {
    pub seed: u64,
    pub counter: u64,
    pub taken: u64,
    /// Only in a snapshot: how many events had been taken by then. It is not read.
    pub given: Option<u64>,
    pub decided: i64,
    /// By key. `None` is a journey that is gone.
    #[serde(borrow)]
    pub journeys: Vec<(u64, Option<SavedJourney<'a>>)>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedJourney<'a> {
    /// Every id that it has, sorted by bytes.
    #[serde(borrow)]
    pub ids: Vec<&'a str>,
    pub told: Option<SavedTold>,
    pub travel: SavedTravel,
    pub sighting: Option<SavedSighting>,
    pub early: Vec<SavedSpan>,
    pub parts: Vec<SavedPart>,
}

/// Some of a journey's ids, as how many to pass over and how many to take, in turns.
pub(super) type SavedMembers = Vec<(u32, u32)>;

#[derive(Serialize, Deserialize)]
pub(super) struct SavedTold {
    pub id: u64,
    pub rank: u64,
    pub next_seq: u64,
    pub time: i64,
    pub members: SavedMembers,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedTravel {
    pub start: i64,
    pub origin: SavedPoint,
    pub distance: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedSighting {
    pub time: i64,
    pub members: SavedMembers,
    pub points: Vec<SavedPoint>,
    pub velocity: SavedPoint,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedSpan {
    pub members: SavedMembers,
    pub start: i64,
    pub end: i64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedPart {
    pub travel: SavedTravel,
    /// Each member at its last place, with the latest tick and the velocity then.
    pub members: SavedSighting,
    /// When each member was at that place.
    pub seen: Vec<i64>,
    /// Each with its id, its start and its members.
    pub open: Vec<([u8; 8], i64, SavedMembers)>,
    pub ended: Vec<SavedSpan>,
    /// Each with its start less that of the one before, the number of its event, and its id.
    pub convoys: Vec<(i64, u64, [u8; 8])>,
    pub convoy_count: u64,
}
