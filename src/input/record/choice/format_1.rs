//! The choice of fields that daemons with state format 1 made. It must never change.

use super::{ChoiceError, Chooser, ReportFields};
use crate::input::record::columns::{FieldRole, TimeSpelling};
use crate::input::record::position::{PositionFields, PositionFormat, PositionReader};
use crate::input::record::selector::Selector;
use crate::input::record::time_reader::TimeReader;

impl Chooser<'_, '_> {
    /// Chooses by the usual names alone, and refuses wherever two are equally good.
    pub(in crate::input::record) fn fields_of_format_1(
        &mut self,
    ) -> Result<ReportFields, ChoiceError> {
        use FieldRole::{Id, Lat, Lon, Time, X, Y};
        let options = self.options;
        let is_planar = match [Lon, Lat, X, Y].map(|role| !self.by_usual_names(role).is_empty()) {
            _ if options.names_position() => options.is_planar(),
            [true, true, true, true] => return Err(self.missing(Lon, "")),
            [lon, lat, x, y] => x && y || !lon && !lat && (x || y),
        };
        let (format, axes) = match is_planar {
            true => (PositionFormat::Planar, [(X, &options.x), (Y, &options.y)]),
            false => (PositionFormat::Degrees, [(Lon, &options.lon), (Lat, &options.lat)]),
        };
        let [first, second] = axes.map(|(role, given)| self.given_or_usual(role, given));
        let axes = PositionFields::Axes([first?, second?]);
        let mut position = PositionReader::new(axes, format, options.keep_zero_fixes);
        position.is_format_1 = true;
        Ok(ReportFields {
            time: TimeReader::new(self.given_or_usual(Time, &options.time)?, options),
            id: self.given_or_usual(Id, &options.id)?,
            id_advice: String::new(),
            position,
            fix_flags: Vec::new(),
            conditions: self.conditions()?,
        })
    }

    fn by_usual_names(&self, role: FieldRole) -> Vec<usize> {
        role.usual_candidates(&self.schema.columns[..self.seen])
    }

    fn given_or_usual(
        &mut self,
        role: FieldRole,
        given: &Option<String>,
    ) -> Result<Selector, ChoiceError> {
        if let Some(text) = given {
            return self.named(&role.flag(), text);
        }
        let [field] = self.by_usual_names(role)[..] else { return Err(self.missing(role, "")) };
        let is_clock =
            role == FieldRole::Time && self.schema.columns[field].spelling == TimeSpelling::Clock;
        match self.by_usual_names(FieldRole::Date)[..] {
            [date] if is_clock && date != field => Ok(self.take(&[date, field])),
            [_, _, ..] if is_clock => Err(self.missing(FieldRole::Date, "")),
            _ => Ok(self.take(&[field])),
        }
    }
}
