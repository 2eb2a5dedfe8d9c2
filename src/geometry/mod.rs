//! Points, boxes and segments in 3-D, and the step from input coordinates into that space.

mod bounds;
mod coordinates;
mod point;
mod segment;

pub(crate) use bounds::Bounds;
pub use coordinates::Coordinates;
pub(crate) use point::Point;
pub(crate) use segment::{Segment, closest_approach_squared};
