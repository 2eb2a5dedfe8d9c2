//! What `detect` says about its result.

use super::heights::HeightCheck;
use crate::engine::{Event, Query, Stats};
use crate::geometry::Coordinates;
use crate::input::Dataset;
use crate::job::search::Search;
use crate::journeys::Watch;
use crate::output::text::{self, count, counted};
use crate::support::phrases::enumeration;
use crate::support::spelling::{E, K, M, Spelling, setting};
use crate::support::units::show_duration;
use indicatif::ProgressBar;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::Duration;

/// A search that has found nothing is repeated on so many reports at most, to say why.
const REPORTS_FOR_ADVICE: usize = 100_000;

/// Counts of convoys, or of encounters.
pub(super) struct ConvoyCounts<'a> {
    query: &'a Query,
    published: u64,
    /// How many each setting has held back, and the farthest that one of those travelled.
    held_back: BTreeMap<&'static str, u64>,
    farthest: f64,
    /// Those published that ended within `e` of their start.
    unmoved: u64,
    pub heights: HeightCheck<'a>,
    pub journeys: Option<usize>,
    pub pairs: Option<usize>,
}

impl<'a> ConvoyCounts<'a> {
    pub fn new(query: &'a Query, dataset: &'a Dataset) -> Self {
        Self {
            query,
            published: 0,
            held_back: BTreeMap::new(),
            farthest: 0.0,
            unmoved: 0,
            heights: HeightCheck::new(dataset),
            journeys: None,
            pairs: None,
        }
    }

    /// Takes an event, and the setting that it has `failed` unless it is published. Only ends count.
    pub fn add(&mut self, event: &Event, failed: Option<&'static str>) {
        match (event.end, failed) {
            (None, _) => {}
            (_, Some(flag)) => self.hold_back(flag, event.distance),
            (_, None) => {
                self.published += 1;
                self.unmoved += u64::from(self.query.has_gone_nowhere(event));
                self.heights.add(event);
            }
        }
    }

    pub fn hold_back(&mut self, flag: &'static str, distance: f64) {
        *self.held_back.entry(flag).or_default() += 1;
        self.farthest = self.farthest.max(distance);
    }

    fn noun(&self) -> &'static str {
        if self.query.finds_only_encounters { "encounter" } else { "convoy" }
    }

    pub fn describe(&self, elapsed: Duration) -> String {
        let journeys = self.journeys.filter(|_| !self.query.finds_only_encounters);
        let journeys = journeys.map(|journeys| format!(" in {}", counted(journeys, "journey")));
        let (convoys, seconds) = (counted(self.published, self.noun()), elapsed.as_secs_f64());
        let pairs = self.pairs.map(|pairs| format!(", with {}", counted(pairs, "pair")));
        let parts = journeys.or(pairs).unwrap_or_default();
        let mut text = format!("Found {convoys}{parts} ({seconds:.2} s)");
        for (flag, &convoys) in &self.held_back {
            text += &format!("; {} held back {} more", setting(flag), count(convoys));
        }
        // Encounters are often meant to stand still.
        if 2 * self.unmoved > self.published && !self.query.finds_only_encounters {
            let rule = format!(
                "leave parked objects out with {}, or such convoys with {}",
                setting("parked-after"),
                setting("min-travel")
            );
            let mend = if self.query.parked.is_none() {
                rule
            } else {
                format!("{} leaves those out", setting("min-travel"))
            };
            text += &format!(
                "\n{} of them ended less than {E} from their start; {mend}",
                count(self.unmoved)
            );
        }
        text
    }

    /// Why nothing was published, if that is so: the first condition of a convoy that nobody met.
    pub fn why_empty(&self, search: &Search, stats: &Stats) -> anyhow::Result<Option<String>> {
        if self.published > 0 {
            return Ok(None);
        }
        let (query, coordinates) = (self.query, search.dataset.coordinates());
        let (summary, m) = (search.dataset.summary(), query.min_objects);
        let within = format!("within {} of each other", coordinates.show_length(query.distance));
        let (tick, max_gap) = (show_duration(query.tick_ms), show_duration(query.max_gap_ms));
        let (noun, are_pairs) = (self.noun(), query.finds_only_encounters);
        let held_back = self.held_back.iter().map(|(&flag, &convoys)| {
            let detail = match flag {
                "watch" => ", with none of its members".into(),
                "min-travel" if self.held_back.len() == 1 => {
                    format!(
                        ", of which the farthest travelled {}",
                        text::length(self.farthest, coordinates)
                    )
                }
                _ => String::new(),
            };
            format!("{} held back {}{detail}", setting(flag), counted(convoys, noun))
        });
        let none_found = self.held_back.is_empty();
        let cause = if !none_found {
            Vec::from_iter(held_back).join("; ")
        } else if summary.reports == 0 {
            "nothing was read".into()
        } else if summary.objects < 2 && are_pairs {
            format!("the data has one object; check {}", setting("id-column"))
        } else if summary.objects < m as usize {
            let objects = counted(summary.objects, "object");
            format!(
                "the data has {objects}, and {M} asks for {m}; lower {M}, or check {}",
                setting("id-column")
            )
        } else if stats.outside > 0 && stats.outside + stats.duplicates == stats.reports {
            "the areas leave out every report; check that they have the longitude first".into()
        } else if 2 * stats.gaps > stats.reports {
            format!(
                "most reports are more than {} apart, so objects are absent in between; \
                 raise it",
                setting("max-gap").with(max_gap)
            )
        } else if stats.positions == 0 {
            format!("no object has a position at any tick; lower {} from {tick}", setting("tick"))
        } else if stats.tick_clusters > 0 || anyone_was_close(search, query)? {
            let lasting = text::duration(query.min_duration_ms());
            format!(
                "objects came {within}, but no {m} stayed together long enough ({} \
                 ticks, {lasting}); lower {K} or raise {E}",
                query.min_ticks
            )
        } else if query.has_conditions() && anyone_was_close(search, &query.without_conditions())? {
            let flags = [
                ("same", query.same_class),
                ("max-height-difference", query.max_height_difference.is_some()),
            ];
            let flags =
                Vec::from_iter(flags.iter().filter(|it| it.1).map(|it| setting(it.0).to_string()));
            format!("objects came {within}, but {} kept them apart", flags.join(" or "))
        } else {
            let fewer = if are_pairs { String::new() } else { format!(" or lower {M}") };
            let part = (summary.reports > REPORTS_FOR_ADVICE as u64)
                .then(|| format!(" of the first {} reports", count(REPORTS_FOR_ADVICE)));
            let part = part.unwrap_or_default();
            format!(
                "nobody was close: at no tick{part} were {m} objects {within}; raise {E}{fewer}"
            )
        };
        let parked = (none_found && stats.parked > 0).then(|| {
            format!(
                "\nThat is without {}; see {}",
                counted(stats.parked, "parked report"),
                setting("parked-after")
            )
        });
        let cause = cause + &parked.unwrap_or_default();
        let advice = if none_found && summary.reports > 0 {
            format!("\n{} proposes settings", Spelling::chosen().suggest)
        } else {
            String::new()
        };
        Ok(Some(format!("No {noun}s: {cause}{advice}")))
    }
}

/// The search leaves out the ticks that can have no convoy. So this looks for one of a single tick.
fn anyone_was_close(search: &Search, query: &Query) -> anyhow::Result<bool> {
    let mut found = false;
    search.run_first(
        REPORTS_FOR_ADVICE,
        Query { min_ticks: 1, ..*query },
        &ProgressBar::hidden(),
        |_| {
            found = true;
            ControlFlow::Break(())
        },
    )?;
    Ok(found)
}

/// The reports that the engine did not use.
pub(super) fn left_out(stats: &Stats) -> Option<String> {
    let kinds = [(stats.duplicates, "duplicate report"), (stats.parked, "parked report")];
    let kinds = kinds.into_iter().filter(|&(count, _)| count > 0);
    let by_area =
        (stats.outside > 0).then(|| format!("{} by area", counted(stats.outside, "report")));
    let parts: Vec<String> =
        kinds.map(|(count, kind)| counted(count, kind)).chain(by_area).collect();
    (!parts.is_empty()).then(|| format!("Left out {}", enumeration(parts.into_iter(), "and")))
}

/// A watched id that the data lacks is probably misspelt, as `7` for `007`.
pub(super) fn not_found(watch: &Watch, dataset: &Dataset) -> Option<String> {
    let mut missing: foldhash::HashSet<&str> = watch.ids().collect();
    dataset.ids().iter().take_while(|_| !watch.is_off()).for_each(|id| _ = missing.remove(&**id));
    let example = missing.iter().min()?;
    Some(format!(
        "The data lacks {} of {}, such as {example:?}",
        counted(missing.len(), "id"),
        setting("watch")
    ))
}

/// The lines of `--stats`.
pub(super) fn stages(
    stats: &Stats,
    [reading, detecting]: [Duration; 2],
    coordinates: Coordinates,
) -> String {
    let seconds = |time: Duration| format!("{:.4} s", time.as_secs_f64());
    let share = |part: u64, whole: u64, what: &str| {
        let percent = 100.0 * part as f64 / whole.max(1) as f64;
        format!("{percent:.1}% ({} of {} {what})", count(part), count(whole))
    };
    let filtered = stats.partitions - stats.unfiltered_partitions;
    let lines = [
        ("reading", seconds(reading)),
        ("detecting", seconds(detecting)),
        ("  building tracks", seconds(stats.track_time)),
        ("  simplifying", seconds(stats.simplify_time)),
        ("  filtering", seconds(stats.filter_time)),
        ("  refining", seconds(stats.refine_time)),
        (
            "vertex reduction",
            share(stats.vertices - stats.kept_vertices, stats.vertices, "vertices"),
        ),
        ("filtered", share(filtered, stats.partitions, "partitions")),
        ("candidates", count(stats.candidates)),
        ("refined", share(stats.refined_positions, stats.positions, "positions")),
        ("refinement units", count(stats.refinement_units as u64)),
        ("delta", text::length(stats.delta, coordinates)),
        ("lambda", counted(stats.lambda, "tick")),
    ];
    lines.map(|(name, value)| format!("{name:19}{value}")).join("\n")
}
