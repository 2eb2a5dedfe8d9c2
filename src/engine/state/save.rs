//! From a detector to its stored form.
//!
//! The live types are taken apart field by field, so that a new field does not compile until it
//! has been given a place in a stored format, or been left out on purpose.

use super::format_1::{
    Header, SavedConvoy, SavedCoordinates, SavedDeparted, SavedFix, SavedObject, SavedQuery,
    VERSION, append_checksum, write,
};
use crate::engine::detector::Detector;
use crate::engine::error::Error;
use crate::engine::query::{Parked, Query};
use crate::engine::tracks::{Anchor, Fix, PendingReport, Run, Track};
use crate::geometry::Coordinates;

/// About what a report and an object take, so that the buffer seldom has to grow.
const BYTES_PER_REPORT: usize = 32;
const BYTES_PER_OBJECT: usize = 64;

impl Detector {
    /// The detector's state as bytes, from which [`restore`](Self::restore) goes on with the same
    /// events. They have a version and a checksum, and every later release can read them.
    ///
    /// # Errors
    /// [`Error::Limit`] if that has stopped the detector.
    pub fn save(&self) -> Result<Vec<u8>, Error> {
        self.ensure_usable()?;
        let objects = &self.objects;
        let size = objects.buffered * BYTES_PER_REPORT + objects.live() * BYTES_PER_OBJECT;
        let mut bytes = Vec::with_capacity(size);
        bytes.extend(VERSION.to_le_bytes());
        bytes = write(bytes, &self.header())?;

        let mut pending = vec![Vec::new(); objects.slot_count()];
        for &PendingReport { time, position, object } in objects.pending() {
            pending[object as usize].push((time, position));
        }
        let mut places = vec![0; objects.slot_count()];
        let (mut saved, since) = (SavedObject::default(), self.window_start() * self.query.tick_ms);
        for (place, (object, id, track)) in (0..).zip(objects.iter()) {
            places[object as usize] = place;
            (saved.id, saved.pending) = (id, std::mem::take(&mut pending[object as usize]));
            copy_track(track, since, &mut saved);
            bytes = write(bytes, &saved)?;
        }
        for (id, anchor) in &objects.departed {
            bytes = write(bytes, &SavedDeparted { id, anchor: saved_anchor(anchor) })?;
        }
        for (start, convoy) in self.convoys.open() {
            let saved = SavedConvoy {
                start,
                confirmed: convoy.confirmed,
                objects: convoy.objects.iter().map(|&object| places[object as usize]).collect(),
                start_points: convoy.start_points.iter().map(|point| point.0).collect(),
            };
            bytes = write(bytes, &saved)?;
        }
        append_checksum(&mut bytes);
        Ok(bytes)
    }

    fn header(&self) -> Header {
        let Query { min_objects, min_ticks, distance, tick_ms, max_gap_ms, parked } = self.query;
        let parked = parked.map(|Parked { after_ms, radius }| (after_ms, radius));
        Header {
            query: SavedQuery { min_objects, min_ticks, distance, tick_ms, max_gap_ms, parked },
            coordinates: match self.coordinates {
                Coordinates::LonLat => SavedCoordinates::LonLat,
                Coordinates::Planar => SavedCoordinates::Planar,
            },
            watermark: self.watermark,
            newest: self.newest,
            next_tick: self.next_tick,
            objects: self.objects.live() as u64,
            departed: self.objects.departed.len() as u64,
            convoys: self.convoys.open().count() as u64,
        }
    }
}

/// Copies what positions from the time `since` on depend on, into the lists that `saved` already has.
fn copy_track(track: &Track, since: i64, saved: &mut SavedObject) {
    let Track { runs: _, fixes: _, open, anchor, oldest: _ } = track;
    let (runs, fixes) = track.since(since);
    saved.runs.clear();
    saved.runs.extend(runs.iter().map(|&Run { first, last }| (first, last)));
    saved.fixes.clear();
    saved.fixes.extend(fixes.iter().map(|&Fix { time, point }| (time, point.0)));
    (saved.open, saved.anchor) = (*open, saved_anchor(anchor));
}

fn saved_anchor(Anchor(anchor): &Anchor) -> Option<SavedFix> {
    anchor.map(|(time, point)| (time, point.0))
}
