//! Searches a data set, and writes the results as they come or at the end.

use super::conclusion::{self, ConvoyCounts};
use crate::engine::{Event, RunRules, Stats};
use crate::input::Dataset;
use crate::job::destination::Destination;
use crate::job::request::Request;
use crate::job::search::Search;
use crate::job::settings::kinds::count;
use crate::job::settings::{InputSettings, Settings, settings};
use crate::journeys::{self, LinkRule, Pair, PairSearch, Selection, linked_sets};
use crate::output::formats::{WritePairs, Writers};
use crate::output::gate::Gate;
use crate::output::{JourneyChoice, JourneyStream, Results, member_presences, member_tracks, text};
use crate::support::error::Usage;
use crate::support::units::show_duration;
use anyhow::Result;
use std::io::Write;
use std::ops::ControlFlow;
use std::time::Instant;

settings! {
    pub struct DetectSettings {
        use search: Settings;
        use input: InputSettings;
        Task::Speed {
            /// Stop rather than list more pairs than this
            max_pairs: usize = count().or("5000000"),
        }
    }
}

impl DetectSettings {
    pub fn search(&self) -> &Settings {
        &self.search
    }

    pub(crate) fn request(&self) -> Result<Request, Usage> {
        Request::new(&self.search, &self.input.records)
    }
}

pub(crate) struct Job<'a> {
    pub request: &'a Request,
    pub search: Search<'a>,
    pub choice: JourneyChoice<'a>,
    pub title: &'a str,
    pub max_pairs: usize,
    /// Whether the `started` events are wanted too.
    pub with_starts: bool,
    /// Whether the results are journeys or pairs.
    pub by_journey: bool,
    pub with_stats: bool,
}

/// What a search found, and what there is to say about it.
#[derive(Default)]
pub(crate) struct Findings {
    /// None are kept if they were written as they came.
    pub convoys: Vec<Event>,
    pub stats: Stats,
    /// What was read, and what was left out.
    pub quality: String,
    /// The line of that about watched ids which the data lacks.
    pub unknown_watched: Option<String>,
    pub why_empty: Option<String>,
}

impl<'a> Job<'a> {
    /// One for the ends of convoys. `request` has been fitted to `dataset`.
    pub fn new(
        request: &'a Request,
        dataset: &'a Dataset,
        title: &'a str,
        max_pairs: usize,
    ) -> Result<Self, Usage> {
        let Request { query, areas, selection, journey_gap_ms, options, .. } = request;
        let region = areas.region(dataset.coordinates())?;
        Ok(Self {
            request,
            search: Search { dataset, region, options: *options },
            choice: JourneyChoice { query, gap_ms: *journey_gap_ms, selection },
            title,
            max_pairs,
            with_starts: false,
            by_journey: false,
            with_stats: false,
        })
    }

    /// With `pair_writer`, that writes in place of `writers`. Returns the closing words.
    pub fn run(
        &self,
        writers: Writers,
        pair_writer: Option<WritePairs>,
        began: Instant,
        out: &mut Destination,
    ) -> Result<String> {
        let reading_time = began.elapsed();
        let (dataset, counts) = (self.search.dataset, &mut ConvoyCounts::new(self.choice.query));
        let mut collected = Vec::new();
        let stats = match writers {
            _ if pair_writer.is_some() => self.collect(&mut collected, counts)?,
            Writers::Streamed { journey_header, journey, .. } if self.by_journey => {
                journey_header(out, dataset)?;
                self.stream_journeys(
                    JourneyStream::new(self.choice, dataset, journey),
                    out,
                    counts,
                )?
            }
            Writers::Streamed { event_header, event: write, .. } => {
                event_header(out, dataset)?;
                let mut line = Vec::new();
                // A bar would be torn by lines that are written to its terminal.
                self.publish_convoys(out.terminal_width().is_none(), counts, |event| {
                    line.clear();
                    write(&mut line, &event, dataset)?;
                    Ok(out.write_all(&line)?)
                })?
            }
            Writers::AtTheEnd { .. } => self.collect(&mut collected, counts)?,
        };
        let detecting_time = began.elapsed() - reading_time;

        let findings = self.conclude(collected, counts, stats)?;
        match (writers, pair_writer) {
            (_, Some(write)) => {
                let pairs = self.pairs(&findings.convoys)?;
                counts.pairs = Some(pairs.len());
                write(out, &pairs, dataset)?;
            }
            (Writers::Streamed { .. }, _) => {}
            (Writers::AtTheEnd { events: Ok(write), .. }, _) if self.with_starts => {
                let width = out.terminal_width();
                write(out, &findings.convoys, dataset, width)?;
            }
            (Writers::AtTheEnd { results: write, .. }, _) => {
                self.with_results(&findings, out.terminal_width(), |results| {
                    counts.journeys = Some(results.journeys.len());
                    write(out, results)
                })?;
            }
        }
        out.finish()?;

        let Findings { quality, why_empty, stats, .. } = findings;
        let mut lines =
            vec![quality, why_empty.unwrap_or_else(|| counts.describe(began.elapsed()))];
        lines.extend(
            out.path().map(|path| format!("Wrote {}", text::printable(&path.to_string_lossy()))),
        );
        if self.with_stats {
            lines.extend(dataset.summary().flags().map(|flags| format!("{:19}{flags}", "layout")));
            lines.push(conclusion::stages(
                &stats,
                [reading_time, detecting_time],
                dataset.coordinates(),
            ));
        }
        Ok(lines.join("\n"))
    }

    /// Searches, and keeps the convoys.
    pub fn find(&self) -> Result<Findings> {
        let (mut convoys, mut counts) = (Vec::new(), ConvoyCounts::new(self.choice.query));
        let stats = self.collect(&mut convoys, &mut counts)?;
        self.conclude(convoys, &counts, stats)
    }

    fn conclude(
        &self,
        convoys: Vec<Event>,
        counts: &ConvoyCounts,
        stats: Stats,
    ) -> Result<Findings> {
        let mut lines = vec![self.search.dataset.summary().to_string()];
        lines.extend(conclusion::left_out(&stats));
        let unknown_watched =
            conclusion::not_found(&self.choice.selection.watch, self.search.dataset);
        lines.extend(unknown_watched.clone());
        let why_empty = counts.why_empty(&self.search, &stats)?;
        Ok(Findings { convoys, stats, quality: lines.join("\n"), unknown_watched, why_empty })
    }

    pub fn pairs(&self, convoys: &[Event]) -> Result<Vec<Pair<'_>>> {
        let JourneyChoice { query, gap_ms, selection: Selection { watch, .. } } = self.choice;
        let (dataset, region) = (self.search.dataset, self.search.region.clone());
        let rules = RunRules { query: *query, coordinates: dataset.coordinates(), region };
        let search = PairSearch { query, gap_ms, watch, max_pairs: self.max_pairs };
        search.find(convoys, &member_presences(dataset, convoys, &rules)?)
    }

    /// Hands over every event, until `take` fails.
    fn search(&self, with_bar: bool, mut take: impl FnMut(Event) -> Result<()>) -> Result<Stats> {
        let mut outcome = Ok(());
        let stats =
            self.search.run(*self.choice.query, &self.search.progress_bar(with_bar), |event| {
                outcome = take(event);
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
        outcome.map(|()| stats)
    }

    /// Hands over the events that are wanted. A journey's members are tested only once it is whole.
    fn publish_convoys(
        &self,
        with_bar: bool,
        counts: &mut ConvoyCounts,
        mut publish: impl FnMut(Event) -> Result<()>,
    ) -> Result<Stats> {
        let selection = match self.by_journey {
            true => Selection::by_travel(self.choice.selection.min_travel),
            false => self.choice.selection.clone(),
        };
        let mut gate = Gate { with_starts: self.with_starts, ..Gate::new(selection) };
        let mut passed = Vec::new();
        self.search(with_bar, |event| {
            let is_end = counts.found(&event);
            if gate.pass(event, |event| passed.push(event)) && is_end {
                counts.far_enough += 1;
            }
            passed.iter().filter(|_| !self.by_journey).for_each(|event| counts.published(event));
            passed.drain(..).try_for_each(&mut publish)
        })
    }

    fn collect(&self, convoys: &mut Vec<Event>, counts: &mut ConvoyCounts) -> Result<Stats> {
        let JourneyChoice { query, gap_ms, selection: Selection { watch, .. } } = self.choice;
        let stats = self.publish_convoys(true, counts, |event| {
            convoys.push(event);
            Ok(())
        })?;
        if self.by_journey && !watch.is_off() {
            let mut sets = linked_sets(convoys, LinkRule::new(query, gap_ms));
            sets.retain(|set| set.iter().any(|&at| watch.wants(convoys[at].members.iter())));
            *convoys = sets.into_iter().flatten().map(|at| convoys[at].clone()).collect();
        }
        convoys.iter().filter(|_| self.by_journey).for_each(|convoy| counts.published(convoy));
        Ok(stats)
    }

    fn stream_journeys(
        &self,
        mut stream: JourneyStream,
        out: &mut Destination,
        counts: &mut ConvoyCounts,
    ) -> Result<Stats> {
        let stats = self.search(true, |event| {
            if counts.found(&event) && self.choice.selection.is_far(event.distance) {
                counts.far_enough += 1;
            }
            stream.push(&event, &mut |convoy| counts.published(convoy))
        })?;
        counts.journeys = Some(stream.finish(out, &mut |convoy| counts.published(convoy))?);
        Ok(stats)
    }

    /// Hands `take` all that a format needs which has all convoys at once.
    pub fn with_results<T>(
        &self,
        Findings { convoys, quality, why_empty, .. }: &Findings,
        terminal_width: Option<usize>,
        take: impl FnOnce(&Results) -> Result<T>,
    ) -> Result<T> {
        let (dataset, JourneyChoice { query, gap_ms, .. }) = (self.search.dataset, self.choice);
        let tracks = &member_tracks(dataset, convoys, query)?;
        let journeys = &journeys::find(convoys, tracks, query, gap_ms);
        take(&Results {
            journeys,
            convoys,
            by_journey: self.by_journey,
            tracks,
            dataset,
            query,
            more_settings: self.more_settings(),
            title: self.title,
            quality,
            why_empty: why_empty.as_deref(),
            terminal_width,
            layers: &self.request.layers,
        })
    }

    fn more_settings(&self) -> Vec<(&'static str, String)> {
        let JourneyChoice { gap_ms, selection: &Selection { min_travel, ref watch }, .. } =
            self.choice;
        let coordinates = self.search.dataset.coordinates();
        let settings = [
            (min_travel > 0.0).then(|| ("Least travel", text::length(min_travel, coordinates))),
            (gap_ms > 0).then(|| ("Journey gap", show_duration(gap_ms))),
            (!watch.is_off()).then(|| ("Watched", text::counted(watch.ids().len(), "object"))),
        ];
        let areas = self.request.areas.files().map(|file| {
            let label = if file.flag == "only-in" { "Only in" } else { "Not in" };
            (label, text::counted(file.shapes.polygons().count(), "polygon"))
        });
        settings.into_iter().flatten().chain(areas).collect()
    }
}
