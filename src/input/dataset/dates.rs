//! Settles whether dates such as `01/03/2026` have the day or the month first.
//!
//! The row that tells may be a file's last, and the file may be a pipe. So rows that can be read
//! in two ways wait in a temporary file until everything has been read.

use std::io::{BufReader, BufWriter, Read, Seek, Write};

use anyhow::Context;
use tempfile::SpooledTempFile;

use super::batch::RowBatch;
use super::line_index::LineIndex;
use super::row::Row;
use crate::input::error::refusal;
use crate::input::stream::CANNOT_WRITE_TEMPORARY;
use crate::support::spelling::setting;

fn advice() -> impl std::fmt::Display {
    std::fmt::from_fn(|out| {
        write!(
            out,
            "say which with {} or {}, or give {} for dates such as 26-03-01",
            setting("time-format").with("day-first"),
            setting("time-format").with("month-first"),
            setting("time-format").with("year-first")
        )
    })
}
/// About 100,000 rows, so that a small input needs no temporary file.
const BYTES_KEPT_IN_MEMORY: usize = 4 << 20;
/// Stands for a time that the local clock showed twice or never.
const NO_TIME: i64 = i64::MIN;

#[derive(Default)]
struct FileDates {
    /// The first line that proves each order.
    proofs: [Option<u32>; 2],
    waiting: u64,
}

pub(super) struct AmbiguousDates {
    files: Vec<FileDates>,
    /// For each waiting row: its day-first reading, then its month-first time.
    spool: BufWriter<SpooledTempFile>,
}

impl AmbiguousDates {
    pub(super) fn new() -> AmbiguousDates {
        AmbiguousDates {
            files: Vec::new(),
            spool: BufWriter::new(SpooledTempFile::new(BYTES_KEPT_IN_MEMORY)),
        }
    }

    pub(super) fn add(
        &mut self,
        batch: &RowBatch,
        lines_before: u32,
        line_index: &LineIndex,
    ) -> anyhow::Result<()> {
        self.files.resize_with(line_index.files.len(), FileDates::default);
        let Some(file) = self.files.last_mut() else { return Ok(()) };
        for (known, found) in file.proofs.iter_mut().zip(batch.proofs) {
            *known = known.or(found.map(|line| line.saturating_add(lines_before)));
        }
        if let [Some(day), Some(month)] = file.proofs {
            let (day, month) = (line_index.find(day).1, line_index.find(month).1);
            return Err(refusal(format!(
                "{day} has the day first, but {month} the month; {}",
                advice()
            )));
        }
        file.waiting += batch.ambiguous.len() as u64;
        for (row, times) in &batch.ambiguous {
            let [time, other_time] = times.map(|time| time.unwrap_or(NO_TIME));
            self.spool
                .write_all(&Row { time, ..batch.renumbered(row) }.to_bytes())
                .context(CANNOT_WRITE_TEMPORARY)?;
            self.spool.write_all(&other_time.to_le_bytes()).context(CANNOT_WRITE_TEMPORARY)?;
        }
        Ok(())
    }

    /// For each file, whether the day may come first, and whether the month may. A file that proves
    /// no order follows the others.
    pub(super) fn orders(&self) -> Vec<[bool; 2]> {
        let anywhere =
            [0, 1].map(|order| self.files.iter().any(|file| file.proofs[order].is_some()));
        let proven = self.files.iter().map(|file| file.proofs.map(|proof| proof.is_some()));
        proven.map(|own| if own == [false; 2] { anywhere } else { own }).collect()
    }

    /// Hands over each waiting row, or its line if the local clock showed its time twice or never.
    pub(super) fn settle(
        self,
        line_index: &LineIndex,
        line_of: impl Fn(&Row) -> u32,
        mut each: impl FnMut(Result<Row, u32>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let orders = self.orders();
        let mut spool = self
            .spool
            .into_inner()
            .map_err(|error| error.into_error())
            .context(CANNOT_WRITE_TEMPORARY)?;
        spool.rewind()?;
        let mut spool = BufReader::new(spool);
        for (file, [day_first, month_first]) in self.files.iter().zip(orders) {
            for _ in 0..file.waiting {
                let (mut row, mut other_time) = ([0; Row::BYTES], [0; 8]);
                spool.read_exact(&mut row).and_then(|()| spool.read_exact(&mut other_time))?;
                let mut row = Row::from_bytes(&row);
                if day_first == month_first {
                    let (name, place) = line_index.find(line_of(&row));
                    return Err(refusal(format!(
                        "{name}: {place}: no date shows whether the day or the month \
                         comes first; {}",
                        advice()
                    )));
                }
                if month_first {
                    row.time = i64::from_le_bytes(other_time);
                }
                each(if row.time == NO_TIME { Err(line_of(&row)) } else { Ok(row) })?;
            }
        }
        Ok(())
    }
}
