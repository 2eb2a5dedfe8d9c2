//! Encounters against their definition, which is written out here.

use super::definition::{Expected, by_intersection, positions_and_used_times};
use super::world::{Generator, World};
use super::{abreast, planar, query};
use crate::engine::{Error, Event, Limits, Options, Query};
use crate::geometry::Point;
use crate::testing::seeds;
use std::collections::BTreeMap;

/// A tick at which two objects are neighbours, with their distance and their midpoint.
type Step = (i64, f64, Point);

/// The ids, the first and last tick, the ticks and the reports, and then the figures.
type Described = ((Vec<String>, [i64; 2], u64, [u32; 2]), [f64; 3]);

fn described(event: &Event, query: &Query) -> Described {
    let (figures, ids) = (event.encounter.as_ref().unwrap(), event.members().map(String::from));
    let span = [event.start, event.last_time()].map(|time| time / query.tick_ms);
    let measures =
        [figures.min_distance, figures.mean_distance, figures.mean_speed.unwrap_or(-1.0)];
    ((ids.collect(), span, event.ticks, figures.reports), measures)
}

/// Each encounter as it is at its confirmation, and as it is at its end.
fn by_definition(world: &World) -> Vec<[Described; 2]> {
    let ((positions, used), query) = (positions_and_used_times(world), &world.query);
    let mut steps = BTreeMap::<[&String; 2], Vec<Step>>::new();
    for (&tick, frame) in &positions {
        for (a, ours) in frame {
            for (b, theirs) in
                frame.iter().filter(|(b, it)| a < *b && ours.is_neighbour_of(it, query))
            {
                let (distance, midpoint) =
                    (ours.point.distance(theirs.point), (ours.point + theirs.point) * 0.5);
                steps.entry([a, b]).or_default().push((tick, distance, midpoint));
            }
        }
    }
    let describe = |ids: [&String; 2], pieces: &[&[Step]]| {
        let all = pieces.concat();
        let span = [all[0].0, all[all.len() - 1].0];
        let times = span[0] * query.tick_ms..=span[1] * query.tick_ms;
        let reports =
            ids.map(|id| used[&**id].iter().filter(|time| times.contains(time)).count() as u32);
        let moves =
            pieces.iter().flat_map(|piece| piece.windows(2)).map(|it| it[0].2.distance(it[1].2));
        let moves: Vec<_> = moves.collect();
        let speed =
            moves.iter().sum::<f64>() * 1000.0 / (moves.len() as i64 * query.tick_ms) as f64;
        let distances = || all.iter().map(|step| step.1);
        let (least, mean) =
            (distances().fold(f64::MAX, f64::min), distances().sum::<f64>() / all.len() as f64);
        let measures = [least, mean, if moves.is_empty() { -1.0 } else { speed }];
        ((ids.map(String::clone).into(), span, all.len() as u64, reports), measures)
    };
    let (k, mut found) = (query.min_ticks as usize, Vec::new());
    let are_joined = |a: &&[Step], b: &&[Step]| {
        Some((b[0].0 - a[a.len() - 1].0) * query.tick_ms) <= query.encounter_gap_ms
    };
    for (&ids, steps) in &steps {
        let pieces: Vec<_> =
            steps.chunk_by(|a, b| a.0 + 1 == b.0).filter(|it| it.len() >= k).collect();
        let both = |pieces: &[&[Step]]| [describe(ids, &[&pieces[0][..k]]), describe(ids, pieces)];
        found.extend(pieces.chunk_by(are_joined).map(both));
    }
    found
}

#[test]
fn encounters_are_those_of_the_definition_through_saves_and_restores() {
    let (mut count, mut joined) = (0, 0);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    for seed in seeds(800) {
        let mut generator = Generator::new(seed + (4 << 32));
        let mut world =
            if seed % 40 == 0 { generator.large_world() } else { generator.small_world() };
        if seed % 3 == 0 {
            world = generator.with_conditions(world);
        }
        world.outside_one_in = generator.pick(&[None, None, Some(30)]);
        let gap_ms =
            world.query.tick_ms * generator.pick(&[0, 1, 2, 3, 7, 30]) + generator.pick(&[0, 1]);
        let with_convoys = Query { encounter_gap_ms: Some(gap_ms), ..world.query };
        world.query = generator.pick(&[with_convoys, with_convoys.for_encounters(gap_ms)]);
        let query = &world.query;

        let mut deliver = |restores| -> (Vec<_>, Vec<_>) {
            let events = pool.install(|| generator.deliver(&world, restores));
            events.into_iter().partition(|event| event.encounter.is_some())
        };
        let (encounters, convoys) = deliver(true);
        assert!([false, true].map(deliver).iter().all(|it| it.0 == encounters), "seed {seed}");
        let convoys: Vec<_> =
            convoys.iter().map(|event| Expected::from_event(event, query)).collect();
        match query.finds_only_encounters {
            true => assert_eq!(convoys, [], "seed {seed}"),
            false => {
                assert_eq!(convoys, by_intersection(&positions_and_used_times(&world).0, query))
            }
        }

        let mut by_id = BTreeMap::<u64, Vec<&Event>>::new();
        encounters.iter().for_each(|event| by_id.entry(event.id).or_default().push(event));
        let both = |events: &Vec<&Event>| {
            assert!(events.iter().map(|it| it.end.is_some()).eq([false, true]), "seed {seed}");
            [0, 1].map(|at| described(events[at], query))
        };
        let (mut found, expected) =
            (Vec::from_iter(by_id.values().map(both)), by_definition(&world));
        found.sort_by(|a, b| a[0].0.cmp(&b[0].0));
        assert_eq!(found.len(), expected.len(), "seed {seed}, {query:?}");
        for (ours, theirs) in found.iter().flatten().zip(expected.iter().flatten()) {
            assert_eq!(ours.0, theirs.0, "seed {seed}, {query:?}");
            let is_close = |(a, b): (f64, f64)| (a - b).abs() <= 1e-9 * (1.0 + b.abs());
            assert!(
                ours.1.into_iter().zip(theirs.1).all(is_close),
                "seed {seed}: {ours:?} {theirs:?}"
            );
        }
        count += expected.len();
        joined += expected
            .iter()
            .filter(|[_, ((_, span, ticks, _), _)]| span[1] - span[0] >= *ticks as i64)
            .count();
    }
    assert!(count > 5000 && joined > 500, "too dull: {count} encounters, {joined} of them joined");
}

#[test]
fn too_many_open_pairs_are_refused_with_the_way_out() {
    let run = |open_pairs| {
        let options =
            Options { limits: Limits { open_pairs, ..Limits::default() }, ..Options::default() };
        let mut detector = planar(query(2, 2, 100.0).for_encounters(0), options);
        (0..5).for_each(|second| abreast(&mut detector, &["a", "b", "c", "d"], second, 0.0));
        detector.finish()
    };
    assert_eq!(run(6).unwrap().len(), 12);
    let error = run(5).unwrap_err();
    assert!(matches!(error, Error::Limit { setting: "max-open-pairs", .. }));
    assert!(error.to_string().contains("--not-in"), "{error}");
}
