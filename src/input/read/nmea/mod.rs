//! Raw NMEA 0183: the position reports of AIS, and the RMC sentences of GPS loggers.
//!
//! `line` finds the sentence on a line, checks it, and finds the time beside it. `ais` decodes the
//! payload of an AIS sentence. This file makes records of both. Each line stands alone, which is
//! enough because a position always lies in the first sentence of its message.

mod ais;
mod line;

use self::line::Line;
use crate::input::dataset::RecordSink;
use crate::input::error::quoted;
use crate::input::record::{
    Cell, FieldBuffers, Layout, Message, RawReport, Skip, Skipped, TimeSpelling, trim,
};
use crate::input::stream::{ByteStream, lines, whole_lines};

/// The fields of a record. `type` and `second` are an AIS message's, and `source` its tag block's.
pub(crate) const FIELDS: [&str; 8] =
    ["mmsi", "time", "lon", "lat", "valid", "type", "second", "source"];

pub(crate) fn is_sentence(text: &[u8]) -> bool {
    Line::find(text).is_some()
}

pub(crate) fn has_ais(text: &[u8]) -> bool {
    lines(text).filter_map(Line::find).any(|line| line.is_ais())
}

/// The records of the position reports of AIS.
pub(crate) fn ais_records(text: &[u8]) -> impl Iterator<Item = [Cell<'_>; FIELDS.len()]> {
    lines(text).filter_map(Line::find).filter(Line::is_ais).filter_map(|it| ais_record(&it).ok())
}

fn ais_record<'a>(line: &Line<'a>) -> Result<[Cell<'a>; FIELDS.len()], Skipped> {
    let ais::PositionReport { kind, mmsi, position: [lon, lat], second } = ais::decode(line)?;
    // A time of day alone cannot place a report.
    let time = line.time().filter(|&time| TimeSpelling::of(time) != TimeSpelling::Clock);
    Ok([
        Cell::Integer(mmsi.into()),
        time.unwrap_or(Cell::Absent),
        Cell::Float(lon),
        Cell::Float(lat),
        Cell::Null,
        Cell::Integer(kind.into()),
        second.map_or(Cell::Null, |second| Cell::Integer(second.into())),
        line.source(),
    ])
}

#[derive(Clone)]
pub(crate) struct NmeaLines {
    pub(crate) layout: Layout,
    /// Beside AIS, a ship's own receiver would keep it company under a second id.
    pub(crate) skips_rmc: bool,
}

impl NmeaLines {
    pub(crate) fn read_file(&self, stream: ByteStream, out: &mut RecordSink) -> anyhow::Result<()> {
        out.begin_records("nmea", "line", &self.layout)?;
        out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch, buffers| {
            let rmc_fields = &mut Default::default();
            for line in lines(text).map(trim) {
                if !line.is_empty() {
                    batch.add_on_same_line(self.read_line(
                        line,
                        &Message::none(),
                        (buffers, rmc_fields),
                    ));
                }
                batch.pass_lines(1);
            }
        })
    }

    pub(crate) fn read_line<'s>(
        &'s self,
        text: &'s [u8],
        message: &Message<'_>,
        (buffers, rmc_fields): (&'s mut FieldBuffers, &'s mut [String; 4]),
    ) -> Result<RawReport<'s>, Skipped> {
        let line = Line::find(text).ok_or_else(|| match text {
            [b'#', ..] => Skip::NotAPosition.because("the line is a comment"),
            _ => Skip::Malformed.because(format!("{} is no NMEA sentence", quoted(text))),
        })?;
        line.verify()?;
        if line.is_ais() {
            let cells = ais_record(&line)?;
            return self.layout.read(|field| cells[field], message, buffers).map_err(with_advice);
        }
        if line.kind() != b"RMC" || self.skips_rmc {
            let remark = match line.kind() {
                b"GGA" => ", which has no date as RMC has",
                b"RMC" => " beside AIS, so it is taken for the receiving ship's own",
                _ => "",
            };
            let kind = quoted(line.kind());
            return Err(Skip::NotAPosition.because(format!("it is a {kind} sentence{remark}")));
        }
        *rmc_fields = rmc(&line)?;
        let [time, lon, lat, status] = rmc_fields.each_ref().map(|it| Cell::text(it.as_bytes()));
        let cells = [Cell::Absent, time, lon, lat, status, Cell::Null, Cell::Null, line.source()];
        self.layout.read(|field| cells[field], message, buffers)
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

/// The time, longitude, latitude and status of an RMC sentence, as a layout reads them.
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
