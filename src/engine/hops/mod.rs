//! Finds the clusters between two probes from the suspects alone, as k/2-hop does. Where hops are
//! short, that is quicker than simplifying tracks and comparing their segments.
//!
//! Start with `walk`, which follows each group of suspects from a probe, a tick at a time. `split`
//! takes one such step. It tests the group among its `members` first, and asks `positions` for
//! other objects only where the group falls apart.

mod members;
mod positions;
mod split;
mod walk;

pub(super) use positions::Hop;
pub(super) use walk::Walker;
