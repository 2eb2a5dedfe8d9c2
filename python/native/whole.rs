//! The jobs that read a whole table, or some files.

use crate::errors::exception;
use crate::keywords::{self, Input, Keywords, keyword};
use crate::summary::Counts;
use crate::tables::{Batches, STREAM_METHOD, import_table};
use crate::worker::run;
use convoy::job::{self, DetectSettings, Rows, Source};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

fn source(data: &Bound<PyAny>) -> PyResult<Source> {
    match data.hasattr(STREAM_METHOD)? {
        true => import_table(data).map(Source::Table),
        false => data.extract::<Vec<PathBuf>>().map(Source::Paths),
    }
}

#[pyclass(frozen, module = "convoy_detector._native")]
pub struct Analysis {
    job: Arc<job::Analysis>,
    threads: Option<u16>,
}

#[pymethods]
impl Analysis {
    #[new]
    fn new(py: Python, data: &Bound<PyAny>, keywords: Keywords, rows: &str) -> PyResult<Self> {
        let rows = match rows {
            "journeys" => Rows::Journeys,
            "pairs" => Rows::Pairs,
            _ => Rows::Convoys,
        };
        let source = source(data)?;
        let settings: DetectSettings =
            keywords::read(&keywords, Input::Whole).map_err(exception)?;
        let threads = settings.search().threads();
        let job = run(py, threads, move || job::Analysis::new(source, &settings, rows))?;
        Ok(Self { job: Arc::new(job), threads })
    }

    fn table(&self, py: Python, with_paths: bool) -> PyResult<Batches> {
        let job = self.job.clone();
        run(py, self.threads, move || job.table(with_paths)).map(Batches)
    }

    fn page(&self, py: Python) -> PyResult<String> {
        let job = self.job.clone();
        run(py, self.threads, move || job.page())
    }

    fn is_planar(&self) -> bool {
        self.job.is_planar()
    }

    fn counts(&self) -> Counts {
        self.job.summary().into()
    }
}

#[pyclass(frozen, module = "convoy_detector._native")]
pub struct Suggestion(job::Suggestion);

#[pymethods]
impl Suggestion {
    #[new]
    fn new(py: Python, data: &Bound<PyAny>, keywords: Keywords) -> PyResult<Self> {
        let source = source(data)?;
        let settings = keywords::read(&keywords, Input::Whole).map_err(exception)?;
        run(py, None, move || job::Suggestion::new(source, &settings)).map(Self)
    }

    fn min_objects(&self) -> Option<u32> {
        self.0.min_objects
    }

    fn settings(&self) -> Vec<(String, Option<String>, &str)> {
        self.0.settings().map(|(name, value, reason)| (keyword(name), value, reason)).collect()
    }

    fn counts(&self) -> Counts {
        self.0.summary().into()
    }
}
