//! What the detector promises beyond its events: timing, memory, limits and refusals.

use super::{ALGORITHMS, abreast, brief, fixed, planar, query};
use crate::engine::{Algorithm, Detector, Error, Limits, Options, Query, Report};
use crate::geometry::Coordinates;
use std::time::Duration;

const ABC: [&str; 3] = ["a", "b", "c"];

fn prompt(query: Query) -> Detector {
    Detector::new(query, Coordinates::Planar).unwrap()
}

#[test]
fn next_to_nothing_is_refined_where_nobody_stays_together() {
    for (algorithm, without_probes) in
        ALGORITHMS[3..].iter().flat_map(|&one| [(one, true), (one, false)])
    {
        let mut detector =
            planar(query(3, 40, 10.0), Options { without_probes, ..fixed(algorithm, 2.0, 8) });
        for second in 0..2000 {
            // Everybody is in a cluster of three at all times, but with others every 20 ticks.
            for object in 0..99 {
                let stand = (object / 3 + object % 3 * (second / 20)) % 33;
                let position =
                    [f64::from(stand).to_radians().cos(), f64::from(stand).to_radians().sin()];
                let position = position.map(|axis| axis * 1e5 + f64::from(object % 3));
                detector
                    .push(Report::new(&object.to_string(), i64::from(second) * 1000, position))
                    .unwrap();
            }
        }
        assert_eq!(detector.finish().unwrap(), []);
        let stats = detector.stats();
        assert_eq!(stats.positions, 198_000);
        assert!(stats.clusters > 3000, "the filter had clusters to follow: {stats:?}");
        assert!(stats.refined_positions < stats.positions / 100, "{algorithm:?}: {stats:?}");
    }
}

#[test]
fn started_waits_for_its_own_partition_and_no_longer() {
    let mut detector = planar(query(3, 10, 10.0), fixed(Algorithm::CutsStar, 1.0, 4));
    let first_event = (0..30).find(|&second| {
        abreast(&mut detector, &ABC, second, 0.0);
        !detector.advance(second * 1000 + 1).unwrap().is_empty()
    });
    assert_eq!(first_event, Some(11), "tick 9 confirms it, in the partition of ticks 8 to 11");
}

#[test]
fn the_delay_setting_closes_a_partition_early() {
    let options = Options { max_delay_ms: Some(2000), ..fixed(Algorithm::CutsStar, 1.0, 500) };
    let mut detector = planar(query(3, 10, 10.0), options);
    for second in 0..30 {
        abreast(&mut detector, &ABC, second, 0.0);
        detector.advance(second * 1000 + 1).unwrap();
        assert!(detector.stats().decided.unwrap() >= (second - 2) * 1000);
    }
}

#[test]
fn a_silent_object_holds_time_for_max_gap_and_no_longer() {
    let mut detector = prompt(query(3, 2, 10.0));
    abreast(&mut detector, &["a", "b", "c", "d"], 0, 0.0);
    (1..=5).for_each(|second| abreast(&mut detector, &ABC, second, 0.0));
    assert_eq!(detector.advance(3000).unwrap(), [], "d may still report at second 3");
    assert_eq!(brief(&detector.advance(3001).unwrap()), ["abc 0.."]);
}

#[test]
fn refused_reports_leave_the_detector_as_it_was() {
    let mut detector = Detector::new(query(2, 1, 10.0), Coordinates::LonLat).unwrap();
    detector.advance(5000).unwrap();
    detector.advance(0).unwrap();
    assert_eq!(detector.push(Report::new("a", 4999, [0.0, 0.0])), Err(Error::Late));
    for (time, position) in
        [(5000, [181.0, 0.0]), (5000, [0.0, -91.0]), (5000, [f64::NAN, 0.0]), (i64::MAX, [0.0; 2])]
    {
        assert_eq!(detector.push(Report::new("a", time, position)), Err(Error::OutOfRange));
    }
    assert_eq!((detector.stats().reports, detector.stats().live_objects), (0, 0));
    assert_eq!(detector.push(Report::new("a", 5000, [180.0, 90.0])), Ok(()));
}

#[test]
fn the_ends_of_time_overflow_nothing() {
    let mut detector = prompt(query(3, 1, 10.0));
    assert_eq!(detector.advance(i64::MIN), Ok(vec![]));
    assert_eq!(detector.finish(), Ok(vec![]));
    abreast(&mut detector, &ABC, -62_135_596_800, 0.0);
    abreast(&mut detector, &ABC, 253_402_207_200, 0.0);
    assert_eq!(detector.advance(i64::MAX).unwrap().len(), 4);
    assert_eq!(detector.finish(), Ok(vec![]));
}

#[test]
fn any_distance_works_at_any_size_of_coordinate() {
    let sizes = [0.0, 1e-300, 1.0, -3e9, 1e15];
    for (e, at, algorithm) in [1e-12, 1e-9, 1.0, 1e15]
        .into_iter()
        .flat_map(|e| sizes.into_iter().flat_map(move |at| ALGORITHMS.map(|one| (e, at, one))))
    {
        for outlier in [at, -1e15] {
            let mut detector = planar(query(3, 8, e), fixed(algorithm, 0.0, 4));
            for (second, object) in
                (0..12).flat_map(|second| (0..20).map(move |object| (second, object)))
            {
                detector.push(Report::new(&object.to_string(), second * 1000, [at, at])).unwrap();
                detector.push(Report::new("outlier", second * 1000, [outlier, outlier])).unwrap();
            }
            let sizes: Vec<_> =
                detector.finish().unwrap().iter().map(|event| event.members().len()).collect();
            assert_eq!(
                sizes,
                [if outlier == at { 21 } else { 20 }; 2],
                "e = {e} at {at}, {algorithm:?}"
            );
        }
    }
}

#[test]
fn after_finishing_new_reports_begin_new_convoys() {
    let mut detector = prompt(query(3, 3, 10.0));
    (0..5).for_each(|second| abreast(&mut detector, &ABC, second, 0.0));
    assert_eq!(brief(&detector.finish().unwrap()), ["abc 0..", "abc 0..4"]);
    assert_eq!(detector.push(Report::new("a", 4000, [0.0; 2])), Err(Error::Late));
    (5..9).for_each(|second| abreast(&mut detector, &ABC, second, 0.0));
    assert_eq!(brief(&detector.finish().unwrap()), ["abc 5..", "abc 5..8"]);
}

#[test]
fn memory_follows_the_window_while_objects_come_and_go() {
    for algorithm in ALGORITHMS {
        let mut detector = planar(query(3, 10, 10.0), fixed(algorithm, 1.0, 4));
        let mut events = 0;
        for second in 0..5000 {
            let ids = ABC.map(|place| format!("{place}{}", second / 30));
            abreast(&mut detector, &[&ids[0], &ids[1], &ids[2], "always"], second, second as f64);
            events += detector.advance(second * 1000).unwrap().len();
            assert!(detector.objects.slot_count() <= 10 && detector.stats().buffered_reports < 130);
        }
        assert_eq!(events, 167 + 166);
    }
}

#[test]
fn an_object_that_returns_to_its_anchor_after_a_long_silence_is_still_parked() {
    let mut detector = prompt(query(3, 2, 10.0).with_parked(Duration::from_secs(5), 10.0));
    (0..3).for_each(|second| abreast(&mut detector, &ABC, second, 0.0));
    assert_eq!(detector.advance(500_000).unwrap().len(), 2);
    detector.advance(600_000).unwrap();
    assert_eq!(detector.stats().live_objects, 0);
    (1000..1003).for_each(|second| abreast(&mut detector, &ABC, second, 0.0));
    assert_eq!(detector.finish().unwrap(), []);
    assert_eq!(detector.stats().parked, 9);
}

#[test]
fn open_convoys_and_newest_reports_tell_the_present() {
    let mut detector = prompt(query(3, 2, 10.0));
    (0..=6).for_each(|second| abreast(&mut detector, &ABC, second, second as f64 * 10.0));
    detector.advance(5001).unwrap();
    let open = detector.open_convoys();
    assert_eq!(
        (open.len(), open[0].ticks(), open[0].position(), open[0].distance()),
        (1, 6, [50.0, 4.0], 50.0)
    );
    assert_eq!(detector.newest_reports().next(), Some(Report::new("a", 6000, [60.0, 0.0])));
}

#[test]
fn each_limit_refuses_by_name() {
    let refusal = |limits: Limits| {
        let mut detector = planar(query(3, 2, 10.0), Options { limits, ..Options::default() });
        let reports = (0..4).flat_map(|step| ABC.map(|id| Report::new(id, step * 3000, [0.0; 2])));
        let pushed = reports.into_iter().try_for_each(|report| detector.push(report));
        match pushed.and_then(|()| detector.finish()) {
            Err(Error::Limit { setting, .. }) => setting,
            other => panic!("{other:?}"),
        }
    };
    let roomy = Limits::default();
    assert_eq!(refusal(Limits { objects: 2, ..roomy }), "max-objects");
    assert_eq!(refusal(Limits { reports: 11, ..roomy }), "max-buffered-reports");
    assert_eq!(refusal(Limits { candidate_members: 2, ..roomy }), "max-candidate-members");
    assert_eq!(refusal(Limits { bridged_ticks: 2, ..roomy }), "max-bridged-ticks");
}

#[test]
fn every_call_fails_once_a_limit_has_stopped_the_detector() {
    let limits = Limits { candidate_members: 2, ..Limits::default() };
    let mut detector = planar(query(3, 2, 10.0), Options { limits, ..Options::without_delay() });
    (0..3).for_each(|second| abreast(&mut detector, &ABC, second, 0.0));
    let limit = detector.advance(2000).unwrap_err();
    assert!(matches!(limit, Error::Limit { setting: "max-candidate-members", .. }));
    let report = Report::new("a", 9000, [0.0; 2]);
    assert_eq!(detector.push(report), Err(limit.clone()));
    assert_eq!(detector.push_all([report].into_iter()), Err(limit.clone()));
    assert_eq!(detector.advance(9000), Err(limit.clone()));
    assert_eq!(detector.save(), Err(limit.clone()));
    assert_eq!(detector.finish(), Err(limit));
}

#[test]
fn a_report_that_a_limit_refuses_does_not_stop_the_detector() {
    let limits = Limits { objects: 3, ..Limits::default() };
    let mut detector = planar(query(3, 1, 10.0), Options { limits, ..Options::default() });
    abreast(&mut detector, &ABC, 0, 0.0);
    assert!(matches!(detector.push(Report::new("d", 0, [0.0; 2])), Err(Error::Limit { .. })));
    abreast(&mut detector, &ABC, 1, 0.0);
    assert_eq!(brief(&detector.finish().unwrap()), ["abc 0..", "abc 0..1"]);
}

#[test]
fn a_tiny_tick_skips_a_long_silence_and_refuses_to_bridge_it() {
    let over_a_year = |max_gap_days: u64| {
        let query = query(3, 1, 10.0).with_tick(Duration::from_millis(1));
        let mut detector = prompt(query.with_max_gap(Duration::from_secs(max_gap_days * 86_400)));
        [0, 365 * 86_400].into_iter().for_each(|second| abreast(&mut detector, &ABC, second, 0.0));
        (detector.finish().map(|events| events.len()), detector.finish().is_ok())
    };
    assert_eq!(over_a_year(1), (Ok(4), true));
    assert!(matches!(over_a_year(400), (Err(Error::Limit { .. }), false)));
}

/// The value is XXH3-64 of the documented bytes, from the reference implementation of xxHash.
#[test]
fn a_convoys_id_never_changes() {
    let mut detector = prompt(query(3, 1, 10.0));
    abreast(&mut detector, &["c", "a", "b"], 1_772_366_400, 0.0);
    assert_eq!(detector.finish().unwrap()[0].id(), 0x88a7_c214_7302_218c);
}
