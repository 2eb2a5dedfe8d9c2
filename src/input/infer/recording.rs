//! Finds the columns that may name the clips of video, sports or traffic data.
//!
//! Each clip counts its times from 0, so objects of different clips would seem to meet.

use super::chooser::Chooser;
use super::error::ChoiceError;
use super::fixes::SampledFixes;
use super::names::is_among;
use super::sample::record;
use crate::input::record::{NO_FIELD, Selector, SoleMeaning, SoleValue};
use crate::support::spelling::setting;

const RECORDINGS: &str = "recording scene scenario clip video movie case sequence seq episode \
    trial run session match game play period half experiment simulation replicate take";
const ENDINGS: [&str; 9] = ["", "id", "name", "number", "num", "no", "token", "idx", "index"];

impl Chooser<'_, '_> {
    pub(super) fn recording(&mut self) -> Result<Option<Selector>, ChoiceError> {
        let given = self.options.recording.as_deref().filter(|&text| text != NO_FIELD);
        given.map(|text| Ok(self.named("recording", text)?.skipping_placeholders())).transpose()
    }

    pub(super) fn may_hold_recordings(&self, sampled: &SampledFixes) -> bool {
        self.options.recording.is_none() && sampled.count_from_zero()
    }

    /// The sample seldom reaches past the first recording, so a column that is named for recordings
    /// is watched while the rest is read.
    pub(super) fn sole_recordings(&self, sampled: &SampledFixes) -> Vec<SoleValue> {
        let sample = &self.schema.sample;
        let is_named = |&field: &usize| {
            let stems = ENDINGS.iter().filter_map(|ending| self.label(field).strip_suffix(ending));
            stems.into_iter().any(|stem| is_among(RECORDINGS, stem))
                && self.schema.columns[field].constant.is_none()
        };
        let watched = |field: usize| {
            let first = sample.filled(field).next()?;
            let own =
                sample.0.iter().zip(&sampled.fixes).filter(|(row, _)| record(row)(field) == first);
            let times = own.map(|(_, &(time, _))| time);
            let (since, until) = (times.clone().min()?, times.max()?);
            // A value that lasts for one moment counts the rows or the frames.
            (since < until || !sample.varies(field)).then_some(())?;
            let advice = format!(
                " while the time starts again, so objects of different recordings would \
                 meet; give {} to keep them apart, or {} if they belong together",
                setting("recording").with(self.names(&[field])),
                setting("recording").with(NO_FIELD)
            );
            let meaning = SoleMeaning::Recording { until };
            Some(SoleValue::new(field, self.quoted(field), first, meaning, advice))
        };
        let fields = (0..self.seen).filter(|_| self.may_hold_recordings(sampled));
        fields.filter(is_named).filter_map(watched).collect()
    }

    /// The columns to suggest if the whole file shows that its ids start again.
    pub(super) fn recording_candidates(&self, sampled: &SampledFixes) -> Option<Vec<String>> {
        let sample = &self.schema.sample;
        let is_steady = |&field: &usize| !sample.is_blank(field) && !sample.varies(field);
        let names = self.unused().filter(is_steady).map(|field| self.names(&[field]));
        self.may_hold_recordings(sampled).then(|| names.collect())
    }
}
