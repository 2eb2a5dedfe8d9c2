//! A detector that takes a table's rows batch after batch.

use super::failure::Failure;
use super::intake::{Intake, Rows};
use super::source::{Keywords, Table, request_for_batches, require_lengths_to_fit};
use super::stream_state::{Saved, StreamState};
use super::summary::{self, LeftOut};
use crate::cli::detect::Request;
use crate::engine::{Detector, Error, Event, Options, Report};
use crate::geometry::Coordinates;
use crate::input::{BatchReader, CoordinateSystem, Crs, FileOptions, RowCounts, SpeedFilter};
use crate::output::arrow;
use crate::output::gate::TravelGate;
use crate::support::error::Usage;
use crate::support::wall_clock::WallClock;
use crate::support::{interrupt, units};
use crate::time::{Arrival, Decision, EventTime, Lateness, Marks, NEVER, SingleFeed, TimeSettings};
use anyhow::anyhow;
use arrow_array::RecordBatch;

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
    /// `saved` is what [`Self::save`] gave for the same settings.
    pub fn new(
        keywords: &Keywords,
        (lateness, max_lateness): (Option<&str>, &str),
        saved: Option<&[u8]>,
    ) -> Result<Self, Failure> {
        let mut request = request_for_batches(keywords)?;
        let reading = request.args.files.options()?.records;
        request.fit_to(&CoordinateSystem::planar(reading.crs, reading.position_unit), None)?;
        let lateness = lateness.map(str::parse::<Lateness>).transpose();
        let lateness = lateness.map_err(|cause| Usage(format!("--lateness: {cause}")))?;
        let max_lateness = units::duration(max_lateness).map(units::milliseconds);
        let max_lateness =
            max_lateness.map_err(|cause| Usage(format!("--max-lateness: {cause}")))?;
        let (max_speed, max_gap) = (request.max_speed, request.query.max_gap_ms);
        let settings = lateness.map(|lateness| TimeSettings {
            lateness,
            max_lateness,
            max_gap,
            ..TimeSettings::DEFAULT
        });
        let mut state = StreamState {
            speed: max_speed.map(|speed| SpeedFilter::new(speed, max_gap)),
            gate: TravelGate::new(request.min_travel),
            events: Vec::new(),
            counts: RowCounts::default(),
            left_out: [0; 3],
            repeats: 0,
            warnings: Vec::new(),
        };
        let Saved { engine, time } = match saved {
            Some(bytes) => state.restore(bytes, settings)?,
            None => Saved { engine: None, time: settings.map(EventTime::new) },
        };
        let mut detector = None;
        if let Some((coordinates, bytes)) = engine {
            let rules = (request.query, request.areas.region(coordinates)?);
            detector = Some(Detector::restore_with_options(
                &bytes,
                rules,
                coordinates,
                options(&request),
            )?);
        }
        let (min_objects, limits) = (request.query.min_objects as usize, options(&request).limits);
        let feed =
            time.map(|time| SingleFeed::new(time, min_objects, limits.reports, WallClock::now()));
        Ok(Self { request, feed, detector, system: None, state })
    }

    /// `columns` are the keywords that the table itself settles, as a GeoDataFrame does.
    pub fn push(&mut self, table: Table, columns: &Keywords) -> Result<(), Failure> {
        let mut options = self.request.args.files.options()?;
        for (keyword, column) in columns {
            let records = &mut options.records;
            if keyword == "crs" {
                records.crs = Some(column.parse().map_err(|it| Usage(format!("--crs: {it}")))?);
                continue;
            }
            *match &**keyword {
                "id_column" => &mut records.id,
                "time_column" => &mut records.time,
                "lon_column" => &mut records.lon,
                "lat_column" => &mut records.lat,
                "x_column" => &mut records.x,
                "y_column" => &mut records.y,
                _ => return Err(anyhow!("a batch cannot settle {keyword}").into()),
            } = Some(column.clone());
        }
        let reader = BatchReader::new(&options, &table.schema(), None)?;
        let (mut rows, mut counts) = (Rows::default(), RowCounts::default());
        for batch in table {
            interrupt::check()?;
            let batch = batch.map_err(|error| Failure::of_input(error.into()))?;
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

    fn push_rows(&mut self, rows: &[Report<'_>], is_end_of_batch: bool) -> Result<(), Failure> {
        let Some(detector) = &mut self.detector else { return Ok(()) };
        let mut intake = Intake::new(detector, &mut self.state);
        let Some(feed) = &mut self.feed else {
            rows.iter().for_each(|&report| intake.push(report, false));
            return Ok(intake.finish()?);
        };
        let tell = &mut |arrival: &Arrival<'_>, verdict| intake.follow(arrival, verdict);
        rows.iter().for_each(|row| feed.admit(row.id, row.time, row.position, tell));
        // Time stands still for the overdue rows, which are judged by the engine's watermark.
        let are_past = rows.last().is_some_and(|row| row.time >= feed.time.marks().watermark);
        let has_begun_again = (are_past || is_end_of_batch) && feed.decide(is_end_of_batch, tell);
        let watermark = feed.time.marks().watermark;
        intake.finish()?;
        if has_begun_again {
            self.begin_again()?;
        }
        if is_end_of_batch { self.advance_engine(watermark) } else { Ok(()) }
    }

    /// The old engine would refuse everything before its newest row, which came from a wrong clock.
    fn begin_again(&mut self) -> Result<(), Failure> {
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
    ) -> Result<(), Failure> {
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
                state.gate = TravelGate::new(request.min_travel);
                state.speed =
                    request.max_speed.map(|it| SpeedFilter::new(it, request.query.max_gap_ms));
                state.warnings = reader.warnings().to_vec();
                state.warnings.extend(request.misfit(&[]));
                detector.insert(new_detector(request, coordinates)?)
            }
        };
        if detector.coordinates() != coordinates {
            let cause = anyhow!("one batch has longitude and latitude, and another x and y");
            return Err(Failure::of_input(cause));
        }
        let (own, earlier) = (reader.system(), system.clone().unwrap_or(reader.system()));
        let mismatch = || Failure::of_input(anyhow!("one batch has {earlier}, and another {own}"));
        *system = Some(earlier.shared_with(&own).ok_or_else(mismatch)?);
        Ok(())
    }

    /// The keywords that give the lengths the same unit when a saved stream is opened.
    pub fn system_keywords(&self) -> Keywords {
        let Some(CoordinateSystem { crs, unit, .. }) = &self.system else { return Vec::new() };
        let crs =
            crs.as_ref().map(|crs| crs.name.to_string()).filter(|it| it.parse::<Crs>().is_ok());
        let keywords = [("crs", crs), ("position_unit", unit.map(|unit| unit.to_string()))];
        keywords.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }

    /// `watermark` is in milliseconds since the Unix epoch. Before any rows, it does nothing.
    pub fn advance(&mut self, watermark: i64) -> Result<(), Failure> {
        let marks = self.feed.as_ref().map_or(Marks::START, |feed| feed.time.marks());
        self.apply(Decision::Advance(Marks { vouched: watermark, watermark, ..marks }))?;
        self.advance_engine(watermark)
    }

    pub fn finish(&mut self) -> Result<(), Failure> {
        self.apply(Decision::Finish)?;
        self.decide(Detector::finish_into)?;
        self.advance_engine(self.feed.as_ref().map_or(NEVER, |feed| feed.time.marks().watermark))
    }

    fn apply(&mut self, decision: Decision) -> Result<(), Error> {
        let Self { feed: Some(feed), detector: Some(detector), state, .. } = self else {
            return Ok(());
        };
        let mut intake = Intake::new(detector, state);
        feed.apply(decision, &mut |arrival, verdict| intake.follow(arrival, verdict));
        intake.finish()
    }

    fn advance_engine(&mut self, watermark: i64) -> Result<(), Failure> {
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
    ) -> Result<(), Failure> {
        let Some(detector) = &mut self.detector else { return Ok(()) };
        let StreamState { gate, events, .. } = &mut self.state;
        Ok(step(detector, &mut |event| {
            if self.request.watch.wants(event.members.iter()) {
                gate.pass(event, |event| events.push(event));
            }
        })?)
    }

    /// The events since the last call. They wait for it, so that an interrupted call loses none.
    pub fn take_events(&mut self) -> Vec<RecordBatch> {
        arrow::events(&std::mem::take(&mut self.state.events), None, None).collect()
    }

    fn left_out(&self) -> LeftOut {
        let mut stats = self.detector.as_ref().map(Detector::stats).unwrap_or_default();
        stats.duplicates += self.state.repeats;
        let new = summary::left_out(&stats);
        std::array::from_fn(|kind| self.state.left_out[kind] + new[kind])
    }

    pub fn summary(&self) -> String {
        summary::of_counts(&self.state.counts, self.left_out(), &self.state.warnings).to_string()
    }

    pub fn save(&self) -> Result<Vec<u8>, Failure> {
        let engine =
            self.detector.as_ref().map(|it| it.save().map(|bytes| (it.coordinates(), bytes)));
        Ok(self.state.save(
            engine.transpose()?,
            self.feed.as_ref().map(|it| &it.time),
            self.left_out(),
        )?)
    }
}

fn new_detector(request: &Request, coordinates: Coordinates) -> Result<Detector, Failure> {
    let new = Detector::with_options(request.query, coordinates, options(request))?;
    Ok(new.within(request.areas.region(coordinates)?))
}

fn options(request: &Request) -> Options {
    Options { max_delay_ms: Some(0), ..request.options }
}
