//! Reads Kafka messages in the format that the options name, and writes the default message.
//!
//! `aircraft` looks at the first messages, and `no_reports` watches what is read, for the log.

mod aircraft;
#[cfg(feature = "daemon")]
mod no_reports;

use std::io::Write;

pub(crate) use aircraft::AircraftWatch;

use super::attributes::Attributes;
use super::crs::CoordinateSystem;
use super::error::{Unusable, quoted};
use super::formats::{self, InputFormat};
use super::limits::MAX_RECORD_BYTES;
use super::message_readers::{MessageReader, with_framing_named};
use super::read::json::DEBEZIUM;
use super::record::{
    BETWEEN_VALUES, CarriedValues, FieldBuffers, HeightField, Layout, Message, ParsedReport,
    ParsedTime, RawReport, RecordOptions, SchemaError, Skip, Skipped, axis_names,
    clock_change_remark, rfc3339, unframed,
};
use crate::engine::HeightAndClass;
use crate::geometry::Coordinates;
use crate::support::choices::Choices;
use crate::support::spelling::setting;

/// Reads messages.
#[derive(Clone)]
pub(crate) struct Decoder {
    reader: Box<dyn MessageReader>,
    options: RecordOptions,
    format: &'static InputFormat,
    /// Whether each message must be prepared.
    prepares: bool,
    buffers: FieldBuffers,
    /// That of the first report.
    first_layout: Option<Box<Layout>>,
    #[cfg(feature = "daemon")]
    no_reports: no_reports::NoReports,
}

impl Decoder {
    pub(crate) fn new(options: &RecordOptions) -> Result<Decoder, Unusable> {
        let default = match (&options.schemas, &options.columns) {
            (Some(_), _) => "avro",
            (None, Some(_)) => "csv",
            (None, None) => "json",
        };
        // Debezium writes JSON or Avro.
        let name = options.format.filter(|&name| name != DEBEZIUM).unwrap_or(default);
        if options.schemas.is_some() && name != "avro" {
            let cause = format!(
                "{} and {} are for {}; other formats need no schema",
                setting("schema-registry"),
                setting("schema"),
                setting("input-format").with("avro")
            );
            return Err(Unusable::refusal(cause));
        }
        let format = formats::named(name)?;
        let new_reader = format.message_reader.ok_or_else(|| {
            Unusable::refusal(format!(
                "{} is for files, not messages",
                setting("input-format").with(name)
            ))
        })?;
        let reader = new_reader(options).map_err(Unusable::refusal)?;
        Ok(Decoder {
            prepares: options.schemas.is_some() || reader.learns_from_topic(),
            reader,
            buffers: FieldBuffers::default(),
            first_layout: None,
            options: options.clone(),
            format,
            #[cfg(feature = "daemon")]
            no_reports: no_reports::NoReports::new(options),
        })
    }

    /// Fails if a schema registry is in use, and does not answer. Otherwise it returns its address.
    pub(crate) fn check_registry(&self) -> Result<Option<String>, SchemaError> {
        let registry = self.options.schemas.as_ref().filter(|it| it.only_schema().is_none());
        registry.map(|registry| registry.check().map(|()| format!("{registry:?}"))).transpose()
    }

    /// Fetches what [`Self::decode`] needs for this message. If that fails, the message must wait.
    #[inline]
    pub(crate) fn prepare(&mut self, message: &Message<'_>) -> Result<(), SchemaError> {
        if self.prepares { self.reader.prepare(message) } else { Ok(()) }
    }

    /// Whether it should first be prepared for the messages around where reading begins.
    pub(crate) fn learns_from_topic(&self) -> bool {
        self.reader.learns_from_topic()
    }

    pub(crate) fn options(&self) -> &RecordOptions {
        &self.options
    }

    /// For a preset, that of its format.
    #[cfg(feature = "daemon")]
    pub(crate) fn format_name(&self) -> &'static str {
        self.format.name
    }

    /// The layout that the flags give, before any message is seen.
    pub(crate) fn layout(&self) -> &Layout {
        self.reader.layout()
    }

    /// The values of `--carry` in the messages since they were last taken.
    #[inline]
    pub(crate) fn carried(&mut self) -> &mut CarriedValues {
        &mut self.buffers.carried
    }

    /// The system that the flags give to positions.
    pub(crate) fn system(&self) -> CoordinateSystem {
        self.reader.layout().position.system()
    }

    /// That of the first report, if there has been one.
    pub(crate) fn first_layout(&self) -> Option<&Layout> {
        self.first_layout.as_deref()
    }

    /// Calls `each` at least once: for every report in the message, and for everything skipped.
    pub(crate) fn decode(
        &mut self,
        message: &Message<'_>,
        mut each: impl FnMut(Result<ParsedReport<'_>, Skipped>),
    ) {
        let payload = unframed(message.payload);
        let mut records = 0;
        let read = if payload.len() > MAX_RECORD_BYTES {
            let (length, limit) = (payload.len(), MAX_RECORD_BYTES >> 20);
            Err(Skip::TooLarge.because(format!("{length} bytes, over the limit of {limit} MiB")))
        } else if payload.is_empty() {
            Ok(())
        } else {
            let unmarked =
                payload.strip_prefix("\u{feff}".as_bytes()).filter(|_| self.format.is_text);
            self.reader.read(
                unmarked.unwrap_or(payload),
                message,
                &mut self.buffers,
                &mut |outcome, layout| {
                    records += 1;
                    #[cfg(feature = "daemon")]
                    self.no_reports.note(&outcome);
                    let outcome = outcome.and_then(|report| settled(report, layout.coordinates()));
                    if outcome.is_ok() {
                        self.first_layout.get_or_insert_with(|| layout.clone().into());
                    }
                    // One message must not stop a topic.
                    each(outcome.map_err(|skipped| match skipped.reason {
                        Skip::Refusal => Skip::BadPosition.because(skipped.detail),
                        _ => skipped,
                    }));
                },
            )
        };
        match read {
            Err(skipped) => {
                each(Err(with_framing_named(skipped, message, self.options.schemas.is_some())))
            }
            Ok(()) if records == 0 => each(Err(Skip::NotAPosition.because("the message is empty"))),
            Ok(()) => {}
        }
    }
}

/// A message has no other rows to settle its encoding or its date, so both must be clear.
pub(super) fn settled(
    report: RawReport<'_>,
    coordinates: Coordinates,
) -> Result<ParsedReport<'_>, Skipped> {
    let RawReport { id, time, position, extra: HeightAndClass { height, class } } = report;
    let class = str::from_utf8(class)
        .map_err(|_| Skip::NoClass.because(format!("{} is not UTF-8", quoted(class))))?;
    let extra = HeightAndClass { height, class };
    let id = str::from_utf8(id)
        .map_err(|_| Skip::BadId.because(format!("{} is not UTF-8", quoted(id))))?;
    match time {
        ParsedTime::At(time) => Ok(ParsedReport { id, time, position, coordinates, extra }),
        ParsedTime::Either([None, None]) => {
            Err(Skip::AmbiguousTime.because(format!("a time{}", clock_change_remark())))
        }
        // If 13/03/2026 were accepted, a feed would seem to work until the first of the next month.
        ParsedTime::Proves(..) | ParsedTime::Either(_) => {
            Err(Skip::AmbiguousTime.because(format!(
                "dates such as 01/03/2026 need {} or month-first",
                setting("time-format").with("day-first")
            )))
        }
    }
}

/// What a message has besides an id, a time and a position.
#[derive(Clone, Copy)]
pub(crate) struct MessageFields<'a> {
    pub(crate) height: Option<&'a HeightField>,
    pub(crate) class: &'a [String],
    pub(crate) attributes: &'a Attributes,
}

/// Appends the default message, from which [`Decoder`] reads exactly `report` back. Its height and
/// class, and the object's attributes, are further fields of it.
pub(crate) fn write_message(
    out: &mut Vec<u8>,
    report: &ParsedReport<'_>,
    fields: MessageFields<'_>,
) {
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
    if let Some(HeightField { unit, .. }) = fields.height {
        let unit = unit.map_or(String::new(), |unit| format!("_{}", unit.name()));
        let _ = write!(out, ",\"height{unit}\":{}", report.extra.height);
    }
    let values = report.extra.class.split(BETWEEN_VALUES).map(String::from);
    let class = fields.class.iter().map(String::as_str).zip(values);
    let mut attributes = fields.attributes.as_of(report.id, report.time);
    attributes.retain(|(field, _)| fields.class.iter().all(|own| own != field));
    for (field, value) in class.chain(attributes) {
        if !["id", "time", "lon", "lat", "x", "y"].contains(&field) {
            let _ = write!(
                out,
                ",{}:{}",
                serde_json::Value::from(field),
                serde_json::Value::from(value)
            );
        }
    }
    out.push(b'}');
}

#[cfg(test)]
mod avro_tests;
#[cfg(test)]
mod tests;
