use super::*;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use std::collections::BTreeSet;
use std::process::Command;

/// The convoys that `input` has under nothing but the settings file proposed for it.
fn with_proposal(flags: &str, input: &str) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    let settings = convoy(&format!("suggest - --format toml {flags}"), input).succeeded().out;
    std::fs::write(folder.path().join("convoy.toml"), settings).unwrap();
    convoy_in(folder.path(), "detect - --config convoy.toml", input).succeeded().json_lines()
}

/// 20 pairs and 40 loners that cross a square each on a course of its own, among 200 objects that
/// stand in a row. Lengths are multiplied by `scale`, and reports are `interval` seconds apart.
fn square(scale: f64, interval: f64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(2008);
    let mut csv = String::from("id,time,x,y\n");
    for party in 0..260 {
        let [x, y] = [(); 2].map(|()| random.random_range(0.0..1000.0));
        let (east, north) = random.random_range(0.0..std::f64::consts::TAU).sin_cos();
        let ([x, y], speed) =
            if party < 60 { ([x, y], 5.0) } else { ([party as f64, -2000.0], 0.0) };
        let apart = random.random_range(2.0..3.0);
        for member in 0..if party < 20 { 2 } else { 1 } {
            for step in 0..120 {
                let gone = speed * f64::from(step);
                let [x, y] = [x + east * gone + apart * f64::from(member), y + north * gone]
                    .map(|exact| scale * (exact + random.random_range(-0.2..0.2)));
                writeln!(csv, "{party}-{member},{},{x},{y}", f64::from(step) * interval).unwrap();
            }
        }
    }
    csv
}

#[test]
fn the_same_pairs_are_found_at_any_scale_of_space_and_time() {
    let planted: BTreeSet<String> =
        (0..20).map(|party| format!(r#"["{party}-0","{party}-1"]"#)).collect();
    for (scale, interval) in [(0.01, 0.1), (1.0, 1.0), (1000.0, 600.0), (0.5, 7200.0)] {
        let convoys = with_proposal("-m 2", &square(scale, interval));
        let found: BTreeSet<String> =
            convoys.iter().map(|convoy| convoy["members"].to_string()).collect();
        assert_eq!(found, planted, "at {scale} and {interval}");
    }
}

#[test]
fn wild_fixes_get_a_speed_limit_and_change_no_group() {
    let clean = square(1.0, 1.0);
    let groups = |input: &str| -> BTreeSet<_> {
        with_proposal("-m 2", input).iter().map(|convoy| convoy["members"].to_string()).collect()
    };
    for rows_per_wild in [101, 997] {
        let moved = |(row, line): (usize, &str)| match line.rsplit_once(',') {
            Some((start, _)) if row % rows_per_wild == 50 => format!("{start},{}\n", 5000 + row),
            _ => format!("{line}\n"),
        };
        let wild: String = clean.lines().enumerate().map(moved).collect();
        assert_eq!(groups(&wild), groups(&clean));
        let limits = |flags| convoy(flags, &wild).succeeded().out.matches("max_speed").count();
        assert_eq!(
            ["suggest - --format toml", "suggest - --format toml --max-speed 9e9"].map(limits),
            [1, 1]
        );
    }
    for input in [clean, harbor()] {
        assert!(!convoy("suggest -", &input).succeeded().out.contains("--max-speed"));
    }
}

#[test]
fn too_few_objects_are_pointed_out() {
    let pair = "id,time,x,y\na,0,0,0\nb,0,0,1\na,10,50,0\nb,10,50,1\n";
    assert!(
        convoy("suggest -", pair)
            .succeeded()
            .err
            .contains("only 2 objects, so it has no convoy of 3; give -m 2")
    );
    assert!(!convoy("suggest - -m 2", pair).succeeded().err.contains("only"));
}

#[test]
fn the_harbor_shows_the_escorted_tug_and_no_moored_boats() {
    let convoys = with_proposal("", &harbor());
    assert!(
        convoys
            .iter()
            .any(|convoy| convoy["members"].as_array().unwrap().contains(&"367796040".into()))
    );
    assert!(convoys.iter().all(|convoy| convoy["distance"].as_f64().unwrap() > 300.0));
}

#[test]
#[cfg(unix)]
fn the_command_can_be_pasted_and_gives_the_journeys_in_the_table() {
    let folder = tempfile::tempdir().unwrap();
    let input = harbor().replacen("id,", "the ship's call,", 1);
    std::fs::write(folder.path().join("it's $here.csv"), input).unwrap();
    let shell = |line: &str| {
        let script = format!("convoy() {{ \"$0\" \"$@\"; }}; {line}");
        let mut command = Command::new("sh");
        let output = command
            .args(["-c", &script, env!("CARGO_BIN_EXE_convoy")])
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    let suggest = r#"convoy suggest *.csv --id-column "the ship's call" --keep-zero-fixes"#;
    let text = shell(suggest);
    for finding in
        ["295 objects", "Bounds", "median 71 s", "km/h", "82% of the time", "Nearest neighbour"]
    {
        assert_has(&text, finding);
    }
    let journeys = shell(&format!("{} --journeys", text.lines().last().unwrap()));
    assert_has(&text, &format!("[{}]", journeys.lines().count()));
    let by_file =
        format!("{suggest} --format toml > s.toml; convoy detect *.csv --config s.toml --journeys");
    assert_eq!(shell(&by_file), journeys);
}

#[test]
fn thin_data_still_gets_settings_that_work() {
    let standing = planar_csv(&["a", "b", "c"], 50, |object, _| [object as f64, 0.0]);
    let on_one_spot = planar_csv(&["a", "b", "c"], 2, |_, _| [1.0, 1.0]);
    for (input, convoys) in
        [(abreast(&["a", "b", "c"]), 1), (standing, 1), (on_one_spot, 1), (abreast(&["a"]), 0)]
    {
        assert_eq!(with_proposal("", &input).len(), convoys, "{input}");
        assert_has(&convoy("suggest -", &input).succeeded().out, "\nconvoy detect - -m 3 -e ");
    }
}

#[test]
fn data_without_a_track_is_exit_2() {
    for input in ["id,time,x,y\n", "id,time,x,y\na,1,0,0\nb,2,0,0\n"] {
        let outcome = convoy("suggest -", input);
        assert_eq!(outcome.code, Some(2));
        assert_has(&outcome.err, "no object has reports at two times");
    }
}

#[test]
fn its_trial_run_turns_on_the_parked_rule() {
    // Few boats are moored together, but as they swing they make many convoys.
    let ids = Vec::from_iter((0..46).map(|id| id.to_string()));
    let input =
        planar_csv(&Vec::from_iter(ids.iter().map(String::as_str)), 1200, |object, second| {
            let (party, place) = ((object / 2) as f64, (object % 2) as f64);
            match object {
                ..30 => [
                    (second + 70.0 * party)
                        .rem_euclid(120.0)
                        .min((-second - 70.0 * party).rem_euclid(120.0))
                        * 5.0,
                    500.0 * party + 3.0 * place,
                ],
                _ => [-1000.0 * party, place * if second % 50.0 < 49.0 { 2.0 } else { 7.0 }],
            }
        });
    assert_has(
        &convoy("suggest - -m 2", &input).out,
        "of the convoys end less than -e from their start",
    );
    assert!(
        with_proposal("-m 2", &input)
            .iter()
            .all(|it| it["start_position"][0].as_f64() >= Some(0.0))
    );
}

#[test]
fn it_doubts_convoys_that_shifted_tracks_give_too() {
    let doubt = "Warning: shifted tracks give about as many convoys";
    // Each crosses one pond again and again, at a pace of its own.
    let ids = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let pond = planar_csv(&ids, 3000, |object, second| {
        let [east, north] = [20.0 + 3.7 * object as f64, 61.0 - 4.3 * object as f64];
        [(second / east).sin(), (second / north).cos()]
    });
    assert_has(&convoy("suggest - -m 2", &pond).succeeded().err, doubt);
    let apart = planar_csv(&ids[..2], 600, |object, second| [second * (object as f64 - 0.5), 0.0]);
    assert_has(&convoy("suggest - -m 2", &apart).err, "the proposal finds nothing");
    let real = convoy("suggest -", &harbor()).succeeded();
    assert_has(&real.out, "By chance");
    assert!(!real.err.contains(doubt));
}

#[test]
fn it_points_to_the_columns_that_suit_a_condition_and_passes_those_on() {
    let input =
        with_columns(&abreast(&["a", "b", "c"]), "route_id,direction_id,elevation", |id, _| {
            format!("{},0,40", if id == "c" { 9 } else { 7 })
        });
    let text = convoy("suggest - -m 2", &input).succeeded().out;
    assert_has(&text, "--same route_id,direction_id keeps to vehicles on one line");
    assert_has(&text, "objects that differ in elevation");
    assert_eq!(
        with_proposal("-m 2 --same route_id", &input)[0]["members"],
        serde_json::json!(["a", "b"])
    );
}

#[test]
fn for_encounters_it_finds_a_brief_and_slow_meeting() {
    // Two ships come from afar, lie side by side for a twentieth of the time, and leave.
    let input = planar_csv(&["a", "b"], 2000, |object, second| {
        let away = ((second - 1000.0).abs() - 50.0).max(0.0) * 5.0 + 1.0;
        [0.01 * second, if object == 0 { away } else { -away }]
    });
    let found = with_proposal("--encounters", &input);
    assert!(
        matches!(&found[..], [it] if (90.0..130.0).contains(&it["duration_seconds"].as_f64().unwrap())),
        "{found:?}"
    );
    assert_has(&convoy("suggest - --encounters", &input).out, "convoy detect - --encounters -e ");
}
