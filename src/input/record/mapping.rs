//! Turns a record of any format into a report, or says why it gives none.

use super::attributes::Attributes;
use super::cell::{Cell, DecimalMark};
use super::columns::{Column, FieldRole, listed};
use super::condition::Condition;
use super::message::Message;
use super::options::RecordOptions;
use super::report::RawReport;
use super::selector::{Schema, Selector};
use super::skip::{Skip, Skipped};
use super::time::{ParsedTime, TimeError, TimeFormat, TimeParser};
use crate::geometry::Coordinates;
use crate::input::limits::MAX_ID_BYTES;

/// From here on, a float no longer tells neighbouring whole numbers apart.
const MAX_EXACT_FLOAT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// What AIS sends as longitude and latitude when it has none.
const AIS_NOT_AVAILABLE: [f64; 2] = [181.0, 91.0];

/// Buffers that are reused from record to record.
#[derive(Clone, Default)]
pub(crate) struct FieldBuffers {
    id: Vec<u8>,
    joined: Vec<u8>,
}

/// Which fields hold the id, the time and the position, and how to read them.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    /// The fields. A record is asked for a field by its index in this list.
    pub(crate) columns: Vec<Column>,
    id: Selector,
    time: Selector,
    pub(crate) position: [Selector; 2],
    /// Each condition with the field that it tests, and the reason for a record that fails it.
    conditions: Vec<(Selector, Condition, Skip)>,
    /// A selector for each field of `attributes`.
    carried: Vec<Selector>,
    attributes: Attributes,
    /// How many `columns` there were before those were added.
    pub(crate) own_columns: usize,
    pub(crate) coordinates: Coordinates,
    pub(crate) times: TimeParser,
    pub(crate) decimal_mark: DecimalMark,
    keep_zero_fixes: bool,
}

impl Mapping {
    /// Finds the fields that `options` name, and recognises the others.
    pub(crate) fn new(options: &RecordOptions, mut schema: Schema<'_>) -> Result<Mapping, String> {
        let seen = schema.columns.clone();
        let missing = |role: FieldRole, otherwise: &str| {
            let (noun, flag, seen) = (role.noun(), role.flag(), listed(&seen));
            format!("no {noun} column among {seen}; name it with {flag}{otherwise}")
        };
        let mut select = |role: FieldRole, given: &Option<String>| match given {
            Some(text) => {
                schema.selector(text).map(Some).map_err(|e| format!("{}: {e}", role.flag()))
            }
            None => Ok(recognise(role, &seen)?.map(|fields| schema.joined(&fields))),
        };
        let coordinates = coordinates(options, &seen)?;
        let axes = match coordinates {
            Coordinates::Planar => [(FieldRole::X, &options.x), (FieldRole::Y, &options.y)],
            Coordinates::LonLat => [(FieldRole::Lon, &options.lon), (FieldRole::Lat, &options.lat)],
        };
        let [first, second] =
            axes.map(|(role, given)| select(role, given)?.ok_or_else(|| missing(role, "")));
        let position = [first?, second?];
        let time =
            select(FieldRole::Time, &options.time)?.ok_or_else(|| missing(FieldRole::Time, ""))?;
        let id = match (select(FieldRole::Id, &options.id)?, schema.file) {
            (Some(id), _) => id,
            (None, Some(file)) if file.is_one_of_many => schema.selector("file:name")?,
            (None, Some(_)) => {
                return Err(missing(
                    FieldRole::Id,
                    ", or use --id-column file:name if it is all one object",
                ));
            }
            (None, None) => return Err(missing(FieldRole::Id, ", or use --id-column kafka:key")),
        };
        let mut tested = Vec::new();
        for (conditions, reason) in
            [(&options.conditions, Skip::NotAPosition), (&options.has_fix, Skip::NoPosition)]
        {
            for condition in conditions {
                let is_column = schema.columns.iter().any(|column| column.name == condition.field);
                condition.check(is_column, schema.file.is_some(), conditions)?;
                let field =
                    schema.selector(&condition.field).map_err(|e| format!("--where: {e}"))?;
                tested.push((field, condition.clone(), reason));
            }
        }
        let own_columns = schema.columns.len();
        options.carry.require_few_fields()?;
        let carried = options.carry.fields().iter().map(|field| schema.selector(field));
        let carried = carried.collect::<Result<_, _>>().map_err(|e| format!("--carry: {e}"))?;
        let mut times = TimeParser::new(options.time_format.clone(), options.timezone.clone());
        // A count from the start of a recording is too small to show its unit, but its name may.
        let time_name = time.name.to_lowercase();
        if ["_ms", "(ms)", "[ms]", " ms"].iter().any(|unit| time_name.ends_with(unit)) {
            times.format.get_or_insert(TimeFormat::Millis);
        }
        Ok(Mapping {
            columns: schema.columns,
            id,
            time,
            position,
            conditions: tested,
            carried,
            attributes: options.carry.clone(),
            own_columns,
            coordinates,
            times,
            decimal_mark: match coordinates {
                Coordinates::LonLat => DecimalMark::Either,
                Coordinates::Planar => DecimalMark::Point,
            },
            keep_zero_fixes: options.keep_zero_fixes || coordinates == Coordinates::Planar,
        })
    }

    /// The fields of id, time and position, if they are all that a record needs. Only then can a
    /// format read records by a fast path of its own, without [`Mapping::read`].
    pub(crate) fn plain_fields(&self) -> Option<[usize; 4]> {
        let [id, time, first, second] = self.selectors().map(Selector::single_field);
        let fields = [id?, time?, first?, second?];
        let distinct = (1..4).all(|i| !fields[..i].contains(&fields[i]));
        let needs_no_more = self.conditions.is_empty() && self.carried.is_empty();
        (distinct && needs_no_more && self.times.reads_defaults()).then_some(fields)
    }

    pub(crate) fn uses(&self, field: usize) -> bool {
        let tested = self.conditions.iter().map(|(selector, ..)| selector);
        self.selectors().into_iter().chain(tested).any(|s| s.fields().any(|used| used == field))
    }

    pub(crate) fn carries(&self, field: usize) -> bool {
        self.carried.iter().flat_map(Selector::fields).any(|carried| carried == field)
    }

    fn selectors(&self) -> [&Selector; 4] {
        [&self.id, &self.time, &self.position[0], &self.position[1]]
    }

    /// Each role with the field that fills it.
    pub(crate) fn described(&self) -> Vec<(&'static str, String)> {
        let [first, second] = axis_names(self.coordinates);
        let names = self.selectors().map(|selector| selector.name.clone());
        ["id", "time", first, second].into_iter().zip(names).collect()
    }

    /// Whether a position is in range, and is not the 0/0 of a device without a fix.
    #[inline(always)]
    pub(crate) fn accepts(&self, position: [f64; 2]) -> bool {
        self.coordinates.holds(position) && (position != [0.0; 2] || self.keep_zero_fixes)
    }

    /// Reads one record, which is a function from an index into `columns` to that field's value.
    pub(crate) fn read<'s, 'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffers: &'s mut FieldBuffers,
    ) -> Result<RawReport<'s>, Skipped> {
        if !self.carried.is_empty() {
            self.carry(record, message, buffers);
        }
        let FieldBuffers { id, joined } = buffers;
        for (selector, condition, reason) in &self.conditions {
            let cell = selector.value(record, message, b'/', joined);
            id.clear();
            cell.write(id);
            if !condition.holds(id) {
                return Err(reason.because(format!("{} is {}", selector.name, cell.shown())));
            }
        }
        let mut position = [0.0; 2];
        for (value, selector) in position.iter_mut().zip(&self.position) {
            let cell = selector.value(record, message, b' ', joined);
            *value =
                cell.number(self.decimal_mark).ok_or_else(|| match cell.is_missing_number() {
                    true => fault(Skip::NoPosition, selector, cell, ""),
                    false => fault(Skip::BadPosition, selector, cell, ", not a number"),
                })?;
        }
        if !self.accepts(position) {
            return Err(self.why_refused(position));
        }
        let cell = self.time.value(record, message, b' ', joined);
        let time = self.times.parse(cell).map_err(|error| match error {
            TimeError::Unreadable => fault(Skip::BadTime, &self.time, cell, "; see --time-format"),
            TimeError::ClockChange => fault(Skip::AmbiguousTime, &self.time, cell, CLOCK_CHANGE),
        })?;
        let cell = self.id.value(record, message, b'/', joined);
        id.clear();
        match cell {
            Cell::Absent | Cell::Null | Cell::Nested => {
                return Err(fault(Skip::BadId, &self.id, cell, ""));
            }
            // Two long numbers may round to the same float.
            Cell::Float(number) if number.is_nan() || number.abs() >= MAX_EXACT_FLOAT => {
                return Err(fault(Skip::BadId, &self.id, cell, ", which must be text to be exact"));
            }
            _ => cell.write(id),
        }
        if id.len() > MAX_ID_BYTES {
            let remark = format!(", longer than {MAX_ID_BYTES} bytes");
            return Err(fault(Skip::BadId, &self.id, cell, &remark));
        }
        Ok(RawReport { id, time, position })
    }

    /// Keeps the record's attributes even if it gives no report, since AIS sends a ship's name in
    /// messages that have no position.
    fn carry<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        FieldBuffers { id: text, joined }: &mut FieldBuffers,
    ) {
        let time = match self.times.parse(self.time.value(record, message, b' ', joined)) {
            Ok(ParsedTime::At(time) | ParsedTime::Proves(_, time)) => Some(time),
            Ok(ParsedTime::Either([first, second])) => first.or(second),
            Err(_) => None,
        };
        // A clock that is far ahead must not pin a value for good.
        let sent = time.into_iter().chain(message.timestamp).min().unwrap_or(i64::MIN);
        let mut read = |selector: &Selector| {
            let cell = selector.value(record, message, b'/', joined);
            text.clear();
            cell.write(text);
            let legacy = |_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(text).0.into();
            (!cell.is_empty() && cell != Cell::Nested)
                .then(|| str::from_utf8(text).map_or_else(legacy, str::to_owned))
        };
        let Some(id) = read(&self.id).filter(|id| id.len() <= MAX_ID_BYTES) else { return };
        for (field, selector) in self.carried.iter().enumerate() {
            if let Some(value) = read(selector) {
                self.attributes.note(&id, field, (sent, time.unwrap_or(sent)), &value);
            }
        }
    }

    fn why_refused(&self, [first, second]: [f64; 2]) -> Skipped {
        let [first_name, second_name] = axis_names(self.coordinates);
        let place = format!("{first_name} {first:?}, {second_name} {second:?}");
        if self.coordinates == Coordinates::Planar {
            Skip::OutOfRange.because(format!("{place} is too far out to be a place"))
        } else if first == AIS_NOT_AVAILABLE[0] || second == AIS_NOT_AVAILABLE[1] {
            Skip::NoPosition.because(format!("{place} is how AIS says \"not available\""))
        } else if first == 0.0 && second == 0.0 {
            Skip::ZeroPosition.because("0/0 means no fix; --keep-zero-fixes keeps it")
        } else if self.accepts([second, first]) {
            Skip::OutOfRange.because(format!("{place}{SWAPPED}"))
        } else {
            Skip::OutOfRange.because(format!(
                "{place} is not in degrees; planar data takes --x-column and --y-column"
            ))
        }
    }
}

pub(crate) const CLOCK_CHANGE: &str = ", which the clocks of --timezone showed twice or never";
const SWAPPED: &str = "; they may be swapped, see --lon-column and --lat-column";

/// Whether a position was out of range in a way that swapping its axes would mend.
pub(crate) fn looks_swapped(skipped: &Skipped) -> bool {
    skipped.reason == Skip::OutOfRange && skipped.detail.ends_with(SWAPPED)
}

pub(crate) fn axis_names(coordinates: Coordinates) -> [&'static str; 2] {
    match coordinates {
        Coordinates::Planar => ["x", "y"],
        Coordinates::LonLat => ["lon", "lat"],
    }
}

fn fault(reason: Skip, selector: &Selector, cell: Cell<'_>, remark: &str) -> Skipped {
    match cell {
        Cell::Absent => Skip::MissingField.because(format!("there is no {}", selector.name)),
        Cell::Null => reason.because(format!("{} is empty", selector.name)),
        _ => reason.because(format!("{} is {}{remark}", selector.name, cell.shown())),
    }
}

/// The columns that fill `role`: one, or a date and a time of day.
fn recognise(role: FieldRole, columns: &[Column]) -> Result<Option<Vec<usize>>, String> {
    let Some(found) = role.find(columns)? else {
        return Ok(None);
    };
    if role == FieldRole::Time
        && columns[found].holds_clock
        && let Some(date) = FieldRole::Date.find(columns)?
        && date != found
    {
        return Ok(Some(vec![date, found]));
    }
    Ok(Some(vec![found]))
}

/// Whether positions are lon/lat or x/y, by the flags or else by the names of the columns.
fn coordinates(options: &RecordOptions, columns: &[Column]) -> Result<Coordinates, String> {
    if options.x.is_some() || options.y.is_some() {
        return Ok(Coordinates::Planar);
    }
    if options.names_position() {
        return Ok(Coordinates::LonLat);
    }
    let first = |role: FieldRole| role.candidates(columns).first().map(|&i| columns[i].clone());
    match [FieldRole::Lon, FieldRole::Lat, FieldRole::X, FieldRole::Y].map(first) {
        [Some(lon), Some(lat), Some(x), Some(y)] => Err(format!(
            "both {} and {} could be the position; choose with --lon-column or --x-column",
            listed(&[lon, lat]),
            listed(&[x, y])
        )),
        [_, _, Some(_), Some(_)] | [None, None, Some(_), _] | [None, None, _, Some(_)] => {
            Ok(Coordinates::Planar)
        }
        _ => Ok(Coordinates::LonLat),
    }
}
