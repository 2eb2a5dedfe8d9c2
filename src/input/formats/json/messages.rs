//! Reads JSON messages. The fields of each are recognised from that message alone.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashMap;

use super::fast::JsonFastPath;
use super::feeds::with_preset;
use super::records::{add_columns, for_each_field, for_each_record, read_record};
use super::value::Json;
use crate::geometry::Coordinates;
use crate::input::formats::format::{EachRecord, MessageReader};
use crate::input::record::{
    FieldBuffers, Mapping, Message, ParsedReport, RecordOptions, Schema, Skip, Skipped, axis_names,
    is_clock,
};

/// A real feed has a few shapes. This bounds the cache for one whose keys keep changing.
const REMEMBERED_SHAPES: usize = 256;

pub(crate) fn message_reader(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    Ok(Box::new(JsonMessages::new(options)?))
}

#[derive(Clone)]
struct JsonMessages {
    options: RecordOptions,
    /// Mappings of the fields that flags name, with the default keys for the rest. There is one for
    /// lon/lat and then one for x/y, unless the flags say which it is.
    defaults: Vec<Mapping>,
    /// The fast path of each of `defaults`, if they have one.
    fast: Vec<JsonFastPath>,
    /// Whether flags name every field, so that nothing is left to recognise.
    is_fully_named: bool,
    /// A cache of the mapping for each *shape* of record, which is a hash of its keys.
    shapes: HashMap<u64, Result<Mapping, String>>,
    buffers: FieldBuffers,
}

impl JsonMessages {
    fn new(options: &RecordOptions) -> Result<JsonMessages, String> {
        let options = with_preset(options);
        let [id, time, lon, lat, x, y] = options.selectors().map(Option::is_some);
        let kinds: &[_] = match (lon || lat, x || y) {
            (_, true) => &[Coordinates::Planar],
            (true, false) => &[Coordinates::LonLat],
            (false, false) => &[Coordinates::LonLat, Coordinates::Planar],
        };
        let defaults = kinds.iter().map(|&kind| default_mapping(&options, kind));
        let defaults = defaults.collect::<Result<Vec<_>, _>>()?;
        // A message with both lon/lat and x/y is read as lon/lat.
        let forbidden = [None, Some(&b"lon"[..])];
        let fast =
            defaults.iter().zip(forbidden).map(|(mapping, key)| JsonFastPath::new(mapping, key));
        Ok(JsonMessages {
            fast: fast.map_while(|fast| fast.filter(|_| options.records.is_none())).collect(),
            is_fully_named: id && time && (lon && lat || x && y),
            options,
            defaults,
            shapes: HashMap::default(),
            buffers: FieldBuffers::default(),
        })
    }
}

impl MessageReader for JsonMessages {
    fn read_plain<'a>(&self, payload: &'a [u8]) -> Option<ParsedReport<'a>> {
        self.fast.first()?;
        let text = str::from_utf8(payload).ok()?;
        self.fast.iter().zip(&self.defaults).find_map(|(fast, mapping)| {
            let (id, time, position) = fast.scan(text)?;
            let coordinates = mapping.coordinates;
            mapping.accepts(position).then_some(ParsedReport { id, time, position, coordinates })
        })
    }

    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let json = Json::parse(payload)?;
        let JsonMessages { options, defaults, is_fully_named, shapes, buffers, .. } = self;
        let mut records = 0;
        for_each_record(&json, options.records.as_deref(), &mut |record, root| {
            records += 1;
            let fitting = defaults.iter().find(|mapping| *is_fully_named || fits(mapping, record));
            match fitting.map_or_else(|| recognised(record, options, shapes), Ok) {
                Ok(mapping) => {
                    each(read_record(record, root, mapping, message, buffers), mapping.coordinates)
                }
                Err(cause) => {
                    // A record that the conditions leave out need not have the fields.
                    let skipped = read_record(record, root, &defaults[0], message, buffers).err();
                    let left_out = skipped
                        .filter(|s| matches!(s.reason, Skip::NotAPosition | Skip::Malformed));
                    let skipped = left_out.unwrap_or_else(|| Skip::MissingField.because(cause));
                    each(Err(skipped), defaults[0].coordinates);
                }
            }
        });
        match records {
            0 => Err(Skip::NotAPosition.because("the message lists no record")),
            _ => Ok(()),
        }
    }
}

fn default_mapping(options: &RecordOptions, coordinates: Coordinates) -> Result<Mapping, String> {
    let mut named = options.clone();
    let axes = match coordinates {
        Coordinates::LonLat => [&mut named.lon, &mut named.lat],
        Coordinates::Planar => [&mut named.x, &mut named.y],
    };
    let roles = [&mut named.id, &mut named.time].into_iter().chain(axes);
    for (role, name) in roles.zip(["id", "time"].into_iter().chain(axis_names(coordinates))) {
        role.get_or_insert_with(|| name.to_owned());
    }
    Mapping::new(&named, Schema::open(Vec::new(), None))
}

/// Whether a record has the default keys, which then win over any others.
fn fits(mapping: &Mapping, record: &Json<'_>) -> bool {
    mapping.columns.iter().all(|column| {
        let found = record.at(&column.name).map(Json::cell);
        found.is_some_and(|cell| column.name != "time" || !is_clock(cell))
    })
}

fn recognised<'m>(
    record: &Json<'_>,
    options: &RecordOptions,
    shapes: &'m mut HashMap<u64, Result<Mapping, String>>,
) -> Result<&'m Mapping, String> {
    let mut hasher = shapes.hasher().build_hasher();
    for_each_field(record, &mut |keys, cell| (keys, is_clock(cell)).hash(&mut hasher));
    record.members().iter().for_each(|(key, _)| key.hash(&mut hasher));
    let shape = hasher.finish();
    if shapes.len() >= REMEMBERED_SHAPES {
        shapes.clear();
    }
    let mapping = shapes.entry(shape).or_insert_with(|| {
        let mut columns = Vec::new();
        add_columns(record, &mut columns);
        Mapping::new(options, Schema::open(columns, None))
    });
    mapping.as_ref().map_err(String::clone)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::input::record::{ParsedTime, RawReport};
    use crate::testing::seeded;

    const ID: &str = r#""[ab é\u{a0}]{0,3}"|"v[0-9]{1,9}"|"v[0-9]{1,9}"|[0-9]{1,21}|"a\\u0062""#;
    const TIME: &str = r#"[0-9]{1,14}(\.[0-9]{1,5})?|17[0-9]{8}|"202[0-9]-0[1-9]-[0-3][0-9]T1[0-9]:00:00(\.[0-9]{1,7})?(Z|\+01:00)?""#;
    const NUMBER: &str =
        r"-?[1-8][0-9]?\.[0-9]{1,18}|-?[1-8]\.[0-9]{1,7}|-?[0-9]{1,3}|[-0-9.e]{1,4}";
    const EXTRA: &str = r#""(lon|id|x|note|date)":(null|true|1|01|"a"|\[\]|nul)"#;

    #[test]
    fn the_default_message_takes_the_fast_path() {
        let reader = JsonMessages::new(&RecordOptions::default()).unwrap();
        for text in [
            r#"{"id":"truck-7","time":"2026-03-01T12:00:00Z","lon":4.3,"lat":52.1}"#,
            r#"{"y": 52.1, "x": 4.3, "speed": null, "time": 1772366400, "id": "truck-7"}"#,
        ] {
            let report = reader.read_plain(text.as_bytes()).unwrap();
            assert_eq!(
                (report.id, report.time, report.position),
                ("truck-7", 1_772_366_400_000, [4.3, 52.1])
            );
        }
    }

    proptest! {
        #![proptest_config(seeded(5000))]

        #[test]
        fn the_fast_path_agrees_with_the_general_one(
            members in (ID, TIME, NUMBER, NUMBER, prop::collection::vec(EXTRA, 0..2), any::<bool>())
                .prop_flat_map(|(id, time, x, y, mut members, planar)| {
                    let keys = if planar { ["id", "time", "x", "y"] } else { ["id", "time", "lon", "lat"] };
                    members.extend(keys.iter().zip([id, time, x, y]).map(|(k, v)| format!("\"{k}\":{v}")));
                    Just(members).prop_shuffle()
                }),
            separator in ", ?",
        ) {
            let text = format!("{{{}}}", members.join(&separator));
            let mut reader = JsonMessages::new(&RecordOptions::default()).unwrap();
            if let Some(ParsedReport { id, time, position, coordinates }) = reader.read_plain(text.as_bytes()) {
                let fast = Ok::<_, Skipped>(RawReport { id: id.as_bytes(), time: ParsedTime::At(time), position });
                let mut general = Vec::new();
                let each = &mut |fix: Result<RawReport<'_>, _>, kind| general.push(format!("{fix:?} {kind:?}"));
                prop_assert_eq!(reader.read(text.as_bytes(), &Message::none(), each), Ok(()));
                prop_assert_eq!(general, [format!("{fast:?} {coordinates:?}")]);
            }
        }
    }
}
