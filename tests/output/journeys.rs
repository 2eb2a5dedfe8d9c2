use super::*;
use serde_json::json;

/// `a` and `b` go out and back. `c` is with them from second 3 to second 6. `y` and `z` stand.
fn outing() -> String {
    planar_csv(&["a", "b", "c", "y", "z"], 11, |object, second| match object {
        2 if !(3.0..=6.0).contains(&second) => [0.0, 50.0],
        0..3 => [50.0 - 10.0 * (second - 5.0).abs(), object as f64],
        _ => [500.0, object as f64],
    })
}

#[test]
fn the_harbor_has_23_journeys_of_which_4_move() {
    for (flags, journeys, convoys) in [("", 23, 135), (MOVING, 4, 8)] {
        let found = detect(&format!("{HARBOR_QUERY} {flags} --journeys"), &harbor()).json_lines();
        assert_eq!(found.len(), journeys);
        assert_eq!(
            found.iter().map(|journey| journey["convoys"].as_array().unwrap().len()).sum::<usize>(),
            convoys
        );
        assert!(found.is_sorted_by(|a, b| a["distance"].as_f64() >= b["distance"].as_f64()));
    }
}

#[test]
fn the_readmes_command_finds_the_escorted_tug_first() {
    let readme = include_str!("../../README.md");
    let flags = readme.lines().find_map(|line| line.strip_prefix("convoy detect data/harbor.csv"));
    let journeys = detect(&format!("{} --journeys", flags.unwrap()), &harbor()).json_lines();
    assert_eq!(journeys.len(), 3);
    assert!(journeys.iter().all(|journey| journey["distance"].as_f64() > Some(2000.0)));
    assert_eq!(journeys[0]["members"], json!(["367639110", "367639130", "367796040", "369990373"]));
}

#[test]
fn a_journey_has_its_members_span_path_and_stays() {
    let journeys = detect(&format!("{PAIRS} --journeys"), &outing()).json_lines();
    let [trip, standing] = &journeys[..] else { panic!("{journeys:?}") };
    let at = |second: u8| format!("1970-01-01T00:00:{second:02}Z");
    let stay =
        |member, joined, left| json!({ "member": member, "joined": at(joined), "left": at(left) });
    assert_eq!(trip["members"], json!(["a", "b", "c"]));
    assert_eq!(json!([trip["start"], trip["end"], trip["ticks"]]), json!([at(0), at(10), 11]));
    assert_eq!(json!([trip["distance"], trip["length"]]), json!([50.0, 100.0]));
    assert_eq!(trip["stays"], json!([stay("a", 0, 10), stay("b", 0, 10), stay("c", 3, 6)]));
    assert_eq!(trip["path"][5], json!({ "time": at(5), "position": [50.0, 0.5] }));
    assert_eq!(json!([standing["members"], standing["distance"]]), json!([["y", "z"], 0.0]));
}

#[test]
fn the_table_opens_each_journey_into_its_convoys() {
    assert_eq!(
        detect(&format!("{PAIRS} --format table"), &outing()).out,
        "\
Journey    Start (UTC)          Lasted  Travelled  Size  Members
1          1970-01-01 00:00:00    10 s         50     3  a b c
 ├ convoy  1970-01-01 00:00:00    10 s          0     2  a b
 └ convoy  1970-01-01 00:00:03     3 s         10     3  a b c
2          1970-01-01 00:00:00    10 s          0     2  y z
"
    );
}

#[test]
fn the_table_of_journeys_says_who_joined_and_left() {
    assert_eq!(
        detect(&format!("{PAIRS} --format table --journeys"), &outing()).out,
        "\
Journey   Start (UTC)          Lasted  Travelled  Size  Members
1         1970-01-01 00:00:00    10 s         50     3  a b c
  joined  1970-01-01 00:00:03                           c
  left    1970-01-01 00:00:06                           c
2         1970-01-01 00:00:00    10 s          0     2  y z
"
    );
}

#[test]
fn an_id_cannot_steer_the_terminal() {
    let table = detect(&format!("{PAIRS} --format table"), &abreast(&["a\x1b[2J", "b"])).out;
    assert_has(&table, r"a\u{1b}[2J b");
}
