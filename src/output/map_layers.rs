//! What a map shows under the objects: base tiles, a base map from a file, and the areas.

use crate::geometry::{Coordinates, Ring};
use crate::input::{Areas, DrawnArea, Shapes};
use crate::support::error::Usage;
use crate::support::printable::printable;
use crate::support::spelling::setting;
use serde::Serialize;
use std::path::Path;

/// A browser draws this many at every move of the map, and the page has them all within it.
const MOST_BASEMAP_VERTICES: usize = 1_000_000;

pub(crate) fn tile_address(text: &str) -> Result<String, &'static str> {
    let has_places = ["{z}", "{x}", "y}"].iter().all(|place| text.contains(place));
    let others = ["{z}", "{x}", "{y}", "{-y}", "{s}", "{r}"]
        .iter()
        .fold(text.to_owned(), |rest, place| rest.replace(place, ""));
    if (text.starts_with("https://") || text.starts_with("http://"))
        && has_places
        && !others.contains('{')
    {
        Ok(text.into())
    } else {
        Err(
            "write an http or https address with {z}, {x} and {y} in it, and no other name in braces",
        )
    }
}

/// `Layers` in `web/src/ground.js` describes these.
#[derive(Clone, Default, Serialize)]
pub(crate) struct MapLayers {
    tiles: Option<Tiles>,
    land: Vec<Vec<Ring>>,
    roads: Vec<Ring>,
    areas: Vec<DrawnArea>,
    #[serde(skip)]
    misfit_with_degrees: Option<String>,
}

#[derive(Clone, Serialize)]
struct Tiles {
    url: String,
    credit: String,
}

impl MapLayers {
    pub fn new(
        basemap: Option<&Path>,
        tiles: Option<&str>,
        credit: Option<&str>,
    ) -> Result<Self, Usage> {
        let credit = credit.unwrap_or_default().into();
        let mut layers =
            Self { tiles: tiles.map(|url| Tiles { url: url.into(), credit }), ..Self::default() };
        let Some(path) = basemap else { return Ok(layers) };
        let fault = |cause| {
            format!("{} {}: {cause}", setting("basemap"), printable(&path.to_string_lossy()))
        };
        let shapes = Shapes::read(path).map_err(|cause| Usage(fault(cause)))?;
        layers.misfit_with_degrees = shapes.require_fit(Coordinates::LonLat).err().map(fault);
        layers.add_basemap(shapes);
        match layers.land.iter().flatten().chain(&layers.roads).map(Vec::len).sum() {
            0 => Err(Usage(fault("it has no polygons and no lines".into()))),
            1..=MOST_BASEMAP_VERTICES => Ok(layers),
            _ => Err(Usage(fault(
                "it has over a million vertices; thin it with `ogr2ogr -simplify`".into(),
            ))),
        }
    }

    pub fn has_basemap(&self) -> bool {
        self.tiles.is_some() || !self.land.is_empty() || !self.roads.is_empty()
    }

    pub fn has_tiles(&self) -> bool {
        self.tiles.is_some()
    }

    pub fn draw_areas(&mut self, areas: &Areas, coordinates: Coordinates) {
        self.areas = areas.drawn(coordinates);
    }

    pub fn add_basemap(&mut self, shapes: Shapes) {
        for shape in shapes.features {
            self.land.extend(shape.polygons);
            self.roads.extend(shape.lines);
        }
    }

    /// Refuses a base map that cannot be in the coordinates of the reports.
    pub fn require_fit(&self, coordinates: Coordinates) -> Result<(), Usage> {
        let misfit =
            self.misfit_with_degrees.clone().filter(|_| coordinates == Coordinates::LonLat);
        misfit.map_or(Ok(()), |cause| Err(Usage(cause)))
    }
}
