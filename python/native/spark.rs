//! The stages of a job on Spark.

use crate::errors::exception;
use crate::keywords::{self, Input, Keywords};
use crate::summary::Counts;
use crate::tables::{Batches, import_table};
use crate::worker::{run, run_on};
use convoy::job::spark::{Job, JobStage, SparkSettings};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex};

#[pyclass(frozen, module = "convoy_detector._native")]
pub struct SparkJob {
    job: Arc<Job>,
    threads: Option<u16>,
    /// If the caller gave one.
    #[pyo3(get)]
    slice_ms: Option<i64>,
}

#[pymethods]
impl SparkJob {
    #[classattr]
    const COUNTS: i8 = Job::COUNTS;

    #[new]
    fn new(py: Python, keywords: Keywords, first_rows: &Bound<PyAny>) -> PyResult<Self> {
        let settings: SparkSettings =
            keywords::read(&keywords, Input::Batches).map_err(exception)?;
        let (threads, slice_ms) = (settings.search().threads(), settings.slice_ms());
        let first_rows = import_table(first_rows)?;
        let job = run(py, threads, move || Job::new(&settings, first_rows))?;
        Ok(Self { job: Arc::new(job), threads, slice_ms })
    }

    fn check(&self, py: Python) -> PyResult<Vec<String>> {
        let job = self.job.clone();
        run(py, self.threads, move || job.check())
    }

    fn choose_slice(
        &self,
        py: Python,
        sample: &Bound<PyAny>,
        rows: u64,
        cores: u64,
    ) -> PyResult<i64> {
        let (job, sample) = (self.job.clone(), import_table(sample)?);
        run(py, self.threads, move || job.choose_slice(sample, rows, cores))
    }

    fn stages(&self, py: Python, slice_ms: i64, object_groups: u64) -> PyResult<Vec<Stage>> {
        let (job, threads) = (self.job.clone(), self.threads);
        let stages = run(py, threads, move || job.stages(slice_ms, object_groups))?;
        Ok(stages
            .into_iter()
            .map(|it| Stage { stage: Arc::new(Mutex::new(it)), threads })
            .collect())
    }

    #[staticmethod]
    fn no_convoys() -> Batches {
        Batches(Job::no_convoys())
    }

    fn counts(&self, py: Python, blocks: Vec<Vec<u8>>) -> PyResult<Counts> {
        let job = self.job.clone();
        run(py, self.threads, move || job.summary(&blocks)).map(Counts::from)
    }
}

#[pyclass(frozen, module = "convoy_detector._native")]
pub struct Stage {
    stage: Arc<Mutex<JobStage>>,
    threads: Option<u16>,
}

#[pymethods]
impl Stage {
    fn push(&self, py: Python, table: Option<&Bound<PyAny>>) -> PyResult<Option<Batches>> {
        let table = table.map(import_table).transpose()?;
        let output = run_on(py, self.threads, &self.stage, |stage| stage.push(table))?;
        Ok((!output.is_empty()).then_some(Batches(output)))
    }
}
