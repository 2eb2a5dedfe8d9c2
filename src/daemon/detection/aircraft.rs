//! Finds out from a detection's first messages whether they are of aircraft, whose heights count by
//! default. The answer is saved, and holds until a reset.

use std::time::{Duration, Instant};

use anyhow::Result;
use tracing::{info, warn};

use crate::daemon::failure::refusal;
use crate::daemon::kafka::KafkaMessage;
use crate::daemon::settings::Settings;
use crate::engine::Query;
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

/// The decoder and the query of a detection that compares the heights of `aircraft` by default.
pub(super) fn decoder_and_query(
    settings: &Settings,
    aircraft: Option<&HeightField>,
) -> Result<(Decoder, Query)> {
    let Some(found) = aircraft else { return Ok((settings.decoder.clone(), settings.query)) };
    let column = settings.conditions.height_column.as_ref().unwrap_or(&found.column).clone();
    let heights = HeightField { column, ..*found };
    let limit = settings.conditions.height_limit(Some(&heights))?;
    info!(
        "these are aircraft, so --max-height-difference {}{} applies to {}; --ignore-height turns that off",
        limit.unwrap_or_default(),
        heights.unit.map_or("", Choices::name),
        printable(&heights.column)
    );
    let decoder = Decoder::new(&settings.decoder.options().with_height(Some(&heights)))?;
    Ok((decoder, Query { max_height_difference: limit, ..settings.query }))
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

    /// Judges the messages before they are handed on. Returns whether later ones are to be looked at.
    pub fn judge(&mut self, has_reports: bool, settings: &Settings) -> Result<bool> {
        if !has_reports {
            return Ok(true);
        }
        match (self.watch.verdict(), std::mem::take(&mut self.is_new)) {
            (Ok(Some(heights)), true) => Err(AircraftFound(heights).into()),
            (Err(cause), true) => Err(refusal(cause)),
            (Ok(None), true) => {
                Ok(settings.conditions.height_limit(None).map(|_| !self.watch.is_full())?)
            }
            (Ok(None), false) => Ok(!self.watch.is_full()),
            (_, false) => {
                warn!(
                    "these are aircraft, but this detection has begun without comparing heights, and \
                     keeps its query. To apply --max-height-difference 500ft, pass --reset with a new \
                     label; to go on as it is without this warning, pass --ignore-height"
                );
                Ok(false)
            }
        }
    }
}
