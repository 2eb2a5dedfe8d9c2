//! A `--where` that would leave out everything.

use crate::support::*;

const IMPOSSIBLE: [(&str, &str); 11] = [
    ("lon>east", "take a plain number"),
    ("lon<=4.1 --where lon>4.1", "no value of"),
    ("kind<>door", "take a plain number"),
    ("kind==gps", "no such operator"),
    ("kind=~gps", "no such operator"),
    ("!kind", "there is no column"),
    ("kind=gps&&fix=3", "a --where of its own"),
    ("kind!=*", "no value of"),
    ("kind=gps --where kind=wifi", "no value of"),
    ("kind=gps* --where kind!=g*", "no value of"),
    ("_type=card --input-format owntracks", "no value of"),
];

#[test]
fn check_and_detect_refuse_a_condition_that_cannot_hold() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("in.jsonl");
    std::fs::write(&file, r#"{"id":"a","time":1,"lon":4,"lat":52,"speed>5":true}"#).unwrap();
    let check = |test: &str, code| {
        finish(&mut convoy(&format!("check --offline {QUERY} --where {test}")), code).1
    };
    for (test, cause) in IMPOSSIBLE {
        assert_says(&check(test, 2), &["--where: ", cause]);
        assert_says(&detect_in(&format!("{} --where {test}", file.display()), 2).1, &[cause]);
    }
    assert_says(&check("file:name=a", 2), &["a message has no file:name"]);
    for test in ["kind=a>b", "key=YQ==", "kind=g* --where kind!=gps", "kind= --where fix!="] {
        check(test, 0);
    }
    let (_, summary) = detect_in(&format!("{} --where speed>5=true", file.display()), 0);
    assert_says(&summary, &["Read 1 report"]);
}

#[test]
#[ignore = "needs Kafka: scripts/kafka start"]
fn the_daemon_refuses_such_a_condition_and_warns_of_a_field_that_no_message_has() {
    let scenario = Scenario::new("where", 1);
    scenario.send(&Fleet::punctual(10, 1).rows(1));
    for (test, cause) in IMPOSSIBLE {
        let daemon = Daemon::start(scenario.command("run", &format!("--where {test}")));
        assert_says(&daemon.expect_exit(2), &[cause]);
    }
    let warning = "no report has passed --where";
    assert_says(&scenario.run_to_end("--where knid=gps"), &[warning, "knid is "]);
    assert!(!scenario.second_group().run_to_end("--where id=o5").contains(warning));
}
