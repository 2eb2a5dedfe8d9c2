//! The areas of `--only-in` and `--not-in`.

use std::path::Path;
use std::sync::Arc;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::shapes::Shapes;
use crate::engine::Region;
use crate::error::Usage;
use crate::geometry::{Coordinates, Polygons};
use crate::phrases::counted;
use crate::printable::printable;

const FLAGS: [&str; 2] = ["only-in", "not-in"];

pub(crate) struct AreaFile {
    /// Without its dashes.
    pub flag: &'static str,
    pub shapes: Shapes,
    /// The flag and the path, for errors.
    place: String,
    polygons: Polygons,
}

/// The file of each of [`FLAGS`].
#[derive(Clone, Default)]
pub(crate) struct Areas([Option<Arc<AreaFile>>; 2]);

impl Areas {
    pub fn read(only_in: Option<&Path>, not_in: Option<&Path>) -> Result<Self, Usage> {
        let read = |flag: &'static str, path: &Path| {
            let place = format!("--{flag} {}", printable(&path.to_string_lossy()));
            let shapes = Shapes::read(path).and_then(|shapes| {
                shapes.require_polygons()?;
                shapes.require_fit(Coordinates::Planar).map(|()| shapes)
            });
            let shapes = shapes.map_err(|cause| Usage(format!("{place}: {cause}")))?;
            Ok(Arc::new(AreaFile {
                flag,
                polygons: Polygons::new(shapes.polygons()),
                shapes,
                place,
            }))
        };
        let [only_in, not_in] = [(FLAGS[0], only_in), (FLAGS[1], not_in)]
            .map(|(flag, path)| path.map(|path| read(flag, path)).transpose());
        Ok(Self([only_in?, not_in?]))
    }

    pub fn files(&self) -> impl Iterator<Item = &AreaFile> {
        self.0.iter().flatten().map(Arc::as_ref)
    }

    /// Where reports of these coordinates count, unless that is everywhere.
    pub fn region(&self, coordinates: Coordinates) -> Result<Option<Region>, Usage> {
        for AreaFile { place, shapes, .. } in self.files() {
            shapes.require_fit(coordinates).map_err(|cause| Usage(format!("{place}: {cause}")))?;
        }
        let [only_in, not_in] = self.0.clone();
        let contains = move |position| {
            only_in.as_ref().is_none_or(|area| area.polygons.contains(position))
                && !not_in.as_ref().is_some_and(|area| area.polygons.contains(position))
        };
        Ok(self.files().next().map(|_| Region::new(contains)))
    }

    /// Each flag with what its polygons are, whatever their file, their names and their order. The
    /// daemon stores these words in its state, so they must never change.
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
        let values = self.0.iter().map(move |area| area.as_ref().map_or("off".into(), describe));
        FLAGS.into_iter().zip(values)
    }
}
