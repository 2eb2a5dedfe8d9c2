//! Lengths in the unit of the data, and areas in its coordinate system.

use crate::support::*;
use crate::trio::*;

/// Three objects that are 100 units apart.
fn lanes(header: &str) -> String {
    trio_at(header, |lon, lat| {
        format!("{:.0},{:.0}", 985_000.0 + (lon + 70.6) * 1e6, 195_000.0 + (lat + 33.9) * 5e5)
    })
}

#[test]
fn a_length_with_a_unit_is_converted_and_a_bare_one_is_not() {
    for (header, flags) in [
        ("x (ft),y (ft)", ""),
        ("X [feet],Y [feet]", ""),
        ("x_ft,y_ft", ""),
        ("x,y", "--position-unit ft"),
        ("x,y", "--crs EPSG:2263"),
    ] {
        for (distance, convoys) in [("31m", 1), ("30m", 0), ("101ft", 1), ("101", 1), ("99", 0)] {
            let run = detect(lanes(header), &format!("--min-duration 3min -e {distance} {flags}"));
            assert_eq!(run.is_quiet().members().len(), convoys, "{header} {flags} {distance}");
        }
    }
    detect_trio(&lanes("x (px),y (px)"), "").is_refused(&["pixels", "--position-unit"]);
}

#[test]
fn an_area_in_degrees_is_converted_or_refused() {
    let city =
        r#"{"type":"Polygon","coordinates":[[[-75,40],[-73,40],[-73,41],[-75,41],[-75,40]]]}"#;
    let folder = folder_of(&[("in.csv", &*lanes("x,y")), ("city.geojson", city)]);
    let run = |flags| pasted(folder.path(), &format!("convoy detect in.csv {TRIO_QUERY} {flags}"));
    run("--only-in city.geojson").is_refused(&["--crs"]);
    assert_eq!(run("--only-in city.geojson --crs EPSG:2263").members(), ["a b c"]);
    run("--not-in city.geojson --crs EPSG:2263").says(&["Left out 18 reports by area"]);
}

#[test]
fn an_unknown_system_is_not_degrees() {
    let text = trio("id,time,geom", "{id},{time},SRID=65000;POINT({lon} {lat})");
    detect_trio(&text, "").is_refused(&["SRID 65000 is not known"]);
    assert_trio(&text.replace("65000", "4269"), "").is_quiet();
}
