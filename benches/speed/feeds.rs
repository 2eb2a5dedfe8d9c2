//! The same reports as the messages of each format and preset. The daemon's benchmark sends them too.

use jiff::Timestamp;
use std::io::{self, Write};

/// Its id is a number of nine digits, as AIS needs.
pub struct Fix<'a> {
    pub id: &'a str,
    pub time: Timestamp,
    pub lon: f64,
    pub lat: f64,
}

pub enum Writer {
    Each(fn(&mut Vec<u8>, &Fix) -> io::Result<()>),
    /// One message has all reports of one time.
    Snapshot(fn(&mut Vec<u8>, &[Fix]) -> io::Result<()>),
}

pub struct Feed {
    pub name: &'static str,
    /// What it takes to read its messages. `SCHEMA` stands for a file with [`AVRO_SCHEMA`].
    pub flags: &'static str,
    pub writer: Writer,
}

impl Feed {
    /// Hands over each message of some reports of one time, with the id if it has just one.
    pub fn messages(
        &self,
        fixes: &[Fix],
        mut take: impl FnMut(Option<&str>, &[u8]) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut message = Vec::new();
        match self.writer {
            Writer::Each(write) => fixes.iter().try_for_each(|fix| {
                message.clear();
                write(&mut message, fix)?;
                take(Some(fix.id), &message)
            }),
            Writer::Snapshot(write) => {
                write(&mut message, fixes)?;
                take(None, &message)
            }
        }
    }
}

pub const AVRO_SCHEMA: &str = r#"{"type":"record","name":"Position","fields":[
    {"name":"id","type":"string"},{"name":"time","type":{"type":"long","logicalType":"timestamp-millis"}},
    {"name":"lon","type":"double"},{"name":"lat","type":"double"},{"name":"speed","type":["null","double"]}]}"#;

const fn each(
    name: &'static str,
    flags: &'static str,
    write: fn(&mut Vec<u8>, &Fix) -> io::Result<()>,
) -> Feed {
    Feed { name, flags, writer: Writer::Each(write) }
}

const fn snapshot(
    name: &'static str,
    flags: &'static str,
    write: fn(&mut Vec<u8>, &[Fix]) -> io::Result<()>,
) -> Feed {
    Feed { name, flags, writer: Writer::Snapshot(write) }
}

pub const DEFAULT_JSON: Feed = each("JSON", "", |out, Fix { id, time, lon, lat }| {
    write!(out, r#"{{"id":"{id}","time":"{time}","lon":{lon},"lat":{lat},"kind":"bus"}}"#)
});

pub const FEEDS: [Feed; 14] = [
    DEFAULT_JSON,
    each("JSON with other keys", "", |out, Fix { id, time, lon, lat }| {
        write!(
            out,
            r#"{{"vehicle_id":"{id}","timestamp":"{time}","longitude":{lon},"latitude":{lat}}}"#
        )
    }),
    each("Traccar", "--input-format traccar", |out, Fix { id, time, lon, lat }| {
        write!(
            out,
            r#"{{"position":{{"id":{},"attributes":{{"batteryLevel":80,"motion":true}},"#,
            time.as_second()
        )?;
        write!(out, r#""deviceId":{id},"protocol":"osmand","fixTime":"{time:.3}","valid":true,"#)?;
        write!(out, r#""latitude":{lat},"longitude":{lon},"speed":12.5}},"#)?;
        write!(out, r#""device":{{"id":{id},"name":"Van {id}","uniqueId":"{id}"}}}}"#)
    }),
    each("OwnTracks", "--input-format owntracks", |out, Fix { id, time, lon, lat }| {
        let time = time.as_second();
        write!(
            out,
            r#"{{"_type":"location","topic":"{id}","tst":{time},"lat":{lat},"lon":{lon},"acc":8}}"#
        )
    }),
    each("aisstream", "--input-format aisstream", |out, Fix { id, time, lon, lat }| {
        let (second, time) = (time.as_second() % 60, time.strftime("%F %T +0000 UTC"));
        write!(
            out,
            r#"{{"MessageType":"PositionReport","Message":{{"PositionReport":{{"Timestamp":{second}}}}},"#
        )?;
        write!(
            out,
            r#""MetaData":{{"MMSI":{id},"latitude":{lat},"longitude":{lon},"time_utc":"{time}"}}}}"#
        )
    }),
    each("AIS-catcher", "--input-format ais-catcher", |out, Fix { id, time, lon, lat }| {
        let (second, time) = (time.as_second() % 60, time.strftime("%Y%m%d%H%M%S"));
        write!(
            out,
            r#"{{"type":1,"mmsi":{id},"rxtime":"{time}","lon":{lon},"lat":{lat},"second":{second}}}"#
        )
    }),
    each("HSL", "--input-format hsl", |out, Fix { id, time, lon, lat }| {
        write!(
            out,
            r#"{{"VP":{{"oper":22,"veh":{id},"tst":"{time:.3}","lat":{lat},"long":{lon}}}}}"#
        )
    }),
    each("GeoJSON features", "--input-format geojson", |out, Fix { id, time, lon, lat }| {
        write!(
            out,
            r#"{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{lon},{lat}]}},"#
        )?;
        write!(out, r#""properties":{{"id":"{id}","time":"{time}"}}}}"#)
    }),
    each("Debezium", "--input-format debezium", |out, Fix { id, time, lon, lat }| {
        write!(
            out,
            r#"{{"op":"c","before":null,"after":{{"id":"{id}","time":"{time}","lon":{lon},"lat":{lat}}}}}"#
        )
    }),
    snapshot("readsb", "--input-format readsb --ignore-height", |out, fixes| {
        write!(out, r#"{{"now":{},"aircraft":"#, fixes[0].time.as_second())?;
        list(out, fixes, |out, Fix { id, lon, lat, .. }| {
            write!(out, r#"{{"hex":"{id}","alt_baro":900,"lat":{lat},"lon":{lon}}}"#)
        })
    }),
    snapshot("OpenSky", "--input-format opensky --ignore-height", |out, fixes| {
        let time = fixes[0].time.as_second();
        write!(out, r#"{{"time":{time},"states":"#)?;
        list(out, fixes, |out, Fix { id, lon, lat, .. }| {
            write!(out, r#"["{id}","","",{time},{time},{lon},{lat},300]"#)
        })
    }),
    each("NMEA", "--input-format nmea", nmea),
    snapshot("GTFS-realtime", "--input-format gtfs-realtime", gtfs),
    each("Avro", "--schema SCHEMA", |out, Fix { id, time, lon, lat }| {
        varint(out, 2 * id.len() as u64);
        out.extend(id.bytes());
        varint(out, 2 * time.as_millisecond() as u64);
        out.extend(lon.to_le_bytes().into_iter().chain(lat.to_le_bytes()));
        out.write_all(&[[2].as_slice(), &12.5_f64.to_le_bytes()].concat())
    }),
];

/// An array that ends its object.
fn list(
    out: &mut Vec<u8>,
    fixes: &[Fix],
    write: impl Fn(&mut Vec<u8>, &Fix) -> io::Result<()>,
) -> io::Result<()> {
    for (index, fix) in fixes.iter().enumerate() {
        out.push(if index == 0 { b'[' } else { b',' });
        write(out, fix)?;
    }
    out.write_all(b"]}")
}

/// An AIS message of type 1, with its time in a tag block.
fn nmea(out: &mut Vec<u8>, Fix { id, time, lon, lat }: &Fix) -> io::Result<()> {
    let mut sixes = [0_u8; 28];
    let mut put = |start: usize, length: usize, value: i64| {
        for at in start..start + length {
            sixes[at / 6] |= ((value >> (start + length - 1 - at) & 1) as u8) << (5 - at % 6);
        }
    };
    put(0, 6, 1);
    put(8, 30, id.parse().map_err(io::Error::other)?);
    put(61, 28, (lon * 600_000.0).round() as i64);
    put(89, 27, (lat * 600_000.0).round() as i64);
    put(137, 6, time.as_second() % 60);
    let payload =
        String::from_iter(sixes.map(|six| char::from(six + if six < 40 { 48 } else { 56 })));
    let checked =
        |text: String| format!("{text}*{:02X}", text.bytes().fold(0, |sum, byte| sum ^ byte));
    let tag = checked(format!("c:{}", time.as_second()));
    write!(out, "\\{tag}\\!{}", checked(format!("AIVDM,1,1,,A,{payload},0")))
}

fn varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Its positions are single floats, so its convoys differ a little.
fn gtfs(out: &mut Vec<u8>, fixes: &[Fix]) -> io::Result<()> {
    let field = |number: u8, bytes: &[u8]| [&[number << 3 | 2, bytes.len() as u8], bytes].concat();
    out.extend(field(1, &field(1, b"2.0")));
    for Fix { id, time, lon, lat } in fixes {
        let [lat, lon] = [lat, lon].map(|&it| (it as f32).to_le_bytes());
        let position = [&[1 << 3 | 5][..], &lat, &[2 << 3 | 5], &lon].concat();
        let mut vehicle =
            [field(2, &position), field(8, &field(1, id.as_bytes())), vec![5 << 3]].concat();
        varint(&mut vehicle, time.as_second() as u64);
        out.extend(field(2, &[field(1, id.as_bytes()), field(4, &vehicle)].concat()));
    }
    Ok(())
}
