//! `--between`, `--attributes`, and the comparisons of `--where`.

use super::*;

/// Three groups: a tug with a tanker, two tugs, and a tanker with a ship that the register lacks.
fn ships() -> String {
    let lanes = [0.0, 1.0, 50.0, 51.0, 100.0, 101.0];
    planar_csv(&["tug1", "tanker1", "tug2", "tug3", "tanker2", "x"], 11, |at, second| {
        [10.0 * second, lanes[at]]
    })
}

const REGISTER: &str =
    "MMSI,Name,type\ntug1,Ada,52\ntug2,Bo,52\ntug3,Cy,52\ntanker1,Di,80\ntanker2,Ed,84\n";

fn with_register(register: &[u8], flags: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("register.csv"), register).unwrap();
    let line = format!("detect - -k 3 -e 2 --tick 1s --attributes register.csv {flags}");
    convoy_in(folder.path(), &line, &ships())
}

#[test]
fn between_takes_two_members_in_every_kind_of_result() {
    let typed = with_columns(&ships(), "type", |id, _| {
        REGISTER.lines().find(|it| it.starts_with(id)).map_or("", |it| &it[it.len() - 2..]).into()
    });
    for kind in ["-m 2", "-m 2 --journeys", "-m 2 --pairs", "--encounters", "--encounters --pairs"]
    {
        for (tests, expected) in [
            ("type=52 type=7*|8*", &["tanker1 tug1"][..]),
            ("type>=80 type<60", &["tanker1 tug1"]),
            ("type=52 type=52", &["tug2 tug3"]),
            ("type=8* type!=52", &[]),
        ] {
            let flags = format!("{kind} --between {tests}");
            assert_eq!(
                groups(&with_register(REGISTER.as_bytes(), &flags).succeeded()),
                expected,
                "{flags}"
            );
            assert_eq!(
                groups(&detect(&format!("-k 3 -e 2 --tick 1s {flags}"), &typed)),
                expected,
                "{flags}"
            );
        }
    }
}

#[test]
fn a_journey_passes_as_a_whole_even_if_the_two_never_share_a_convoy() {
    let is_away = |object, second| object == 2 && second > 3.0 || object == 3 && second < 6.0;
    let relay = planar_csv(&["a", "b", "early", "late"], 11, |object, second| {
        [
            10.0 * second,
            if is_away(object, second) { 100.0 * object as f64 } else { object.min(2) as f64 },
        ]
    });
    let found =
        |flags: &str| detect(&format!("{PAIRS} --between id=early id=late {flags}"), &relay);
    assert_has(&found("").err, "No convoys: --between held back 3 convoys");
    assert_eq!(groups(&found("--journeys")), ["a b early late"]);
    assert_has(&found("--journeys --format table").out, "a b early late");
}

#[test]
fn whole_numbers_match_as_pandas_writes_them() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("r.csv"), "mmsi,type\n1.0,52.0\n2.0,80.0\n,\n").unwrap();
    let line = format!("detect - {PAIRS} --attributes r.csv --between type=52 type=80");
    assert_eq!(groups(&convoy_in(folder.path(), &line, &abreast(&["1", "2"]))), ["1 2"]);
}

#[test]
fn a_register_gives_its_fields_however_it_was_saved() {
    let utf16 = |text: &str| {
        Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes))
    };
    let titled =
        format!("Fleet list\n\n{}\n;;\n", REGISTER.replace(',', ";").replace('\n', "\r\n"));
    for register in [REGISTER.into(), titled.into_bytes(), utf16(&REGISTER.replace(',', "\t"))] {
        let values = |flags| {
            with_register(&register, flags).succeeded().json_lines()[0]["attributes"]["tug1"]
                .to_string()
        };
        assert_eq!(values("-m 2 --watch tug1"), r#"{"Name":"Ada","type":"52"}"#);
        assert_eq!(values("-m 2 --watch tug1 --carry name"), r#"{"name":"Ada"}"#);
    }
    let names = HARBOR.replace("harbor.csv", "harbor-names.csv");
    let harbor =
        convoy(&format!("detect {HARBOR} {HARBOR_QUERY} {MOVING} --attributes {names}"), "");
    assert_has(&harbor.succeeded().out, r#""367796040":{"name":"#);
}

#[test]
fn a_register_or_a_test_that_cannot_serve_is_refused() {
    for (register, flags, cause) in [
        ("id\ntug1\n", "", "a header that names an id and at least one other column"),
        ("id,type\ntug1,52\ntug1,70\n", "", "line 3 gives \"tug1\" other values"),
        ("id,name\ntug1,Smith, Ada\n", "", "line 2 has more fields than the header"),
        (REGISTER, "--between flag=NL flag=BE", "--between: there is no column \"flag\""),
        (REGISTER, "--between type~5 type=52", "--between: there is no column"),
        (REGISTER, "--between type=52", "2 values required"),
    ] {
        let outcome = with_register(register.as_bytes(), flags);
        assert_eq!(outcome.code, Some(2), "{register} {flags}");
        assert_has(&outcome.err, cause);
    }
    assert_has(&with_register(b"id,type\n7,52\n", "").err, "has none of the data's ids");
}

#[test]
fn where_compares_numbers() {
    let input = with_columns(&abreast(&["a", "b", "c"]), "speed", |id, _| match id {
        "a" => "2".into(),
        "b" => "9.5".into(),
        _ => "10".into(),
    });
    let found = |test| groups(&detect(&format!("{PAIRS} --where {test}"), &input));
    assert_eq!(
        [found("speed<10"), found("speed>2"), found("speed>=2")],
        [["a b"], ["b c"], ["a b c"]]
    );
    assert_has(
        &refusal(&format!("{PAIRS} --where speed<2 --where speed>3"), &input),
        "passes every test",
    );
}
