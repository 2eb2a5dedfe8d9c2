//! What `benches/speed` needs beyond the public API. It is not part of that API, and may change in
//! any release.

use super::detector::{Detector, SortedFeed};
use super::error::Error;
use super::event::Event;
pub use super::options::{Algorithm, Choice, Limits, Load, Options};
use super::query::{HeightAndClass, Query};
pub use super::report::NumberedReport;
pub use super::stats::Stats;
use crate::geometry::Coordinates;
use std::sync::Arc;

/// Runs the engine on `reports`, which are in time order, as `convoy detect` does. The query has no
/// conditions.
pub fn detect(
    query: Query,
    coordinates: Coordinates,
    options: Options,
    ids: &[Arc<str>],
    reports: &[NumberedReport],
    emit: &mut dyn FnMut(Event),
) -> Result<Stats, Error> {
    let mut detector = Detector::with_options(query, coordinates, options)?;
    let mut feed = SortedFeed::new(&mut detector, ids);
    feed.push_all(reports, |&report| report, |_| HeightAndClass::default(), emit)?;
    feed.finish(emit)?;
    Ok(detector.stats())
}
