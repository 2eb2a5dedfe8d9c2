//! What the page shows of one detection, cut to a bounded size.

use super::Shared;
use crate::engine::{Detector, Event, Query};
use crate::geometry::Coordinates;
use crate::journeys::linked_sets;
use crate::output::gate::TravelGate;
use crate::output::json::{self, Id, Time};
use foldhash::HashMap;
use serde::Serialize;
use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

pub(super) const MOST_OPEN: usize = 500;
pub(super) const MOST_OBJECTS: usize = 5_000;
const MOST_MEMBERS: usize = 100;
/// A snapshot serves for this long, or for this many times as long as it took to make.
const LEAST_LIFE: Duration = Duration::from_millis(400);
const LIFE_PER_COST: u32 = 50;

/// A convoy that is open, or an event. `Sighting` in `web/src/live.js`.
#[derive(Serialize)]
pub(super) struct Sighting {
    event: &'static str,
    id: Id,
    size: usize,
    members: Vec<Arc<str>>,
    start: Time,
    /// The tick that `position` and `distance` are of.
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

impl Sighting {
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

pub(super) struct Snapshot {
    pub query: Query,
    pub coordinates: Coordinates,
    pub open: Vec<Sighting>,
    pub open_count: usize,
    pub objects: Vec<[f64; 2]>,
    pub object_count: usize,
    pub fresh_until: Instant,
}

impl Snapshot {
    fn take(detector: &Detector, gate: &TravelGate, partition: Option<i32>) -> Self {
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
            open.extend(set.iter().map(|&index| &convoys[index]).map(|convoy| Sighting {
                event: "open",
                time: Time(convoy.start + (convoy.ticks as i64 - 1) * query.tick_ms),
                journey: Some(Id(convoys[set[0]].id)),
                member_positions:
                    convoy.members().take(MOST_MEMBERS).map(|id| positions[id]).collect(),
                ..Sighting::of_event(convoy, partition)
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

/// Belongs to the thread of one detection. Dropping it takes that detection off the page.
pub(crate) struct View {
    shared: Option<Arc<Shared>>,
    number: u64,
    partition: Option<i32>,
    requests_served: u64,
    fresh_until: Instant,
}

impl View {
    pub(super) fn new(shared: Option<Arc<Shared>>, number: u64, partition: Option<i32>) -> Self {
        let requests_served = shared.as_ref().map_or(0, |shared| {
            shared.board().snapshots.insert(number, None);
            shared.requests.load(Ordering::Relaxed)
        });
        Self { shared, number, partition, requests_served, fresh_until: Instant::now() }
    }

    /// Whether a browser is waiting for [`Self::show`]. Ask a few times a second, even when idle.
    pub fn wanted(&self) -> bool {
        let is_asked_for =
            |shared: &Arc<Shared>| shared.requests.load(Ordering::Relaxed) != self.requests_served;
        self.shared.as_ref().is_some_and(is_asked_for) && Instant::now() >= self.fresh_until
    }

    pub fn show(&mut self, detector: &Detector, gate: &TravelGate) {
        let Some(shared) = &self.shared else { return };
        self.requests_served = shared.requests.load(Ordering::Relaxed);
        let snapshot = Snapshot::take(detector, gate, self.partition);
        self.fresh_until = snapshot.fresh_until;
        shared.board().snapshots.insert(self.number, Some(Arc::new(snapshot)));
    }
}

impl Drop for View {
    fn drop(&mut self) {
        if let Some(shared) = &self.shared {
            shared.board().snapshots.remove(&self.number);
        }
    }
}
