//! What the daemon logs of a feed that it seems to misread.

use crate::support::*;

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn jumps_and_conflicting_duplicates_are_logged_and_a_sound_feed_is_not() {
    let scenario = Scenario::new("misread", 1);
    scenario.send_as(&Fleet::punctual(30, 1).rows(1), |Row { id, time, .. }| {
        let lat = 40.0 + id[1..].parse::<f64>().unwrap() / 10.0;
        let place = format!(r#""lon":4,"lat":{lat},"far":{}"#, time % 2);
        format!(r#"{{"id":"{id}","fleet":"f","time":{time},{place}}}"#)
    });
    let (conflicts, jumps) = ("in two places at one time", "jumps faster than an airliner");
    for (group, flags, expected) in [
        ("sound", "", [false, false]),
        ("shared", "--id-column fleet", [true, true]),
        ("jumping", "--lon-column far", [false, true]),
    ] {
        let mut twin = scenario.second_group();
        twin.group += group;
        let log = twin.run_to_end(flags);
        assert_eq!([conflicts, jumps].map(|warning| log.contains(warning)), expected, "{log}");
    }
}
