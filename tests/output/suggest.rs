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
