//! Chooses the fields of the time: one, or a date with its time of day and its offset.

use super::chooser::{Chooser, best, prefer};
use super::error::{ChoiceError, ChoiceFault};
use super::names::{FieldRole, is_among};
use super::time_values::{Kind, number};
use crate::input::record::{ClockFormat, TimeFormat, TimeReader, is_clock, simplified};
use crate::support::spelling::{setting, together};

const HOUR_NAMES: &str = "hour hours hr hh h hrs heure hora ora stunde";
const MINUTE_NAMES: &str = "minute minutes min mins mm mn";
const SECOND_NAMES: &str = "second seconds sec secs ss";
const FRAME_NAMES: &str =
    "frame frames frameid framenum framenumber frameno framenr frameidx frameindex framecount";
/// A column whose name has one of these holds a length of time, or another event than the fix.
const OTHER_TIMES: [&str; 9] =
    ["duration", "elapsed", "interval", "offset", "ofst", "ttf", "sun", "start", "zone"];

/// One way to get a time, which rests on the column `named`.
#[derive(Clone)]
struct Reading {
    rank: usize,
    named: usize,
    fields: Vec<usize>,
}

impl Chooser<'_, '_> {
    pub(super) fn time(&mut self) -> Result<TimeReader, ChoiceError> {
        let selector = match &self.options.time {
            Some(text) => self.named("time-column", text)?,
            None => {
                let fields = self.time_fields()?;
                self.take(&fields)
            }
        };
        let mut reader = self.time_reader(selector);
        let frames = reader.selector.single_field().filter(|&field| self.counts_frames(field));
        if let (Some(field), None) = (frames, &reader.parser.format) {
            return Err(ChoiceError::unclear(format!(
                "{} counts frames, which would be taken as seconds; say how many frames \
                 a second there are, as in {}",
                self.quoted(field),
                setting("frame-rate").with("25")
            )));
        }
        self.refuse_rounded(&reader)?;
        reader.offset = self.offset_column(&reader).map(|field| self.take(&[field]));
        reader.may_be_local = reader.offset.is_none() && self.may_be_local(&reader);
        Ok(reader)
    }

    fn counts_frames(&self, field: usize) -> bool {
        is_among(FRAME_NAMES, &self.schema.columns[field].words().concat())
    }

    pub(super) fn lacks_time(&mut self) -> bool {
        self.time_fields().is_err_and(|error| error.fault == ChoiceFault::Missing)
    }

    pub(super) fn is_named_date(&self, field: usize) -> bool {
        self.schema.columns[field].rank(FieldRole::Date).is_some()
    }

    /// What tells `UTC_Date` and `Time (UTC)` from their local twins.
    fn qualifier(&self, field: usize) -> String {
        let name = simplified(&self.schema.columns[field].name.replace(['(', '['], ""));
        ["date", "time", "hour", "minute", "second", "day"]
            .iter()
            .fold(name, |name, word| name.replace(word, ""))
    }

    fn mentions(&self, field: usize, words: &[&str]) -> bool {
        let name = self.schema.columns[field].name.to_lowercase();
        words.iter().any(|word| name.contains(word))
    }

    pub(super) fn is_named_utc(&self, field: usize) -> bool {
        self.mentions(field, &["utc", "gmt", "zulu"])
    }

    /// The column of one of these names that goes with `field`.
    fn part(&self, names: &str, field: usize) -> Option<usize> {
        let own = self.qualifier(field);
        self.unused().find(|&other| {
            let label = self.label(other);
            let bare = label.strip_prefix(&own).or_else(|| label.strip_suffix(&own));
            is_among(names, bare.unwrap_or(label))
                && matches!(self.kind(other), Kind::Small | Kind::Clock)
        })
    }

    /// The columns of hour, minute and second that go with `field`, as far as there are any.
    fn clock_parts(&self, field: usize) -> Vec<usize> {
        let sample = &self.schema.sample;
        let parts = [(HOUR_NAMES, 24.0), (MINUTE_NAMES, 60.0), (SECOND_NAMES, 61.0)];
        let part = |(names, limit)| {
            let is_within = |cell| number(cell).is_some_and(|it| (0.0..limit).contains(&it));
            self.part(names, field).filter(|&it| sample.is_empty() || sample.all(it, is_within))
        };
        parts.into_iter().map_while(part).collect()
    }

    /// The dates that a time of day could belong to. Each is one column, or year, month and day.
    fn dates_of(&self, clock: usize) -> Vec<Vec<usize>> {
        let is_own = |&field: &usize| self.qualifier(field) == self.qualifier(clock);
        let is_date = |&field: &usize| match self.schema.sample.is_empty() {
            true => self.is_named_date(field) || self.mentions(field, &["date"]) && is_own(&field),
            false => self.kind(field) == Kind::Date,
        };
        let mut dates: Vec<_> = self.unused().filter(|&it| it != clock).filter(is_date).collect();
        prefer(&mut dates, is_own);
        let rank = |&field: &usize| self.schema.columns[field].rank(FieldRole::Date);
        let best = dates.iter().filter_map(rank).min();
        dates.retain(|field| rank(field) == best);
        let apart = || {
            let parts = ["year yr yyyy", "month mon mo", "day dd"].map(|it| self.part(it, clock));
            let parts = parts.into_iter().collect::<Option<Vec<_>>>()?;
            // With two digits, the year would be taken for the day.
            self.schema
                .sample
                .filled(parts[0])
                .all(|year| number(year) >= Some(1000.0))
                .then_some(parts)
        };
        match (best, apart()) {
            (None, Some(parts)) => vec![parts],
            _ => dates.into_iter().map(|field| vec![field]).collect(),
        }
    }

    /// The times of day that could go with a date.
    fn clocks_of(&self, date: usize) -> Vec<Vec<usize>> {
        let parts = self.clock_parts(date);
        let is_named = |&field: &usize| {
            self.schema.columns[field].rank(FieldRole::Time).is_some()
                || is_among(HOUR_NAMES, self.label(field))
        };
        let is_clock = |&field: &usize| {
            field != date
                && self.kind(field) == Kind::Clock
                && !self.mentions(field, &OTHER_TIMES)
                && (is_named(&field) || !self.schema.sample.is_empty())
        };
        let mut clocks: Vec<_> = self.unused().filter(is_clock).collect();
        prefer(&mut clocks, |&field| self.qualifier(field) == self.qualifier(date));
        prefer(&mut clocks, is_named);
        match clocks.is_empty() && !parts.is_empty() {
            true => vec![parts],
            false => clocks.into_iter().map(|field| vec![field]).collect(),
        }
    }

    /// Every way in which a column gives a real time.
    fn readings_of(&self, field: usize, kind: Kind) -> Vec<Vec<usize>> {
        let with_dates =
            || self.dates_of(field).into_iter().map(|date| [date, vec![field]].concat());
        match kind {
            Kind::Instant => vec![vec![field]],
            Kind::Unreadable => Vec::new(),
            Kind::Clock => with_dates().collect(),
            Kind::Small if self.options.clock_format.is_some() || self.holds_hhmmss(field) => {
                with_dates().collect()
            }
            Kind::Small => Vec::new(),
            Kind::Date => match &self.clocks_of(field)[..] {
                [] => vec![vec![field]],
                clocks => clocks.iter().map(|clock| [&[field], &clock[..]].concat()).collect(),
            },
        }
    }

    /// The candidates for the time, from the best rank to the worst.
    fn readings(&self, ranked: &[(usize, usize)]) -> Vec<Reading> {
        let mut readings: Vec<Reading> = Vec::new();
        let mut add = |rank, named, ways: Vec<Vec<usize>>| {
            for fields in ways {
                if readings.iter().all(|known| known.fields != fields) {
                    readings.push(Reading { rank, named, fields });
                }
            }
        };
        ranked.iter().for_each(|&(rank, it)| add(rank, it, self.readings_of(it, self.kind(it))));
        let sample = &self.schema.sample;
        if let Some(hour) = self.unused().find(|&field| is_among(HOUR_NAMES, self.label(field))) {
            let clock =
                if self.kind(hour) == Kind::Clock { vec![hour] } else { self.clock_parts(hour) };
            let dates = self.dates_of(hour).into_iter().filter(|_| !clock.is_empty());
            add(usize::MAX - 1, hour, dates.map(|date| [date, clock.clone()].concat()).collect());
        }
        // With no usual name to go by, a column of written times is the time.
        let is_written = |&field: &usize| sample.mostly(field, |cell| number(cell).is_none());
        for field in self.unused().filter(|_| ranked.is_empty()).filter(is_written) {
            add(usize::MAX, field, self.readings_of(field, self.kind(field)));
        }
        readings
    }

    fn time_fields(&mut self) -> Result<Vec<usize>, ChoiceError> {
        let frames = self.unused().find(|&field| self.counts_frames(field));
        if let (Some(field), Some(TimeFormat::Frames(_))) = (frames, &self.options.time_format) {
            return Ok(vec![field]);
        }
        let mut ranked = self.ranked(FieldRole::Time);
        ranked.retain(|&(_, field)| !self.used.contains(&field));
        let mut readings = self.readings(&ranked);
        let first = ranked.first().map(|&(_, field)| field);
        if let Some(small) = first.filter(|&field| self.kind(field) == Kind::Small) {
            self.weigh_small_counts(small, &mut readings)?;
        }
        let Some(best_rank) = readings.first().map(|reading| reading.rank) else {
            // Its rows will say what is wrong with it.
            return match best(&ranked)[..] {
                [] => frames.map(|it| vec![it]).ok_or_else(|| self.missing(FieldRole::Time, "")),
                [only] => Ok(vec![only]),
                [one, other, ..] => Err(self.undecided_time([one, other], [&[one], &[other]])),
            };
        };
        let mut tied: Vec<_> =
            readings.iter().filter(|reading| reading.rank == best_rank).collect();
        prefer(&mut tied, |it| it.fields.iter().any(|&field| self.is_named_utc(field)));
        prefer(&mut tied, |it| !self.mentions(it.named, &["local", "lmt"]));
        prefer(&mut tied, |it| self.mentions(it.named, &["fix"]));
        prefer(&mut tied, |it| self.mentions(it.named, &["gps"]));
        if let [one, other, ..] = tied[..] {
            let differing = one.fields.iter().zip(&other.fields).find(|(a, b)| a != b);
            let shown = differing.map_or([one.named, other.named], |(&a, &b)| [a, b]);
            return Err(self.undecided_time(shown, [&one.fields, &other.fields]));
        }
        let is_utc_twin = |other: &&Reading| {
            self.options.timezone.is_none()
                && !self.is_named_utc(tied[0].named)
                && self.is_named_utc(other.named)
                && self.differ_by_a_zone(&tied[0].fields, &other.fields)
        };
        Ok(readings.iter().find(is_utc_twin).unwrap_or(tied[0]).fields.clone())
    }

    fn undecided_time(&self, shown: [usize; 2], fields: [&[usize]; 2]) -> ChoiceError {
        self.undecided("time", shown, fields.map(|it| self.flag_for(FieldRole::Time, it)))
    }

    /// The best name belongs to numbers that would lie in 1970. They stand as a count from the
    /// start of the recording, unless another column knows better.
    fn weigh_small_counts(
        &mut self,
        small: usize,
        readings: &mut Vec<Reading>,
    ) -> Result<(), ChoiceError> {
        let sample = &self.schema.sample;
        let is_date = |it: &Reading| it.fields.len() == 1 && self.kind(it.named) == Kind::Date;
        let date = readings.iter().find(|&it| is_date(it)).map(|it| it.named);
        let is_tied =
            |it: &Reading| Some(it.rank) == self.schema.columns[small].rank(FieldRole::Time);
        readings.retain(|it| {
            !is_date(it) && (it.fields.len() > 1 || sample.varies(it.named) || is_tied(it))
        });
        match (readings.first(), date) {
            (Some(better), _) if !better.fields.contains(&small) && better.fields.len() == 1 => {
                self.warnings.push(format!(
                    "{} would lie in 1970, so the time is {}; {} keeps it",
                    self.quoted(small),
                    self.quoted(better.named),
                    self.flag_for(FieldRole::Time, &[small]),
                ));
            }
            (None, Some(date)) => {
                let [joined, alone] =
                    [&[date, small][..], &[small]].map(|it| self.flag_for(FieldRole::Time, it));
                let fits = |format: ClockFormat| {
                    sample
                        .filled(small)
                        .all(|cell| number(cell).and_then(|it| format.time(it)).is_some())
                };
                let formats = [
                    (ClockFormat::Hhmm, "hhmm"),
                    (ClockFormat::Hhmmss, "hhmmss"),
                    (ClockFormat::Seconds, "seconds"),
                ];
                let ways = formats.iter().filter(|(format, _)| fits(*format));
                let ways = ways.map(|(_, name)| {
                    together([joined.clone(), setting("clock-format").with(name)])
                });
                return Err(ChoiceError::unclear(format!(
                    "{} would lie in 1970, but {} holds dates; choose with {}",
                    self.quoted(small),
                    self.quoted(date),
                    ways.chain([alone]).collect::<Vec<_>>().join(" or "),
                )));
            }
            (None, None) => self.refuse_short_dates(small)?,
            _ => {}
        }
        Ok(())
    }

    /// Loggers write `090404,063510`, with the year first or last.
    fn refuse_short_dates(&self, clock: usize) -> Result<(), ChoiceError> {
        let is_short = |&field: &usize| {
            field != clock && self.is_named_date(field) && self.schema.sample.all(field, is_clock)
        };
        let Some(date) = self.unused().find(is_short) else { return Ok(()) };
        let joined = self.flag_for(FieldRole::Time, &[date, clock]);
        let [first, last] = ["%y%m%d %H%M%S%.f", "%d%m%y %H%M%S%.f"]
            .map(|pattern| together([joined.clone(), setting("time-format").with(pattern)]));
        Err(ChoiceError::unclear(format!(
            "nothing shows whether {} has the year first or last; choose with {first} or {last}",
            self.quoted(date),
        )))
    }
}
