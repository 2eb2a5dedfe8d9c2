//! What the random worlds do not reach of heights and classes.

use super::{brief, planar, query};
use crate::engine::{Error, Options, Report};

#[test]
fn the_height_and_then_the_class_decide_between_reports_that_tie() {
    let tied = [(5.0, "red"), (0.0, "white"), (0.0, "red"), (9.0, "blue")];
    for first in 0..tied.len() {
        let query = query(2, 1, 1.0).with_same_class().with_max_height_difference(1.0);
        let mut detector = planar(query, Options::default());
        let report = |id, (height, class)| {
            Report::new(id, 0, [0.0; 2]).with_height(height).with_class(class)
        };
        let of_a =
            tied.iter().cycle().skip(first).take(tied.len()).map(|&extra| report("a", extra));
        let others =
            ["b", "c", "d", "e"].into_iter().zip(tied).map(|(id, extra)| report(id, extra));
        of_a.chain(others).for_each(|report| detector.push(report).unwrap());
        assert_eq!(brief(&detector.finish().unwrap()), ["ad 0..", "ad 0..0"]);
    }
}

#[test]
fn a_report_that_lacks_what_a_condition_needs_is_refused_and_ends_no_run() {
    let query = query(2, 3, 1.0).with_same_class().with_max_height_difference(1.0);
    let mut detector = planar(query, Options::default());
    let bare = Report::new("a", 1000, [50.0; 2]);
    assert!(matches!(detector.push(bare.with_class("red")), Err(Error::Missing("height"))));
    assert!(matches!(detector.push(bare.with_height(f64::NAN)), Err(Error::Missing("height"))));
    assert!(matches!(detector.push(bare.with_height(0.0)), Err(Error::Missing("class"))));
    for (id, time) in [("a", 0), ("b", 0), ("a", 2000), ("b", 2000)] {
        detector.push(Report::new(id, time, [0.0; 2]).with_height(0.0).with_class("red")).unwrap();
    }
    assert_eq!(brief(&detector.finish().unwrap()), ["ab 0..", "ab 0..2"]);
}
