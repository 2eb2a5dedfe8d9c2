//! What the jobs share whose rows come a batch at a time.

use super::request::Request;
use super::settings::{InputSettings, Settings};
use crate::input::{self, FileOptions};
use crate::support::error::Usage;
use arrow_array::{RecordBatch, RecordBatchIterator};

pub(super) fn request(search: &Settings, input: &InputSettings) -> Result<Request, Usage> {
    let request = Request::new(search, &input.records)?;
    input.require_one_recording("this")?;
    Ok(request)
}

/// Refuses lengths in metres where the first rows show x and y to be degrees. Gives their bounds.
pub(super) fn require_lengths_to_fit(
    request: &Request,
    first: &RecordBatch,
    options: &FileOptions,
) -> Result<Option<[[f64; 2]; 2]>, Usage> {
    let table = RecordBatchIterator::new([Ok(first.clone())], first.schema());
    // Whatever is wrong with the rows themselves is counted when they are read.
    let Ok(dataset) = input::read_table(table, options) else { return Ok(None) };
    request.require_lengths_to_fit(&dataset).map(|()| dataset.summary().bounds)
}
