//! Pushes many reports at once. With many objects, finding each by its id is mostly a wait for
//! memory, and the waits of a batch can overlap.

use super::{Detector, Error, Report};

/// Enough to keep the memory busy, and few enough that what was fetched is still in the cache.
const BATCH: usize = 64;

impl Detector {
    /// [`Self::push`] for each report, up to the first that is refused.
    pub(crate) fn push_all<'a>(
        &mut self,
        mut reports: impl Iterator<Item = Report<'a>>,
    ) -> Result<(), Error> {
        let (mut batch, mut objects) = (Vec::with_capacity(BATCH), Vec::with_capacity(BATCH));
        loop {
            batch.extend(reports.by_ref().take(BATCH));
            if batch.is_empty() {
                return Ok(());
            }
            objects.extend(batch.iter().filter_map(|report| self.objects.prefetch_slot(report.id)));
            objects.drain(..).for_each(|object| self.objects.prefetch_id(object));
            batch.drain(..).try_for_each(|report| self.push(report))?;
        }
    }
}
