//! The module `convoy_detector._native`, which `_native.pyi` describes.
//!
//! This file wraps `convoy::bindings`. `tables` carries Arrow data in and out, and `worker` runs each
//! call off Python's thread.

mod tables;
mod worker;

use convoy::bindings::{self, Keywords, Rows, Source};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use tables::{Batches, import_table};
use worker::{run, run_on};

fn source(data: &Bound<PyAny>) -> PyResult<Source> {
    match data.hasattr(tables::STREAM_METHOD)? {
        true => import_table(data).map(Source::Table),
        false => data.extract::<Vec<PathBuf>>().map(Source::Paths),
    }
}

/// A wrong value is refused with the other settings.
fn threads(keywords: &Keywords) -> Option<u16> {
    let (_, value) = keywords.iter().find(|(name, _)| name == "threads")?;
    value.parse().ok().filter(|threads| *threads <= bindings::MOST_THREADS)
}

#[pyclass(frozen, module = "convoy_detector._native")]
struct Analysis(Arc<bindings::Analysis>, Option<u16>);

#[pymethods]
impl Analysis {
    #[new]
    fn new(py: Python, data: &Bound<PyAny>, keywords: Keywords, rows: &str) -> PyResult<Self> {
        let rows = match rows {
            "journeys" => Rows::Journeys,
            "pairs" => Rows::Pairs,
            _ => Rows::Convoys,
        };
        let (source, threads) = (source(data)?, threads(&keywords));
        let analysis = run(py, threads, move || bindings::Analysis::new(source, &keywords, rows))?;
        Ok(Self(Arc::new(analysis), threads))
    }

    fn table(&self, py: Python, with_paths: bool) -> PyResult<Batches> {
        let analysis = self.0.clone();
        run(py, self.1, move || analysis.table(with_paths)).map(Batches)
    }

    fn page(&self, py: Python) -> PyResult<String> {
        let analysis = self.0.clone();
        run(py, self.1, move || analysis.page())
    }

    fn summary(&self) -> String {
        self.0.summary()
    }
}

#[pyfunction]
fn suggest(py: Python, data: &Bound<PyAny>, keywords: Keywords) -> PyResult<String> {
    let source = source(data)?;
    run(py, None, move || bindings::suggest(source, &keywords))
}

#[pyfunction]
fn flag_names() -> Vec<String> {
    bindings::flag_names()
}

#[pyclass(frozen, module = "convoy_detector._native")]
struct Stream(Arc<Mutex<bindings::Stream>>, Option<u16>);

#[pymethods]
impl Stream {
    #[new]
    fn new(
        py: Python,
        keywords: Keywords,
        lateness: Option<String>,
        max_lateness: String,
        saved: Option<&[u8]>,
    ) -> PyResult<Self> {
        let (threads, saved) = (threads(&keywords), saved.map(<[u8]>::to_vec));
        let new = move || {
            bindings::Stream::new(&keywords, (lateness.as_deref(), &max_lateness), saved.as_deref())
        };
        Ok(Self(Arc::new(Mutex::new(run(py, threads, new)?)), threads))
    }

    fn push(&self, py: Python, table: &Bound<PyAny>, columns: Keywords) -> PyResult<()> {
        let table = import_table(table)?;
        run_on(py, self.1, &self.0, move |stream| stream.push(table, &columns))
    }

    fn advance(&self, py: Python, watermark: i64) -> PyResult<()> {
        run_on(py, self.1, &self.0, move |stream| stream.advance(watermark))
    }

    fn finish(&self, py: Python) -> PyResult<()> {
        run_on(py, self.1, &self.0, bindings::Stream::finish)
    }

    fn take_events(&self, py: Python) -> PyResult<Batches> {
        worker::at_once(py, &self.0, bindings::Stream::take_events).map(Batches)
    }

    fn summary(&self, py: Python) -> PyResult<String> {
        worker::at_once(py, &self.0, |stream| stream.summary())
    }

    fn wait(&self, py: Python) -> PyResult<Option<String>> {
        worker::at_once(py, &self.0, |stream| stream.wait())
    }

    fn system(&self, py: Python) -> PyResult<Keywords> {
        worker::at_once(py, &self.0, |stream| stream.system_keywords())
    }

    fn save(&self, py: Python) -> PyResult<Vec<u8>> {
        run_on(py, self.1, &self.0, |stream| stream.save())
    }
}

#[pyclass(frozen, module = "convoy_detector._native")]
struct Archive(Arc<bindings::Archive>, Option<u16>);

#[pymethods]
impl Archive {
    #[classattr]
    const COUNTS: i8 = bindings::Archive::COUNTS;

    #[new]
    fn new(py: Python, keywords: Keywords, first_rows: &Bound<PyAny>) -> PyResult<Self> {
        let (threads, first_rows) = (threads(&keywords), import_table(first_rows)?);
        let archive = run(py, threads, move || bindings::Archive::new(&keywords, first_rows))?;
        Ok(Self(Arc::new(archive), threads))
    }

    fn check(&self, py: Python) -> PyResult<Vec<String>> {
        let archive = self.0.clone();
        run(py, self.1, move || archive.check())
    }

    fn choose_slice(
        &self,
        py: Python,
        sample: &Bound<PyAny>,
        rows: u64,
        cores: u64,
    ) -> PyResult<String> {
        let (archive, sample) = (self.0.clone(), import_table(sample)?);
        run(py, self.1, move || archive.choose_slice(sample, rows, cores))
    }

    fn stages(&self, py: Python, slice: String, object_groups: u64) -> PyResult<Vec<Stage>> {
        let archive = self.0.clone();
        let stages = run(py, self.1, move || archive.stages(&slice, object_groups))?;
        Ok(stages.into_iter().map(|stage| Stage(Arc::new(Mutex::new(stage)), self.1)).collect())
    }

    #[staticmethod]
    fn no_convoys() -> Batches {
        Batches(bindings::Archive::no_convoys())
    }

    fn summary(&self, py: Python, blocks: Vec<Vec<u8>>) -> PyResult<String> {
        let archive = self.0.clone();
        run(py, self.1, move || archive.summary(&blocks))
    }
}

#[pyclass(frozen, module = "convoy_detector._native")]
struct Stage(Arc<Mutex<bindings::ArchiveStage>>, Option<u16>);

#[pymethods]
impl Stage {
    fn push(&self, py: Python, table: Option<&Bound<PyAny>>) -> PyResult<Option<Batches>> {
        let table = table.map(import_table).transpose()?;
        let output = run_on(py, self.1, &self.0, |stage| stage.push(table))?;
        Ok((!output.is_empty()).then_some(Batches(output)))
    }
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Analysis, Archive, Batches, Stage, Stream, flag_names, suggest};
}
