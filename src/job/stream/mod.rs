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
use crate::input::{
    BatchReader, CoordinateSystem, Crs, FileOptions, HeightField, ReportList, RowCounts,
    SpeedFilter, compared_height,
};
use crate::output::arrow;
use crate::output::gate::Gate;
use crate::support::choices::Choices;
use crate::support::interrupt;
use crate::support::spelling::setting;
use crate::support::time::{Millis, UnixTime};
use crate::support::wall_clock::WallClock;
use crate::time::{Arrival, Decision, EventTime, Marks, NEVER, SingleFeed, TimeSettings};
use anyhow::{Result, anyhow};
use arrow_array::RecordBatch;
use intake::Intake;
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
    /// Which heights are compared, if any are, once the first rows have been seen.
    heights: Option<Option<HeightField>>,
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
            // The default for aircraft, and a limit with a unit, have gone by the first rows.
            request.query.max_height_difference =
                Detector::saved_query(&bytes)?.max_height_difference;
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
        Ok(Self { request, feed, detector, system: None, heights: None, state })
    }

    /// Each table may name its own fields in `input`, as a GeoDataFrame does.
    pub fn push(&mut self, table: Table, input: &InputSettings) -> Result<()> {
        let (mut options, schema) = (input.options(&[])?, table.schema());
        let mut batches =
            table.filter(|it| !it.as_ref().is_ok_and(|it| it.num_rows() == 0)).peekable();
        let heights = match (&self.heights, batches.peek()) {
            (None, Some(Ok(first))) => self.heights_in(first, &options)?,
            (heights, _) => heights.clone().flatten(),
        };
        options.records = options.records.with_height(heights.as_ref());
        let reader = BatchReader::new(&options, &schema, None)?;
        let (mut rows, mut counts) = (ReportList::default(), RowCounts::default());
        for batch in batches {
            interrupt::check()?;
            let batch = batch.map_err(unusable)?;
            self.prepare_for(&reader, &batch, &options)?;
            self.heights = Some(heights.clone());
            reader.read(&batch, &mut counts, |report| rows.push(report.report()))?;
        }
        self.state.counts.merge(counts);
        self.feed.iter_mut().for_each(|feed| feed.set_clock(WallClock::now()));
        rows.sort_by_time();
        let mut rows = rows.iter().peekable();
        while rows.peek().is_some() {
            let some: Vec<_> = rows.by_ref().take(SingleFeed::REPORTS_PER_DECISION).collect();
            self.push_rows(&some, rows.peek().is_none())?;
        }
        Ok(())
    }

    /// The heights to compare, by the `first` rows. A detector that was restored keeps its query.
    fn heights_in(
        &mut self,
        first: &RecordBatch,
        options: &FileOptions,
    ) -> Result<Option<HeightField>> {
        let (shown, records) = (compared_height(options, first), &options.records);
        Ok(match (&self.detector, self.request.query.max_height_difference) {
            (None, _) => shown?,
            (Some(_), Some(_)) => {
                let saved = |column| HeightField { column, unit: records.height_unit };
                records.height.clone().map(saved).map_or(shown, |it| Ok(Some(it)))?
            }
            (Some(_), None) => {
                let warning = format!(
                    "these are aircraft, but this detector has begun without comparing heights, and \
                     goes on so; a new one applies {}",
                    setting("max-height-difference").with("500ft")
                );
                let is_new =
                    matches!(shown, Ok(Some(_))) && !self.state.warnings.contains(&warning);
                self.state.warnings.extend(is_new.then_some(warning));
                None
            }
        })
    }

    fn push_rows(&mut self, rows: &[Report<'_>], is_end_of_batch: bool) -> Result<()> {
        let Some(detector) = &mut self.detector else { return Ok(()) };
        let mut intake = Intake::new(detector, &mut self.state);
        let Some(feed) = &mut self.feed else {
            rows.iter().for_each(|&report| intake.push(report, false));
            return Ok(intake.finish()?);
        };
        let tell = &mut |arrival: &Arrival<'_>, verdict| intake.follow(arrival, verdict);
        rows.iter().for_each(|row| feed.admit(*row, tell));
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
                request.fit_to_heights(reader.height().as_ref())?;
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

    /// The settings that give the lengths and the heights the same meaning when a saved stream is
    /// opened.
    pub fn system(&self) -> Vec<(&'static str, String)> {
        let Some(CoordinateSystem { crs, unit, .. }) = &self.system else { return Vec::new() };
        let crs =
            crs.as_ref().map(|crs| crs.name.to_string()).filter(|it| it.parse::<Crs>().is_ok());
        let heights = self.heights.clone().flatten();
        let settings = [
            ("crs", crs),
            ("position-unit", unit.map(|unit| unit.to_string())),
            ("height-unit", heights.as_ref().and_then(|it| Some(it.unit?.name().into()))),
            ("height-column", heights.map(|it| it.column)),
        ];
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
