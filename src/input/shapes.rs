//! Reads the polygons and lines of a GeoJSON file, for areas and for the base map.

use std::io::Read;
use std::path::Path;

use geojson::{Feature, GeoJson, Geometry, GeometryValue, JsonObject, Position};

use super::crs::{Crs, CrsKind};
use super::error::quoted;
use crate::geometry::{Coordinates, Ring};
use crate::support::phrases::counted;

/// Far more than the coast of a continent takes, and little enough to parse in memory.
const LARGEST_FILE_BYTES: u64 = 256 << 20;
/// A name is a label on a map.
const LONGEST_NAME_CHARS: usize = 100;

/// One feature.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Shape {
    pub name: Option<String>,
    /// Each is its outer ring and then its holes.
    pub polygons: Vec<Vec<Ring>>,
    pub lines: Vec<Ring>,
    has_points: bool,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Shapes {
    pub features: Vec<Shape>,
    /// The name of the coordinate system that the file gives, unless that is in degrees.
    pub projection: Option<String>,
}

impl Shapes {
    pub fn read(path: &Path) -> Result<Self, String> {
        let mut bytes = Vec::new();
        let file = std::fs::File::open(path).map_err(|cause| cause.to_string())?;
        file.take(LARGEST_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(|it| it.to_string())?;
        if bytes.len() as u64 > LARGEST_FILE_BYTES {
            return Err(format!("it is over {} MiB; simplify it", LARGEST_FILE_BYTES >> 20));
        }
        Self::parse(&bytes)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        // This follows a byte-order mark. A stray byte can only be in a name.
        let text = encoding_rs::UTF_8.decode(bytes).0;
        let document: GeoJson = serde_json::from_str(&text).map_err(|cause| {
            let cause = crate::support::printable::printable(&cause.to_string()).chars().take(200).collect::<String>();
            format!("it is not GeoJSON ({cause}); `ogr2ogr -t_srs EPSG:4326 OUT.geojson IN` converts other formats")
        })?;
        let (features, members) = match document {
            GeoJson::FeatureCollection(all) => (all.features, all.foreign_members),
            GeoJson::Feature(mut one) => {
                let members = one.foreign_members.take();
                (vec![one], members)
            }
            GeoJson::Geometry(mut bare) => {
                let members = bare.foreign_members.take();
                (vec![bare.into()], members)
            }
        };
        let shape = |(index, feature): (usize, Feature)| {
            let mut shape =
                Shape { name: feature.properties.as_ref().and_then(name), ..Shape::default() };
            let added = feature.geometry.iter().try_for_each(|geometry| shape.add(geometry));
            added.map(|()| shape).map_err(|cause| format!("feature {}: {cause}", index + 1))
        };
        let system = members.as_ref().and_then(|it| it.get("crs")?["properties"]["name"].as_str());
        let is_projected =
            |name: &&str| !name.parse::<Crs>().is_ok_and(|it| it.kind == CrsKind::Degrees);
        Ok(Self {
            features: features.into_iter().enumerate().map(shape).collect::<Result<_, _>>()?,
            projection: system.filter(is_projected).map(String::from),
        })
    }

    pub fn of_polygons(polygons: Vec<Vec<Ring>>, projection: Option<String>) -> Self {
        Self { features: vec![Shape { polygons, ..Shape::default() }], projection }
    }

    pub fn polygons(&self) -> impl Iterator<Item = &Vec<Ring>> {
        self.features.iter().flat_map(|shape| &shape.polygons)
    }

    /// The system that the file names, or else degrees, as GeoJSON has it, if the numbers allow that.
    pub fn crs(&self) -> Option<Crs> {
        match &self.projection {
            Some(name) => name.parse().ok(),
            None => self.could_be_degrees().then(Crs::wgs84),
        }
    }

    pub fn could_be_degrees(&self) -> bool {
        let rings =
            self.features.iter().flat_map(|it| it.polygons.iter().flatten().chain(&it.lines));
        rings.flatten().all(|&vertex| Coordinates::LonLat.holds(vertex))
    }

    /// Refuses a file with anything else, since a point or a line would leave nothing out.
    pub fn require_polygons(&self) -> Result<(), String> {
        let others = self.features.iter().enumerate();
        let mut others = others.filter(|(_, shape)| shape.has_points || !shape.lines.is_empty());
        match (others.next(), self.polygons().next()) {
            (Some((index, shape)), _) => Err(format!(
                "it has {} with no polygon, such as feature {}, which is a {}; draw polygons, or put a buffer around them",
                counted(others.count() + 1, "feature"),
                index + 1,
                if shape.has_points { "point" } else { "line" }
            )),
            (None, None) => Err("it has no polygons".into()),
            (None, Some(_)) => Ok(()),
        }
    }

    /// Refuses shapes that cannot be in the coordinates of the reports.
    pub fn require_fit(&self, coordinates: Coordinates) -> Result<(), String> {
        const MEND: &str = "convert it with `ogr2ogr -t_srs EPSG:4326 OUT.geojson IN.geojson`";
        if let (Some(system), Coordinates::LonLat) = (&self.projection, coordinates) {
            return Err(format!(
                "it is in the projected system {}, and the reports are in degrees; {MEND}",
                quoted(system.as_bytes())
            ));
        }
        for (index, shape) in self.features.iter().enumerate() {
            let mut vertices = shape.polygons.iter().flatten().chain(&shape.lines).flatten();
            if let Some([x, y]) = vertices.find(|&&vertex| !coordinates.holds(vertex)) {
                let cause = match coordinates {
                    Coordinates::Planar => "is too far out to be a place".into(),
                    _ if coordinates.holds([*y, *x]) => {
                        "has its latitude first, and GeoJSON has it second".into()
                    }
                    _ if x.abs() <= 360.0 && y.abs() <= 90.0 => {
                        "is beyond 180°; cut the shape in two there".into()
                    }
                    _ => format!(
                        "is not in degrees, as the reports are; it may be projected, so {MEND}"
                    ),
                };
                return Err(format!("feature {}: the position [{x}, {y}] {cause}", index + 1));
            }
        }
        Ok(())
    }
}

fn name(properties: &JsonObject) -> Option<String> {
    let (_, name) = properties.iter().find(|(key, _)| key.eq_ignore_ascii_case("name"))?;
    Some(name.as_str()?.chars().take(LONGEST_NAME_CHARS).collect())
}

impl Shape {
    fn add(&mut self, geometry: &Geometry) -> Result<(), &'static str> {
        match &geometry.value {
            GeometryValue::Point { .. } | GeometryValue::MultiPoint { .. } => {
                self.has_points = true
            }
            GeometryValue::LineString { coordinates } => self.lines.push(line(coordinates)?),
            GeometryValue::MultiLineString { coordinates } => {
                for part in coordinates {
                    self.lines.push(line(part)?);
                }
            }
            GeometryValue::Polygon { coordinates } => self.add_polygon(coordinates)?,
            GeometryValue::MultiPolygon { coordinates } => {
                coordinates.iter().try_for_each(|rings| self.add_polygon(rings))?;
            }
            GeometryValue::GeometryCollection { geometries } => {
                geometries.iter().try_for_each(|part| self.add(part))?;
            }
        }
        Ok(())
    }

    fn add_polygon(&mut self, rings: &[Vec<Position>]) -> Result<(), &'static str> {
        let ring = |positions: &Vec<Position>| {
            let mut ring = line(positions)?;
            // People who write a ring by hand often leave it open.
            if ring.first() != ring.last() {
                ring.push(ring[0]);
            }
            if ring.len() < 4 { Err("a ring has fewer than three corners") } else { Ok(ring) }
        };
        let rings: Vec<Ring> = rings.iter().map(ring).collect::<Result<_, _>>()?;
        self.polygons.extend((!rings.is_empty()).then_some(rings));
        Ok(())
    }
}

fn line(positions: &[Position]) -> Result<Ring, &'static str> {
    let pair = |position: &Position| position.as_slice().first_chunk().copied();
    positions.iter().map(pair).collect::<Option<_>>().ok_or("a position has fewer than two numbers")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Polygons;
    use crate::testing::try_mutations;

    #[test]
    fn a_damaged_file_is_refused_or_can_be_searched() {
        let samples = [
            r#"{"type":"Polygon","coordinates":[[[0,0],[4,0],[4,4,9],[0,0]],[[2,1],[3,1],[3,2]]]}"#,
            r#"{"type":"FeatureCollection","crs":{"properties":{"name":"EPSG:4326"}},"features":[{"type":"Feature","properties":{"Name":"é"},"geometry":{"type":"MultiPolygon","coordinates":[[[[0,0],[1e1,0],[4,4]]]]}}]}"#,
        ];
        try_mutations(&samples, 3000, 4 << 20, |bytes| {
            let shapes = Shapes::parse(bytes).ok();
            let shapes = shapes.filter(|it| {
                it.require_polygons().and(it.require_fit(Coordinates::LonLat)).is_ok()
            });
            shapes.is_some_and(|shapes| {
                let (polygons, corner) =
                    (Polygons::new(shapes.polygons()), shapes.polygons().next().unwrap()[0][0]);
                assert!(polygons.contains(corner) && !polygons.contains([181.0, 0.0]));
                true
            })
        });
    }
}
