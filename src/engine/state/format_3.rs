//! Engine state, format 3. Once it is released nothing here may change: a change is a new format in
//! a new file, and this one stays for reading.
//!
//! It is format 2 with more in three places, and is written only for a query with conditions or
//! encounters. An [`Addition`] follows the header, a [`SavedLog`] follows each object, and as many
//! [`SavedPair`]s as the addition says follow the convoys.

use serde::{Deserialize, Serialize};

pub(super) const VERSION: u16 = 3;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Addition<'a> {
    pub same_class: bool,
    pub max_height_difference: Option<f64>,
    pub encounter_gap_ms: Option<i64>,
    pub finds_only_encounters: bool,
    /// A class is stored as its place in this list.
    #[serde(borrow)]
    pub classes: Vec<&'a str>,
    pub pairs: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct SavedLog {
    /// The time less that of the entry before, the height, the class, and the reports used so far.
    pub entries: Vec<(i64, f64, u32, u32)>,
    /// The height and the class of each pending report, if the query has conditions.
    pub pending: Vec<(f64, u32)>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedPair {
    /// Places in the list of saved objects, the lesser first.
    pub objects: [u32; 2],
    /// The pieces that are over, and the one that lasts to the last decided tick.
    pub earlier: Option<SavedSums>,
    pub piece: Option<SavedSums>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedSums {
    /// The numbers of the first and the last tick.
    pub span: [i64; 2],
    pub ticks: u64,
    pub pieces: u64,
    pub least_distance: f64,
    pub distances: f64,
    pub length: f64,
    pub midpoints: [[f64; 3]; 2],
    /// For each object, its reports used before the span and by its end.
    pub used: [[u32; 2]; 2],
}
