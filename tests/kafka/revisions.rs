//! Areas, watch lists, attributes and the query change, and the state is kept.

use std::path::PathBuf;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

/// The second of the fleet from which all of these tests have their last settings in force.
const SETTLED: i64 = 330;

/// A file that is replaced whole, as an editor does.
struct Replaced(TempDir);

impl Replaced {
    fn new(text: &str) -> Self {
        let file = Self(tempfile::tempdir().unwrap());
        file.write(text);
        file
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("file")
    }

    fn write(&self, text: &str) {
        std::fs::write(self.0.path().join("new"), text).unwrap();
        std::fs::rename(self.0.path().join("new"), self.path()).unwrap();
    }

    fn flag(&self, prefix: &str) -> String {
        format!("{prefix}{}", self.path().display())
    }
}

/// An area over the whole road of one of the fleet's groups.
fn road(group: i64) -> String {
    let [low, high] = [-100, 100].map(|it| 1000 * group + it);
    format!(
        r#"{{"type":"Polygon","coordinates":[[[-9,{low}],[1e6,{low}],[1e6,{high}],[-9,{high}],[-9,{low}]]]}}"#
    )
}

fn seconds(rows: &[Row], range: std::ops::Range<i64>) -> &[Row] {
    let at = |second| rows.partition_point(|row| row.time < rows[0].time + second);
    &rows[at(range.start)..at(range.end)]
}

/// Every convoy and journey has ended once, and the convoys since the change are those of `flags`.
#[track_caller]
fn assert_changed_to(scenario: &Scenario, rows: &[Row], flags: &str) {
    let settled = jiff::Timestamp::from_second(rows[0].time + SETTLED).unwrap().to_string();
    let later = |mut events: Vec<String>| {
        events.retain(|it| {
            serde_json::from_str::<Value>(it).unwrap()["start"].as_str() > Some(&settled)
        });
        events
    };
    assert_each_convoy_starts_and_ends_once(&scenario.events());
    assert_same(&later(scenario.events()), &later(detect(rows, flags)));
    ended_journeys(&scenario.journey_messages());
}

/// How many journeys the three that never part have had.
fn journeys_of_the_three(scenario: &Scenario) -> usize {
    let messages = scenario.journey_messages();
    messages.iter().filter(|it| it["event"] == "formed" && it["members"][0] == "o0").count()
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn areas_change_by_their_file_by_a_signal_and_at_a_takeover_after_a_kill() {
    let (scenario, rows, area) =
        (Scenario::new("areas", 2), Fleet::punctual(600, 2).rows(11), Replaced::new(&road(0)));
    let flags = scenario.with_journeys(&area.flag("--snapshot-interval 1h --not-in "));
    let first = scenario.start(&flags);
    first.await_role("active");
    scenario.trickle(seconds(&rows, 0..100));
    area.write(&road(1));
    scenario.trickle(seconds(&rows, 100..150));
    first.await_metric("reloads_total", 1);
    assert_says(&first.get("/").1, &["[1000000.0,1100.0]"]);

    area.write("{");
    first.await_metric("broken_files", 1);
    first.await_log("what was read before stays in force");
    wait_until("the page says so", || first.get("/api/convoys").1.contains("A file is broken"));
    area.write(&road(2));
    first.signal(libc::SIGHUP);
    first.await_metric("reloads_total", 2);
    assert_eq!(first.metric("broken_files"), 0.0);

    let second = scenario.start(&flags);
    second.await_role("standby");
    scenario.trickle(seconds(&rows, 150..300));
    scenario.await_commit();
    first.signal(libc::SIGSTOP);
    area.write(&road(3));
    drop(first);
    second.await_role("active");
    scenario.send(seconds(&rows, 300..600));
    scenario.await_commit();
    second.stop();
    scenario.run_to_end(&flags);
    assert_changed_to(&scenario, &rows, &area.flag("--not-in "));
    assert_eq!(journeys_of_the_three(&scenario), 1);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_higher_revision_rolls_out_beside_the_old_one_and_through_kills() {
    let (scenario, rows) = (Scenario::new("revision", 2), Fleet::punctual(600, 2).rows(12));
    let flags = |own: &str| scenario.with_journeys(&format!("--snapshot-interval 1h {own}"));
    let first = scenario.start(&flags(""));
    first.await_role("active");
    scenario.trickle(seconds(&rows, 0..100));
    for refused in [scenario.start(&flags("-e 8")).expect_exit(2), check(&scenario, "-e 8", 2)] {
        assert_says(
            &refused,
            &["a --group of its own", "--distance was 10 and is now 8", "pass --revision 2"],
        );
    }
    let second = scenario.start(&flags("-e 8 -k 7 --revision 2"));
    second.await_role("standby");
    scenario.trickle(seconds(&rows, 100..150));
    first.stop();
    second.await_log("the new query goes on from there");
    scenario.trickle(seconds(&rows, 150..200));
    scenario.await_commit();
    second.stop();
    assert_says(&scenario.start(&flags("")).expect_exit(2), &["pass --revision 3"]);

    // Each start has another query, and is killed on its way or while reports flow.
    let moments =
        ["\"restoring\"", "\"detecting\"", "committed", "goes on from there", "\"active\""];
    for (step, moment) in (0..10).zip(moments.into_iter().cycle()) {
        let own = format!("-e {} --tick {}s --revision {}", 9 + step, 1 + step % 2, 3 + step);
        let daemon = scenario.start_static(&flags(&own));
        daemon.await_log(if moment == "committed" { "goes on from there" } else { moment });
        scenario.send(seconds(&rows, 200 + 10 * step..210 + 10 * step));
        if moment == "committed" {
            scenario.await_commit();
        }
    }
    let last = "-e 6 -k 4 --min-travel 100";
    scenario.run_until_read(&flags(&format!("{last} --revision 99"))).stop();
    scenario.send(seconds(&rows, 300..600));
    scenario.run_to_end(&flags(last));
    assert_changed_to(&scenario, &rows, last);
    assert_eq!(journeys_of_the_three(&scenario), 1);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_revision_that_needs_another_field_first_ends_all_that_was_read_without_it() {
    let (scenario, rows) = (Scenario::new("new-field", 1), Fleet::punctual(600, 1).rows(13));
    for (range, own) in [(0..150, ""), (150..300, "--same id --revision 2")] {
        let daemon = scenario
            .run_until_read(&scenario.with_journeys(&format!("--snapshot-interval 1h {own}")));
        scenario.trickle(seconds(&rows, range));
        scenario.await_commit();
        drop(daemon);
    }
    assert_same(&scenario.events(), &detect(seconds(&rows, 0..150), ""));
    scenario.send(seconds(&rows, 300..600));
    scenario.run_to_end(&scenario.with_journeys("--revision 3"));
    assert_changed_to(&scenario, &rows, "");
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_watch_list_and_attributes_change_and_no_start_is_left_without_its_end() {
    let (scenario, rows) = (Scenario::new("lists", 1), Fleet::punctual(600, 1).rows(14));
    let (watch, names) = (Replaced::new("o0\no7\n"), Replaced::new("id,name\no0,Ada\n"));
    let flags = scenario.with_journeys(&format!(
        "{} {}",
        watch.flag("--watch @file:"),
        names.flag("--attributes ")
    ));
    let daemon = scenario.run_until_read(&flags);
    scenario.trickle(seconds(&rows, 0..200));
    scenario.await_commit();
    watch.write("o20\no21\n");
    daemon.await_log("reloaded --watch");
    names.write("id,name\no0,Bea\n");
    watch.write("");
    daemon.await_log("reloaded --attributes");
    daemon.await_log("names no id");
    scenario.trickle(seconds(&rows, 200..600));
    scenario.await_commit();
    daemon.stop();
    watch.write("o20\no21\n");
    scenario.run_to_end(&flags);
    assert_changed_to(&scenario, &rows, "--watch o20,o21");
    let mut names = Vec::from_iter(
        scenario
            .journey_messages()
            .iter()
            .filter_map(|it| Some(it["attributes"]["o0"]["name"].as_str()?.to_owned())),
    );
    names.dedup();
    assert_eq!(names, ["Ada", "Bea"]);
}
