//! From the stored form to a detector.

use super::checks;
use super::format_1::{
    Header, SavedConvoy, SavedCoordinates, SavedDeparted, SavedFix, SavedObject, SavedQuery, body,
    damaged, read,
};
use crate::engine::batch::TickBatch;
use crate::engine::candidates::Convoy;
use crate::engine::cmc::cluster_every_tick;
use crate::engine::detector::Detector;
use crate::engine::error::Error;
use crate::engine::options::Options;
use crate::engine::query::{self, Parked, Query};
use crate::engine::tracks::{
    Anchor, Fix, PendingReport, Presence, Run, Ticks, Track, Trajectories,
};
use crate::engine::work::Work;
use crate::geometry::{Coordinates, Point};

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
    /// # Errors
    /// [`Error::State`] if the bytes are damaged, come from a newer release, or were saved with
    /// another query or other coordinates.
    pub fn restore(bytes: &[u8], query: Query, coordinates: Coordinates) -> Result<Self, Error> {
        Self::restore_with_options(bytes, query, coordinates, Options::without_delay())
    }

    /// The options may differ from those of the detector that was saved.
    pub(crate) fn restore_with_options(
        bytes: &[u8],
        query: Query,
        coordinates: Coordinates,
        options: Options,
    ) -> Result<Self, Error> {
        let bytes = &mut body(bytes)?;
        let header: Header = read(bytes)?;
        require_same(&header, &query, coordinates)?;
        let mut detector = Self::with_options(query, coordinates, options)?;
        (detector.watermark, detector.newest, detector.next_tick) =
            (header.watermark, header.newest, header.next_tick);
        checks::times(&detector)?;
        for place in 0..header.objects {
            detector.restore_object(place, read(bytes)?)?;
        }
        for _ in 0..header.departed {
            let SavedDeparted { id, anchor } = read(bytes)?;
            checks::anchor(anchor)?;
            detector.objects.departed.insert(id.into(), live_anchor(anchor));
        }
        for _ in 0..header.convoys {
            detector.restore_convoy(read(bytes)?)?;
        }
        if !bytes.is_empty() {
            return Err(damaged("it goes on after its end"));
        }
        detector.find_unconfirmed_candidates();
        Ok(detector)
    }

    fn restore_object(&mut self, place: u64, saved: SavedObject) -> Result<(), Error> {
        checks::object(&saved, self)?;
        let SavedObject { id, runs, fixes, pending, open, anchor } = saved;
        // A new detector numbers objects in the order in which it meets them.
        let object = self.objects.intern(id, &self.options.limits)?.object;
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
            anchor: live_anchor(anchor),
            oldest: 0,
        };
        for (time, position) in pending {
            self.objects.push(PendingReport { time, position, object });
        }
        Ok(())
    }

    fn restore_convoy(&mut self, saved: SavedConvoy) -> Result<(), Error> {
        checks::convoy(&saved, self)?;
        let SavedConvoy { start, confirmed, objects, start_points } = saved;
        let start_points = start_points.into_iter().map(Point).collect();
        let convoy = Convoy::new(objects, start_points, start, confirmed, &self.trajectories());
        self.convoys.reopen(start, convoy);
        Ok(())
    }

    /// Runs CMC over the last k − 1 ticks, within which all of those started.
    fn find_unconfirmed_candidates(&mut self) {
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
            scratch: &self.scratch,
        };
        self.convoys.catch_up(&cluster_every_tick(&batch, &mut Work::default()), &trajectories);
    }
}

fn require_same(header: &Header, query: &Query, coordinates: Coordinates) -> Result<(), Error> {
    let SavedQuery { min_objects, min_ticks, distance, tick_ms, max_gap_ms, parked } = header.query;
    let parked = parked.map(|(after_ms, radius)| Parked { after_ms, radius });
    let saved = Query { min_objects, min_ticks, distance, tick_ms, max_gap_ms, parked };
    if let Some(setting) = query::first_difference(query, &saved) {
        return Err(Error::State(format!("is for another --{setting}")));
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

fn live_anchor(anchor: Option<SavedFix>) -> Anchor {
    Anchor(anchor.map(|(time, point)| (time, Point(point))))
}
