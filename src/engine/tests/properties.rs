//! The detector against the definition, on seeded random worlds.

use super::definition::{Expected, Positions, by_enumeration, by_intersection, positions};
use super::world::{Generator, World};
use super::{ALGORITHMS, planar};
use crate::engine::batch::PARALLEL_POSITIONS;
use crate::engine::cost::TRACKS_IN_CACHE;
use crate::engine::tracks::{BLOCK, PARALLEL_UPDATE};
use crate::engine::{Event, Options, SortedFeed};
use crate::geometry::Point;
use crate::testing::seeds;
use std::collections::HashMap;

/// Delivers `world` in several ways, and holds each against `expected`.
fn check(
    seed: u64,
    generator: &mut Generator,
    world: &World,
    positions: &Positions,
    expected: &[Expected],
    restores: bool,
) {
    let first = generator.deliver(world, restores);
    let found: Vec<_> =
        first.iter().map(|event| Expected::from_event(event, &world.query)).collect();
    assert_eq!(found, expected, "seed {seed}, {:?}", world.query);
    check_pairs(seed, &first);
    first.iter().for_each(|event| check_figures(seed, event, world, positions));
    for way in 1..5 {
        assert!(
            generator.deliver(world, restores) == first,
            "seed {seed}, way {way}, {:?}",
            world.query
        );
    }
}

fn check_pairs(seed: u64, events: &[Event]) {
    let mut kinds: HashMap<u64, Vec<bool>> = HashMap::new();
    events
        .iter()
        .for_each(|event| kinds.entry(event.id()).or_default().push(event.end().is_some()));
    assert!(
        kinds.values().all(|kinds| kinds == &[false, true]),
        "seed {seed}: not one started, then one ended"
    );
}

fn check_figures(seed: u64, event: &Event, world: &World, positions: &Positions) {
    let centre = |time: i64| {
        let frame = &positions[&(time / world.query.tick_ms)];
        let sum = event.members().fold(Point::default(), |sum, id| sum + frame[id].point);
        world.coordinates.position(sum / event.members().len() as f64)
    };
    let until = event.end().unwrap_or(event.confirmed());
    assert_eq!(
        event.ticks() as i64,
        (until - event.start()) / world.query.tick_ms + 1,
        "seed {seed}"
    );
    assert_eq!(
        (event.start_position(), event.position()),
        (centre(event.start()), centre(until)),
        "seed {seed}"
    );
    let line = world
        .coordinates
        .point(event.start_position())
        .distance(world.coordinates.point(event.position()));
    assert_eq!(event.distance(), line, "seed {seed}");
}

#[test]
fn small_worlds_give_what_trying_every_subset_gives() {
    let (mut with_convoys, mut confirmed_late) = ([0; 7], 0);
    for seed in seeds(2500) {
        let mut generator = Generator::new(seed);
        let world = generator.small_world();
        let positions = positions(&world);
        let expected = by_enumeration(&positions, &world.query);
        assert_eq!(by_intersection(&positions, &world.query), expected, "seed {seed}");
        check(seed, &mut generator, &world, &positions, &expected, false);
        with_convoys[world.query.min_objects as usize] += usize::from(!expected.is_empty());
        let k = i64::from(world.query.min_ticks);
        confirmed_late +=
            expected.iter().filter(|event| event.confirmed >= event.start + k).count();
    }
    assert!(with_convoys[2..].iter().all(|&worlds| worlds > 50), "too dull: {with_convoys:?}");
    assert!(confirmed_late > 1000);
}

#[test]
fn saving_and_restoring_at_random_points_changes_nothing() {
    for seed in seeds(1000) {
        let mut generator = Generator::new(seed + (1 << 32));
        let world = generator.small_world();
        let positions = positions(&world);
        check(
            seed,
            &mut generator,
            &world,
            &positions,
            &by_enumeration(&positions, &world.query),
            true,
        );
    }
}

#[test]
fn reports_outside_the_region_end_runs_and_still_move_anchors() {
    let mut changed = 0;
    for seed in seeds(600) {
        let mut generator = Generator::new(seed + (2 << 32));
        let everywhere = generator.small_world();
        let all = positions(&everywhere);
        let world = World { outside_one_in: Some(generator.pick(&[5, 30])), ..everywhere };
        let positions = positions(&world);
        let expected = by_enumeration(&positions, &world.query);
        check(seed, &mut generator, &world, &positions, &expected, seed % 2 == 0);
        changed += usize::from(!expected.is_empty() && positions != all);
    }
    assert!(changed > 100, "too dull: {changed}");
}

#[test]
fn conditions_give_what_the_definition_does_through_saves_and_restores() {
    let mut changed = 0;
    for seed in seeds(900) {
        let mut generator = Generator::new(seed + (3 << 32));
        let plain = match seed % 300 {
            0 => generator.huge_world(),
            _ if seed % 20 == 0 => generator.large_world(),
            _ => generator.small_world(),
        };
        let without = by_intersection(&positions(&plain), &plain.query);
        let outside_one_in = generator.pick(&[None, None, Some(30)]);
        let world = World { outside_one_in, ..generator.with_conditions(plain) };
        let positions = positions(&world);
        let expected = by_intersection(&positions, &world.query);
        check(seed, &mut generator, &world, &positions, &expected, seed % 3 > 0);
        changed += usize::from(!expected.is_empty() && expected != without);
    }
    assert!(changed > 200, "too dull: {changed}");
}

#[test]
fn large_worlds_give_what_intersecting_every_cluster_gives() {
    for seed in seeds(80) {
        let mut generator = Generator::new(seed);
        let world = generator.large_world();
        let positions = positions(&world);
        let expected = by_intersection(&positions, &world.query);
        check(seed, &mut generator, &world, &positions, &expected, seed % 2 == 0);
    }
}

/// Some code runs only beyond a number of objects, tracks or reports, and on several threads.
#[test]
fn worlds_beyond_every_threshold_give_what_intersecting_every_cluster_gives() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let (mut most_objects, mut most_reports, mut most_positions, mut events) = (0, 0, 0, 0);
    for seed in seeds(8) {
        let mut generator = Generator::new(seed);
        let world = generator.huge_world();
        let positions = positions(&world);
        let expected = by_intersection(&positions, &world.query);
        pool.install(|| check(seed, &mut generator, &world, &positions, &expected, seed % 2 == 0));
        let present = || positions.values().map(|snapshot| snapshot.len());
        most_objects = present().fold(most_objects, usize::max);
        most_positions = most_positions.max(present().sum::<usize>() as u64);
        most_reports = most_reports.max(world.reports.len());
        events += expected.len();
    }
    assert!(most_objects > TRACKS_IN_CACHE.max(2 * BLOCK), "{most_objects}");
    assert!(most_reports > PARALLEL_UPDATE && most_positions > PARALLEL_POSITIONS);
    assert!(events > 5000, "too dull: {events} events");
}

/// Long enough for several advances, for tuning to move, and for batches to be shared out.
#[test]
fn a_long_feed_gives_the_same_on_any_number_of_threads() {
    let query = super::query(3, 12, 5.0);
    let mut reports = Vec::new();
    for episode in 0..50 {
        let world = Generator::new(episode).episode(query);
        let shifted = |(id, time, position)| {
            (format!("{}-{id}", episode % 3), time + episode as i64 * 70_000, position)
        };
        reports.extend(world.reports.into_iter().map(shifted));
    }
    reports.sort_by_key(|report| report.1);
    let world = World {
        query,
        coordinates: crate::geometry::Coordinates::Planar,
        reports,
        outside_one_in: None,
    };
    let expected = by_intersection(&positions(&world), &query);
    assert!(world.reports.len() > 150_000 && expected.len() > 1000);

    let mut ids: Vec<_> = world.reports.iter().map(|(id, ..)| id).collect();
    ids.sort();
    ids.dedup();
    for (algorithm, threads) in
        ALGORITHMS.into_iter().flat_map(|algorithm| [1, 2, 5].map(|threads| (algorithm, threads)))
    {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let found = pool.install(|| {
            let (mut detector, mut found) =
                (planar(query, Options { algorithm, ..Options::default() }), Vec::new());
            let mut emit = |event| found.push(Expected::from_event(&event, &query));
            let names = super::shared(&ids);
            let mut feed = SortedFeed::new(&mut detector, &names);
            for (id, time, position) in &world.reports {
                super::push_numbered(
                    &mut feed,
                    (ids.binary_search(&id).unwrap() as u32, *time, *position),
                    &mut emit,
                )
                .unwrap();
            }
            feed.finish(&mut emit).unwrap();
            found
        });
        assert!(found == expected, "{algorithm:?} on {threads} threads");
    }
}
