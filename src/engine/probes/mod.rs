//! Rules most objects out before hops or CuTS see them, as k/2-hop does (Orakzai, Calders and
//! Pedersen, VLDB 2019).
//!
//! Every k/2-th tick is a *probe*, which k/2-hop calls a benchmark point, and is clustered exactly.
//! A convoy spans two successive probes. So only objects that share a cluster with the same m − 1
//! others at both can be in a convoy around them. Those objects are the *suspects*. The ticks after
//! one probe, up to the next, are a *hop*.
//!
//! A live feed cannot wait for the probes ahead. But a convoy that reaches them spans the latest probe
//! too, so all that are in a cluster there are suspects.
//!
//! `take` clusters the probes of a batch, and `suspects` keeps what they have shown.

mod suspects;
mod take;

pub(super) use suspects::{HopBoxes, Probes};
pub(super) use take::take_probes;
