//! Follows the true clusters from tick to tick, and turns what happens to candidates into events.

use super::candidates::{Candidate, Note, Tracker};
use super::event::convoy_id;
use super::groups::Timeline;
use super::objects::Objects;
use super::piece::position_at;
use super::{Error, Event, Limits, Query};
use crate::geometry::{Coordinates, Point};
use std::sync::Arc;

/// A confirmed convoy. Its lists are in order of id, so that no sum depends on object numbers.
#[derive(Debug)]
pub(super) struct Convoy {
    pub objects: Vec<u32>,
    /// Kept because the tracks of the start leave the window, and a part may go on as a convoy.
    pub start_points: Vec<Point>,
    pub confirmed: i64,
    ids: Arc<[Arc<str>]>,
    id: u64,
    start_position: [f64; 2],
}

impl Convoy {
    pub fn new(
        objects: Vec<u32>,
        start_points: Vec<Point>,
        start: i64,
        confirmed: i64,
        scene: &Scene,
    ) -> Self {
        let ids: Arc<[_]> =
            objects.iter().map(|&object| scene.objects.id(object).clone()).collect();
        let id = convoy_id(&ids, start * scene.query.tick_ms);
        let start_position = scene.space.position(centre(start_points.iter().copied()));
        Self { objects, start_points, confirmed, ids, id, start_position }
    }
}

#[derive(Debug, Default)]
pub(super) enum Standing {
    #[default]
    Young,
    /// A part of this convoy, about to be confirmed as one of its own.
    PartOf(Arc<Convoy>),
    Confirmed(Arc<Convoy>),
}

impl Note for Standing {
    fn for_part(&self) -> Self {
        match self {
            Self::Young => Self::Young,
            Self::PartOf(convoy) | Self::Confirmed(convoy) => Self::PartOf(convoy.clone()),
        }
    }
}

/// What events are made from.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub query: &'a Query,
    pub space: Coordinates,
    pub objects: &'a Objects,
}

impl Scene<'_> {
    fn position(&self, object: u32, tick: i64) -> Point {
        position_at(&self.objects.track(object).fixes, tick * self.query.tick_ms)
    }

    /// The event for `convoy` as of `tick`, when its centre is at `centre`.
    fn event(&self, convoy: &Convoy, start: i64, tick: i64, centre: Point, ended: bool) -> Event {
        let tick_ms = self.query.tick_ms;
        let (start_position, position) = (convoy.start_position, self.space.position(centre));
        Event {
            id: convoy.id,
            members: convoy.ids.clone(),
            start: start * tick_ms,
            confirmed: convoy.confirmed * tick_ms,
            end: ended.then_some(tick * tick_ms),
            ticks: (tick - start + 1) as u64,
            start_position,
            position,
            distance: self.space.point(start_position).distance(self.space.point(position)),
        }
    }
}

fn centre(points: impl ExactSizeIterator<Item = Point>) -> Point {
    let count = points.len() as f64;
    points.fold(Point::default(), |sum, point| sum + point) / count
}

/// The last position worked out for each object. In a depot, hundreds of events share them.
#[derive(Debug, Default)]
struct Positions(Vec<(i64, Point)>);

impl Positions {
    fn centre(&mut self, convoy: &Convoy, tick: i64, scene: &Scene) -> Point {
        self.0.resize(scene.objects.span(), (i64::MIN, Point::default()));
        centre(convoy.objects.iter().map(|&object| {
            let known = &mut self.0[object as usize];
            if known.0 != tick {
                *known = (tick, scene.position(object, tick));
            }
            known.1
        }))
    }
}

#[derive(Debug)]
pub(super) struct Convoys {
    pub tracker: Tracker<Standing>,
    /// The next tick at which a candidate is confirmed, if the clusters stay as they are.
    next_due: i64,
    positions: Positions,
    is_member: Vec<bool>,
    batch: Vec<Event>,
}

impl Convoys {
    pub fn new(query: &Query) -> Self {
        Self {
            tracker: Tracker::new(query.min_objects),
            next_due: i64::MAX,
            positions: Positions::default(),
            is_member: Vec::new(),
            batch: Vec::new(),
        }
    }

    /// The confirmed candidates, each with its start.
    pub fn open(&self) -> impl Iterator<Item = (i64, &Convoy)> {
        self.tracker.iter().filter_map(|candidate| match &candidate.note {
            Standing::Confirmed(convoy) => Some((candidate.start, &**convoy)),
            _ => None,
        })
    }

    /// The open convoys as `started` events would have them, but with `tick` for the confirmation.
    pub fn as_of(&self, tick: i64, scene: &Scene) -> Vec<Event> {
        let mut positions = Positions::default();
        let event = |(start, convoy)| {
            scene.event(convoy, start, tick, positions.centre(convoy, tick, scene), false)
        };
        let mut events: Vec<_> = self.open().map(event).collect();
        sort(&mut events);
        events
    }

    /// Takes the changes of `timeline`, whose first tick follows the last one taken.
    pub fn follow(
        &mut self,
        timeline: &Timeline,
        (scene, limits): (&Scene, &Limits),
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        for (tick, clusters) in timeline.changes() {
            self.confirm_before(tick, scene, emit);
            self.step(tick, clusters, scene, emit);
            limits.allow_candidate_members(self.review(tick, scene.query))?;
        }
        Ok(())
    }

    /// Ends everything: `tick` has no cluster.
    pub fn end_all(&mut self, tick: i64, scene: &Scene, emit: &mut dyn FnMut(Event)) {
        self.step(tick, std::iter::empty(), scene, emit);
        self.next_due = i64::MAX;
    }

    /// Learns of the candidates in `timelines`, which cover fewer than k ticks up to the last
    /// decided one. None of them is a convoy yet, so there are no events.
    pub fn catch_up(&mut self, timelines: &[Timeline], scene: &Scene) {
        let mut past = Tracker::new(scene.query.min_objects);
        for (tick, clusters) in timelines.iter().flat_map(Timeline::changes) {
            past.step(clusters, scene.objects.span(), tick, drop);
        }
        self.tracker.absorb(past, scene.objects.span());
        self.review(i64::MIN, scene.query);
    }

    fn step<'a>(
        &mut self,
        tick: i64,
        clusters: impl Iterator<Item = &'a [u32]>,
        scene: &Scene,
        emit: &mut dyn FnMut(Event),
    ) {
        self.tracker.step(clusters, scene.objects.span(), tick, |candidate| {
            if let Standing::Confirmed(convoy) = &candidate.note {
                let centre = self.positions.centre(convoy, tick - 1, scene);
                self.batch.push(scene.event(convoy, candidate.start, tick - 1, centre, true));
            }
        });
        flush(&mut self.batch, emit);
    }

    /// Sets `next_due`, to `tick` or later, and returns the members summed over all candidates.
    fn review(&mut self, tick: i64, query: &Query) -> usize {
        let (mut members, mut earliest_start) = (0, i64::MAX);
        for candidate in self.tracker.iter() {
            members += candidate.members.len();
            if !matches!(candidate.note, Standing::Confirmed(_)) {
                earliest_start = earliest_start.min(candidate.start);
            }
        }
        self.next_due = earliest_start.saturating_add(i64::from(query.min_ticks) - 1).max(tick);
        members
    }

    /// Confirms the candidates that come of age before the tick `limit`, with no change until then.
    pub fn confirm_before(&mut self, limit: i64, scene: &Scene, emit: &mut dyn FnMut(Event)) {
        while self.next_due < limit {
            let tick = self.next_due;
            let old_enough = tick - i64::from(scene.query.min_ticks) + 1;
            for candidate in self.tracker.iter_mut() {
                if candidate.start <= old_enough
                    && !matches!(candidate.note, Standing::Confirmed(_))
                {
                    let (objects, points) = origin(candidate, &mut self.is_member, scene);
                    let convoy = Convoy::new(objects, points, candidate.start, tick, scene);
                    let centre = self.positions.centre(&convoy, tick, scene);
                    self.batch.push(scene.event(&convoy, candidate.start, tick, centre, false));
                    candidate.note = Standing::Confirmed(Arc::new(convoy));
                }
            }
            flush(&mut self.batch, emit);
            self.review(tick, scene.query);
        }
    }
}

/// A candidate's members in order of id, and where they were at its start.
fn origin(
    candidate: &Candidate<Standing>,
    is_member: &mut Vec<bool>,
    scene: &Scene,
) -> (Vec<u32>, Vec<Point>) {
    if let Standing::PartOf(whole) = &candidate.note {
        is_member.resize(scene.objects.span(), false);
        candidate.members.iter().for_each(|&object| is_member[object as usize] = true);
        let count = candidate.members.len();
        let mut origin = (Vec::with_capacity(count), Vec::with_capacity(count));
        let all = whole.objects.iter().copied().zip(whole.start_points.iter().copied());
        origin.extend(all.filter(|&(object, _)| std::mem::take(&mut is_member[object as usize])));
        return origin;
    }
    let mut objects = candidate.members.to_vec();
    objects.sort_unstable_by_key(|&object| scene.objects.id(object));
    let points = objects.iter().map(|&object| scene.position(object, candidate.start)).collect();
    (objects, points)
}

fn sort(events: &mut [Event]) {
    events.sort_unstable_by(|a, b| (a.start, &a.members).cmp(&(b.start, &b.members)));
}

/// Emits one tick's events of one kind.
fn flush(batch: &mut Vec<Event>, emit: &mut dyn FnMut(Event)) {
    sort(batch);
    batch.drain(..).for_each(emit);
}
