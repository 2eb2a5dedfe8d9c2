//! Reports from behind the watermark: which are used, and that the answer stays exact.

use super::definition::{Expected, by_intersection, positions};
use super::world::{Generator, Reported, World};
use super::{abreast, brief, fixed, planar, query};
use crate::engine::{
    Algorithm, Detector, Error, Event, Fate, Limits, ObjectRules, Options, Report, RunRules,
};
use crate::testing::seeds;
use rand::RngExt;
use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

/// The reports that arrive while the watermark stands at one time.
struct Round {
    watermark: i64,
    overdue: Vec<Reported>,
    timely: Vec<Reported>,
}

fn world(generator: &mut Generator) -> World {
    let mut world = generator.small_world();
    world.outside_one_in = generator.pick(&[None, None, Some(5), Some(30)]);
    if generator.0.random_bool(0.4) {
        let tick_ms = world.query.tick_ms;
        let after = Duration::from_millis(generator.pick(&[2, 5]) * tick_ms as u64);
        world.query = world.query.with_parked(after, generator.pick(&[2.0, 9.0]));
        world.query.anchor_expiry_ms = generator.pick(&[None, Some(tick_ms), Some(4 * tick_ms)]);
    }
    world.reports.sort_by_key(|report| report.1);
    world
}

/// Objects stall now and then. A careful caller leaves out what `push_overdue` asks it to, and a
/// careless one also delivers reports out of order.
fn rounds(generator: &mut Generator, world: &World, is_careful: bool) -> Vec<Round> {
    let (tick_ms, max_gap_ms) = (world.query.tick_ms, world.query.max_gap_ms);
    let (step, longest) = (generator.pick(&[1, 3, 9]) * tick_ms / 2, generator.pick(&[2, 8, 30]));
    let (mut stalled_until, mut arrivals) = (HashMap::new(), BTreeMap::<_, Vec<_>>::new());
    for report @ (id, time, _) in &world.reports {
        let until = stalled_until.entry(id).or_insert(*time);
        if generator.0.random_bool(0.1) {
            let end = time + generator.0.random_range(0..=longest * tick_ms);
            *until = if is_careful { end.max(*until) } else { end };
        }
        arrivals.entry((*until).max(*time).div_euclid(step)).or_default().push(report.clone());
    }
    let mut heard = HashMap::new();
    let round = |(number, mut reports): (i64, Vec<Reported>)| {
        let watermark = number * step;
        reports.retain(|(id, time, _)| {
            let fits = |&last: &i64| {
                last < *time && (last + max_gap_ms >= watermark || *time > last + max_gap_ms)
            };
            let is_kept = !is_careful || heard.get(id).is_none_or(fits);
            if is_kept {
                heard.insert(id.clone(), *time);
            }
            is_kept
        });
        let (overdue, timely) = reports.into_iter().partition(|report| report.1 < watermark);
        Round { watermark, overdue, timely }
    };
    arrivals.into_iter().map(round).collect()
}

fn borrowed(reports: &[Reported]) -> impl Iterator<Item = Report<'_>> {
    reports.iter().map(|(id, time, position)| Report::new(id, *time, *position))
}

/// With options, further advances and restores at random. Returns the events, and the refusals of
/// each round.
fn deliver(
    generator: &mut Generator,
    world: &World,
    rounds: &[Round],
) -> (Vec<Event>, Vec<Vec<usize>>) {
    let mut detector = world.detector(generator.options(&world.query));
    let (mut events, mut refusals) = (Vec::new(), Vec::new());
    let chance = generator.pick(&[0.0, 0.1, 0.5]);
    let mut disturb = |detector: &mut Detector, events: &mut Vec<Event>, watermark: i64| {
        if generator.0.random_bool(chance) {
            let early = generator.0.random_range(0..3 * world.query.tick_ms);
            events.extend(detector.advance(watermark - early).unwrap());
        }
        if generator.0.random_bool(chance) {
            let (saved, options) = (detector.save().unwrap(), generator.options(&world.query));
            let region = world.region();
            *detector = Detector::restore_with_options(
                &saved,
                world.query,
                region,
                world.coordinates,
                options,
            )
            .unwrap();
        }
        if generator.0.random_bool(chance) {
            detector.decide_now(&mut |event| events.push(event)).unwrap();
        }
    };
    for Round { watermark, overdue, timely } in rounds {
        disturb(&mut detector, &mut events, *watermark);
        events.extend(detector.advance(*watermark).unwrap());
        disturb(&mut detector, &mut events, *watermark);
        let before = detector.stats().reports;
        let refused = detector.push_overdue(borrowed(overdue)).unwrap();
        assert_eq!(detector.stats().reports - before, (overdue.len() - refused.len()) as u64);
        let fixes: usize = detector.objects.iter().map(|(.., track)| track.fixes.len()).sum();
        let pending: usize = detector.objects.inboxes().iter().map(|inbox| inbox.len()).sum();
        assert_eq!(detector.stats().buffered_reports, fixes + pending);
        refusals.push(refused);
        detector.push_all(borrowed(timely)).unwrap();
    }
    events.extend(detector.finish().unwrap());
    (events, refusals)
}

/// Returns the reports that were used, and checks that no other had to be.
fn used(seed: u64, world: &World, rounds: &[Round], refusals: &[Vec<usize>]) -> Vec<Reported> {
    let query = world.query;
    let rules = RunRules { query, coordinates: world.coordinates, region: world.region() };
    let (mut used, mut objects) = (Vec::new(), HashMap::<&str, ObjectRules<()>>::new());
    let mut run_ends = HashMap::new();
    for (Round { watermark, overdue, timely }, refused) in rounds.iter().zip(refusals) {
        let is_open = |end: &i64| end + query.max_gap_ms >= *watermark;
        let horizon = run_ends.values().copied().filter(is_open).fold(watermark - 1, i64::min);
        for (place, report @ (id, time, position)) in overdue.iter().chain(timely).enumerate() {
            let mut object = objects.get(&id[..]).cloned().unwrap_or_default();
            object.push((*time, *position, ()), &rules);
            let fate = object.finish(&rules).unwrap().fate;
            if refused.contains(&place) {
                let is_past = query.tick_at_or_after(*time).time(query.tick_ms) <= horizon;
                assert!(!run_ends.get(id).is_some_and(is_open), "seed {seed}: its run is open");
                // Of a report outside the region, the detector may not know that it ended a run.
                assert!(is_past || rules.region.is_some(), "seed {seed}: it changes no tick");
                let is_left_out = matches!(fate, Fate::Parked | Fate::Outside);
                assert!(!is_left_out || query.anchor_expiry_ms.is_some(), "seed {seed}");
                continue;
            }
            match fate {
                Fate::BeginsRun | Fate::ExtendsRun => run_ends.insert(id, *time),
                _ => run_ends.remove(id),
            };
            objects.insert(id, object);
            used.push(report.clone());
        }
    }
    used
}

#[test]
fn the_events_are_those_of_the_used_reports_and_every_detector_uses_the_same() {
    let (mut overdue, mut refused, mut events) = (0, 0, 0);
    for seed in seeds(1000) {
        let generator = &mut Generator::new(seed);
        let world = world(generator);
        let rounds = rounds(generator, &world, true);
        let first = deliver(generator, &world, &rounds);
        (0..2).for_each(|_| assert!(deliver(generator, &world, &rounds) == first, "seed {seed}"));

        let world = World { reports: used(seed, &world, &rounds, &first.1), ..world };
        let found: Vec<_> =
            first.0.iter().map(|event| Expected::from_event(event, &world.query)).collect();
        assert_eq!(found, by_intersection(&positions(&world), &world.query), "seed {seed}");
        overdue += rounds.iter().map(|round| round.overdue.len()).sum::<usize>();
        refused += first.1.iter().map(Vec::len).sum::<usize>();
        events += found.len();
    }
    assert!(
        refused > 5000 && overdue > 2 * refused && events > 3000,
        "{overdue} {refused} {events}"
    );
}

#[test]
fn every_detector_refuses_the_same_of_a_careless_caller() {
    for seed in seeds(600) {
        let generator = &mut Generator::new(seed);
        let world = world(generator);
        let rounds = rounds(generator, &world, false);
        let first = deliver(generator, &world, &rounds);
        (0..2).for_each(|_| assert!(deliver(generator, &world, &rounds) == first, "seed {seed}"));
    }
}

#[test]
fn a_refused_report_leaves_no_trace() {
    let parked = query(2, 2, 10.0).with_parked(Duration::from_secs(60), 1.0);
    let mut detector = planar(parked, Options::without_delay());
    abreast(&mut detector, &["closed"], 6, 0.0);
    abreast(&mut detector, &["open", "ahead"], 7, 0.0);
    abreast(&mut detector, &["ahead"], 11, 0.0);
    detector.advance(10_000).unwrap();
    let saved = detector.save().unwrap();
    let at = |(id, time)| Report::new(id, time, [50.0, 0.0]);
    let refused = [("open", 7000), ("ahead", 9000), ("closed", 9000), ("new", 7000)];
    assert_eq!(detector.push_overdue(refused.into_iter().map(at)), Ok(vec![0, 1, 2, 3]));
    assert_eq!(detector.save().unwrap(), saved);

    let used = [("open", 9000), ("closed", 9001), ("new", 7001)];
    assert_eq!(detector.push_overdue(used.into_iter().map(at)), Ok(vec![]));
    assert_eq!(detector.push_overdue([at(("new", 10_000))].into_iter()), Err(Error::OutOfRange));
    assert_eq!(detector.push(at(("open", 9500))), Err(Error::Late));
}

#[test]
fn overdue_reports_have_the_room_of_a_batch() {
    let limits = Limits { reports: 2, read_ahead: 1, ..Limits::default() };
    let mut detector = planar(query(2, 2, 10.0), Options { limits, ..Options::default() });
    detector.advance(9900).unwrap();
    let mut push = |id| detector.push_overdue([Report::new(id, 9500, [0.0; 2])].into_iter());
    assert_eq!(["a", "b", "c", "d"].map(|id| push(id).is_ok()), [true, true, true, false]);
}

#[test]
fn deciding_now_waits_for_no_partition() {
    let mut detector = planar(query(2, 2, 10.0), fixed(Algorithm::CutsStar, 1.0, 100));
    (0..5).for_each(|second| abreast(&mut detector, &["a", "b"], second, 0.0));
    let mut events = detector.advance(5000).unwrap();
    assert!(events.is_empty());
    detector.decide_now(&mut |event| events.push(event)).unwrap();
    assert_eq!((brief(&events), detector.decided()), (vec!["ab 0..".into()], Some(4000)));
}
