//! Ready-made settings for a well-known feed or export.

use crate::input::record::{Condition, HeightUnit, RecordOptions, TimeFormat};

/// Stands in for the flags that were not given. Each field is written as its flag would be, and an
/// empty one sets nothing.
pub(super) struct Preset {
    pub(super) id: &'static str,
    pub(super) time: &'static str,
    pub(super) lon: &'static str,
    pub(super) lat: &'static str,
    pub(super) records: &'static str,
    pub(super) height: &'static str,
    pub(super) height_unit: Option<HeightUnit>,
    pub(super) is_of_aircraft: bool,
    /// A record that fails one of these is not a position.
    pub(super) conditions: &'static [&'static str],
    /// A record that fails one of these is from a device that had no fix.
    pub(super) has_fix: &'static [&'static str],
    pub(super) day_first: bool,
    /// The fields with an AIS message's type and its second.
    pub(super) ais: Option<[&'static str; 2]>,
    pub(super) has_row_keys: bool,
}

impl Preset {
    pub(super) const EMPTY: Preset = Preset {
        id: "",
        time: "",
        lon: "",
        lat: "",
        records: "",
        height: "",
        height_unit: None,
        is_of_aircraft: false,
        conditions: &[],
        has_fix: &[],
        day_first: false,
        ais: None,
        has_row_keys: false,
    };

    /// `options`, with this preset for whatever they leave open.
    pub(super) fn complete(&self, options: &RecordOptions) -> RecordOptions {
        let mut filled = options.clone();
        let fill = |setting: &mut Option<String>, preset: &str| {
            if setting.is_none() && !preset.is_empty() {
                *setting = Some(preset.to_owned());
            }
        };
        fill(&mut filled.id, self.id);
        fill(&mut filled.time, self.time);
        fill(&mut filled.records, self.records);
        fill(&mut filled.height, self.height);
        filled.usual_height_unit = self.height_unit.or(options.usual_height_unit);
        filled.is_of_aircraft |= self.is_of_aircraft;
        if options.x.is_none() && options.y.is_none() && options.position.is_none() {
            fill(&mut filled.lon, self.lon);
            fill(&mut filled.lat, self.lat);
        }
        let parsed = |texts: &'static [&str]| texts.iter().map(|text| Condition::new(text));
        filled.is_position.extend(parsed(self.conditions));
        filled.has_fix.extend(parsed(if options.keep_bad_fixes { &[] } else { self.has_fix }));
        (filled.ais, filled.has_row_keys) = (self.ais, self.has_row_keys);
        if self.day_first {
            filled.time_format.get_or_insert(TimeFormat::DayFirst);
        }
        filled
    }
}
