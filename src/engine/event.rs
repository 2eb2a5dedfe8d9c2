//! What the detector gives.

use crate::geometry::Point;
use std::sync::Arc;

/// A convoy was confirmed, or has ended. Times are milliseconds since the Unix epoch.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub(crate) id: u64,
    pub(crate) members: Arc<[Arc<str>]>,
    pub(crate) start: i64,
    pub(crate) confirmed: i64,
    pub(crate) end: Option<i64>,
    pub(crate) ticks: u64,
    pub(crate) start_position: [f64; 2],
    pub(crate) position: [f64; 2],
    pub(crate) distance: f64,
    /// Only from a detector that tells its progress.
    pub(crate) formation: Option<Box<Formation>>,
    /// With these it is the event of an encounter, whose `ticks` leave out its gaps.
    pub(crate) encounter: Option<Box<EncounterFigures>>,
}

#[cfg(feature = "files")]
impl super::query::Query {
    /// Whether a convoy has ended within e of its start.
    pub(crate) fn has_gone_nowhere(&self, convoy: &Event) -> bool {
        convoy.distance < self.distance
    }
}

/// What an encounter has beyond a convoy of two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct EncounterFigures {
    pub min_distance: f64,
    pub mean_distance: f64,
    /// That of the midpoint, in length a second. It takes two successive ticks to know.
    pub mean_speed: Option<f64>,
    /// How many reports of each member were used, from the start to the end.
    pub reports: [u32; 2],
}

/// Where the members of a group are at one tick, and how the group moves.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Formation {
    pub time: i64,
    /// In the order of the members.
    pub points: Vec<Point>,
    /// That of the centre, in length a second. It takes two ticks to know.
    pub velocity: Option<Point>,
    /// The event neither starts nor ends its convoy, and only says where that is now.
    pub is_progress: bool,
}

impl Event {
    /// A hash of the members and the start: the same in both events, in every run and release.
    /// Messages write it as 16 hexadecimal digits.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The objects' ids, sorted by bytes.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &str> {
        self.members.iter().map(|member| &**member)
    }

    /// The first tick together.
    pub fn start(&self) -> i64 {
        self.start
    }

    /// The tick at which the group became a convoy of the data so far.
    pub fn confirmed(&self) -> i64 {
        self.confirmed
    }

    /// The last tick together in an `ended` event, and `None` in a `started` event.
    pub fn end(&self) -> Option<i64> {
        self.end
    }

    /// How many ticks there are from the start to the end, or else to the confirmation.
    pub fn ticks(&self) -> u64 {
        self.ticks
    }

    /// The members' centre at the start.
    pub fn start_position(&self) -> [f64; 2] {
        self.start_position
    }

    /// The members' centre at the end, or else at the confirmation.
    pub fn position(&self) -> [f64; 2] {
        self.position
    }

    /// The straight line between the two positions.
    pub fn distance(&self) -> f64 {
        self.distance
    }

    /// The milliseconds from the start to the end, or else to the confirmation.
    pub fn duration(&self) -> i64 {
        self.last_time() - self.start
    }

    /// The end, or else the confirmation.
    pub(crate) fn last_time(&self) -> i64 {
        self.end.unwrap_or(self.confirmed)
    }

    /// Makes it that of the same convoy, so many milliseconds later.
    #[cfg(feature = "files")]
    pub(crate) fn move_by(&mut self, ms: i64) {
        (self.start, self.confirmed) = (self.start + ms, self.confirmed + ms);
        let id_of = if self.encounter.is_some() { encounter_id } else { convoy_id };
        (self.end, self.id) = (self.end.map(|end| end + ms), id_of(&self.members, self.start));
    }
}

/// XXH3-64 of the start (8 bytes, little-endian), then of each member followed by the byte 0xFF,
/// which UTF-8 never contains. Subscribers store these: it must never change.
pub(crate) fn convoy_id(members: &[Arc<str>], start: i64) -> u64 {
    let mut bytes = Vec::with_capacity(8 + 16 * members.len());
    bytes.extend(start.to_le_bytes());
    for member in members {
        bytes.extend_from_slice(member.as_bytes());
        bytes.push(0xFF);
    }
    xxhash_rust::xxh3::xxh3_64(&bytes)
}

/// The same with an empty member after the two, so that it is never that of their convoy.
pub(crate) fn encounter_id(pair: &[Arc<str>], start: i64) -> u64 {
    convoy_id(&[pair, &[Arc::default()]].concat(), start)
}
