//! The stages of a job on Spark. The driver and every task make an [`Archive`] from the same settings
//! and the same first rows, so they all read the table alike.

use super::failure::Failure;
use super::source::{Keywords, Table, request_for_batches, require_lengths_to_fit};
use super::summary;
use crate::archive::{self, Counts, Finishing, Kind, Plan, Slicing, Stage};
use crate::cli::detect::Request;
use crate::engine::RunRules;
use crate::input::{BatchReader, RowCounts, may_hold_week_rollover};
use crate::output::arrow;
use crate::support::error::Usage;
use crate::support::units;
use arrow_array::RecordBatch;
use arrow_select::concat::concat_batches;

const ROLLOVER: &str = "the reports span 1,024 weeks or more, so GPS week rollover may have dated some \
    too early; Spark keeps those, so filter the frame by time, or give --keep-week-rollovers";

pub struct Archive {
    request: Request,
    first_rows: RecordBatch,
}

impl Archive {
    /// The value in the column `kind` of the blocks that [`Self::summary`] takes.
    pub const COUNTS: i8 = Kind::Counts as i8;

    pub fn new(keywords: &Keywords, first_rows: Table) -> Result<Self, Failure> {
        let mut archive =
            Self { request: request_for_batches(keywords)?, first_rows: joined(first_rows)? };
        archive.request.fit_to(&archive.reader()?.system(), None)?;
        Ok(archive)
    }

    fn reader(&self) -> Result<BatchReader, Failure> {
        let (options, rows) = (self.request.args.files.options()?, &self.first_rows);
        Ok(BatchReader::new(&options, &rows.schema(), Some(std::slice::from_ref(rows)))?)
    }

    /// Refuses what the first rows show to be wrong, and returns the columns that are read.
    pub fn check(&self) -> Result<Vec<String>, Failure> {
        let (reader, mut counts) = (self.reader()?, RowCounts::default());
        reader.read(&self.first_rows, &mut counts, |_| {})?;
        if counts.reports == 0 {
            counts.require_mostly_readable()?;
        }
        let options = &self.request.args.files.options()?;
        let bounds = require_lengths_to_fit(&self.request, &self.first_rows, options)?;
        self.request.areas.clone().fit_to(&reader.system(), bounds)?;
        // The first rows may be any of the table's, so the times between them say nothing.
        self.request.misfit(&[]).map_or(Ok(()), |cause| Err(Usage(cause)))?;
        Ok(reader.needed_columns().into_iter().map(String::from).collect())
    }

    /// A length for slices, from a random sample of the table's `rows`.
    pub fn choose_slice(&self, sample: Table, rows: u64, cores: u64) -> Result<String, Failure> {
        let (sample, mut times) = (joined(sample)?, Vec::new());
        self.reader()?
            .read(&sample, &mut RowCounts::default(), |report| times.push(report.time))?;
        let reports = rows as f64 * times.len() as f64 / sample.num_rows().max(1) as f64;
        let slicing = Slicing::for_data(times, reports as u64, cores, &self.request.query);
        Ok(units::show_duration(slicing.length_ms()))
    }

    /// The stages in order. A shuffle comes before each but the first and the last.
    pub fn stages(&self, slice: &str, object_groups: u64) -> Result<Vec<ArchiveStage>, Failure> {
        let Request { query, areas, watch, min_travel, max_speed, options, .. } = &self.request;
        let length = units::duration(slice).map_err(|cause| Usage(format!("--slice: {cause}")))?;
        let reader = self.reader()?;
        let coordinates = reader.coordinates();
        let plan = Plan {
            rules: RunRules { query: *query, coordinates, region: areas.region(coordinates)? },
            max_speed: *max_speed,
            options: *options,
            slicing: Slicing::new(units::milliseconds(length), query)?,
            object_groups: object_groups.max(1),
        };
        let mut stages = vec![archive::reading(plan.clone(), reader)];
        stages.extend(archive::after_shuffles(&plan));
        stages.push(Box::new(Finishing { min_travel: *min_travel, watch: watch.clone() }));
        Ok(stages.into_iter().map(ArchiveStage).collect())
    }

    /// A table with the columns of the result.
    pub fn no_convoys() -> Vec<RecordBatch> {
        arrow::events(&[], None, None).collect()
    }

    /// Adds up the blocks of counts, and refuses a table that was mostly unreadable.
    pub fn summary(&self, blocks: &[Vec<u8>]) -> Result<String, Failure> {
        let mut counts = Counts::default();
        for block in blocks {
            counts.merge(postcard::from_bytes(block)?);
        }
        let Counts { rows, duplicates, parked, outside, span } = counts;
        rows.require_mostly_readable()?;
        let options = self.request.args.files.options()?;
        if options.strict {
            rows.require_no_fault()?;
        }
        let left_out = [duplicates, parked, outside];
        let mut warnings = self.reader()?.warnings().to_vec();
        if span.is_some_and(may_hold_week_rollover) && !options.keep_week_rollovers {
            warnings.push(ROLLOVER.into());
        }
        Ok(summary::of_counts(&rows, left_out, &warnings).to_string())
    }
}

fn joined(table: Table) -> Result<RecordBatch, Failure> {
    let schema = table.schema();
    Ok(concat_batches(&schema, &table.collect::<Result<Vec<_>, _>>()?)?)
}

pub struct ArchiveStage(Box<dyn Stage>);

impl ArchiveStage {
    /// Without a table, the input has ended.
    pub fn push(&mut self, table: Option<Table>) -> Result<Vec<RecordBatch>, Failure> {
        let Some(table) = table else { return Ok(self.0.finish()?) };
        let mut output = Vec::new();
        for batch in table {
            output.extend(self.0.push(&batch?)?);
        }
        Ok(output)
    }
}
