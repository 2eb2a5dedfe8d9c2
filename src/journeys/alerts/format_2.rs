//! Journey state, format 2. Once it is released nothing here may change: a change is a new format in
//! a new file, and this one stays for reading.
//!
//! It is format 1 with a list of [`SavedRoster`]s after each `SavedChanges`, for those of its
//! journeys that have one.

use super::format_1::SavedPoint;
use serde::{Deserialize, Serialize};

pub(super) const VERSION: u16 = 2;

#[derive(Serialize, Deserialize)]
pub(super) struct SavedRoster<'a> {
    /// The key of its journey.
    pub journey: u64,
    pub time: i64,
    /// In order of id.
    #[serde(borrow)]
    pub members: Vec<SavedMember<'a>>,
    pub groups: u32,
    pub other_groups: (u32, u64),
    pub velocity: SavedPoint,
    pub is_superseded: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SavedMember<'a> {
    pub id: &'a str,
    pub point: SavedPoint,
    pub left_at: Option<i64>,
    pub is_silent: bool,
    pub streak: u64,
    pub part: u32,
    pub interval_ms: i64,
    pub partition: Option<i32>,
}
