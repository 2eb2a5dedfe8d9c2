//! The tracker against the journeys of the whole input, on the engine's seeded random worlds.

use super::rig::{Rig, brief, convoys_of, ended, expected, plain_rules, planar, with_every_look};
use crate::engine::Options;
use crate::engine::tests::world::{Generator, Reported, World};
use crate::journeys::{
    AlertKind, AlertRules, JourneyMessage, JourneyTracker, Selection, Watch, linked_sets,
};
use crate::testing::{seeds, try_mutations};
use rand::RngExt;
use std::collections::BTreeMap;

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
pub fn run(seed: u64, is_in_order: bool) -> (World, Vec<JourneyMessage>) {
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
            rig.tracker.is_looking = generator.0.random_bool(0.8);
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
    let mut ended = ended(&messages, &rules);
    if !is_in_order {
        // A late report may show that the watched member was never in a journey that has been formed.
        let all =
            expected(&world, &AlertRules { selection: Selection::default(), ..rules.clone() });
        ended.retain(|it| rules.selection.watch.wants(&it.2) || !all.contains(it));
    }
    assert_eq!(ended, expected(&world, &rules), "seed {seed}");
    (world, messages)
}

fn count_kinds(runs: impl Iterator<Item = Vec<JourneyMessage>>) -> BTreeMap<&'static str, usize> {
    let mut counts = BTreeMap::from(AlertKind::NAMES.map(|name| (name, 0)));
    runs.flatten().for_each(|message| *counts.get_mut(message.kind.name()).unwrap() += 1);
    counts
}

#[test]
fn with_each_objects_reports_in_order_nothing_is_withdrawn_and_the_ends_are_exact() {
    let mut counts = count_kinds(seeds(1500).map(|seed| run(seed, true).1));
    assert_eq!(counts.remove("withdrawn"), Some(0));
    assert!(counts.values().all(|&count| count > 50), "too dull: {counts:?}");
}

#[test]
fn with_any_disorder_the_ends_are_exact_and_every_journey_has_one_last_message() {
    let counts = count_kinds(seeds(1500).map(|seed| run(seed + (1 << 32), false).1));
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
            rig.look_and_tell(some[0].1);
            let convoys = convoys_of(&world, reports[..read].iter().copied());
            let mut starts: Vec<_> = linked_sets(&convoys, rules.link())
                .iter()
                .map(|set| convoys[set[0]].start)
                .collect();
            let mut open: Vec<_> =
                rig.tracker.foremost(usize::MAX).iter().map(|state| state.start).collect();
            starts.sort_unstable();
            open.sort_unstable();
            assert_eq!(open, starts, "seed {seed}");
            journeys += open.len();
        }
    }
    assert!(journeys > 2000, "too dull: {journeys}");
}

#[test]
fn a_member_that_has_yet_to_report_has_not_left_and_the_one_in_front_leads() {
    let world = planar(&["a", "b", "c"], 8, |object, second| {
        [0.0, [1.0, 0.0, 2.0][object] - 10.0 * second]
    });
    let messages = with_every_look(&world, plain_rules(world.query));
    assert_eq!(
        brief(&messages),
        [
            "formed ab 0..2",
            "joined abc 0..2",
            "updated abc 0..4",
            "updated abc 0..6",
            "ended abc 0..7"
        ]
    );
    let state = &messages[3].state;
    assert_eq!(
        (state.speed, &state.course, state.distance),
        (10.0, &Some((180.0, "b".into())), 59.5)
    );
    assert_eq!(messages[1].kind.update().unwrap().joined, ["c".into()]);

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
        ["formed az 0..5", "joined acz 0..6", "left+joined adz 0..10", "ended abcdz 0..12"]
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

/// A snapshot and a change, with one journey that a member has left, and one that is only early.
fn saved_sample() -> (World, Vec<u8>) {
    let place = |object, second: f64| match object {
        0..2 => [second, object as f64],
        2 => [second, if second < 9.0 { 2.0 } else { 50.0 }],
        _ => [if second < 9.0 { 100.0 * object as f64 } else { 900.0 }, second],
    };
    let world = planar(&["a", "b", "c", "y", "z"], 12, place);
    let mut rig = Rig::new(&world, plain_rules(world.query), Options::without_delay());
    world.reports.iter().for_each(|report| rig.push(report));
    rig.advance(7001);
    rig.take_snapshot(0);
    rig.look_and_tell(11_000);
    // One look cannot learn how the members report.
    let rosters = rig.tracker.journeys.values_mut().flat_map(|journey| &mut journey.roster);
    rosters.flat_map(|roster| &mut roster.members).for_each(|it| it.cadence.interval_ms = 1000);
    rig.commit();
    let saved = rig.saved;
    (world, saved)
}

#[test]
fn journey_state_of_each_format_opens_and_the_last_keeps_its_bytes() {
    let (world, saved) = saved_sample();
    let fixtures =
        [&include_bytes!("../journey-state-1.bin")[..], include_bytes!("../journey-state-2.bin")];
    assert_eq!(saved, fixtures[1]);
    for (fixture, away) in fixtures.into_iter().zip([0, 1]) {
        let mut tracker =
            JourneyTracker::restore(fixture, 0, plain_rules(world.query), world.coordinates)
                .unwrap();
        assert_eq!(tracker.foremost(1)[0].breaks.away.len(), away);
        tracker.abandon();
        assert_eq!(brief(&tracker.take_messages()), ["withdrawn yz 9..11", "ended abc 0..6"]);
    }
}

#[test]
fn damaged_state_is_refused_or_can_be_run_to_its_end() {
    let (world, saved) = saved_sample();
    try_mutations(&[saved], 5000, 4 << 20, move |bytes| {
        let tracker =
            JourneyTracker::restore(bytes, 0, plain_rules(world.query), world.coordinates);
        let run = |mut tracker: JourneyTracker| {
            tracker.foremost(9);
            tracker.save().unwrap();
            tracker.abandon();
        };
        tracker.map(run).is_ok()
    });
}
