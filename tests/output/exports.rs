use super::*;
use serde_json::json;
use std::process::Command;

/// Two boats that sail east across 180°, 0.001° a second.
fn across_the_date_line() -> String {
    let place = |object: usize, second: f64| {
        let lon = 179.9955 + 0.001 * second;
        [if lon > 180.0 { lon - 360.0 } else { lon }, object as f64 * 1e-5]
    };
    planar_csv(&["a", "b"], 11, place).replacen("x,y", "lon,lat", 1)
}

fn features(flags: &str, input: &str) -> Vec<Value> {
    let collection: Value =
        serde_json::from_str(&detect(&format!("{flags} --format geojson"), input).out).unwrap();
    assert_eq!(collection["type"], "FeatureCollection");
    collection["features"].as_array().unwrap().clone()
}

#[test]
fn csv_has_a_row_for_each_event() {
    let csv = detect(&format!("{PAIRS} --format csv --events"), &abreast(&["a", "b"])).out;
    let id = csv.lines().nth(1).unwrap().split(',').nth(1).unwrap();
    assert_eq!(
        csv.replace(id, "ID").replace("1970-01-01T00:00:", ""),
        r#"event,id,start,confirmed,end,ticks,start_x,start_y,x,y,distance,size,members,duration_seconds
started,ID,00Z,02Z,,3,0,0.5,20,0.5,20,2,"[""a"",""b""]",2
ended,ID,00Z,02Z,10Z,11,0,0.5,100,0.5,100,2,"[""a"",""b""]",10
"#
    );
}

#[test]
fn no_id_begins_a_cell_however_a_spreadsheet_splits_the_csv() {
    let ids = ["+1", "-2+3", "=1+1", "@SUM(A1)", "a\t=1", "b\",=1", "c;=1"];
    for flags in ["", "--journeys"] {
        let csv = detect(&format!("{PAIRS} --format csv {flags}"), &abreast(&ids)).out;
        for delimiter in [b',', b';', b'\t'] {
            let mut reader =
                csv::ReaderBuilder::new().delimiter(delimiter).from_reader(csv.as_bytes());
            let row = reader.records().next().unwrap().unwrap();
            assert!(row.iter().all(|cell| !cell.starts_with(['=', '+', '-', '@'])), "{row:?}");
        }
        let mut reader = csv::Reader::from_reader(csv.as_bytes());
        let row: std::collections::HashMap<String, String> =
            reader.deserialize().next().unwrap().unwrap();
        assert_eq!(serde_json::from_str::<Value>(&row["members"]).unwrap(), json!(ids));
    }
}

#[test]
fn a_path_follows_the_bends_between_reports_and_has_its_length_and_speed() {
    // Of the two reports of `a` at second 4, the lesser counts.
    let input =
        "id,time,x,y\na,0,0,0\nb,0,0,2\na,4,99,0\na,4,40,0\nb,4,40,2\na,6,40,30\nb,6,40,32\n";
    let [feature] = &features("-m 2 -k 3 -e 3 --tick 2s", input)[..] else { panic!() };
    let line = json!([[0, 1, 0, 0], [20, 1, 0, 2000], [40, 1, 0, 4000], [40, 31, 0, 6000]]);
    assert_eq!(feature["geometry"], json!({ "type": "LineString", "coordinates": line }));
    let properties = &feature["properties"];
    assert_eq!(
        json!([properties["distance"], properties["length"], properties["mean_speed"]]),
        json!([50.0, 70.0, 70.0 / 6.0])
    );
}

#[test]
fn every_path_runs_between_the_positions_of_its_event() {
    let events = detect(HARBOR_QUERY, &harbor()).json_lines();
    let features = features(HARBOR_QUERY, &harbor());
    assert_eq!(features.len(), events.len());
    for event in events {
        let feature =
            features.iter().find(|feature| feature["properties"]["id"] == event["id"]).unwrap();
        let line = feature["geometry"]["coordinates"].as_array().unwrap();
        assert_eq!(line.len(), event["ticks"]);
        for (vertex, position) in
            [(&line[0], &event["start_position"]), (line.last().unwrap(), &event["position"])]
        {
            assert!((0..2).all(|axis| {
                (vertex[axis].as_f64().unwrap() - position[axis].as_f64().unwrap()).abs() < 1e-7
            }));
        }
    }
}

#[test]
fn a_path_is_cut_at_180_degrees() {
    for flags in ["", "--journeys"] {
        let [west, east] = &features(&format!("{PAIRS} {flags}"), &across_the_date_line())[..]
        else {
            panic!()
        };
        assert_eq!(west["geometry"]["coordinates"][5], json!([180, 0.000005, 0, 4500]));
        assert_eq!(east["geometry"]["coordinates"][0], json!([-180, 0.000005, 0, 4500]));
        assert_eq!(west["properties"]["id"], east["properties"]["id"]);
        assert!((east["properties"]["length"].as_f64().unwrap() - 1113.19).abs() < 0.01);
    }
}

#[test]
fn no_convoys_are_still_a_whole_file() {
    assert!(features("-k 3 -e 1", &abreast(&["a"])).is_empty());
    assert_eq!(detect("-k 3 -e 1 --format csv", &abreast(&["a"])).out.lines().count(), 1);
}

#[test]
#[ignore = "needs GDAL's ogrinfo: .ci/pages install"]
fn gdal_reads_the_geojson() {
    let folder = tempfile::tempdir().unwrap();
    let cases = [
        (HARBOR_QUERY.to_owned(), harbor(), "Feature Count: 135\nExtent: (-74."),
        (format!("{HARBOR_QUERY} --journeys"), harbor(), "Feature Count: 23\nExtent: (-74."),
        (PAIRS.to_owned(), across_the_date_line(), "Feature Count: 2\nExtent: (-180.0"),
    ];
    for (flags, input, expected) in cases {
        convoy_in(folder.path(), &format!("detect - {flags} -o out.geojson"), &input).succeeded();
        let info = Command::new("ogrinfo")
            .args(["-ro", "-al", "out.geojson"])
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(info.status.success(), "{}", String::from_utf8_lossy(&info.stderr));
        for part in
            [expected, "Line String", "members: StringList", "mean_speed: Real", "start: DateTime"]
        {
            assert_has(&String::from_utf8_lossy(&info.stdout), part);
        }
    }
}
