//! A daemon in memory, and what every series of messages must be like.

use crate::engine::tests::world::{Reported, World};
use crate::engine::{Detector, Event, Options, Query, Report};
use crate::geometry::Coordinates;
use crate::journeys::{
    AlertKind, AlertRules, Change, FeedTimes, JourneyMessage, JourneyTracker, Look, Lookout,
    Selection, Update, end_of, linked_sets,
};
use crate::support::choices::Choices;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

/// A journey's start, end, members and convoys.
pub type Ended = (i64, i64, Vec<Arc<str>>, Vec<u64>);

pub fn convoys_of<'a>(
    world: &World,
    reports: impl IntoIterator<Item = &'a Reported>,
) -> Vec<Event> {
    let mut detector = world.detector(Options::default());
    for (id, time, position) in reports {
        detector.push(Report::new(id, *time, *position)).unwrap();
    }
    detector.finish().unwrap().into_iter().filter(|event| event.end.is_some()).collect()
}

/// What `detect --journeys` finds.
pub fn expected(world: &World, rules: &AlertRules) -> Vec<Ended> {
    let convoys = convoys_of(world, &world.reports);
    let journey = |set: Vec<usize>| {
        let own = || set.iter().map(|&index| &convoys[index]);
        let members: BTreeSet<_> =
            own().flat_map(|convoy| convoy.members.iter().cloned()).collect();
        let (start, end) = (convoys[set[0]].start, own().map(end_of).max().unwrap());
        (start, end, members.into_iter().collect(), own().map(|convoy| convoy.id).collect())
    };
    let mut journeys: Vec<Ended> =
        linked_sets(&convoys, rules.link()).into_iter().map(journey).collect();
    journeys.retain(|(_, _, members, _)| rules.selection.watch.wants(members));
    journeys.sort();
    journeys
}

/// Checks each journey's series of messages, and returns the journeys that ended.
pub fn ended(messages: &[JourneyMessage], rules: &AlertRules) -> Vec<Ended> {
    let (mut open, mut ids, mut ended) =
        (BTreeMap::<u64, &JourneyMessage>::new(), Vec::new(), Vec::new());
    for message @ JourneyMessage { kind, seq, state } in messages {
        let last = open.remove(&state.id);
        assert_eq!(*seq, last.map_or(0, |last| last.seq + 1));
        assert_eq!(*kind == AlertKind::Formed, last.is_none());
        assert!(state.members.is_sorted() && state.members.len() == state.points.len());
        let is_group = state.members.len() >= rules.query.min_objects as usize;
        assert!(
            (is_group || !matches!(kind, AlertKind::Formed | AlertKind::Ended { .. }))
                && state.start <= state.time
        );
        assert!(state.breaks.silent.iter().all(|id| state.members.contains(id)));
        let in_parts: BTreeSet<_> = state.breaks.parts.iter().flat_map(|(ids, _)| ids).collect();
        assert!(in_parts.is_empty() || in_parts.into_iter().eq(state.members.iter()));
        match kind {
            AlertKind::Formed => {
                assert!(!ids.contains(&state.id) && state.distance >= rules.selection.min_travel);
                ids.push(state.id);
                open.insert(state.id, message);
            }
            AlertKind::Updated(Update { changes, joined, left, .. }) => {
                let before = &last.unwrap().state;
                assert!(!changes.is_empty() || state.time - before.time >= rules.update_ms.max(1));
                let has_parted = state.breaks.has_parted && !before.breaks.has_parted;
                assert_eq!(changes.contains(&Change::Parted), has_parted);
                let is_whole = |it: &crate::journeys::Breaks| !it.has_parted && it.parts.is_empty();
                let has_resumed = is_whole(&state.breaks) && !is_whole(&before.breaks);
                assert_eq!(changes.contains(&Change::Resumed), has_resumed);
                let stayed = before.members.iter().filter(|member| !left.contains(member));
                assert!(state.members.iter().eq(stayed.chain(joined).collect::<BTreeSet<_>>()));
                open.insert(state.id, message);
            }
            AlertKind::Merged { into } => {
                let rank = |id| ids.iter().position(|other| other == id).unwrap();
                assert!(open.contains_key(into) && rank(into) < rank(&state.id));
            }
            AlertKind::Ended { convoys, convoy_count } => {
                assert_eq!(convoys.len() as u64, *convoy_count);
                ended.push((state.start, state.time, state.members.to_vec(), convoys.clone()));
            }
            AlertKind::Withdrawn => {}
        }
    }
    assert!(open.is_empty(), "a journey has no last message");
    ended.sort();
    ended
}

/// What a daemon does, with a topic and a state store in memory.
pub struct Rig<'a> {
    world: &'a World,
    rules: AlertRules,
    pub detector: Detector,
    pub tracker: JourneyTracker,
    lookout: Option<Lookout>,
    /// The time of the newest report, or of the last look.
    pub clock: i64,
    watermark: i64,
    pub published: Vec<JourneyMessage>,
    /// The engine's snapshot and how many reports it has had, and the tracker's bytes since then.
    snapshot: (Vec<u8>, usize),
    pub saved: Vec<u8>,
}

impl<'a> Rig<'a> {
    pub fn new(world: &'a World, rules: AlertRules, options: Options) -> Self {
        let mut detector = world.detector(options);
        detector.tell_progress(rules.progress_interval_ms());
        let mut rig = Self {
            world,
            tracker: JourneyTracker::new(rules.clone(), world.coordinates, 1),
            rules,
            detector,
            lookout: None,
            clock: i64::MIN,
            watermark: i64::MIN,
            published: Vec::new(),
            snapshot: Default::default(),
            saved: Vec::new(),
        };
        rig.take_snapshot(0);
        rig
    }

    pub fn push(&mut self, report: &Reported) {
        self.push_through(0, report);
    }

    pub fn push_through(&mut self, partition: i32, (id, time, position): &Reported) {
        let report = Report::new(id, *time, *position);
        self.detector.push(report).unwrap();
        self.clock = self.clock.max(*time);
        self.lookout
            .iter_mut()
            .for_each(|it| it.add([(report, partition)].into_iter(), self.clock).unwrap());
    }

    pub fn advance(&mut self, watermark: i64) {
        self.watermark = watermark.max(self.watermark);
        let take =
            &mut |event: Event| self.tracker.take_event(&event, event.formation.as_ref().unwrap());
        self.detector.advance_into(watermark, take).unwrap();
        self.tracker.settle(self.detector.decided().unwrap_or(i64::MIN));
    }

    pub fn look(&mut self, now: i64) -> Look {
        let decided = self.detector.decided().unwrap_or(i64::MIN);
        self.clock = self.clock.max(now);
        let times =
            FeedTimes { clock: self.clock, present: now, watermark: self.watermark, decided };
        // It has no present yet, and so keeps all tracks for its first look.
        let first = FeedTimes { present: i64::MIN, decided: i64::MIN, ..times };
        let new = || Lookout::new(&self.detector, self.rules.clone(), first).unwrap();
        self.lookout.get_or_insert_with(new).look(self.tracker.rosters(), times).unwrap()
    }

    pub fn look_and_tell(&mut self, now: i64) {
        let found = self.look(now);
        self.tracker.take_look(found);
    }

    pub fn commit(&mut self) {
        self.published.extend(self.tracker.take_messages());
        self.saved.extend(self.tracker.take_changes().unwrap());
    }

    pub fn take_snapshot(&mut self, reports: usize) {
        self.commit();
        self.snapshot = (self.detector.save().unwrap(), reports);
        self.saved = self.tracker.save().unwrap();
    }

    /// Loses all that is not committed, and reads the reports since the snapshot again.
    pub fn crash(&mut self, reports: &[&Reported], options: Options) {
        let World { query, coordinates, .. } = *self.world;
        let (region, is_looking) = (self.world.region(), self.tracker.is_looking);
        self.detector =
            Detector::restore_with_options(&self.snapshot.0, query, region, coordinates, options)
                .unwrap();
        self.detector.tell_progress(self.rules.progress_interval_ms());
        self.tracker =
            JourneyTracker::restore(&self.saved, 0, self.rules.clone(), coordinates).unwrap();
        (self.lookout, self.tracker.is_looking) = (None, is_looking);
        reports[self.snapshot.1..].iter().for_each(|report| self.push(report));
        self.advance(self.watermark);
    }

    pub fn finish(mut self) -> Vec<JourneyMessage> {
        let take =
            &mut |event: Event| self.tracker.take_event(&event, event.formation.as_ref().unwrap());
        self.detector.finish_into(take).unwrap();
        self.tracker.finish();
        self.commit();
        assert_eq!(self.tracker.open_count(), 0);
        self.published
    }
}

pub fn plain_rules(query: Query) -> AlertRules {
    let (update_ms, selection) = (2 * query.tick_ms, Selection::default());
    AlertRules { query, gap_ms: 0, update_ms, left_after_ms: 0, silent_after_ms: None, selection }
}

/// Objects that report every second for this long, each where `place` puts it.
pub fn planar(ids: &[&str], seconds: i64, place: impl Fn(usize, f64) -> [f64; 2]) -> World {
    let query = Query::new(2, 3, 5.0)
        .with_tick(Duration::from_secs(1))
        .with_max_gap(Duration::from_secs(9));
    let at = |second| (0..ids.len()).map(move |object| (object, second));
    let report = |(object, second): (usize, i64)| {
        (ids[object].into(), second * 1000, place(object, second as f64))
    };
    let reports = (0..seconds).flat_map(at).map(report).collect();
    World { query, coordinates: Coordinates::Planar, reports, outside_one_in: None }
}

/// The messages if there is a look after each report, and the exact answer comes only at the end.
pub fn with_every_look(world: &World, rules: AlertRules) -> Vec<JourneyMessage> {
    let mut rig = Rig::new(world, rules, Options::default());
    for report in &world.reports {
        rig.push(report);
        rig.look_and_tell(report.1);
    }
    rig.finish()
}

/// `formed ab 0..2`, in seconds, or the changes in place of the event.
pub fn brief(messages: &[JourneyMessage]) -> Vec<String> {
    let one = |JourneyMessage { kind, state, .. }: &JourneyMessage| {
        let changes = kind.update().into_iter().flat_map(|it| &it.changes).map(|it| it.name());
        let changes = Vec::from_iter(changes).join("+");
        format!(
            "{} {} {}..{}",
            if changes.is_empty() { kind.name() } else { &changes },
            state.members.concat(),
            state.start / 1000,
            state.time / 1000
        )
    };
    messages.iter().map(one).collect()
}
