//! Tells the time of a snapshot from that of the positions in it, which may be seconds older.

use super::chooser::Chooser;
use super::error::ChoiceError;
use super::fixes::SampledFixes;
use super::names::{FieldRole, is_among};
use super::sample::Sample;
use super::time_values::{Kind, number};
use crate::input::record::{
    Message, NO_FIELD, ParsedTime, Selector, TimeReader, is_position_age, simplified,
};
use crate::support::spelling::setting;

/// These need no values to go by.
const FIX_TIMES: &str = "lastposupdate timeposition positiontime positiontimestamp postime";
const FIX_WORDS: [&str; 4] = ["pos", "fix", "gps", "loc"];
/// A logger may mean by these how long it has been without a fix, beside the time of the last one.
const VAGUE_AGES: &str = "fixage gpsage age";
/// In milliseconds, by how much a fix may be older than its snapshot, and usually is at most.
const LAGS: std::ops::Range<i64> = -1000..3_600_000;
const USUAL_LAG: i64 = 60_000;
/// Fewer changes of speed tell nothing, nor does an unevenness below this.
const FEWEST_CHANGES: usize = 10;
const LEAST_UNEVENNESS: f64 = 0.05;

/// Whether other times fit the positions better than the chosen ones.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    Better,
    Worse,
    Unknown,
}

/// The tracks of the sample, whose speeds are even if their times are right.
struct Motion<'a> {
    sampled: &'a SampledFixes,
    /// The fields of the id.
    id: Vec<usize>,
}

impl Motion<'_> {
    /// The mean relative change from one speed to the next, between 0 and 1.
    fn unevenness(&self, tracks: &[Vec<usize>], times: &[i64]) -> Option<f64> {
        let point = |number: usize| self.sampled.coordinates.point(self.sampled.fixes[number].1);
        let mut changes = Vec::new();
        for track in tracks {
            let steps = track
                .windows(2)
                .map(|it| (point(it[0]).distance(point(it[1])), times[it[1]] - times[it[0]]));
            let steps: Vec<_> = steps.filter(|&step| step != (0.0, 0)).collect();
            for pair in steps.windows(2).filter(|pair| pair[0].0 + pair[1].0 > 0.0) {
                let [one, other] = [pair[0], pair[1]].map(|(length, ms)| length / ms as f64);
                let is_possible = pair[0].1 > 0 && pair[1].1 > 0;
                changes.push(if is_possible { (one - other).abs() / (one + other) } else { 1.0 });
            }
        }
        (changes.len() >= FEWEST_CHANGES)
            .then(|| changes.iter().sum::<f64>() / changes.len() as f64)
    }

    fn fit(&self, sample: &Sample<'_>, times: &[i64]) -> Fit {
        let tracks = self.sampled.by_object(sample, &self.id);
        let chosen: Vec<_> = self.sampled.fixes.iter().map(|&(time, _)| time).collect();
        match self.unevenness(&tracks, &chosen).zip(self.unevenness(&tracks, times)) {
            Some((chosen, other)) if chosen > (2.0 * other).max(LEAST_UNEVENNESS) => Fit::Better,
            Some((chosen, other)) if other > (2.0 * chosen).max(LEAST_UNEVENNESS) => Fit::Worse,
            _ => Fit::Unknown,
        }
    }

    /// Whether objects share their chosen time, but not this one.
    fn differs_within_snapshots(&self, times: &[i64]) -> bool {
        let SampledFixes { fixes, in_time_order, .. } = self.sampled;
        let snapshots = || in_time_order.chunk_by(|&a, &b| fixes[a].0 == fixes[b].0);
        let differing = snapshots().filter(|all| all.iter().any(|&it| times[it] != times[all[0]]));
        2 * differing.map(<[_]>::len).sum::<usize>() > fixes.len()
    }
}

impl Chooser<'_, '_> {
    /// Has `reader` give the time of each position, if another field knows that better.
    pub(super) fn time_of_fix(
        &mut self,
        reader: &mut TimeReader,
        id: &Selector,
        sampled: &SampledFixes,
    ) -> Result<(), ChoiceError> {
        let id: Vec<_> = id.fields().collect();
        let motion = Motion { sampled, id };
        if self.options.time.is_none()
            && self.options.age.is_none()
            && let Some(field) = self.field_of_fix_time(reader, &motion)?
        {
            self.warnings.push(format!(
                "{} is when each position was taken, so it is the time; {} keeps the \
                 other",
                self.quoted(field),
                setting("time-column").with(&reader.selector.name)
            ));
            let selector = self.take(&[field]);
            *reader = self.time_reader(selector);
            return Ok(());
        }
        let age = match self.options.age.as_deref() {
            Some(NO_FIELD) => None,
            Some(text) => Some(self.named("age-column", text)?),
            None => self.field_of_age(reader, &motion).map(|field| self.take(&[field])),
        };
        reader.age = age.map(|age| self.with_unit(age));
        Ok(())
    }

    /// An age is in seconds, unless its name says otherwise.
    fn with_unit(&self, age: Selector) -> (Selector, f64) {
        let rate = age.single_field().and_then(|field| self.counts_a_second(field));
        (age, 1000.0 / rate.unwrap_or(1.0))
    }

    /// The time of each record by `reader`, or else its chosen one.
    fn times_by(&self, reader: &TimeReader, sampled: &SampledFixes) -> Vec<i64> {
        let mut buffer = Vec::new();
        let time = |(record, &(chosen, _))| {
            let time = reader.read(&record, &Message::none(), &mut buffer);
            time.ok().and_then(ParsedTime::any).unwrap_or(chosen)
        };
        self.schema.sample.records().zip(&sampled.fixes).map(time).collect()
    }

    fn field_of_fix_time(
        &self,
        chosen: &TimeReader,
        motion: &Motion<'_>,
    ) -> Result<Option<usize>, ChoiceError> {
        let is_named = |field: usize| FIX_WORDS.iter().any(|word| self.label(field).contains(word));
        let is_chosen_named = chosen.selector.fields().any(is_named);
        let mut doubtful = None;
        for field in self.unused().filter(|&field| self.kind(field) == Kind::Instant) {
            if self.schema.sample.is_empty() {
                match is_among(FIX_TIMES, self.label(field)) && !is_chosen_named {
                    true => return Ok(Some(field)),
                    false => continue,
                }
            }
            let times =
                self.times_by(&self.time_reader(self.schema.joined(&[field])), motion.sampled);
            let fixes = motion.sampled.fixes.iter();
            let mut lags: Vec<_> =
                fixes.zip(&times).map(|(&(chosen, _), time)| chosen - time).collect();
            lags.sort_unstable();
            let [least, usual, most] = [1, 5, 9].map(|tenths| lags[lags.len() * tenths / 10]);
            // One lag for all is another clock or zone, and moves nobody apart.
            if least == most || !LAGS.contains(&least) || !LAGS.contains(&most) {
                continue;
            }
            match motion.fit(&self.schema.sample, &times) {
                Fit::Better => return Ok(Some(field)),
                Fit::Unknown if is_chosen_named || !motion.differs_within_snapshots(&times) => {}
                Fit::Unknown if is_named(field) => return Ok(Some(field)),
                Fit::Unknown if usual <= USUAL_LAG => doubtful = doubtful.or(Some(field)),
                Fit::Unknown | Fit::Worse => {}
            }
        }
        let (Some(other), Some(own)) = (doubtful, chosen.selector.single_field()) else {
            return Ok(None);
        };
        let flags = [own, other].map(|field| self.flag_for(FieldRole::Time, &[field]));
        Err(self.undecided("time", [own, other], flags))
    }

    fn field_of_age(&mut self, chosen: &TimeReader, motion: &Motion<'_>) -> Option<usize> {
        let is_fix_time = is_among(FIX_TIMES, &simplified(&chosen.selector.name));
        for field in self.unused().filter(|_| !is_fix_time).collect::<Vec<_>>() {
            let mut words = self.schema.columns[field].words();
            words.retain(|word| !is_among("s sec seconds ms millis", word));
            let (name, sample) = (words.concat(), &self.schema.sample);
            let is_age = sample.is_empty() || sample.all(field, |cell| number(cell) >= Some(0.0));
            if !is_age || !is_position_age(&name) && !is_among(VAGUE_AGES, &name) {
                continue;
            }
            let mut reader = chosen.clone();
            reader.age = Some(self.with_unit(self.schema.joined(&[field])));
            match motion.fit(sample, &self.times_by(&reader, motion.sampled)) {
                Fit::Better => return Some(field),
                Fit::Unknown if is_position_age(&name) => return Some(field),
                Fit::Unknown if name != "age" && sample.varies(field) => {
                    self.warnings.push(format!(
                        "{} looks like the age of each position, and is not used; if it is \
                     that, give {}",
                        self.quoted(field),
                        setting("age-column").with(self.names(&[field]))
                    ))
                }
                Fit::Unknown | Fit::Worse => {}
            }
        }
        None
    }
}
