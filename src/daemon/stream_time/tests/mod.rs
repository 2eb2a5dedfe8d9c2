//! Admission and stream time together, on a virtual wall clock.
//!
//! `rig` runs them as the read thread does, and `feeds` makes random feeds for it. `simulation`
//! tries thousands of those, and `cases` has the situations that are worth a name.

mod cases;
mod feeds;
mod rig;
mod simulation;
