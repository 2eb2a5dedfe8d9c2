//! Describes a whole source, and proposes settings for it.

use super::search::Search;
use super::settings::{InputSettings, Kind, Meaning, settings};
use super::source::Source;
use super::summary::Summary;
use crate::engine::Options;
use crate::input::Dataset;
use crate::suggest::{Proposal, ProposedSetting, ProposedValue, Sample, WildFixes, show_speed};
use crate::support::phrases::{count, counted};
use crate::support::spelling::{E, M, SettingName, setting};
use crate::support::units::show_duration;
use anyhow::Result;
use std::fmt;

settings! {
    pub struct SuggestSettings {
        use input: InputSettings;
        Task::Query {
            /// The fewest objects that make a convoy
            min_objects: u32 =
                Kind::new("N", Meaning::Count, group_size).or("3").letter('m').common(),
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
    pub min_objects: u32,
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
        let mut proposal =
            Proposal::new(&dataset, &sample, settings.min_objects, &|query, take| {
                search.run_first(sample.reports, query, &search.progress_bar(true), take).map(drop)
            })?;
        proposal.settings.extend(speed_limit);
        Ok(Self { dataset, proposal, min_objects: settings.min_objects })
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

    pub(crate) fn too_few_objects(&self) -> Option<String> {
        let (objects, m) = (self.dataset.summary().objects, self.min_objects);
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
        summary.warnings.extend(self.too_few_objects());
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
        for (name, value, reason) in self.settings() {
            let value = value.as_deref().unwrap_or("off");
            writeln!(out, "  {:16}{value:>6}  {reason}", usual_name(name))?;
        }
        writeln!(out, "\nJourneys at nearby values")?;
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
