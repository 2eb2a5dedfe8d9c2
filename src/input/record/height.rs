//! A report's height: where it is, its unit, and whether the objects are aircraft.

use super::cell::DecimalMark;
use super::selector::Selector;
use crate::engine::is_height;
use crate::support::choices::choices;
use crate::support::spelling::setting;

/// No aircraft flies this high in metres.
const SURELY_FEET: f64 = 20_000.0;
/// No road is this high in metres, and hardly any in feet.
const SURELY_AIRBORNE: f64 = 5_000.0;
/// Transponders give their height in steps of so many feet.
const TRANSPONDER_STEP: f64 = 25.0;

choices! {
    pub(crate) enum HeightUnit {
        Metres = "m",
        Feet = "ft",
    }
}

impl HeightUnit {
    pub(crate) fn metres(self) -> f64 {
        if self == Self::Feet { 0.3048 } else { 1.0 }
    }
}

/// What is to be done with heights.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum HeightUse {
    /// They are compared if a file's first records show aircraft. Messages have no such sample.
    #[default]
    ForAircraft,
    Ignored,
    /// A report without one is skipped.
    Compared,
    /// They are read from messages, to find out whether those are of aircraft.
    Sought,
}

/// The heights that are compared.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct HeightField {
    pub(crate) column: String,
    pub(crate) unit: Option<HeightUnit>,
}

/// What the names in a source say of its objects.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AircraftSign {
    None,
    /// The id has a name that an ICAO address often has, as other things do.
    Likely,
    Certain,
}

#[derive(Clone, Debug)]
pub(crate) struct HeightReader {
    pub(crate) selector: Selector,
    pub(crate) decimal_mark: DecimalMark,
    pub(crate) unit: Option<HeightUnit>,
    pub(crate) sign: AircraftSign,
    /// Otherwise they are only looked at, and a report may lack one.
    pub(crate) is_compared: bool,
}

impl HeightReader {
    pub(crate) fn field(&self) -> HeightField {
        HeightField { column: self.selector.name.clone(), unit: self.unit }
    }
}

/// The ids and heights of some first reports.
#[derive(Default)]
pub(crate) struct HeightSample {
    heights: Vec<f64>,
    addresses: usize,
    other_ids: usize,
    /// A serial number may have six digits too, but no letter.
    has_lettered_address: bool,
}

impl HeightSample {
    pub(crate) fn add(&mut self, id: &[u8], height: f64) {
        self.heights.extend(is_height(height).then_some(height));
        // A tilde marks an address that is not ICAO's own.
        let digits = id.strip_prefix(b"~").unwrap_or(id);
        if digits.len() == 6 && digits.iter().all(u8::is_ascii_hexdigit) {
            self.addresses += 1;
            self.has_lettered_address |= digits.iter().any(u8::is_ascii_alphabetic);
        } else {
            self.other_ids += 1;
        }
    }

    /// Whether one in ten is above `height`, which a few wild fixes are not.
    fn reaches(&self, height: f64) -> bool {
        10 * self.heights.iter().filter(|&&other| other > height).count() > self.heights.len()
    }

    /// The unit, if the values show it.
    pub(crate) fn unit(&self) -> Option<HeightUnit> {
        let is_in_steps_of = |step: f64| {
            let steps = self.heights.iter().map(|height| height / step);
            let whole = steps.filter(|steps| (steps - steps.round()).abs() < 0.002);
            // Round numbers of any unit are multiples of 50.
            let is_odd = |steps: f64| steps.round() % 2.0 != 0.0;
            10 * whole.clone().count() >= 9 * self.heights.len() && whole.clone().any(is_odd)
        };
        if is_in_steps_of(TRANSPONDER_STEP * HeightUnit::Feet.metres()) {
            return Some(HeightUnit::Metres);
        }
        (is_in_steps_of(TRANSPONDER_STEP) || self.reaches(SURELY_FEET)).then_some(HeightUnit::Feet)
    }

    /// The heights to compare if these are of aircraft, or why those cannot be.
    pub(crate) fn of_aircraft(&self, reader: &HeightReader) -> Result<Option<HeightField>, String> {
        let has_addresses = self.addresses > 9 * self.other_ids;
        let are_aircraft = match reader.sign {
            AircraftSign::Certain => true,
            AircraftSign::Likely => has_addresses,
            AircraftSign::None => {
                has_addresses && self.has_lettered_address && self.reaches(SURELY_AIRBORNE)
            }
        };
        if !are_aircraft || self.heights.is_empty() {
            return Ok(None);
        }
        let field = HeightField { unit: reader.unit.or_else(|| self.unit()), ..reader.field() };
        field.unit.ok_or_else(|| {
            let [feet, metres] = ["ft", "m"].map(|unit| setting("height-unit").with(unit));
            format!(
                "these are aircraft, so their heights count, but nothing shows the unit of {}; \
                 give {feet} or {metres}, or else {}",
                field.column,
                setting("ignore-height")
            )
        })?;
        Ok(Some(field))
    }
}
