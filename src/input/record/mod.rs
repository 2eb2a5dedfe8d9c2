//! Turns the fields of one record into a report, whatever format the record came in.
//!
//! Start with `layout`, which does that, and `report` and `skip`, which are its two outcomes. A
//! format hands it the value of each `column` as a `cell`, or a whole `table` of them. `options` is
//! what the user says, and `selector` and `condition` are the small languages of the `--*-column`
//! and `--where` flags. `time_reader` and `position` read those two from their fields, and `time`,
//! `angle` and `fix_flag` read single values, the plainest by their `digits`. `qualifier`, `ais`
//! and `sole_value` are fields that bear on a report, and `step` says whether one report can follow
//! another. `extra` reads the `height` and the class, `carried` holds the values of `--carry`, and
//! `schema_source` is what Avro needs besides.

mod ais;
mod angle;
mod carried;
mod cell;
mod column;
mod condition;
mod digits;
mod extra;
mod fix_flag;
mod height;
mod layout;
mod message;
mod options;
mod position;
mod qualifier;
mod report;
mod schema_source;
mod selector;
mod skip;
mod sole_value;
mod step;
mod table;
mod time;
mod time_reader;

pub(super) use ais::AisFields;
pub(super) use angle::{Axis, hemisphere};
pub(super) use carried::{CarriedKey, CarriedValues, MOST_CARRIED_FIELDS};
pub(super) use cell::{Cell, DecimalMark, trim, without_point_zero};
pub(super) use column::{Column, TimeSpelling, is_clock, simplified};
pub(crate) use condition::Condition;
pub(super) use condition::Conditions;
pub(super) use digits::decimal_within;
pub(super) use extra::BETWEEN_VALUES;
pub(super) use fix_flag::{FixFlag, is_void, says_no_fix, truth};
pub(super) use height::{AircraftSign, HeightReader, HeightSample};
pub(crate) use height::{HeightField, HeightUnit, HeightUse};
pub(super) use layout::{AFTER_RECORDING, FieldBuffers, Layout};
pub(crate) use message::Message;
pub(super) use message::unframed;
pub(crate) use options::{NO_FIELD, RecordOptions};
pub(crate) use position::{AxisOrder, PositionFormat};
pub(super) use position::{
    PositionFields, PositionReader, Shape, UtmZone, axis_names, is_wkb, looks_swapped, shape,
};
pub(super) use qualifier::{
    can_qualify, hemisphere_named, is_position_age, may_qualify, qualifies,
};
pub(crate) use report::ParsedReport;
pub(super) use report::RawReport;
pub(super) use schema_source::uuid_text;
pub(crate) use schema_source::{SchemaError, SchemaId, SchemaSource};
pub(super) use selector::{Selector, ValueSource};
pub(crate) use skip::{Skip, Skipped};
pub(super) use sole_value::{SoleMeaning, SoleValue};
pub(crate) use step::Step;
pub(super) use table::{TABLE_ROWS, Table};
pub(crate) use time::{ClockFormat, TimeFormat};
pub(super) use time::{
    ParsedTime, TimeParser, is_compact_date, offset_in, rfc3339, short_date_mark,
};
pub(super) use time_reader::{TimeReader, clock_change_remark};
