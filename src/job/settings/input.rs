//! The settings that say how files and messages are read.

use super::conditions::ConditionSettings;
use super::declaration::{Form, Meaning, Needs};
use super::group::{Kind, settings, switch};
use super::kinds::{self, choice, fields, file, one_of, text};
use crate::input::{
    self, AttributeTable, AxisOrder, ClockFormat, Condition, Crs, FileOptions, PlanarUnit,
    PositionFormat, RecordOptions, SchemaFile, SchemaId, SchemaSource, TimeFormat,
};
use crate::support::error::Usage;
use crate::support::printable::printable;
use crate::support::secrets;
use crate::support::spelling::setting;
use crate::support::units::Length;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use std::path::PathBuf;
use std::sync::Arc;

settings! {
    /// How records become reports, in messages and in files alike.
    pub(crate) struct RecordSettings {
        use schemas: SchemaSettings;
        use conditions: ConditionSettings;
        Task::Results {
            /// Show each member's values of these fields, such as its name, as of the end of each
            /// result
            carry: Vec<String> =
                Kind::new("FIELD,...", Meaning::Text, kinds::field).list().needs(Needs::WholeInput),
            /// A table of ids and further fields to carry, such as a fleet list or a ship register
            attributes: Option<PathBuf> = file().optional().needs(Needs::WholeInput),
        }
        Task::Format {
            /// The format or feed [default: json for messages; recognised for files]
            input_format: Option<&'static str> = input_format().optional(),
            /// The JSON path of a list of many reports; other paths then start at each, or with $.
            /// at the top
            records: Option<String> = text("PATH").optional(),
            /// The column names of CSV that has no header, such as id,time,lon,lat
            columns: Option<String> = fields("NAMES").optional(),
            /// What parts CSV fields: a character, tab or space [default: recognised; a comma in
            /// messages]
            delimiter: Option<u8> = Kind::new("CHAR", Meaning::Text, kinds::delimiter).optional(),
            /// Take a quote in CSV for plain text, so that each line is a row
            no_quotes: bool = switch(),
        }
        Task::Fields {
            /// The column or JSON path of the object's id. A,B joins two; A|B takes the first with
            /// a value. Also kafka:key, kafka:header:NAME, file:name and file:folder [default: by
            /// its usual names]
            id_column: Option<String> = fields("FIELD").optional(),
            /// The column or JSON path of the time. Also DATE,TIME, DATE,HOUR,MINUTE and
            /// kafka:timestamp
            time_column: Option<String> = fields("FIELD").optional(),
            /// The column or JSON path of how many seconds older a position is than its time, or
            /// none
            age_column: Option<String> = fields("FIELD").optional(),
            /// The column or JSON path of the longitude, in degrees. LON,E/W adds a hemisphere
            lon_column: Option<String> = fields("FIELD").optional(),
            /// The column or JSON path of the latitude, in degrees. LAT,N/S adds a hemisphere
            lat_column: Option<String> = fields("FIELD").optional(),
            /// The column or JSON path of x, for planar data
            x_column: Option<String> = fields("FIELD").optional().excludes(&AXES[..2]),
            /// The column or JSON path of y, for planar data
            y_column: Option<String> = fields("FIELD").optional().excludes(&AXES[..2]),
            /// The column or JSON path of a whole position: two numbers, or a WKT or WKB point
            position_column: Option<String> = fields("FIELD").optional().excludes(&AXES),
            /// The column or JSON path of each position's UTM zone
            zone_column: Option<String> = fields("FIELD").optional(),
        }
        Task::Times {
            /// day-first, month-first, year-first, epoch-s, epoch-ms, epoch-us, epoch-ns,
            /// spreadsheet, or a pattern such as '%d/%m/%Y %H:%M' [default: recognised]
            time_format: Option<TimeFormat> =
                Kind::new("FORMAT", Meaning::Text, str::parse).optional(),
            /// The time counts frames, of which this many make a second, such as 25 or 30000/1001
            frame_rate: Option<TimeFormat> = Kind::new("N", Meaning::Number, kinds::frame_rate)
                .optional()
                .excludes(&["time-format"]),
            /// How the time of day is written, where it is one number beside a date
            clock_format: Option<ClockFormat> = choice("FORMAT").optional(),
            /// The zone of times that name none, such as Europe/Paris or +05:30 [default: UTC]
            timezone: Option<TimeZone> =
                Kind::new("ZONE", Meaning::TimeZone, kinds::timezone).optional(),
        }
        Task::Positions {
            /// Which of two numbers in one field is first [default: lat-lon in text, lon-lat in a
            /// JSON array]
            position_order: Option<AxisOrder> = choice("ORDER").optional(),
            /// What the numbers of a position mean [default: recognised, or else degrees]
            position_format: Option<PositionFormat> = choice("FORMAT").optional(),
            /// The coordinate system of the positions, such as EPSG:32631 [default: as the file
            /// says]
            crs: Option<Crs> = Kind::new("CODE", Meaning::CoordinateSystem, str::parse).optional(),
            /// The unit of x and y, such as ft, cm or 0.05m [default: by their system or their
            /// names, or else m]
            position_unit: Option<PlanarUnit> =
                Kind::new("UNIT", Meaning::Text, str::parse).optional(),
        }
        Task::BadData {
            /// Read only records with FIELD, FIELD=A|B, FIELD!=A|B, FIELD<9 or FIELD>9; may be
            /// repeated
            r#where: Vec<Condition> =
                Kind::new("TEST", Meaning::Text, str::parse).with_form(Form::Repeated),
            /// Skip fixes that an object could only reach faster than this, such as 200km/h, 40kn
            /// or 30m/s
            max_speed: Option<Length> = kinds::speeds().optional(),
            /// Keep positions at longitude 0, latitude 0, which devices send when they have no fix
            keep_zero_fixes: bool = switch(),
            /// Keep fixes that are marked as invalid, as "No fix" or as outliers
            keep_bad_fixes: bool = switch(),
        }
    }
}

settings! {
    /// How files and tables are read.
    pub struct InputSettings {
        use records: RecordSettings;
        Task::Format {
            /// The encoding of text files, such as windows-1252 or shift_jis [default: recognised]
            encoding: Option<&'static Encoding> =
                Kind::new("NAME", Meaning::Text, kinds::encoding).optional(),
        }
        Task::Fields {
            /// The column that names each clip, where times count from 0 in each; also file:name
            /// and file:folder. Objects of different recordings never meet. With none, all belong
            /// together
            recording: Option<String> = text("FIELD").optional(),
        }
        Task::BadData {
            /// Keep reports that GPS week rollover seems to have dated 1,024 weeks early
            keep_week_rollovers: bool = switch(),
            /// Stop at the first row that would be skipped as faulty, or file that would be passed
            /// over
            strict: bool = switch(),
        }
        Task::Speed {
            /// Sort through temporary files to stay within this, such as 1GB [default: half the
            /// machine's]
            memory: Option<u64> =
                Kind::new("SIZE", Meaning::Count, kinds::size).optional().needs(Needs::WholeInput),
        }
    }
}

settings! {
    pub(crate) struct SchemaSettings {
        Task::Avro {
            /// The registry that has the schema of each message, such as `https://HOST:8081`
            schema_registry: Option<String> = text("URL")
                .optional()
                .needs(Needs::Topics)
                .excludes(&["schema"])
                .shown(|url| Some(secrets::without_login(url).0)),
            /// USER:PASSWORD for the registry; a value @file:PATH or @env:NAME is read from there
            schema_registry_login: Option<String> = text("LOGIN")
                .optional()
                .needs(Needs::Topics)
                .follows("schema-registry", "URL")
                .shown(secrets::only_reference),
            /// The certificates to trust for the registry, in PEM [default: the system's]
            schema_registry_ca: Option<PathBuf> =
                file().optional().needs(Needs::Topics).follows("schema-registry", "URL"),
            /// The one schema that all messages were written with, as an .avsc file
            schema: Option<PathBuf> = file().optional().needs(Needs::Topics),
            /// The ids that messages call that schema by; others are dropped [default: just one,
            /// whichever it is]
            schema_id: Vec<SchemaId> = Kind::new("ID,...", Meaning::Text, str::parse)
                .list()
                .needs(Needs::Topics)
                .follows("schema", "FILE"),
        }
    }
}

settings! {
    /// All that it takes to read a topic whose address names the brokers.
    pub(crate) struct KafkaSettings {
        Task::Kafka {
            /// A librdkafka setting; a value @file:PATH or @env:NAME is read from there
            kafka: Vec<String> = text("KEY=VALUE")
                .with_form(Form::Merged)
                .letter('X')
                .needs(Needs::Topics)
                .shown(|_| None),
        }
    }
}

static AXES: [&str; 4] = ["lon-column", "lat-column", "x-column", "y-column"];

fn input_format() -> Kind<&'static str> {
    let names = input::format_names().into_iter().map(|format| (format.name, "")).collect();
    one_of("FORMAT", names, |text| {
        let mut formats = input::format_names().into_iter();
        formats.find(|it| it.name == text || it.aliases.contains(&text)).map(|it| it.name)
    })
}

impl RecordSettings {
    /// The fields of the tests in `between` are carried too. Those that the table of attributes has
    /// are not looked for in the records.
    pub fn options(
        &self,
        between: &[Condition],
    ) -> Result<(RecordOptions, Option<Arc<AttributeTable>>), Usage> {
        let mut options = self.conditions.added_to(self.own_options()?);
        options.between.extend(between.iter().map(|test| test.field.clone()));
        for field in self.carry.iter().chain(&options.between) {
            options.carry.extend((!options.carry.contains(field)).then(|| field.clone()));
        }
        let Some(path) = &self.attributes else { return Ok((options, None)) };
        let table =
            AttributeTable::read(path, &options, self.carry.is_empty()).map_err(|cause| {
                Usage(format!(
                    "{} {}: {cause}",
                    setting("attributes"),
                    printable(&path.to_string_lossy())
                ))
            })?;
        options.carry.retain(|field| !table.fields.contains(field));
        Ok((options, Some(Arc::new(table))))
    }

    fn own_options(&self) -> Result<RecordOptions, Usage> {
        let own = self.clone();
        Ok(RecordOptions {
            format: own.input_format,
            id: own.id_column,
            time: own.time_column,
            age: own.age_column,
            lon: own.lon_column,
            lat: own.lat_column,
            x: own.x_column,
            y: own.y_column,
            position: own.position_column,
            position_order: own.position_order,
            position_format: own.position_format,
            crs: own.crs,
            position_unit: own.position_unit,
            zone: own.zone_column,
            records: own.records,
            conditions: own.r#where,
            columns: own.columns,
            delimiter: own.delimiter,
            no_quotes: own.no_quotes,
            time_format: own.time_format.or(own.frame_rate),
            clock_format: own.clock_format,
            timezone: own.timezone.filter(|zone| *zone != TimeZone::UTC),
            keep_zero_fixes: own.keep_zero_fixes,
            keep_bad_fixes: own.keep_bad_fixes,
            schemas: self.schemas.source()?,
            ..RecordOptions::default()
        })
    }
}

impl InputSettings {
    pub(crate) fn options(&self, between: &[Condition]) -> Result<FileOptions, Usage> {
        let (records, attributes) = self.records.options(between)?;
        Ok(FileOptions {
            attributes,
            records: RecordOptions { recording: self.recording.clone(), ..records },
            keep_week_rollovers: self.keep_week_rollovers,
            encoding: self.encoding,
            max_speed: self.records.max_speed,
            strict: self.strict,
            memory: self.memory,
        })
    }

    /// For a `job` that takes all objects as one scene.
    pub(crate) fn require_one_recording(&self, job: &str) -> Result<(), Usage> {
        match self.recording.as_deref() {
            None | Some(input::NO_FIELD) => Ok(()),
            Some(_) => Err(Usage(format!(
                "{}: {job} takes one recording at a time; pick one with {}",
                setting("recording"),
                setting("where"),
            ))),
        }
    }
}

impl SchemaSettings {
    fn source(&self) -> Result<Option<Arc<dyn SchemaSource>>, Usage> {
        let source = match (&self.schema, &self.schema_registry) {
            (Some(path), _) => Arc::new(SchemaFile::read(path, &self.schema_id).map_err(Usage)?),
            (None, Some(url)) => self.registry(url).map_err(Usage)?,
            (None, None) => return Ok(None),
        };
        Ok(Some(source))
    }

    #[cfg(feature = "daemon")]
    fn registry(&self, url: &str) -> Result<Arc<dyn SchemaSource>, String> {
        let read =
            |given: &str| secrets::referred_to(given).unwrap_or_else(|| Ok(given.to_owned()));
        let login = self.schema_registry_login.as_deref().map(read).transpose();
        let login =
            login.map_err(|cause| format!("{}: {cause}", setting("schema-registry-login")))?;
        let roots = self.schema_registry_ca.as_deref();
        Ok(Arc::new(crate::input::Registry::new(url, login.as_deref(), roots)?))
    }

    #[cfg(not(feature = "daemon"))]
    fn registry(&self, _: &str) -> Result<Arc<dyn SchemaSource>, String> {
        Err("this build cannot ask a schema registry; build it with the feature `daemon`".into())
    }
}
