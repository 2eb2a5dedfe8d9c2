//! The driver and every task make a [`Job`] from the same settings and the same first rows, so they
//! all read the table alike.

use super::blocks::{Kind, Stage};
use super::counts::Counts;
use super::finishing::Finishing;
use super::plan::Plan;
use super::slicing::Slicing;
use super::stages;
use crate::engine::RunRules;
use crate::input::{BatchReader, FileOptions, RowCounts, may_hold_week_rollover};
use crate::job::batches::{self, require_lengths_to_fit};
use crate::job::request::Request;
use crate::job::settings::kinds::duration;
use crate::job::settings::{InputSettings, Settings, settings};
use crate::job::source::Table;
use crate::job::summary::{LeftOut, Summary};
use crate::output::arrow;
use crate::output::gate::Gate;
use crate::support::error::Usage;
use crate::support::spelling::setting;
use crate::support::units::milliseconds;
use anyhow::Result;
use arrow_array::RecordBatch;
use arrow_select::concat::concat_batches;
use std::time::Duration;

settings! {
    pub struct SparkSettings {
        use search: Settings;
        use input: InputSettings;
        Task::Speed {
            /// The length of time that one task searches [default: chosen from a sample of the rows]
            slice: Option<Duration> = duration().optional(),
        }
    }
}

impl SparkSettings {
    pub fn search(&self) -> &Settings {
        &self.search
    }

    pub fn slice_ms(&self) -> Option<i64> {
        self.slice.map(milliseconds)
    }
}

pub struct Job {
    request: Request,
    reading: FileOptions,
    first_rows: RecordBatch,
}

impl Job {
    /// The value in the column `kind` of the blocks that [`Self::summary`] takes.
    pub const COUNTS: i8 = Kind::Counts as i8;

    pub fn new(
        SparkSettings { search, input, .. }: &SparkSettings,
        first_rows: Table,
    ) -> Result<Self> {
        let (request, reading) = (batches::request(search, input)?, input.options(&[])?);
        let mut job = Self { request, reading, first_rows: joined(first_rows)? };
        let reader = job.reader()?;
        job.request.fit_to(&reader.system(), None)?;
        job.request.fit_to_heights(reader.height().as_ref())?;
        Ok(job)
    }

    fn reader(&self) -> Result<BatchReader> {
        let rows = &self.first_rows;
        BatchReader::new(&self.reading, &rows.schema(), Some(std::slice::from_ref(rows)))
    }

    /// Refuses what the first rows show to be wrong, and returns the columns that are read.
    pub fn check(&self) -> Result<Vec<String>> {
        let (reader, mut counts) = (self.reader()?, RowCounts::default());
        reader.read(&self.first_rows, &mut counts, |_| {})?;
        if counts.reports == 0 {
            counts.require_mostly_readable()?;
        }
        let bounds = require_lengths_to_fit(&self.request, &self.first_rows, &self.reading)?;
        self.request.areas.clone().fit_to(&reader.system(), bounds)?;
        // The first rows may be any of the table's, so the times between them say nothing.
        self.request.misfit(&[]).map_or(Ok(()), |cause| Err(Usage(cause)))?;
        Ok(reader.needed_columns().into_iter().map(String::from).collect())
    }

    /// The milliseconds of a slice, from a random sample of the table's `rows`.
    pub fn choose_slice(&self, sample: Table, rows: u64, cores: u64) -> Result<i64> {
        let (sample, mut times) = (joined(sample)?, Vec::new());
        self.reader()?
            .read(&sample, &mut RowCounts::default(), |report| times.push(report.time))?;
        let reports = rows as f64 * times.len() as f64 / sample.num_rows().max(1) as f64;
        let slicing = Slicing::for_data(times, reports as u64, cores, &self.request.query);
        Ok(slicing.length_ms())
    }

    /// The stages in order. A shuffle comes before each but the first and the last.
    pub fn stages(&self, slice_ms: i64, object_groups: u64) -> Result<Vec<JobStage>> {
        let Request { query, areas, selection, max_speed, options, .. } = &self.request;
        let reader = self.reader()?;
        let coordinates = reader.coordinates();
        let plan = Plan {
            rules: RunRules { query: *query, coordinates, region: areas.region(coordinates)? },
            max_speed: *max_speed,
            options: *options,
            slicing: Slicing::new(slice_ms, query)?,
            object_groups: object_groups.max(1),
        };
        let mut stages = vec![stages::reading(plan.clone(), reader)];
        stages.extend(stages::after_shuffles(&plan));
        stages.push(Box::new(Finishing(Gate::for_ends(selection.clone()))));
        Ok(stages.into_iter().map(JobStage).collect())
    }

    /// A table with the columns of the result.
    pub fn no_convoys() -> Vec<RecordBatch> {
        arrow::events(&[], None, None).collect()
    }

    /// Adds up the blocks of counts, and refuses a table that was mostly unreadable.
    pub fn summary(&self, blocks: &[Vec<u8>]) -> Result<Summary> {
        let mut counts = Counts::default();
        for block in blocks {
            counts.merge(postcard::from_bytes(block)?);
        }
        let Counts { rows, duplicates, parked, outside, span } = counts;
        rows.require_mostly_readable()?;
        rows.require_values()?;
        let options = &self.reading;
        if options.strict {
            rows.require_no_fault()?;
        }
        let mut warnings = self.reader()?.warnings().to_vec();
        if span.is_some_and(may_hold_week_rollover) && !options.keep_week_rollovers {
            warnings.push(format!(
                "the reports span 1,024 weeks or more, so GPS week rollover may have dated some \
                 too early; Spark keeps those, so filter the frame by time, or give {}",
                setting("keep-week-rollovers")
            ));
        }
        Ok(Summary::of_counts(&rows, LeftOut { duplicates, parked, outside }, warnings))
    }
}

fn joined(table: Table) -> Result<RecordBatch> {
    let schema = table.schema();
    Ok(concat_batches(&schema, &table.collect::<Result<Vec<_>, _>>()?)?)
}

pub struct JobStage(Box<dyn Stage>);

impl JobStage {
    /// Without a table, the input has ended.
    pub fn push(&mut self, table: Option<Table>) -> Result<Vec<RecordBatch>> {
        let Some(table) = table else { return self.0.finish() };
        let mut output = Vec::new();
        for batch in table {
            output.extend(self.0.push(&batch?)?);
        }
        Ok(output)
    }
}
