//! Chooses the fields that no flag names, by their names and then by their values.
//!
//! Names propose, and the values of a file's first records decide. Where they cannot, the error
//! gives the flags for each reading. `position` is chosen first, since only the records that have
//! one count for the rest. Then come `fix_flags`, `time` and `id`.

mod fix_flags;
mod id;
mod position;
mod time;
mod time_values;
mod time_zone;

use self::id::SampledFixes;
pub(crate) use self::position::{can_qualify, qualifies};
use super::cell::{Cell, DecimalMark};
use super::columns::{FieldRole, listed};
use super::condition::Conditions;
use super::fix_flag::FixFlag;
use super::message::Message;
use super::options::RecordOptions;
use super::position::PositionReader;
use super::sample::record;
use super::selector::{Schema, Selector};
use super::skip::Skip;
use super::time::ParsedTime;
use super::time_reader::TimeReader;
use crate::input::error::{Unusable, quoted};
use crate::phrases::{enumeration, shell_word};

/// Why the fields cannot be chosen.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct ChoiceError {
    pub(crate) cause: String,
    pub(crate) fault: ChoiceFault,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ChoiceFault {
    /// Nothing looks like any part of a position.
    NoPosition,
    /// A field is not there, so the records may be of something else than positions.
    Missing,
    /// The records hold positions, and the user must say how to read them.
    Unclear,
}

impl ChoiceError {
    pub(super) fn unclear(cause: String) -> ChoiceError {
        ChoiceError { cause, fault: ChoiceFault::Unclear }
    }

    pub(crate) fn with_remark(self, remark: &str) -> ChoiceError {
        ChoiceError { cause: self.cause + remark, ..self }
    }
}

impl From<ChoiceError> for String {
    fn from(error: ChoiceError) -> String {
        error.cause
    }
}

impl From<ChoiceError> for Unusable {
    fn from(ChoiceError { cause, fault }: ChoiceError) -> Self {
        Self { cause, stops_folder: fault == ChoiceFault::Unclear }
    }
}

/// The fields that make a report, and how to read them.
pub(super) struct ReportFields {
    pub(super) id: Selector,
    /// What to add to the message for a record without an id.
    pub(super) id_advice: String,
    pub(super) time: TimeReader,
    pub(super) position: PositionReader,
    pub(super) fix_flags: Vec<(usize, FixFlag)>,
    pub(super) conditions: Conditions,
}

pub(super) struct Chooser<'a, 'schema> {
    options: &'a RecordOptions,
    pub(super) schema: Schema<'schema>,
    /// The columns that the input has. Flags may add further ones to the schema.
    seen: usize,
    /// The fields that have been given a job.
    used: Vec<usize>,
    /// What the user should know about the choices.
    pub(super) warnings: Vec<String>,
}

impl<'a, 'schema> Chooser<'a, 'schema> {
    pub(super) fn new(options: &'a RecordOptions, schema: Schema<'schema>) -> Self {
        let seen = schema.columns.len();
        Chooser { options, schema, seen, used: Vec::new(), warnings: Vec::new() }
    }

    /// Makes each choice on the records that the earlier ones left usable.
    pub(super) fn fields(&mut self) -> Result<ReportFields, ChoiceError> {
        let (message, mut text, mut joined) = (Message::none(), Vec::new(), Vec::new());
        let position = self.position()?;
        let conditions = self.conditions()?;
        // The decimal mark of planar data is not settled yet.
        let mut lenient = position.clone();
        lenient.decimal_mark = DecimalMark::Either;
        let mut place = |row: &[Cell<'_>]| {
            conditions.check(&record(row), &message, [&mut text, &mut joined]).ok()?;
            lenient.read(&record(row), &message, &mut joined).ok()
        };
        let (rows, mut places) = (&mut self.schema.sample.0, Vec::new());
        // If no record has a position, all of them still show what the other columns hold.
        if rows.iter().any(|row| place(row).is_some()) {
            rows.retain(|row| place(row).inspect(|&place| places.push(place)).is_some());
        }
        let fix_flags = self.fix_flags(&position);
        let time = self.time()?;
        let (mut places, mut fixes) = (places.into_iter(), Vec::new());
        self.schema.sample.0.retain(|row| {
            let time = time.read(&record(row), &message, &mut joined).ok();
            let fix = time.and_then(ParsedTime::any).zip(places.next());
            fix.inspect(|&fix| fixes.push(fix)).is_some()
        });
        let (id, id_advice) = self.id(&SampledFixes::new(fixes, position.coordinates()))?;
        Ok(ReportFields { id, id_advice, time, position, fix_flags, conditions })
    }

    fn conditions(&mut self) -> Result<Conditions, ChoiceError> {
        let (options, mut all) = (self.options, Vec::new());
        for (conditions, reason) in
            [(&options.conditions, Skip::NotAPosition), (&options.has_fix, Skip::NoPosition)]
        {
            for condition in conditions {
                let Schema { columns, file, .. } = &self.schema;
                let is_column = columns.iter().any(|column| column.name == condition.field);
                condition
                    .check(is_column, file.is_some(), conditions)
                    .map_err(ChoiceError::unclear)?;
                all.push((self.named("--where", &condition.field)?, condition.clone(), reason));
            }
        }
        Ok(Conditions(all))
    }

    /// The selector that a flag gives.
    pub(super) fn named(&mut self, flag: &str, text: &str) -> Result<Selector, ChoiceError> {
        let selector = self.schema.selector(text).map_err(|cause| ChoiceError {
            cause: format!("{flag}: {cause}"),
            fault: ChoiceFault::Missing,
        })?;
        self.used.extend(selector.fields());
        Ok(selector)
    }

    fn take(&mut self, fields: &[usize]) -> Selector {
        self.used.extend(fields);
        self.schema.joined(fields)
    }

    fn unused(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.seen).filter(|field| !self.used.contains(field))
    }

    fn label(&self, field: usize) -> &str {
        self.schema.columns[field].own_name()
    }

    /// The columns whose names suit `role`, from the best to the worst, each with its rank.
    fn ranked(&self, role: FieldRole) -> Vec<(usize, usize)> {
        let rank = |field: usize| Some((self.schema.columns[field].rank(role)?, field));
        let mut ranked: Vec<_> = (0..self.seen).filter_map(rank).collect();
        ranked.sort_unstable();
        ranked
    }

    /// The names of `fields` as a flag takes them, without quotes.
    fn names(&self, fields: &[usize]) -> String {
        self.schema.joined(fields).name
    }

    fn quoted(&self, field: usize) -> String {
        quoted(self.schema.columns[field].name.as_bytes())
    }

    fn flag_for(&self, role: FieldRole, fields: &[usize]) -> String {
        format!("{} {}", role.flag(), shell_word(&self.names(fields)))
    }

    fn missing(&self, role: FieldRole, otherwise: &str) -> ChoiceError {
        let (noun, flag) = (role.noun(), role.flag());
        let seen = listed(&self.schema.columns[..self.seen]);
        let cause = format!("no {noun} column among {seen}; name it with {flag}{otherwise}");
        ChoiceError { cause, fault: ChoiceFault::Missing }
    }

    /// Refuses to choose between two fields. `flags` are those for each of them.
    fn undecided(&self, noun: &str, fields: [usize; 2], flags: [String; 2]) -> ChoiceError {
        let [one, other] = fields.map(|field| self.quoted(field));
        let flags = enumeration(flags.into_iter(), "or");
        ChoiceError::unclear(format!(
            "both {one} and {other} could be the {noun}; choose with {flags}"
        ))
    }
}

/// The fields of the best rank in a list that is sorted by rank.
fn best(ranked: &[(usize, usize)]) -> Vec<usize> {
    let is_best = |(rank, _): &&(usize, usize)| *rank == ranked[0].0;
    ranked.iter().take_while(is_best).map(|&(_, field)| field).collect()
}

/// Keeps the items that pass `test`, if any does.
fn prefer<T>(items: &mut Vec<T>, test: impl Fn(&T) -> bool) {
    if items.iter().any(&test) {
        items.retain(test);
    }
}
