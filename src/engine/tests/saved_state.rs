//! The fixtures, and state that must be refused.

use super::world::Generator;
use super::{abreast, brief, fixed, planar, query};
use crate::engine::{Algorithm, Detector, Error, Event, Options, Query, Report};
use crate::geometry::Coordinates;
use crate::testing::{seeds, try_mutations};
use rand::RngExt;
use std::time::Duration;

/// [`halfway`] as format 1 saved it. It must open in every release, so it is never written again.
const FORMAT_1: &[u8] = include_bytes!("engine-state-1.bin");
/// The same in format 2, under [`expiring_query`].
const FORMAT_2: &[u8] = include_bytes!("engine-state-2.bin");
/// [`climbers`] up to the second 20, in format 3.
const FORMAT_3: &[u8] = include_bytes!("engine-state-3.bin");

fn fixture_query() -> Query {
    query(3, 5, 10.0).with_parked(Duration::from_secs(8), 2.0)
}

/// The anchor of p lasts until just when it comes back.
fn expiring_query() -> Query {
    fixture_query().with_anchor_expiry(Duration::from_secs(30))
}

/// Has an open convoy, an unconfirmed candidate, reports ahead of the watermark, and the anchor
/// of an object that has left.
fn halfway(query: Query) -> Detector {
    let mut detector = Detector::new(query, Coordinates::Planar).unwrap();
    for second in 0..=30 {
        if second < 2 {
            abreast(&mut detector, &["p"], second, 1000.0);
        }
        abreast(
            &mut detector,
            &["a", "b", "c", "d", "e"][..if second < 27 { 4 } else { 5 }],
            second,
            second as f64 * 9.0,
        );
        detector.advance((second - 1) * 1000).unwrap();
    }
    detector
}

fn restore(bytes: &[u8], query: Query) -> Result<Detector, Error> {
    Detector::restore(bytes, query, Coordinates::Planar)
}

fn assert_goes_on_as_if_never_stopped(fixture: &[u8], query: Query) {
    let [restored, undisturbed] =
        [restore(fixture, query).unwrap(), halfway(query)].map(|mut detector| {
            for second in 31..40 {
                abreast(
                    &mut detector,
                    &["a", "b", "c", "d", "e"][..if second < 35 { 5 } else { 3 }],
                    second,
                    second as f64 * 9.0,
                );
                abreast(&mut detector, &["p", "q", "r"], second, 1000.0);
            }
            detector.finish().unwrap()
        });
    assert_eq!(
        brief(&restored),
        ["abcde 27..", "abcd 0..34", "abcde 27..34", "abc 0..", "abc 0..39"]
    );
    assert_eq!(restored, undisturbed);
}

#[test]
fn the_fixture_of_format_1_goes_on_as_if_never_stopped() {
    assert_goes_on_as_if_never_stopped(FORMAT_1, fixture_query());
    assert_goes_on_as_if_never_stopped(FORMAT_1, expiring_query());
    let upgraded = restore(FORMAT_1, fixture_query()).unwrap().save().unwrap();
    assert_goes_on_as_if_never_stopped(&upgraded, fixture_query());
}

#[test]
fn the_fixture_of_format_2_goes_on_as_if_never_stopped() {
    assert_goes_on_as_if_never_stopped(FORMAT_2, expiring_query());
}

#[test]
fn format_2_is_still_what_is_written() {
    assert_eq!(restore(FORMAT_2, expiring_query()).unwrap().save().unwrap(), FORMAT_2);
}

fn climbers_query() -> Query {
    let query = query(2, 4, 10.0).with_same_class().with_max_height_difference(5.0);
    Query { encounter_gap_ms: Some(9000), ..query }
}

/// `b` is too high from 15 to 17, and `c` changes to the class of `d` at 10. At 20 there is an
/// encounter that may go on, with a piece that is still too short, and one that is under way.
fn climbers(detector: &mut Detector, seconds: std::ops::Range<i64>) -> Result<Vec<Event>, Error> {
    let mut events = Vec::new();
    for second in seconds {
        let height = if (15..18).contains(&second) { 20.0 } else { 2.0 };
        let class = if second < 10 { "red" } else { "blue" };
        for (id, height, class) in
            [("a", 0.0, "red"), ("b", height, "red"), ("c", 50.0, class), ("d", 50.0, "blue")]
        {
            let report = Report::new(id, second * 1000, [second as f64, height / 25.0]);
            detector.push(report.with_height(height).with_class(class))?;
        }
        events.extend(detector.advance(second * 1000)?);
    }
    Ok(events)
}

#[test]
fn the_fixture_of_format_3_goes_on_as_if_never_stopped_and_is_still_what_is_written() {
    let mut undisturbed = Detector::new(climbers_query(), Coordinates::Planar).unwrap();
    climbers(&mut undisturbed, 0..21).unwrap();
    let restored = restore(FORMAT_3, climbers_query()).unwrap();
    assert_eq!(restored.save().unwrap(), FORMAT_3);
    let [restored, undisturbed] = [restored, undisturbed]
        .map(|mut it| [climbers(&mut it, 21..30).unwrap(), it.finish().unwrap()].concat());
    assert_eq!(restored, undisturbed);
    let (encounters, convoys): (Vec<_>, Vec<_>) =
        restored.into_iter().partition(|it| it.encounter.is_some());
    assert_eq!(brief(&convoys), ["ab 18..", "cd 10..29", "ab 18..29"]);
    assert_eq!(brief(&encounters), ["ab 0..29", "cd 10..29"]);
}

#[test]
fn state_of_format_3_with_a_right_checksum_is_refused_or_can_be_used() {
    try_mutations(&[&FORMAT_3[..FORMAT_3.len() - 4]], 30_000, 4 << 20, |bytes| {
        let Ok(mut detector) = restore(&with_checksum(bytes), climbers_query()) else {
            return false;
        };
        // A changed watermark may make these late.
        assert!(matches!(climbers(&mut detector, 21..30), Ok(_) | Err(Error::Late)));
        restore(&detector.save().unwrap(), climbers_query()).unwrap();
        detector.finish().unwrap();
        true
    });
}

#[test]
fn the_silence_of_an_anchor_from_format_1_begins_at_the_saved_watermark() {
    let mut detector = restore(FORMAT_1, expiring_query()).unwrap();
    // It expires at 59 s, and is kept for overdue reports for a gap and a tick more.
    detector.advance(63_000).unwrap();
    assert_eq!(detector.stats().load.objects, 6);
    let mut detector = restore(FORMAT_1, expiring_query()).unwrap();
    detector.advance(63_001).unwrap();
    assert_eq!(detector.stats().load.objects, 5);
}

/// The daemon skips what it has published by counting, and may have published more than the saved
/// detector had given.
#[test]
fn a_new_anchor_expiry_changes_no_event_that_the_saved_watermark_decides() {
    let mut changed = 0;
    for seed in seeds(400) {
        let mut generator = Generator::new(seed);
        let world = generator.small_world();
        let (tick_ms, coordinates) = (world.query.tick_ms, world.coordinates);
        let parked = world.query.with_parked(Duration::from_millis(3 * tick_ms as u64), 9.0);
        let [old, new] = [(); 2].map(|()| Query {
            anchor_expiry_ms: generator.pick(&[None, Some(tick_ms / 2), Some(2 * tick_ms)]),
            ..parked
        });
        let watermark = world.reports[generator.0.random_range(0..world.reports.len())].1;
        let run = |options: Options, then: Query| {
            let mut detector = Detector::with_options(old, coordinates, options).unwrap();
            for (id, time, position) in &world.reports {
                detector.push(Report::new(id, *time, *position)).unwrap();
            }
            let mut events = detector.advance(watermark).unwrap();
            let saved = detector.save().unwrap();
            events.extend(Detector::restore(&saved, then, coordinates).unwrap().finish().unwrap());
            events
        };
        // The first has decided all that it can, and the second has not touched a report.
        let (prompt, idle) = (Options::without_delay(), fixed(Algorithm::CutsStar, 1.0, u32::MAX));
        let events = run(prompt, new);
        assert!(events == run(Options { max_delay_ms: None, ..idle }, new), "seed {seed}");
        changed += usize::from(events != run(prompt, old));
    }
    assert!(changed > 30, "too dull: {changed}");
}

fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// The checksum is made right again, so that the damage reaches the decoder and what follows it.
#[test]
fn state_with_a_right_checksum_is_refused_or_can_be_used() {
    let mut samples = vec![FORMAT_1.to_vec(), FORMAT_2.to_vec()];
    for seed in 0..12 {
        let mut world = Generator::new(seed).episode(fixture_query());
        world.reports.retain(|(id, time, _)| id.parse::<u32>().unwrap() % 14 < 2 && *time < 20_000);
        let mut detector = planar(fixture_query(), Options::without_delay());
        for (id, time, position) in &world.reports {
            detector.push(Report::new(id, *time, *position)).unwrap();
        }
        detector.advance(7000 + seed as i64 * 1000).unwrap();
        samples.push(detector.save().unwrap());
    }
    samples.iter_mut().for_each(|sample| sample.truncate(sample.len() - 4));
    try_mutations(&samples, 30_000, 4 << 20, |bytes| {
        let Ok(mut detector) = restore(&with_checksum(bytes), fixture_query()) else {
            return false;
        };
        detector.open_convoys();
        for second in 18..34 {
            for id in ["a", "b", "c", "0", "14", "28"] {
                // A changed watermark may make these late.
                detector.push(Report::new(id, second * 1000, [second as f64 * 9.0, 0.0])).ok();
            }
            detector.advance(second * 1000).unwrap();
        }
        restore(&detector.save().unwrap(), fixture_query()).unwrap();
        detector.finish().unwrap();
        true
    });
}

#[test]
fn any_damage_is_noticed() {
    for (fixture, at) in [FORMAT_1, FORMAT_2, FORMAT_3]
        .into_iter()
        .flat_map(|bytes| (0..bytes.len()).map(move |at| (bytes, at)))
    {
        let mut flipped = fixture.to_vec();
        flipped[at] ^= 0x10;
        for bytes in [&flipped, &fixture[..at]] {
            assert!(
                restore(bytes, fixture_query()).unwrap_err().to_string().contains("is damaged")
            );
        }
    }
}

#[test]
fn a_newer_format_is_refused() {
    let mut bytes = FORMAT_1[..FORMAT_1.len() - 4].to_vec();
    bytes[0] = 4;
    assert!(
        restore(&with_checksum(&bytes), fixture_query())
            .unwrap_err()
            .to_string()
            .contains("has format 4")
    );
}

#[test]
fn another_query_is_refused_by_name() {
    let saved = planar(query(3, 5, 10.0), Options::default()).save().unwrap();
    for (query, name) in [
        (query(4, 5, 10.0), "--min-objects"),
        (query(3, 5, 11.0), "--distance"),
        (fixture_query(), "--parked-after"),
    ] {
        assert!(restore(&saved, query).unwrap_err().to_string().ends_with(name));
    }
    assert!(Detector::restore(&saved, query(3, 5, 10.0), Coordinates::LonLat).is_err());
}
