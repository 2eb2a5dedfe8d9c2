//! Joins convoys that overlap in time and members into journeys. It does no I/O.
//!
//! Start with `links`, which says which convoys belong together. `journey` describes such a set,
//! and `path` works out the way that its centre took.

mod journey;
mod links;
mod path;

pub(crate) use journey::{Journey, Stay, find};
pub(crate) use links::{end_of, linked_sets};
pub(crate) use path::{MemberTracks, Path, point_at};
