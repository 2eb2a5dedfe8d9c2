//! Runs a data set through the engine.

use crate::engine::{Detector, Event, NumberedReport, Options, Query, Region, SortedFeed, Stats};
use crate::input::{Dataset, Row};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::cell::Cell;
use std::ops::ControlFlow;

pub(crate) struct Search<'a> {
    pub dataset: &'a Dataset,
    pub region: Option<Region>,
    pub options: Options,
}

impl Search<'_> {
    /// A bar that shows only on a terminal, and only if `wanted`.
    pub fn progress_bar(&self, wanted: bool) -> ProgressBar {
        if !wanted {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template("Detecting {wide_bar} {percent:>3}%  {eta}");
        ProgressBar::new(self.dataset.summary().reports)
            .with_style(style.expect("the template is valid"))
            .with_finish(ProgressFinish::AndClear)
    }

    /// Hands over each event until `take` has had enough.
    pub fn run(
        &self,
        query: Query,
        progress: &ProgressBar,
        take: impl FnMut(Event) -> ControlFlow<()>,
    ) -> anyhow::Result<Stats> {
        self.run_first(usize::MAX, query, progress, take)
    }

    /// [`Self::run`] on so many of the first reports.
    pub fn run_first(
        &self,
        mut reports: usize,
        query: Query,
        progress: &ProgressBar,
        mut take: impl FnMut(Event) -> ControlFlow<()>,
    ) -> anyhow::Result<Stats> {
        let (ids, extras) = (self.dataset.ids(), self.dataset.extras());
        let mut detector = Detector::with_options(query, self.dataset.coordinates(), self.options)?
            .within(self.region.clone());
        let mut feed = SortedFeed::new(&mut detector, ids).with_classes(extras.classes());
        let flow = Cell::new(ControlFlow::Continue(()));
        let timeline = self.dataset.recordings().map(|it| it.in_a_row(query.tick_ms));
        let mut emit = |mut event: Event| {
            if let Some(timeline) = &timeline {
                event.move_by(-timeline.shift_of(&event.members[0]));
            }
            if flow.get().is_continue() {
                flow.set(take(event));
            }
        };
        self.dataset.for_each_batch_on(timeline.as_ref(), |rows| {
            let wanted = rows.len().min(reports);
            reports -= wanted;
            let report = |&Row { object, time, position, .. }: &Row| NumberedReport {
                object,
                time,
                position,
            };
            feed.push_all(&rows[..wanted], report, |row| extras.of(row), &mut emit)?;
            progress.inc(wanted as u64);
            Ok(if wanted < rows.len() { ControlFlow::Break(()) } else { flow.get() })
        })?;
        if flow.get().is_continue() {
            feed.finish(&mut emit)?;
        }
        progress.finish_and_clear();
        Ok(detector.stats())
    }
}
