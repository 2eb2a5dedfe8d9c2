//! Exact, streaming convoy detection.
//!
//! A convoy is a group of at least `m` objects that stay density-connected within distance `e`
//! for at least `k` ticks. Give a [`Detector`] its [`Query`], push [`Report`]s in any order, and
//! tell it how far time is complete. It hands back one [`Event`] when a convoy is confirmed and
//! one when it ends.
//!
//! ```
//! use convoy::{Coordinates, Detector, Query, Report};
//! use std::time::Duration;
//!
//! let query = Query::new(3, 5, 10.0).with_tick(Duration::from_secs(1));
//! let mut detector = Detector::new(query, Coordinates::Planar)?;
//! for second in 0..20 {
//!     for (id, lane) in [("a", 0.0), ("b", 4.0), ("c", 8.0), ("far", 500.0)] {
//!         detector.push(Report::new(id, second * 1000, [second as f64 * 15.0, lane]))?;
//!     }
//! }
//! let events = detector.finish()?;
//! assert_eq!(events.len(), 2);
//! assert!(events[1].members().eq(["a", "b", "c"]));
//! assert_eq!(events[1].end(), Some(19_000));
//! # Ok::<(), convoy::Error>(())
//! ```
//!
//! [`Detector::save`] and [`Detector::restore`] carry a detector over a restart.
//!
//! # Features
//!
//! The library is the same under every set of features, which only add to the `convoy` binary. A
//! program that uses the library should set `default-features = false`.
//!
//! | Feature | Adds |
//! |---|---|
//! | `files` | The binary, with `detect` and `suggest` |
//! | `daemon` (the default) | `files`, and `run`, `tail`, `stream`, `check`, `replay` and `demo` |

// What only a missing feature would use is found by the lints of the full build.
#![cfg_attr(not(feature = "daemon"), allow(dead_code, unused_imports))]

// Each module uses only those above it, which `tests/layers.rs` checks.
mod support;

#[cfg(test)]
mod testing;

mod geometry;

mod engine;

#[cfg(feature = "files")]
mod time;

#[cfg(feature = "files")]
mod journeys;

#[cfg(feature = "files")]
mod input;

#[cfg(feature = "files")]
mod output;

#[cfg(feature = "files")]
mod suggest;

#[cfg(feature = "files")]
#[doc(hidden)]
pub mod job;

#[cfg(feature = "daemon")]
mod live;

#[cfg(feature = "daemon")]
mod daemon;

#[cfg(feature = "files")]
mod cli;

pub use engine::{Detector, Error, Event, Query, Report};
pub use geometry::Coordinates;

#[doc(hidden)]
pub use engine::benchmarking;

/// The `convoy` binary's entry point. Call the binary, not this.
#[cfg(feature = "files")]
#[doc(hidden)]
pub use cli::main as command_line;
