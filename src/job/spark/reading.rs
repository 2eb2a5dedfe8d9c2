//! The first stage, which turns the rows of a table into blocks of reports.

use super::blocks::{Output, Stage};
use super::buffer::{ReportBuffer, without_negative_zero};
use super::counts::widen;
use super::plan::Plan;
use crate::input::BatchReader;
use anyhow::Result;
use arrow_array::RecordBatch;

pub(super) struct Reading {
    plan: Plan,
    reader: BatchReader,
    buffer: ReportBuffer,
    out: Output,
}

impl Reading {
    pub fn new(plan: Plan, reader: BatchReader) -> Self {
        Self { plan, reader, buffer: ReportBuffer::default(), out: Output::default() }
    }

    fn send(&mut self) -> Result<()> {
        match self.plan.goes_by_object() {
            true => self.buffer.send_by_object(&self.plan, &mut self.out),
            false => self.buffer.send_by_slice(&self.plan, &mut self.out),
        }
    }
}

impl Stage for Reading {
    fn push(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        self.reader.read(batch, &mut self.out.counts.rows, |report| {
            widen(&mut self.out.counts.span, report.time);
            self.buffer.push(report.id, (report.time, without_negative_zero(report.position)));
        })?;
        if self.buffer.is_full() {
            self.send()?;
        }
        Ok(self.out.full_batches())
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>> {
        self.send()?;
        self.out.finish()
    }
}
