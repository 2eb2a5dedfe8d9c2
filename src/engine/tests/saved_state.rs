use super::{abreast, brief, planar, query};
use crate::engine::{Detector, Error, Options, Query};
use crate::geometry::Coordinates;
use std::time::Duration;

/// [`halfway`] as format 1 saved it. It must open in every release, so it is never written again.
const FORMAT_1: &[u8] = include_bytes!("engine-state-1.bin");

fn fixture_query() -> Query {
    query(3, 5, 10.0).with_parked(Duration::from_secs(8), 2.0)
}

/// Has an open convoy, a young candidate, reports ahead of the watermark, and a dormant anchor.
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
    Detector::restore_with_options(bytes, query, Coordinates::Planar, Options::default())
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
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    assert!(restore(&bytes, fixture_query()).unwrap_err().to_string().contains("has format 2"));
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
    assert!(
        Detector::restore_with_options(
            &saved,
            query(3, 5, 10.0),
            Coordinates::LonLat,
            Options::default()
        )
        .is_err()
    );
}
