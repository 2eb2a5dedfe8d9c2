//! Finds x and y under longer names, and their coordinate system, unit and UTM zone.

use super::chooser::Chooser;
use super::error::ChoiceError;
use super::names::{FieldRole, OBJECTS, is_among};
use crate::input::crs::{Crs, CrsKind, PlanarUnit};
use crate::input::record::{
    Cell, PositionFields, PositionFormat, PositionReader, Selector, Shape, SoleMeaning, SoleValue,
    UtmZone, shape,
};
use crate::support::spelling::{setting, together};

const PLANAR_AXES: [[&str; 2]; 2] = [["x", "y"], ["easting", "northing"]];
const ANGLES: [[&str; 2]; 3] = [["lon", "lat"], ["lng", "lat"], ["long", "lat"]];
/// Beside one of these words or the name of an object, `x` is a position and no speed or size.
const POSITION_WORDS: &str = "pos position center centre centroid coord coordinate loc location \
    local global world utm player";

impl Chooser<'_, '_> {
    /// Columns whose names differ only in the word for their axis, each pair with its other words.
    fn paired_columns(&self, axes: &[[&str; 2]]) -> Vec<([usize; 2], Vec<String>)> {
        /// Bounds the work for a table of thousands of columns.
        const MOST_PAIRS: usize = 20;
        let words: Vec<_> = self.schema.columns[..self.seen].iter().map(|it| it.words()).collect();
        let pair = |(first, [own, other]): (usize, &[&str; 2])| {
            let at = words[first].iter().position(|word| word == own)?;
            let mut rest = words[first].clone();
            rest[at] = (*other).into();
            let second = words.iter().position(|words| *words == rest)?;
            rest.remove(at);
            Some(([first, second], rest))
        };
        let tried = (0..self.seen).flat_map(|field| axes.iter().map(move |axes| (field, axes)));
        tried.filter_map(pair).take(MOST_PAIRS).collect()
    }

    /// Such as `vehicle_x` and `vehicle_y`, or `x_ft` and `y_ft`.
    pub(super) fn qualified_axes(&mut self) -> Result<Option<PositionFields>, ChoiceError> {
        let is_harmless = |word: &String| {
            is_among(POSITION_WORDS, word) || is_among(OBJECTS, word) || unit_word(word).is_some()
        };
        let mut pairs = self.paired_columns(&PLANAR_AXES);
        // A message of another kind, such as one about a geofence, may have such fields too.
        let is_message = self.schema.is_open && self.schema.file.is_none();
        pairs.retain(|(_, words)| !is_message && words.iter().all(is_harmless));
        match pairs[..] {
            [] => Ok(None),
            [(only, _)] => Ok(Some(PositionFields::Axes(only.map(|field| self.take(&[field]))))),
            [(one, _), (other, _), ..] => {
                let flags = [one, other].map(|it| self.flags_for([FieldRole::X, FieldRole::Y], it));
                Err(self.undecided("x", [one[0], other[0]], flags))
            }
        }
    }

    fn flags_for(&self, roles: [FieldRole; 2], fields: [usize; 2]) -> String {
        together([0, 1].map(|axis| self.flag_for(roles[axis], &[fields[axis]])))
    }

    /// Ends the error for records in which no position was found.
    pub(super) fn axis_advice(&self) -> String {
        use FieldRole::{Lat, Lon, X, Y};
        let example =
            |axes, roles| Some(self.flags_for(roles, self.paired_columns(axes).first()?.0));
        match (example(&ANGLES, [Lon, Lat]), example(&PLANAR_AXES, [X, Y])) {
            (Some(flags), _) => format!(", as in {flags}"),
            (None, Some(flags)) => format!("; if the data is planar, give {flags}"),
            (None, None) => {
                format!("; planar data has {} and {}", setting("x-column"), setting("y-column"))
            }
        }
    }

    /// The system that the first geometry with an SRID is in, if that is projected.
    pub(super) fn projection_shown(&self, fields: &PositionFields) -> Option<Crs> {
        let PositionFields::Point { whole, .. } = fields else { return None };
        let srid = |cell| match cell {
            Cell::Text(text) if let Some(Shape::Point(_, srid @ 1..)) = shape(text) => Some(srid),
            _ => None,
        };
        let crs = Crs::of_code(self.schema.sample.filled(whole.single_field()?).find_map(srid)?);
        crs.filter(|crs| matches!(crs.kind, CrsKind::Projected(_)))
    }

    /// The unit at the end of a column's name, as in `x (ft)` or `x_ft`.
    fn unit_of(&self, field: usize) -> Option<String> {
        let column = &self.schema.columns[field];
        let bracketed = column.name.split(['(', '[', ')', ']']).nth(1).map(str::to_lowercase);
        bracketed.or_else(|| column.words().pop().filter(|word| unit_word(word).is_some()))
    }

    pub(super) fn is_named_degrees(&self, reader: &PositionReader) -> bool {
        let is_angle = |unit: String| unit.contains("deg") || unit == "°";
        reader.fields().next().is_some()
            && reader.fields().all(|field| self.unit_of(field).is_some_and(is_angle))
    }

    pub(super) fn unit_named(
        &self,
        reader: &PositionReader,
    ) -> Result<Option<PlanarUnit>, ChoiceError> {
        let named = |field: usize| Some((field, self.unit_of(field)?.parse::<PlanarUnit>().ok()?));
        match reader.fields().filter_map(named).collect::<Vec<_>>()[..] {
            [(x, one), (y, other)] if one != other => Err(ChoiceError::unclear(format!(
                "{} and {} are in different units; convert one of them",
                self.quoted(x),
                self.quoted(y),
            ))),
            [(_, unit), ..] => Ok(Some(unit)),
            [] => Ok(None),
        }
    }

    fn zone_field(&self, reader: &PositionReader) -> Option<usize> {
        let is_utm = |field| ["utm", "easting"].iter().any(|word| self.label(field).contains(word));
        (0..self.seen).find(|&field| {
            let label = self.label(field);
            label.contains("utm") && label.contains("zone")
                || is_among("zone zonenumber", label) && reader.fields().any(is_utm)
        })
    }

    /// The field of the zone, if positions are to be converted from UTM.
    pub(super) fn zone(
        &mut self,
        reader: &PositionReader,
    ) -> Result<Option<Selector>, ChoiceError> {
        let is_utm = matches!(reader.format, PositionFormat::UtmNorth | PositionFormat::UtmSouth);
        match (&self.options.zone, self.zone_field(reader)) {
            (None, _) if !is_utm => Ok(None),
            (Some(text), _) if is_utm => self.named("zone-column", text).map(Some),
            (None, Some(field)) => Ok(Some(self.take(&[field]))),
            _ => Err(ChoiceError::unclear(format!(
                "{} goes with {} or utm-south",
                setting("zone-column"),
                setting("position-format").with("utm-north")
            ))),
        }
    }

    /// Planar rows must all lie in one zone. Converting them takes the hemisphere, which a zone's
    /// number does not tell.
    pub(super) fn sole_zone(&self, reader: &PositionReader) -> Option<SoleValue> {
        let is_plane = reader.format == PositionFormat::Planar && !reader.is_format_given;
        let is_stored = |&field: &usize| self.schema.columns[field].constant.is_none();
        let field = self.zone_field(reader).filter(|_| is_plane).filter(is_stored)?;
        let zoned = |cell| Some((cell, UtmZone::parse(cell)?));
        let (first, zone) = self.schema.sample.filled(field).find_map(zoned)?;
        let advice = format!(
            ", and x and y of different UTM zones cannot be compared; convert them with \
             {} and {}, or utm-south below the equator",
            setting("zone-column").with(self.names(&[field])),
            setting("position-format").with("utm-north")
        );
        Some(SoleValue::new(field, self.quoted(field), first, SoleMeaning::Zone(zone), advice))
    }
}

/// Without brackets, `in` is more often the opposite of `out`.
fn unit_word(word: &str) -> Option<PlanarUnit> {
    word.parse().ok().filter(|_| word != "in" && word.chars().all(char::is_alphabetic))
}
