//! Chooses the field of the id, by whether its values make believable tracks.

use foldhash::{HashMap, HashSet};

use super::chooser::{Chooser, best, prefer};
use super::error::ChoiceError;
use super::fixes::{SampledFixes, Tracks};
use super::names::{FieldRole, is_among};
use super::sample::record;
use crate::input::record::{Cell, DecimalMark, Selector};
use crate::support::spelling::setting;

/// Programs give these names to the key of a row as often as to an object.
const ROW_KEY_NAMES: [&str; 6] = ["id", "oid", "uid", "uniqueid", "identifier", "objectid"];
/// Among fewer records, it may be chance that no id comes twice.
const FEWEST_RECORDS: usize = 5;
/// Ids that do not count up, such as UUIDs, need this many records to be taken for row keys.
const FEWEST_RANDOM_KEYS: usize = 50;
/// This many columns of one name make a list.
const FEWEST_IN_LIST: usize = 3;
/// Tracking programs give these names to an object that they follow from frame to frame.
const TRACK_NAMES: &str =
    "track trackid tracklet trackletid trackerid trajectory trajectoryid trajid identity particle";

#[derive(Clone, Copy, PartialEq)]
enum IdFlaw {
    Blank,
    RowKey,
    /// A callsign comes and goes, where the transponder's code stays.
    PatchyLabel,
}

impl Chooser<'_, '_> {
    /// The id, and what to add to the message for a record that has none.
    pub(super) fn id(&mut self, sampled: &SampledFixes) -> Result<(Selector, String), ChoiceError> {
        let id = match &self.options.id {
            Some(text) => self.named("id-column", text)?,
            None => self.recognised_id(sampled)?,
        };
        let fields: Vec<_> = id.fields().collect();
        let is_shared = !self.tracks(&fields, sampled).are_believable();
        let other = is_shared.then(|| self.separating_field(&fields, sampled)).flatten();
        if let Some(other) = other {
            let shared = if fields.is_empty() { "file:name" } else { "" };
            let doubt = format!(
                "several objects seem to share the id {shared}{}, and {} tells them apart; give {}",
                self.names(&fields),
                self.quoted(other),
                self.flag_for(FieldRole::Id, &[&[other], &fields[..]].concat()),
            );
            if self.may_hold_recordings(sampled) && !fields.is_empty() {
                let other = self.names(&[other]);
                return Err(ChoiceError::unclear(format!(
                    "{doubt} if they are in one scene, or {} if that names the clips",
                    setting("recording").with(other)
                )));
            }
            self.warnings.extend(self.options.id.is_none().then_some(doubt));
        }
        let mut others = self.ranked(FieldRole::Id).into_iter().map(|(_, field)| field);
        let spare =
            others.find(|field| !fields.contains(field) && self.is_complete(*field, sampled));
        let advice = spare.map(|spare| {
            let either = format!("{}|{}", id.name, self.names(&[spare]));
            format!("; {} keeps such rows", setting("id-column").with(either))
        });
        Ok((id, advice.unwrap_or_default()))
    }

    fn tracks(&self, fields: &[usize], sampled: &SampledFixes) -> Tracks {
        sampled.tracks(&self.schema.sample, fields)
    }

    fn is_complete(&self, field: usize, sampled: &SampledFixes) -> bool {
        let tracks = self.tracks(&[field], sampled);
        tracks.records == self.schema.sample.len() && tracks.follow_objects()
    }

    /// The unused field that, joined to `fields`, makes the fewest believable tracks.
    fn separating_field(&self, fields: &[usize], sampled: &SampledFixes) -> Option<usize> {
        let joined = |other: usize| (self.tracks(&[&[other], fields].concat(), sampled), other);
        let others = self.unused().filter(|&field| !self.holds_heights(field));
        let found = others.map(joined).filter(|(tracks, _)| {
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

    pub(super) fn is_one_of_many_files(&self) -> bool {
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
        if self.options.has_row_keys {
            let names_object = |&(_, field): &(usize, usize)| {
                !ROW_KEY_NAMES.contains(&self.label(field))
                    && !self.schema.columns[field].is_label()
            };
            prefer(&mut ranked, names_object);
        }
        let by_name = best(&ranked);
        let fields: Vec<_> = ranked.iter().map(|&(_, field)| field).collect();
        let flaws: HashMap<_, _> =
            fields.iter().filter_map(|&it| Some((it, self.flaw(it, &fields, sampled)?))).collect();
        ranked.retain(|(_, field)| !flaws.contains_key(field));
        if flaws.values().any(|&flaw| flaw == IdFlaw::RowKey) {
            ranked.retain(|&(_, field)| self.tracks(&[field], sampled).follow_objects());
        }
        let id = match (&best(&ranked)[..], &by_name[..]) {
            (&[only], _) => self.itself_or_track(only, sampled).map(|id| self.take(&[id]))?,
            (&[one, other, ..], _) => return Err(self.undecided_id([one, other])),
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

    fn undecided_id(&self, fields: [usize; 2]) -> ChoiceError {
        self.undecided("id", fields, fields.map(|field| self.flag_for(FieldRole::Id, &[field])))
    }

    /// Whether a field counts the records of each moment from 0 or 1.
    fn ranks_detections(&self, field: usize, sampled: &SampledFixes) -> bool {
        let (sample, fixes) = (&self.schema.sample, &sampled.fixes);
        let counts_up = |moment: &&[usize]| {
            let number = |&it: &usize| record(&sample.0[it])(field).number(DecimalMark::Point);
            let mut ranks: Vec<_> = moment.iter().filter_map(number).collect();
            ranks.sort_unstable_by(f64::total_cmp);
            ranks.first().is_some_and(|&it| it == 0.0 || it == 1.0)
                && ranks.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
        };
        let moments = || sampled.in_time_order.chunk_by(|&a, &b| fixes[a].0 == fixes[b].0);
        let count = moments().count();
        count < fixes.len() && 10 * moments().filter(counts_up).count() >= 9 * count
    }

    /// A detector's `id` may only rank what it found in each frame, beside the track of each.
    fn itself_or_track(&mut self, id: usize, sampled: &SampledFixes) -> Result<usize, ChoiceError> {
        let is_track = |&field: &usize| {
            is_among(TRACK_NAMES, self.label(field))
                && self.tracks(&[field], sampled).follow_objects()
        };
        let is_rank = ROW_KEY_NAMES.contains(&self.label(id)) && self.ranks_detections(id, sampled);
        let Some(track) = self.unused().filter(|_| is_rank).find(is_track) else { return Ok(id) };
        let changes = |field: usize, other: usize| {
            let objects = sampled.by_object(&self.schema.sample, &[field]);
            let value = |&number: &usize| record(&self.schema.sample.0[number])(other).shown();
            objects.iter().any(|all| all.iter().map(value).collect::<HashSet<_>>().len() > 1)
        };
        // A vehicle may have one track after another, but a track never moves to another vehicle.
        match (changes(track, id), changes(id, track)) {
            (false, false) => Ok(id),
            (false, true) => Err(self.undecided_id([id, track])),
            (true, _) => {
                self.warnings.push(format!(
                    "{} only ranks the detections of each moment, so the id is {}; {} keeps it",
                    self.quoted(id),
                    self.quoted(track),
                    self.flag_for(FieldRole::Id, &[id]),
                ));
                Ok(track)
            }
        }
    }

    fn no_id(&self, sampled: &SampledFixes) -> ChoiceError {
        let is_one_track = self.tracks(&[], sampled).are_believable();
        let otherwise = match self.separating_field(&[], sampled).filter(|_| !is_one_track) {
            _ if self.schema.file.is_none() => {
                format!(", or use {}", setting("id-column").with("kafka:key"))
            }
            Some(field) => format!(", as in {}", self.flag_for(FieldRole::Id, &[field])),
            None => format!(
                ", or use {} if it is all one object",
                setting("id-column").with("file:name")
            ),
        };
        self.missing(FieldRole::Id, &otherwise)
    }
}
