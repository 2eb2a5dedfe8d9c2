//! What the page shows of one detection, cut to a bounded size.

use super::group::{MOST_MEMBERS, ShownGroup};
use crate::engine::{Detector, Query};
use crate::geometry::Coordinates;
use crate::input::Attributes;
use crate::journeys::{JourneyState, JourneyTracker, LinkRule, Watch, linked_sets};
use crate::output::gate::Gate;
use crate::output::json::{Id, Time};
use foldhash::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::time::{Duration, Instant};

/// The convoys that have travelled farthest are shown, up to a number that a browser redraws at
/// once.
pub(super) const MOST_OPEN: usize = 500;
/// A sample of this many dots shows where a fleet is, and keeps an answer small.
pub(super) const MOST_OBJECTS: usize = 5_000;

/// The members of large journeys are all listed, up to this many for the whole page.
const MOST_OTHER_MEMBERS: usize = 20_000;

/// A summary stays fresh at least this long, however often browsers ask.
const LEAST_LIFE: Duration = Duration::from_millis(400);
/// It also stays fresh this many times as long as it took to make, so that the page takes at most
/// 2% of a detection's time.
const LIFE_PER_COST: u32 = 50;

/// What a summary is made from.
pub(crate) struct Sources<'a> {
    pub detector: &'a Detector,
    pub gate: &'a Gate,
    pub watch: &'a Watch,
    /// Only with a journey topic.
    pub tracker: Option<&'a JourneyTracker>,
    pub attributes: &'a Attributes,
}

/// One detection at one moment: its open convoys and journeys, and a sample of its objects.
pub(super) struct DetectionSummary {
    pub query: Query,
    pub coordinates: Coordinates,
    pub open: Vec<ShownGroup>,
    pub open_count: usize,
    pub journeys: Vec<ShownGroup>,
    /// `None` without a journey topic.
    pub journey_count: Option<usize>,
    pub objects: Vec<[f64; 2]>,
    pub object_count: usize,
    pub is_sampled: bool,
    pub fresh_until: Instant,
}

impl DetectionSummary {
    pub fn of(sources: &Sources<'_>, partition: Option<i32>) -> Self {
        let &Sources { detector, gate, watch, tracker, attributes } = sources;
        let began = Instant::now();
        let query = *detector.query();
        let mut convoys = detector.open_convoys();
        convoys.retain(|convoy| gate.would_pass(convoy) && watch.wants(convoy.members.iter()));
        let open_count = convoys.len();
        convoys.sort_by(|a, b| b.distance.total_cmp(&a.distance));
        convoys.truncate(MOST_OPEN);

        let members = convoys.iter().flat_map(|convoy| convoy.members().take(MOST_MEMBERS));
        let mut positions: HashMap<&str, Option<[f64; 2]>> = members.map(|id| (id, None)).collect();
        let journeys = tracker.map(|tracker| tracker.foremost(MOST_OPEN)).unwrap_or_default();
        // A member is drawn with its journey, and not once more at a later report.
        let drawn = journeys.iter().flat_map(|state| state.members.iter().take(MOST_MEMBERS));
        let drawn: HashSet<&str> = drawn.map(|id| &**id).collect();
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
            if is_sampled && objects.len() < MOST_OBJECTS && !drawn.contains(report.id) {
                objects.push(report.position);
            }
        }

        let mut open = Vec::new();
        for set in linked_sets(&convoys, LinkRule::new(&query, 0)) {
            for convoy in set.iter().map(|&index| &convoys[index]) {
                let mut shown = ShownGroup::of_event(convoy, partition, attributes);
                (shown.event, shown.journey) = ("open", Some(Id(convoys[set[0]].id)));
                shown.time = Time(convoy.start + (convoy.ticks as i64 - 1) * query.tick_ms);
                shown.member_positions =
                    convoy.members().take(MOST_MEMBERS).map(|id| positions[id]).collect();
                open.push(shown);
            }
        }
        let mut room = MOST_OTHER_MEMBERS;
        let shown = |state: &JourneyState| {
            let others = room.min(state.members.len().saturating_sub(MOST_MEMBERS));
            room -= others;
            ShownGroup::of_journey(state, others, partition, attributes)
        };
        let journeys = journeys.iter().map(shown).collect();
        let fresh_until = began + LEAST_LIFE.max(began.elapsed() * LIFE_PER_COST);
        Self {
            query,
            coordinates: detector.coordinates(),
            open,
            open_count,
            journeys,
            journey_count: tracker.map(JourneyTracker::open_count),
            is_sampled: every > 1,
            objects,
            object_count,
            fresh_until,
        }
    }
}
