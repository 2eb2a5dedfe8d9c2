//! From a detector to its stored form.
//!
//! The live types are taken apart field by field, so that a new field does not compile until it
//! has been given a place in a stored format, or been left out on purpose.

use super::format_1::{self, SavedConvoy, SavedCoordinates, SavedQuery};
use super::format_2::{self, Header, SavedAnchor, SavedDeparted, SavedObject};
use super::format_3::{self, Addition, SavedLog, SavedPair, SavedSums};
use super::framing::{append_checksum, write};
use crate::engine::detector::Detector;
use crate::engine::encounters::{OpenPair, Sums};
use crate::engine::error::Error;
use crate::engine::query::{HeightAndClass, Parked, Query};
use crate::engine::tracks::{Anchor, BLOCK, Fix, LogEntry, PendingReport, Run, Track};
use crate::geometry::Coordinates;

/// More than a report and an object usually take, so that the buffer is seldom copied to grow.
const BYTES_PER_REPORT: usize = 24;
const BYTES_PER_OBJECT: usize = 128;

impl Detector {
    /// The detector's state as bytes, from which [`restore`](Self::restore) goes on with the same
    /// events. They have a version and a checksum, and every later release can read them.
    ///
    /// # Errors
    /// [`Error::Limit`] if that has stopped the detector.
    pub fn save(&self) -> Result<Vec<u8>, Error> {
        self.ensure_usable()?;
        let objects = &self.objects;
        let size =
            objects.buffered * BYTES_PER_REPORT + objects.whole_load().objects * BYTES_PER_OBJECT;
        let mut bytes = Vec::with_capacity(size);
        let ((header, addition), has_logs) = (self.header(), self.query.needs_logs());
        bytes.extend(if has_logs { format_3::VERSION } else { format_2::VERSION }.to_le_bytes());
        bytes = write(bytes, &header)?;
        if has_logs {
            bytes = write(bytes, &addition)?;
        }

        // Pending reports are sorted out a block at a time, since a copy of them all may not fit.
        let (mut pending, mut sorted_block) = (vec![Vec::new(); BLOCK], None);
        let mut places = vec![0; objects.slot_count()];
        let (mut saved, since) =
            (SavedObject::default(), self.window_start().time(self.query.tick_ms));
        for (place, (object, id, track)) in (0..).zip(objects.iter()) {
            places[object as usize] = place;
            let block = object as usize / BLOCK;
            if sorted_block.replace(block) != Some(block) {
                objects.inboxes()[block].iter().for_each(|report| {
                    let PendingReport { time, position, object: _, extra } = report;
                    pending[report.place()].push((time, position, extra));
                });
            }
            let own = &mut pending[object as usize % BLOCK];
            own.sort_by_key(|&(time, ..)| time);
            saved.pending.pack(own.iter().map(|&(time, position, _)| (time, position)));
            saved.id = id;
            copy_track(track, since, &mut saved);
            bytes = write(bytes, &saved)?;
            if has_logs {
                let extras = &objects.inboxes()[block].extras;
                let pending = own
                    .iter()
                    .filter(|_| self.query.has_conditions())
                    .map(|&(.., code)| extras.get(code));
                bytes = write(bytes, &saved_log(objects.log(object).since(since), pending))?;
            }
            own.clear();
        }
        for (id, anchor) in objects.departed.iter() {
            bytes = write(bytes, &SavedDeparted { id, anchor: saved_anchor(anchor) })?;
        }
        for (start, convoy) in self.convoys.open() {
            let saved = SavedConvoy {
                start: start.0,
                confirmed: convoy.confirmed.0,
                objects: convoy.objects.iter().map(|&object| places[object as usize]).collect(),
                start_points: convoy.start_points.iter().map(|point| point.0).collect(),
            };
            bytes = write(bytes, &saved)?;
        }
        for (pair, open) in &self.encounters.open {
            let OpenPair { earlier, piece } = **open;
            let (earlier, piece) = (earlier.map(saved_sums), piece.map(saved_sums));
            let objects = pair.map(|object| places[object as usize]);
            bytes = write(bytes, &SavedPair { objects, earlier, piece })?;
        }
        append_checksum(&mut bytes);
        Ok(bytes)
    }

    fn header(&self) -> (Header, Addition<'_>) {
        let Query {
            min_objects,
            min_ticks,
            distance,
            tick_ms,
            max_gap_ms,
            parked,
            anchor_expiry_ms,
            same_class,
            max_height_difference,
            encounter_gap_ms,
            finds_only_encounters,
        } = self.query;
        let parked = parked.map(|Parked { after_ms, radius }| (after_ms, radius));
        let common = format_1::Header {
            query: SavedQuery { min_objects, min_ticks, distance, tick_ms, max_gap_ms, parked },
            coordinates: match self.coordinates {
                Coordinates::LonLat => SavedCoordinates::LonLat,
                Coordinates::Planar => SavedCoordinates::Planar,
            },
            watermark: self.watermark,
            newest: self.newest,
            next_tick: self.next_tick.0,
            objects: self.objects.live() as u64,
            departed: self.objects.departed.len() as u64,
            convoys: self.convoys.open().count() as u64,
        };
        let addition = Addition {
            same_class,
            max_height_difference,
            encounter_gap_ms,
            finds_only_encounters,
            classes: self.objects.classes.names().collect(),
            pairs: self.encounters.open.len() as u64,
        };
        (Header { common, anchor_expiry_ms }, addition)
    }
}

/// Copies what positions from the time `since` on depend on, into the lists that `saved` already has.
fn copy_track(track: &Track, since: i64, saved: &mut SavedObject) {
    let Track { runs: _, fixes: _, open, anchor, oldest: _ } = track;
    let (runs, fixes) = track.since(since);
    saved.runs.clear();
    saved.runs.extend(runs.iter().map(|&Run { first, last }| (first, last)));
    saved.fixes.pack(fixes.iter().map(|&Fix { time, point }| (time, point.0)));
    (saved.open, saved.anchor) = (*open, anchor.as_ref().map(saved_anchor));
}

fn saved_anchor(&Anchor { since, place, heard }: &Anchor) -> SavedAnchor {
    SavedAnchor { fix: (since, place.0), heard }
}

fn saved_log(entries: &[LogEntry], pending: impl Iterator<Item = HeightAndClass<u32>>) -> SavedLog {
    let mut last = 0;
    let entry = |&LogEntry { time, height, class, used }| {
        (time - std::mem::replace(&mut last, time), height, class, used)
    };
    SavedLog {
        entries: entries.iter().map(entry).collect(),
        pending: pending.map(|HeightAndClass { height, class }| (height, class)).collect(),
    }
}

fn saved_sums(sums: Sums) -> SavedSums {
    let Sums { span, ticks, pieces, least_distance, distances, length, midpoints, used } = sums;
    let (span, midpoints) = ([span.first.0, span.last.0], midpoints.map(|point| point.0));
    SavedSums { span, ticks, pieces, least_distance, distances, length, midpoints, used }
}
