//! What every choice of a field has at hand.
//!
//! Names propose, and the values of a file's first records decide. Where they cannot, the error
//! gives the flags for each reading.

use super::error::{ChoiceError, ChoiceFault};
use super::names::{FieldRole, listed};
use super::schema::Schema;
use crate::input::error::quoted;
use crate::input::record::{RecordOptions, Selector};
use crate::support::phrases::enumeration;
use crate::support::spelling::setting;

pub(super) struct Chooser<'a, 'schema> {
    pub(super) options: &'a RecordOptions,
    pub(super) schema: Schema<'schema>,
    /// The columns that the input has. Flags may add further ones to the schema.
    pub(super) seen: usize,
    /// The fields that have been given a job.
    pub(super) used: Vec<usize>,
    /// What the user should know about the choices.
    pub(super) warnings: Vec<String>,
}

impl<'a, 'schema> Chooser<'a, 'schema> {
    pub(super) fn new(options: &'a RecordOptions, mut schema: Schema<'schema>) -> Self {
        schema.add_partitions();
        let seen = schema.columns.len();
        Chooser { options, schema, seen, used: Vec::new(), warnings: Vec::new() }
    }

    /// The selector that the setting of this `name` gives.
    pub(super) fn named(&mut self, name: &str, text: &str) -> Result<Selector, ChoiceError> {
        let selector = self.schema.selector(text).map_err(|cause| ChoiceError {
            cause: format!("{}: {cause}", setting(name)),
            fault: ChoiceFault::Missing,
        })?;
        self.used.extend(selector.fields());
        Ok(selector)
    }

    pub(super) fn take(&mut self, fields: &[usize]) -> Selector {
        self.used.extend(fields);
        self.schema.joined(fields)
    }

    pub(super) fn unused(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.seen).filter(|field| !self.used.contains(field))
    }

    pub(super) fn label(&self, field: usize) -> &str {
        self.schema.columns[field].own_name()
    }

    /// The columns whose names suit `role`, from the best to the worst, each with its rank.
    pub(super) fn ranked(&self, role: FieldRole) -> Vec<(usize, usize)> {
        let rank = |field: usize| Some((self.schema.columns[field].rank(role)?, field));
        let mut ranked: Vec<_> = (0..self.seen).filter_map(rank).collect();
        ranked.sort_unstable();
        ranked
    }

    /// The names of `fields` as a flag takes them, without quotes.
    pub(super) fn names(&self, fields: &[usize]) -> String {
        self.schema.joined(fields).name
    }

    pub(super) fn quoted(&self, field: usize) -> String {
        quoted(self.schema.columns[field].name.as_bytes())
    }

    pub(super) fn flag_for(&self, role: FieldRole, fields: &[usize]) -> String {
        setting(&role.setting()).with(self.names(fields))
    }

    pub(super) fn missing(&self, role: FieldRole, otherwise: &str) -> ChoiceError {
        let (noun, flag) = (role.noun(), setting(&role.setting()).to_string());
        let seen = listed(&self.schema.columns[..self.seen]);
        let cause = format!("no {noun} column among {seen}; name it with {flag}{otherwise}");
        ChoiceError { cause, fault: ChoiceFault::Missing }
    }

    /// Refuses to choose between two fields. `flags` are those for each of them.
    pub(super) fn undecided(
        &self,
        noun: &str,
        fields: [usize; 2],
        flags: [String; 2],
    ) -> ChoiceError {
        let [one, other] = fields.map(|field| self.quoted(field));
        let flags = enumeration(flags.into_iter(), "or");
        ChoiceError::unclear(format!(
            "both {one} and {other} could be the {noun}; choose with {flags}"
        ))
    }
}

/// The fields of the best rank in a list that is sorted by rank.
pub(super) fn best(ranked: &[(usize, usize)]) -> Vec<usize> {
    let is_best = |(rank, _): &&(usize, usize)| *rank == ranked[0].0;
    ranked.iter().take_while(is_best).map(|&(_, field)| field).collect()
}

/// Keeps the items that pass `test`, if any does.
pub(super) fn prefer<T>(items: &mut Vec<T>, test: impl Fn(&T) -> bool) {
    if items.iter().any(&test) {
        items.retain(test);
    }
}
