//! Reads Arrow tables: a whole one into a dataset, or a batch at a time into reports.

use std::collections::BTreeMap;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::Schema;
use serde::{Deserialize, Serialize};

use super::crs::CoordinateSystem;
use super::dataset::{Dataset, RecordSink};
use super::error::{Unusable, refusal, unusable};
use super::files::FileOptions;
use super::infer::{self, FileIdentity, SAMPLE_RECORDS};
use super::messages::settled;
use super::read::arrow::{ColumnValues, TableLayout};
use super::record::{FieldBuffers, HeightField, ParsedReport, RecordOptions, Skip, Skipped};
use crate::geometry::Coordinates;

pub(crate) fn read_table(
    table: impl RecordBatchReader + Send,
    options: &FileOptions,
) -> anyhow::Result<Dataset> {
    let schema = table.schema();
    let mut batches = table.map(|batch| batch.map_err(unusable));
    let (mut first, mut rows) = (Vec::new(), 0);
    while rows < SAMPLE_RECORDS
        && let Some(batch) = batches.next().transpose()?
    {
        rows += batch.num_rows();
        first.push(batch);
    }
    let table = layout(options, &schema, Some(&first))?;
    let mut out = options.new_dataset();
    out.begin_file("the table");
    let sink = &mut RecordSink::Dataset(&mut out);
    sink.begin_records("arrow", "row", &table.layout)?;
    table.read_all(first.into_iter().map(Ok).chain(batches), sink)?;
    out.end_file()?;
    out.finish()
}

/// With its first batches, columns are chosen as in a file. Without, they go by their names alone.
fn layout(
    options: &FileOptions,
    schema: &Schema,
    first: Option<&[RecordBatch]>,
) -> Result<TableLayout, Unusable> {
    let mut room = SAMPLE_RECORDS;
    let within_room = |batch: &RecordBatch| {
        let batch = batch.slice(0, batch.num_rows().min(room));
        room -= batch.num_rows();
        batch
    };
    let sample: Vec<_> = first.unwrap_or_default().iter().map(within_room).collect();
    let values =
        |path: &Vec<String>| sample.iter().filter_map(|it| ColumnValues::at(it, path)).collect();
    Ok(infer::table(&options.records, schema, first.map(|_| FileIdentity::default()), values)?)
}

/// The heights that are compared, by what the `first` rows of a table show.
pub(crate) fn compared_height(
    options: &FileOptions,
    first: &RecordBatch,
) -> Result<Option<HeightField>, Unusable> {
    let infer = |records: RecordOptions| {
        let options = FileOptions { records, ..options.clone() };
        layout(&options, &first.schema(), Some(std::slice::from_ref(first)))
    };
    match infer(options.records.clone()) {
        Ok(table) => Ok(table.layout.compared_height()),
        Err(cause) if infer(options.records.with_height(None)).is_ok() => Err(cause),
        // The names of the columns may still settle what their values do not.
        Err(_) => layout(options, &first.schema(), None).map(|it| it.layout.compared_height()),
    }
}

/// Reads batches one by one, so that no row's meaning depends on another.
pub(crate) struct BatchReader {
    table: TableLayout,
    strict: bool,
}

impl BatchReader {
    /// A `sample` of the table's first rows helps to choose its columns.
    pub fn new(
        options: &FileOptions,
        schema: &Schema,
        sample: Option<&[RecordBatch]>,
    ) -> anyhow::Result<Self> {
        let mut table = layout(options, schema, sample)?;
        table.layout.height.take_if(|height| !height.is_compared);
        Ok(Self { table, strict: options.strict })
    }

    pub fn height(&self) -> Option<HeightField> {
        self.table.layout.compared_height()
    }

    pub fn coordinates(&self) -> Coordinates {
        self.table.layout.coordinates()
    }

    pub fn system(&self) -> CoordinateSystem {
        self.table.layout.position.system()
    }

    pub fn warnings(&self) -> &[String] {
        &self.table.layout.warnings
    }

    /// The table's own columns that are read, each once.
    pub fn needed_columns(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.table.needed_paths().iter().map(|path| &*path[0]).collect();
        names.dedup();
        names
    }

    /// Gives `each` the reports, and counts every row.
    pub fn read(
        &self,
        batch: &RecordBatch,
        counts: &mut RowCounts,
        mut each: impl FnMut(ParsedReport<'_>),
    ) -> anyhow::Result<()> {
        let mut refused = None;
        self.table.read(batch, &mut FieldBuffers::default(), |row| {
            match row.and_then(|row| settled(row, self.coordinates())) {
                Ok(report) => {
                    counts.reports += 1;
                    each(report);
                }
                Err(Skipped { reason: Skip::Refusal, detail }) => _ = refused.get_or_insert(detail),
                Err(skipped) => counts.skip(skipped),
            }
        })?;
        refused.map_or(Ok(()), |cause| Err(refusal(cause)))?;
        if self.strict { counts.require_no_fault() } else { Ok(()) }
    }
}

/// How many rows gave reports, and why the others did not.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct RowCounts {
    pub reports: u64,
    /// By the name of the reason.
    pub skipped: BTreeMap<String, SkippedCount>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct SkippedCount {
    pub rows: u64,
    pub first_cause: String,
}

impl RowCounts {
    #[cold]
    fn skip(&mut self, Skipped { reason, detail }: Skipped) {
        self.add(reason.name(), SkippedCount { rows: 1, first_cause: detail });
    }

    /// Skips a row that was counted as a report.
    pub fn take_back(&mut self, reason: &str, cause: &str) {
        self.add(reason, SkippedCount { rows: 1, first_cause: cause.into() });
        // Its report may stand in other counts, which these are yet to be merged with.
        self.reports = self.reports.wrapping_sub(1);
    }

    fn add(&mut self, reason: &str, more: SkippedCount) {
        match self.skipped.get_mut(reason) {
            Some(count) => count.rows += more.rows,
            None => _ = self.skipped.insert(reason.into(), more),
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.reports = self.reports.wrapping_add(other.reports);
        other.skipped.into_iter().for_each(|(reason, count)| self.add(&reason, count));
    }

    fn of(&self, wanted: fn(Skip) -> bool) -> impl Iterator<Item = (u64, Skipped)> {
        Skip::ALL.into_iter().filter(move |&reason| wanted(reason)).filter_map(|reason| {
            let SkippedCount { rows, first_cause } = self.skipped.get(reason.name())?;
            Some((*rows, reason.because(first_cause)))
        })
    }

    /// For `--strict`.
    pub fn require_no_fault(&self) -> anyhow::Result<()> {
        let fault = self.of(|reason| reason != Skip::NotAPosition).next();
        fault.map_or(Ok(()), |(_, skipped)| Err(refusal(skipped)))
    }

    /// For a whole input.
    pub fn require_values(&self) -> anyhow::Result<()> {
        let mut skipped = self.of(|_| true).filter(|_| self.reports == 0);
        skipped
            .find_map(|(_, it)| it.as_lack_of_values())
            .map_or(Ok(()), |cause| Err(refusal(cause)))
    }

    pub fn require_mostly_readable(&self) -> anyhow::Result<()> {
        let unreadable: u64 = self.of(Skip::is_unreadable).map(|(rows, _)| rows).sum();
        match self.of(Skip::is_unreadable).max_by_key(|(rows, _)| *rows) {
            Some((_, skipped)) if unreadable > self.reports => Err(refusal(format!(
                "{unreadable} of {} rows cannot be read: {skipped}",
                unreadable + self.reports
            ))),
            _ => Ok(()),
        }
    }
}
