//! Every file format, compressed or not, alone or in a folder.

use std::io::Write;

use crate::support::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 3).unwrap()
}

#[test]
fn every_example_is_documented_and_holds_the_same_convoy() {
    let page = std::fs::read_to_string(project("docs/formats.md")).unwrap();
    let examples: Vec<_> =
        project("examples/formats").read_dir().unwrap().map(Result::unwrap).collect();
    assert_eq!(examples.len(), page.matches("](../examples/formats/").count());
    for example in examples {
        let name = example.file_name().into_string().unwrap();
        assert!(page.contains(&format!("](../examples/formats/{name})")), "{name}");
        let run = detect_path(&example.path(), PAIR);
        run.says(&[
            "Read 4 reports of 2 objects, 2026-03-01T12:00:00Z to 2026-03-01T12:00:10Z",
            "lon 4.25 to 4.25098, lat 52.125 to 52.12512",
        ]);
        assert_eq!(run.members().len(), 1, "{name}");
    }
}

#[test]
fn compression_is_recognised_by_content() {
    let text = default_csv(&*HARBOR);
    let (first, second) = text.as_bytes().split_at(100_001);
    for packed in [[gzip(first), gzip(second)].concat(), [zstd(first), zstd(second)].concat()] {
        assert_eq!(detect(packed.clone(), HARBOR_QUERY).convoys(), *HARBOR_CONVOYS);
        detect(&packed[..packed.len() - 100], HARBOR_QUERY).is_refused(&["damaged or cut off"]);
    }
    let parquet = std::fs::read(project("examples/formats/default.parquet")).unwrap();
    assert_eq!(detect(gzip(&parquet), PAIR).members(), ["244000001 244000002"]);
}

#[test]
fn json_is_read_however_it_is_laid_out() {
    let objects: Vec<_> = (HARBOR.iter())
        .map(|Fix { id, time, lon, lat }| {
            format!(r#"{{"id":"{id}","time":"{time}","lon":{lon},"lat":{lat}}}"#)
        })
        .collect();
    let list = objects.join(",");
    for (text, flags) in [
        (objects.join("\n"), ""),
        (objects.join("\r"), ""),
        (objects.join(""), ""),
        (objects.join("\n").replace(',', ",\n  ").replace('{', "{\n  "), ""),
        (format!("2}}\n{}", objects.join("\n")), ""),
        (format!("[{list}]"), ""),
        (format!("[\n{}\n]", objects.join(",\n")), ""),
        (
            format!(r#"{{"count":1,"data":{{"items":[{list}]}},"next":null}}"#),
            "--records data.items",
        ),
        (format!(r#"{{"links":[{{"rel":"self"}}],"data":{{"items":[{list}]}}}}"#), ""),
    ] {
        let run = detect(text, &format!("{HARBOR_QUERY} {flags}"));
        assert_eq!(run.says(&["8,689 reports"]).convoys(), *HARBOR_CONVOYS);
    }
    let longer_than_a_record = vec![list.as_str(); 15].join(",");
    let run = detect(format!(r#"{{"locations":[{longer_than_a_record}]}}"#), HARBOR_QUERY);
    assert_eq!(run.says(&["130,335 reports"]).convoys(), *HARBOR_CONVOYS);
    detect(format!("[{list}"), PAIR).is_refused(&["not JSON", "line 1 column"]);
}

#[test]
fn a_file_without_ids_is_the_object_that_it_is_named_for() {
    let track =
        |lat: f64| format!("time,lon,lat\n{NOON},4,{lat}\n{},4,{lat}\n", NOON + 10).into_bytes();
    let folder = folder_of(&[
        ("007.CSV", track(52.0)),
        ("more/b.c.csv.gz", gzip(&track(52.0001))),
        ("empty.csv", Vec::new()),
        ("LICENSE.txt", b"You may use this at any time, in any way.".to_vec()),
        ("map.png", vec![0]),
        (".hidden.csv", vec![0]),
    ]);
    let run = detect_path(folder.path(), PAIR);
    run.says(&[
        "id = file:name",
        "2 csv files",
        "LICENSE.txt",
        "map.png",
        "empty.csv: it is empty",
    ]);
    assert_eq!(run.members(), ["007 b.c"]);

    let alone = folder.path().join("007.CSV");
    detect_path(&alone, PAIR).is_refused(&["no id column", "--id-column file:name"]);
    detect_path(&alone, &format!("{PAIR} --id-column file:name")).says(&["2 reports of 1 object"]);

    let twins = folder_of(&[("ann/track.csv", track(52.0)), ("bob/track.csv", track(52.0001))]);
    let run = Run::of(convoy(&format!("detect ann bob {PAIR}")).current_dir(&twins));
    assert_eq!(run.members(), ["ann/track bob/track"]);
}

#[test]
fn files_must_exist_and_agree_on_their_coordinates() {
    let folder = folder_of(&[("a.csv", "id,time,lon,lat\n"), ("b.csv", "id,time,x,y\n")]);
    detect_path(folder.path(), PAIR).is_refused(&["b.csv", "x/y", "lon/lat"]);
    detect_path(&folder.path().join("c.csv"), PAIR).is_refused(&["c.csv"]);
}

#[test]
fn the_tracks_of_one_gpx_file_can_be_told_apart() {
    let track = |name: &str, lat: f64| {
        let point = |second| {
            format!("<trkpt lon='4' lat='{lat}'><time>2026-03-01T12:00:{second}0Z</time></trkpt>")
        };
        format!("<trk><name>{name}</name><trkseg>{}{}</trkseg></trk>", point(0), point(1))
    };
    let tracks = track("Salt &amp; Pepper", 52.0) + &track("<![CDATA[<2>]]>", 52.0001);
    let file = format!("<gpx><wpt lon='4' lat='52'/>{tracks}</gpx>");
    detect(file.as_str(), PAIR).says(&[
        "of 1 object",
        "--id-column name",
        "1 row, not a position (point 1)",
    ]);
    assert_eq!(
        detect(file.as_str(), &format!("{PAIR} --id-column name")).members(),
        ["<2> Salt & Pepper"]
    );
    detect(&file[..file.len() - 6], PAIR).is_refused(&["ends early"]);
}

#[test]
fn a_parquet_file_that_makes_its_library_panic_is_refused_in_plain_words() {
    /// A column's offset or size in the footer. Thrift takes its lowest bit for the sign.
    const NUMBER_AT: usize = 522;
    let mut parquet = std::fs::read(project("examples/formats/default.parquet")).unwrap();
    parquet[NUMBER_AT] ^= 1;
    detect(parquet, PAIR).is_refused(&["its parts contradict each other"]).omits("panick");
}

#[test]
#[ignore = "needs pyarrow and DuckDB: .ci/input install"]
fn parquet_from_pyarrow_and_duckdb_gives_the_convoys_of_the_csv() {
    let folder = written_by("write_parquet.py");
    let files = files_in(folder.path());
    assert_eq!(files.len(), 12);
    for file in files {
        let run = detect_path(&file, HARBOR_QUERY);
        assert_eq!(run.says(&["8,689 reports"]).convoys(), *HARBOR_CONVOYS, "{file:?}");
    }
}

#[test]
fn a_gpx_name_may_hold_a_bare_ampersand() {
    let track = |name: &str| {
        let point = |second| {
            format!(
                r#"<trkpt lat="52" lon="4.00{second}"><time>2026-03-01T12:00:{second}0Z</time></trkpt>"#
            )
        };
        format!("<trk><name>{name}</name><trkseg>{}{}</trkseg></trk>", point(0), point(1))
    };
    let gpx = format!("<gpx>{}{}</gpx>", track("Tom & Jerry"), track("R&amp;D; A&B"));
    assert_eq!(
        detect(gpx, &format!("{PAIR} --id-column name")).is_quiet().members(),
        ["R&D; A&B Tom & Jerry"]
    );
}
