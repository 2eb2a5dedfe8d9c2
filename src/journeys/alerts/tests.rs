//! The tracker against the journeys of the whole input, on the engine's seeded random worlds.

use super::{AlertKind, AlertRules, JourneyMessage, JourneyTracker, look};
use crate::engine::tests::world::{Generator, Reported, World};
use crate::engine::{Detector, Event, Options, Preview, Query, Report};
use crate::geometry::Coordinates;
use crate::journeys::Selection;
use crate::journeys::links::end_of;
use crate::journeys::{Watch, linked_sets};
use crate::testing::{seeds, try_mutations};
use rand::RngExt;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

/// A journey's start, end, members and convoys.
type Ended = (i64, i64, Vec<Arc<str>>, Vec<u64>);

fn convoys_of<'a>(world: &World, reports: impl IntoIterator<Item = &'a Reported>) -> Vec<Event> {
    let mut detector = world.detector(Options::default());
    for (id, time, position) in reports {
        detector.push(Report::new(id, *time, *position)).unwrap();
    }
    detector.finish().unwrap().into_iter().filter(|event| event.end.is_some()).collect()
}

/// What `detect --journeys` finds.
fn expected(world: &World, rules: &AlertRules) -> Vec<Ended> {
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
fn ended(messages: &[JourneyMessage], rules: &AlertRules) -> Vec<Ended> {
    let (mut open, mut ids, mut ended) =
        (BTreeMap::<u64, &JourneyMessage>::new(), Vec::new(), Vec::new());
    for message @ JourneyMessage { kind, seq, state } in messages {
        let last = open.remove(&state.id);
        assert_eq!(*seq, last.map_or(0, |last| last.seq + 1));
        assert_eq!(*kind == AlertKind::Formed, last.is_none());
        assert!(state.members.is_sorted() && state.members.len() == state.points.len());
        assert!(
            state.members.len() >= rules.query.min_objects as usize && state.start <= state.time
        );
        match kind {
            AlertKind::Formed => {
                assert!(!ids.contains(&state.id) && state.distance >= rules.selection.min_travel);
                ids.push(state.id);
                open.insert(state.id, message);
            }
            AlertKind::Updated { joined, left } => {
                let before = &last.unwrap().state;
                assert!(state.time - before.time >= rules.update_ms.max(1));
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
struct Rig<'a> {
    world: &'a World,
    rules: AlertRules,
    detector: Detector,
    tracker: JourneyTracker,
    preview: Option<Preview>,
    watermark: i64,
    published: Vec<JourneyMessage>,
    /// The engine's snapshot and how many reports it has had, and the tracker's bytes since then.
    snapshot: (Vec<u8>, usize),
    saved: Vec<u8>,
}

impl<'a> Rig<'a> {
    fn new(world: &'a World, rules: AlertRules, options: Options) -> Self {
        let mut detector = world.detector(options);
        detector.tell_progress(rules.progress_interval_ms());
        let mut rig = Self {
            world,
            tracker: JourneyTracker::new(rules.clone(), world.coordinates, 1),
            rules,
            detector,
            preview: None,
            watermark: i64::MIN,
            published: Vec::new(),
            snapshot: Default::default(),
            saved: Vec::new(),
        };
        rig.take_snapshot(0);
        rig
    }

    fn push(&mut self, (id, time, position): &Reported) {
        let report = Report::new(id, *time, *position);
        self.detector.push(report).unwrap();
        self.preview.iter_mut().for_each(|preview| preview.push_all([report].into_iter()).unwrap());
    }

    fn advance(&mut self, watermark: i64) {
        self.watermark = watermark.max(self.watermark);
        let take =
            &mut |event: Event| self.tracker.take_event(&event, event.formation.as_ref().unwrap());
        self.detector.advance_into(watermark, take).unwrap();
        self.tracker.settle(self.detector.decided().unwrap_or(i64::MIN));
    }

    fn look(&mut self, now: i64) -> Vec<super::EarlyJourney> {
        let preview = self.preview.get_or_insert_with(|| Preview::of(&self.detector).unwrap());
        let found = look(preview, self.watermark, &self.rules, self.world.coordinates).unwrap();
        preview.forget(now, self.detector.decided().unwrap_or(i64::MIN));
        found
    }

    fn commit(&mut self) {
        self.published.extend(self.tracker.take_messages());
        self.saved.extend(self.tracker.take_changes().unwrap());
    }

    fn take_snapshot(&mut self, reports: usize) {
        self.commit();
        self.snapshot = (self.detector.save().unwrap(), reports);
        self.saved = self.tracker.save().unwrap();
    }

    /// Loses all that is not committed, and reads the reports since the snapshot again.
    fn crash(&mut self, reports: &[&Reported], options: Options) {
        let World { query, coordinates, .. } = *self.world;
        let region = self.world.region();
        self.detector =
            Detector::restore_with_options(&self.snapshot.0, query, region, coordinates, options)
                .unwrap();
        self.detector.tell_progress(self.rules.progress_interval_ms());
        self.tracker =
            JourneyTracker::restore(&self.saved, 0, self.rules.clone(), coordinates).unwrap();
        self.preview = None;
        reports[self.snapshot.1..].iter().for_each(|report| self.push(report));
        self.advance(self.watermark);
    }

    fn finish(mut self) -> Vec<JourneyMessage> {
        let take =
            &mut |event: Event| self.tracker.take_event(&event, event.formation.as_ref().unwrap());
        self.detector.finish_into(take).unwrap();
        self.tracker.finish();
        self.commit();
        assert_eq!(self.tracker.open_count(), 0);
        self.published
    }
}

fn plain_rules(query: Query) -> AlertRules {
    AlertRules { query, gap_ms: 0, update_ms: 2 * query.tick_ms, selection: Selection::default() }
}

/// The order in which the reports arrive. If each object's are to be in order, it has no two at one
/// time, since the later might take the place of the earlier.
fn arrivals<'a>(
    generator: &mut Generator,
    world: &'a World,
    is_in_order: bool,
) -> Vec<&'a Reported> {
    let disorder = generator.pick(&[0, 2, 10, 40]) * world.query.tick_ms;
    let mut last_arrival = BTreeMap::new();
    let arrival = |report: &'a Reported| {
        let mut arrival = report.1 + generator.0.random_range(0..=disorder);
        if is_in_order {
            let last = last_arrival.entry(&report.0).or_insert(arrival);
            (arrival, *last) = (arrival.max(*last), arrival.max(*last));
        }
        (arrival, report)
    };
    let mut arrivals: Vec<_> = world.reports.iter().map(arrival).collect();
    arrivals.sort_by_key(|&(arrival, _)| arrival);
    arrivals.into_iter().map(|(_, report)| report).collect()
}

/// Runs a world with advances, looks, commits, snapshots and crashes at random moments.
fn run(seed: u64, is_in_order: bool) -> Vec<JourneyMessage> {
    let generator = &mut Generator::new(seed);
    let mut world =
        if seed.is_multiple_of(40) { generator.large_world() } else { generator.small_world() };
    world.outside_one_in = generator.pick(&[None, None, Some(40)]);
    if is_in_order {
        world.reports.dedup_by(|a, b| (&a.0, a.1) == (&b.0, b.1));
    }
    let query = world.query;
    let rules = AlertRules {
        gap_ms: generator.pick(&[0, 0, 1, 3, 20]) * query.tick_ms,
        update_ms: generator.pick(&[0, 1, 5]) * query.tick_ms,
        selection: Selection {
            min_travel: 0.0,
            watch: Watch::new(generator.pick(&[None, None, None, Some("14")]).map(String::from)),
            ..Selection::default()
        },
        ..plain_rules(query)
    };
    let reports = arrivals(generator, &world, is_in_order);
    let mut watermarks = vec![i64::MAX; reports.len() + 1];
    (0..reports.len()).rev().for_each(|at| watermarks[at] = watermarks[at + 1].min(reports[at].1));
    let lateness = generator.pick(&[0, 5, 1000]) * query.tick_ms;
    let [advances, looks, commits, snapshots, crashes] =
        [[3, 30, 100], [0, 10, 100], [3, 30, 100], [0, 2, 9], [0, 0, 6]].map(|counts| {
            (f64::from(generator.pick(&counts)) / reports.len().max(1) as f64).min(1.0)
        });

    let mut rig = Rig::new(&world, rules.clone(), generator.options(&query));
    let mut under_way = None;
    for (at, report) in reports.iter().enumerate() {
        rig.push(report);
        if generator.0.random_bool(advances) {
            rig.advance(watermarks[at + 1].min(report.1) - lateness);
        }
        if generator.0.random_bool(looks) {
            // The exact path goes on while a look is under way.
            match under_way.take() {
                Some(found) => rig.tracker.take_look(found),
                None => under_way = Some(rig.look(report.1)),
            }
        }
        if generator.0.random_bool(commits) {
            rig.commit();
        }
        if generator.0.random_bool(snapshots) {
            rig.take_snapshot(at + 1);
        }
        if generator.0.random_bool(crashes) {
            under_way = None;
            rig.crash(&reports[..=at], generator.options(&query));
        }
    }
    let messages = rig.finish();
    assert_eq!(ended(&messages, &rules), expected(&world, &rules), "seed {seed}");
    messages
}

fn count_kinds(runs: impl Iterator<Item = Vec<JourneyMessage>>) -> BTreeMap<&'static str, usize> {
    let mut counts = BTreeMap::from(AlertKind::NAMES.map(|name| (name, 0)));
    runs.flatten().for_each(|message| *counts.get_mut(message.kind.name()).unwrap() += 1);
    counts
}

#[test]
fn with_each_objects_reports_in_order_nothing_is_withdrawn_and_the_ends_are_exact() {
    let mut counts = count_kinds(seeds(1500).map(|seed| run(seed, true)));
    assert_eq!(counts.remove("withdrawn"), Some(0));
    assert!(counts.values().all(|&count| count > 50), "too dull: {counts:?}");
}

#[test]
fn with_any_disorder_the_ends_are_exact_and_every_journey_has_one_last_message() {
    let counts = count_kinds(seeds(1500).map(|seed| run(seed + (1 << 32), false)));
    assert!(counts.values().all(|&count| count > 10), "too dull: {counts:?}");
}

#[test]
fn after_a_look_each_journey_of_the_reports_so_far_is_open_exactly_once() {
    let mut journeys = 0;
    for seed in seeds(400) {
        let generator = &mut Generator::new(seed);
        let mut world = generator.small_world();
        world.reports.dedup_by(|a, b| (&a.0, a.1) == (&b.0, b.1));
        let rules = AlertRules {
            gap_ms: generator.pick(&[0, 3]) * world.query.tick_ms,
            ..plain_rules(world.query)
        };
        let reports = arrivals(generator, &world, true);
        let mut rig = Rig::new(&world, rules.clone(), generator.options(&world.query));
        let mut read = 0;
        for some in reports.chunks(reports.len() / 12 + 1) {
            some.iter().for_each(|report| rig.push(report));
            read += some.len();
            let found = rig.look(some[0].1);
            rig.tracker.take_look(found);
            let convoys = convoys_of(&world, reports[..read].iter().copied());
            let mut starts: Vec<_> = linked_sets(&convoys, rules.link())
                .iter()
                .map(|set| convoys[set[0]].start)
                .collect();
            let mut open: Vec<_> =
                rig.tracker.farthest(usize::MAX).iter().map(|(state, _)| state.start).collect();
            starts.sort_unstable();
            open.sort_unstable();
            assert_eq!(open, starts, "seed {seed}");
            journeys += open.len();
        }
    }
    assert!(journeys > 2000, "too dull: {journeys}");
}

/// Objects that report every second for this long, each where `place` puts it.
fn planar(ids: &[&str], seconds: i64, place: impl Fn(usize, f64) -> [f64; 2]) -> World {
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
fn with_every_look(world: &World, rules: AlertRules) -> Vec<JourneyMessage> {
    let mut rig = Rig::new(world, rules, Options::default());
    for report in &world.reports {
        rig.push(report);
        let found = rig.look(report.1);
        rig.tracker.take_look(found);
    }
    rig.finish()
}

/// `formed ab 0..2`, in seconds.
fn brief(messages: &[JourneyMessage]) -> Vec<String> {
    let one = |JourneyMessage { kind, state, .. }: &JourneyMessage| {
        format!(
            "{} {} {}..{}",
            kind.name(),
            state.members.concat(),
            state.start / 1000,
            state.time / 1000
        )
    };
    messages.iter().map(one).collect()
}

#[test]
fn a_member_that_has_yet_to_report_has_not_left_and_the_one_in_front_leads() {
    let world = planar(&["a", "b", "c"], 8, |object, second| {
        [0.0, [1.0, 0.0, 2.0][object] - 10.0 * second]
    });
    let messages = with_every_look(&world, plain_rules(world.query));
    assert_eq!(
        brief(&messages),
        ["formed ab 0..2", "updated abc 0..4", "updated abc 0..6", "ended abc 0..7"]
    );
    let state = &messages[2].state;
    assert_eq!(
        (state.speed, &state.course, state.distance),
        (10.0, &Some((180.0, "b".into())), 59.5)
    );
    assert_eq!(messages[1].kind, AlertKind::Updated { joined: vec!["c".into()], left: vec![] });

    let standing = planar(&["a", "b"], 3, |object, _| [0.0, object as f64]);
    assert_eq!(with_every_look(&standing, plain_rules(world.query))[0].state.course, None);
}

#[test]
fn min_travel_holds_back_a_journey_even_if_no_convoy_of_it_gets_that_far() {
    // Each of b, c and d is with a and z for five seconds, and they all come back at the end.
    let world = planar(&["a", "b", "c", "d", "z"], 13, |object, second| {
        let is_there =
            [0, 4].contains(&object) || (0.0..=4.0).contains(&(second - 4.0 * (object - 1) as f64));
        [60.0 - 10.0 * (second - 6.0).abs(), if is_there { 0.0 } else { 100.0 * object as f64 }]
    });
    let rules = |min_travel| AlertRules {
        selection: Selection::by_travel(min_travel),
        update_ms: 60_000,
        ..plain_rules(world.query)
    };
    assert_eq!(
        brief(&with_every_look(&world, rules(50.0))),
        ["formed az 0..5", "ended abcdz 0..12"]
    );
    assert!(with_every_look(&world, rules(61.0)).is_empty());
}

#[test]
fn a_late_report_withdraws_a_journey_or_cuts_it_in_two() {
    let with_late = |seconds, late: i64| {
        let mut world = planar(&["a", "b"], seconds, |object, second| [second, object as f64]);
        let (id, time, _) = world.reports.remove(2 * late as usize);
        world.reports.push((id, time, [0.0, 1000.0]));
        with_every_look(&world, AlertRules { update_ms: 60_000, ..plain_rules(world.query) })
    };
    assert_eq!(brief(&with_late(4, 1)), ["formed ab 0..2", "withdrawn ab 0..3"]);
    let cut = with_late(12, 5);
    assert_eq!(
        brief(&cut),
        ["formed ab 0..2", "ended ab 0..4", "formed ab 6..8", "ended ab 6..11"]
    );
    assert!(cut[0].state.id == cut[1].state.id && cut[0].state.id != cut[2].state.id);
}

/// Thirty objects stand together, and each second one of them is away for a moment.
fn depot(seconds: i64) -> (usize, Vec<JourneyMessage>) {
    let ids: Vec<_> = (0..30).map(|object| format!("v{object}")).collect();
    let ids: Vec<_> = ids.iter().map(String::as_str).collect();
    let world = planar(&ids, seconds, |object, second| {
        [0.0, if second as usize % 28 == object { 100.0 } else { 0.0 }]
    });
    let mut rig = Rig::new(
        &world,
        AlertRules { update_ms: 3_600_000, ..plain_rules(world.query) },
        Options::default(),
    );
    for some in world.reports.chunks(3000) {
        some.iter().for_each(|report| rig.push(report));
        rig.advance(some[some.len() - 1].1);
    }
    (rig.tracker.save().unwrap().len(), rig.finish())
}

#[test]
fn a_depot_that_lasts_ten_times_as_long_needs_no_more_state() {
    let [(short, _), (long, messages)] = [700, 7000].map(depot);
    assert!(long <= short + short / 100, "{short} bytes, and then {long}");
    let Some(AlertKind::Ended { convoys, convoy_count }) = messages.last().map(|it| &it.kind)
    else {
        panic!()
    };
    assert!(convoys.len() == 10_000 && *convoy_count > 100_000, "{convoy_count}");
}

/// A snapshot and a change, with one journey that is formed and one that is only early.
fn saved_sample() -> (World, Vec<u8>) {
    let place = |object, second: f64| match object {
        0..2 => [second, object as f64],
        2 => [second, if second < 6.0 { 2.0 } else { 50.0 }],
        _ => [if second < 9.0 { 100.0 * object as f64 } else { 900.0 }, second],
    };
    let world = planar(&["a", "b", "c", "y", "z"], 12, place);
    let mut rig = Rig::new(&world, plain_rules(world.query), Options::without_delay());
    world.reports.iter().for_each(|report| rig.push(report));
    rig.advance(7001);
    rig.take_snapshot(0);
    let found = rig.look(11_000);
    rig.tracker.take_look(found);
    rig.commit();
    let saved = rig.saved;
    (world, saved)
}

#[test]
fn journey_state_of_format_1_opens_and_keeps_its_bytes() {
    let (world, saved) = saved_sample();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/journeys/alerts/journey-state-1.bin");
    let fixture = std::fs::read(path).unwrap();
    assert_eq!(saved, fixture);
    let mut tracker =
        JourneyTracker::restore(&fixture, 0, plain_rules(world.query), world.coordinates).unwrap();
    tracker.abandon();
    assert_eq!(brief(&tracker.take_messages()), ["withdrawn yz 9..11", "ended abc 0..6"]);
}

#[test]
fn damaged_state_is_refused_or_can_be_run_to_its_end() {
    let (world, saved) = saved_sample();
    try_mutations(&[saved], 5000, 4 << 20, move |bytes| {
        let tracker =
            JourneyTracker::restore(bytes, 0, plain_rules(world.query), world.coordinates);
        let run = |mut tracker: JourneyTracker| {
            tracker.farthest(9);
            tracker.save().unwrap();
            tracker.abandon();
        };
        tracker.map(run).is_ok()
    });
}
