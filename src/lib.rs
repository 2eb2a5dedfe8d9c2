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

mod cli;
mod daemon;
mod engine;
mod error;
mod geometry;
mod input;
mod journeys;
mod live;
mod output;
mod prefetch;
mod printable;
mod suggest;
#[cfg(test)]
mod testing;
mod units;

pub use engine::{Detector, Error, Event, Query, Report};
pub use geometry::Coordinates;

/// The `convoy` binary's entry point. Call the binary, not this.
#[doc(hidden)]
pub use cli::main as command_line;
