//! Flags, environment variables and the settings file, through the binary.

use assert_cmd::Command;
use std::process::Output;

/// Three objects abreast for ten seconds, 4 apart.
fn positions() -> String {
    let row = |(second, lane): (u32, u32)| {
        format!("o{lane},{second},{},{}\n", 1000 + second, 1000 + lane * 4)
    };
    let rows = (0..10).flat_map(|second| (0..3).map(move |lane| (second, lane)));
    rows.map(row).fold("id,time,x,y\n".to_owned(), |text, row| text + &row)
}

fn convoy(words: &str, variables: &[(&str, &str)], file: &[u8]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("convoy.toml"), file).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_convoy"));
    command.current_dir(&folder).args(words.split(' ')).envs(variables.iter().copied());
    command.write_stdin(positions()).output().unwrap()
}

/// The seconds from the convoy's start to its confirmation, which is k − 1.
fn wait(words: &str, variables: &[(&str, &str)], file: impl AsRef<[u8]>) -> i64 {
    let output = convoy(words, variables, file.as_ref());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let event: serde_json::Value =
        serde_json::from_slice(output.stdout.split(|&byte| byte == b'\n').next().unwrap()).unwrap();
    event["confirmed"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second()
}

fn refusal(words: &str, variables: &[(&str, &str)], file: impl AsRef<[u8]>) -> String {
    let output = convoy(words, variables, file.as_ref());
    assert_eq!(output.status.code(), Some(2));
    String::from_utf8(output.stderr).unwrap()
}

const FILE: &str = "# Café\ndistance = 5\ntick = \"1s\"\nmin_ticks = 2\n";
const DETECT: &str = "detect - --config convoy.toml";

#[test]
fn flags_win_over_variables_and_variables_over_the_file() {
    assert_eq!(wait(DETECT, &[], FILE), 1);
    assert_eq!(wait(DETECT, &[("CONVOY_MIN_TICKS", "3")], FILE), 2);
    assert_eq!(wait(&format!("{DETECT} -k 4"), &[("CONVOY_MIN_TICKS", "3")], FILE), 3);
    assert_eq!(wait(DETECT, &[("CONVOY_MIN_TICKS", "")], FILE), 1);
}

#[test]
fn a_duration_in_a_higher_layer_replaces_k_in_a_lower_one() {
    assert_eq!(wait(DETECT, &[("CONVOY_MIN_DURATION", "4.5s")], FILE), 5);
    assert_eq!(wait(&format!("{DETECT} -k 3"), &[("CONVOY_MIN_DURATION", "5s")], FILE), 2);
    assert!(
        refusal(DETECT, &[], format!("{FILE}min_duration = \"5s\"")).contains("--min-duration")
    );
}

#[test]
fn the_file_may_be_named_before_the_command_or_by_a_variable() {
    assert_eq!(wait("--config convoy.toml detect -", &[], FILE), 1);
    assert_eq!(wait("detect -", &[("CONVOY_CONFIG", "convoy.toml")], FILE), 1);
    assert!(refusal("detect - --config missing.toml", &[], "").contains("missing.toml"));
}

#[test]
fn one_file_serves_every_command() {
    let file = format!("{FILE}input-topic = \"positions\"\n[kafka]\nsecurity.protocol = \"ssl\"\n");
    assert_eq!(wait(DETECT, &[], file), 1);
}

#[test]
fn switches_take_true_and_false() {
    let lines = |value| {
        convoy(DETECT, &[("CONVOY_EVENTS", value)], format!("{FILE}events = true").as_bytes())
    };
    let count = |value| lines(value).stdout.iter().filter(|&&byte| byte == b'\n').count();
    assert_eq!([count(""), count("true"), count("false")], [2, 2, 1]);
    assert!(
        refusal(DETECT, &[("CONVOY_EVENTS", "maybe")], FILE)
            .contains("CONVOY_EVENTS: write true or false")
    );
}

#[test]
fn files_saved_on_windows_are_read() {
    let windows = FILE.replace('\n', "\r\n");
    let utf16: Vec<u8> =
        format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let code_page = encoding_rs::WINDOWS_1252.encode(&windows).0.into_owned();
    for file in [format!("\u{feff}{windows}").into_bytes(), utf16, code_page] {
        assert_eq!(wait(DETECT, &[], file), 1);
    }
    assert!(refusal(DETECT, &[], "tick =\u{a0}\"1s\"").contains("no-break spaces"));
    assert!(
        refusal(DETECT, &[], b"group = \"caf\xe9\"")
            .contains("line 1: `group`: the value is not UTF-8")
    );
}

#[test]
fn an_unknown_key_names_its_place_and_the_nearest_known_one() {
    let message = refusal(DETECT, &[], format!("{FILE}max_gapp = \"5s\""));
    assert!(
        message
            .contains("convoy.toml, line 5: `max_gapp` is not a setting; the nearest is `max_gap`"),
        "{message}"
    );
    assert!(refusal(DETECT, &[], "e = 5").contains("the nearest is `distance`"));
    assert!(
        refusal(DETECT, &[("CONVOY_BROKER", "x")], FILE).contains("the nearest is CONVOY_BROKERS")
    );
    assert!(refusal(DETECT, &[], format!("{FILE}min-ticks = 3")).contains("is set twice"));
}

#[test]
fn a_setting_below_the_kafka_table_is_not_taken_for_kafkas() {
    let message = refusal(DETECT, &[], format!("{FILE}[kafka]\nmax_gap = \"5s\""));
    assert!(message.contains("line 6") && message.contains("above [kafka]"), "{message}");
}

#[test]
fn the_variables_that_kubernetes_adds_for_a_service_are_no_fault() {
    let variables = [
        ("CONVOY_SERVICE_HOST", "127.0.0.1"),
        ("CONVOY_PORT", "tcp://127.0.0.1:9464"),
        ("CONVOY_METRICS_PORT_9464_TCP_PROTO", "tcp"),
    ];
    assert_eq!(wait(DETECT, &variables, FILE), 1);
}

#[test]
fn a_wrong_value_names_its_origin_and_the_mend() {
    assert!(
        refusal(DETECT, &[], "\ntick = \"5 weeks\"")
            .contains("line 2: `tick`: write a duration such as")
    );
    assert!(
        refusal(DETECT, &[("CONVOY_ALGORITHM", "fast")], FILE)
            .contains("CONVOY_ALGORITHM: write one of auto, cmc, hops, cuts")
    );
}

#[test]
fn a_syntax_error_does_not_quote_the_line() {
    let message = refusal(DETECT, &[], "[kafka]\nsasl.password = \"hunter2");
    assert!(message.contains("line 2") && !message.contains("hunter2"), "{message}");
}

#[test]
fn impossible_queries_are_exit_2_with_the_mend() {
    for (flags, mend) in [
        ("-k 2", "convoy suggest"),
        ("-e 5", "--min-duration 3min"),
        ("-k 2 -e 5 -m 1", "--min-objects must be 2 or more"),
        ("-k 0 -e 5", "--min-ticks must be 1 or more"),
        ("-k 2 -e 0", "--distance must be above 0"),
        ("-k 2 -e 5 --tick 0s", "--tick must be from 1 ms"),
        ("--min-duration 1d -e 5 --tick 0s", "--tick must be from 1 ms"),
        ("-k 2 -e 5 --lambda 0", "from 1; or auto, or paper"),
        ("-k 2 -e 5 --parked-radius 3", "needs --parked-after"),
    ] {
        let message = refusal(&format!("detect - {flags}"), &[], "");
        assert!(message.contains(mend), "{flags}: {message}");
    }
}
