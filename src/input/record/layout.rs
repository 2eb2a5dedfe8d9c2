//! Says which fields make a report, and turns a record of any format into one.

use std::io::Write;

use super::ais::{self, AisFields, MMSI_DIGITS};
use super::carried::CarriedValues;
use super::cell::Cell;
use super::column::Column;
use super::condition::Conditions;
use super::fix_flag::{FixFlag, keep_bad_advice};
use super::height::{HeightField, HeightReader};
use super::message::Message;
use super::position::{PositionFields, PositionReader};
use super::report::RawReport;
use super::selector::Selector;
use super::skip::{Skip, Skipped, fault};
use super::sole_value::SoleValue;
use super::time::{ClockFormat, ParsedTime};
use super::time_reader::TimeReader;
use crate::geometry::Coordinates;
use crate::input::limits::MAX_ID_BYTES;
use crate::support::choices::Choices;
use crate::support::printable::printable;
use crate::support::spelling::{setting, together};

/// From here on, a float no longer tells neighbouring whole numbers apart.
const MAX_EXACT_FLOAT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// Stands between the recording and the id of a [`RawReport`], since either may have a slash.
pub(crate) const AFTER_RECORDING: char = '\u{1f}';

/// Buffers that are reused from record to record.
#[derive(Clone, Default)]
pub(crate) struct FieldBuffers {
    id: Vec<u8>,
    joined: Vec<u8>,
    pub(super) columns: ColumnBuffers,
    pub(crate) extra: ExtraBuffers,
    /// Whoever owns the buffers takes these out.
    pub(crate) carried: CarriedValues,
    /// Nobody will be shown why a further record is no position.
    pub(crate) has_enough_examples: bool,
}

/// The values of each row of a table that have been read by column.
#[derive(Clone, Default)]
pub(super) struct ColumnBuffers {
    pub(super) times: Vec<Option<ParsedTime>>,
    /// NaN is no position.
    pub(super) axes: [Vec<f64>; 2],
}

/// What has been read of a record already.
#[derive(Clone, Copy, Default)]
pub(super) struct Known {
    pub(super) time: Option<ParsedTime>,
    pub(super) position: Option<[f64; 2]>,
}

/// Those for the height and the class.
#[derive(Clone, Default)]
pub(crate) struct ExtraBuffers {
    pub(super) class: Vec<u8>,
    pub(super) joined: Vec<u8>,
    /// Heights that are not compared need not be read any more.
    pub(crate) has_enough_heights: bool,
}

/// Which fields hold the id, the time and the position, and how to read them. It leaves nothing open.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// The fields. A record is asked for a field by its index in this list.
    pub(crate) columns: Vec<Column>,
    /// The values of `--input-format` and `--records` that lead to these fields.
    pub(crate) format: Option<&'static str>,
    pub(crate) records: Option<String>,
    pub(crate) id: Selector,
    /// Whether the reader supplies the id, so that no flag could name it.
    pub(crate) is_id_supplied: bool,
    /// What to add to the message for a record without an id.
    pub(crate) id_advice: String,
    pub(crate) recording: Option<Selector>,
    /// The columns that may name recordings, if times count from 0 and no flag has named one.
    pub(crate) recording_candidates: Option<Vec<String>>,
    pub(crate) time: TimeReader,
    pub(crate) position: PositionReader,
    pub(crate) height: Option<HeightReader>,
    /// A selector for each field of `--same`, or else the fields that look as if they would suit.
    pub(crate) class: Vec<Selector>,
    pub(crate) class_candidates: Option<String>,
    /// The fields that can mark a fix as bad.
    pub(crate) fix_flags: Vec<(usize, FixFlag)>,
    /// The tests of `--where`, and those of a preset.
    pub(crate) wanted: Conditions,
    pub(crate) is_position: Conditions,
    pub(crate) ais: Option<AisFields>,
    pub(crate) sole_values: Vec<SoleValue>,
    /// A selector for each field of `--carry`.
    pub(crate) carried: Vec<Selector>,
    /// How many `columns` there were before those were added.
    pub(crate) own_columns: usize,
    /// What the user should know about the choice of fields.
    pub(crate) warnings: Vec<String>,
}

impl Layout {
    pub(crate) fn coordinates(&self) -> Coordinates {
        self.position.coordinates()
    }

    pub(crate) fn compared_height(&self) -> Option<HeightField> {
        self.height.as_ref().filter(|reader| reader.is_compared).map(HeightReader::field)
    }

    /// The columns that the records themselves have.
    pub(crate) fn stored_columns(&self) -> &[Column] {
        &self.columns[..self.columns.iter().take_while(|it| it.constant.is_none()).count()]
    }

    /// The selectors that a report needs besides those of its id, time and position.
    fn further_selectors(&self) -> impl Iterator<Item = &Selector> {
        (self.recording.iter().chain(&self.time.offset).chain(&self.position.zone))
            .chain(self.time.age.iter().map(|(age, _)| age))
            .chain(self.ais.iter().flat_map(|ais| [&ais.kind, &ais.second]))
            .chain(self.wanted.selectors().chain(self.is_position.selectors()))
    }

    /// Whether a report's id, time or position, or a condition, needs this field.
    pub(crate) fn uses(&self, field: usize) -> bool {
        let selectors = [&self.id, &self.time.selector].into_iter().chain(self.further_selectors());
        selectors.flat_map(Selector::fields).chain(self.position.fields()).any(|used| used == field)
    }

    /// Whether a record is ever asked for this field.
    pub(crate) fn reads(&self, field: usize) -> bool {
        let flags = self.fix_flags.iter().map(|&(field, _)| field);
        let tested = flags.chain(self.sole_values.iter().map(|sole| sole.field));
        let selectors = self.carried.iter().chain(self.extra_selectors());
        let mut fields = selectors.flat_map(Selector::fields).chain(tested);
        self.uses(field) || fields.any(|read| read == field)
    }

    /// Each role with the field that fills it.
    pub(crate) fn described(&self) -> Vec<(&'static str, String)> {
        let roles = [
            ("recording", self.recording.as_ref()),
            ("id", Some(&self.id)),
            ("time", Some(&self.time.selector)),
            ("offset", self.time.offset.as_ref()),
            ("age", self.time.age.as_ref().map(|(age, _)| age)),
        ];
        let roles = roles.into_iter().filter_map(|(role, it)| Some((role, it?.name.clone())));
        let height = self.compared_height().into_iter().flat_map(|HeightField { column, unit }| {
            [("height", column)].into_iter().chain(unit.map(|it| ("height-unit", it.name().into())))
        });
        let class = Vec::from_iter(self.class.iter().map(|it| &*it.name)).join(",");
        let class = (!class.is_empty()).then_some(("same", class));
        roles.chain(self.position.described()).chain(height).chain(class).collect()
    }

    /// The flags that name the same fields and formats.
    pub(crate) fn flags(&self) -> String {
        let mut flags = Vec::from_iter(self.format.map(|it| ("input-format".into(), it.into())));
        flags.extend(self.records.clone().map(|path| ("records".into(), path)));
        for (role, value) in self.described() {
            let flag = match role {
                "id" if self.is_id_supplied => continue,
                // An offset is only looked for beside a time that no flag has named.
                "time" | "offset" if self.time.offset.is_some() => continue,
                "recording" | "crs" | "height-unit" | "same" => role.to_owned(),
                "order" | "format" | "unit" => format!("position-{role}"),
                _ => format!("{role}-column"),
            };
            flags.push((flag, value));
        }
        if self.coordinates() == Coordinates::Planar && self.position.plain_fields().is_none() {
            flags.push(("position-format".into(), "planar".into()));
        }
        let parser = &self.time.parser;
        flags
            .extend(parser.format.as_ref().map(|it| it.flag()).map(|(flag, it)| (flag.into(), it)));
        let clock = parser.clock_format.filter(|&format| format != ClockFormat::Colons);
        flags.extend(clock.map(|format| ("clock-format".into(), format.name().into())));
        together(flags.iter().map(|(name, value)| setting(name).with(value)))
    }

    /// The flags that would read its x and y as longitude and latitude.
    pub(crate) fn flags_for_degrees(&self) -> String {
        match &self.position.fields {
            PositionFields::Axes([x, y]) if !self.position.is_format_given => {
                together([setting("lon-column").with(&x.name), setting("lat-column").with(&y.name)])
            }
            _ => setting("position-format").with("degrees"),
        }
    }

    /// Reads one record, which is a function from an index into `columns` to that field's value.
    ///
    /// Every format reads by this. It is inlined into their loops with the usual form of each value,
    /// while all other forms are calls.
    #[inline(always)]
    pub(crate) fn read<'s, 'record: 's>(
        &'s self,
        record: impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffers: &'s mut FieldBuffers,
    ) -> Result<RawReport<'s>, Skipped> {
        self.read_rest(record, Known::default(), message, buffers)
    }

    /// Whether a record with an id, a time and a position is a report of just those.
    pub(super) fn needs_no_further_fields(&self, buffers: &FieldBuffers) -> bool {
        let selectors = self.carried.iter().chain(&self.class).chain(self.further_selectors());
        selectors.count() + self.fix_flags.len() + self.sole_values.len() == 0
            && self.wanted_height(&buffers.extra).is_none()
    }

    #[inline(always)]
    pub(super) fn read_rest<'s, 'record: 's>(
        &'s self,
        record: impl Fn(usize) -> Cell<'record>,
        Known { mut time, position }: Known,
        message: &Message<'_>,
        buffers: &'s mut FieldBuffers,
    ) -> Result<RawReport<'s>, Skipped> {
        let record = &self.with_constants(record);
        let FieldBuffers { id, joined, extra, carried, has_enough_examples, .. } = buffers;
        self.wanted.check(record, message, [id, joined], !*has_enough_examples)?;
        if !self.carried.is_empty() {
            time = time.or_else(|| self.time.read(record, message, joined).ok());
            self.carry(record, time, message, [id, joined], carried);
        }
        self.is_position.check(record, message, [id, joined], !*has_enough_examples)?;
        let second = match &self.ais {
            Some(ais) => ais.check(record, message, joined)?,
            None => None,
        };
        for &(field, flag) in &self.fix_flags {
            let cell = record(field);
            if flag.marks_bad(cell) {
                return Err(self.bad_fix(field, cell));
            }
        }
        let position = match position {
            Some(position) => position,
            None => self.position.read(record, message, joined)?,
        };
        let time = match time {
            Some(time) => time,
            None => self.time.read(record, message, joined)?,
        };
        let time = second.map_or(time, |second| ais::time_of_fix(time, second));
        let id = self.read_id(record, message, id, joined)?;
        if self.ais.is_some() && ais::is_beacon(id) {
            return Err(Skip::NotAPosition.because("it is from an emergency beacon"));
        }
        for sole in &self.sole_values {
            sole.check(record(sole.field), time.any())?;
        }
        Ok(RawReport { id, time, position, extra: self.extra(record, message, extra)? })
    }

    #[inline(always)]
    fn with_constants<'s, 'record: 's>(
        &'s self,
        record: impl Fn(usize) -> Cell<'record>,
    ) -> impl Fn(usize) -> Cell<'s> {
        #[inline(always)]
        move |field| match &self.columns[field].constant {
            Some(value) => {
                std::hint::cold_path();
                Cell::text(value.as_bytes())
            }
            None => record(field),
        }
    }

    #[cold]
    fn bad_fix(&self, field: usize, cell: Cell<'_>) -> Skipped {
        let (name, value) = (printable(&self.columns[field].name), cell.shown());
        Skip::NoPosition.because(format!("{name} is {value}{}", keep_bad_advice()))
    }

    #[inline(always)]
    fn read_id<'s, 'record: 's>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        id: &'s mut Vec<u8>,
        joined: &mut Vec<u8>,
    ) -> Result<&'s [u8], Skipped> {
        if let (Some(field), None) = (self.id.single_field(), &self.recording)
            && let Some(text) = record(field).plain_id()
        {
            return Ok(text);
        }
        self.write_whole_id(record, message, id, joined)?;
        Ok(id)
    }

    #[inline(never)]
    fn write_whole_id<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        id: &mut Vec<u8>,
        joined: &mut Vec<u8>,
    ) -> Result<(), Skipped> {
        id.clear();
        if let Some(recording) = &self.recording {
            write_id(recording, recording.value(record, message, b'/', joined), "", id)?;
            id.push(AFTER_RECORDING as u8);
        }
        match self.id.value(record, message, b'/', joined) {
            // A Vec takes every write.
            Cell::Integer(mmsi @ 0..) if self.ais.is_some() && mmsi < 100_000_000 => {
                _ = write!(id, "{mmsi:0MMSI_DIGITS$}");
                Ok(())
            }
            cell => write_id(&self.id, cell, &self.id_advice, id),
        }
    }

    /// Keeps the record's attributes even if it gives no report, since AIS sends a ship's name in
    /// messages that have no position.
    #[inline(always)]
    fn carry<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        time: Option<ParsedTime>,
        message: &Message<'_>,
        [id, joined]: [&mut Vec<u8>; 2],
        carried: &mut CarriedValues,
    ) {
        let time = time.unwrap_or(ParsedTime::At(message.timestamp.unwrap_or(i64::MIN)));
        let Ok(id) = self.read_id(record, message, id, joined) else { return };
        for (field, selector) in self.carried.iter().enumerate() {
            let cell = selector.value(record, message, b'/', joined);
            if !cell.is_empty() && !matches!(cell, Cell::Nested) {
                carried.push(id, field, cell, time);
            }
        }
    }
}

/// Appends a value that names an object or a recording.
#[inline]
fn write_id(
    selector: &Selector,
    cell: Cell<'_>,
    advice: &str,
    id: &mut Vec<u8>,
) -> Result<(), Skipped> {
    let start = id.len();
    match cell {
        Cell::Absent | Cell::Nested => return Err(fault(Skip::BadId, selector, cell, "")),
        Cell::Null | Cell::Text(_) if cell == Cell::Null || cell.is_missing_id() => {
            let Skipped { reason, detail } = fault(Skip::BadId, selector, cell, "");
            return Err(reason.because(detail + advice));
        }
        // Two long numbers may round to the same float.
        Cell::Float(number) if number.is_nan() || number.abs() >= MAX_EXACT_FLOAT => {
            return Err(fault(Skip::BadId, selector, cell, ", which must be text to be exact"));
        }
        _ => cell.write(id),
    }
    if id.len() - start > MAX_ID_BYTES {
        let remark = format!(", longer than {MAX_ID_BYTES} bytes");
        return Err(fault(Skip::BadId, selector, cell, &remark));
    }
    Ok(())
}
