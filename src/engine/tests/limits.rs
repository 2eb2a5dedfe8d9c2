//! A limit that a live feed fits never stops a replay of it, and a flood stops both.

use super::world::{Generator, World};
use super::{abreast, fixed, planar, query};
use crate::engine::{Algorithm, Detector, Error, Event, Limits, Options, Report, SortedFeed};
use crate::testing::seeds;
use rand::RngExt;
use std::time::Duration;

/// A world in time order, in which ids come and go.
fn world(generator: &mut Generator) -> World {
    let mut world = generator.small_world();
    let lifetime = generator.pick(&[10, 30, 1000]) * world.query.tick_ms;
    for (id, time, _) in &mut world.reports {
        *id = format!("{id}-{}", time.div_euclid(lifetime));
    }
    world.reports.sort_by_key(|report| report.1);
    world
}

/// Advances after each moment. Returns the events, and the highest that the gauges stood as limits.
fn live(world: &World, lateness: i64) -> (Vec<Event>, Limits) {
    let mut detector = Detector::new(world.query, world.coordinates).unwrap();
    detector.set_lateness(lateness);
    let (mut events, mut peak) =
        (Vec::new(), Limits { objects: 0, reports: 0, ..Limits::default() });
    for moment in world.reports.chunk_by(|a, b| a.1 == b.1) {
        for (id, time, position) in moment {
            detector.push(Report::new(id, *time, *position)).unwrap();
        }
        events.extend(detector.advance(moment[0].1 - lateness).unwrap());
        let load = detector.stats().load;
        peak.objects = peak.objects.max(load.objects);
        peak.reports = peak.reports.max(load.reports);
    }
    events.extend(detector.finish().unwrap());
    (events, peak)
}

/// Reads the partitions unevenly and in batches of any size, with restores in between. Returns the
/// events, and whether the detector ever held more than the limits.
fn backlog(
    generator: &mut Generator,
    world: &World,
    (partitions, lateness): (usize, i64),
    limits: Limits,
) -> Result<(Vec<Event>, bool), Error> {
    let mut queues = vec![Vec::new(); partitions];
    for (id, time, position) in &world.reports {
        let partition = id.bytes().map(usize::from).sum::<usize>() % partitions;
        queues[partition].push(Report::new(id, *time, *position));
    }
    let mut unread: Vec<_> = queues.iter().map(Vec::as_slice).collect();
    let (query, coordinates) = (world.query, world.coordinates);
    let options = |generator: &mut Generator| Options { limits, ..generator.options(&query) };
    let mut detector = Detector::with_options(query, coordinates, options(generator))?;
    let (mut events, mut was_crowded) = (Vec::new(), false);
    let longest_turn = generator.pick(&[3, 40, 1024]);
    while unread.iter().any(|queue| !queue.is_empty()) {
        let mut batch = Vec::new();
        for queue in &mut unread {
            let turn = generator.0.random_range(0..=longest_turn).min(queue.len());
            batch.extend_from_slice(queue.split_off(..turn).unwrap());
        }
        let slowest =
            unread.iter().filter_map(|queue| queue.first()).map(|report| report.time).min();
        let watermark = slowest.unwrap_or(world.reports.last().unwrap().1) - lateness;
        detector.set_lateness(lateness);
        detector.push_batch(batch.into_iter(), watermark, &mut |event| events.push(event))?;
        assert!(detector.stats().buffered_reports <= limits.reports + limits.read_ahead);
        was_crowded |= detector.is_crowded();
        events.extend(detector.advance(watermark)?);
        let load = detector.stats().load;
        assert!(load.objects <= limits.objects && load.reports <= limits.reports);
        if generator.0.random_bool(0.1) {
            let saved = detector.save()?;
            detector = Detector::restore_with_options(
                &saved,
                query,
                None,
                coordinates,
                options(generator),
            )?;
        }
    }
    events.extend(detector.finish()?);
    Ok((events, was_crowded))
}

/// As `detect` does.
fn from_a_file(world: &World, options: Options) -> Result<Vec<Event>, Error> {
    let mut ids: Vec<_> = world.reports.iter().map(|(id, ..)| id).collect();
    ids.sort();
    ids.dedup();
    let mut detector = Detector::with_options(world.query, world.coordinates, options)?;
    let names = super::shared(&ids);
    let (mut feed, mut events) = (SortedFeed::new(&mut detector, &names), Vec::new());
    let mut emit = |event| events.push(event);
    for (id, time, position) in &world.reports {
        super::push_numbered(
            &mut feed,
            (ids.binary_search(&id).unwrap() as u32, *time, *position),
            &mut emit,
        )?;
    }
    feed.finish(&mut emit)?;
    Ok(events)
}

#[test]
fn the_peaks_of_a_live_run_are_room_enough_for_a_backlog_a_restore_and_a_file() {
    let (mut crowded, mut events) = (0, 0);
    for seed in seeds(600) {
        let generator = &mut Generator::new(seed);
        let world = world(generator);
        let lateness = generator.pick(&[0, 1, 3, 20]) * world.query.tick_ms;
        let (expected, peak) = live(&world, lateness);
        // What comes in order needs next to no room for reading ahead, however large the batch.
        let tight = Limits { read_ahead: 8, ..peak };
        for (partitions, limits) in [(1, tight), (2, peak), (9, peak)] {
            let (found, was_crowded) = backlog(generator, &world, (partitions, lateness), limits)
                .unwrap_or_else(|error| panic!("seed {seed}, {partitions} partitions: {error}"));
            assert!(found == expected, "seed {seed}, {partitions} partitions");
            crowded += usize::from(was_crowded);
        }
        for limits in [tight, peak] {
            let found = from_a_file(&world, Options { limits, ..generator.options(&world.query) });
            assert!(found.as_ref() == Ok(&expected), "seed {seed}: {:?}", found.err());
        }
        events += expected.len();
    }
    assert!(crowded > 600 && events > 2000, "too dull: {crowded} crowded, {events} events");
}

#[test]
fn a_flood_stops_a_backlog_and_a_file_wherever_it_falls() {
    for seed in seeds(200) {
        let generator = &mut Generator::new(seed);
        let mut world = world(generator);
        let (_, peak) = live(&world, 0);
        let at = generator.0.random_range(0..world.reports.len());
        let (tick_ms, position) = (world.query.tick_ms, world.reports[at].2);
        let time = world.query.tick_at_or_after(world.reports[at].1).time(tick_ms);
        let junk =
            (0..=peak.reports.max(peak.objects)).map(|n| (format!("junk{n}"), time, position));
        world.reports.extend(junk);
        world.reports.sort_by_key(|report| report.1);
        let roomy = Limits::default();
        for (limits, flag) in [
            (Limits { objects: peak.objects, ..roomy }, "raise --max-objects"),
            (Limits { reports: peak.reports, ..roomy }, "raise --max-buffered-reports"),
        ] {
            let options = Options { limits, ..generator.options(&world.query) };
            let errors = [
                backlog(generator, &world, (3, 0), limits).err(),
                from_a_file(&world, options).err(),
            ];
            for error in errors {
                assert!(
                    error.is_some_and(|error| error.to_string().ends_with(flag)),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn what_is_read_ahead_counts_once_it_is_within_the_lateness_and_has_a_bound_of_its_own() {
    let ids: Vec<_> = (0..200).map(|n| n.to_string()).collect();
    let flooded = |limits: Limits, count: usize| {
        let mut detector = planar(query(3, 2, 1.0), Options { limits, ..Options::default() });
        detector.set_lateness(5000);
        let flood = ids[..count].iter().map(|id| Report::new(id, 60_000, [0.0; 2]));
        detector.push_batch(flood, 0, &mut drop).map(|()| detector)
    };
    let roomy = Limits::default();
    for (limits, message) in [
        (
            Limits { objects: 10, read_ahead: 800, ..roomy },
            "more than 10 objects at once; to allow that, raise --max-objects",
        ),
        (
            Limits { reports: 10, read_ahead: 100, ..roomy },
            "more than 10 buffered reports; to allow that, raise --max-buffered-reports",
        ),
    ] {
        assert_eq!(flooded(limits, 111).unwrap_err().to_string(), message);
        let mut detector = flooded(limits, 110).unwrap();
        detector.advance(54_999).unwrap();
        assert_eq!((detector.stats().load.reports, detector.stats().buffered_reports), (0, 110));
        assert_eq!(detector.advance(55_000).unwrap_err().to_string(), message);
    }
}

#[test]
fn the_filters_candidates_never_stop_what_the_true_ones_fit() {
    let mut tight_worlds = 0;
    for seed in seeds(300) {
        let generator = &mut Generator::new(seed);
        let world = world(generator);
        let run = |options: Options, candidate_members| {
            let limits = Limits { candidate_members, ..Limits::default() };
            from_a_file(&world, Options { limits, ..options })
        };
        let cmc = fixed(Algorithm::Cmc, 0.0, 1);
        let limits: Vec<_> = (0..1000).collect();
        let least = limits.partition_point(|&limit| run(cmc, limit).is_err());
        let expected = run(cmc, least).unwrap();
        for _ in 0..4 {
            let found = run(generator.options(&world.query), least);
            assert!(found.as_ref() == Ok(&expected), "seed {seed}: {:?}", found.err());
        }
        tight_worlds += usize::from(least < 9 && !expected.is_empty());
    }
    assert!(tight_worlds > 30, "too dull: {tight_worlds}");
}

#[test]
fn anchors_are_in_the_gauge_and_get_the_blame_until_they_expire() {
    let parked = query(3, 2, 10.0).with_parked(Duration::from_secs(5), 10.0);
    let limits = Limits { objects: 100, ..Limits::default() };
    let options = Options { limits, ..Options::without_delay() };
    let one_new_id_a_second = |detector: &mut Detector, seconds: std::ops::Range<i64>| {
        seconds.into_iter().try_for_each(|second| {
            detector.push(Report::new(&second.to_string(), second * 1000, [0.0; 2]))?;
            detector.advance(second * 1000).map(drop)
        })
    };
    let mut detector = planar(parked, options);
    detector.set_lateness(0);
    one_new_id_a_second(&mut detector, 0..100).unwrap();
    let stats = detector.stats();
    assert_eq!((stats.load.objects, stats.load.anchors), (100, 100 - stats.live_objects));
    assert!(stats.live_objects < 10);
    let error = one_new_id_a_second(&mut detector, 100..101).unwrap_err().to_string();
    assert!(error.contains("--anchor-expiry") && error.ends_with("raise --max-objects"), "{error}");

    let (saved, expiring) =
        (detector.save().unwrap(), parked.with_anchor_expiry(Duration::from_secs(20)));
    let mut detector =
        Detector::restore_with_options(&saved, expiring, None, detector.coordinates(), options)
            .unwrap();
    detector.set_lateness(0);
    assert_eq!(detector.stats().load.objects, 25, "20 s, a gap and a tick: seconds 75 to 99");
    one_new_id_a_second(&mut detector, 100..1000).unwrap();
    assert_eq!(detector.stats().load.objects, 25);
    abreast(&mut detector, &["979", "980"], 1000, 0.0);
    detector.finish().unwrap();
    assert_eq!(detector.stats().parked, 1, "20 s of silence keep an anchor, and 21 s do not");
}
