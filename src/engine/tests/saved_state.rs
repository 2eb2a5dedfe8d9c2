//! The released fixture, and state that must be refused.

use super::world::Generator;
use super::{abreast, brief, planar, query};
use crate::engine::{Detector, Error, Options, Query, Report};
use crate::geometry::Coordinates;
use crate::testing::try_mutations;
use std::time::Duration;

/// [`halfway`] as format 1 saved it. It must open in every release, so it is never written again.
const FORMAT_1: &[u8] = include_bytes!("engine-state-1.bin");

fn fixture_query() -> Query {
    query(3, 5, 10.0).with_parked(Duration::from_secs(8), 2.0)
}

/// Has an open convoy, an unconfirmed candidate, reports ahead of the watermark, and the anchor
/// of an object that has left.
fn halfway() -> Detector {
    let mut detector = Detector::new(fixture_query(), Coordinates::Planar).unwrap();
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

#[test]
fn the_fixture_of_format_1_goes_on_as_if_never_stopped() {
    let [restored, undisturbed] =
        [restore(FORMAT_1, fixture_query()).unwrap(), halfway()].map(|mut detector| {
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
fn format_1_is_still_what_is_written() {
    assert_eq!(restore(FORMAT_1, fixture_query()).unwrap().save().unwrap(), FORMAT_1);
}

fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// The checksum is made right again, so that the damage reaches the decoder and what follows it.
#[test]
fn state_with_a_right_checksum_is_refused_or_can_be_used() {
    let mut samples = vec![FORMAT_1.to_vec()];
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
    for at in 0..FORMAT_1.len() {
        let mut flipped = FORMAT_1.to_vec();
        flipped[at] ^= 0x10;
        for bytes in [&flipped, &FORMAT_1[..at]] {
            assert!(
                restore(bytes, fixture_query()).unwrap_err().to_string().contains("is damaged")
            );
        }
    }
}

#[test]
fn a_newer_format_is_refused() {
    let mut bytes = FORMAT_1[..FORMAT_1.len() - 4].to_vec();
    bytes[0] = 2;
    assert!(
        restore(&with_checksum(&bytes), fixture_query())
            .unwrap_err()
            .to_string()
            .contains("has format 2")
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
