//! From the stored form to a detector.

use super::checks;
use super::format_1::{
    Header, SavedConvoy, SavedCoordinates, SavedDeparted, SavedFix, SavedObject, SavedQuery,
};
use super::format_2::{self, SavedAnchor};
use super::format_3::{Addition, SavedLog, SavedPair, SavedSums};
use super::framing::{Format, body, damaged, read};
use crate::engine::batch::TickBatch;
use crate::engine::candidates::Convoy;
use crate::engine::cmc::cluster_every_tick;
use crate::engine::detector::Detector;
use crate::engine::encounters::{OpenPair, Sums};
use crate::engine::error::Error;
use crate::engine::options::Options;
use crate::engine::query::{self, HeightAndClass, Parked, Query, Region};
use crate::engine::ticks::Tick;
use crate::engine::ticks::Ticks;
use crate::engine::tracks::{
    Anchor, Fix, LogEntry, Presence, ReportLog, Run, Track, Trajectories, UpdateScope,
};
use crate::engine::work::Work;
use crate::geometry::{Coordinates, Point};
use crate::support::spelling;

impl Detector {
    /// Goes on from what [`save`](Self::save) gave, in this or an earlier release.
    ///
    /// ```
    /// use convoy::{Coordinates, Detector, Query, Report};
    ///
    /// let query = Query::new(2, 2, 10.0);
    /// let mut detector = Detector::new(query, Coordinates::Planar)?;
    /// detector.push(Report::new("a", 0, [0.0, 0.0]))?;
    /// detector.push(Report::new("b", 0, [0.0, 5.0]))?;
    /// let saved = detector.save()?;
    ///
    /// let mut detector = Detector::restore(&saved, query, Coordinates::Planar)?;
    /// detector.push(Report::new("a", 10_000, [90.0, 0.0]))?;
    /// detector.push(Report::new("b", 10_000, [90.0, 5.0]))?;
    /// assert_eq!(detector.finish()?[0].start(), 0);
    /// # Ok::<(), convoy::Error>(())
    /// ```
    ///
    /// The query may have another [anchor expiry](Query::with_anchor_expiry) than it had. The new
    /// one holds for the reports from the saved watermark on.
    ///
    /// # Errors
    /// [`Error::State`] if the bytes are damaged, come from a newer release, or were saved with
    /// another query or other coordinates.
    pub fn restore(bytes: &[u8], query: Query, coordinates: Coordinates) -> Result<Self, Error> {
        Self::restore_with_options(bytes, query, None, coordinates, Options::without_delay())
    }

    /// The options may differ from those of the detector that was saved.
    pub(crate) fn restore_with_options(
        bytes: &[u8],
        query: Query,
        region: Option<Region>,
        coordinates: Coordinates,
        options: Options,
    ) -> Result<Self, Error> {
        let (format, mut bytes) = body(bytes)?;
        let bytes = &mut bytes;
        let (header, saved_query, addition) = read_header(format, bytes)?;
        require_same(&header, &saved_query, &query, coordinates)?;
        let mut detector = Self::with_options(query, coordinates, options)?.within(region);
        (detector.watermark, detector.newest, detector.next_tick) =
            (header.watermark, header.newest, Tick(header.next_tick));
        checks::times(&detector)?;
        let classes = addition.classes.iter().map(|name| detector.objects.classes.intern(name));
        let classes: Vec<_> = if query.same_class { classes.collect() } else { vec![0] };
        for place in 0..header.objects {
            detector.restore_object(place, header.objects, &classes, format, bytes)?;
        }
        for _ in 0..header.departed {
            detector.restore_departed(format, bytes)?;
        }
        for _ in 0..header.convoys {
            detector.restore_convoy(read(bytes)?)?;
        }
        for _ in 0..addition.pairs {
            detector.restore_pair(read(bytes)?)?;
        }
        if !bytes.is_empty() {
            return Err(damaged("it goes on after its end"));
        }
        if !query.finds_only_encounters {
            detector.find_unconfirmed_candidates();
        }
        if saved_query.anchor_expiry_ms != query.anchor_expiry_ms {
            detector.change_expiry_from(saved_query)?;
        }
        Ok(detector)
    }

    /// The query that a detector was saved with.
    pub(crate) fn saved_query(bytes: &[u8]) -> Result<Query, Error> {
        let (format, mut bytes) = body(bytes)?;
        read_header(format, &mut bytes).map(|(_, query, _)| query)
    }

    /// Reports may still wait behind the watermark, and another detector may have made events of
    /// them already. So those go by the `old` query.
    fn change_expiry_from(&mut self, old: Query) -> Result<(), Error> {
        query::validate(&old).map_err(damaged)?;
        self.update_tracks(&UpdateScope { query: old, ..self.update_scope() })?;
        self.update_tracks(&self.update_scope()).map(drop)
    }

    /// Format 1 does not say when an object was last `heard`, so its silence begins at the watermark.
    fn checked_anchor(
        &self,
        (since, place): SavedFix,
        heard: Option<i64>,
    ) -> Result<Anchor, Error> {
        let anchor = Anchor { since, place: Point(place), heard: heard.unwrap_or(self.watermark) };
        checks::anchor(&anchor, self).map(|()| anchor)
    }

    fn restore_departed(&mut self, format: Format, bytes: &mut &[u8]) -> Result<(), Error> {
        let (SavedDeparted { id, anchor }, heard) = match format {
            Format::One => (read(bytes)?, None),
            Format::Two | Format::Three => {
                let format_2::SavedDeparted { id, anchor: SavedAnchor { fix, heard } } =
                    read(bytes)?;
                (SavedDeparted { id, anchor: Some(fix) }, Some(heard))
            }
        };
        let fix = anchor.ok_or_else(|| damaged("an anchor is missing"))?;
        self.objects.departed.insert(id.into(), self.checked_anchor(fix, heard)?);
        Ok(())
    }

    fn restore_object(
        &mut self,
        place: u64,
        count: u64,
        classes: &[u32],
        format: Format,
        bytes: &mut &[u8],
    ) -> Result<(), Error> {
        let (saved, heard) = match format {
            Format::One => (read(bytes)?, None),
            Format::Two | Format::Three => unpack(read(bytes)?)?,
        };
        checks::object(&saved, self)?;
        let SavedObject { id, runs, fixes, pending, open, anchor } = saved;
        let anchor = anchor.map(|fix| self.checked_anchor(fix, heard)).transpose()?;
        // A new detector numbers objects in the order in which it meets them. Some may have been
        // read ahead, so it is for the next advance to say whether they are too many.
        let limits = &self.options.limits;
        let object = self.objects.intern(id, limits, limits.objects_ahead())?;
        if u64::from(object) != place {
            return Err(damaged("it has an object twice"));
        }
        self.objects.buffered += fixes.len();
        *self.objects.track_mut(object) = Track {
            fixes: fixes
                .into_iter()
                .map(|(time, point)| Fix { time, point: Point(point) })
                .collect(),
            runs: runs.into_iter().map(|(first, last)| Run { first, last }).collect(),
            open,
            anchor,
            oldest: 0,
        };
        let mut extras = Vec::new();
        if format == Format::Three {
            let log;
            (log, extras) = unpack_log(read(bytes)?, classes)?;
            checks::log(&log, &extras, pending.len(), self)?;
            *self.objects.log_mut(object) = log;
        }
        self.objects.restore_pending(object, &pending, &extras, place + 1 == count);
        Ok(())
    }

    fn restore_pair(&mut self, saved: SavedPair) -> Result<(), Error> {
        let sums = |saved| {
            let SavedSums {
                span,
                ticks,
                pieces,
                least_distance,
                distances,
                length,
                midpoints,
                used,
            } = saved;
            let span = Ticks { first: Tick(span[0]), last: Tick(span[1]) };
            let midpoints = midpoints.map(Point);
            Sums { span, ticks, pieces, least_distance, distances, length, midpoints, used }
        };
        let open = OpenPair { earlier: saved.earlier.map(sums), piece: saved.piece.map(sums) };
        checks::pair(saved.objects, &open, self)?;
        self.encounters.open.push((saved.objects, Box::new(open)));
        Ok(())
    }

    fn restore_convoy(&mut self, saved: SavedConvoy) -> Result<(), Error> {
        checks::convoy(&saved, self)?;
        let SavedConvoy { start, confirmed, objects, start_points } = saved;
        let start_points = start_points.into_iter().map(Point).collect();
        let (start, confirmed) = (Tick(start), Tick(confirmed));
        let convoy = Convoy::new(objects, start_points, start, confirmed, &self.trajectories());
        self.convoys.reopen(start, convoy);
        Ok(())
    }

    /// Runs CMC over the last k − 1 ticks, within which all of those started.
    pub(in crate::engine) fn find_unconfirmed_candidates(&mut self) {
        let past = Ticks { first: self.window_start() + 1, last: self.next_tick - 1 };
        let tracks = self.objects.iter();
        let presences: Vec<_> = tracks
            .flat_map(|(object, _, track)| Presence::of(object, track, past, &self.query))
            .collect();
        let Some(first) = presences.iter().map(|presence| presence.ticks.first).min() else {
            return;
        };
        let trajectories = Trajectories {
            query: &self.query,
            coordinates: self.coordinates,
            objects: &self.objects,
        };
        let batch = TickBatch {
            ticks: Ticks { first, ..past },
            trajectories,
            presences: &presences,
            options: &self.options,
            clusterers: &self.clusterers,
        };
        self.convoys.catch_up(&cluster_every_tick(&batch, &mut Work::default()), &trajectories);
    }
}

fn read_header<'a>(
    format: Format,
    bytes: &mut &'a [u8],
) -> Result<(Header, Query, Addition<'a>), Error> {
    let format_2::Header { common: header, anchor_expiry_ms } = match format {
        Format::One => format_2::Header { common: read(bytes)?, anchor_expiry_ms: None },
        Format::Two | Format::Three => read(bytes)?,
    };
    let addition = if format == Format::Three { read(bytes)? } else { Addition::default() };
    let SavedQuery { min_objects, min_ticks, distance, tick_ms, max_gap_ms, parked } = header.query;
    let parked = parked.map(|(after_ms, radius)| Parked { after_ms, radius });
    let query = Query {
        min_objects,
        min_ticks,
        distance,
        tick_ms,
        max_gap_ms,
        parked,
        anchor_expiry_ms,
        same_class: addition.same_class,
        max_height_difference: addition.max_height_difference,
        encounter_gap_ms: addition.encounter_gap_ms,
        finds_only_encounters: addition.finds_only_encounters,
    };
    Ok((header, query, addition))
}

fn require_same(
    header: &Header,
    saved: &Query,
    query: &Query,
    coordinates: Coordinates,
) -> Result<(), Error> {
    // It is the last of the settings, so it hides no other difference.
    let difference = query::first_difference(query, saved);
    if let Some(setting) = difference.filter(|&setting| setting != query::ANCHOR_EXPIRY) {
        return Err(Error::State(format!("is for another {}", spelling::setting(setting))));
    }
    let saved = match header.coordinates {
        SavedCoordinates::LonLat => Coordinates::LonLat,
        SavedCoordinates::Planar => Coordinates::Planar,
    };
    if saved != coordinates {
        return Err(Error::State(format!("is for {saved:?} coordinates, not {coordinates:?}")));
    }
    Ok(())
}

/// The object as format 1 has it, and when it was last heard if it has an anchor.
fn unpack(saved: format_2::SavedObject<'_>) -> Result<(SavedObject<'_>, Option<i64>), Error> {
    let format_2::SavedObject { id, runs, fixes, pending, open, anchor } = saved;
    let (anchor, heard) = anchor.map(|SavedAnchor { fix, heard }| (fix, heard)).unzip();
    Ok((
        SavedObject { id, runs, fixes: fixes.unpack()?, pending: pending.unpack()?, open, anchor },
        heard,
    ))
}

/// An object's log, and the heights and classes of its pending reports. `classes` has the detector's
/// number for each stored one.
fn unpack_log(
    SavedLog { entries, pending }: SavedLog,
    classes: &[u32],
) -> Result<(ReportLog, Vec<HeightAndClass<u32>>), Error> {
    let number = |class: u32| {
        classes.get(class as usize).copied().ok_or_else(|| damaged("a class is unknown"))
    };
    let mut time = 0i64;
    let entries = entries.into_iter().map(|(step, height, class, used)| {
        time = time.wrapping_add(step);
        Ok(LogEntry { time, height, class: number(class)?, used })
    });
    let pending = pending
        .into_iter()
        .map(|(height, class)| Ok(HeightAndClass { height, class: number(class)? }));
    Ok((ReportLog(entries.collect::<Result<_, Error>>()?), pending.collect::<Result<_, Error>>()?))
}
