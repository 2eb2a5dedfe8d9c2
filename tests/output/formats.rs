//! Every format gives the journeys that the definition gives.

use super::parquet_tables::written;
use super::*;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use std::collections::BTreeSet;

/// Members, joined by spaces, and ticks.
type Outline = (String, i64);

fn second_of(time: &Value) -> i64 {
    time.as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second()
}

fn members_of(result: &Value) -> BTreeSet<&str> {
    result["members"].as_array().unwrap().iter().map(|id| id.as_str().unwrap()).collect()
}

fn outline(journey: &Value) -> Outline {
    (Vec::from_iter(members_of(journey)).join(" "), journey["ticks"].as_i64().unwrap())
}

/// Two convoys are linked if they share two members and the gap between them is short enough.
fn by_definition(convoys: &[Value], gap: i64) -> Vec<Outline> {
    let span = |convoy: &Value| ["start", "end"].map(|key| second_of(&convoy[key]));
    let is_linked = |a: &Value, b: &Value| {
        let ([a_start, a_end], [b_start, b_end]) = (span(a), span(b));
        (&members_of(a) & &members_of(b)).len() >= 2
            && a_start.max(b_start) - a_end.min(b_end) <= gap
    };
    let mut journeys: Vec<Vec<&Value>> = Vec::new();
    for convoy in convoys {
        let linked = journeys.extract_if(.., |own| own.iter().any(|it| is_linked(it, convoy)));
        let joined = linked.flatten().chain([convoy]).collect();
        journeys.push(joined);
    }
    let outline = |own: &Vec<&Value>| {
        let members: BTreeSet<_> = own.iter().flat_map(|it| members_of(it)).collect();
        let times: BTreeSet<_> = own.iter().flat_map(|it| span(it)).collect();
        (Vec::from_iter(members).join(" "), times.last().unwrap() - times.first().unwrap() + 1)
    };
    journeys.iter().map(outline).collect()
}

fn journeys_as(format: &str, flags: &str, input: &str) -> Vec<Outline> {
    let run = || detect(&format!("{flags} --journeys --format {format}"), input);
    match format {
        "jsonl" => run().json_lines().iter().map(outline).collect(),
        "geojson" => {
            let all: Value = serde_json::from_str(&run().out).unwrap();
            all["features"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| outline(&it["properties"]))
                .collect()
        }
        "csv" => {
            let text = run().out;
            let rows = csv::Reader::from_reader(text.as_bytes()).into_deserialize();
            let outline = |row: std::collections::HashMap<String, String>| {
                let members =
                    row["members"].split(|c: char| !c.is_alphabetic()).filter(|it| !it.is_empty());
                (Vec::from_iter(members).join(" "), row["ticks"].parse().unwrap())
            };
            rows.map(|row| outline(row.unwrap())).collect()
        }
        "table" => {
            let outline = |line: &str| {
                let words: Vec<_> = line.split_whitespace().collect();
                (words[7..].join(" "), words[3].parse::<i64>().unwrap() + 1)
            };
            run().out.lines().filter(|it| it.starts_with(char::is_numeric)).map(outline).collect()
        }
        _ => {
            let rows = written(&format!("{flags} --journeys"), input).0;
            let outline = |row| {
                let members = rows["members"].as_list::<i32>().value(row);
                let members = Vec::from_iter(members.as_string::<i32>().iter().flatten());
                (members.join(" "), rows["ticks"].as_primitive::<Int64Type>().value(row))
            };
            (0..rows.num_rows()).map(outline).collect()
        }
    }
}

#[test]
fn every_format_has_the_journeys_of_the_definition() {
    for seed in 0..24 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut places = [0; 6];
        let mut step = |_| {
            let moves =
                |place| if random.random_bool(0.2) { random.random_range(0..5) } else { place };
            places = places.map(moves);
            places
        };
        let places: Vec<_> = (0..50).map(&mut step).collect();
        let input = planar_csv(&["a", "b", "c", "d", "e", "f"], 50, |object, second| {
            [10.0 * second, f64::from(100 * places[second as usize][object])]
        });
        let (k, gap, lambda) = (1 + seed % 3, seed as i64 % 4, 2 + seed % 7);
        let flags = format!("-m 2 -k {k} -e 2 --tick 1s --max-gap 2s --lambda {lambda}");
        let mut expected = by_definition(&detect(&flags, &input).json_lines(), gap);
        expected.sort();
        assert!(expected.len() > 2);
        for format in ["jsonl", "csv", "geojson", "table", "parquet"] {
            let mut found = journeys_as(format, &format!("{flags} --journey-gap {gap}s"), &input);
            found.sort();
            assert_eq!(found, expected, "{format} with seed {seed}");
        }
    }
}
