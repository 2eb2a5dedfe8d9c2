//! The areas of `--only-in` and `--not-in`.

use std::path::Path;
use std::sync::Arc;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::crs::{Conversion, CoordinateSystem, Crs};
use super::shapes::Shapes;
use crate::engine::Region;
use crate::geometry::{Coordinates, Polygons, Ring};
use crate::support::error::Usage;
use crate::support::phrases::counted;
use crate::support::printable::printable;
use crate::support::spelling::setting;

const FLAGS: [&str; 2] = ["only-in", "not-in"];

pub(crate) struct AreaFile {
    /// Without its dashes.
    pub flag: &'static str,
    pub shapes: Shapes,
    /// The flag and the path, for errors.
    place: String,
    polygons: Polygons,
}

impl AreaFile {
    fn new(flag: &'static str, shapes: Shapes, place: String) -> Arc<Self> {
        Arc::new(Self { flag, polygons: Polygons::new(shapes.polygons()), shapes, place })
    }

    /// The systems of the positions and of the polygons, if both are known and they differ.
    fn systems(&self, positions: Option<&Crs>) -> Option<[Crs; 2]> {
        Some([positions?.clone(), self.shapes.crs()?]).filter(|[one, other]| one != other)
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Usage {
        Usage(format!("{}: {cause}", self.place))
    }
}

#[derive(Clone, serde::Serialize)]
pub(crate) struct DrawnArea {
    flag: &'static str,
    name: Option<String>,
    polygons: Vec<Vec<Ring>>,
}

#[derive(Clone, Default)]
pub(crate) struct Areas {
    /// The file of each of [`FLAGS`].
    files: [Option<Arc<AreaFile>>; 2],
    /// That of planar positions, if it is known.
    planar_crs: Option<Crs>,
}

impl Areas {
    pub fn read(only_in: Option<&Path>, not_in: Option<&Path>) -> Result<Self, Usage> {
        let read = |flag: &'static str, path: &Path| -> Result<_, Usage> {
            let place = format!("{} {}", setting(flag), printable(&path.to_string_lossy()));
            let shapes = Shapes::read(path).and_then(|shapes| {
                shapes.require_polygons()?;
                shapes.require_fit(Coordinates::Planar).map(|()| shapes)
            });
            let shapes = shapes.map_err(|cause| Usage(format!("{place}: {cause}")))?;
            Ok(AreaFile::new(flag, shapes, place))
        };
        let [only_in, not_in] = [(FLAGS[0], only_in), (FLAGS[1], not_in)]
            .map(|(flag, path)| path.map(|path| read(flag, path)).transpose());
        Ok(Self { files: [only_in?, not_in?], planar_crs: None })
    }

    /// The shapes of `--only-in` and of `--not-in`.
    pub fn shapes(&self) -> [Option<&Shapes>; 2] {
        self.files.each_ref().map(|file| file.as_ref().map(|file| &file.shapes))
    }

    /// Others for the same positions, from what [`Self::shapes`] once gave.
    pub fn with_shapes(&self, [only_in, not_in]: [Option<Shapes>; 2]) -> Self {
        let file =
            |flag, shapes| AreaFile::new(flag, shapes, format!("the saved {}", setting(flag)));
        let files = [only_in.map(|it| file(FLAGS[0], it)), not_in.map(|it| file(FLAGS[1], it))];
        Self { files, planar_crs: self.planar_crs.clone() }
    }

    pub fn files(&self) -> impl Iterator<Item = &AreaFile> {
        self.files.iter().flatten().map(Arc::as_ref)
    }

    /// Tells the areas the system of the positions, and the bounds of those if they are known.
    pub fn fit_to(
        &mut self,
        system: &CoordinateSystem,
        bounds: Option<[[f64; 2]; 2]>,
    ) -> Result<(), Usage> {
        self.planar_crs = system.crs.clone();
        let is_far_out =
            |[least, most]: [[f64; 2]; 2]| (0..2).any(|axis| least[axis].max(-most[axis]) > 360.0);
        let is_misplaced = |file: &&AreaFile| {
            bounds.is_some_and(is_far_out)
                && file.systems(system.crs.as_ref()).is_none()
                && file.shapes.could_be_degrees()
        };
        match self.files().find(is_misplaced) {
            Some(file) => Err(file.fault(format!(
                "its polygons are in degrees, and x and y are not; name the system of \
                     each, as in {}",
                setting("crs").with("EPSG:32631")
            ))),
            None => Ok(()),
        }
    }

    fn crs_of(&self, coordinates: Coordinates) -> Option<Crs> {
        match coordinates {
            Coordinates::LonLat => Some(Crs::wgs84()),
            Coordinates::Planar => self.planar_crs.clone(),
        }
    }

    /// Where reports of these coordinates count, unless that is everywhere.
    pub fn region(&self, coordinates: Coordinates) -> Result<Option<Region>, Usage> {
        let test = |area: Arc<AreaFile>| -> Result<_, Usage> {
            // An edge is only straight in its own system, and a far corner may lie beyond the other.
            // So it is each position that is converted.
            let conversion = match area.systems(self.crs_of(coordinates).as_ref()) {
                Some([from, to]) => Conversion::between(&from, &to).map(Some),
                None => area.shapes.require_fit(coordinates).map(|()| None),
            };
            let conversion = conversion.map_err(|cause| area.fault(cause))?;
            Ok(move |position| match &conversion {
                Some(it) => it.apply(position).is_some_and(|it| area.polygons.contains(it)),
                None => area.polygons.contains(position),
            })
        };
        let [only_in, not_in] = self.files.clone().map(|area| area.map(test).transpose());
        let (only_in, not_in) = (only_in?, not_in?);
        let contains = move |position| {
            only_in.as_ref().is_none_or(|contains| contains(position))
                && !not_in.as_ref().is_some_and(|contains| contains(position))
        };
        Ok(self.files().next().map(|_| Region::new(contains)))
    }

    /// Each feature with its flag, its name and its polygons, as a map of such positions draws it.
    pub fn drawn(&self, coordinates: Coordinates) -> Vec<DrawnArea> {
        let mut drawn = Vec::new();
        for file in self.files() {
            let systems = file.systems(self.crs_of(coordinates).as_ref());
            let conversion = systems.and_then(|[to, from]| Conversion::between(&from, &to).ok());
            let corner = |corner| conversion.as_ref().map_or(Some(corner), |it| it.apply(corner));
            let ring = |ring: &Ring| ring.iter().copied().filter_map(corner).collect();
            for shape in &file.shapes.features {
                let polygons = shape.polygons.iter().map(|rings| rings.iter().map(ring).collect());
                let (flag, name) = (file.flag, shape.name.clone());
                drawn.push(DrawnArea { flag, name, polygons: polygons.collect() });
            }
        }
        drawn
    }

    /// Each flag with what its polygons are, whatever their file, their names and their order. State
    /// of formats 1 and 2 has these words, so they must never change.
    pub fn identity(&self) -> impl Iterator<Item = (&'static str, String)> {
        let describe = |area: &Arc<AreaFile>| {
            let checksum = |rings: &Vec<Vec<[f64; 2]>>| {
                let mut hasher = Xxh3::new();
                for ring in rings {
                    let bytes = ring.as_flattened().iter().flat_map(|number| number.to_le_bytes());
                    hasher.update(&xxh3_64(&bytes.collect::<Vec<_>>()).to_le_bytes());
                }
                hasher.digest()
            };
            let sum = area.shapes.polygons().map(checksum).fold(0, u64::wrapping_add);
            format!(
                "{} with the checksum {sum:016x}",
                counted(area.shapes.polygons().count(), "polygon")
            )
        };
        let values =
            self.files.iter().map(move |area| area.as_ref().map_or("off".into(), describe));
        FLAGS.into_iter().zip(values)
    }
}
