//! Watches whether the query fits the feed, as `detect` checks it for a file.

use anyhow::Result;

use crate::daemon::failure::refusal;
use crate::daemon::settings::Settings;
use crate::engine::Report;
use crate::input::{Decoder, DegreesWatch, misread_length};

/// The defaults are judged whenever the intervals have doubled from this many, and then for each
/// so many more.
const FEWEST_INTERVALS: usize = 16;
const MOST_INTERVALS: usize = 4096;

pub(super) struct Fit<'a> {
    settings: &'a Settings,
    intervals: Vec<i64>,
    judged: usize,
    /// Absent if no length is in doubt, or once x and y have proved to be lengths.
    degrees: Option<DegreesWatch>,
}

impl<'a> Fit<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let degrees = settings.length_in_doubt.as_ref().map(|_| DegreesWatch::default());
        Self { settings, intervals: Vec::new(), judged: 0, degrees }
    }

    /// `before` is the object's last fix, if it is followed.
    #[inline]
    pub fn add(&mut self, report: &Report<'_>, before: Option<(i64, [f64; 2])>, is_planar: bool) {
        if let Some((time, _)) = before.filter(|_| self.intervals.len() < MOST_INTERVALS) {
            self.intervals.extend((report.time > time).then_some(report.time - time));
        }
        if let Some(degrees) = self.degrees.as_mut().filter(|_| is_planar) {
            degrees.add(before, (report.time, report.position));
        }
    }

    /// Refuses x and y that are degrees, before they have gone on long enough for a convoy.
    pub fn require_lengths_to_fit(&mut self, decoder: &Decoder) -> Result<()> {
        let Settings { query, length_in_doubt, .. } = self.settings;
        let verdict = self
            .degrees
            .as_ref()
            .and_then(|it| it.verdict(query.min_duration_ms() - query.tick_ms));
        match (verdict, length_in_doubt, decoder.first_layout()) {
            (Some(true), Some(length), Some(layout)) => Err(refusal(format!(
                "{}. To read them as degrees, also pass --reset with a new label",
                misread_length(length, &layout.flags_for_degrees())
            ))),
            _ => {
                self.degrees.take_if(|_| verdict == Some(false));
                Ok(())
            }
        }
    }

    /// Whether a default does not fit, and why, if there is enough that is new to judge that.
    pub fn judge_defaults(&mut self, is_last: bool) -> Option<Option<String>> {
        let count = self.intervals.len();
        let needed = (2 * self.judged).clamp(FEWEST_INTERVALS, MOST_INTERVALS);
        (count >= needed || is_last && self.judged == 0).then(|| {
            let misfit = self.settings.defaults.misfit(&self.settings.query, &self.intervals);
            self.judged = count;
            self.intervals.truncate(count % MOST_INTERVALS);
            misfit
        })
    }
}
