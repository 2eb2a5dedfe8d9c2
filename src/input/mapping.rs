//! Turns a record of any format into a fix, or says why it gives none.

use super::cell::{Cell, DecimalMark};
use super::columns::{Column, Role, listed};
use super::message::Message;
use super::options::{Condition, RecordOptions};
use super::selector::{Schema, Selector};
use super::time::{TimeError, TimeFormat, TimeParser, When};
use super::{MAX_ID_BYTES, Skip, Skipped};
use crate::geometry::Coordinates;

/// A report whose id may be in any encoding, and whose date may still be ambiguous.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fix<'a> {
    pub(super) id: &'a [u8],
    pub(super) when: When,
    pub(super) position: [f64; 2],
}

/// Buffers that are reused from record to record.
#[derive(Clone, Default)]
pub(super) struct Scratch {
    id: Vec<u8>,
    joined: Vec<u8>,
}

#[derive(Clone, Debug)]
pub(super) struct Mapping {
    /// The fields, by the index with which a record is asked for them.
    pub(super) columns: Vec<Column>,
    id: Selector,
    time: Selector,
    pub(super) position: [Selector; 2],
    tests: Vec<(Selector, Condition, Skip)>,
    pub(super) coordinates: Coordinates,
    pub(super) times: TimeParser,
    pub(super) decimal_mark: DecimalMark,
    keep_zero_fixes: bool,
}

impl Mapping {
    /// Finds the fields that `options` name, and recognises the others. With `one_of_many`, a
    /// file without an id column is one object.
    pub(super) fn new(
        options: &RecordOptions,
        mut schema: Schema<'_>,
        one_of_many: bool,
    ) -> Result<Mapping, String> {
        let seen = schema.columns.clone();
        let missing = |role: Role, otherwise: &str| {
            let (noun, flag, seen) = (role.noun(), role.flag(), listed(&seen));
            format!("no {noun} column among {seen}; name it with {flag}{otherwise}")
        };
        let mut select = |role: Role, given: &Option<String>| match given {
            Some(text) => {
                schema.selector(text).map(Some).map_err(|e| format!("{}: {e}", role.flag()))
            }
            None => Ok(recognise(role, &seen)?.map(|fields| schema.joined(&fields))),
        };
        let coordinates = coordinates(options, &seen)?;
        let axes = match coordinates {
            Coordinates::Planar => [(Role::X, &options.x), (Role::Y, &options.y)],
            Coordinates::LonLat => [(Role::Lon, &options.lon), (Role::Lat, &options.lat)],
        };
        let [first, second] =
            axes.map(|(role, given)| select(role, given)?.ok_or_else(|| missing(role, "")));
        let position = [first?, second?];
        let time = select(Role::Time, &options.time)?.ok_or_else(|| missing(Role::Time, ""))?;
        let id = match (select(Role::Id, &options.id)?, schema.file_name) {
            (Some(id), _) => id,
            (None, Some(_)) if one_of_many => schema.selector("file:name")?,
            (None, Some(_)) => {
                return Err(missing(
                    Role::Id,
                    ", or use --id-column file:name if it is all one object",
                ));
            }
            (None, None) => return Err(missing(Role::Id, ", or use --id-column kafka:key")),
        };
        let mut tests = Vec::new();
        for (conditions, reason) in
            [(&options.conditions, Skip::NotAPosition), (&options.has_fix, Skip::NoPosition)]
        {
            for condition in conditions {
                let field =
                    schema.selector(&condition.field).map_err(|e| format!("--where: {e}"))?;
                tests.push((field, condition.clone(), reason));
            }
        }
        let mut times = TimeParser::new(options);
        // A count from the start of a recording is too small to show its unit.
        let time_name = time.name.to_lowercase();
        if ["_ms", "(ms)", "[ms]", " ms"].iter().any(|unit| time_name.ends_with(unit)) {
            times.format.get_or_insert(TimeFormat::Millis);
        }
        Ok(Mapping {
            columns: schema.columns,
            id,
            time,
            position,
            tests,
            coordinates,
            times,
            decimal_mark: match coordinates {
                Coordinates::LonLat => DecimalMark::Either,
                Coordinates::Planar => DecimalMark::Point,
            },
            keep_zero_fixes: options.keep_zero_fixes || coordinates == Coordinates::Planar,
        })
    }

    /// The fields of id, time and position, if reading a record takes nothing else.
    pub(super) fn plain_fields(&self) -> Option<[usize; 4]> {
        let [id, time, first, second] = self.selectors().map(Selector::single_field);
        let fields = [id?, time?, first?, second?];
        let distinct = (1..4).all(|i| !fields[..i].contains(&fields[i]));
        (distinct && self.tests.is_empty() && self.times.reads_defaults()).then_some(fields)
    }

    pub(super) fn uses(&self, field: usize) -> bool {
        let tested = self.tests.iter().map(|(selector, ..)| selector);
        self.selectors().into_iter().chain(tested).any(|s| s.fields().any(|used| used == field))
    }

    fn selectors(&self) -> [&Selector; 4] {
        [&self.id, &self.time, &self.position[0], &self.position[1]]
    }

    /// Each role with the field that fills it.
    pub(super) fn described(&self) -> Vec<(&'static str, String)> {
        let [first, second] = axis_names(self.coordinates);
        let names = self.selectors().map(|selector| selector.name.clone());
        ["id", "time", first, second].into_iter().zip(names).collect()
    }

    /// Whether a position is one to use.
    #[inline(always)]
    pub(super) fn accepts(&self, position: [f64; 2]) -> bool {
        self.coordinates.holds(position) && (position != [0.0; 2] || self.keep_zero_fixes)
    }

    pub(super) fn read<'s, 'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        scratch: &'s mut Scratch,
    ) -> Result<Fix<'s>, Skipped> {
        let Scratch { id, joined } = scratch;
        for (selector, condition, reason) in &self.tests {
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
            return Err(self.refusal(position));
        }
        let cell = self.time.value(record, message, b' ', joined);
        let when = self.times.parse(cell).map_err(|error| match error {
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
            Cell::Float(number) if number.is_nan() || number.abs() >= 2f64.powi(53) => {
                return Err(fault(Skip::BadId, &self.id, cell, ", which must be text to be exact"));
            }
            _ => cell.write(id),
        }
        if id.len() > MAX_ID_BYTES {
            let remark = format!(", longer than {MAX_ID_BYTES} bytes");
            return Err(fault(Skip::BadId, &self.id, cell, &remark));
        }
        Ok(Fix { id, when, position })
    }

    fn refusal(&self, [first, second]: [f64; 2]) -> Skipped {
        let [first_name, second_name] = axis_names(self.coordinates);
        let place = format!("{first_name} {first:?}, {second_name} {second:?}");
        if self.coordinates == Coordinates::Planar {
            Skip::OutOfRange.because(format!("{place} is too far out to be a place"))
        } else if first == 181.0 || second == 91.0 {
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

pub(super) const CLOCK_CHANGE: &str = ", which the clocks of --timezone showed twice or never";
const SWAPPED: &str = "; they may be swapped, see --lon-column and --lat-column";

/// Whether a position was out of range in a way that swapping its axes would mend.
pub(super) fn looks_swapped(skipped: &Skipped) -> bool {
    skipped.reason == Skip::OutOfRange && skipped.detail.ends_with(SWAPPED)
}

pub(super) fn axis_names(coordinates: Coordinates) -> [&'static str; 2] {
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

fn recognise(role: Role, columns: &[Column]) -> Result<Option<Vec<usize>>, String> {
    let Some(found) = role.find(columns)? else {
        return Ok(None);
    };
    if role == Role::Time
        && columns[found].holds_clock
        && let Some(date) = Role::Date.find(columns)?
        && date != found
    {
        return Ok(Some(vec![date, found]));
    }
    Ok(Some(vec![found]))
}

fn coordinates(options: &RecordOptions, columns: &[Column]) -> Result<Coordinates, String> {
    if options.x.is_some() || options.y.is_some() {
        return Ok(Coordinates::Planar);
    }
    if options.names_position() {
        return Ok(Coordinates::LonLat);
    }
    let first = |role: Role| role.candidates(columns).first().map(|&i| columns[i].clone());
    match [Role::Lon, Role::Lat, Role::X, Role::Y].map(first) {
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
