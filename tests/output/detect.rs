use super::*;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

#[test]
fn a_pipe_gets_json_lines_and_the_summary_stays_out_of_it() {
    let outcome = detect(PAIRS, &abreast(&["b", "a"]));
    let [event] = &outcome.json_lines()[..] else { panic!("{}", outcome.out) };
    let expected = serde_json::json!({
        "event": "ended", "id": event["id"], "members": ["a", "b"], "start": "1970-01-01T00:00:00Z",
        "confirmed": "1970-01-01T00:00:02Z", "end": "1970-01-01T00:00:10Z", "ticks": 11,
        "start_position": [0.0, 0.5], "position": [100.0, 0.5], "distance": 100.0,
        "duration_seconds": 10.0,
    });
    assert_eq!(event, &expected);
    assert_has(&outcome.err, "Found 1 convoy (");
}

#[test]
fn the_summary_points_to_the_parked_rule_when_most_convoys_did_not_move() {
    let moored = detect(HARBOR_QUERY, &harbor());
    assert_eq!(moored.json_lines().len(), 135);
    assert_has(&moored.err, "127 of them ended less than -e from their start; leave parked");
    let moving = detect(&format!("{HARBOR_QUERY} {MOVING} --events"), &harbor());
    assert_eq!(moving.json_lines().len(), 16);
    assert_has(
        &moving.err,
        "Left out 2 duplicate reports and 5,560 parked reports\nFound 8 convoys",
    );
    assert!(!moving.err.contains("--parked-after"));
}

#[test]
fn an_empty_result_says_why_under_every_algorithm() {
    let pair = abreast(&["a", "b"]);
    let passing = planar_csv(&["a", "b"], 11, |object, second| [second * object as f64, 0.0]);
    // They meet between two ticks, which only the filter sees.
    let crossing =
        planar_csv(&["a", "b"], 11, |object, second| [(second - 4.5) * 50.0 * object as f64, 0.0]);
    // They meet at one tick, which is no probe.
    let meeting =
        planar_csv(&["a", "b"], 11, |object, second| [(second - 4.0) * 50.0 * object as f64, 0.0]);
    let cases = [
        ("-m 2 -k 6 -e 2 --tick 1s", &*meeting, "objects came within 2 of each other"),
        ("-m 2 -k 3 -e 2", "id,time,x,y\n", "nothing was read"),
        ("-m 3 -k 3 -e 2", &pair, "the data has 2 objects, and -m asks for 3"),
        (
            "-m 2 -k 3 -e 2 --tick 0.5s --max-gap 0.5s",
            &pair,
            "most reports are more than --max-gap 0.5s apart",
        ),
        (
            "-m 2 -k 3 -e 2 --tick 1h",
            "id,time,x,y\na,1,0,0\nb,1,0,0\n",
            "no object has a position at any tick",
        ),
        ("-m 2 -k 3 -e 0.5 --tick 1s", &pair, "nobody was close"),
        ("-m 2 -k 1 -e 2 --tick 1s", &crossing, "nobody was close"),
        (
            "-m 2 -k 4 -e 2 --tick 1s",
            &passing,
            "objects came within 2 of each other, but no 2 stayed",
        ),
        (
            "-m 2 -k 3 -e 2 --tick 1s --min-travel 101",
            &pair,
            "--min-travel held back 1 convoy, of which the farthest travelled 100",
        ),
    ];
    for algorithm in ["cmc", "cuts", "cuts-star"] {
        for (flags, input, cause) in cases {
            let outcome = detect(&format!("{flags} --algorithm {algorithm}"), input);
            assert_eq!(outcome.out, "");
            assert_has(&outcome.err, &format!("No convoys: {cause}"));
        }
    }
}

#[test]
fn an_empty_result_names_the_parked_rule_if_that_took_reports() {
    let standing = planar_csv(&["a", "b"], 11, |object, _| [object as f64, 0.0]);
    let outcome = detect(&format!("{PAIRS} --parked-after 2s"), &standing);
    assert_has(&outcome.err, "That is without 18 parked reports");
}

#[test]
fn the_extension_picks_the_format_unless_the_flag_does() {
    let folder = tempfile::tempdir().unwrap();
    let cases = [
        ("a.jsonl", "", "{\"event\""),
        ("a.CSV", "", "event,id"),
        ("a.geojson", "", "{\"type\""),
        ("a.html", "", "<!doctype"),
        ("a.txt", "", "Journey"),
        ("b.html", "--format csv", "event,id"),
    ];
    for (name, flags, beginning) in cases {
        let line = format!("detect - {PAIRS} -o {name} {flags}");
        assert_eq!(convoy_in(folder.path(), &line, &abreast(&["a", "b"])).succeeded().out, "");
        assert!(
            std::fs::read_to_string(folder.path().join(name)).unwrap().starts_with(beginning),
            "{name}"
        );
    }
}

#[test]
fn bad_usage_is_exit_2_and_overwrites_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let input = abreast(&["a", "b"]);
    std::fs::write(folder.path().join("in.csv"), &input).unwrap();
    let cases = [
        ("in.csv -k 3", "convoy suggest"),
        ("in.csv -e 2", "convoy suggest"),
        ("in.csv -e 2 -k 3 -o ./in.csv", "would be overwritten"),
        ("missing.csv -e 2 -k 3 -o in.csv", "missing.csv"),
        ("in.csv -e 2 -k 3 -o nowhere/a.csv", "folder does not exist"),
        ("in.csv -e 2 -k 3 -o a.xlsx", "no format ends in .xlsx"),
        ("in.csv -e 2 -k 3 -o a.html --events", "--events needs"),
        ("in.csv -e 2 -k 3 -o a.html --tiles osm", "{z}, {x} and {y}"),
    ];
    for (words, cause) in cases {
        let outcome = convoy_in(folder.path(), &format!("detect {words}"), "");
        assert_eq!(outcome.code, Some(2), "{words}");
        assert_has(&outcome.err, cause);
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    assert_eq!(std::fs::read_to_string(folder.path().join("in.csv")).unwrap(), input);
}

#[test]
fn a_reader_that_stops_early_is_no_error() {
    for format in ["jsonl", "csv", "geojson", "html"] {
        // Far more than a pipe holds.
        let mut child = Command::new(env!("CARGO_BIN_EXE_convoy"))
            .args(["detect", HARBOR, "-m2", "-k1", "-e900", "--format", format])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), &*String::from_utf8_lossy(&output.stderr)),
            (Some(0), "")
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_exit_1() {
    let outcome = convoy(&format!("detect - {PAIRS} -o /dev/full"), &abreast(&["a", "b"]));
    assert_eq!(outcome.code, Some(1));
    assert_has(&outcome.err, "cannot write to /dev/full: No space");
}

#[test]
fn stats_name_each_stage_and_what_is_in_force() {
    let err = detect(&format!("{HARBOR_QUERY} --stats --delta 40 --lambda 6"), &harbor()).err;
    let value =
        |name: &str| err.lines().find_map(|line| line.trim().strip_prefix(name)).unwrap().trim();
    for stage in ["reading", "simplifying", "filtering", "refining"] {
        assert!(value(stage).strip_suffix(" s").unwrap().parse::<f64>().is_ok());
    }
    for figure in ["vertex reduction", "candidates", "refinement units"] {
        assert!(value(figure).starts_with(|first| ('1'..='9').contains(&first)), "{err}");
    }
    assert_eq!([value("delta"), value("lambda")], ["40 m", "6 ticks"]);
}

#[test]
fn min_travel_keeps_events_in_pairs() {
    let flags = format!("{HARBOR_QUERY} --min-travel 1km");
    let is_far = |event: &Value| event["distance"].as_f64().unwrap() >= 1000.0;
    let all = detect(&format!("{HARBOR_QUERY} --events"), &harbor()).json_lines();
    let far: Vec<_> =
        all.iter().filter(|event| event["event"] == "ended" && is_far(event)).cloned().collect();
    assert_eq!(detect(&flags, &harbor()).json_lines(), far);

    let gated = detect(&format!("{flags} --events"), &harbor()).json_lines();
    let of = |events: &[Value], id: &Value| {
        events.iter().filter(|event| event["id"] == *id).cloned().collect::<Vec<_>>()
    };
    for event in &all {
        let pair = of(&all, &event["id"]);
        assert_eq!(of(&gated, &event["id"]), if pair.iter().any(is_far) { pair } else { vec![] });
    }
    assert!(gated.iter().any(|event| !is_far(event)), "some `started` was held until its end");
}

#[test]
fn every_command_has_an_example_and_completes() {
    let scripts = ["bash", "zsh", "fish"]
        .map(|shell| convoy(&format!("completions {shell}"), "").succeeded().out);
    for command in ["run", "detect", "suggest", "replay", "demo", "check", "completions"] {
        let help = convoy(&format!("{command} --help"), "").succeeded().out;
        assert_has(help.split_once("\nExample").expect(command).1, &format!("convoy {command}"));
        scripts.iter().for_each(|script| assert_has(script, command));
    }
    scripts.iter().for_each(|script| assert_has(script, "min-travel"));
}

#[cfg(unix)]
#[test]
fn a_run_that_fails_half_way_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["old.jsonl", "old.csv", "old.parquet", "old.html"] {
        let path = folder.path().join(name);
        std::fs::write(&path, "precious").unwrap();
        let script = format!(
            "trap '' XFSZ; ulimit -f 4; exec \"$0\" detect {HARBOR} {HARBOR_QUERY} -o {name}"
        );
        let mut shell = assert_cmd::Command::new("sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_convoy")])
            .current_dir(&folder)
            .assert()
            .code(1);
        assert_eq!(std::fs::read_to_string(path).unwrap(), "precious");
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 4);
}

#[test]
fn a_default_that_does_not_fit_is_refused_with_a_value_that_does() {
    let walkers = abreast(&["a", "b", "c"]);
    let rare = |stop| {
        ["a", "b", "c"].map(|id| format!("{id},{},{},0\n", 1_772_366_400 + 900 * stop, 9000 * stop))
    };
    let trains = format!("id,time,x,y\n{}", (0..20).flat_map(rare).collect::<String>());
    for (input, query, flag) in
        [(walkers, "--min-duration 5s", "--tick"), (trains, "--min-duration 1h", "--max-gap")]
    {
        let refused = convoy(&format!("detect - -e 2 {query}"), &input);
        assert_eq!(refused.code, Some(2));
        let value = refused.err.split(&format!("give {flag} ")).nth(1).unwrap();
        assert_eq!(detect(&format!("-e 2 {query} {flag} {value}"), &input).json_lines().len(), 1);
    }
}
