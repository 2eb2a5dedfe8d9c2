//! The first stage, which turns the rows of a table into blocks of reports.

use super::blocks::{Output, Stage};
use super::buffer::{Carried, ReportBuffer, without_negative_zero};
use super::counts::widen;
use super::plan::Plan;
use crate::input::BatchReader;
use anyhow::Result;
use arrow_array::RecordBatch;

pub(super) struct Reading<X> {
    plan: Plan,
    reader: BatchReader,
    buffer: ReportBuffer<X>,
    out: Output,
}

impl<X: Carried> Reading<X> {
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

impl<X: Carried> Stage for Reading<X> {
    fn push(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        self.reader.read(batch, &mut self.out.counts.rows, |report| {
            widen(&mut self.out.counts.span, report.time);
            let position = without_negative_zero(report.position);
            self.buffer.push(report.id, (report.time, position, X::of(report.extra)));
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
