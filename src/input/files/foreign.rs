//! Names the formats that are not read, each with a command that converts it.

use std::path::Path;

use memchr::memmem;

use crate::support::phrases::shell_word;
use crate::support::printable::printable;

/// An XML file names its root element within this many bytes, and an IGC file its date.
const OPENING_BYTES: usize = 2048;

enum Converter {
    /// With GPSBabel's name for the format.
    GpsBabel(&'static str),
    Ogr2Ogr,
    /// No command converts it, so this says what to do.
    None(&'static str),
}

pub(super) struct ForeignFormat {
    title: &'static str,
    /// In lower case. A folder's files with these are named in a warning.
    pub(super) extensions: &'static [&'static str],
    is_start: fn(&[u8]) -> bool,
    converter: Converter,
}

fn has_root(head: &[u8], tag: &[u8]) -> bool {
    head.trim_ascii_start().starts_with(b"<") && memmem::find(head, tag).is_some()
}

const SAVE_AGAIN: Converter = Converter::None("save it as CSV or xlsx");

pub(super) const FOREIGN_FORMATS: &[ForeignFormat] = &[
    ForeignFormat {
        title: "KML",
        extensions: &["kml"],
        is_start: |head| has_root(head, b"<kml") && !has_root(head, b"<gpx"),
        converter: Converter::GpsBabel("kml"),
    },
    ForeignFormat {
        title: "TCX",
        extensions: &["tcx"],
        is_start: |head| has_root(head, b"<TrainingCenterDatabase"),
        converter: Converter::GpsBabel("gtrnctr"),
    },
    ForeignFormat {
        title: "FIT",
        extensions: &["fit"],
        is_start: |head| matches!(head, [12 | 14, ..]) && head.get(8..12) == Some(b".FIT"),
        converter: Converter::GpsBabel("garmin_fit"),
    },
    ForeignFormat {
        title: "IGC",
        extensions: &["igc"],
        is_start: |head| head.starts_with(b"A") && memmem::find(head, b"\nHFDTE").is_some(),
        converter: Converter::GpsBabel("igc"),
    },
    ForeignFormat {
        title: "a GeoPackage",
        extensions: &["gpkg"],
        is_start: |head| head.starts_with(b"SQLite format 3\0") && head.get(68..70) == Some(b"GP"),
        converter: Converter::Ogr2Ogr,
    },
    ForeignFormat {
        title: "a shapefile",
        extensions: &["shp"],
        is_start: |head| head.starts_with(b"\0\0\x27\x0a"),
        converter: Converter::Ogr2Ogr,
    },
    ForeignFormat {
        title: "an old or encrypted Excel workbook",
        extensions: &["xls"],
        is_start: |head| head.starts_with(b"\xd0\xcf\x11\xe0"),
        converter: SAVE_AGAIN,
    },
    ForeignFormat {
        title: "an OpenDocument spreadsheet",
        extensions: &["ods"],
        is_start: |head| {
            head.get(30..).is_some_and(|it| it.starts_with(b"mimetypeapplication/vnd.oasis"))
        },
        converter: SAVE_AGAIN,
    },
    ForeignFormat {
        title: "an Avro container file",
        extensions: &["avro"],
        is_start: |head| head.starts_with(b"Obj\x01"),
        converter: Converter::None(
            "only Kafka messages are read as Avro, so convert it to Parquet",
        ),
    },
];

/// What to tell the user, if `head` begins a file of one of these formats. A file that `is_packed`
/// lies in an archive or is compressed, and `path` is where it will be once it is unpacked.
pub(super) fn advice(head: &[u8], path: &Path, is_packed: bool) -> Option<String> {
    let head = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head);
    let opening = &head[..head.len().min(OPENING_BYTES)];
    let format = FOREIGN_FORMATS.iter().find(|format| (format.is_start)(opening))?;
    let word = |path: &Path| shell_word(&printable(&path.to_string_lossy()));
    let [file, gpx, csv] =
        [path, &path.with_extension("gpx"), &path.with_extension("csv")].map(word);
    let convert = if is_packed { "unpack it, and convert it with" } else { "convert it with" };
    let mend = match format.converter {
        Converter::GpsBabel(name) => {
            format!("{convert}: gpsbabel -i {name} -f {file} -o gpx -F {gpx}")
        }
        Converter::Ogr2Ogr => {
            format!("{convert}: ogr2ogr -f CSV -t_srs EPSG:4326 -lco GEOMETRY=AS_WKT {csv} {file}")
        }
        Converter::None(mend) => mend.to_owned(),
    };
    Some(format!("it is {}, which is not read; {mend}", format.title))
}
