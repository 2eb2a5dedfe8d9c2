//! Describes a whole source, and proposes settings for it.

use super::search::Search;
use super::settings::{InputSettings, Kind, Meaning, settings, switch};
use super::shifted::ShiftedSearch;
use super::source::Source;
use super::summary::Summary;
use crate::engine::{Options, Query};
use crate::input::Dataset;
use crate::suggest::{
    Proposal, ProposedSetting, ProposedValue, RunQuery, Sample, Searches, WildFixes, show_speed,
};
use crate::support::phrases::{count, counted};
use crate::support::spelling::{E, M, SettingName, setting};
use crate::support::units::show_duration;
use anyhow::Result;
use std::cell::Cell;
use std::fmt;

settings! {
    pub struct SuggestSettings {
        use input: InputSettings;
        Task::Query {
            /// The fewest objects that make a convoy
            min_objects: u32 =
                Kind::new("N", Meaning::Count, group_size).or("3").letter('m').common(),
            /// Propose settings for encounters, slow ones included
            encounters: bool = switch().excludes(&["min-objects"]).common(),
        }
    }
}

fn group_size(text: &str) -> Result<u32, &'static str> {
    text.parse().ok().filter(|&objects| objects >= 2).ok_or("write a whole number from 2")
}

/// It displays as what was measured, and what is proposed.
pub struct Suggestion {
    pub(crate) dataset: Dataset,
    pub(crate) proposal: Proposal,
    /// `None` for encounters.
    pub min_objects: Option<u32>,
}

impl Suggestion {
    pub fn new(source: Source, settings: &SuggestSettings) -> Result<Self> {
        Self::of_dataset(source.read(&settings.input, None)?, settings)
    }

    pub(crate) fn of_dataset(mut dataset: Dataset, settings: &SuggestSettings) -> Result<Self> {
        let (mut sample, coordinates) = (Sample::read(&dataset)?, dataset.coordinates());
        // A limit that the user gave stands.
        let may_limit = settings.input.records.max_speed.is_none();
        let mut speed_limit = None;
        if let Some(wild) = may_limit.then(|| WildFixes::find(&sample, coordinates)).flatten() {
            drop(sample);
            speed_limit = Some(wild.setting(dataset.limit_speed(wild.max_speed)?, coordinates));
            sample = Sample::read(&dataset)?;
        }
        let search = Search { dataset: &dataset, region: None, options: Options::default() };
        let conditions = &settings.input.records.conditions;
        let wanted = Query {
            same_class: !conditions.same.is_empty(),
            max_height_difference: conditions.height_limit(dataset.extras().height.as_ref())?,
            ..Query::new(settings.min_objects, 1, 1.0)
        };
        let wanted = if settings.encounters { wanted.for_encounters(0) } else { wanted };
        let seed = Cell::new(0);
        let shifted: RunQuery = &|query, take| {
            ShiftedSearch::new(&search, sample.reports, |_| true, query.tick_ms)?.run(
                query,
                seed.replace(seed.get() + 1),
                take,
            )
        };
        let searches = Searches {
            as_it_is: &|query, take| {
                search.run_first(sample.reports, query, &search.progress_bar(true), take).map(drop)
            },
            shifted: dataset.recordings().is_none().then_some(shifted),
        };
        let mut proposal = Proposal::new(&dataset, &sample, wanted, searches)?;
        proposal.settings.extend(speed_limit);
        Ok(Self {
            dataset,
            proposal,
            min_objects: (!settings.encounters).then_some(settings.min_objects),
        })
    }

    /// Each setting's name, its value unless it is best left off, and the reason for that.
    pub fn settings(&self) -> impl Iterator<Item = (&'static str, Option<String>, &str)> {
        let coordinates = self.dataset.coordinates();
        self.proposal.settings.iter().map(move |ProposedSetting { name, value, reason }| {
            let value = match *value {
                ProposedValue::Milliseconds(ms) => Some(show_duration(ms)),
                ProposedValue::Length(length) => Some(coordinates.show_length(length)),
                ProposedValue::Speed(speed) => Some(show_speed(speed, coordinates)),
                ProposedValue::Off => None,
            };
            (*name, value, &**reason)
        })
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.too_few_objects().into_iter().chain(self.proposal.doubt.clone())
    }

    fn too_few_objects(&self) -> Option<String> {
        let (objects, m) = (self.dataset.summary().objects, self.min_objects.unwrap_or(2));
        let mend = match objects {
            ..2 => format!("check {}", setting("id-column")),
            _ => format!("give {}", M.with(objects)),
        };
        (objects < m as usize).then(|| {
            let objects = counted(objects, "object");
            format!("the data has only {objects}, so it has no convoy of {m}; {mend}")
        })
    }

    pub fn summary(&self) -> Summary {
        let mut summary = Summary::of_dataset(&self.dataset, self.to_string());
        summary.warnings.extend(self.warnings());
        summary
    }
}

/// As people are used to writing it.
pub(crate) fn usual_name(name: &str) -> SettingName<'_> {
    if name == "distance" { E } else { setting(name) }
}

impl fmt::Display for Suggestion {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { dataset, proposal: Proposal { findings, nearby, .. }, .. } = self;
        writeln!(out, "{}\n\nMeasured", dataset.summary())?;
        for (name, finding) in findings {
            writeln!(out, "  {name:19}{finding}")?;
        }
        writeln!(out, "\nProposed")?;
        let names = self.settings().map(|(name, ..)| usual_name(name).to_string().len());
        let width = names.fold(16, usize::max);
        for (name, value, reason) in self.settings() {
            let value = value.as_deref().unwrap_or("off");
            writeln!(out, "  {:width$}{value:>6}  {reason}", usual_name(name))?;
        }
        let counted = self.min_objects.map_or("Encounters", |_| "Journeys");
        writeln!(out, "\n{counted} at nearby values")?;
        let [short, proposed, long] = nearby.durations_ms.map(show_duration);
        writeln!(out, "  {:16}{short:>8}{proposed:>10}{long:>10}", setting("min-duration"))?;
        for (row, (distance, counts)) in nearby.rows.iter().enumerate() {
            let [short, middle, long] =
                counts.map_or(["too many"; 3].map(String::from), |counts| counts.map(count));
            let middle = if row == 1 { format!("[{middle}]") } else { format!("{middle} ") };
            let distance = E.with(dataset.coordinates().show_length(*distance));
            writeln!(out, "  {distance:16}{short:>8}{middle:>11}{long:>9}")?;
        }
        Ok(())
    }
}
