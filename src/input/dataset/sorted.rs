//! All usable reports of some files, sorted by time.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::doubts::TrackSurvey;
use super::extent::Extent;
use super::line_index::LineIndex;
use super::options::DatasetOptions;
use super::rollover::Rollovers;
use super::row::Row;
use super::screening::{RowSet, find_faults};
use super::skip_counts::SkipCounts;
use super::store::RowStore;
use super::summary::DatasetSummary;
use crate::geometry::Coordinates;
use crate::input::record::Attributes;
use crate::interrupt;

/// Reports that can be gone through in time order, any number of times.
pub(crate) struct Dataset {
    coordinates: Coordinates,
    ids: Vec<Arc<str>>,
    store: RowStore,
    /// The stored rows that screening found wrong.
    skipped: RowSet,
    rolled_over: Rollovers,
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
            rolled_over: Rollovers::default(),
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
        let mut each = |rows: &[Row]| interrupt::check().and_then(|()| each(rows));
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
        extent: Extent,
        options: DatasetOptions,
        skips: &mut SkipCounts,
        line_index: &LineIndex,
    ) -> anyhow::Result<()> {
        if !options.keep_week_rollovers {
            let rows = (self.ids.len(), line_index);
            self.rolled_over = Rollovers::find(&self.store, &extent, rows, &mut self.summary)?;
        }
        self.skip_faults(options.max_speed, skips)?;
        let (extent, objects) =
            if self.skipped.is_empty() { (extent, self.ids.len()) } else { self.measure()? };
        self.summary.measure(&extent, objects);
        self.summary.check_ids(&self.ids);
        let size = (self.ids.len(), extent.rows);
        let survey = TrackSurvey::of(self.coordinates, size, |each| self.for_each_batch(each))?;
        self.summary.doubts = survey.warnings(&self.ids, line_index);
        self.summary.looks_like_degrees = self.coordinates == Coordinates::Planar
            && self.summary.bounds.is_some_and(|bounds| survey.look_like_degrees(bounds));
        self.store.pack();
        Ok(())
    }

    /// From now on, leaves out what `--max-speed` would have. Returns how many more rows that is.
    /// The summary goes on to describe what was read.
    pub(crate) fn limit_speed(&mut self, max_speed: f64) -> anyhow::Result<u64> {
        self.skip_faults(Some(max_speed), &mut SkipCounts::default())?;
        Ok(self.summary.reports.saturating_sub(self.measure()?.0.rows))
    }

    fn skip_faults(
        &mut self,
        max_speed: Option<f64>,
        skips: &mut SkipCounts,
    ) -> anyhow::Result<()> {
        if max_speed.is_some() || !self.rolled_over.is_empty() {
            let Dataset { store, coordinates, ids, rolled_over, .. } = &*self;
            self.skipped =
                find_faults(store, *coordinates, ids.len(), rolled_over, max_speed, skips)?;
        }
        Ok(())
    }

    /// The extent of the rows that are not skipped, and the number of their objects.
    fn measure(&self) -> anyhow::Result<(Extent, usize)> {
        let (mut extent, mut is_seen) = (Extent::default(), vec![false; self.ids.len()]);
        self.for_each_batch(|rows| {
            extent.merge(&Extent::of(rows));
            rows.iter().for_each(|row| is_seen[row.object as usize] = true);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok((extent, is_seen.iter().filter(|&&seen| seen).count()))
    }
}
