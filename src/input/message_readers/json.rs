//! Reads JSON messages. The fields of each are recognised from that message alone.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashMap;

use super::reader::{EachRecord, MessageReader};
use crate::input::infer::{
    self, ChoiceError, ChoiceFault, Schema, add_columns, for_each_field, traits_of, with_preset,
};
use crate::input::read::json::{Json, LoneRecords, ScannedLayout, for_each_record, read_record};
use crate::input::record::{
    Cell, FieldBuffers, HeightUse, Layout, Message, RecordOptions, Skip, Skipped, can_qualify,
    is_clock, qualifies,
};

const LON_LAT: [&str; 2] = ["lon", "lat"];
const X_Y: [&str; 2] = ["x", "y"];
/// A real feed has a few shapes. This bounds the cache for one whose keys keep changing.
const REMEMBERED_SHAPES: usize = 256;

pub(crate) fn json(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    Ok(Box::new(JsonMessages::new(options)?))
}

#[derive(Clone)]
pub(crate) struct JsonMessages {
    options: RecordOptions,
    layouts: Layouts,
    scanning: Option<Scanning>,
}

/// The layouts that records are read by.
#[derive(Clone)]
struct Layouts {
    /// Those of the fields that flags name, with the default keys for the rest. There is one for
    /// lon/lat and then one for x/y, unless the flags say which it is.
    defaults: Vec<Layout>,
    /// Whether flags name every field, so that nothing is left to recognise.
    is_fully_named: bool,
    /// A cache of the layout for each *shape* of record, which is a hash of its keys.
    shapes: HashMap<u64, Result<Layout, ChoiceError>>,
}

impl Layouts {
    /// Which of `defaults` has a record's keys, which then win over any others. `cell` takes the
    /// index of one and that of a column.
    #[inline]
    fn fitting<'r>(
        &self,
        options: &RecordOptions,
        cell: impl Fn(usize, usize) -> Cell<'r>,
    ) -> Option<usize> {
        let fits = |index: usize| {
            let layout = &self.defaults[index];
            layout.columns[..layout.own_columns].iter().enumerate().all(|(field, column)| {
                let cell = cell(index, field);
                !(matches!(cell, Cell::Absent) || is_clock(cell) && column.name == "time")
            })
        };
        // The default keys would hide the others, among which the height is sought.
        let indexes = (0..self.defaults.len()).filter(|_| options.height_use != HeightUse::Sought);
        indexes
            .into_iter()
            .find(|&index| self.is_fully_named || !options.has_row_keys && fits(index))
    }

    fn of(&mut self, record: &Json<'_>, options: &RecordOptions) -> Result<&Layout, ChoiceError> {
        let cell = |index: usize, field: usize| {
            record.at(&self.defaults[index].columns[field].name).map_or(Cell::Absent, Json::cell)
        };
        match self.fitting(options, cell).map(|index| &self.defaults[index]) {
            Some(layout) if !is_qualified(record, options) => Ok(layout),
            fitting => recognised(record, options, fitting, &mut self.shapes)
                .as_ref()
                .map_err(Clone::clone),
        }
    }
}

/// The same layouts for the messages that need no tree.
#[derive(Clone)]
struct Scanning {
    records: LoneRecords,
    defaults: Vec<ScannedLayout>,
    shapes: HashMap<u64, Option<ScannedLayout>>,
}

impl Scanning {
    fn new(options: &RecordOptions, layouts: &Layouts) -> Option<Self> {
        let mut records = LoneRecords::new(options)?;
        let defaults =
            layouts.defaults.iter().map(|it| records.prepare(it)).collect::<Option<_>>()?;
        Some(Self { records, defaults, shapes: HashMap::default() })
    }

    /// Scans a message, and gives the layout that its tree would be read by.
    #[inline]
    fn scan(
        &mut self,
        payload: &[u8],
        options: &RecordOptions,
        layouts: &mut Layouts,
    ) -> Option<(&LoneRecords, &ScannedLayout)> {
        let Self { records, defaults, shapes } = self;
        records.scan(payload)?;
        let scanner = &records.scanner;
        let qualifiers =
            || scanner.possible_qualifiers().map(|(key, cell)| qualifies(key.as_bytes(), cell));
        if let Some(index) =
            layouts.fitting(options, |index, field| scanner.outline(defaults[index].fields[field]))
            && !(options.has_fix.is_empty() && qualifiers().any(|it| it))
        {
            return Some((records, &defaults[index]));
        }
        let mut hasher = shapes.hasher().build_hasher();
        for (member, cell) in scanner.values() {
            let (spelling, is_side) = traits_of(cell);
            let kind = [matches!(cell, Cell::Null), matches!(cell, Cell::Nested), is_side, false];
            (member, spelling as u8, u32::from_le_bytes(kind.map(u8::from))).hash(&mut hasher);
        }
        qualifiers().for_each(|it| it.hash(&mut hasher));
        if shapes.len() >= REMEMBERED_SHAPES {
            shapes.clear();
        }
        let layout = shapes.entry(hasher.finish()).or_insert_with(|| {
            records.prepare(layouts.of(&Json::parse(payload).ok()?, options).ok()?)
        });
        Some((records, layout.as_ref()?))
    }
}

impl JsonMessages {
    pub(crate) fn new(options: &RecordOptions) -> Result<JsonMessages, String> {
        let options = with_preset(options);
        let [id, time, lon, lat, x, y] = options.selectors().map(Option::is_some);
        let axes: &[_] = match (lon || lat || options.position.is_some(), x || y) {
            (_, true) => &[X_Y],
            (true, false) => &[LON_LAT],
            (false, false) => &[LON_LAT, X_Y],
        };
        let defaults = axes.iter().map(|&axes| default_layout(&options, axes));
        let layouts = Layouts {
            defaults: defaults.collect::<Result<_, _>>()?,
            is_fully_named: id && time && (lon && lat || x && y || options.position.is_some()),
            shapes: HashMap::default(),
        };
        Ok(JsonMessages { scanning: Scanning::new(&options, &layouts), options, layouts })
    }

    /// Calls `each` for every record of a message that has been parsed.
    pub(crate) fn read_value(
        &mut self,
        json: &Json<'_>,
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let JsonMessages { options, layouts, .. } = self;
        let mut records = 0;
        for_each_record(json, options, &mut |record, root| {
            records += 1;
            match layouts.of(record, options) {
                Ok(layout) => each(read_record(record, root, layout, message, buffers), layout),
                Err(ChoiceError { cause, fault }) => {
                    let default = &layouts.defaults[0];
                    // A record that the conditions leave out need not have the fields.
                    let skipped = read_record(record, root, default, message, buffers).err();
                    let left_out = skipped
                        .filter(|s| matches!(s.reason, Skip::NotAPosition | Skip::Malformed));
                    let lacking = || match fault {
                        ChoiceFault::NoPosition => Skipped::without_position(&cause),
                        _ => Skip::MissingField.because(cause),
                    };
                    each(Err(left_out.unwrap_or_else(lacking)), default);
                }
            }
        });
        match records {
            0 => Err(Skip::NotAPosition.because("the message lists no record")),
            _ => Ok(()),
        }
    }
}

impl MessageReader for JsonMessages {
    fn layout(&self) -> &Layout {
        &self.layouts.defaults[0]
    }

    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let JsonMessages { options, layouts, scanning } = self;
        if let Some((records, layout)) =
            scanning.as_mut().and_then(|it| it.scan(payload, options, layouts))
        {
            each(records.read(layout, message, buffers), &layout.layout);
            return Ok(());
        }
        if scanning.as_ref().is_some_and(|it| it.records.scanner.is_full()) {
            *scanning = Scanning::new(options, layouts);
        }
        self.read_value(&Json::parse(payload)?, message, buffers, each)
    }
}

fn default_layout(options: &RecordOptions, names: [&str; 2]) -> Result<Layout, ChoiceError> {
    let mut named = options.clone();
    let axes = match names {
        LON_LAT => [&mut named.lon, &mut named.lat],
        _ => [&mut named.x, &mut named.y],
    };
    let axes = axes.into_iter().filter(|_| options.position.is_none());
    let roles = [&mut named.id, &mut named.time].into_iter().chain(axes);
    for (role, name) in roles.zip(["id", "time"].into_iter().chain(names)) {
        role.get_or_insert_with(|| name.to_owned());
    }
    infer::layout(&named, Schema::open(Vec::new(), None))
}

/// Whether a further field, such as `valid`, changes what the named ones mean. A preset that tests
/// for a fix knows its feed better.
fn is_qualified(record: &Json<'_>, options: &RecordOptions) -> bool {
    let mut is_found = false;
    if options.has_fix.is_empty() {
        for_each_field(record, &mut |keys, cell| {
            is_found |= keys.last().is_some_and(|key| qualifies(key.as_bytes(), cell));
        });
    }
    is_found
}

/// The layout for a record's own fields. If it has the keys of a `fitting` default, only those
/// and the fields that qualify them are looked at.
fn recognised<'m>(
    record: &Json<'_>,
    options: &RecordOptions,
    fitting: Option<&Layout>,
    shapes: &'m mut HashMap<u64, Result<Layout, ChoiceError>>,
) -> &'m Result<Layout, ChoiceError> {
    let mut hasher = shapes.hasher().build_hasher();
    for_each_field(record, &mut |keys, cell| (keys, traits_of(cell)).hash(&mut hasher));
    record.members().iter().for_each(|(key, _)| key.hash(&mut hasher));
    let default_keys = fitting.map(|layout| &layout.columns[..layout.own_columns]);
    default_keys.into_iter().flatten().for_each(|column| column.name.hash(&mut hasher));
    let shape = hasher.finish();
    if shapes.len() >= REMEMBERED_SHAPES {
        shapes.clear();
    }
    shapes.entry(shape).or_insert_with(|| {
        let mut columns = Vec::new();
        add_columns(record, &mut columns);
        if let Some(keys) = default_keys {
            columns.retain(|it| {
                keys.iter().any(|key| key.name == it.name) || can_qualify(it.own_name())
            });
        }
        infer::layout(options, Schema::open(columns, None))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::input::record::HeightField;
    use crate::testing::{ReadBy, assert_takes_most, try_mutations};

    const ID: &str = r#""[ab é\u{a0}]{0,3}"|"v[0-9]{1,9}"|"v[0-9]{1,9}"|[0-9]{1,21}|"a\\u0062""#;
    const TIME: &str = r#"[0-9]{1,14}(\.[0-9]{1,5})?|17[0-9]{8}|"202[0-9]-0[1-9]-[0-3][0-9]T1[0-9]:00:00(\.[0-9]{1,7})?(Z|\+01:00)?""#;
    const NUMBER: &str =
        r"-?[1-8][0-9]?\.[0-9]{1,18}|-?[1-8]\.[0-9]{1,7}|-?[0-9]{1,3}|[-0-9.e]{1,4}";
    const EXTRA: &str = r#""(lon|id|x|note|date|valid|N/S|is_outlier)":(null|true|false|1|0|01|"a"|"S"|"2026-03-01"|\[\]|nul)"#;

    fn reader() -> JsonMessages {
        JsonMessages::new(&RecordOptions::default()).unwrap()
    }

    /// Asserts that a message gives what its tree does, and says whether it needs one.
    fn compare(reader: &mut JsonMessages, text: &[u8]) -> ReadBy {
        let outcomes = |reader: &mut JsonMessages| {
            let (mut all, buffers) = (Vec::new(), &mut FieldBuffers::default());
            let read = reader.read(text, &Message::none(), buffers, &mut |outcome, layout| {
                all.push((outcome.is_ok(), format!("{outcome:?} {}", layout.flags())));
            });
            (read, all)
        };
        let of_tree = outcomes(&mut JsonMessages { scanning: None, ..reader.clone() });
        assert_eq!(outcomes(reader), of_tree);
        let JsonMessages { options, layouts, scanning } = reader;
        let is_scanned = scanning.as_mut().and_then(|it| it.scan(text, options, layouts)).is_some();
        let has_report = of_tree.1.iter().any(|&(is_report, _)| is_report);
        ReadBy::of(is_scanned && has_report, has_report)
    }

    /// An object with the default keys for `values`, and perhaps an `extra` member, in any order.
    fn objects(
        values: impl Strategy<Value = [String; 4]>,
        extra: impl Strategy<Value = String>,
    ) -> impl Strategy<Value = String> {
        let parts = (values, prop::collection::vec(extra, 0..2), any::<bool>());
        let members = parts.prop_flat_map(|(values, mut members, is_planar)| {
            let [x, y] = if is_planar { ["x", "y"] } else { ["lon", "lat"] };
            let pairs = ["id", "time", x, y].into_iter().zip(values);
            members.extend(pairs.map(|(key, value)| format!("\"{key}\":{value}")));
            Just(members).prop_shuffle()
        });
        (members, ", ?").prop_map(|(members, comma)| format!("{{{}}}", members.join(&comma)))
    }

    #[test]
    fn the_fast_path_agrees_with_the_general_one_and_takes_most_messages() {
        let usual = objects([ID, TIME, NUMBER, NUMBER], EXTRA);
        assert_takes_most(5000, usual, |text| compare(&mut reader(), text.as_bytes()));
    }

    #[test]
    fn a_message_is_recognised_by_itself_whatever_came_before() {
        let names = ("mmsi|id", "timestamp|time", any::<bool>());
        let messages = (objects([ID, TIME, NUMBER, NUMBER], EXTRA), names).prop_map(
            |(text, (id, time, is_nested))| {
                let text = text.replacen("\"id\"", &format!("{id:?}"), 1).replacen(
                    "\"time\"",
                    &format!("{time:?}"),
                    1,
                );
                if is_nested { format!("{{\"data\":{text}}}") } else { text }
            },
        );
        assert_takes_most(300, prop::collection::vec(messages, 1..10), |texts| {
            let mut reader = reader();
            texts.iter().fold(ReadBy::Neither, |_, text| compare(&mut reader, text.as_bytes()))
        });
    }

    #[test]
    fn the_fast_path_agrees_on_heights_and_classes() {
        let value = || prop_oneof![3 => r#"[1-9][0-9]{0,3}|"[1-9]{1,2}""#, 1 => ID, 1 => NUMBER, 1 => r#"null|true|"NA"|-0|1\.50"#];
        let usual = objects([r#""v[0-9]""#, "17[0-9]{8}", r"[1-8]\.[0-9]", r"[1-8]\.[0-9]"], EXTRA);
        let heights = HeightField { column: "alt".into(), unit: None };
        let options = RecordOptions { same: vec!["line".into()], ..RecordOptions::default() };
        let reader = JsonMessages::new(&options.with_height(Some(&heights))).unwrap();
        assert_takes_most(3000, (usual, value(), value()), |(text, height, class)| {
            let text = text.replacen('{', &format!(r#"{{"alt":{height},"line":{class},"#), 1);
            compare(&mut reader.clone(), text.as_bytes())
        });
    }

    #[test]
    fn the_fast_path_agrees_on_damaged_messages() {
        let samples = [
            r#"{"id":"truck-7","time":"2026-03-01T12:00:00.5Z","lon":-4.3,"lat":52.1}"#,
            r#"{"y": 0.5, "x": 10, "lo": null, "ok": true, "s": "é", "time": 1772366400, "id": 244}"#,
        ];
        try_mutations(&samples, 10_000, 1 << 20, move |text| {
            compare(&mut reader(), text) == ReadBy::Both
        });
    }

    #[test]
    fn a_long_key_costs_no_memory_for_each_field_within_it() {
        let fields: Vec<_> = (0..300).map(|index| format!(r#""f{index}":0"#)).collect();
        let (key, fields) = ("k".repeat(50_000), fields.join(","));
        let message = format!(r#"{{"mmsi":1,"ts":0,"x":4,"y":5,"{key}":{{{fields}}}}}"#);
        try_mutations(&[message], 20, 2 << 20, |text| {
            compare(&mut reader(), text) == ReadBy::GeneralOnly
        });
    }
}
