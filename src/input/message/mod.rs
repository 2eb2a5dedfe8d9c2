//! Kafka messages to reports, and reports to the default message.

use std::io::Write;

use super::csv::Table;
use super::json::JsonMessages;
use super::mapping::{CLOCK_CHANGE, Fix, Mapping, Scratch, axis_names};
use super::options::{InputFormat, RecordOptions};
use super::time::{When, rfc3339};
use super::{MAX_RECORD_BYTES, ParsedReport, Skip, Skipped, Unusable, gtfs, quoted};
use crate::geometry::Coordinates;

/// The parts of a Kafka message that a report can come from.
#[derive(Clone, Copy)]
pub(crate) struct Message<'a> {
    pub(crate) payload: &'a [u8],
    pub(crate) key: Option<&'a [u8]>,
    /// Milliseconds since the Unix epoch.
    pub(crate) timestamp: Option<i64>,
    /// Looks a header up by its name.
    pub(crate) header: &'a dyn Fn(&str) -> Option<&'a [u8]>,
}

impl<'a> Message<'a> {
    /// A message with nothing but a payload.
    pub(crate) fn of(payload: &'a [u8]) -> Message<'a> {
        Message { payload, key: None, timestamp: None, header: &|_| None }
    }
}

/// Reads messages. What it makes of one never depends on those before it.
#[derive(Clone)]
pub(crate) struct Decoder(Payloads);

#[derive(Clone)]
enum Payloads {
    Json(JsonMessages),
    Csv(Table),
    Gtfs(Mapping),
}

impl Decoder {
    pub(crate) fn new(options: &RecordOptions) -> Result<Decoder, Unusable> {
        let payloads = match options.format {
            Some(InputFormat::Csv) => Table::for_messages(options).map(Payloads::Csv),
            None if options.columns.is_some() => Table::for_messages(options).map(Payloads::Csv),
            Some(InputFormat::GtfsRealtime) => gtfs::mapping(options, None).map(Payloads::Gtfs),
            Some(format @ (InputFormat::Gpx | InputFormat::Parquet)) => {
                Err(format!("--input-format {} is for files, not messages", format.name()))
            }
            _ => JsonMessages::new(options).map(Payloads::Json),
        };
        payloads.map(Decoder).map_err(Unusable)
    }

    /// Calls `each` at least once: for every report in the message, and for everything skipped.
    pub(crate) fn decode(
        &mut self,
        message: &Message<'_>,
        mut each: impl FnMut(Result<ParsedReport<'_>, Skipped>),
    ) {
        if let Payloads::Json(json) = &self.0
            && message.payload.len() <= MAX_RECORD_BYTES
            && let Some(report) = json.read_plain(unframed(message.payload))
        {
            return each(Ok(report));
        }
        self.decode_in_full(message, &mut each);
    }

    fn decode_in_full(
        &mut self,
        message: &Message<'_>,
        each: &mut dyn FnMut(Result<ParsedReport<'_>, Skipped>),
    ) {
        let mut items = 0;
        let mut hand_over = |fix: Result<Fix<'_>, Skipped>, coordinates| {
            items += 1;
            each(fix.and_then(|fix| report(fix, coordinates)));
        };
        let payload = unframed(message.payload);
        let text = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
        let outcome = match &mut self.0 {
            _ if payload.len() > MAX_RECORD_BYTES => {
                let (length, limit) = (payload.len(), MAX_RECORD_BYTES >> 20);
                Err(Skip::TooLarge
                    .because(format!("{length} bytes, over the limit of {limit} MiB")))
            }
            _ if payload.is_empty() => Ok(()),
            Payloads::Json(json) => json.read(text, message, hand_over),
            Payloads::Csv(table) => {
                table.read(text, message, |item, _| {
                    item.into_iter().for_each(|fix| hand_over(fix, table.mapping.coordinates));
                });
                Ok(())
            }
            Payloads::Gtfs(mapping) => {
                let is_framed = payload.len() < message.payload.len();
                let feed = if is_framed { without_message_indexes(payload) } else { payload };
                let each = |fix: Result<Fix<'_>, _>| hand_over(fix, mapping.coordinates);
                gtfs::read(feed, mapping, message, &mut Scratch::default(), each)
            }
        };
        match outcome {
            Err(skipped) => each(Err(skipped)),
            Ok(()) if items == 0 => each(Err(Skip::NotAPosition.because("the message is empty"))),
            Ok(()) => {}
        }
    }
}

fn report(fix: Fix<'_>, coordinates: Coordinates) -> Result<ParsedReport<'_>, Skipped> {
    let id = str::from_utf8(fix.id)
        .map_err(|_| Skip::BadId.because(format!("{} is not UTF-8", quoted(fix.id))))?;
    match fix.when {
        When::At(time) => Ok(ParsedReport { id, time, position: fix.position, coordinates }),
        When::Either([None, None]) => {
            Err(Skip::AmbiguousTime.because(format!("a time{CLOCK_CHANGE}")))
        }
        // Taking the dates that prove their order would make a feed fail on the first of a month.
        When::Proves(..) | When::Either(_) => Err(Skip::AmbiguousTime
            .because("dates such as 01/03/2026 need --time-format day-first or month-first")),
    }
}

/// Strips Confluent's framing: a zero byte and a four-byte schema id.
pub(super) fn unframed(bytes: &[u8]) -> &[u8] {
    match bytes {
        [0, _, _, _, _, rest @ ..] if !rest.is_empty() => rest,
        _ => bytes,
    }
}

/// Confluent's protobuf framing goes on with a count and that many indexes, as zigzag varints.
fn without_message_indexes(payload: &[u8]) -> &[u8] {
    match payload {
        [count, rest @ ..] => rest.get(usize::from(count / 2)..).unwrap_or_default(),
        [] => payload,
    }
}

/// Appends the default message, from which [`Decoder`] reads exactly `report` back.
pub(crate) fn write_message(out: &mut Vec<u8>, report: &ParsedReport<'_>) {
    // Writing to a vector cannot fail.
    out.extend_from_slice(b"{\"id\":");
    let _ = serde_json::to_writer(&mut *out, report.id);
    let _ = write!(out, ",\"time\":\"{}\"", rfc3339(report.time));
    for (name, value) in axis_names(report.coordinates).into_iter().zip(report.position) {
        for part in [",\"", name, "\":"] {
            out.extend_from_slice(part.as_bytes());
        }
        let _ = serde_json::to_writer(&mut *out, &value);
    }
    out.push(b'}');
}

#[cfg(test)]
mod tests;
