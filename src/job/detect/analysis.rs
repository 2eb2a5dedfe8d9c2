//! The convoys, encounters, journeys or pairs of a whole source, as tables.

use super::run::{DetectSettings, Findings, Job, Rows};
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::job::request::Request;
use crate::job::source::Source;
use crate::job::summary::Summary;
use crate::output::{arrow, formats, member_tracks, stays_in};
use anyhow::Result;
use arrow_array::RecordBatch;

/// It keeps the reports, since paths and the page are only made when they are asked for.
pub struct Analysis {
    request: Request,
    rows: Rows,
    settings: DetectSettings,
    title: String,
    dataset: Dataset,
    findings: Findings,
}

impl Analysis {
    pub fn new(source: Source, settings: &DetectSettings, rows: Rows) -> Result<Self> {
        let (mut request, title) = (settings.request(rows)?, source.title());
        let dataset = source.read(&settings.input, Some(&request))?;
        request.fit_to_dataset(&dataset)?;
        let (settings, findings) = (settings.clone(), Findings::default());
        let unsearched = Self { request, rows, settings, title, dataset, findings };
        let findings = unsearched.job()?.find()?;
        Ok(Self { findings, ..unsearched })
    }

    fn job(&self) -> Result<Job<'_>> {
        Ok(Job::new(&self.request, &self.dataset, &self.title, &self.settings, self.rows)?)
    }

    /// Pairs have no paths.
    pub fn table(&self, with_paths: bool) -> Result<Vec<RecordBatch>> {
        let Self { request, rows, dataset, findings, .. } = self;
        let (job, convoys) = (self.job()?, &findings.convoys);
        let search = Some((dataset, &request.query));
        Ok(match rows {
            Rows::Convoys if with_paths => {
                let tracks = member_tracks(dataset, stays_in(convoys), &request.query)?;
                arrow::events(convoys, search, Some(&tracks)).collect()
            }
            Rows::Convoys => arrow::events(convoys, search, None).collect(),
            Rows::Journeys => job.with_results(findings, None, |results| {
                Ok(arrow::journeys(results.journeys, dataset, with_paths).collect())
            })?,
            Rows::Pairs => arrow::pairs(&job.pairs(convoys)?, dataset).collect(),
        })
    }

    pub fn page(&self) -> Result<String> {
        let mut page = Vec::new();
        self.job()?.with_results(&self.findings, None, |it| formats::write_page(&mut page, it))?;
        Ok(String::from_utf8(page)?)
    }

    pub fn is_planar(&self) -> bool {
        self.dataset.coordinates() == Coordinates::Planar
    }

    pub fn summary(&self) -> Summary {
        let Findings { stats, quality, why_empty, warnings, .. } = &self.findings;
        let text = why_empty.as_ref().map_or(quality.clone(), |why| format!("{quality}\n{why}"));
        let mut summary = Summary::of_dataset(&self.dataset, text);
        summary.left_out = summary.left_out.plus(stats);
        summary.warnings.extend(warnings.clone());
        summary
    }
}
