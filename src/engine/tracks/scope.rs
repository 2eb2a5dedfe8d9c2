//! What an update of the tracks is to do.

use crate::engine::query::{Query, Region};
use crate::engine::ticks::Tick;
use crate::geometry::Coordinates;

/// The times that tracks are to cover after an update, and the rules that build them.
pub(crate) struct UpdateScope {
    pub query: Query,
    pub coordinates: Coordinates,
    pub region: Option<Region>,
    pub watermark: i64,
    /// For a preview: also takes the reports beyond the watermark, and leaves out any that is older
    /// than its object's last.
    pub takes_all: bool,
    /// The first tick whose positions may still be needed.
    pub window_start: Tick,
    /// Frees old fixes even where they are too few to be worth the time.
    pub frees_all: bool,
}
