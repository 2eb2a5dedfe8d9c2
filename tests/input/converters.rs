//! Formats that are not read are named, with a command that converts them.

use crate::support::*;
use crate::trio::*;

#[test]
fn a_format_that_is_not_read_is_named() {
    for (start, name) in [
        (&b"<?xml version='1.0'?>\n<kml xmlns=''>"[..], "it is KML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as CSV or xlsx"),
        (b"Obj\x01\x04", "an Avro container file"),
    ] {
        detect(start, PAIR).is_refused(&[name]);
    }
}

/// Runs the command that `detect` advises for the file.
fn convert_as_advised(folder: &std::path::Path, file: &str, title: &str) {
    let run = pasted(folder, &format!("convoy detect '{file}' {PAIR}"));
    let message = run.is_refused(&[&format!("it is {title}, which is not read")]).messages();
    pasted(folder, message.split_once("convert it with: ").unwrap().1).says(&[]);
}

#[test]
#[ignore = "needs GPSBabel: .ci/input install"]
fn the_advised_gpsbabel_command_works() {
    for (title, extension, writer) in [
        ("KML", "kml", "kml,track=1,points=0,lines=0"),
        ("TCX", "tcx", "gtrnctr,course=0"),
        ("FIT", "fit", "garmin_fit"),
        ("IGC", "igc", "igc"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        for id in ["a", "b", "c"] {
            let point = |Fix { time, lon, lat, .. }: &Fix| {
                format!("<trkpt lon='{lon}' lat='{lat}'><ele>5</ele><time>{time}</time></trkpt>")
            };
            let fixes = trio_fixes();
            let points = table("", fixes.iter().filter(|fix| fix.id == id), point);
            let gpx = format!("<gpx version='1.1'><trk><trkseg>{points}</trkseg></trk></gpx>");
            std::fs::write(folder.path().join("source"), gpx).unwrap();
            let file = format!("ride {id}.{extension}");
            pasted(folder.path(), &format!("gpsbabel -i gpx -f source -o {writer} -F '{file}'"))
                .says(&[]);
            convert_as_advised(folder.path(), &file, title);
        }
        let run = pasted(folder.path(), &format!("convoy detect *.gpx {TRIO_QUERY}"));
        assert_eq!(outlines(&run), [TRIO], "{title}");
    }
}

#[test]
#[ignore = "needs GDAL: .ci/input install"]
fn the_advised_ogr2ogr_command_works() {
    for (title, file) in [("a GeoPackage", "fixes.gpkg"), ("a shapefile", "fixes.shp")] {
        let folder =
            folder_of(&[("source.csv", trio("id,time,WKT", "{id},{time},POINT({lon} {lat})"))]);
        let options = "-oo KEEP_GEOM_COLUMNS=NO -s_srs EPSG:4326 -t_srs EPSG:32719";
        pasted(folder.path(), &format!("ogr2ogr {options} {file} source.csv")).says(&[]);
        convert_as_advised(folder.path(), file, title);
        let run = detect_path(&folder.path().join("fixes.csv"), TRIO_QUERY);
        assert_eq!(outlines(run.is_quiet()), [TRIO], "{title}");
    }
}
