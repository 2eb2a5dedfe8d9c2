//! The alerts when a group breaks.

use crate::support::*;

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn each_break_and_its_undoing_is_told_once_with_a_kill_after_each() {
    let scenario = Scenario::new("breaks", 1);
    let flags =
        scenario.with_journeys("--lateness 1h --max-gap 5min --journey-gap 1h --idle-after 1s");
    let aside = |id: &str, second| match (id, second / 40) {
        ("0c", 1) => Some(100),
        ("1d" | "1e" | "1f", 3) => Some(100),
        ("2b", 5) => None,
        _ => Some(0),
    };
    let told = || changes(&journey_messages(&scenario.broker.read(&scenario.topic("journeys"))));
    let expected =
        ["left parted 0c", "joined resumed 0c", "split", "resumed", "silent 2b", "heard 2b"];
    let rows = columns(&[3, 6, 3], 0..280, aside);
    for (step, some) in rows.chunk_by(|a, b| a.time / 40 == b.time / 40).enumerate() {
        let daemon = scenario.start_static(&flags);
        daemon.await_role("active");
        // A silence is measured by when the others' reports come, so they come second by second.
        for second in some.chunk_by(|a, b| a.time == b.time) {
            scenario.send(second);
            std::thread::sleep(std::time::Duration::from_millis(40));
        }
        scenario.await_commit();
        wait_until(&format!("change {step} is told"), || told().len() >= step);
        match expected[..step].last().and_then(|it| it.split(' ').next()) {
            Some(change) => {
                daemon.await_metric(&format!(r#"journey_changes_total{{change="{change}""#), 1)
            }
            None => daemon.await_metric(r#"journey_messages_total{event="formed""#, 3),
        }
    }
    scenario.run_to_end(&flags);
    let messages = scenario.journey_messages();
    assert_eq!(changes(&messages), expected);
    assert_eq!(
        ended_journeys(&messages),
        detect_journeys(&rows, "--max-gap 5min --journey-gap 1h")
    );

    let tail = format!(
        "tail --brokers {} --topic {} --stop-at-end",
        scenario.broker.0,
        scenario.topic("journeys")
    );
    let (lines, _) = finish(&mut convoy(&format!("{tail} --only left,split")), 0);
    assert_eq!(lines.len(), 2);
    assert_says(&lines[0], &["  left  ", "left: 0c; no longer a group; 2 members"]);
    assert_says(&lines[1], &["  split  ", "split into groups of 3 and 3; 6 members"]);
}
