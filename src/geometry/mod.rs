//! Points, boxes and segments in 3-D, and the step from input coordinates into that space.
//!
//! Read `point` first. `segment` and `bounds` have the distances of the paper's Definition 1, and
//! `coordinates` places longitude and latitude on WGS84. `projection` lays that space flat for the
//! spatial indexes. `polygons` says whether a position is in an area, with an `edge_index` for a
//! large one.

mod bounds;
mod coordinates;
#[cfg(feature = "files")]
mod edge_index;
mod point;
#[cfg(feature = "files")]
mod polygons;
mod projection;
mod segment;

pub(crate) use bounds::Bounds;
pub use coordinates::Coordinates;
pub(crate) use coordinates::LARGEST_PLANAR;
pub(crate) use point::Point;
#[cfg(feature = "files")]
pub(crate) use polygons::{Polygons, Ring};
pub(crate) use segment::{Segment, closest_approach_squared};
