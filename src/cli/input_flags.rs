//! The flags that say how files and messages are read.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::LazyLock;

use clap::builder::PossibleValue;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::schema_flags::SchemaFlags;
use crate::input::{
    self, AxisOrder, ClockFormat, Condition, CoordinateSystem, Crs, FileOptions, FormatName,
    PlanarUnit, PositionFormat, RecordOptions, TimeFormat,
};
use crate::support::error::Usage;
use crate::support::units::{self, Length};

/// A flag's value, with the text that it was given as.
#[derive(Clone)]
struct FlagValue<T> {
    text: String,
    value: T,
}

fn given<T, E>(
    parse: fn(&str) -> Result<T, E>,
) -> impl Fn(&str) -> Result<FlagValue<T>, E> + Clone + Send + Sync {
    move |text| Ok(FlagValue { text: text.to_owned(), value: parse(text)? })
}

fn value<T: Clone>(flag: &Option<FlagValue<T>>) -> Option<T> {
    flag.as_ref().map(|given| given.value.clone())
}

fn text<T>(flag: &Option<FlagValue<T>>) -> Option<&str> {
    flag.as_ref().map(|given| given.text.as_str())
}

fn name(value: &Option<impl clap::ValueEnum>) -> Option<String> {
    Some(value.as_ref()?.to_possible_value()?.get_name().to_owned())
}

impl clap::ValueEnum for FormatName {
    fn value_variants<'a>() -> &'a [FormatName] {
        static NAMES: LazyLock<Vec<FormatName>> = LazyLock::new(input::format_names);
        &NAMES
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name).aliases(self.aliases))
    }
}

/// How records become reports, in messages and in files alike.
#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Input")]
pub(crate) struct MessageFlags {
    /// The format or feed [default: json for messages; recognised for files]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<FormatName>,

    /// The column or JSON path of the object's id. A,B joins two; A|B takes the first with a value.
    /// Also kafka:key, kafka:header:NAME, file:name and file:folder [default: by its usual names]
    #[arg(long, value_name = "FIELD")]
    id_column: Option<String>,

    /// The column or JSON path of the time. Also DATE,TIME, DATE,HOUR,MINUTE and kafka:timestamp
    #[arg(long, value_name = "FIELD")]
    time_column: Option<String>,

    /// The column or JSON path of how many seconds older a position is than its time, or none
    #[arg(long, value_name = "FIELD")]
    age_column: Option<String>,

    /// The column or JSON path of the longitude, in degrees. LON,E/W adds a hemisphere
    #[arg(long, value_name = "FIELD")]
    lon_column: Option<String>,

    /// The column or JSON path of the latitude, in degrees. LAT,N/S adds a hemisphere
    #[arg(long, value_name = "FIELD")]
    lat_column: Option<String>,

    /// The column or JSON path of x, for planar data
    #[arg(long, value_name = "FIELD", conflicts_with_all = ["lon_column", "lat_column"])]
    x_column: Option<String>,

    /// The column or JSON path of y, for planar data
    #[arg(long, value_name = "FIELD", conflicts_with_all = ["lon_column", "lat_column"])]
    y_column: Option<String>,

    /// The column or JSON path of a whole position: two numbers, or a WKT or WKB point
    #[arg(long, value_name = "FIELD", conflicts_with_all = ["lon_column", "lat_column", "x_column", "y_column"])]
    position_column: Option<String>,

    /// Which of two numbers in one field is first [default: lat-lon in text, lon-lat in a JSON array]
    #[arg(long, value_name = "ORDER")]
    position_order: Option<AxisOrder>,

    /// What the numbers of a position mean [default: recognised, or else degrees]
    #[arg(long, value_name = "FORMAT")]
    position_format: Option<PositionFormat>,

    /// The coordinate system of the positions, such as EPSG:32631 [default: as the file says]
    #[arg(long, value_name = "CODE", value_parser = given(Crs::from_str))]
    crs: Option<FlagValue<Crs>>,

    /// The unit of x and y, such as ft, cm or 0.05m [default: by their system or their names, or else m]
    #[arg(long, value_name = "UNIT", value_parser = given(PlanarUnit::from_str))]
    position_unit: Option<FlagValue<PlanarUnit>>,

    /// The column or JSON path of each position's UTM zone
    #[arg(long, value_name = "FIELD")]
    zone_column: Option<String>,

    /// The JSON path of a list of many reports; other paths then start at each, or with $. at the top
    #[arg(long, value_name = "PATH")]
    records: Option<String>,

    /// Read only records with FIELD, FIELD=A|B or FIELD!=A|B; may be repeated
    #[arg(long = "where", id = "where", value_name = "TEST", value_parser = given(Condition::from_str))]
    conditions: Vec<FlagValue<Condition>>,

    /// The column names of CSV that has no header, such as id,time,lon,lat
    #[arg(long, value_name = "NAMES")]
    columns: Option<String>,

    /// What parts CSV fields: a character, tab or space [default: recognised; a comma in messages]
    #[arg(long, value_name = "CHAR", value_parser = given(delimiter))]
    delimiter: Option<FlagValue<u8>>,

    /// Take a quote in CSV for plain text, so that each line is a row
    #[arg(long)]
    no_quotes: bool,

    /// day-first, month-first, year-first, epoch-s, epoch-ms, epoch-us, epoch-ns, spreadsheet, or
    /// a pattern such as '%d/%m/%Y %H:%M' [default: recognised]
    #[arg(long, value_name = "FORMAT", value_parser = given(TimeFormat::from_str))]
    time_format: Option<FlagValue<TimeFormat>>,

    /// The time counts frames, of which this many make a second, such as 25 or 30000/1001
    #[arg(long, value_name = "N", value_parser = given(frame_rate), conflicts_with = "time_format")]
    frame_rate: Option<FlagValue<TimeFormat>>,

    /// How the time of day is written, where it is one number beside a date
    #[arg(long, value_name = "FORMAT")]
    clock_format: Option<ClockFormat>,

    /// The zone of times that name none, such as Europe/Paris or +05:30 [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true, value_parser = given(timezone))]
    timezone: Option<FlagValue<TimeZone>>,

    /// Keep positions at longitude 0, latitude 0, which devices send when they have no fix
    #[arg(long)]
    keep_zero_fixes: bool,

    /// Keep fixes that are marked as invalid, as "No fix" or as outliers
    #[arg(long)]
    keep_bad_fixes: bool,

    /// Skip fixes that an object could only reach faster than this, such as 200km/h, 40kn or 30m/s
    #[arg(long, value_name = "SPEED", value_parser = given(speed))]
    max_speed: Option<FlagValue<Length>>,

    /// Show each member's values of these fields, such as its name, as of the end of each result
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',', value_parser = field)]
    carry: Vec<String>,

    #[command(flatten)]
    schemas: SchemaFlags,
}

impl MessageFlags {
    /// In the unit of `system`, a second.
    pub(crate) fn max_speed(&self, system: &CoordinateSystem) -> Result<Option<f64>, Usage> {
        value(&self.max_speed)
            .map(|speed| system.length("max-speed", speed).map_err(Usage))
            .transpose()
    }

    pub(crate) fn options(&self) -> Result<RecordOptions, Usage> {
        let carry =
            self.carry.iter().enumerate().filter(|&(at, it)| !self.carry[..at].contains(it));
        Ok(RecordOptions {
            format: self.input_format.map(|format| format.name),
            id: self.id_column.clone(),
            time: self.time_column.clone(),
            age: self.age_column.clone(),
            lon: self.lon_column.clone(),
            lat: self.lat_column.clone(),
            x: self.x_column.clone(),
            y: self.y_column.clone(),
            position: self.position_column.clone(),
            position_order: self.position_order,
            position_format: self.position_format,
            crs: value(&self.crs),
            position_unit: value(&self.position_unit),
            zone: self.zone_column.clone(),
            records: self.records.clone(),
            conditions: self.conditions.iter().map(|given| given.value.clone()).collect(),
            columns: self.columns.clone(),
            delimiter: value(&self.delimiter),
            no_quotes: self.no_quotes,
            time_format: value(&self.time_format).or(value(&self.frame_rate)),
            clock_format: self.clock_format,
            timezone: value(&self.timezone).filter(|zone| *zone != TimeZone::UTC),
            keep_zero_fixes: self.keep_zero_fixes,
            keep_bad_fixes: self.keep_bad_fixes,
            carry: carry.map(|(_, field)| field.clone()).collect(),
            schemas: self.schemas.source()?,
            ..RecordOptions::default()
        })
    }
}

/// The files to read, and how.
#[derive(clap::Args)]
pub(crate) struct FileFlags {
    #[arg(value_name = "FILE", required = true, help = files_help(), help_heading = None)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    pub(super) messages: MessageFlags,

    /// The column that names each clip, where times count from 0 in each; also file:name and
    /// file:folder. Objects of different recordings never meet. With none, all belong together
    #[arg(long, value_name = "FIELD", help_heading = "Input")]
    recording: Option<String>,

    /// The encoding of text files, such as windows-1252 or shift_jis [default: recognised]
    #[arg(long, value_name = "NAME", value_parser = given(encoding), help_heading = "Input")]
    encoding: Option<FlagValue<&'static Encoding>>,

    /// Keep reports that GPS week rollover seems to have dated 1,024 weeks early
    #[arg(long, help_heading = "Input")]
    keep_week_rollovers: bool,

    /// Stop at the first row that would be skipped as faulty, or file that would be passed over
    #[arg(long, help_heading = "Input")]
    strict: bool,

    /// Sort through temporary files to stay within this, such as 1GB [default: half the machine's]
    #[arg(long, value_name = "SIZE", value_parser = given(size), help_heading = "Input")]
    memory: Option<FlagValue<u64>>,
}

impl FileFlags {
    pub(crate) fn options(&self) -> Result<FileOptions, Usage> {
        Ok(FileOptions {
            records: RecordOptions {
                recording: self.recording.clone(),
                ..self.messages.options()?
            },
            keep_week_rollovers: self.keep_week_rollovers,
            encoding: value(&self.encoding),
            max_speed: value(&self.messages.max_speed),
            strict: self.strict,
            memory: value(&self.memory),
        })
    }

    pub(crate) fn has_max_speed(&self) -> bool {
        self.messages.max_speed.is_some()
    }

    /// Refuses `--recording` for a job that takes all objects as one scene.
    pub(crate) fn require_one_recording(&self, job: &str) -> Result<(), Usage> {
        match self.recording.as_deref() {
            None | Some(input::NO_FIELD) => Ok(()),
            Some(_) => Err(Usage(format!(
                "--recording: {job} takes one recording at a time; pick one with --where"
            ))),
        }
    }

    pub(crate) fn paths(&self) -> &[PathBuf] {
        &self.files
    }

    /// The flags that were given, without the files, as unquoted words.
    pub(crate) fn command_words(&self) -> Vec<String> {
        // Every field is named, so that a new flag does not compile until it has its words.
        let FileFlags {
            files: _,
            messages,
            recording,
            encoding,
            keep_week_rollovers,
            strict,
            memory,
        } = self;
        let MessageFlags {
            input_format,
            id_column,
            time_column,
            age_column,
            lon_column,
            lat_column,
            x_column,
            y_column,
            position_column,
            position_order,
            position_format,
            crs,
            position_unit,
            zone_column,
            records,
            conditions,
            columns,
            delimiter,
            no_quotes,
            time_format,
            frame_rate,
            clock_format,
            timezone,
            keep_zero_fixes,
            keep_bad_fixes,
            max_speed,
            carry,
            schemas,
        } = messages;
        let valued = [
            ("--input-format", input_format.map(|format| format.name)),
            ("--id-column", id_column.as_deref()),
            ("--time-column", time_column.as_deref()),
            ("--lon-column", lon_column.as_deref()),
            ("--lat-column", lat_column.as_deref()),
            ("--x-column", x_column.as_deref()),
            ("--y-column", y_column.as_deref()),
            ("--position-column", position_column.as_deref()),
            ("--age-column", age_column.as_deref()),
            ("--zone-column", zone_column.as_deref()),
            ("--crs", text(crs)),
            ("--position-unit", text(position_unit)),
            ("--recording", recording.as_deref()),
            ("--records", records.as_deref()),
            ("--columns", columns.as_deref()),
            ("--delimiter", text(delimiter)),
            ("--time-format", text(time_format)),
            ("--frame-rate", text(frame_rate)),
            ("--timezone", text(timezone)),
            ("--max-speed", text(max_speed)),
            ("--encoding", text(encoding)),
            ("--memory", text(memory)),
        ];
        let conditions = conditions.iter().map(|given| ("--where", Some(given.text.as_str())));
        let carried = carry.iter().map(|field| ("--carry", Some(field.as_str())));
        let valued = valued.into_iter().chain(conditions).chain(carried);
        let named = [
            ("--position-order", name(position_order)),
            ("--position-format", name(position_format)),
            ("--clock-format", name(clock_format)),
        ];
        let valued = valued
            .map(|(flag, value)| (flag, value.map(String::from)))
            .chain(named)
            .chain(schemas.shown());
        let switches = [
            ("--no-quotes", no_quotes),
            ("--keep-zero-fixes", keep_zero_fixes),
            ("--keep-bad-fixes", keep_bad_fixes),
            ("--keep-week-rollovers", keep_week_rollovers),
            ("--strict", strict),
        ];
        let words = valued.filter_map(|(flag, value)| Some([flag.to_owned(), value?])).flatten();
        let switches =
            switches.into_iter().filter(|(_, is_on)| **is_on).map(|(flag, _)| flag.to_owned());
        words.chain(switches).collect()
    }
}

fn files_help() -> String {
    let formats = input::format_titles();
    let topics = match cfg!(feature = "daemon") {
        true => ", and kafka://HOST:PORT/TOPIC is a topic up to its present end",
        false => "",
    };
    format!(
        "{formats} files, plain, gzip or zstd, xlsx workbooks, or folders or zip archives of them; - is standard input{topics}"
    )
}

fn field(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_owned()).filter(|name| !name.is_empty()).ok_or("a field's name is empty")
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        b"space" | b" " => Ok(b' '),
        &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n.-".contains(&byte) => Ok(byte),
        _ => Err("write one mark such as , or ; or the word tab or space"),
    }
}

fn timezone(text: &str) -> Result<TimeZone, &'static str> {
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(text);
    zone.map_err(|_| "write a zone such as Europe/Paris, or an offset such as +05:30")
}

fn frame_rate(text: &str) -> Result<TimeFormat, &'static str> {
    let (frames, seconds) = text.split_once('/').unwrap_or((text, "1"));
    let rate = frames.trim().parse::<f64>().and_then(|it| Ok(it / seconds.trim().parse::<f64>()?));
    let rate = rate.ok().filter(|rate| (1e-6..=1e9).contains(rate));
    rate.map(TimeFormat::Frames).ok_or("write the frames a second, such as 25, 29.97 or 30000/1001")
}

fn encoding(text: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(text.as_bytes())
        .ok_or("write an encoding such as utf-8, utf-16le, windows-1252 or shift_jis")
}

/// As the length of one second.
fn speed(text: &str) -> Result<Length, &'static str> {
    const HOURLY: [(&str, &str); 6] = [
        ("knots", "nmi"),
        ("kn", "nmi"),
        ("kt", "nmi"),
        ("mph", "mi"),
        ("kmh", "km"),
        ("kph", "km"),
    ];
    let text = text.trim().to_lowercase();
    let spelled_out = HOURLY.iter().find_map(|(short, length)| {
        text.strip_suffix(short).map(|number| format!("{number}{length}/h"))
    });
    let text = spelled_out.unwrap_or(text);
    let (length, time) = match text.split_once('/') {
        Some(parts) => parts,
        None if text.ends_with(char::is_alphabetic) => ("", ""),
        None => (text.as_str(), "s"),
    };
    match (length.parse::<Length>(), units::duration(&format!("1{time}"))) {
        (Ok(length), Ok(time)) if length.value > 0.0 => {
            Ok(Length { value: length.value / time.as_secs_f64(), ..length })
        }
        _ => Err(
            "write a speed such as 200km/h, 40kn, 90mph or 30m/s; a bare number is units a second",
        ),
    }
}

fn size(text: &str) -> Result<u64, &'static str> {
    /// A smaller size is surely a number whose unit was forgotten.
    const MIN_MEMORY_BYTES: f64 = 16_384.0;
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[number.len()..].to_lowercase();
    let unit = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number * base.powi(power as i32) >= MIN_MEMORY_BYTES => {
            Ok((number * base.powi(power as i32)) as u64)
        }
        _ => Err("write a size such as 500MB, 1GB or 4GiB"),
    }
}

#[cfg(test)]
mod tests {
    use clap::{Args, FromArgMatches};

    use super::*;

    #[test]
    fn speeds_become_metres_a_second() {
        for (text, expected) in
            [("30", 30.0), ("30 m/s", 30.0), ("72km/h", 20.0), ("3600kn", 1852.0)]
        {
            assert_eq!(speed(text).map(|it| it.value), Ok(expected), "{text}");
        }
        assert!(["0", "-3", "5km", "fast", "5km/week"].iter().all(|text| speed(text).is_err()));
    }

    #[test]
    fn sizes_become_bytes() {
        for (text, expected) in [("1GB", 1_000_000_000), ("1.5 MiB", 3 << 19), ("64k", 64_000)] {
            assert_eq!(size(text), Ok(expected), "{text}");
        }
        assert!(["", "500", "1XB", "-1GB"].iter().all(|text| size(text).is_err()));
    }

    #[test]
    fn every_flag_comes_back_as_words() {
        let command = || FileFlags::augment_args(clap::Command::new("detect"));
        let common = "--age-column g --zone-column z --crs 2263 --position-unit ft --recording r \
            --records r --columns a,b --delimiter tab --time-format epoch-s --timezone +05:30 --max-speed 40kn --encoding latin1 --memory 1GB --where a=b --where c \
            --carry n --carry m";
        let switches =
            "--no-quotes --keep-zero-fixes --keep-bad-fixes --keep-week-rollovers --strict";
        let registry =
            "--schema-registry http://r --schema-registry-login @env:L --schema-registry-ca c";
        let given = [
            ("--lon-column a --lat-column b", registry),
            ("--x-column a --y-column b", "--schema s --schema-id 1,2"),
            (
                "--position-column p",
                "--position-order lon-lat --position-format 0-360 --clock-format hhmm",
            ),
        ]
        .map(|(axes, more)| {
            format!(
                "--input-format hsl --id-column i --time-column t {axes} {common} {more} {switches}"
            )
        });
        let given = [&given[..], &["--frame-rate 25".to_owned()]].concat();
        for words in &given {
            let matches = command().get_matches_from(format!("detect - {words}").split(' '));
            assert_eq!(
                FileFlags::from_arg_matches(&matches).unwrap().command_words().join(" "),
                *words
            );
        }
        for flag in command().get_arguments().filter_map(clap::Arg::get_long) {
            assert!(given.concat().contains(&format!("--{flag}")), "{flag}");
        }
    }
}
