//! A detector that takes a table's rows batch after batch.

use super::failure::Failure;
use super::source::{Keywords, Table, request_for_batches, require_lengths_to_fit};
use super::stream_state::StreamState;
use super::summary::{self, LeftOut};
use crate::cli::detect::Request;
use crate::engine::{Detector, Error, Event, Options, Report};
use crate::error::Usage;
use crate::input::{BatchReader, FileOptions, RowCounts, Skip, SpeedFilter, TOO_FAST};
use crate::output::arrow;
use crate::output::gate::TravelGate;
use crate::{interrupt, units};
use anyhow::anyhow;
use arrow_array::RecordBatch;

const LATE: &str = "older than the watermark; raise --lateness, or push the batches in time order";

pub struct Stream {
    request: Request,
    /// Without it, only [`Self::advance`] moves the watermark.
    lateness_ms: Option<i64>,
    /// It is made for the coordinates of the first rows.
    detector: Option<Detector>,
    state: StreamState,
}

impl Stream {
    /// `saved` is what [`Self::save`] gave for the same settings.
    pub fn new(
        keywords: &Keywords,
        lateness: Option<&str>,
        saved: Option<&[u8]>,
    ) -> Result<Self, Failure> {
        let request = request_for_batches(keywords)?;
        let lateness = lateness.map(units::duration).transpose();
        let lateness = lateness.map_err(|cause| Usage(format!("--lateness: {cause}")))?;
        let max_speed = request.args.files.max_speed();
        let mut state = StreamState {
            newest: None,
            speed: max_speed.map(|speed| SpeedFilter::new(speed, request.query.max_gap_ms)),
            gate: TravelGate::new(request.min_travel),
            events: Vec::new(),
            counts: RowCounts::default(),
            left_out: [0; 3],
            warnings: Vec::new(),
        };
        let mut detector = None;
        if let Some((coordinates, bytes)) = saved.map(|it| state.restore(it)).transpose()?.flatten()
        {
            let rules = (request.query, request.areas.region(coordinates)?);
            detector = Some(Detector::restore_with_options(
                &bytes,
                rules,
                coordinates,
                options(&request),
            )?);
        }
        Ok(Self { request, lateness_ms: lateness.map(units::milliseconds), detector, state })
    }

    /// `columns` are the keywords that the table itself settles, as a GeoDataFrame does.
    pub fn push(&mut self, table: Table, columns: &Keywords) -> Result<(), Failure> {
        let mut options = self.request.args.files.options()?;
        for (keyword, column) in columns {
            let records = &mut options.records;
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
        for batch in table {
            interrupt::check()?;
            let batch = batch.map_err(|error| Failure::of_input(error.into()))?;
            if batch.num_rows() > 0 {
                self.push_batch(&reader, &batch, &options)?;
            }
        }
        match self.state.newest.zip(self.lateness_ms) {
            Some((newest, lateness)) => self.advance(newest.saturating_sub(lateness)),
            None => Ok(()),
        }
    }

    fn push_batch(
        &mut self,
        reader: &BatchReader,
        batch: &RecordBatch,
        reading: &FileOptions,
    ) -> Result<(), Failure> {
        let Self { request, detector, state, .. } = self;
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
                require_lengths_to_fit(request, batch, reading)?;
                state.warnings = reader.warnings().to_vec();
                let new = Detector::with_options(request.query, coordinates, options(request))?;
                detector.insert(new.within(request.areas.region(coordinates)?))
            }
        };
        if detector.coordinates() != coordinates {
            let cause = anyhow!("one batch has longitude and latitude, and another x and y");
            return Err(Failure::of_input(cause));
        }
        let (mut read, mut outcome) = (RowCounts::default(), Ok(()));
        reader.read(batch, &mut read, |report| {
            if !state.speed.as_mut().is_none_or(|filter| filter.admit(&report)) {
                return state.counts.take_back(Skip::TooFast.name(), TOO_FAST);
            }
            match detector.push(Report::new(report.id, report.time, report.position)) {
                Ok(()) => state.newest = state.newest.max(Some(report.time)),
                Err(Error::Late) => state.counts.take_back("late", LATE),
                Err(error) => {
                    state.counts.take_back("over_limit", &error.to_string());
                    outcome = Err(error);
                }
            }
        })?;
        state.counts.merge(read);
        Ok(outcome?)
    }

    /// `watermark` is in milliseconds since the Unix epoch. Before any rows, it does nothing.
    pub fn advance(&mut self, watermark: i64) -> Result<(), Failure> {
        self.state.speed.iter_mut().for_each(|filter| filter.forget_before(watermark));
        self.decide(|detector, emit| detector.advance_into(watermark, emit))
    }

    pub fn finish(&mut self) -> Result<(), Failure> {
        self.decide(Detector::finish_into)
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
        arrow::events(&std::mem::take(&mut self.state.events), None).collect()
    }

    fn left_out(&self) -> LeftOut {
        let new = self.detector.as_ref().map_or([0; 3], |it| summary::left_out(&it.stats()));
        std::array::from_fn(|kind| self.state.left_out[kind] + new[kind])
    }

    pub fn summary(&self) -> String {
        summary::of_counts(&self.state.counts, self.left_out(), &self.state.warnings).to_string()
    }

    pub fn save(&self) -> Result<Vec<u8>, Failure> {
        let engine =
            self.detector.as_ref().map(|it| it.save().map(|bytes| (it.coordinates(), bytes)));
        Ok(self.state.save(engine.transpose()?, self.left_out())?)
    }
}

fn options(request: &Request) -> Options {
    Options { max_delay_ms: Some(0), ..request.args.engine.options() }
}
