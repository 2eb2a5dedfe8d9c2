//! Conditions and encounters in the daemon, which gives what `detect` gives.

use std::io::Write;

use crate::support::*;

/// What `detect --events` finds in the scenario's input.
fn detected(scenario: &Scenario, flags: &str) -> Vec<String> {
    let topic = format!("kafka://{}/{}", scenario.broker.0, scenario.input);
    finish(&mut convoy(&format!("detect {topic} --events --format jsonl {flags}")), 0).0
}

fn encounters(scenario: &Scenario) -> Vec<String> {
    scenario.broker.read_settled(&scenario.topic("met")).iter().map(Record::text).collect()
}

fn number(row: &Row) -> i64 {
    row.id[1..].parse().unwrap()
}

fn with_fields(row: &Row, fields: String) -> String {
    row.json().replace('}', &format!(",{fields}}}"))
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn twenty_kills_change_no_convoy_and_no_encounter_under_conditions() {
    let (scenario, rows) = (Scenario::new("condition-kills", 3), Fleet::punctual(800, 3).rows(1));
    let payload = |row: &Row| {
        let (object, second) = (number(row), row.time % 10_000);
        let (route, height) = ((object + second / 200) % 4 / 3, (object * second / 16) % 12);
        with_fields(row, format!(r#""route":{route},"alt":{height},"kind":{}"#, object % 2))
    };
    let shared = "--same route --max-height-difference 8 --journey-gap 6s";
    let own = format!("{shared} --slower-than 20.1 --between kind=0 kind=1");
    scenario.kill_twenty_times(
        &rows,
        payload,
        &format!("{own} --encounter-topic {}", scenario.topic("met")),
    );

    let without_values = |line: &String| {
        line.split(r#","attributes""#).next().unwrap().trim_end_matches('}').to_owned()
    };
    let convoys = detected(&scenario, &format!("{QUERY} {shared} --between kind=0 kind=1"));
    let [ours, theirs] =
        [scenario.events(), convoys].map(|all| Vec::from_iter(all.iter().map(without_values)));
    assert_same(&ours, &theirs);
    let query = QUERY.replace("-m 3", "--encounters");
    assert_same(&encounters(&scenario), &detected(&scenario, &format!("{query} {own}")));
    assert_each_convoy_starts_and_ends_once(&encounters(&scenario));
}

/// Each object flies on one of two levels.
fn aircraft(row: &Row) -> String {
    let (object, feet) = (number(row), 30_000 + number(row) % 2 * 1025);
    with_fields(row, format!(r#""altitude":{feet}"#))
        .replace(&format!("o{object}"), &format!("4b1a{object:02x}"))
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn aircraft_get_their_limit_by_default_and_keep_it() {
    let (scenario, rows) = (Scenario::new("aircraft", 2), Fleet::punctual(300, 2).rows(2));
    scenario.send_as(&rows[..6000], aircraft);
    assert_says(
        &scenario.run_until_read("").log(),
        &["these are aircraft, so --max-height-difference 500ft applies"],
    );
    let refusal = scenario.start_static("--ignore-height").expect_exit(2);
    assert_says(&refusal, &["--ignore-height was off and is now on"]);
    scenario.send_as(&rows[6000..], aircraft);
    scenario.run_to_end("");
    assert_same(
        &scenario.events(),
        &detected(&scenario, &format!("{QUERY} --max-height-difference 500")),
    );
    assert_same(&scenario.events(), &detected(&scenario, QUERY));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_detection_that_has_begun_without_heights_keeps_its_query_and_says_so() {
    let (scenario, rows) = (Scenario::new("no-heights", 2), Fleet::punctual(200, 2).rows(3));
    scenario.send_as(&rows[..4000], aircraft);
    scenario.run_until_read("--ignore-height").stop();
    scenario.send_as(&rows[4000..], aircraft);
    assert_says(&scenario.run_to_end(""), &["keeps its query", "--revision"]);
    assert_same(&scenario.events(), &detected(&scenario, &format!("{QUERY} --ignore-height")));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn heights_of_no_known_unit_are_refused_before_any_event() {
    let scenario = Scenario::new("no-unit", 1);
    scenario.send_as(&Fleet::punctual(50, 1).rows(4), |row| {
        aircraft(row).replace("30000", "9001").replace("31025", "9302")
    });
    assert_says(
        &scenario.start_static("").expect_exit(2),
        &["--height-unit ft or --height-unit m"],
    );
    scenario.run_to_end("--height-unit m");
    assert_same(
        &scenario.events(),
        &detected(&scenario, &format!("{QUERY} --max-height-difference 152.4")),
    );
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn a_reset_ends_the_open_encounters() {
    let scenario = Scenario::new("encounter-reset", 1);
    scenario.send(&Fleet::punctual(60, 1).rows(5));
    let flags = format!("--journey-gap 1min --encounter-topic {}", scenario.topic("met"));
    drop(scenario.run_until_read(&flags));
    assert_says(
        &scenario.start_static("").expect_exit(2),
        &["--encounter-topic was set, with --journey-gap 1min"],
    );
    scenario.run_to_end(&format!("{flags} --reset now --start-at latest"));
    assert_each_convoy_starts_and_ends_once(&encounters(&scenario));
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn journeys_are_announced_only_between_the_kinds_that_a_register_names() {
    let (scenario, rows) = (Scenario::new("between", 2), Fleet::punctual(400, 2).rows(6));
    let mut register = tempfile::NamedTempFile::new().unwrap();
    let kinds = (3..23).map(|object| format!("o{object},{}\n", ["tug", "tanker"][object % 2]));
    write!(register, "id,kind\n{}", String::from_iter(kinds)).unwrap();
    let flags =
        format!("--attributes {} --between kind=tug kind=tanker", register.path().display());
    scenario.send(&rows);
    scenario.run_to_end(&scenario.with_journeys(&flags));
    let between = detect_journeys(&rows, &flags);
    assert_same(&ended_journeys(&scenario.journey_messages()), &between);
    assert!(between.len() < detect_journeys(&rows, "").len());
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn the_log_says_once_that_most_convoys_stand_still() {
    let (moving, rows) = (Scenario::new("moving", 1), Fleet::punctual(300, 1).rows(7));
    moving.send(&rows);
    assert!(!moving.run_to_end("").contains("stand still"));
    let depot = Scenario::new("depot", 1);
    depot.send_as(&rows, |row| {
        Row { position: [row.position[0] % 20, row.position[1]], ..row.clone() }.json()
    });
    assert_eq!(depot.run_to_end("").matches("most convoys stand still").count(), 1);
}
