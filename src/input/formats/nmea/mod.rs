//! Raw NMEA 0183: the position reports of AIS, and the RMC sentences of GPS loggers.
//!
//! `line` finds the sentence on a line, checks it, and finds the time beside it. `ais` decodes the
//! payload of an AIS sentence. This file makes records of both. Each line stands alone, which is
//! enough because a position always lies in the first sentence of its message.

mod ais;
mod line;

use self::line::Line;
use super::format::{EachRecord, Evidence, InputFile, MessageReader};
use crate::input::dataset::DatasetBuilder;
use crate::input::error::{Unusable, quoted};
use crate::input::record::{
    Cell, ChoiceError, Column, FieldBuffers, FileIdentity, Mapping, Message, Preset, RawReport,
    RecordOptions, Schema, Skip, Skipped, TimeSpelling, trim,
};
use crate::input::stream::{lines, whole_lines};

/// The fields of a record. `type` is that of an AIS message, and `source` is from its tag block.
const FIELDS: [&str; 7] = ["mmsi", "time", "lon", "lat", "valid", "type", "source"];
const PRESET: Preset =
    Preset { time: "time|kafka:timestamp", lon: "lon", lat: "lat", ..Preset::EMPTY };
/// A file is recognised by this many lines.
const LINES_LOOKED_AT: usize = 50;

pub(super) fn recognise(head: &[u8]) -> Evidence {
    let filled = || lines(head).filter(|line| !trim(line).is_empty()).take(LINES_LOOKED_AT);
    // A table or JSON may keep the sentence beside the decoded position.
    let is_decoded = filled().next().is_some_and(|first| {
        let has_lat = first.windows(3).any(|letters| letters.eq_ignore_ascii_case(b"lat"));
        first.starts_with(b"{") || has_lat && Line::find(first).is_none()
    });
    let sentences = filled().filter(|line| Line::find(line).is_some()).count();
    if !is_decoded && sentences > 0 && 2 * sentences >= filled().count() {
        Evidence::Strong
    } else {
        Evidence::Absent
    }
}

pub(super) fn read_file(file: InputFile<'_>, out: &mut DatasetBuilder) -> anyhow::Result<()> {
    let InputFile { stream, identity, options, .. } = file;
    let mut sentences = lines(stream.head()).filter_map(Line::find);
    let reader = NmeaReader {
        // A ship's own receiver would otherwise keep it company under a second id.
        skips_rmc: sentences.any(|line| line.is_ais()),
        ..NmeaReader::new(options, Some(identity)).map_err(Unusable::from)?
    };
    drop(sentences);
    out.begin_records("nmea", "line", &reader.mapping)?;
    out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch| {
        let (message, mut buffers) = (Message::none(), FieldBuffers::default());
        for line in lines(text).map(trim) {
            if !line.is_empty() {
                batch.add_on_same_line(reader.read_line(line, &message, &mut buffers));
            }
            batch.pass_lines(1);
        }
    })
}

pub(super) fn message_reader(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    Ok(Box::new(NmeaReader::new(options, None)?))
}

#[derive(Clone)]
struct NmeaReader {
    mapping: Mapping,
    skips_rmc: bool,
}

impl NmeaReader {
    fn new(options: &RecordOptions, file: Option<FileIdentity<'_>>) -> Result<Self, ChoiceError> {
        let preset = match file {
            Some(_) => Preset { id: "mmsi|file:name", time: "time", ..PRESET },
            None => Preset { id: "mmsi|kafka:key", ..PRESET },
        };
        let schema = Schema::fixed(FIELDS.map(Column::new).into(), file);
        Ok(NmeaReader {
            mapping: Mapping::new(&preset.complete(options), schema)?,
            skips_rmc: false,
        })
    }

    fn read_line<'s>(
        &self,
        text: &[u8],
        message: &Message<'_>,
        buffers: &'s mut FieldBuffers,
    ) -> Result<RawReport<'s>, Skipped> {
        let line = Line::find(text).ok_or_else(|| match text {
            [b'#', ..] => Skip::NotAPosition.because("the line is a comment"),
            _ => Skip::Malformed.because(format!("{} is no NMEA sentence", quoted(text))),
        })?;
        line.verify()?;
        let source = line.tag(b's').map_or(Cell::Null, Cell::text);
        if line.is_ais() {
            let ais::PositionReport { kind, mmsi, position: [lon, lat] } = ais::decode(&line)?;
            // A time of day alone cannot place a report.
            let time = line.time().filter(|&time| TimeSpelling::of(time) != TimeSpelling::Clock);
            let cells = [
                Cell::Integer(mmsi.into()),
                time.unwrap_or(Cell::Absent),
                Cell::Float(lon),
                Cell::Float(lat),
                Cell::Null,
                Cell::Integer(kind.into()),
                source,
            ];
            return self.mapping.read(&|field| cells[field], message, buffers).map_err(with_advice);
        }
        if line.kind() != b"RMC" || self.skips_rmc {
            let remark = if line.kind() == b"GGA" { ", which has no date as RMC has" } else { "" };
            let kind = quoted(line.kind());
            return Err(Skip::NotAPosition.because(format!("it is a {kind} sentence{remark}")));
        }
        let [time, lon, lat, status] = rmc(&line)?;
        let [time, lon, lat, status] =
            [&time, &lon, &lat, &status].map(|it| Cell::text(it.as_bytes()));
        let cells = [Cell::Absent, time, lon, lat, status, Cell::Null, source];
        self.mapping.read(&|field| cells[field], message, buffers)
    }
}

fn with_advice(skipped: Skipped) -> Skipped {
    const ADVICE: &str =
        "; AIS sends none, so it must be in a tag block, or before or after the sentence";
    match skipped.reason {
        Skip::MissingField => skipped.reason.because(skipped.detail + ADVICE),
        _ => skipped,
    }
}

/// The time, longitude, latitude and status of an RMC sentence, as a mapping reads them.
fn rmc(line: &Line<'_>) -> Result<[String; 4], Skipped> {
    let fields: Vec<_> = line.fields().take(9).map(String::from_utf8_lossy).collect();
    let [clock, status, lat, north, lon, east, _speed, _course, date] = &fields[..] else {
        return Err(Skip::Malformed.because("the RMC sentence has too few fields"));
    };
    let angle = |digits: &str, side: &str| {
        // The last two digits before the point are minutes.
        let degrees = digits.find('.').unwrap_or(digits.len()).saturating_sub(2);
        match digits.split_at_checked(degrees) {
            Some((degrees, minutes)) if !digits.is_empty() => format!("0{degrees}:{minutes}{side}"),
            _ => digits.to_owned(),
        }
    };
    let time = match [0..2, 2..4, 4..6].map(|part| date.get(part)) {
        [Some(day), Some(month), Some(year)] if date.len() == 6 => {
            // GPS began in 1980.
            let century = if year >= "80" { 19 } else { 20 };
            format!("{century}{year}-{month}-{day} {}Z", clock.trim_end_matches('.'))
        }
        _ => format!("{date} {clock} ?"),
    };
    Ok([time, angle(lon, east), angle(lat, north), status.to_string()])
}

impl MessageReader for NmeaReader {
    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let mut buffers = FieldBuffers::default();
        for line in lines(payload).map(trim).filter(|line| !line.is_empty()) {
            each(self.read_line(line, message, &mut buffers), self.mapping.coordinates);
        }
        Ok(())
    }
}
