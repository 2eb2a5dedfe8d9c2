//! Engine state, format 2. Once it is released nothing here may change: a change is a new format in
//! a new file, and this one stays for reading.
//!
//! It is laid out as format 1, and shares the structs that are not here. It adds the expiry of
//! anchors, and stores reports as small differences, which postcard writes in few bytes.

use super::format_1;
use serde::{Deserialize, Serialize};

pub(super) const VERSION: u16 = 2;

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    pub common: format_1::Header,
    pub anchor_expiry_ms: Option<i64>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct SavedObject<'a> {
    pub id: &'a str,
    /// The times of each run's first and last report.
    pub runs: Vec<(i64, i64)>,
    pub fixes: SavedSeries<[SavedAxis; 3]>,
    /// The reports that are not in the track yet, with their positions as they were given.
    pub pending: SavedSeries<[SavedAxis; 2]>,
    /// Whether a later report may extend the last run.
    pub open: bool,
    pub anchor: Option<SavedAnchor>,
}

/// An object that has left the window, and keeps its anchor under the parked rule.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedDeparted<'a> {
    pub id: &'a str,
    pub anchor: SavedAnchor,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedAnchor {
    pub fix: format_1::SavedFix,
    /// The time of the object's last report.
    pub heard: i64,
}

/// Reports in time order. Each number is stored less the one before it, or less zero if it is the
/// first, and the subtraction wraps around.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SavedSeries<Axes> {
    pub time_steps: Vec<u64>,
    pub axes: Axes,
}

/// One coordinate of each report of a series.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SavedAxis {
    pub scale: Scale,
    pub steps: Vec<i64>,
}

/// How a whole number stands for a coordinate.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) enum Scale {
    /// It is the coordinate's bits.
    #[default]
    Bits,
    /// It is the bits of an `f32` with the same value.
    SingleBits,
    /// Made an `f64` and divided by ten to this power, which is at most 9, it gives the coordinate.
    Decimals(u8),
}
