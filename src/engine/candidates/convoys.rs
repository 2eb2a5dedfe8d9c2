//! Follows the true clusters from tick to tick, and turns what happens to candidates into events.

use super::candidate::{Candidate, Members};
use super::positions::Positions;
use super::tracker::{CandidateState, CandidateTracker};
use crate::engine::cluster::ClusterTimeline;
use crate::engine::error::Error;
use crate::engine::event::{Event, convoy_id};
use crate::engine::options::Limits;
use crate::engine::query::Query;
use crate::engine::ticks::{Tick, Ticks};
use crate::engine::tracks::Trajectories;
use crate::geometry::Point;
use std::cmp::Reverse;
use std::sync::Arc;

/// Finding a member by its id costs as much as passing over this many, so the small parts of a large
/// convoy do that. Tests use a number that their small worlds reach.
const MEMBERS_PER_SEARCH: usize = if cfg!(test) { 2 } else { 256 };

/// A confirmed convoy (Definition 3). Its lists are in order of id, so that no sum depends on object numbers.
#[derive(Debug)]
pub(crate) struct Convoy {
    pub objects: Vec<u32>,
    /// Kept because the tracks of the start leave the window, and a subset may go on as a convoy.
    pub start_points: Vec<Point>,
    pub confirmed: Tick,
    ids: Arc<[Arc<str>]>,
    id: u64,
    start_position: [f64; 2],
}

impl Convoy {
    pub fn new(
        objects: Vec<u32>,
        start_points: Vec<Point>,
        start: Tick,
        confirmed: Tick,
        trajectories: &Trajectories,
    ) -> Self {
        let ids: Arc<[_]> =
            objects.iter().map(|&object| trajectories.objects.id(object).clone()).collect();
        let id = convoy_id(&ids, start.time(trajectories.query.tick_ms));
        let start_position =
            trajectories.coordinates.position(Point::centre(start_points.iter().copied()));
        Self { objects, start_points, confirmed, ids, id, start_position }
    }

    /// The `started` event as of `tick`, when the centre is at `centre`.
    fn event(&self, start: Tick, tick: Tick, centre: Point, trajectories: &Trajectories) -> Event {
        let (tick_ms, coordinates) = (trajectories.query.tick_ms, trajectories.coordinates);
        let (start_position, position) = (self.start_position, coordinates.position(centre));
        Event {
            id: self.id,
            members: self.ids.clone(),
            start: start.time(tick_ms),
            confirmed: self.confirmed.time(tick_ms),
            end: None,
            ticks: (tick - start + 1) as u64,
            start_position,
            position,
            distance: coordinates.point(start_position).distance(coordinates.point(position)),
            formation: None,
            encounter: None,
        }
    }
}

/// Whether a candidate is a convoy yet.
#[derive(Debug, Default)]
pub(crate) enum Status {
    #[default]
    Unconfirmed,
    /// A subset of this convoy, about to be confirmed as one of its own.
    SubsetOf(Arc<Convoy>),
    Confirmed(Arc<Convoy>),
}

impl CandidateState for Status {
    fn for_subset(&self) -> Self {
        match self {
            Self::Unconfirmed => Self::Unconfirmed,
            Self::SubsetOf(convoy) | Self::Confirmed(convoy) => Self::SubsetOf(convoy.clone()),
        }
    }
}

/// Makes the events of convoys.
#[derive(Debug, Default)]
struct EventMaker {
    positions: Positions,
    with_formations: bool,
}

impl EventMaker {
    /// The `started` event as of `tick`. Tracks reach back k ticks from the tick `deciding`.
    fn event(
        &mut self,
        start: Tick,
        convoy: &Convoy,
        tick: Tick,
        deciding: Tick,
        trajectories: &Trajectories,
    ) -> Event {
        let centre = self.positions.centre(&convoy.objects, tick, trajectories);
        let since = start.max(deciding - i64::from(trajectories.query.min_ticks));
        let formation = (self.with_formations).then(|| {
            Box::new(self.positions.formation(&convoy.objects, since, tick, trajectories))
        });
        Event { formation, ..convoy.event(start, tick, centre, trajectories) }
    }
}

/// Open convoys tell their progress at the multiples of `every` ticks.
#[derive(Clone, Copy, Debug)]
struct ProgressSchedule {
    every: i64,
    next: Tick,
}

impl ProgressSchedule {
    fn skip_to(&mut self, tick: Tick) {
        self.next = self.next.max(tick - 1 - (tick - 1).past_multiple(self.every) + self.every);
    }
}

#[derive(Debug)]
pub(crate) struct ConvoyTracker {
    pub tracker: CandidateTracker<Status>,
    /// The next tick at which a candidate is confirmed, if the clusters stay as they are.
    next_due: Tick,
    progress: Option<ProgressSchedule>,
    maker: EventMaker,
    is_member: Vec<bool>,
    unsorted_events: Vec<Event>,
}

impl ConvoyTracker {
    pub fn new(query: &Query) -> Self {
        Self {
            tracker: CandidateTracker::new(query.min_objects),
            next_due: Tick::MAX,
            progress: None,
            maker: EventMaker::default(),
            is_member: Vec::new(),
            unsorted_events: Vec::new(),
        }
    }

    /// Gives events their formations, and adds events of progress from the tick `from` on.
    pub fn tell_progress(&mut self, every: i64, from: Tick) {
        self.progress.insert(ProgressSchedule { every, next: Tick::MIN }).skip_to(from);
        self.maker.with_formations = true;
    }

    /// The confirmed candidates, each with its start.
    pub fn open(&self) -> impl Iterator<Item = (Tick, &Convoy)> {
        confirmed(&self.tracker)
    }

    /// Takes back a convoy that [`Self::open`] gave.
    pub fn reopen(&mut self, start: Tick, convoy: Convoy) {
        let mut members = Members::from_slice(&convoy.objects);
        members.sort_unstable();
        self.tracker.insert(Candidate {
            members,
            start,
            state: Status::Confirmed(Arc::new(convoy)),
        });
    }

    /// The open convoys as `started` events would have them, but with `tick` for the confirmation.
    pub fn as_of(&self, tick: Tick, trajectories: &Trajectories) -> Vec<Event> {
        let mut maker = EventMaker { positions: Positions::default(), ..self.maker };
        let event = |(start, convoy)| maker.event(start, convoy, tick, tick + 1, trajectories);
        let mut events: Vec<_> = self.open().map(event).collect();
        sort(&mut events);
        events
    }

    /// Takes the changes of `timeline`, whose first tick follows the last one taken.
    pub fn follow(
        &mut self,
        timeline: &ClusterTimeline,
        trajectories: &Trajectories,
        limits: &Limits,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        for (tick, clusters) in timeline.changes() {
            self.confirm_before(tick, trajectories, emit);
            self.step(tick, clusters, trajectories, emit);
            limits.allow_candidate_members(self.find_next_due(tick, trajectories.query))?;
        }
        Ok(())
    }

    /// Ends everything: `tick` has no cluster.
    pub fn end_all(
        &mut self,
        tick: Tick,
        trajectories: &Trajectories,
        emit: &mut dyn FnMut(Event),
    ) {
        self.step(tick, std::iter::empty(), trajectories, emit);
        self.next_due = Tick::MAX;
    }

    /// Adds the candidates of ticks that are already decided, but were not clustered at the time.
    /// `timelines` cover fewer than k ticks up to the last decided one, so there are no events.
    pub fn catch_up(&mut self, timelines: &[ClusterTimeline], trajectories: &Trajectories) {
        let mut past = CandidateTracker::new(trajectories.query.min_objects);
        for (tick, clusters) in timelines.iter().flat_map(ClusterTimeline::changes) {
            past.step(clusters, trajectories.objects.slot_count(), tick, drop);
        }
        self.tracker.absorb(past, trajectories.objects.slot_count());
        self.find_next_due(Tick::MIN, trajectories.query);
    }

    fn step<'a>(
        &mut self,
        tick: Tick,
        clusters: impl Iterator<Item = &'a [u32]>,
        trajectories: &Trajectories,
        emit: &mut dyn FnMut(Event),
    ) {
        self.tracker.step(clusters, trajectories.objects.slot_count(), tick, |candidate| {
            if let Status::Confirmed(convoy) = &candidate.state {
                let event = self.maker.event(candidate.start, convoy, tick - 1, tick, trajectories);
                let end = Some((tick - 1).time(trajectories.query.tick_ms));
                self.unsorted_events.push(Event { end, ..event });
            }
        });
        flush(&mut self.unsorted_events, emit);
        self.progress.iter_mut().for_each(|progress| progress.skip_to(tick));
    }

    /// Sets `next_due`, to `tick` or later, and returns the members summed over all candidates.
    fn find_next_due(&mut self, tick: Tick, query: &Query) -> usize {
        let (mut members, mut earliest_start) = (0, Tick::MAX);
        for candidate in self.tracker.iter() {
            members += candidate.members.len();
            if !matches!(candidate.state, Status::Confirmed(_)) {
                earliest_start = earliest_start.min(candidate.start);
            }
        }
        self.next_due = earliest_start.saturating_add(i64::from(query.min_ticks) - 1).max(tick);
        members
    }

    /// Confirms the candidates that reach k ticks before the tick `limit`. The clusters must stay the
    /// same until then.
    pub fn confirm_before(
        &mut self,
        limit: Tick,
        trajectories: &Trajectories,
        emit: &mut dyn FnMut(Event),
    ) {
        while self.next_due < limit {
            let tick = self.next_due;
            self.emit_progress_before(tick, trajectories, emit);
            let old_enough = tick - i64::from(trajectories.query.min_ticks) + 1;
            for candidate in self.tracker.iter_mut() {
                if candidate.start <= old_enough && !matches!(candidate.state, Status::Confirmed(_))
                {
                    let (objects, points) =
                        members_at_start(candidate, &mut self.is_member, trajectories);
                    let convoy = Convoy::new(objects, points, candidate.start, tick, trajectories);
                    let event =
                        self.maker.event(candidate.start, &convoy, tick, tick, trajectories);
                    self.unsorted_events.push(event);
                    candidate.state = Status::Confirmed(Arc::new(convoy));
                }
            }
            flush(&mut self.unsorted_events, emit);
            self.find_next_due(tick, trajectories.query);
        }
        self.emit_progress_before(limit, trajectories, emit);
    }

    /// A depot has thousands of open convoys, so one is left out if larger ones have all its members.
    fn emit_progress_before(
        &mut self,
        limit: Tick,
        trajectories: &Trajectories,
        emit: &mut dyn FnMut(Event),
    ) {
        let Some(progress) = self.progress.as_mut().filter(|it| it.next < limit) else { return };
        let ticks =
            Ticks { first: progress.next, last: limit - 1 }.iter().step_by(progress.every as usize);
        progress.skip_to(limit);
        let mut convoys: Vec<_> = confirmed(&self.tracker).collect();
        convoys.sort_unstable_by_key(|(_, convoy)| (Reverse(convoy.objects.len()), convoy.id));
        let is_member = &mut self.is_member;
        is_member.resize(trajectories.objects.slot_count(), false);
        convoys.retain(|(_, convoy)| {
            let is_new =
                |&&object: &&u32| !std::mem::replace(&mut is_member[object as usize], true);
            convoy.objects.iter().filter(is_new).count() > 0
        });
        let members = convoys.iter().flat_map(|(_, convoy)| &convoy.objects);
        members.for_each(|&object| is_member[object as usize] = false);
        for tick in ticks.take_while(|_| !convoys.is_empty()) {
            for &(start, convoy) in &convoys {
                let mut event = self.maker.event(start, convoy, tick, tick, trajectories);
                event.formation.iter_mut().for_each(|formation| formation.is_progress = true);
                emit(event);
            }
        }
    }
}

fn confirmed(tracker: &CandidateTracker<Status>) -> impl Iterator<Item = (Tick, &Convoy)> {
    tracker.iter().filter_map(|candidate| match &candidate.state {
        Status::Confirmed(convoy) => Some((candidate.start, &**convoy)),
        _ => None,
    })
}

/// A candidate's members in order of id, and where they were at its start.
fn members_at_start(
    candidate: &Candidate<Status>,
    is_member: &mut Vec<bool>,
    trajectories: &Trajectories,
) -> (Vec<u32>, Vec<Point>) {
    let whole = match &candidate.state {
        Status::SubsetOf(whole) => Some(whole),
        _ => None,
    };
    let count = candidate.members.len();
    if let Some(whole) = whole.filter(|whole| whole.objects.len() <= count * MEMBERS_PER_SEARCH) {
        is_member.resize(trajectories.objects.slot_count(), false);
        candidate.members.iter().for_each(|&object| is_member[object as usize] = true);
        let mut subset = (Vec::with_capacity(count), Vec::with_capacity(count));
        let all = whole.objects.iter().copied().zip(whole.start_points.iter().copied());
        subset.extend(all.filter(|&(object, _)| std::mem::take(&mut is_member[object as usize])));
        return subset;
    }
    let id = |object| trajectories.objects.id(object);
    let mut objects = candidate.members.to_vec();
    objects.sort_unstable_by_key(|&object| id(object));
    let point = |&object: &u32| match whole {
        Some(whole) => whole.start_points[whole.ids.partition_point(|other| other < id(object))],
        None => trajectories.position(object, candidate.start),
    };
    let points = objects.iter().map(point).collect();
    (objects, points)
}

fn sort(events: &mut [Event]) {
    events.sort_unstable_by(|a, b| (a.start, &a.members).cmp(&(b.start, &b.members)));
}

/// Emits one tick's events of one kind.
fn flush(unsorted_events: &mut Vec<Event>, emit: &mut dyn FnMut(Event)) {
    sort(unsorted_events);
    unsorted_events.drain(..).for_each(emit);
}
