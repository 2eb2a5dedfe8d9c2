//! Searches a data set, and writes the results as they come or at the end.

use super::chance::ChanceTest;
use super::conclusion::{self, ConvoyCounts};
use super::heights;
use crate::engine::{Event, RunRules, Stats, query};
use crate::input::Dataset;
use crate::job::destination::Destination;
use crate::job::request::Request;
use crate::job::search::Search;
use crate::job::settings::kinds::{count, duration};
use crate::job::settings::{InputSettings, Settings, settings, switch};
use crate::journeys::{self, LinkRule, PairSearch, Selection, end_of, linked_sets};
use crate::output::formats::{WritePairs, Writers};
use crate::output::gate::Gate;
use crate::output::{
    JourneyChoice, JourneyStream, PairList, Results, member_presences, member_tracks, stays_in,
    text,
};
use crate::support::error::Usage;
use crate::support::spelling::{Spelling, setting};
use crate::support::units::{milliseconds, show_duration};
use anyhow::Result;
use std::io::Write;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

settings! {
    pub struct DetectSettings {
        use search: Settings;
        use input: InputSettings;
        Task::Results {
            /// Find encounters in place of convoys: two objects that stay near each other, with
            /// nobody else as a link
            encounters: bool = switch().excludes(&["min-objects"]).common(),
            /// Compare each pair's time together with that in so many searches of shifted tracks
            chance: Option<u32> = count().optional(),
            /// Shift tracks by multiples of this, such as 1d to keep daily habits [default: the
            /// tick]
            chance_step: Option<Duration> = duration().optional().follows("chance", "99"),
        }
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

    /// Refuses the settings that cannot apply to such `rows`.
    pub(crate) fn request(&self, rows: Rows) -> Result<Request, Usage> {
        let mut request = Request::new(&self.search, &self.input.records)?;
        match self.encounters {
            true => request.query = request.query.for_encounters(request.journey_gap_ms),
            false => self.search.require_no_speeds("encounters")?,
        }
        query::validate(&request.query)?;
        let chance = setting("chance");
        Err(Usage(match self.chance {
            _ if self.encounters && rows == Rows::Journeys => {
                format!(
                    "{} cannot be used for journeys, which are made of convoys",
                    setting("encounters")
                )
            }
            Some(_) if rows != Rows::Pairs => {
                format!("{chance} tests pairs, so ask for {}", Spelling::chosen().pairs)
            }
            Some(0 | 1_000_001..) => format!("{chance} takes from 1 to 1,000,000 searches"),
            _ if self.chance_step.is_some_and(|step| step.is_zero()) => {
                format!("{} must be at least 1 ms", setting("chance-step"))
            }
            _ => return Ok(request),
        }))
    }
}

/// What a row of the result stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    /// Or encounters, if the settings ask for those.
    Convoys,
    Journeys,
    Pairs,
}

pub(crate) struct Job<'a> {
    pub request: &'a Request,
    pub search: Search<'a>,
    pub choice: JourneyChoice<'a>,
    pub title: &'a str,
    max_pairs: usize,
    chance: Option<ChanceTest>,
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
    /// The lines of that which doubt the settings.
    pub warnings: Vec<String>,
    pub why_empty: Option<String>,
}

impl<'a> Job<'a> {
    /// One for the ends of results. `request` has been fitted to `dataset`.
    pub fn new(
        request: &'a Request,
        dataset: &'a Dataset,
        title: &'a str,
        settings: &DetectSettings,
        rows: Rows,
    ) -> Result<Self, Usage> {
        let Request { query, areas, selection, journey_gap_ms, options, .. } = request;
        let region = areas.region(dataset.coordinates())?;
        let search = Search { dataset, region, options: *options };
        let step_ms = settings.chance_step.map_or(query.tick_ms, milliseconds);
        let chance = settings.chance.map(|runs| ChanceTest { runs, step_ms });
        chance.iter().try_for_each(|chance| chance.require_fit(&search))?;
        Ok(Self {
            request,
            search,
            chance,
            choice: JourneyChoice { query, gap_ms: *journey_gap_ms, selection },
            title,
            max_pairs: settings.max_pairs,
            with_starts: false,
            by_journey: rows != Rows::Convoys,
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
        let (dataset, counts) =
            (self.search.dataset, &mut ConvoyCounts::new(self.choice.query, self.search.dataset));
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
                event_header(out, dataset, self.choice.query)?;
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
                counts.pairs = Some(pairs.pairs.len());
                write(out, &pairs, dataset)?;
            }
            (Writers::Streamed { .. }, _) => {}
            (Writers::AtTheEnd { events: Ok(write), .. }, _) if self.with_starts => {
                let width = out.terminal_width();
                write(out, &findings.convoys, dataset, self.choice.query, width)?;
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
        let (mut convoys, mut counts) =
            (Vec::new(), ConvoyCounts::new(self.choice.query, self.search.dataset));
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
        lines.extend(heights::default_in_force(self.request, self.search.dataset));
        let unknown = conclusion::not_found(&self.choice.selection.watch, self.search.dataset);
        let warnings = Vec::from_iter(unknown.into_iter().chain(counts.heights.warning()));
        lines.extend(warnings.clone());
        let why_empty = counts.why_empty(&self.search, &stats)?;
        Ok(Findings { convoys, stats, quality: lines.join("\n"), warnings, why_empty })
    }

    pub fn pairs(&self, convoys: &[Event]) -> Result<PairList<'a>> {
        let JourneyChoice { query, gap_ms, selection } = self.choice;
        let (dataset, region) = (self.search.dataset, self.search.region.clone());
        let rules = RunRules { query: *query, coordinates: dataset.coordinates(), region };
        let search = PairSearch { query, gap_ms, selection, max_pairs: self.max_pairs };
        let mut pairs = search.find(convoys, &member_presences(dataset, convoys, &rules)?)?;
        if let Some(chance) = self.chance {
            chance.run(&self.search, *query, &selection.with_any_members(), &mut pairs)?;
        }
        let (has_chance, are_of_encounters) = (self.chance.is_some(), query.finds_only_encounters);
        Ok(PairList { pairs, has_chance, are_of_encounters })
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
            true => self.choice.selection.with_any_members(),
            false => self.choice.selection.clone(),
        };
        let mut gate = Gate { with_starts: self.with_starts, ..Gate::new(selection) };
        let mut passed = Vec::new();
        self.search(with_bar, |event| {
            let (is_end, distance) = (event.end.is_some(), event.distance);
            match gate.pass(event, |event| passed.push(event)) {
                Some(flag) if is_end => counts.hold_back(flag, distance),
                _ => passed.iter().filter(|_| !self.by_journey).for_each(|it| counts.add(it, None)),
            }
            passed.drain(..).try_for_each(&mut publish)
        })
    }

    fn collect(&self, convoys: &mut Vec<Event>, counts: &mut ConvoyCounts) -> Result<Stats> {
        let JourneyChoice { query, gap_ms, selection } = self.choice;
        let stats = self.publish_convoys(true, counts, |event| {
            convoys.push(event);
            Ok(())
        })?;
        if self.by_journey && !selection.takes_any_members() {
            let mut sets = linked_sets(convoys, LinkRule::new(query, gap_ms));
            sets.retain(|set| {
                let own = set.iter().map(|&at| &convoys[at]);
                let end = own.clone().map(end_of).max().unwrap_or_default();
                let failed =
                    selection.failed_by_members(own.clone().flat_map(|it| it.members.iter()), end);
                own.filter(|_| failed.is_some()).for_each(|convoy| counts.add(convoy, failed));
                failed.is_none()
            });
            *convoys = sets.into_iter().flatten().map(|at| convoys[at].clone()).collect();
        }
        convoys.iter().filter(|_| self.by_journey).for_each(|convoy| counts.add(convoy, None));
        Ok(stats)
    }

    fn stream_journeys(
        &self,
        mut stream: JourneyStream,
        out: &mut Destination,
        counts: &mut ConvoyCounts,
    ) -> Result<Stats> {
        let count = &mut |convoy: &Event, failed| counts.add(convoy, failed);
        let stats = self.search(true, |event| stream.push(&event, count))?;
        counts.journeys = Some(stream.finish(out, count)?);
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
        let tracks = &member_tracks(dataset, stays_in(convoys), query)?;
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
        let JourneyChoice {
            gap_ms,
            selection: &Selection { min_travel, slower_than, faster_than, ref watch, .. },
            ..
        } = self.choice;
        let (coordinates, extras) =
            (self.search.dataset.coordinates(), self.search.dataset.extras());
        let between = Vec::from_iter(self.request.settings.between.iter().map(ToString::to_string));
        let settings = [
            (!extras.class_fields.is_empty()).then(|| ("Same", extras.class_fields.join(", "))),
            heights::limit(self.choice.query, self.search.dataset)
                .map(|it| ("Height difference", it)),
            slower_than.map(|speed| ("Slower than", text::speed(speed, coordinates))),
            faster_than.map(|speed| ("Faster than", text::speed(speed, coordinates))),
            (!between.is_empty()).then(|| ("Between", between.join(" and "))),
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
