//! Turns a record of any format into a report, or says why it gives none.

use super::attributes::Attributes;
use super::cell::Cell;
use super::choice::{ChoiceError, Chooser, ReportFields};
use super::columns::Column;
use super::condition::Conditions;
use super::fix_flag::{FixFlag, KEEP_BAD};
use super::message::Message;
use super::options::RecordOptions;
use super::position::PositionReader;
use super::report::RawReport;
use super::selector::{Schema, Selector};
use super::skip::{Skip, Skipped, fault};
use super::time::ParsedTime;
use super::time_reader::TimeReader;
use crate::geometry::Coordinates;
use crate::input::limits::MAX_ID_BYTES;
use crate::printable::printable;

/// From here on, a float no longer tells neighbouring whole numbers apart.
const MAX_EXACT_FLOAT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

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
    id_advice: String,
    pub(crate) time: TimeReader,
    pub(crate) position: PositionReader,
    /// The fields that can mark a fix as bad.
    pub(crate) fix_flags: Vec<(usize, FixFlag)>,
    conditions: Conditions,
    /// A selector for each field of `attributes`.
    carried: Vec<Selector>,
    attributes: Attributes,
    /// How many `columns` there were before those were added.
    pub(crate) own_columns: usize,
    pub(crate) coordinates: Coordinates,
    /// What the user should know about the choice of fields.
    pub(crate) warnings: Vec<String>,
}

impl Mapping {
    /// Finds the fields that `options` name, and chooses the others.
    pub(crate) fn new(options: &RecordOptions, schema: Schema<'_>) -> Result<Mapping, ChoiceError> {
        let mut chooser = Chooser::new(options, schema);
        let ReportFields { id, id_advice, time, position, fix_flags, conditions } =
            chooser.fields()?;
        let own_columns = chooser.schema.columns.len();
        options.carry.require_few_fields().map_err(ChoiceError::unclear)?;
        let carried = options.carry.fields().iter().map(|field| chooser.named("--carry", field));
        let carried = carried.collect::<Result<_, _>>()?;
        Ok(Mapping {
            columns: chooser.schema.columns,
            id: id.skipping_placeholders(),
            id_advice,
            time,
            coordinates: position.coordinates(),
            position,
            fix_flags,
            conditions,
            carried,
            attributes: options.carry.clone(),
            own_columns,
            warnings: chooser.warnings,
        })
    }

    /// The fields of id, time and position, if they and `fix_flags` are all that a record needs.
    /// Only then can a format read records by a fast path of its own, without [`Mapping::read`].
    pub(crate) fn plain_fields(&self) -> Option<[usize; 4]> {
        let [first, second] = self.position.plain_fields()?;
        let fields = [self.id.single_field()?, self.time.selector.single_field()?, first, second];
        let distinct = (1..4).all(|i| !fields[..i].contains(&fields[i]));
        let needs_no_more =
            self.conditions.is_empty() && self.carried.is_empty() && self.time.offset.is_none();
        (distinct && needs_no_more && self.time.parser.reads_defaults()).then_some(fields)
    }

    /// Whether a report's id, time or position, or a condition, needs this field.
    pub(crate) fn uses(&self, field: usize) -> bool {
        let selectors = [&self.id, &self.time.selector].into_iter().chain(&self.time.offset);
        let fields = selectors.chain(self.conditions.selectors()).flat_map(Selector::fields);
        fields.chain(self.position.fields()).any(|used| used == field)
    }

    /// Whether a record is ever asked for this field.
    pub(crate) fn reads(&self, field: usize) -> bool {
        let flags = self.fix_flags.iter().map(|&(field, _)| field);
        let carried = self.carried.iter().flat_map(Selector::fields);
        self.uses(field) || carried.chain(flags).any(|read| read == field)
    }

    /// Each role with the field that fills it.
    pub(crate) fn described(&self) -> Vec<(&'static str, String)> {
        let roles = [("id", &self.id), ("time", &self.time.selector)].into_iter();
        let roles = roles.chain(self.time.offset.iter().map(|offset| ("offset", offset)));
        roles.map(|(role, it)| (role, it.name.clone())).chain(self.position.described()).collect()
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
        self.conditions.check(record, message, [id, joined])?;
        for &(field, flag) in &self.fix_flags {
            if flag.marks_bad(record(field)) {
                let (name, value) = (printable(&self.columns[field].name), record(field).shown());
                return Err(Skip::NoPosition.because(format!("{name} is {value}{KEEP_BAD}")));
            }
        }
        let position = self.position.read(record, message, joined)?;
        let time = self.time.read(record, message, joined)?;
        let cell = self.id.value(record, message, b'/', joined);
        id.clear();
        match cell {
            Cell::Absent | Cell::Nested => return Err(fault(Skip::BadId, &self.id, cell, "")),
            Cell::Null | Cell::Text(_) if cell == Cell::Null || cell.is_missing_id() => {
                let Skipped { reason, detail } = fault(Skip::BadId, &self.id, cell, "");
                return Err(reason.because(detail + &self.id_advice));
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
        let time = self.time.read(record, message, joined).ok().and_then(ParsedTime::any);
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
}
