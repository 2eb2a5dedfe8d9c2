//! Ready-made settings for a well-known feed or export.

use super::condition::Condition;
use super::options::RecordOptions;
use super::time::TimeFormat;

/// Stands in for the flags that were not given. Each field is written as its flag would be, and an
/// empty one sets nothing.
pub(crate) struct Preset {
    pub(crate) id: &'static str,
    pub(crate) time: &'static str,
    pub(crate) lon: &'static str,
    pub(crate) lat: &'static str,
    pub(crate) records: &'static str,
    /// A record that fails one of these is not a position.
    pub(crate) conditions: &'static [&'static str],
    /// A record that fails one of these is from a device that had no fix.
    pub(crate) has_fix: &'static [&'static str],
    pub(crate) day_first: bool,
}

impl Preset {
    pub(crate) const EMPTY: Preset = Preset {
        id: "",
        time: "",
        lon: "",
        lat: "",
        records: "",
        conditions: &[],
        has_fix: &[],
        day_first: false,
    };

    /// `options`, with this preset for whatever they leave open.
    pub(crate) fn complete(&self, options: &RecordOptions) -> RecordOptions {
        let mut filled = options.clone();
        let fill = |setting: &mut Option<String>, preset: &str| {
            if setting.is_none() && !preset.is_empty() {
                *setting = Some(preset.to_owned());
            }
        };
        fill(&mut filled.id, self.id);
        fill(&mut filled.time, self.time);
        fill(&mut filled.records, self.records);
        if options.x.is_none() && options.y.is_none() && options.position.is_none() {
            fill(&mut filled.lon, self.lon);
            fill(&mut filled.lat, self.lat);
        }
        let parsed = |texts: &'static [&str]| texts.iter().map(|text| Condition::new(text));
        filled.conditions.extend(parsed(self.conditions));
        filled.has_fix.extend(parsed(if options.keep_bad_fixes { &[] } else { self.has_fix }));
        if self.day_first {
            filled.time_format.get_or_insert(TimeFormat::DayFirst);
        }
        filled
    }
}
