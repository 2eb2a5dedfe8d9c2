//! Joins convoys that overlap in time and members into journeys. It does no I/O.

mod links;

pub(crate) use links::{end_of, linked_sets, share};
