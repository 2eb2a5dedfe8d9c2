//! From clusters to convoys: lines 8 to 24 of Algorithm 1, which Algorithm 2 repeats for partitions.
//!
//! Start with `candidate`, and then `tracker`, which intersects the candidates with each new set of
//! clusters, helped by `memberships` and `cover`. `convoys` runs a tracker on the true clusters of
//! each tick, and turns the candidates that live k ticks into events. `positions` says where their
//! members are.

mod candidate;
mod convoys;
mod cover;
mod memberships;
mod positions;
mod tracker;

pub(super) use convoys::{Convoy, ConvoyTracker};
pub(super) use positions::Positions;
pub(crate) use positions::VELOCITY_SPAN_MS;
pub(super) use tracker::{CandidateState, CandidateTracker};
