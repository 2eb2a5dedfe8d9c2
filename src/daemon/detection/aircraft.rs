//! Finds out from a detection's first messages whether they are of aircraft, whose heights count by
//! default. The answer is saved, and holds until a reset or `--ignore-height`.

use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{info, warn};

use crate::daemon::failure::refusal;
use crate::daemon::kafka::KafkaMessage;
use crate::daemon::settings::Settings;
use crate::daemon::state::Search;
use crate::input::{AircraftWatch, Decoder, HeightField};
use crate::support::choices::Choices;
use crate::support::printable::printable;

/// How long a new detection's first reports wait for more, if they have heights. The first few
/// seldom show a unit.
const LONGEST_WAIT: Duration = Duration::from_secs(2);

/// Nothing has been detected yet, so the detection is to begin again with these heights.
#[derive(Debug, thiserror::Error)]
#[error("the messages are of aircraft")]
pub(super) struct AircraftFound(pub HeightField);

/// The decoder and the search of a detection that compares the heights of `aircraft` by default.
pub(super) fn decoder_and_search(
    settings: &Settings,
    aircraft: Option<&HeightField>,
) -> Result<(Decoder, Search)> {
    let (mut decoder, mut query) = (settings.decoder.clone(), settings.query);
    if let Some(found) = aircraft {
        (decoder, query.max_height_difference) = for_aircraft(settings, found)?;
    }
    let search = Search {
        query,
        min_travel: settings.alerts.selection.min_travel,
        same: decoder.options().same.clone(),
        height: query.max_height_difference.and(decoder.layout().compared_height()),
        areas: settings.areas.clone(),
    };
    Ok((decoder, search))
}

fn for_aircraft(settings: &Settings, found: &HeightField) -> Result<(Decoder, Option<f64>)> {
    let column = settings.conditions().height_column.as_ref().unwrap_or(&found.column).clone();
    let heights = HeightField { column, ..*found };
    let limit = settings.conditions().height_limit(Some(&heights))?;
    info!(
        "these are aircraft, so --max-height-difference {}{} applies to {}; --ignore-height turns that off",
        limit.unwrap_or_default(),
        heights.unit.map_or("", Choices::name),
        printable(&heights.column)
    );
    let decoder = Decoder::new(&settings.decoder.options().with_height(Some(&heights)))?;
    Ok((decoder, limit))
}

pub(super) struct FirstMessages {
    watch: AircraftWatch,
    /// Whether the detection has had no report so far. Otherwise its query stands.
    is_new: bool,
    first_height: Option<Instant>,
}

impl FirstMessages {
    /// `None` if it is settled what `decoder` does with heights.
    pub fn new(decoder: &Decoder, is_new: bool) -> Option<Self> {
        Some(Self { watch: AircraftWatch::new(decoder.options())?, is_new, first_height: None })
    }

    pub fn add(&mut self, message: &impl KafkaMessage) {
        self.watch.add(&message.parts(&|name| message.header(name)));
        if self.watch.has_heights() {
            self.first_height.get_or_insert_with(Instant::now);
        }
    }

    /// Whether what has been read must wait for more before it is detected.
    pub fn holds_back(&self) -> bool {
        self.is_new
            && !self.watch.is_full()
            && self.first_height.is_some_and(|it| it.elapsed() < LONGEST_WAIT)
    }

    /// Judges the messages before they are handed on, and lets go of them once that is settled.
    pub fn judge(first: &mut Option<Self>, has_reports: bool, settings: &Settings) -> Result<()> {
        if let Some(messages) = first.as_mut().filter(|_| has_reports)
            && !messages.are_undecided(settings)?
        {
            *first = None;
        }
        Ok(())
    }

    fn are_undecided(&mut self, settings: &Settings) -> Result<bool> {
        match (self.watch.verdict(), std::mem::take(&mut self.is_new)) {
            (Ok(Some(heights)), true) => Err(AircraftFound(heights).into()),
            (Err(cause), true) => Err(refusal(cause)),
            (Ok(None), true) => {
                Ok(settings.conditions().height_limit(None).map(|_| !self.watch.is_full())?)
            }
            (Ok(None), false) => Ok(!self.watch.is_full()),
            (_, false) => {
                warn!(
                    "these are aircraft, but this detection has begun without comparing heights, and \
                     keeps its query. To apply --max-height-difference 500ft, pass that with a higher \
                     --revision; to go on as it is without this warning, pass --ignore-height"
                );
                Ok(false)
            }
        }
    }
}
