//! Reads a position, from two fields or from one.
//!
//! This file applies `--position-format` and `--position-order`, and explains a position that is
//! out of range. `geometry` reads WKT and WKB, and `utm` the zone of a row.

mod geometry;
mod utm;

use std::f64::consts::PI;

pub(crate) use self::geometry::{Shape, is_wkb, shape};
pub(crate) use self::utm::UtmZone;
use super::angle::{Axis, WrittenAngle, from_ddmm};
use super::cell::{Cell, DecimalMark, trim};
use super::message::Message;
use super::selector::Selector;
use super::skip::{Skip, Skipped, fault};
use crate::geometry::Coordinates;
use crate::input::crs::{CoordinateSystem, Crs, CrsKind, PlanarUnit};
use crate::support::choices::{Choices, choices};
use crate::support::spelling::setting;

/// What AIS sends as longitude and latitude when it has none.
const AIS_NOT_AVAILABLE: [f64; 2] = [181.0, 91.0];
/// The radius of the sphere that Web Mercator projects, in metres.
const WEB_MERCATOR_RADIUS: f64 = 6_378_137.0;
const SWAPPED: &str = "; they may be swapped, see ";
const NOT_A_NUMBER: &str = ", not a number";
const NOT_A_POINT: &str = ", which is neither a point nor two numbers";

choices! {
    /// What the numbers of a position mean.
    pub(crate) enum PositionFormat {
        Degrees = "degrees",
        /// Longitudes run on past 180
        Unwrapped = "0-360",
        /// Degrees and minutes in one number, as in NMEA
        Ddmm = "ddmm",
        /// Degrees times a million
        E6 = "e6",
        /// Degrees times ten million
        E7 = "e7",
        /// 2^31 of them are 180 degrees, as in FIT
        Semicircles = "semicircles",
        /// The metres of web maps, EPSG:3857
        WebMercator = "web-mercator",
        /// UTM north of the equator, with each row's zone in a column
        UtmNorth = "utm-north",
        /// The same, south of the equator
        UtmSouth = "utm-south",
        /// x and y on a plane
        Planar = "planar",
    }
}

choices! {
    /// Which of two numbers in one field comes first.
    pub(crate) enum AxisOrder {
        LatLon = "lat-lon",
        LonLat = "lon-lat",
    }
}

#[derive(Clone, Debug)]
pub(crate) enum PositionFields {
    /// Longitude and latitude, or x and y.
    Axes([Selector; 2]),
    /// One field with a geometry or two numbers. `elements` are those of a JSON array there.
    Point { whole: Selector, elements: Option<[Selector; 2]>, order: Option<AxisOrder> },
}

#[derive(Clone, Debug)]
pub(crate) struct PositionReader {
    pub(crate) fields: PositionFields,
    pub(crate) format: PositionFormat,
    pub(crate) decimal_mark: DecimalMark,
    /// The system of the numbers as they are written, and their unit, as far as those are known.
    pub(crate) crs: Option<Crs>,
    pub(crate) unit: Option<PlanarUnit>,
    pub(crate) zone: Option<Selector>,
    /// Whether a flag gave `format`, which then also holds for an SRID that is not known.
    pub(crate) is_format_given: bool,
    keep_zero_fixes: bool,
}

impl PositionReader {
    pub(crate) fn new(fields: PositionFields, format: PositionFormat, keep_zero: bool) -> Self {
        let is_planar = format == PositionFormat::Planar;
        let has_thousands =
            is_planar || matches!(format, PositionFormat::UtmNorth | PositionFormat::UtmSouth);
        PositionReader {
            fields,
            format,
            decimal_mark: if has_thousands { DecimalMark::Point } else { DecimalMark::Either },
            crs: None,
            unit: None,
            zone: None,
            is_format_given: false,
            keep_zero_fixes: keep_zero || is_planar,
        }
    }

    pub(crate) fn coordinates(&self) -> Coordinates {
        match self.format {
            PositionFormat::Planar => Coordinates::Planar,
            _ => Coordinates::LonLat,
        }
    }

    /// That of the positions which it gives.
    pub(crate) fn system(&self) -> CoordinateSystem {
        match self.coordinates() {
            coordinates @ Coordinates::Planar => {
                CoordinateSystem { coordinates, crs: self.crs.clone(), unit: self.unit }
            }
            coordinates => CoordinateSystem::of(coordinates),
        }
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = usize> {
        let (whole, axes) = match &self.fields {
            PositionFields::Axes(axes) => (None, Some(axes)),
            PositionFields::Point { whole, elements, .. } => (Some(whole), elements.as_ref()),
        };
        whole.into_iter().chain(axes.into_iter().flatten()).flat_map(Selector::fields)
    }

    /// The two fields, if a plain number in each that [`Self::accepts`] needs no further step.
    #[inline(always)]
    pub(crate) fn plain_fields(&self) -> Option<[usize; 2]> {
        use PositionFormat::{Degrees, Planar, Unwrapped};
        match (&self.fields, self.format) {
            (PositionFields::Axes([first, second]), Degrees | Unwrapped | Planar) => {
                Some([first.single_field()?, second.single_field()?])
            }
            _ => None,
        }
    }

    /// Each role with the field that fills it.
    pub(crate) fn described(&self) -> Vec<(&'static str, String)> {
        let mut roles = match &self.fields {
            PositionFields::Axes(axes) => {
                let names = axes.iter().map(|axis| axis.name.clone());
                axis_names(self.coordinates()).into_iter().zip(names).collect()
            }
            PositionFields::Point { whole, order, .. } => {
                let order = order.map(|order| ("order", order.name().into()));
                [("position", whole.name.clone())].into_iter().chain(order).collect::<Vec<_>>()
            }
        };
        if !matches!(self.format, PositionFormat::Degrees | PositionFormat::Planar) {
            roles.push(("format", self.format.name().into()));
        }
        roles.extend(self.zone.iter().map(|zone| ("zone", zone.name.clone())));
        let CoordinateSystem { crs, unit, .. } = self.system();
        let unit =
            unit.filter(|&it| crs.as_ref().is_none_or(|crs| crs.kind != CrsKind::Projected(it)));
        roles.extend(crs.map(|crs| ("crs", crs.name.to_string())));
        roles.extend(unit.map(|unit| ("unit", unit.to_string())));
        roles
    }

    /// Whether a position is in range, and is not the 0/0 of a device without a fix.
    #[inline(always)]
    pub(super) fn accepts(&self, position: [f64; 2]) -> bool {
        self.coordinates().holds(position) && (position != [0.0; 2] || self.keep_zero_fixes)
    }

    #[inline(always)]
    pub(crate) fn read<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<[f64; 2], Skipped> {
        if let Some([first, second]) = self.plain_fields()
            && let Some(first) = record(first).number(self.decimal_mark)
            && let Some(second) = record(second).number(self.decimal_mark)
            && self.accepts([first, second])
        {
            return Ok([first, second]);
        }
        self.read_any_form(record, message, buffer)
    }

    #[inline(never)]
    fn read_any_form<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<[f64; 2], Skipped> {
        let written = self.as_written(record, message, buffer)?;
        let position = match self.format {
            PositionFormat::Degrees | PositionFormat::Planar => written,
            PositionFormat::Unwrapped => [wrapped(written[0]), written[1]],
            PositionFormat::Ddmm => both_from_ddmm(written).ok_or_else(|| {
                Skip::BadPosition.because(format!("{} has 60 minutes or more", self.shown(written)))
            })?,
            PositionFormat::E6 => written.map(|value| value / 1e6),
            PositionFormat::E7 => written.map(|value| value / 1e7),
            PositionFormat::Semicircles => written.map(|value| value * 180.0 / 2f64.powi(31)),
            PositionFormat::WebMercator => from_web_mercator(written),
            PositionFormat::UtmNorth | PositionFormat::UtmSouth => {
                self.in_degrees(written, record, message, buffer)?
            }
        };
        if self.accepts(position) { Ok(position) } else { Err(self.why_refused(position)) }
    }

    fn in_degrees<'record>(
        &self,
        utm: [f64; 2],
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<[f64; 2], Skipped> {
        let Some(selector) = &self.zone else { return Ok(utm) };
        let cell = selector.value(record, message, b' ', buffer);
        let zone = UtmZone::parse(cell)
            .ok_or_else(|| fault(Skip::BadPosition, selector, cell, ", which is no UTM zone"))?;
        (zone.in_degrees(utm, self.format == PositionFormat::UtmSouth))
            .ok_or_else(|| Skip::OutOfRange.because(format!("{utm:?} lies in no UTM zone")))
    }

    /// The two numbers, longitude or x first, before `format` is applied.
    pub(crate) fn as_written<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<[f64; 2], Skipped> {
        let (whole, elements, order) = match &self.fields {
            PositionFields::Axes(axes) => return self.axes(axes, record, message, buffer),
            PositionFields::Point { whole, elements, order } => (whole, elements, *order),
        };
        let cell = whole.value(record, message, b' ', buffer);
        match (cell, elements) {
            (Cell::Nested, Some(elements)) => {
                let [first, second] = self.axes(elements, record, message, buffer)?;
                Ok(if order == Some(AxisOrder::LatLon) { [second, first] } else { [first, second] })
            }
            (Cell::Absent, _) => Err(Skip::NoPosition.because(absent(whole))),
            _ if cell.is_missing_number() => Err(fault(Skip::NoPosition, whole, cell, "")),
            (Cell::Text(text), _) => match shape(text) {
                Some(Shape::Point(point, srid)) => self.in_own_system(point, srid),
                Some(Shape::Empty) => Err(Skip::NoPosition.because("the point is empty")),
                Some(Shape::Other) => Err(Skip::NotAPosition.because("the geometry is no point")),
                None => (self.pair(text, order))
                    .ok_or_else(|| fault(Skip::BadPosition, whole, cell, NOT_A_POINT)),
            },
            _ => Err(fault(Skip::BadPosition, whole, cell, NOT_A_POINT)),
        }
    }

    fn axes<'record>(
        &self,
        axes: &[Selector; 2],
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<[f64; 2], Skipped> {
        let mut angle = |axis: Axis| {
            let selector = &axes[axis as usize];
            let cell = selector.value(record, message, b' ', buffer);
            self.angle(cell, axis).ok_or_else(|| match cell.is_missing_number() {
                true => fault(Skip::NoPosition, selector, cell, ""),
                false => fault(Skip::BadPosition, selector, cell, NOT_A_NUMBER),
            })
        };
        match angle(Axis::Lon) {
            Ok(first) => Ok(self.joined(first, angle(Axis::Lat)?)),
            // Many feeds send other things than positions too.
            Err(Skipped { reason: Skip::MissingField, detail })
                if angle(Axis::Lat).is_err_and(|it| it.reason == Skip::MissingField) =>
            {
                Err(Skip::NoPosition.because(detail))
            }
            Err(skipped) => Err(skipped),
        }
    }

    fn angle(&self, cell: Cell<'_>, axis: Axis) -> Option<WrittenAngle> {
        match (cell.number(self.decimal_mark), cell) {
            (Some(number), _) => Some(WrittenAngle::plain(number)),
            (None, Cell::Text(text)) if self.format != PositionFormat::Planar => {
                WrittenAngle::parse(str::from_utf8(text).ok()?)
                    .filter(|angle| angle.axis.is_none_or(|stated| stated == axis))
            }
            _ => None,
        }
    }

    /// `5230.5 N` can only be degrees and minutes, and then so is the `130.5 E` beside it.
    fn joined(&self, lon: WrittenAngle, lat: WrittenAngle) -> [f64; 2] {
        let numbers = [lon.value, lat.value];
        let are_ddmm = self.format == PositionFormat::Degrees && lat.can_only_be_ddmm;
        both_from_ddmm(numbers).filter(|_| are_ddmm).unwrap_or(numbers)
    }

    /// Two numbers in one text. Unless their letters or `order` say otherwise, the latitude is
    /// first, as people write it.
    fn pair(&self, text: &[u8], order: Option<AxisOrder>) -> Option<[f64; 2]> {
        let text = str::from_utf8(text).ok()?.trim_matches(['(', ')', '[', ']']);
        let marks = [&[';', '/', '|'][..], &[','], &[' ']];
        let mut splits = marks.iter().flat_map(|marks| text.match_indices(*marks).take(12));
        let angle = |text: &str| {
            let text = trim(text.as_bytes());
            // A comma parts the two numbers, so it cannot also be their decimal mark.
            let plain = fast_float2::parse(text).ok().filter(|number: &f64| number.is_finite());
            plain
                .map(WrittenAngle::plain)
                .or_else(|| WrittenAngle::parse(str::from_utf8(text).ok()?))
        };
        let (first, second) =
            splits.find_map(|(at, _)| Some((angle(&text[..at])?, angle(&text[at + 1..])?)))?;
        let is_planar = self.format == PositionFormat::Planar;
        let is_lon_first = match (first.axis, second.axis) {
            (Some(first), Some(second)) if first != second => first == Axis::Lon,
            (None, None) => order.map_or(is_planar, |order| order == AxisOrder::LonLat),
            _ => return None,
        };
        Some(if is_lon_first { self.joined(first, second) } else { self.joined(second, first) })
    }

    fn in_own_system(&self, point: [f64; 2], srid: u32) -> Result<[f64; 2], Skipped> {
        let own = self.crs.as_ref().and_then(|crs| crs.code);
        if srid == 0 || own == Some(srid) {
            return Ok(point);
        }
        match (CrsKind::of_code(srid), self.format, own) {
            (_, PositionFormat::Planar, Some(own)) => Err(Skip::Refusal.because(format!(
                "SRID {srid} cannot be compared with EPSG:{own}; convert all points to one system"
            ))),
            (Some(CrsKind::WebMercator), PositionFormat::Degrees, _) => {
                Ok(from_web_mercator(point))
            }
            (Some(CrsKind::Projected(_)), PositionFormat::Degrees, _) => Err(Skip::BadPosition
                .because(format!(
                    "SRID {srid} is not in degrees; give {}",
                    setting("crs").with(format_args!("EPSG:{srid}"))
                ))),
            (None, ..) if !self.is_format_given => Err(Skip::BadPosition.because(format!(
                "SRID {srid} is not known; give {} or planar",
                setting("position-format").with("degrees")
            ))),
            _ => Ok(point),
        }
    }

    fn shown(&self, [first, second]: [f64; 2]) -> String {
        let [first_name, second_name] = axis_names(self.coordinates());
        format!("{first_name} {first:?}, {second_name} {second:?}")
    }

    fn why_refused(&self, position @ [lon, lat]: [f64; 2]) -> Skipped {
        let place = self.shown(position);
        let fits = |position| Coordinates::LonLat.holds(position);
        let advice = if self.format == PositionFormat::Planar {
            " is too far out to be a place".into()
        } else if lon == AIS_NOT_AVAILABLE[0] || lat == AIS_NOT_AVAILABLE[1] {
            return Skip::NoPosition.because(format!("{place} is how AIS says \"not available\""));
        } else if position == [0.0; 2] {
            return Skip::ZeroPosition
                .because(format!("0/0 means no fix; {} keeps it", setting("keep-zero-fixes")));
        } else if fits([lat, lon]) {
            let flags = match self.fields {
                PositionFields::Axes(_) => {
                    format!("{} and {}", setting("lon-column"), setting("lat-column"))
                }
                PositionFields::Point { .. } => setting("position-order").to_string(),
            };
            return Skip::OutOfRange.because(format!("{place}{SWAPPED}{flags}"));
        } else if fits([wrapped(lon), lat]) {
            format!(
                " is beyond 180°; if longitudes run on to 360, give {}",
                setting("position-format").with("0-360")
            )
        } else if both_from_ddmm(position).is_some_and(fits) {
            format!(
                " is not in degrees; for degrees and minutes, give {}",
                setting("position-format").with("ddmm")
            )
        } else if lat.abs() > 9e7 && fits(position.map(|value| value / 1e7)) {
            format!(
                " is not in degrees; for degrees times ten million, give {}",
                setting("position-format").with("e7")
            )
        } else {
            format!(" is not in degrees; see {}", setting("position-format"))
        };
        Skip::OutOfRange.because(format!("{place}{advice}"))
    }
}

fn absent(selector: &Selector) -> String {
    fault(Skip::MissingField, selector, Cell::Absent, "").detail
}

/// A longitude that runs up to half a turn past ±180°, brought back.
fn wrapped(lon: f64) -> f64 {
    if lon.abs() > 180.0 && lon.abs() <= 360.0 { lon - 360f64.copysign(lon) } else { lon }
}

fn both_from_ddmm([lon, lat]: [f64; 2]) -> Option<[f64; 2]> {
    Some([from_ddmm(lon)?, from_ddmm(lat)?])
}

fn from_web_mercator(point: [f64; 2]) -> [f64; 2] {
    let [x, y] = point.map(|metres| metres / WEB_MERCATOR_RADIUS);
    [x, y.sinh().atan()].map(|radians| radians * 180.0 / PI)
}

/// Whether a position was out of range in a way that swapping its axes would mend.
pub(crate) fn looks_swapped(skipped: &Skipped) -> bool {
    skipped.reason == Skip::OutOfRange && skipped.detail.contains(SWAPPED)
}

pub(crate) fn axis_names(coordinates: Coordinates) -> [&'static str; 2] {
    match coordinates {
        Coordinates::Planar => ["x", "y"],
        Coordinates::LonLat => ["lon", "lat"],
    }
}
