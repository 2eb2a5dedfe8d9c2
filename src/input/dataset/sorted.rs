//! All usable reports of some files, sorted by time.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::doubts::TrackSurvey;
use super::extent::Extent;
use super::extras::Extras;
use super::line_index::LineIndex;
use super::options::DatasetOptions;
use super::recordings::{Recordings, Timeline};
use super::rollover::Rollovers;
use super::row::Row;
use super::screening::{RowSet, find_faults};
use super::skip_counts::SkipCounts;
use super::store::RowStore;
use super::summary::DatasetSummary;
use super::{clock_changes, restarts};
use crate::geometry::Coordinates;
use crate::input::attributes::Attributes;
use crate::input::crs::CoordinateSystem;
use crate::input::error::{quoted, refusal};
use crate::input::record::{Layout, NO_FIELD};
use crate::support::interrupt;
use crate::support::spelling::setting;

/// What the layouts of the files left to be looked for in all the rows.
#[derive(Default)]
pub(super) struct Suspicions {
    has_local_times: bool,
    /// The columns that may name recordings, if a file counts its times from 0.
    recording_candidates: Option<Vec<String>>,
}

impl Suspicions {
    pub(super) fn add(&mut self, layout: &Layout) {
        self.has_local_times |= layout.time.may_be_local;
        self.recording_candidates =
            self.recording_candidates.take().or(layout.recording_candidates.clone());
    }
}

/// Reports that can be gone through in time order, any number of times.
pub(crate) struct Dataset {
    system: CoordinateSystem,
    ids: Vec<Arc<str>>,
    recordings: Option<Recordings>,
    store: RowStore,
    /// The stored rows that screening found wrong.
    skipped: RowSet,
    rolled_over: Rollovers,
    pub(super) summary: DatasetSummary,
    attributes: Attributes,
    pub(super) extras: Extras,
}

impl Dataset {
    pub(super) fn new(
        system: CoordinateSystem,
        ids: Vec<Arc<str>>,
        store: RowStore,
        summary: DatasetSummary,
    ) -> Dataset {
        Dataset {
            system,
            recordings: None,
            ids,
            store,
            skipped: RowSet::default(),
            rolled_over: Rollovers::default(),
            summary,
            attributes: Attributes::default(),
            extras: Extras::default(),
        }
    }

    pub(crate) fn coordinates(&self) -> Coordinates {
        self.system.coordinates
    }

    pub(crate) fn system(&self) -> &CoordinateSystem {
        &self.system
    }

    /// `None` without `--recording`.
    pub(crate) fn recordings(&self) -> Option<&Recordings> {
        self.recordings.as_ref()
    }

    /// The id of each [`Row::object`]. Some may be left without rows.
    pub(crate) fn ids(&self) -> &[Arc<str>] {
        &self.ids
    }

    pub(crate) fn summary(&self) -> &DatasetSummary {
        &self.summary
    }

    /// Whether its rows did not fit in memory.
    pub(crate) fn is_on_disk(&self) -> bool {
        self.store.is_on_disk()
    }

    /// The heights and classes of its rows.
    pub(crate) fn extras(&self) -> &Extras {
        &self.extras
    }

    /// The values of `--carry`.
    pub(crate) fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    pub(crate) fn with_attributes(self, attributes: Attributes) -> Dataset {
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

    /// The same, with the recordings one after another if there is a `timeline` of them.
    pub(crate) fn for_each_batch_on(
        &self,
        timeline: Option<&Timeline<'_>>,
        mut each: impl FnMut(&[Row]) -> anyhow::Result<ControlFlow<()>>,
    ) -> anyhow::Result<()> {
        match timeline {
            Some(timeline) => timeline.for_each_batch(|each| self.for_each_batch(each), &mut each),
            None => self.for_each_batch(each),
        }
    }

    /// Skips rolled-over dates and impossible jumps, and measures what is left.
    pub(super) fn screen(
        &mut self,
        extent: Extent,
        options: &DatasetOptions,
        skips: &mut SkipCounts,
        line_index: &LineIndex,
    ) -> anyhow::Result<()> {
        if !options.keep_week_rollovers {
            let objects = self.ids.len();
            self.rolled_over =
                Rollovers::find(&self.store, &extent, objects, line_index, &mut self.summary)?;
        }
        let max_speed = options.max_speed.map(|speed| self.system.length("max-speed", speed));
        self.skip_faults(max_speed.transpose().map_err(refusal)?, skips)?;
        let (extent, objects) =
            if self.skipped.is_empty() { (extent, self.ids.len()) } else { self.measure()? };
        self.summary.measure(&extent, objects);
        Ok(())
    }

    /// Looks for signs that a file was misread.
    pub(super) fn survey(
        &mut self,
        suspicions: &Suspicions,
        line_index: &LineIndex,
    ) -> anyhow::Result<()> {
        let (objects, rows) = (self.ids.len(), self.summary.reports);
        let survey =
            TrackSurvey::of(self.coordinates(), objects, rows, |each| self.for_each_batch(each))?;
        if let Some(candidates) = &suspicions.recording_candidates {
            self.require_one_recording(
                candidates.first().filter(|_| survey.has_shared_ids()),
                line_index,
            )?;
        }
        self.summary.doubts = survey.warnings(&self.ids, line_index);
        if let Some(span) = self.summary.span.filter(|_| suspicions.has_local_times) {
            let warning =
                clock_changes::warning(span, self.ids.len(), |each| self.for_each_batch(each))?;
            self.summary.doubts.extend(warning);
        }
        self.summary.looks_like_degrees = self.system == CoordinateSystem::of(Coordinates::Planar)
            && self.summary.bounds.is_some_and(|bounds| survey.moves.look_like_degrees(bounds));
        self.summary.intervals = survey.intervals;
        Ok(())
    }

    /// `column` is one that may name the recordings, if objects share their ids.
    fn require_one_recording(
        &self,
        column: Option<&String>,
        line_index: &LineIndex,
    ) -> anyhow::Result<()> {
        let restart = match line_index.files.len() {
            0 | 1 => None,
            _ => restarts::find(self.ids.len(), line_index, |each| self.for_each_batch(each))?,
        };
        let (sign, field) = match (restart, column) {
            (Some(rows), _) => {
                let [one, other] = rows.map(|row| line_index.find(row.line).0);
                let [folder, other_folder] =
                    [one, other].map(|it| it.rsplit_once('/').map(|it| it.0));
                let id = quoted(self.ids[rows[0].object as usize].as_bytes());
                let field = if folder == other_folder { "file:name" } else { "file:folder" };
                (format!("{one} and {other} both have the id {id}"), field.to_owned())
            }
            (None, Some(column)) => ("objects share their ids".into(), column.to_string()),
            (None, None) => return Ok(()),
        };
        Err(refusal(format!(
            "the times count from 0, and {sign}, so objects of different recordings \
             would meet; give {} to keep them apart, or {} if they belong together",
            setting("recording").with(field),
            setting("recording").with(NO_FIELD)
        )))
    }

    /// Packs the rows. `recording_lengths` are those of each object's recording's name, if any.
    pub(super) fn conclude(&mut self, recording_lengths: &[usize]) -> anyhow::Result<()> {
        self.store.pack();
        self.extras.conclude();
        if !recording_lengths.is_empty() {
            let recordings =
                Recordings::new(&self.ids, recording_lengths, |each| self.for_each_batch(each))?;
            self.summary.recordings = Some(recordings.count());
            self.recordings = Some(recordings);
        }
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
            let Dataset { store, system, ids, rolled_over, .. } = &*self;
            self.skipped =
                find_faults(store, system.coordinates, ids.len(), rolled_over, max_speed, skips)?;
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
