//! Chooses the height, and notes which fields could be a class.

use super::chooser::Chooser;
use super::error::{ChoiceError, ChoiceFault};
use super::names::{is_among, listed};
use crate::engine::NO_HEIGHT;
use crate::input::record::{
    AircraftSign, Column, DecimalMark, HeightReader, HeightSample, HeightUnit, HeightUse, Message,
    Selector,
};
use crate::support::spelling::setting;

/// The usual names without a unit, from the best to the worst. Aircraft keep apart by pressure.
const HEIGHTS: [&str; 4] = [
    "altbaro baroaltitude barometricaltitude pressurealtitude",
    "altitude alt height",
    "elevation ele elev heightabovemsl heightaboveellipsoid",
    "geoaltitude altgeom gpsaltitude gpsalt altitudemsl altmsl",
];
/// A message has no header to choose from, so it gets the first of these that it has.
const HEIGHT_IN_MESSAGES: &str =
    "alt_baro|baro_altitude|baroaltitude|altitude|alt|height|height_ft|height_m|elevation|ele";
const FEET: &str = "ft feet";
const METRES: &str = "m metres meters";
/// readsb and its relatives give these in feet.
const NAMES_IN_FEET: &str = "altbaro altgeom";
const ADDRESSES: &str = "icao24 icaoaddress icaohex hexident";
const LIKELY_ADDRESSES: &str = "icao icaocode hex hexid modes";

/// What buses and trains must share to be on one way: a line, and a direction on it.
const CLASSES: [&str; 2] = [
    "route routeid routeshortname routename line lineid linename lineref publishedlinename",
    "direction directionid directionref headsign tripheadsign destination destinationref",
];

fn rank(column: &Column) -> Option<usize> {
    let mut words = column.words();
    words.pop_if(|word| is_among(FEET, word) || is_among(METRES, word));
    let names = [words.concat(), column.own_name().to_owned()];
    HEIGHTS.iter().position(|known| names.iter().any(|name| is_among(known, name)))
}

fn unit_in(name: &str) -> Option<HeightUnit> {
    let words = Column::new(name).words();
    let has = |units| words.iter().any(|word| is_among(units, word));
    if has(FEET) || is_among(NAMES_IN_FEET, &words.concat()) {
        return Some(HeightUnit::Feet);
    }
    has(METRES).then_some(HeightUnit::Metres)
}

impl Chooser<'_, '_> {
    pub(super) fn height(&mut self, id: &Selector) -> Result<Option<HeightReader>, ChoiceError> {
        let (options, is_file) = (self.options, self.schema.file.is_some());
        match options.height_use {
            HeightUse::Ignored => return Ok(None),
            HeightUse::ForAircraft if !is_file => return Ok(None),
            _ => {}
        }
        let is_compared = options.height_use == HeightUse::Compared;
        let ranked = self.unused().filter(|&field| !self.schema.sample.is_blank(field));
        let best =
            ranked.filter_map(|field| Some((rank(&self.schema.columns[field])?, field))).min();
        let selector = match (&options.height, best) {
            (Some(text), _) => self.named("height-column", text)?,
            (None, Some((_, field))) => self.take(&[field]),
            (None, None) if !is_compared => return Ok(None),
            (None, None) if self.schema.is_open && !is_file => {
                self.named("", HEIGHT_IN_MESSAGES)?
            }
            (None, None) => {
                let (seen, flag) =
                    (listed(&self.schema.columns[..self.seen]), setting("height-column"));
                let cause = format!("no column among {seen} has heights; name one with {flag}");
                return Err(ChoiceError { cause, fault: ChoiceFault::Missing });
            }
        };
        let named_unit = selector.single_field().and_then(|_| unit_in(&selector.name));
        let unit = options.height_unit.or(named_unit).or(options.usual_height_unit);
        let (sign, decimal_mark) = (self.aircraft_sign(id), DecimalMark::Point);
        let mut reader = HeightReader { selector, decimal_mark, unit, sign, is_compared };
        let sample = self.height_sample(id, &reader.selector);
        reader.unit = unit.or_else(|| sample.unit());
        if options.height_use == HeightUse::ForAircraft {
            reader.is_compared =
                sample.of_aircraft(&reader).map_err(ChoiceError::unclear)?.is_some();
        }
        Ok(Some(reader))
    }

    pub(super) fn holds_heights(&self, field: usize) -> bool {
        let column = &self.schema.columns[field];
        rank(column).is_some() || self.options.height.as_ref() == Some(&column.name)
    }

    fn aircraft_sign(&self, id: &Selector) -> AircraftSign {
        let has_address = (0..self.seen).any(|field| is_among(ADDRESSES, self.label(field)));
        if self.options.is_of_aircraft || has_address {
            AircraftSign::Certain
        } else if id.fields().any(|field| is_among(LIKELY_ADDRESSES, self.label(field))) {
            AircraftSign::Likely
        } else {
            AircraftSign::None
        }
    }

    fn height_sample(&self, id: &Selector, height: &Selector) -> HeightSample {
        let (mut sample, message) = (HeightSample::default(), Message::none());
        let (mut text, mut joined) = (Vec::new(), Vec::new());
        for record in self.schema.sample.records() {
            text.clear();
            id.value(&record, &message, b'/', &mut joined).write(&mut text);
            let cell = height.value(&record, &message, b'/', &mut joined);
            sample.add(&text, cell.number_with_any_mark().unwrap_or(NO_HEIGHT));
        }
        sample
    }

    /// The fields of a route and its direction, if the records have a route.
    pub(super) fn class_candidates(&self) -> Option<String> {
        let [route, direction] = CLASSES.map(|names| {
            let fits = |&field: &usize| is_among(names, self.label(field));
            self.unused().filter(fits).find(|&field| !self.schema.sample.is_blank(field))
        });
        Some(self.names(&Vec::from_iter([route?].into_iter().chain(direction))))
    }
}
