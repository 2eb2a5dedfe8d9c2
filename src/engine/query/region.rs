//! Where reports count.

use std::fmt;
use std::sync::Arc;

/// Says whether a report at a position counts. One that does not is left out like a parked one.
///
/// It is part of the question, but not of [`Query`](super::Query), which is small and `Copy`. Saved
/// state does not have it, so whoever restores a detector must give it the same region.
#[derive(Clone)]
pub(crate) struct Region(Arc<dyn Fn([f64; 2]) -> bool + Send + Sync>);

impl Region {
    pub fn new(contains: impl Fn([f64; 2]) -> bool + Send + Sync + 'static) -> Self {
        Self(Arc::new(contains))
    }

    #[inline]
    pub fn contains(&self, position: [f64; 2]) -> bool {
        (self.0)(position)
    }
}

impl fmt::Debug for Region {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("Region")
    }
}
