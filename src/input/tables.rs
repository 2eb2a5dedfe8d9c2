//! Reads Arrow tables: a whole one into a dataset, or a batch at a time into reports.

use std::collections::BTreeMap;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::Schema;
use serde::{Deserialize, Serialize};

use super::dataset::{Dataset, RowBatch};
use super::error::{Unusable, refusal, unusable};
use super::files::FileOptions;
use super::formats::TableMapping;
use super::messages::settled;
use super::record::{ParsedReport, SAMPLE_RECORDS, Skip, Skipped};
use crate::geometry::Coordinates;

/// The rows that a thread parses at once, which stay in its cache until they are stored.
const CHUNK_ROWS: usize = 8192;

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
    let table = TableMapping::new(&options.records, &schema, Some(&first))?;
    let mut out = options.new_dataset();
    out.begin_file("the table");
    out.begin_records("arrow", "row", &table.mapping)?;
    let mut batches = first.into_iter().map(Ok).chain(batches).fuse();
    let mut rest = RecordBatch::new_empty(schema);
    out.parse_in_parallel(
        |chunk: &mut Option<RecordBatch>| {
            while rest.num_rows() == 0 {
                rest = match batches.next()? {
                    Ok(batch) => batch,
                    Err(error) => return Some(Err(error)),
                };
            }
            let rows = rest.num_rows().min(CHUNK_ROWS);
            *chunk = Some(rest.slice(0, rows));
            rest = rest.slice(rows, rest.num_rows() - rows);
            Some(Ok(true))
        },
        |chunk, batch| Ok(chunk.iter().try_for_each(|it| add_rows(&table, it, batch))?),
    )?;
    out.end_file()?;
    Ok(out.finish()?.with_attributes(options.records.carry.clone()))
}

fn add_rows(table: &TableMapping, rows: &RecordBatch, out: &mut RowBatch) -> Result<(), Unusable> {
    table.read(
        rows,
        #[inline(always)]
        |row| out.add(row),
    )
}

/// Reads batches one by one, so that no row's meaning depends on another.
pub(crate) struct BatchReader {
    table: TableMapping,
    strict: bool,
}

impl BatchReader {
    /// A `sample` of the table's first rows helps to choose its columns.
    pub fn new(
        options: &FileOptions,
        schema: &Schema,
        sample: Option<&[RecordBatch]>,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            table: TableMapping::new(&options.records, schema, sample)?,
            strict: options.strict,
        })
    }

    pub fn coordinates(&self) -> Coordinates {
        self.table.mapping.coordinates
    }

    pub fn warnings(&self) -> &[String] {
        &self.table.mapping.warnings
    }

    pub fn needed_columns(&self) -> Vec<&str> {
        self.table.needed_columns()
    }

    /// Gives `each` the reports, and counts every row.
    pub fn read(
        &self,
        batch: &RecordBatch,
        counts: &mut RowCounts,
        mut each: impl FnMut(ParsedReport<'_>),
    ) -> anyhow::Result<()> {
        self.table.read(batch, |row| {
            match row.and_then(|row| settled(row, self.coordinates())) {
                Ok(report) => {
                    counts.reports += 1;
                    each(report);
                }
                Err(skipped) => counts.skip(skipped),
            }
        })?;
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
