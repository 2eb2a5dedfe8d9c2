//! The settings that ask more of neighbours than nearness: one class, and nearly one height.

use super::declaration::Meaning;
use super::group::{Kind, settings, switch};
use super::kinds::{self, choice, fields, length};
use crate::input::{HeightField, HeightUnit, HeightUse, RecordOptions};
use crate::support::error::Usage;
use crate::support::spelling::setting;
use crate::support::units::Length;

/// Half the distance between flight levels: 500 ft.
const AIRCRAFT_LIMIT: Length = Length { value: 152.4, has_unit: true };

settings! {
    pub(crate) struct ConditionSettings {
        Task::Query {
            /// Only objects with equal values of these fields are neighbours, such as a route and
            /// its direction
            same: Vec<String> = Kind::new("FIELD,...", Meaning::Text, kinds::field).list().common(),
            /// Only objects whose heights differ by at most this are neighbours; a bare number is
            /// in the unit of the heights [default: 500ft for aircraft]
            max_height_difference: Option<Length> = length().optional(),
            /// Let heights play no part, even for aircraft
            ignore_height: bool =
                switch().excludes(&["max-height-difference", "height-column", "height-unit"]),
        }
        Task::Fields {
            /// The column or JSON path of the height [default: by its usual names]
            height_column: Option<String> = fields("FIELD").optional(),
        }
        Task::Positions {
            /// The unit of the heights [default: by their source, their name or their values]
            height_unit: Option<HeightUnit> = choice("UNIT").optional(),
        }
    }
}

impl ConditionSettings {
    /// Adds what must be read for them.
    pub(super) fn added_to(&self, options: RecordOptions) -> RecordOptions {
        let height_use = match self.max_height_difference {
            Some(_) => HeightUse::Compared,
            None if self.ignore_height => HeightUse::Ignored,
            None => HeightUse::ForAircraft,
        };
        let (same, height) = (self.same.clone(), self.height_column.clone());
        RecordOptions { same, height_use, height, height_unit: self.height_unit, ..options }
    }

    /// The limit in the unit of the `heights` that the input has for comparing, if it has any.
    pub fn height_limit(&self, heights: Option<&HeightField>) -> Result<Option<f64>, Usage> {
        let flag = setting("max-height-difference");
        let Some(HeightField { column, unit }) = heights else {
            let given = [
                ("height-column", self.height_column.is_some()),
                ("height-unit", self.height_unit.is_some()),
            ];
            let needless =
                given.into_iter().find(|it| it.1 && self.max_height_difference.is_none());
            return needless.map_or(Ok(None), |(name, _)| {
                let (name, example) = (setting(name), flag.with("30m"));
                Err(Usage(format!(
                    "{name} needs {flag}, as in {example}; only aircraft have a default"
                )))
            });
        };
        match (self.max_height_difference.unwrap_or(AIRCRAFT_LIMIT), unit) {
            (Length { value, has_unit: false }, _) => Ok(Some(value)),
            // The way through metres must not turn 500 ft into a little less.
            (Length { value, .. }, Some(unit)) => {
                Ok(Some((value / unit.metres() * 1e9).round() / 1e9))
            }
            (_, None) => {
                let [feet, metres] = ["ft", "m"].map(|unit| setting("height-unit").with(unit));
                Err(Usage(format!(
                    "{flag} has a unit, and nothing shows that of {column}; give {feet} or {metres}"
                )))
            }
        }
    }
}
