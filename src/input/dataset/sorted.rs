//! All usable reports of some files, sorted by time.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::extent::Extent;
use super::row::Row;
use super::screening::{RowSet, find_faults, rolled_over_times};
use super::skip_counts::SkipCounts;
use super::store::RowStore;
use super::summary::DatasetSummary;
use crate::geometry::Coordinates;
use crate::input::record::Attributes;

/// Reports that can be gone through in time order, any number of times.
pub(crate) struct Dataset {
    coordinates: Coordinates,
    ids: Vec<Arc<str>>,
    store: RowStore,
    /// The stored rows that screening found wrong.
    skipped: RowSet,
    pub(super) summary: DatasetSummary,
    attributes: Attributes,
}

impl Dataset {
    pub(super) fn new(
        coordinates: Coordinates,
        ids: Vec<Arc<str>>,
        store: RowStore,
        summary: DatasetSummary,
    ) -> Dataset {
        Dataset {
            coordinates,
            ids,
            store,
            skipped: RowSet::default(),
            summary,
            attributes: Attributes::default(),
        }
    }

    pub(crate) fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    /// The id of each [`Row::object`]. Some may be left without rows.
    pub(crate) fn ids(&self) -> &[Arc<str>] {
        &self.ids
    }

    pub(crate) fn summary(&self) -> &DatasetSummary {
        &self.summary
    }

    /// The values of `--carry`.
    pub(crate) fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    pub(crate) fn with_attributes(mut self, attributes: Attributes) -> Dataset {
        attributes.warnings().into_iter().for_each(|warning| self.summary.warn(warning));
        Dataset { attributes, ..self }
    }

    /// Hands out all rows in time order, in batches that are not empty. Rows of one time may lie
    /// in two batches, and an object may have several.
    pub(crate) fn for_each_batch(
        &self,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        if self.skipped.is_empty() {
            return self.store.for_each_batch(each);
        }
        let (mut start, mut kept) = (0, Vec::new());
        self.store.for_each_batch(|rows| {
            kept.clear();
            kept.extend(
                rows.iter()
                    .zip(start..)
                    .filter(|(_, index)| !self.skipped.contains(*index))
                    .map(|(row, _)| *row),
            );
            start += rows.len();
            if kept.is_empty() { Ok(ControlFlow::Continue(())) } else { each(&kept) }
        })
    }

    /// Skips rolled-over dates and impossible jumps, then measures and packs what is left.
    pub(super) fn screen(
        &mut self,
        mut extent: Extent,
        max_speed: Option<f64>,
        skips: &mut SkipCounts,
    ) -> anyhow::Result<()> {
        let rolled_over = rolled_over_times(&self.store, &extent, &mut self.summary)?;
        let mut objects = self.ids.len();
        if max_speed.is_some() || !rolled_over.is_empty() {
            self.skipped = find_faults(
                &self.store,
                self.coordinates,
                objects,
                &rolled_over,
                max_speed,
                skips,
            )?;
        }
        if !self.skipped.is_empty() {
            let mut is_seen = vec![false; objects];
            extent = Extent::default();
            self.for_each_batch(|rows| {
                extent.merge(&Extent::of(rows));
                rows.iter().for_each(|row| is_seen[row.object as usize] = true);
                Ok(ControlFlow::Continue(()))
            })?;
            objects = is_seen.iter().filter(|&&seen| seen).count();
        }
        self.summary.measure(&extent, objects);
        self.summary.check_ids(&self.ids);
        self.store.pack();
        Ok(())
    }
}
