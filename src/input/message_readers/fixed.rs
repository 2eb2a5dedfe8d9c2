//! The formats whose messages all have one layout.

use super::reader::{EachRecord, MessageReader};
use crate::input::infer;
use crate::input::read::csv::CsvRows;
use crate::input::read::gtfs::read_feed;
use crate::input::read::nmea::{NmeaLines, has_ais};
use crate::input::record::{
    FieldBuffers, Layout, Message, RecordOptions, SchemaError, Skipped, trim,
};
use crate::input::stream::lines;

/// Each message is some rows without a header.
pub(crate) fn csv(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    Ok(Box::new(infer::csv_messages(options)?))
}

impl MessageReader for CsvRows {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        CsvRows::read(self, payload, message, buffers, |outcome, _| {
            outcome.into_iter().for_each(|outcome| each(outcome, &self.layout));
        });
        Ok(())
    }
}

pub(crate) fn gtfs(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    Ok(Box::new(GtfsMessages(infer::gtfs(options, None)?)))
}

#[derive(Clone)]
struct GtfsMessages(Layout);

impl MessageReader for GtfsMessages {
    fn layout(&self) -> &Layout {
        &self.0
    }

    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        // Confluent's framing of protobuf goes on with a count and that many indexes, as varints.
        let feed = match payload {
            [count, rest @ ..] if payload.len() < message.payload.len() => {
                rest.get(usize::from(count / 2)..).unwrap_or_default()
            }
            _ => payload,
        };
        read_feed(feed, &self.0, message, buffers, |outcome| each(outcome, &self.0))
    }
}

pub(crate) fn nmea(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    let lines = NmeaLines { layout: infer::nmea(options, None)?, skips_rmc: false };
    Ok(Box::new(NmeaMessages { lines, is_id_given: options.id.is_some() }))
}

/// Once a topic has shown AIS, its RMC sentences are left out, unless a flag says whose they are.
#[derive(Clone)]
struct NmeaMessages {
    lines: NmeaLines,
    is_id_given: bool,
}

impl MessageReader for NmeaMessages {
    fn layout(&self) -> &Layout {
        &self.lines.layout
    }

    fn learns_from_topic(&self) -> bool {
        !self.is_id_given && !self.lines.skips_rmc
    }

    fn prepare(&mut self, message: &Message<'_>) -> Result<(), SchemaError> {
        self.lines.skips_rmc |= self.learns_from_topic() && has_ais(message.payload);
        Ok(())
    }

    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let rmc_fields = &mut Default::default();
        for line in lines(payload).map(trim).filter(|line| !line.is_empty()) {
            each(self.lines.read_line(line, message, (buffers, rmc_fields)), &self.lines.layout);
        }
        Ok(())
    }
}
