//! Chooses the field of the id, by whether its values make believable tracks.

use foldhash::HashMap;

use super::{ChoiceError, Chooser, best, prefer};
use crate::geometry::Coordinates;
use crate::input::record::cell::{Cell, DecimalMark};
use crate::input::record::columns::FieldRole;
use crate::input::record::sample::record;
use crate::input::record::selector::Selector;
use crate::input::record::step::Step;
use crate::phrases::shell_word;

/// Programs give these names to the key of a row as often as to an object.
const ROW_KEY_NAMES: [&str; 6] = ["id", "oid", "uid", "uniqueid", "identifier", "objectid"];
/// Among fewer records, it may be chance that no id comes twice.
const FEWEST_RECORDS: usize = 5;
/// Ids that do not count up, such as UUIDs, need this many records to be taken for row keys.
const FEWEST_RANDOM_KEYS: usize = 50;
/// This many columns of one name make a list.
const FEWEST_IN_LIST: usize = 3;
/// A track is believable if at most one step in this many is impossible.
const STEPS_PER_FAULT: usize = 10;

/// The time and the position of each record of the sample.
pub(super) struct SampledFixes {
    fixes: Vec<(i64, [f64; 2])>,
    /// The numbers of the records. Objects that share an id may be written one after the other.
    in_time_order: Vec<usize>,
    coordinates: Coordinates,
}

impl SampledFixes {
    pub(super) fn new(fixes: Vec<(i64, [f64; 2])>, coordinates: Coordinates) -> Self {
        let mut in_time_order: Vec<_> = (0..fixes.len()).collect();
        in_time_order.sort_by_key(|&number| fixes[number].0);
        SampledFixes { fixes, in_time_order, coordinates }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum IdFlaw {
    Blank,
    RowKey,
    /// A callsign comes and goes, where the transponder's code stays.
    PatchyLabel,
}

/// What the sample looks like if some fields are its id.
struct Tracks {
    /// The records that have an id.
    records: usize,
    objects: usize,
    impossible_steps: usize,
}

impl Tracks {
    fn are_believable(&self) -> bool {
        self.impossible_steps * STEPS_PER_FAULT <= self.records - self.objects
    }

    /// Whether the objects come round again, and could have got there.
    fn follow_objects(&self) -> bool {
        self.records > 0 && 2 * self.objects <= self.records && self.are_believable()
    }
}

impl Chooser<'_, '_> {
    /// The id, and what to add to the message for a record that has none.
    pub(super) fn id(&mut self, sampled: &SampledFixes) -> Result<(Selector, String), ChoiceError> {
        let id = match &self.options.id {
            Some(text) => self.named("--id-column", text)?,
            None => self.recognised_id(sampled)?,
        };
        let fields: Vec<_> = id.fields().collect();
        if self.options.id.is_none() && !self.tracks(&fields, sampled).are_believable() {
            let shared = if fields.is_empty() { "file:name" } else { "" };
            self.warnings.extend(self.separating_field(&fields, sampled).map(|other| {
                format!(
                    "several objects seem to share the id {shared}{}, and {} tells them apart; give {}",
                    self.names(&fields),
                    self.quoted(other),
                    self.flag_for(FieldRole::Id, &[&[other], &fields[..]].concat()),
                )
            }));
        }
        let mut others = self.ranked(FieldRole::Id).into_iter().map(|(_, field)| field);
        let spare =
            others.find(|field| !fields.contains(field) && self.is_complete(*field, sampled));
        let advice = spare.map(|spare| {
            let either = format!("{}|{}", id.name, self.names(&[spare]));
            format!("; --id-column {} keeps such rows", shell_word(&either))
        });
        Ok((id, advice.unwrap_or_default()))
    }

    fn tracks(&self, fields: &[usize], sampled: &SampledFixes) -> Tracks {
        let mut steps: HashMap<Vec<u8>, (i64, [f64; 2])> = HashMap::default();
        let (mut records, mut impossible_steps, mut id) = (0, 0, Vec::new());
        for &number in &sampled.in_time_order {
            let (record, fix) = (record(&self.schema.sample.0[number]), sampled.fixes[number]);
            if fields.iter().any(|&field| record(field).is_missing_id()) {
                continue;
            }
            id.clear();
            for &field in fields {
                record(field).write(&mut id);
                id.push(0);
            }
            records += 1;
            match steps.get_mut(&id) {
                Some(last) => {
                    let step =
                        Step::between(std::mem::replace(last, fix), fix, sampled.coordinates);
                    impossible_steps += usize::from(step != Step::Possible);
                }
                None => _ = steps.insert(id.clone(), fix),
            }
        }
        Tracks { records, objects: steps.len(), impossible_steps }
    }

    fn is_complete(&self, field: usize, sampled: &SampledFixes) -> bool {
        let tracks = self.tracks(&[field], sampled);
        tracks.records == self.schema.sample.len() && tracks.follow_objects()
    }

    /// The unused field that, joined to `fields`, makes the fewest believable tracks.
    fn separating_field(&self, fields: &[usize], sampled: &SampledFixes) -> Option<usize> {
        let joined = |other: usize| (self.tracks(&[&[other], fields].concat(), sampled), other);
        let found = self.unused().map(joined).filter(|(tracks, _)| {
            tracks.records == self.tracks(fields, sampled).records && tracks.follow_objects()
        });
        found.min_by_key(|(tracks, _)| tracks.objects).map(|(_, other)| other)
    }

    fn differs_on_every_row(&self, field: usize, sampled: &SampledFixes) -> bool {
        ROW_KEY_NAMES.contains(&self.label(field)) && {
            let tracks = self.tracks(&[field], sampled);
            tracks.records >= FEWEST_RECORDS && tracks.objects == tracks.records
        }
    }

    /// Whether the records are one object's fixes, in order, which `field` only numbers. A file may
    /// also have each object of a fleet once, and then its ids differ on every row too.
    fn numbers_one_track(&self, field: usize, sampled: &SampledFixes) -> bool {
        let number = |cell: Cell<'_>| cell.number(DecimalMark::Point);
        let numbers: Option<Vec<_>> = self.schema.sample.filled(field).map(number).collect();
        let counts_up = numbers.is_some_and(|numbers| {
            2 * numbers.windows(2).filter(|it| (it[1] - it[0]).abs() == 1.0).count() > numbers.len()
        });
        let fixes = &sampled.fixes;
        (counts_up || fixes.len() >= FEWEST_RANDOM_KEYS)
            && (fixes.is_sorted_by(|a, b| a.0 < b.0) || fixes.is_sorted_by(|a, b| a.0 > b.0))
            && self.tracks(&[], sampled).are_believable()
    }

    /// Why the values of a field that is named like an id show that it is none.
    fn flaw(&self, field: usize, rivals: &[usize], sampled: &SampledFixes) -> Option<IdFlaw> {
        let sample = &self.schema.sample;
        let missing = sample.records().filter(|record| record(field).is_missing_id()).count();
        let is_row_key = || {
            self.differs_on_every_row(field, sampled)
                && (rivals.iter().any(|&rival| self.tracks(&[rival], sampled).follow_objects())
                    || self.is_one_of_many_files() && self.numbers_one_track(field, sampled))
        };
        let is_patchy_label = || {
            self.schema.columns[field].is_label()
                && rivals.iter().any(|&rival| self.is_complete(rival, sampled))
        };
        match missing {
            1.. if missing == sample.len() => Some(IdFlaw::Blank),
            _ if is_row_key() => Some(IdFlaw::RowKey),
            1.. if is_patchy_label() => Some(IdFlaw::PatchyLabel),
            _ => None,
        }
    }

    fn is_one_of_many_files(&self) -> bool {
        self.schema.file.is_some_and(|file| file.is_one_of_many)
    }

    fn recognised_id(&mut self, sampled: &SampledFixes) -> Result<Selector, ChoiceError> {
        let mut ranked = self.ranked(FieldRole::Id);
        // A name that comes again and again belongs to a list, such as that of the satellites.
        let name = |field: usize| self.schema.columns[field].name.split(" (").next();
        let is_listed = |field| {
            let mut alike = (0..self.seen).filter(|&it| name(it) == name(field));
            alike.nth(FEWEST_IN_LIST - 1).is_some()
        };
        prefer(&mut ranked, |&(_, field)| !is_listed(field));
        let by_name = best(&ranked);
        let fields: Vec<_> = ranked.iter().map(|&(_, field)| field).collect();
        let flaws: HashMap<_, _> =
            fields.iter().filter_map(|&it| Some((it, self.flaw(it, &fields, sampled)?))).collect();
        ranked.retain(|(_, field)| !flaws.contains_key(field));
        if flaws.values().any(|&flaw| flaw == IdFlaw::RowKey) {
            ranked.retain(|&(_, field)| self.tracks(&[field], sampled).follow_objects());
        }
        let id = match (&best(&ranked)[..], &by_name[..]) {
            (&[only], _) => self.take(&[only]),
            (&[one, other, ..], _) => {
                let flags = [one, other].map(|field| self.flag_for(FieldRole::Id, &[field]));
                return Err(self.undecided("id", [one, other], flags));
            }
            ([], _) if self.is_one_of_many_files() => self.named("", "file:name")?,
            // Its later rows may have values.
            ([], &[only]) => return Ok(self.take(&[only])),
            ([], _) => return Err(self.no_id(sampled)),
        };
        let [passed_over] = by_name[..] else { return Ok(id) };
        match flaws.get(&passed_over) {
            Some(IdFlaw::RowKey) => self.warnings.push(format!(
                "{} differs on every row, so the id is {}; {} keeps it",
                self.quoted(passed_over),
                id.name,
                self.flag_for(FieldRole::Id, &[passed_over]),
            )),
            // Where later rows do have the better id, it counts.
            Some(IdFlaw::Blank) => return Ok(self.take(&[passed_over]).or(id)),
            Some(IdFlaw::PatchyLabel) | None => {}
        }
        Ok(id)
    }

    fn no_id(&self, sampled: &SampledFixes) -> ChoiceError {
        let is_one_track = self.tracks(&[], sampled).are_believable();
        let otherwise = match self.separating_field(&[], sampled).filter(|_| !is_one_track) {
            _ if self.schema.file.is_none() => ", or use --id-column kafka:key".into(),
            Some(field) => format!(", as in {}", self.flag_for(FieldRole::Id, &[field])),
            None => ", or use --id-column file:name if it is all one object".into(),
        };
        self.missing(FieldRole::Id, &otherwise)
    }
}
