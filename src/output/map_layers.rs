//! What a map shows under the objects: base tiles, a base map from a file, and the areas.

use crate::geometry::{Coordinates, Ring};
use crate::input::{Areas, DrawnArea, Shapes};
use crate::support::error::Usage;
use crate::support::printable::printable;
use serde::Serialize;
use std::path::PathBuf;

/// A browser draws this many at every move of the map, and the page has them all within it.
const MOST_BASEMAP_VERTICES: usize = 1_000_000;

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct MapFlags {
    /// A GeoJSON file of land or roads to draw under the objects, which needs no network
    #[arg(long, value_name = "FILE")]
    basemap: Option<PathBuf>,

    /// Base tiles for the map, such as https://tile.openstreetmap.org/{z}/{x}/{y}.png; without them
    /// the page asks nothing of any other host
    #[arg(long, value_name = "URL", value_parser = tile_address)]
    tiles: Option<String>,

    /// The credit that the tiles' provider asks for, shown on the map
    #[arg(long, value_name = "TEXT")]
    tiles_credit: Option<String>,
}

fn tile_address(text: &str) -> Result<String, &'static str> {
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

impl MapFlags {
    pub fn layers(&self, areas: &Areas, coordinates: Coordinates) -> Result<MapLayers, Usage> {
        let credit = self.tiles_credit.clone().unwrap_or_default();
        let tiles = self.tiles.clone().map(|url| Tiles { url, credit });
        let mut layers = MapLayers { tiles, ..MapLayers::default() };
        layers.draw_areas(areas, coordinates);
        let Some(path) = &self.basemap else { return Ok(layers) };
        let fault = |cause| format!("--basemap {}: {cause}", printable(&path.to_string_lossy()));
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
}

impl MapLayers {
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
