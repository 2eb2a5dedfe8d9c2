//! Makes the choices in their order, each on the records that the earlier ones left usable.

use super::chooser::Chooser;
use super::error::{ChoiceError, ChoiceFault};
use super::fixes::SampledFixes;
use super::names::{FieldRole, listed};
use super::sample::record;
use super::schema::Schema;
use crate::input::error::quoted;
use crate::input::record::{
    AisFields, Cell, Condition, Conditions, DecimalMark, Layout, MOST_CARRIED_FIELDS, Message,
    ParsedTime, RecordOptions, Selector, Skip,
};
use crate::support::phrases::enumeration;
use crate::support::spelling::setting;

/// Finds the fields that `options` name, and chooses the others.
pub(crate) fn layout(options: &RecordOptions, schema: Schema<'_>) -> Result<Layout, ChoiceError> {
    let mut chooser = Chooser::new(options, schema);
    chooser.layout().map_err(|error| chooser.with_all_that_is_missing(error))
}

impl Chooser<'_, '_> {
    fn layout(&mut self) -> Result<Layout, ChoiceError> {
        let (options, message) = (self.options, Message::none());
        let (mut text, mut joined) = (Vec::new(), Vec::new());
        let position = self.position()?;
        let wanted = Conditions(self.conditions(&options.conditions, Skip::NotAPosition)?);
        let mut is_position =
            Conditions(self.conditions(&options.is_position, Skip::NotAPosition)?);
        is_position.0.extend(self.conditions(&options.has_fix, Skip::NoPosition)?);
        // The decimal mark of planar data is not settled yet.
        let mut lenient = position.clone();
        lenient.decimal_mark = DecimalMark::Either;
        let mut place = |row: &[Cell<'_>]| {
            for conditions in [&wanted, &is_position] {
                conditions.check(&record(row), &message, [&mut text, &mut joined], false).ok()?;
            }
            lenient.read(&record(row), &message, &mut joined).ok()
        };
        let (rows, mut places) = (&mut self.schema.sample.0, Vec::new());
        // If no record has a position, all of them still show what the other columns hold.
        if rows.iter().any(|row| place(row).is_some()) {
            rows.retain(|row| place(row).inspect(|&place| places.push(place)).is_some());
        }
        let ais = self.ais_fields()?;
        let fix_flags = self.fix_flags(&position);
        let mut time = self.time()?;
        let (mut places, mut fixes) = (places.into_iter(), Vec::new());
        self.schema.sample.0.retain(|row| {
            let time = time.read(&record(row), &message, &mut joined).ok();
            let fix = time.and_then(ParsedTime::any).zip(places.next());
            fix.inspect(|&fix| fixes.push(fix)).is_some()
        });
        let recording = self.recording()?;
        let sampled = SampledFixes::new(fixes, position.coordinates(), recording.as_ref());
        let (id, id_advice) = self.id(&sampled)?;
        let id = recording.iter().fold(id, |id, recording| id.without(recording));
        self.time_of_fix(&mut time, &id, &sampled)?;
        let sole_values =
            self.sole_recordings(&sampled).into_iter().chain(self.sole_zone(&position));
        let sole_values = sole_values.collect();
        let recording_candidates = self.recording_candidates(&sampled);
        let own_columns = self.schema.columns.len();
        if options.carry.len() > MOST_CARRIED_FIELDS {
            let cause = format!("{} takes up to {MOST_CARRIED_FIELDS} fields", setting("carry"));
            return Err(ChoiceError::unclear(cause));
        }
        let height = self.height(&id)?;
        let class = options.same.iter().map(|field| self.named("same", field));
        let class = class.collect::<Result<_, _>>()?;
        let class_candidates = self.class_candidates().filter(|_| options.same.is_empty());
        let flag = |field| if options.between.contains(field) { "between" } else { "carry" };
        let carried = options.carry.iter().map(|field| self.named(flag(field), field));
        Ok(Layout {
            carried: carried.collect::<Result<_, _>>()?,
            columns: std::mem::take(&mut self.schema.columns),
            id: id.skipping_placeholders(),
            format: options.format,
            records: options.records.clone(),
            is_id_supplied: false,
            id_advice,
            recording,
            recording_candidates,
            time,
            position,
            height,
            class,
            class_candidates,
            fix_flags,
            wanted,
            is_position,
            ais,
            sole_values,
            own_columns,
            warnings: std::mem::take(&mut self.warnings),
        })
    }

    fn conditions(
        &mut self,
        conditions: &[Condition],
        reason: Skip,
    ) -> Result<Vec<(Selector, Condition, Skip)>, ChoiceError> {
        let together = [&self.options.conditions[..], &self.options.is_position].concat();
        let resolve = |condition: &Condition| {
            let Schema { columns, file, .. } = &self.schema;
            let is_column = columns.iter().any(|column| column.name == condition.field);
            condition
                .check(is_column, file.is_some(), &together, "where")
                .map_err(ChoiceError::unclear)?;
            Ok((self.named("where", &condition.field)?, condition.clone(), reason))
        };
        conditions.iter().map(resolve).collect()
    }

    fn ais_fields(&mut self) -> Result<Option<AisFields>, ChoiceError> {
        let Some([kind, second]) = self.options.ais else { return Ok(None) };
        let (kind, second) = (self.named("", kind)?, self.named("", second)?);
        let sample = &self.schema.sample;
        // Some programs write one second into every message.
        let is_stuck = |field| !sample.varies(field) && sample.filled(field).count() > 1;
        let takes_second = !second.fields().any(is_stuck);
        Ok(Some(AisFields {
            takes_second,
            kind,
            second,
            keeps_bad_fixes: self.options.keep_bad_fixes,
            distance: self.options.distance,
        }))
    }

    /// The first field that is missing stops the choosing. This adds the others to its error.
    fn with_all_that_is_missing(&mut self, first: ChoiceError) -> ChoiceError {
        use FieldRole::{Id, Lat, Lon, Time, X, Y};
        if first.fault == ChoiceFault::Unclear {
            return first;
        }
        self.used.clear();
        let options = self.options;
        let axes = match self.axis_roles() {
            _ if first.fault == ChoiceFault::NoPosition => vec![Lon, Lat],
            Ok(Some(axes)) if options.position.is_none() => axes.to_vec(),
            _ => Vec::new(),
        };
        let mut missing = Vec::new();
        for (role, given) in [Id, Time, Lon, Lat, X, Y].into_iter().zip(options.selectors()) {
            let is_missing = match (role, given) {
                (_, Some(text)) => self.schema.selector(text).is_err(),
                (Id, None) => self.ranked(Id).is_empty() && !self.is_one_of_many_files(),
                (Time, None) => self.lacks_time(),
                (_, None) => axes.contains(&role) && self.axis_candidates(role).is_empty(),
            };
            let noun = given.as_ref().map_or(role.noun().into(), |text| quoted(text.as_bytes()));
            missing.extend(is_missing.then(|| (noun, setting(&role.setting()).to_string())));
        }
        if missing.len() < 2 {
            return first;
        }
        let (nouns, flags): (Vec<_>, Vec<_>) = missing.into_iter().unzip();
        let advice = (first.fault == ChoiceFault::NoPosition).then(|| self.axis_advice());
        let cause = format!(
            "no {} column among {}; name them with {}{}",
            enumeration(nouns.into_iter(), "or"),
            listed(&self.schema.columns[..self.seen]),
            enumeration(flags.into_iter(), "and"),
            advice.unwrap_or_default(),
        );
        ChoiceError { cause, ..first }
    }
}
