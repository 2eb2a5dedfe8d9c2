//! Chooses the fields of the position, and what their numbers mean.

use super::chooser::{Chooser, best, prefer};
use super::error::{ChoiceError, ChoiceFault};
use super::names::{FieldRole, listed};
use crate::input::crs::{CoordinateSystem, CrsKind};
use crate::input::record::{
    Axis, AxisOrder, Cell, DecimalMark, Message, PositionFields, PositionFormat, PositionReader,
    Selector, hemisphere, hemisphere_named, shape,
};
use crate::support::spelling::{setting, together};

const AXES: [Axis; 2] = [Axis::Lon, Axis::Lat];
/// Longitudes are taken to run past 180° if more than one in this many does. Fewer may be wild.
const RECORDS_PER_UNWRAPPED: usize = 20;
/// They are also if all lie this far east or west, where a track may cross 180° later.
const NEAR_ANTIMERIDIAN: f64 = 170.0;

/// The order that a name such as `lat_lng` states.
fn order_named(name: &str) -> Option<AxisOrder> {
    let name = name.to_lowercase();
    let lon = ["lon", "lng"].iter().find_map(|word| name.find(word))?;
    Some(if name.find("lat")? < lon { AxisOrder::LatLon } else { AxisOrder::LonLat })
}

impl Chooser<'_, '_> {
    pub(super) fn position(&mut self) -> Result<PositionReader, ChoiceError> {
        use PositionFormat::{Degrees, Planar, WebMercator};
        let options = self.options;
        let (fields, is_named_planar) = self.position_fields()?;
        let crs = options.crs.clone().or_else(|| self.projection_shown(&fields));
        let mut reader = PositionReader::new(fields, Degrees, options.keep_zero_fixes);
        let is_planar =
            options.position_unit.is_some() || is_named_planar && !self.is_named_degrees(&reader);
        let format = options.position_format.or_else(|| match crs.as_ref().map(|crs| crs.kind) {
            Some(CrsKind::Projected(_)) => Some(Planar),
            Some(CrsKind::WebMercator) => Some(WebMercator),
            None if is_planar => Some(Planar),
            Some(CrsKind::Degrees) | None => self.format_shown(&reader),
        });
        reader =
            PositionReader::new(reader.fields, format.unwrap_or(Degrees), options.keep_zero_fixes);
        reader.is_format_given = options.position_format.is_some();
        reader.zone = self.zone(&reader)?;
        if reader.format == Planar {
            let stated = CoordinateSystem::planar(crs.clone(), options.position_unit).unit;
            reader.unit = if stated.is_some() { stated } else { self.unit_named(&reader)? };
        }
        reader.crs = crs;
        Ok(reader)
    }

    /// Also says whether they are named as x and y.
    fn position_fields(&mut self) -> Result<(PositionFields, bool), ChoiceError> {
        if let Some(text) = &self.options.position {
            return Ok((self.named_point(text)?, false));
        }
        match self.axis_roles() {
            Ok(Some(roles)) => Ok((self.axes(roles)?, roles[0] == FieldRole::X)),
            Ok(None) => Ok((self.recognised_point()?, false)),
            Err(error) if error.fault == ChoiceFault::NoPosition => {
                Ok((self.qualified_axes()?.ok_or(error)?, true))
            }
            Err(error) => Err(error),
        }
    }

    /// The roles of the two axes, unless the position is to be looked for in one field.
    pub(super) fn axis_roles(&self) -> Result<Option<[FieldRole; 2]>, ChoiceError> {
        use FieldRole::{Lat, Lon, X, Y};
        if self.options.x.is_some() || self.options.y.is_some() {
            return Ok(Some([X, Y]));
        }
        if self.options.names_position() {
            return Ok(Some([Lon, Lat]));
        }
        let sample = &self.schema.sample;
        let first = [Lon, Lat, X, Y].map(|role| self.axis_candidates(role).first().copied());
        Ok(match first {
            // `lat_lon` is one field, though its name has that of each axis in it.
            [Some(lon), Some(lat), ..] if lon == lat => None,
            [Some(lon), Some(lat), Some(x), Some(y)] => {
                let is_copy = |axis: usize, copy: usize| {
                    let number = |cell: Cell<'_>| cell.number(DecimalMark::Either).unwrap_or(0.0);
                    let is_near = |a, b| (number(a) - number(b)).abs() < 1e-4;
                    !sample.is_empty() && sample.records().all(|it| is_near(it(axis), it(copy)))
                };
                if sample.is_blank(x) || is_copy(lon, x) && is_copy(lat, y) {
                    return Ok(Some([Lon, Lat]));
                }
                let [degrees, planar] = [[lon, lat], [x, y]]
                    .map(|pair| listed(&pair.map(|field| self.schema.columns[field].clone())));
                return Err(ChoiceError::unclear(format!(
                    "both {degrees} and {planar} could be the position; choose with {} or {}",
                    self.flag_for(Lon, &[lon]),
                    self.flag_for(X, &[x]),
                )));
            }
            [_, _, Some(_), Some(_)] => Some([X, Y]),
            [Some(_), Some(_), ..] => Some([Lon, Lat]),
            _ if !self.point_candidates().is_empty() => None,
            [None, None, None, None] => {
                return Err(ChoiceError {
                    fault: ChoiceFault::NoPosition,
                    ..self.missing(Lon, "")
                });
            }
            [None, None, ..] => Some([X, Y]),
            _ => Some([Lon, Lat]),
        })
    }

    pub(super) fn axis_candidates(&self, role: FieldRole) -> Vec<usize> {
        let mut ranked = self.ranked(role);
        // `LATITUDE N/S` may also be the latitude itself, with its letter.
        let has_digits =
            |cell| matches!(cell, Cell::Text(text) if text.iter().any(u8::is_ascii_digit));
        ranked.retain(|&(_, field)| {
            hemisphere_named(self.label(field)).is_none()
                || self.schema.sample.mostly(field, has_digits)
        });
        let mut fields = best(&ranked);
        prefer(&mut fields, |&field| !self.schema.sample.is_blank(field));
        // A collar's satellite modem gives a rough position too.
        prefer(&mut fields, |&field| self.label(field).contains("gps"));
        fields
    }

    fn axes(&mut self, roles: [FieldRole; 2]) -> Result<PositionFields, ChoiceError> {
        let options = self.options;
        let is_planar = roles[0] == FieldRole::X;
        let given = if is_planar { [&options.x, &options.y] } else { [&options.lon, &options.lat] };
        let found = roles.map(|role| self.axis_candidates(role));
        let mut axis = |index: usize| match (given[index], &found[index][..]) {
            (Some(text), _) => self.named(&roles[index].setting(), text),
            (None, []) => Err(self.missing(roles[index], "")),
            (None, &[only]) => Ok(self.take(&[only])),
            (None, &[one, other, ..]) => {
                let flags = |nth: usize| {
                    let open = (0..2).filter(|&axis| given[axis].is_none());
                    let flag =
                        |axis: usize| Some(self.flag_for(roles[axis], found[axis].get(nth..=nth)?));
                    open.filter_map(flag).collect::<Vec<_>>().join(" ")
                };
                Err(self.undecided(roles[index].noun(), [one, other], [0, 1].map(flags)))
            }
        };
        let mut axes = [axis(0)?, axis(1)?];
        if !is_planar {
            self.add_hemispheres(&mut axes, given.map(Option::is_some));
        }
        Ok(PositionFields::Axes(axes))
    }

    /// Joins each unsigned axis to the column of its hemisphere, or warns of one that may be that.
    fn add_hemispheres(&mut self, axes: &mut [Selector; 2], is_given: [bool; 2]) {
        let sample = &self.schema.sample;
        let side =
            |cell: Cell<'_>| if let Cell::Text(text) = cell { hemisphere(text) } else { None };
        let holds_sides = |field: usize, axis: Axis| {
            sample.all(field, |cell| side(cell).is_some_and(|(stated, _)| stated == axis))
        };
        let fields = axes.each_ref().map(Selector::single_field);
        // A lone column of N may mean "no", and one of E a heading. A pair in place is no chance.
        let follow_in_place = (fields.iter().zip(AXES))
            .all(|(field, axis)| field.is_some_and(|field| holds_sides(field + 1, axis)));
        let is_negative =
            |cell: Cell<'_>| cell.number(DecimalMark::Either).is_some_and(|it| it < 0.0);
        let has_signs = fields.iter().flatten().any(|&field| sample.mostly(field, is_negative));
        let (mut joins, mut warnings) = (Vec::new(), Vec::new());
        for (axis, role) in AXES.into_iter().zip([FieldRole::Lon, FieldRole::Lat]) {
            let Some(field) = fields[axis as usize] else { continue };
            let is_unsigned = |cell: Cell<'_>| cell.number(DecimalMark::Either) >= Some(0.0);
            let mut numbers =
                sample.filled(field).filter(|it| it.number(DecimalMark::Either).is_some());
            if !sample.is_empty() && (numbers.clone().next().is_none() || !numbers.all(is_unsigned))
            {
                continue;
            }
            let is_sure = |&other: &usize| match hemisphere_named(self.label(other)) {
                Some(named) if sample.is_empty() => {
                    named == axis && self.schema.columns[other].may_hold_hemisphere
                }
                Some(named) => named == axis && sample.mostly(other, |cell| side(cell).is_some()),
                None => follow_in_place && other == field + 1,
            };
            // Where signs are in use, a column of both N and S is the direction of travel.
            let is_direction = |other: usize| has_signs && sample.varies(other);
            let turns_sign = |&other: &usize| {
                holds_sides(other, axis)
                    && !is_direction(other)
                    && sample.filled(other).any(|it| side(it) == Some((axis, -1.0)))
            };
            match (self.unused().find(is_sure), self.unused().find(turns_sign)) {
                (Some(other), _) if !is_given[axis as usize] => joins.push((axis, [field, other])),
                (_, Some(other)) => warnings.push(format!(
                    "{} looks like a hemisphere, and is not used; if it is one, give {}",
                    self.quoted(other),
                    self.flag_for(role, &[field, other]),
                )),
                _ => {}
            }
        }
        self.warnings.append(&mut warnings);
        for (axis, fields) in joins {
            axes[axis as usize] = self.take(&fields);
        }
    }

    fn named_point(&mut self, text: &str) -> Result<PositionFields, ChoiceError> {
        let whole = self.named("position-column", text)?;
        let element = |index| format!("{text}.{index}|{text}.coordinates.{index}");
        let elements = match self.schema.is_open {
            true => Some([self.named("", &element(0))?, self.named("", &element(1))?]),
            false => None,
        };
        let shown = || whole.single_field().and_then(|field| self.order_shown(field));
        let order = self.options.position_order.or_else(|| order_named(text)).or_else(shown);
        Ok(PositionFields::Point { whole, elements, order })
    }

    /// The columns that hold geometries, or else those that are named like a position.
    fn point_candidates(&self) -> Vec<usize> {
        let sample = &self.schema.sample;
        let holds_geometry = |&field: &usize| {
            sample.mostly(field, |cell| matches!(cell, Cell::Text(text) if shape(text).is_some()))
        };
        let mut named = best(&self.ranked(FieldRole::Point));
        let mut fields: Vec<_> = self.unused().filter(holds_geometry).collect();
        prefer(&mut fields, |field| named.contains(field));
        if !fields.is_empty() {
            return fields;
        }
        named.retain(|&field| sample.is_empty() || !self.pairs_in(field, None).is_empty());
        named
    }

    /// The positions in the sample, if this field were read in this order.
    fn pairs_in(&self, field: usize, order: Option<AxisOrder>) -> Vec<[f64; 2]> {
        let whole = self.schema.joined(&[field]);
        let fields = PositionFields::Point { whole, elements: None, order };
        self.as_written(&PositionReader::new(fields, PositionFormat::Degrees, true))
    }

    fn as_written(&self, reader: &PositionReader) -> Vec<[f64; 2]> {
        let mut buffer = Vec::new();
        let read = |record| reader.as_written(&record, &Message::none(), &mut buffer).ok();
        self.schema.sample.records().filter_map(read).collect()
    }

    /// The one order in which the latitudes are in range.
    fn order_shown(&self, field: usize) -> Option<AxisOrder> {
        let fits = |order| {
            let pairs = self.pairs_in(field, Some(order));
            2 * pairs.iter().filter(|[_, lat]| lat.abs() <= 90.0).count() > pairs.len()
        };
        match [AxisOrder::LatLon, AxisOrder::LonLat].map(fits) {
            [true, false] => Some(AxisOrder::LatLon),
            [false, true] => Some(AxisOrder::LonLat),
            _ => None,
        }
    }

    fn recognised_point(&mut self) -> Result<PositionFields, ChoiceError> {
        let flag = |field| setting("position-column").with(self.names(&[field]));
        let field = match self.point_candidates()[..] {
            [] => return Err(self.missing(FieldRole::Lon, "")),
            [only] => only,
            [one, other, ..] => {
                return Err(self.undecided("position", [one, other], [one, other].map(flag)));
            }
        };
        let stated = self.options.position_order.or_else(|| order_named(&self.names(&[field])));
        let order = stated.or_else(|| self.order_shown(field));
        // Geometries and letters state their own order.
        let [one, other] =
            [AxisOrder::LatLon, AxisOrder::LonLat].map(|it| self.pairs_in(field, Some(it)));
        let is_for_geometry = self.schema.columns[field].rank(FieldRole::Point) <= Some(1);
        if order.is_none() && (one != other || self.schema.sample.is_empty() && !is_for_geometry) {
            let [lat_first, lon_first] = ["lat-lon", "lon-lat"]
                .map(|order| together([flag(field), setting("position-order").with(order)]));
            return Err(ChoiceError::unclear(format!(
                "nothing shows whether {} has the latitude or the longitude first; choose with \
                 {lat_first} or {lon_first}",
                self.quoted(field),
            )));
        }
        Ok(PositionFields::Point { whole: self.take(&[field]), elements: None, order })
    }

    /// The format that the names or the values show, where that is not plain degrees.
    fn format_shown(&self, reader: &PositionReader) -> Option<PositionFormat> {
        let ends_in =
            |ending: &str| reader.fields().all(|field| self.label(field).ends_with(ending));
        let written = self.as_written(reader);
        // Some programs divide the numbers and keep the names.
        let is_scaled = written.is_empty() || written.iter().any(|[_, lat]| lat.abs() > 90.0);
        let lons = || written.iter().filter(|[_, lat]| lat.abs() <= 90.0).map(|[lon, _]| *lon);
        let beyond = lons().filter(|lon| lon.abs() > 180.0 && lon.abs() <= 360.0 && *lon != 181.0);
        let is_unwrapped = beyond.count() * RECORDS_PER_UNWRAPPED > written.len()
            && (lons().all(|lon| lon >= 0.0) || lons().all(|lon| lon <= 0.0));
        let may_cross = lons().next().is_some()
            && lons().all(|lon| lon.abs() >= NEAR_ANTIMERIDIAN && lon != 181.0);
        let shown = [
            (PositionFormat::E7, is_scaled && ends_in("e7")),
            (PositionFormat::E6, is_scaled && ends_in("e6")),
            (PositionFormat::Unwrapped, is_unwrapped || may_cross),
        ];
        shown.into_iter().find_map(|(format, is_shown)| is_shown.then_some(format))
    }
}
