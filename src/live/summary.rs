//! What the page shows of one detection, cut to a bounded size.

use crate::engine::{Detector, Event, Query};
use crate::geometry::Coordinates;
use crate::journeys::linked_sets;
use crate::output::gate::TravelGate;
use crate::output::json::{self, Id, Time};
use foldhash::HashMap;
use serde::Serialize;
use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The convoys that have travelled farthest are shown, up to a number that a browser redraws at
/// once.
pub(super) const MOST_OPEN: usize = 500;
/// A sample of this many dots shows where a fleet is, and keeps an answer small.
pub(super) const MOST_OBJECTS: usize = 5_000;
/// A convoy in a depot may have thousands of members, and nobody reads that many ids.
const MOST_MEMBERS: usize = 100;

/// A summary stays fresh at least this long, however often browsers ask.
const LEAST_LIFE: Duration = Duration::from_millis(400);
/// It also stays fresh this many times as long as it took to make, so that the page takes at most
/// 2% of a detection's time.
const LIFE_PER_COST: u32 = 50;

/// An open convoy or an event, as `web/src/live.js` receives it.
#[derive(Serialize)]
pub(super) struct ShownConvoy {
    event: &'static str,
    id: Id,
    size: usize,
    members: Vec<Arc<str>>,
    start: Time,
    /// The tick at which `position` and `distance` were measured.
    time: Time,
    start_position: [f64; 2],
    position: [f64; 2],
    pub distance: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    partition: Option<i32>,
    /// The id of the oldest open convoy that it is connected to.
    #[serde(skip_serializing_if = "Option::is_none")]
    journey: Option<Id>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    member_positions: Vec<Option<[f64; 2]>>,
}

impl ShownConvoy {
    pub fn of_event(event: &Event, partition: Option<i32>) -> Self {
        Self {
            event: json::kind(event),
            id: Id(event.id),
            size: event.members.len(),
            members: event.members.iter().take(MOST_MEMBERS).cloned().collect(),
            start: Time(event.start),
            time: Time(event.end.unwrap_or(event.confirmed)),
            start_position: event.start_position,
            position: event.position,
            distance: event.distance,
            partition,
            journey: None,
            member_positions: Vec::new(),
        }
    }
}

/// One detection at one moment: its open convoys, and a sample of its objects.
pub(super) struct DetectionSummary {
    pub query: Query,
    pub coordinates: Coordinates,
    pub open: Vec<ShownConvoy>,
    pub open_count: usize,
    pub objects: Vec<[f64; 2]>,
    pub object_count: usize,
    pub fresh_until: Instant,
}

impl DetectionSummary {
    pub fn of(detector: &Detector, gate: &TravelGate, partition: Option<i32>) -> Self {
        let began = Instant::now();
        let query = *detector.query();
        let mut convoys = detector.open_convoys();
        convoys.retain(|convoy| gate.would_pass(convoy));
        let open_count = convoys.len();
        convoys.sort_by(|a, b| b.distance.total_cmp(&a.distance));
        convoys.truncate(MOST_OPEN);

        let members = convoys.iter().flat_map(|convoy| convoy.members().take(MOST_MEMBERS));
        let mut positions: HashMap<&str, Option<[f64; 2]>> = members.map(|id| (id, None)).collect();
        let object_count = detector.newest_reports().count();
        let every = object_count.div_ceil(MOST_OBJECTS) as u64;
        let mut objects = Vec::new();
        for report in detector.newest_reports() {
            if let Some(position) = positions.get_mut(report.id) {
                *position = Some(report.position);
            }
            // Chosen by id, so that the sample does not flicker.
            let is_sampled =
                foldhash::quality::FixedState::default().hash_one(report.id).is_multiple_of(every);
            if is_sampled && objects.len() < MOST_OBJECTS {
                objects.push(report.position);
            }
        }

        let mut open = Vec::new();
        for set in linked_sets(&convoys, query.min_objects as usize) {
            open.extend(set.iter().map(|&index| &convoys[index]).map(|convoy| ShownConvoy {
                event: "open",
                time: Time(convoy.start + (convoy.ticks as i64 - 1) * query.tick_ms),
                journey: Some(Id(convoys[set[0]].id)),
                member_positions:
                    convoy.members().take(MOST_MEMBERS).map(|id| positions[id]).collect(),
                ..ShownConvoy::of_event(convoy, partition)
            }));
        }
        let fresh_until = began + LEAST_LIFE.max(began.elapsed() * LIFE_PER_COST);
        Self {
            query,
            coordinates: detector.coordinates(),
            open,
            open_count,
            objects,
            object_count,
            fresh_until,
        }
    }
}
