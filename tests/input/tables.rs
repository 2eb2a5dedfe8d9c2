//! CSV as people and spreadsheets save it.

use crate::support::*;

const PLAIN: &str = "id,time,lon,lat
Zoë,2026-03-01T12:00:00Z,-4.25,52.125
Bjørn Müller,2026-03-01T12:00:00Z,-4.25,52.1251
Zoë,2026-03-01T12:00:10Z,-4.251,52.125
Bjørn Müller,2026-03-01T12:00:10Z,-4.251,52.1251
";

fn each_line(change: impl Fn(&str) -> String) -> String {
    PLAIN.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn every_way_of_saving_gives_the_same_convoy() {
    let expected = detect(PLAIN, PAIR);
    assert_eq!(expected.members(), ["Bjørn Müller Zoë"]);
    let rows = PLAIN.split_once('\n').unwrap().1;
    let texts = [
        format!("\u{feff}{PLAIN}"),
        PLAIN.replace('\n', "\r\n"),
        PLAIN.replace('\n', "\r"),
        PLAIN.replace('\n', "\n \n,,,\r\n"),
        PLAIN.trim_end().to_owned(),
        PLAIN.replace(',', "\t"),
        PLAIN.replace(',', "|"),
        PLAIN.replace(',', " , "),
        PLAIN.replace(',', "\u{a0},"),
        PLAIN.replace(',', ";").replace('.', ","),
        PLAIN.replace(",-", ",\u{2212}"),
        format!("sep=;\n{}", PLAIN.replace(',', ";")),
        format!("Position by time, with lon and lat\nExported,2026-03-02\n\n{PLAIN}"),
        format!("Vehicle,,Position,\n{PLAIN}"),
        format!("# Vehicle ID ,Time (UTC),LONGITUDE [deg],Latitude\n{rows}"),
        each_line(|line| format!("{line},")),
        each_line(|line| format!("\"{}\"", line.replace(',', "\", \""))),
        each_line(|line| format!("\"two\nlines, \"\"quoted\"\"\",{line},6\" nail")),
        each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(",")),
    ];
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let encoded = [
        utf16(&texts[0], u16::to_le_bytes),
        utf16(&texts[0], u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(PLAIN).0.into_owned(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let run = detect(bytes.clone(), PAIR);
        assert_eq!(
            run.never_says("Skipped").convoys(),
            expected.convoys(),
            "{}",
            bytes.escape_ascii()
        );
    }
    let unmarked: Vec<_> = utf16(PLAIN, u16::to_le_bytes);
    detect(unmarked.clone(), PAIR).is_refused(&["--encoding utf-16le"]);
    assert_eq!(
        detect(unmarked, &format!("{PAIR} --encoding utf-16le")).convoys(),
        expected.convoys()
    );
}

#[test]
fn rows_that_are_no_data_are_counted_and_cost_nothing_else() {
    let text = PLAIN.replacen('\n', "\n,,deg,deg\n", 1) + "id,time,lon,lat\nTotal,,-17.002,208.5\n";
    let run = detect(text, PAIR);
    run.says(&["bad position (line 2)", "not a position (line 7)", "out of range (line 8)"]);
    assert_eq!(run.convoys(), detect(PLAIN, PAIR).convoys());
}

#[test]
fn a_code_page_is_guessed_aloud_or_given() {
    let text = PLAIN.replace("Zoë", "Иван").replace("Bjørn Müller", "Наталья");
    let bytes = encoding_rs::KOI8_R.encode(&text).0;
    detect(bytes.clone(), PAIR).says(&["not UTF-8", "--encoding"]);
    assert_eq!(detect(bytes, &format!("{PAIR} --encoding koi8-r")).members(), ["Иван Наталья"]);
}

#[test]
fn a_code_page_may_first_show_deep_in_a_file() {
    let text = default_csv(&*HARBOR) + PLAIN.split_once('\n').unwrap().1;
    let run = |flags| {
        detect(encoding_rs::WINDOWS_1252.encode(&text).0, &format!("-m 2 -k 2 -e 15 {flags}"))
    };
    run("").is_refused(&["--encoding windows-1252"]);
    assert_eq!(run("--encoding windows-1252").members().last().unwrap(), "Bjørn Müller Zoë");
}

#[test]
fn two_plausible_columns_are_named_and_a_flag_chooses() {
    let text = "id,vehicle_id,time,lon,lat\n1,a,0,4,52\n2,a,10,4,52\n";
    detect(text, PAIR).is_refused(&["\"id\" and \"vehicle_id\"", "--id-column"]);
    let chosen = detect(text, &format!("{PAIR} --id-column VEHICLE_ID"));
    chosen.says(&["of 1 object", "id = vehicle_id"]);
    let both = "id,time,lon,lat,x,y\na,0,4,52,500,900\n";
    detect(both, PAIR).is_refused(&["\"lon\", \"lat\" and \"x\", \"y\"", "--x-column"]);
    detect(both, &format!("{PAIR} --x-column x")).says(&["x 500 to 500, y 900 to 900"]);
}

#[test]
fn a_missing_column_is_refused_with_the_mend() {
    let text = "id,time,lon,breite\na,0,4,52\n";
    detect(text, PAIR).is_refused(&["no lat column", "\"breite\"", "--lat-column"]);
    detect(text, &format!("{PAIR} --lat-column width")).is_refused(&["no column \"width\""]);
    detect(text, &format!("{PAIR} --lat-column breite")).says(&["1 report"]);
    detect("", PAIR).is_refused(&["empty"]);
}

#[test]
fn a_file_without_a_header_takes_one_from_a_flag() {
    let text = "  0   a   1.5e+02   0\n  0   b   1.6e+02   0\n 10   a   1.5e+02   0\n 10   b   1.6e+02   0\n";
    assert_eq!(detect(text, &format!("{PAIR} --columns t,id,x,y")).members(), ["a b"]);
    for headerless in [text, "a,0,4.1,52.1\n"] {
        detect(headerless, PAIR).is_refused(&["--columns"]);
    }
}

#[test]
fn the_decimal_mark_of_planar_data_is_settled_from_the_file() {
    for text in [
        "id;time;x;y\na;0;1.234;5,5\n",
        "id\ttime\tx\ty\na\t0\t1.234,0\t5,500\n",
        "id,time,x,y\na,0,\"1,234\",5.5\n",
    ] {
        detect(text, PAIR).says(&["x 1234 to 1234, y 5.5 to 5.5"]);
    }
    for text in ["id;time;x;y\na;0;1,234;5,500\n", "id;time;x;y\na;0;1.234;5.500\n"] {
        detect(text, PAIR).says(&["x 1.234 to 1.234, y 5.5 to 5.5", "was read as 5.5"]);
    }
}

#[test]
fn ids_that_a_program_has_rewritten_stay_text_and_are_warned_of() {
    for id in ["2.44E+08", "7.0", "244 000 001", "Zoe\u{308}", "a\u{a0}b"] {
        let run = detect(PLAIN.replace("Bjørn Müller", id), PAIR);
        assert!(run.says(&["compared as text"]).members()[0].contains(id));
    }
    detect(PLAIN.replace("Zoë", "007"), PAIR).says(&[]).never_says("Warning");
}

#[test]
fn an_unquoted_decimal_comma_is_not_misread() {
    detect("id,time,lon,lat\na,0,4,25,52,125\n", PAIR).is_refused(&["line 2", "6 fields"]);
    let hidden_by_an_empty_cell = "id,time,lon,lat,note\na,0,4,52,\na,1,4,52,\na,2,4,25,52,\n";
    detect(hidden_by_an_empty_cell, PAIR).says(&["malformed (line 4)", "lat 52 to 52"]);
}

#[test]
fn planar_data_that_looks_like_degrees_is_warned_of() {
    detect(PLAIN.replace("lon,lat", "x,y"), PAIR).says(&["look like degrees", "--lon-column"]);
    detect("id,time,x,y\na,0,0,0\na,1,12,7\n", PAIR).says(&["2 reports"]).never_says("degrees");
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let run = detect(format!("{PLAIN}a,\u{1b}[2J,4,52\n"), PAIR);
    run.says(&[r"\u{1b}[2J"]).never_says("\u{1b}");
}
