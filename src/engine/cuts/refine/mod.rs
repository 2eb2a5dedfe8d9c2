//! The refinement step of CuTS: Algorithm 3 (section 5.3). It finds the true clusters, tick by
//! tick, inside the filter clusters that hold a long-lived candidate.
//!
//! Start with `refiner`, which picks those filter clusters. `distances` finds the ticks at which
//! each of their links is within e, and `bitset_dbscan` clusters up to 64 ticks at once.

mod bitset_dbscan;
mod distances;
mod refiner;

pub(super) use refiner::{RefineTask, Refiner};
