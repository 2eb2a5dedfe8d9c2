//! Positions as they are written.

use crate::support::*;
use crate::trio::*;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// The degrees and the minutes of an angle, without its sign.
fn parts(angle: f64) -> (f64, f64) {
    (angle.abs().trunc(), angle.abs().fract() * 60.0)
}

fn ddmm(angle: f64) -> String {
    format!("{}{:07.4}", parts(angle).0, parts(angle).1)
}

fn web_mercator(lon: f64, lat: f64) -> [f64; 2] {
    [lon.to_radians(), lat.to_radians().tan().asinh()].map(|radians| radians * 6_378_137.0)
}

#[test]
fn hemispheres_are_read_from_columns_and_letters() {
    for (header, place) in [
        ("lat,N/S,lon,E/W", "{south},S,{west},W"),
        ("Latitude,Lat Dir,Longitude,Lon Dir", "{south},South,{west},West"),
        ("GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude", "S,{south},W,{west}"),
        ("lat,h1,lon,h2", "{south},S,{west},W"),
        ("lat,NS,lon,EW", "{lat},S,{lon},W"),
        ("lat,NS,lon,EW", "{south}E+00,S,{west}e0,W"),
        ("lat,lon", "{south}S,{west}W"),
        ("LATITUDE N/S,LONGITUDE E/W", "{south}S,0{west}W"),
        ("lat,lon", "S {south},W {west}"),
        ("lat,lon", "{south}° s,{west}° w"),
        ("position", "{west}W {south}S"),
    ] {
        let text = trio(&format!("id,time,{header}"), &format!("{{id}},{{time}},{place}"));
        assert_trio(&text, "").is_quiet();
    }
    let message = r#"{"id":"{id}","time":"{time}","lat":{south},"ns":"S","lon":{west},"ew":"W"}"#;
    assert_trio(&trio("", message), "").is_quiet();
    let unnamed = trio("side,id,time,lon,lat", "W,{id},{time},{west},{lat}");
    assert_mended(&unnamed, 0, "--lon-column lon,side");
}

#[test]
fn minutes_and_seconds_are_read() {
    let spellings: [fn(f64, char) -> String; 5] = [
        |angle, side| format!("{}° {:.4}' {side}", parts(angle).0, parts(angle).1),
        |angle, _| format!("-{}° {:.4}", parts(angle).0, parts(angle).1),
        |angle, side| format!("{}{side}", ddmm(angle)),
        |angle, side| {
            let (degrees, (minutes, seconds)) = (parts(angle).0, parts(parts(angle).1 + 1e-9));
            format!("\"{degrees}°{minutes}'{seconds:.2}\"\"{side}\"")
        },
        |angle, side| {
            let (degrees, (minutes, seconds)) = (parts(angle).0, parts(parts(angle).1 + 1e-9));
            format!("{side}{degrees}:{minutes}:{seconds:.2}")
        },
    ];
    for spell in spellings {
        let text =
            trio_at("lon,lat", |lon, lat| format!("{},{}", spell(lon, 'W'), spell(lat, 'S')));
        assert_trio(&text, "").is_quiet();
    }
}

#[test]
fn scaled_degrees_are_recognised_or_get_advice_that_works() {
    let scaled = |header, factor: f64| {
        trio_at(header, |lon, lat| format!("{:.0},{:.0}", lon * factor, lat * factor))
    };
    assert_trio(&scaled("longitudeE7,latitudeE7", 1e7), "").is_quiet();
    assert_trio(&scaled("lng_e6,lat_e6", 1e6), "").is_quiet();
    assert_trio(&trio_at("lon,lat", |lon, lat| format!("{},{lat}", lon + 360.0)), "").is_quiet();
    assert_mended(&scaled("lon,lat", 1e7), 2, "--position-format e7");
    let minutes = trio_at("lon,lat", |lon, lat| format!("-{},-{}", ddmm(lon), ddmm(lat)));
    assert_mended(&minutes, 2, "--position-format ddmm");
    let metres =
        trio_at("lon,lat", |lon, lat| web_mercator(lon, lat).map(|it| it.to_string()).join(","));
    let semicircles = scaled("lon,lat", 2f64.powi(31) / 180.0);
    for (text, format) in
        [(metres, "web-mercator"), (semicircles, "semicircles"), (scaled("lon,lat", 1e6), "e6")]
    {
        detect_trio(&text, "").is_refused(&["--position-format"]).omits("--x-column");
        assert_trio(&text, &format!("--position-format {format}")).is_quiet();
    }
}

#[test]
fn points_are_read_as_wkt_and_wkb() {
    let spellings: [fn(f64, f64) -> String; 8] = [
        |lon, lat| format!("POINT({lon} {lat})"),
        |lon, lat| format!("Point Z ({lon} {lat} 12)"),
        |lon, lat| format!("SRID=4326;POINTM({lon} {lat} 7)"),
        |lon, lat| {
            let [x, y] = web_mercator(lon, lat);
            format!("SRID=3857;POINT({x} {y})")
        },
        |lon, lat| format!("0101000000{}", hex(&[lon, lat].map(f64::to_le_bytes).concat())),
        |lon, lat| format!("0000000001{}", hex(&[lon, lat].map(f64::to_be_bytes).concat())),
        |lon, lat| format!("01E9030000{}", hex(&[lon, lat, 1.0].map(f64::to_le_bytes).concat())),
        |lon, lat| {
            let place = hex(&[lon, lat, 1.0].map(f64::to_le_bytes).concat());
            format!("\\x01010000A0E6100000{place}").to_lowercase()
        },
    ];
    for spell in spellings {
        for header in ["geom", "Ort"] {
            assert_trio(&trio_at(header, spell), "").is_quiet();
        }
    }
    let projected =
        trio_at("geom", |lon, lat| format!("SRID=32719;POINT({} {})", lon * 1e5, lat * 1e5));
    assert_eq!(detect_trio(&projected, "").says(&["crs = EPSG:32719"]).members(), ["a b c"]);
    assert_eq!(detect_trio(&projected, "--position-format planar").members(), ["a b c"]);
}

#[test]
fn two_numbers_in_one_field_need_an_order() {
    for (header, place) in [("lat_lng", "\"{lat}, {lon}\""), ("LonLat", "({lon} {lat})")] {
        let text = trio(&format!("id,time,{header}"), &format!("{{id}},{{time}},{place}"));
        assert_trio(&text, "").is_quiet();
    }
    for (place, order) in [("{lat};{lon}", "lat-lon"), ("\"[{lon},{lat}]\"", "lon-lat")] {
        let text = trio("id,time,location", &format!("{{id}},{{time}},{place}"));
        assert_mended(&text, 2, &format!("--position-column location --position-order {order}"));
    }
    let message = trio("", r#"{"id":"{id}","time":"{time}","at":[{lon},{lat}]}"#);
    assert_trio(&message, "--position-column at").is_quiet();
}

#[test]
fn a_doubtful_position_gets_advice_that_works() {
    let both = trio("id,time,lon,lat,x,y", "{id},{time},{lon},{lat},{row},5");
    assert_mended(&both, 2, "--lon-column lon");
    let header = "id,time,raw_longitude,raw_latitude,snapped_longitude,snapped_latitude";
    let twice = trio(header, "{id},{time},{lon},{lat},1,2");
    assert_mended(&twice, 2, "--lon-column raw_longitude --lat-column raw_latitude");
    let lists = format!(
        r#"{{"fixes":[{}],"stops":[{{"id":1,"time":1,"lon":1,"lat":1}}]}}"#,
        trio("", r#"{"id":"{id}","time":"{time}","lon":{lon},"lat":{lat}}"#)
            .trim()
            .replace('\n', ",")
    );
    assert_mended(&lists, 2, "--records fixes");
}

#[test]
fn x_and_y_that_look_like_degrees_take_a_bare_number_but_no_unit() {
    let text = trio("id,time,x,y", "{id},{time},{lon},{lat}");
    assert_mended(&text, 2, "--lon-column x --lat-column y");
    let folder = folder_of(&[("in.csv", &text[..]), ("q.toml", "distance = '80m'\nmin_ticks = 3")]);
    for line in [
        "convoy detect in.csv --config q.toml",
        "export CONVOY_DISTANCE=1km; convoy detect in.csv -k 3",
    ] {
        pasted(folder.path(), line).is_refused(&["degrees"]);
    }
    let run = detect(text, "-e 0.0008 --min-duration 3min");
    assert_eq!(run.says(&["look like degrees"]).members(), ["a b c"]);
    let metres =
        trio_at("x,y", |lon, lat| format!("{},{}", (lon + 70.6) * 1e4, (lat + 33.9) * 1e5));
    assert_eq!(detect_trio(&metres, "").is_quiet().members(), ["a b c"]);
}

#[test]
#[ignore = "needs GeoPandas: .ci/input install"]
fn geoparquet_is_read_by_its_metadata() {
    let folder = written_by("write_geoparquet.py");
    let files = files_in(folder.path());
    assert_eq!(files.len(), 8);
    let expected = detect_path(&project("data/harbor.csv"), HARBOR_QUERY).members();
    for file in files {
        let run = detect_path(&file, HARBOR_QUERY);
        assert_eq!(run.says(&["8,689 reports"]).is_quiet().members(), expected, "{file:?}");
    }
}
