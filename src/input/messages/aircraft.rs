//! Finds out from a topic's first messages what a file's first records show: whether the objects
//! are aircraft, whose heights count by default.

use super::Decoder;
use crate::input::record::{
    HeightField, HeightReader, HeightSample, HeightUse, Message, RecordOptions, unframed,
};

const MOST_REPORTS: usize = 1000;

pub(crate) struct AircraftWatch {
    pub(in crate::input) decoder: Decoder,
    sample: HeightSample,
    /// That of the first report that has a field for its height.
    reader: Option<HeightReader>,
    reports: usize,
}

impl AircraftWatch {
    /// `None` if the settings have already said what to do with heights.
    pub(crate) fn new(options: &RecordOptions) -> Option<Self> {
        (options.height_use == HeightUse::ForAircraft).then_some(())?;
        let (height_use, carry) = (HeightUse::Sought, Vec::new());
        let decoder = Decoder::new(&RecordOptions { height_use, carry, ..options.clone() }).ok()?;
        Some(Self { decoder, sample: HeightSample::default(), reader: None, reports: 0 })
    }

    /// What is wrong with a message is told by the decoder that reads it in earnest.
    pub(crate) fn add(&mut self, message: &Message<'_>) {
        let Self { decoder, sample, reader, reports } = self;
        let payload = unframed(message.payload);
        let fits = (1..=super::MAX_RECORD_BYTES).contains(&payload.len());
        if *reports >= MOST_REPORTS || !fits || decoder.prepare(message).is_err() {
            return;
        }
        _ = decoder.reader.read(payload, message, &mut decoder.buffers, &mut |outcome, layout| {
            let Ok(report) = outcome else { return };
            *reports += 1;
            sample.add(report.id, report.extra.height);
            if reader.is_none() {
                reader.clone_from(&layout.height);
            }
        });
    }

    #[cfg(feature = "daemon")]
    pub(crate) fn has_heights(&self) -> bool {
        self.reader.is_some()
    }

    /// Whether further messages would change nothing.
    #[cfg(feature = "daemon")]
    pub(crate) fn is_full(&self) -> bool {
        self.reports >= MOST_REPORTS
    }

    /// The heights to compare, or why those of aircraft cannot be.
    pub(crate) fn verdict(&self) -> Result<Option<HeightField>, String> {
        self.reader.as_ref().map_or(Ok(None), |reader| self.sample.of_aircraft(reader))
    }
}
