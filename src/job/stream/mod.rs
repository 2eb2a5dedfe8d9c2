//! A detector that takes a table's rows batch after batch.
//!
//! `intake` hands the rows to the engine as the rule of time says, and `state` is what is saved.

mod intake;
mod state;

use super::batches::{self, require_lengths_to_fit};
use super::request::Request;
use super::settings::{InputSettings, LatenessSettings, Settings, settings};
use super::source::{Table, unusable};
use super::summary::{LeftOut, Summary};
use crate::engine::{Detector, Error, Event, Options, Report};
use crate::geometry::Coordinates;
use crate::input::{BatchReader, CoordinateSystem, Crs, FileOptions, RowCounts, SpeedFilter};
use crate::output::arrow;
use crate::output::gate::Gate;
use crate::support::interrupt;
use crate::support::time::{Millis, UnixTime};
use crate::support::wall_clock::WallClock;
use crate::time::{Arrival, Decision, EventTime, Marks, NEVER, SingleFeed, TimeSettings};
use anyhow::{Result, anyhow};
use arrow_array::RecordBatch;
use intake::{Intake, Rows};
use state::{Saved, StreamState};

settings! {
    pub struct StreamSettings {
        use search: Settings;
        use input: InputSettings;
        use time: LatenessSettings;
    }
}

impl StreamSettings {
    pub fn search(&self) -> &Settings {
        &self.search
    }
}

pub struct Stream {
    request: Request,
    /// Without it, only [`Self::advance`] moves the watermark.
    feed: Option<SingleFeed>,
    /// It is made for the coordinates of the first rows.
    detector: Option<Detector>,
    /// That of the rows so far.
    system: Option<CoordinateSystem>,
    state: StreamState,
}

impl Stream {
    /// Unless it `keeps_time`, only [`Self::advance`] moves that on. `saved` is what [`Self::save`]
    /// gave for the same settings.
    pub fn new(settings: &StreamSettings, keeps_time: bool, saved: Option<&[u8]>) -> Result<Self> {
        let StreamSettings { search, input, time } = settings;
        let mut request = batches::request(search, input)?;
        let (crs, unit) = (input.records.crs.clone(), input.records.position_unit);
        request.fit_to(&CoordinateSystem::planar(crs, unit), None)?;
        let (max_speed, max_gap) = (request.max_speed, request.query.max_gap_ms);
        let settings = keeps_time.then(|| TimeSettings {
            lateness: time.lateness,
            max_lateness: time.max_lateness.into(),
            max_gap: Millis(max_gap),
            ..TimeSettings::DEFAULT
        });
        let mut state = StreamState {
            speed: max_speed.map(|speed| SpeedFilter::new(speed, max_gap)),
            gate: Gate::new(request.selection.clone()),
            events: Vec::new(),
            counts: RowCounts::default(),
            left_out: LeftOut::default(),
            repeats: 0,
            warnings: Vec::new(),
        };
        let Saved { engine, time } = match saved {
            Some(bytes) => state.restore(bytes, settings)?,
            None => Saved { engine: None, time: settings.map(EventTime::new) },
        };
        let mut detector = None;
        if let Some((coordinates, bytes)) = engine {
            let region = request.areas.region(coordinates)?;
            detector = Some(Detector::restore_with_options(
                &bytes,
                request.query,
                region,
                coordinates,
                options(&request),
            )?);
        }
        let (min_objects, limits) = (request.query.min_objects as usize, options(&request).limits);
        let feed =
            time.map(|time| SingleFeed::new(time, min_objects, limits.reports, WallClock::now()));
        Ok(Self { request, feed, detector, system: None, state })
    }

    /// Each table may name its own fields in `input`, as a GeoDataFrame does.
    pub fn push(&mut self, table: Table, input: &InputSettings) -> Result<()> {
        let options = input.options()?;
        let reader = BatchReader::new(&options, &table.schema(), None)?;
        let (mut rows, mut counts) = (Rows::default(), RowCounts::default());
        for batch in table {
            interrupt::check()?;
            let batch = batch.map_err(unusable)?;
            if batch.num_rows() > 0 {
                self.prepare_for(&reader, &batch, &options)?;
                reader.read(&batch, &mut counts, |report| rows.push(report))?;
            }
        }
        self.state.counts.merge(counts);
        self.feed.iter_mut().for_each(|feed| feed.set_clock(WallClock::now()));
        let mut rows = rows.by_time().peekable();
        while rows.peek().is_some() {
            let some: Vec<_> = rows.by_ref().take(SingleFeed::REPORTS_PER_DECISION).collect();
            self.push_rows(&some, rows.peek().is_none())?;
        }
        Ok(())
    }

    fn push_rows(&mut self, rows: &[Report<'_>], is_end_of_batch: bool) -> Result<()> {
        let Some(detector) = &mut self.detector else { return Ok(()) };
        let mut intake = Intake::new(detector, &mut self.state);
        let Some(feed) = &mut self.feed else {
            rows.iter().for_each(|&report| intake.push(report, false));
            return Ok(intake.finish()?);
        };
        let tell = &mut |arrival: &Arrival<'_>, verdict| intake.follow(arrival, verdict);
        rows.iter().for_each(|row| feed.admit(row.id, UnixTime(row.time), row.position, tell));
        // Time stands still for the overdue rows, which are judged by the engine's watermark.
        let are_past = rows.last().is_some_and(|row| row.time >= feed.time.marks().watermark.0);
        let has_begun_again = (are_past || is_end_of_batch) && feed.decide(is_end_of_batch, tell);
        let watermark = feed.time.marks().watermark;
        intake.finish()?;
        if has_begun_again {
            self.begin_again()?;
        }
        if is_end_of_batch { self.advance_engine(watermark.0) } else { Ok(()) }
    }

    /// The old engine would refuse everything before its newest row, which came from a wrong clock.
    fn begin_again(&mut self) -> Result<()> {
        self.decide(Detector::finish_into)?;
        (self.state.left_out, self.state.repeats) = (self.left_out(), 0);
        self.state.speed.iter_mut().for_each(|filter| filter.objects.clear());
        let coordinates = self.detector.as_ref().map(Detector::coordinates);
        self.detector = coordinates.map(|it| new_detector(&self.request, it)).transpose()?;
        Ok(())
    }

    fn prepare_for(
        &mut self,
        reader: &BatchReader,
        batch: &RecordBatch,
        reading: &FileOptions,
    ) -> Result<()> {
        let Self { request, detector, system, state, .. } = self;
        let coordinates = reader.coordinates();
        // A batch that is refused must leave no trace.
        if detector.is_none() || reading.strict {
            let mut trial = RowCounts::default();
            reader.read(batch, &mut trial, |_| {})?;
            trial.require_mostly_readable()?;
        }
        let detector = match detector {
            Some(detector) => detector,
            None => {
                let bounds = require_lengths_to_fit(request, batch, reading)?;
                request.fit_to(&reader.system(), bounds)?;
                state.gate = Gate::new(request.selection.clone());
                state.speed =
                    request.max_speed.map(|it| SpeedFilter::new(it, request.query.max_gap_ms));
                state.warnings = reader.warnings().to_vec();
                state.warnings.extend(request.misfit(&[]));
                detector.insert(new_detector(request, coordinates)?)
            }
        };
        if detector.coordinates() != coordinates {
            let cause = anyhow!("one batch has longitude and latitude, and another x and y");
            return Err(unusable(cause).into());
        }
        let (own, earlier) = (reader.system(), system.clone().unwrap_or(reader.system()));
        let mismatch = || unusable(anyhow!("one batch has {earlier}, and another {own}"));
        *system = Some(earlier.shared_with(&own).ok_or_else(mismatch)?);
        Ok(())
    }

    /// The settings that give the lengths the same unit when a saved stream is opened.
    pub fn system(&self) -> Vec<(&'static str, String)> {
        let Some(CoordinateSystem { crs, unit, .. }) = &self.system else { return Vec::new() };
        let crs =
            crs.as_ref().map(|crs| crs.name.to_string()).filter(|it| it.parse::<Crs>().is_ok());
        let settings = [("crs", crs), ("position-unit", unit.map(|unit| unit.to_string()))];
        settings.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }

    /// `watermark` is in milliseconds since the Unix epoch. Before any rows, it does nothing.
    pub fn advance(&mut self, watermark: i64) -> Result<()> {
        let marks = self.feed.as_ref().map_or(Marks::START, |feed| feed.time.marks());
        let time = UnixTime(watermark);
        self.apply(Decision::Advance(Marks { vouched: time, watermark: time, ..marks }))?;
        self.advance_engine(watermark)
    }

    pub fn finish(&mut self) -> Result<()> {
        self.apply(Decision::Finish)?;
        self.decide(Detector::finish_into)?;
        self.advance_engine(
            self.feed.as_ref().map_or(NEVER.0, |feed| feed.time.marks().watermark.0),
        )
    }

    fn apply(&mut self, decision: Decision) -> Result<(), Error> {
        let Self { feed: Some(feed), detector: Some(detector), state, .. } = self else {
            return Ok(());
        };
        let mut intake = Intake::new(detector, state);
        feed.apply(decision, &mut |arrival, verdict| intake.follow(arrival, verdict));
        intake.finish()
    }

    fn advance_engine(&mut self, watermark: i64) -> Result<()> {
        // An overdue row may be this far behind.
        let oldest = watermark.saturating_sub(self.request.query.max_gap_ms);
        self.state.speed.iter_mut().for_each(|filter| filter.forget_before(oldest));
        self.decide(|detector, emit| detector.advance_into(watermark, emit))
    }

    /// How long the events wait for late rows, and why, once a batch has moved time.
    pub fn wait(&self) -> Option<String> {
        self.feed.as_ref().and_then(|feed| feed.keeper.wait).map(|wait| wait.to_string())
    }

    fn decide(
        &mut self,
        step: impl FnOnce(&mut Detector, &mut dyn FnMut(Event)) -> Result<(), Error>,
    ) -> Result<()> {
        let Some(detector) = &mut self.detector else { return Ok(()) };
        let StreamState { gate, events, .. } = &mut self.state;
        Ok(step(detector, &mut |event| _ = gate.pass(event, |event| events.push(event)))?)
    }

    /// The events since the last call. They wait for it, so that an interrupted call loses none.
    pub fn take_events(&mut self) -> Vec<RecordBatch> {
        arrow::events(&std::mem::take(&mut self.state.events), None, None).collect()
    }

    fn left_out(&self) -> LeftOut {
        let mut stats = self.detector.as_ref().map(Detector::stats).unwrap_or_default();
        stats.duplicates += self.state.repeats;
        self.state.left_out.plus(&stats)
    }

    pub fn summary(&self) -> Summary {
        Summary::of_counts(&self.state.counts, self.left_out(), self.state.warnings.clone())
    }

    pub fn save(&self) -> Result<Vec<u8>> {
        let engine =
            self.detector.as_ref().map(|it| it.save().map(|bytes| (it.coordinates(), bytes)));
        self.state.save(engine.transpose()?, self.feed.as_ref().map(|it| &it.time), self.left_out())
    }
}

fn new_detector(request: &Request, coordinates: Coordinates) -> Result<Detector> {
    let new = Detector::with_options(request.query, coordinates, options(request))?;
    Ok(new.within(request.areas.region(coordinates)?))
}

fn options(request: &Request) -> Options {
    Options { max_delay_ms: Some(0), ..request.options }
}
