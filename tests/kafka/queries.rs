//! A second query does not harm the first, and a reset ends what the first had begun.

use std::collections::BTreeMap;

use crate::support::*;

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn another_query_is_sent_to_a_group_of_its_own_even_with_a_reset() {
    let scenario = Scenario::new("second-team", 1);
    let rows = Fleet::punctual(200, 1).rows(95);
    scenario.send(&rows[..4000]);
    let first = scenario.run_until_read(&scenario.with_journeys(""));
    for flags in ["-e 12", "-e 12 --reset monday"] {
        for text in [scenario.start(flags).expect_exit(2), check(&scenario, flags, 2)] {
            let (before, after) = text.split_once("give it a --group of its own").expect(&text);
            assert!(
                !before.contains("--reset") && after.contains("--distance was 10 and is now 12"),
                "{text}"
            );
        }
    }
    first.stop();
    scenario.send(&rows[4000..]);
    scenario.run_to_end(&scenario.with_journeys(""));
    scenario.assert_exact_journeys(&rows, "");

    let second = scenario.second_group();
    second.run_to_end(&format!("-e 12 --output-topic {}", scenario.topic("out")));
    let mut counts = BTreeMap::new();
    for record in
        ["out", "journeys"].iter().flat_map(|it| scenario.broker.read_settled(&scenario.topic(it)))
    {
        *counts.entry(record.headers["convoy-group"].clone()).or_default() += 1;
    }
    let own = detect(&rows, "").len() + scenario.journey_messages().len();
    assert_eq!(
        counts,
        [(scenario.group, own), (second.group, detect(&rows, "-e 12").len())].into()
    );
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_reset_ends_every_open_convoy_and_journey_after_a_stop_and_after_a_kill() {
    let folder = tempfile::tempdir().unwrap();
    let area = folder.path().join("area.json");
    std::fs::write(&area, r#"{"type":"Polygon","coordinates":[[[0,0],[900,0],[0,900],[0,0]]]}"#)
        .unwrap();
    let other_area = format!("--not-in {}", area.display());
    for (stops, change) in [
        (&[true][..], "-e 12"),
        (&[false], "-e 12"),
        (&[true, false], "--tick 2s"),
        (&[true], &other_area),
    ] {
        let scenario = Scenario::new("farewell", 1);
        let rows = Fleet::punctual(200, 1).rows(96);
        for (some, &is_stopped) in rows.chunks(rows.len() / stops.len()).zip(stops) {
            scenario.send(some);
            let daemon = scenario.run_until_read(&scenario.with_journeys("--snapshot-interval 1h"));
            daemon.await_metric("journey_messages_total", 10);
            if is_stopped {
                daemon.stop();
            }
        }
        scenario.run_to_end(
            &scenario.with_journeys(&format!("{change} --reset now --start-at latest")),
        );
        assert_each_convoy_starts_and_ends_once(&scenario.events());
        let journeys = ended_journeys(&scenario.journey_messages());
        if (stops, change) == (&[true], "-e 12") {
            assert_same(&scenario.events(), &detect(&rows, ""));
            assert_same(&journeys, &detect_journeys(&rows, ""));
        }
    }
}
