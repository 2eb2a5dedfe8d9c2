//! Passes tables between Python and Rust by Arrow's PyCapsule interface, without a copy.

use crate::errors::InputError;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator};
use convoy::job::Table;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use std::ffi::CStr;
use std::panic::catch_unwind;

pub const STREAM_METHOD: &str = "__arrow_c_stream__";
const CAPSULE_NAME: &CStr = c"arrow_array_stream";

pub fn import_table(table: &Bound<PyAny>) -> PyResult<Table> {
    let capsule = table.call_method0(STREAM_METHOD)?.cast_into::<PyCapsule>()?;
    let pointer = capsule.pointer_checked(Some(CAPSULE_NAME))?;
    // SAFETY: A capsule of this name holds a stream, which the protocol lets us move out of it.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    let cause = match catch_unwind(|| RecordBatchStreamReader::try_new(stream)) {
        Ok(Ok(reader)) => return Ok(Box::new(reader)),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its schema is damaged".into(),
    };
    Err(InputError::new_err(format!("the data is not a table that can be read: {cause}")))
}

/// At least one batch.
#[pyclass(frozen, module = "convoy_detector._native")]
pub struct Batches(pub Vec<RecordBatch>);

#[pymethods]
impl Batches {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer ignore it.
        drop(requested_schema);
        let batches =
            RecordBatchIterator::new(self.0.clone().into_iter().map(Ok), self.0[0].schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), CAPSULE_NAME)
    }
}
