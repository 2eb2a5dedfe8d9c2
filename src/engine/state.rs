//! Saves and restores a detector.
//!
//! Format 1 is the version as two little-endian bytes, a postcard [`Head`], that many
//! [`SavedObject`]s, dormant anchors and [`SavedConvoy`]s, and a CRC-32 of it all. It holds the last
//! k ticks of each track in place of the young candidates, which are found again on restoring. So
//! nothing in it depends on the algorithm, δ or λ.

use super::candidates::{Candidate, Members};
use super::convoys::{Convoy, Scene, Standing};
use super::inbox::Waiting;
use super::piece::{Presence, Ticks};
use super::round::Round;
use super::track::{Anchor, Fix, Run, Track};
use super::{Detector, Error, Options, Query};
use crate::geometry::{Coordinates, Point};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::sync::Arc;

const FORMAT: u16 = 1;

#[derive(Serialize, Deserialize)]
struct Head {
    query: Query,
    space: Coordinates,
    watermark: i64,
    newest: i64,
    next_tick: i64,
    objects: usize,
    dormant: usize,
    convoys: usize,
}

#[derive(Serialize, Deserialize)]
struct SavedObject<'a> {
    id: &'a str,
    runs: Cow<'a, [Run]>,
    fixes: Cow<'a, [Fix]>,
    waiting: Vec<(i64, [f64; 2])>,
    open: bool,
    anchor: Anchor,
}

#[derive(Serialize, Deserialize)]
struct SavedConvoy<'a> {
    start: i64,
    confirmed: i64,
    /// Places in the list of saved objects, in order of id.
    objects: Vec<u32>,
    start_points: Cow<'a, [Point]>,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::State(format!("is damaged: {cause}"))
}

fn write(bytes: Vec<u8>, value: &impl Serialize) -> Result<Vec<u8>, Error> {
    postcard::to_extend(value, bytes)
        .map_err(|cause| Error::State(format!("cannot be written: {cause}")))
}

fn read<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Error> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(damaged)?;
    *bytes = rest;
    Ok(value)
}

impl Detector {
    /// Everything needed to go on with the same events. The counters start again from zero.
    pub(crate) fn save(&self) -> Result<Vec<u8>, Error> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut bytes = Vec::with_capacity(self.objects.buffered * 32 + self.objects.live() * 64);
        bytes.extend(FORMAT.to_le_bytes());
        let head = Head {
            query: self.query,
            space: self.space,
            watermark: self.watermark,
            newest: self.newest,
            next_tick: self.next_tick,
            objects: self.objects.live(),
            dormant: self.objects.dormant.len(),
            convoys: self.convoys.open().count(),
        };
        bytes = write(bytes, &head)?;
        let window_start = (self.next_tick - i64::from(self.query.min_ticks)) * self.query.tick_ms;
        let mut places = vec![0; self.objects.span()];
        let mut waiting = vec![Vec::new(); self.objects.span()];
        self.objects.waiting().for_each(|report| {
            waiting[report.object as usize].push((report.time, report.position))
        });
        for (place, (object, id, track)) in (0..).zip(self.objects.iter()) {
            places[object as usize] = place;
            let (runs, fixes) = track.since(window_start);
            let (waiting, open, anchor) =
                (std::mem::take(&mut waiting[object as usize]), track.open, track.anchor);
            bytes = write(
                bytes,
                &SavedObject { id, runs: runs.into(), fixes: fixes.into(), waiting, open, anchor },
            )?;
        }
        for (id, anchor) in &self.objects.dormant {
            bytes = write(bytes, &(&**id, anchor))?;
        }
        for (start, convoy) in self.convoys.open() {
            let objects = convoy.objects.iter().map(|&object| places[object as usize]).collect();
            let start_points = convoy.start_points[..].into();
            bytes = write(
                bytes,
                &SavedConvoy { start, confirmed: convoy.confirmed, objects, start_points },
            )?;
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// Goes on from [`Self::save`]. The options may differ; the query and the coordinates may not.
    pub(crate) fn restore_with_options(
        bytes: &[u8],
        query: Query,
        space: Coordinates,
        options: Options,
    ) -> Result<Self, Error> {
        let mut bytes = open(bytes)?;
        let head: Head = read(&mut bytes)?;
        if let Some(setting) = query.first_difference(&head.query) {
            return Err(Error::State(format!("is for another --{setting}")));
        }
        if head.space != space {
            return Err(Error::State(format!(
                "is for {:?} coordinates, not {space:?}",
                head.space
            )));
        }
        let mut detector = Self::with_options(query, space, options)?;
        (detector.watermark, detector.newest, detector.next_tick) =
            (head.watermark, head.newest, head.next_tick);
        for _ in 0..head.objects {
            detector.restore_object(read(&mut bytes)?)?;
        }
        for _ in 0..head.dormant {
            let (id, anchor): (&str, Anchor) = read(&mut bytes)?;
            detector.objects.dormant.insert(id.into(), anchor);
        }
        for _ in 0..head.convoys {
            detector.restore_convoy(read(&mut bytes)?)?;
        }
        detector.find_young_candidates();
        Ok(detector)
    }

    /// A new detector numbers objects in the order in which it meets them, which is their place.
    fn restore_object(&mut self, saved: SavedObject) -> Result<(), Error> {
        let object = self.objects.intern(saved.id, &self.options.limits)?.object;
        let SavedObject { runs, fixes, waiting, open, anchor, .. } = saved;
        self.objects.buffered += fixes.len();
        *self.objects.track_mut(object) =
            Track { fixes: fixes.into_owned(), runs: runs[..].into(), open, anchor, oldest: 0 };
        waiting
            .into_iter()
            .for_each(|(time, position)| self.objects.push(Waiting { time, position, object }));
        Ok(())
    }

    fn restore_convoy(&mut self, saved: SavedConvoy) -> Result<(), Error> {
        let mut members = Members::from_slice(&saved.objects);
        members.sort_unstable();
        if members.last().is_none_or(|&object| object as usize >= self.objects.span()) {
            return Err(damaged("a convoy names an unknown object"));
        }
        let SavedConvoy { start, confirmed, objects, start_points } = saved;
        let convoy =
            Convoy::new(objects, start_points.into_owned(), start, confirmed, &self.scene());
        self.convoys.tracker.insert(Candidate {
            members,
            start,
            note: Standing::Confirmed(Arc::new(convoy)),
        });
        Ok(())
    }

    fn find_young_candidates(&mut self) {
        let past = Ticks {
            first: self.next_tick - i64::from(self.query.min_ticks) + 1,
            last: self.next_tick - 1,
        };
        let tracks = self.objects.iter();
        let presences: Vec<_> = tracks
            .flat_map(|(object, _, track)| Presence::of(object, track, past, &self.query))
            .collect();
        let Some(first) = presences.iter().map(|presence| presence.ticks.first).min() else {
            return;
        };
        let scene = Scene { query: &self.query, space: self.space, objects: &self.objects };
        let ticks = Ticks { first, ..past };
        let round = Round {
            scene,
            options: &self.options,
            benches: &self.benches,
            presences: &presences,
            ticks,
        };
        self.convoys.catch_up(&round.timelines(), &scene);
    }
}

/// Checks the version and the checksum, and returns what lies between them.
fn open(bytes: &[u8]) -> Result<&[u8], Error> {
    let cut_short = || damaged("it is cut short");
    let (checked, checksum) = bytes.split_last_chunk().ok_or_else(cut_short)?;
    let (format, body) = checked.split_first_chunk().ok_or_else(cut_short)?;
    if crc32fast::hash(checked) != u32::from_le_bytes(*checksum) {
        return Err(damaged("its checksum is wrong"));
    }
    match u16::from_le_bytes(*format) {
        FORMAT => Ok(body),
        other => {
            Err(Error::State(format!("has format {other}, and this release reads up to {FORMAT}")))
        }
    }
}
