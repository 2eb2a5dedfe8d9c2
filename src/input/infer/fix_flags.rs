//! Finds the columns that mark bad fixes, and warns of others that may.

use super::chooser::Chooser;
use crate::input::record::{
    Cell, DecimalMark, FixFlag, PositionReader, is_void, says_no_fix, truth,
};
use crate::support::spelling::setting;

/// A column `Fix` may also number the fixes, or hold Argos classes, among which 0 is a usable one.
fn is_count_or_class(cell: Cell<'_>) -> bool {
    const HIGHEST_NMEA_QUALITY: f64 = 9.0;
    matches!(cell, Cell::Text(b"B" | b"Z"))
        || cell.number(DecimalMark::Point) > Some(HIGHEST_NMEA_QUALITY)
}

impl Chooser<'_, '_> {
    pub(super) fn fix_flags(&mut self, position: &PositionReader) -> Vec<(usize, FixFlag)> {
        if self.options.keep_bad_fixes {
            return Vec::new();
        }
        let (columns, sample) = (&self.schema.columns, &self.schema.sample);
        // The `valid` of a ticket or a licence in the same message says nothing of the fix.
        let is_beside_position = |&field: &usize| {
            let parent = columns[field].parent();
            ["", "properties"].contains(&parent)
                || position.fields().any(|axis| columns[axis].parent() == parent)
        };
        let (mut flags, mut warnings) = (Vec::new(), Vec::new());
        for field in self.unused().filter(is_beside_position) {
            let label = self.label(field);
            let is_zero = |cell: Cell<'_>| cell.shown() == "\"0\"";
            let flag = match FixFlag::named(label) {
                // Some programs export a column that the device never filled.
                Some(FixFlag::Valid) if sample.all(field, is_zero) => None,
                Some(FixFlag::Valid)
                    if label == "fix" && sample.filled(field).any(is_count_or_class) =>
                {
                    None
                }
                None if sample.filled(field).any(says_no_fix) => Some(FixFlag::Status),
                named => named,
            };
            flags.extend(flag.map(|flag| (field, flag)));
            let has_word = |words: &[&str]| words.iter().any(|word| label.contains(word));
            let bad = |wanted: bool| {
                let is_truth = sample.all(field, |cell| truth(cell).is_some());
                sample.filled(field).find(|&cell| is_truth && truth(cell) == Some(wanted))
            };
            let doubtful = match flag {
                Some(FixFlag::Valid | FixFlag::Outlier) => None,
                _ if has_word(&["invalid", "outlier", "suspect", "bad"]) => bad(true),
                _ if has_word(&["valid", "fixok", "gpsok"]) => bad(false),
                _ if sample.all(field, |cell| is_void(cell) || cell == Cell::Text(b"A")) => {
                    sample.filled(field).find(|&cell| is_void(cell) && sample.varies(field))
                }
                _ => None,
            };
            warnings.extend(doubtful.map(|cell| {
                let mut test = format!("{}!=", self.names(&[field])).into_bytes();
                cell.write(&mut test);
                format!(
                    "{} looks like a validity flag, and is not used; if {} marks bad \
                     fixes, give {}",
                    self.quoted(field),
                    cell.shown(),
                    setting("where").with(String::from_utf8_lossy(&test))
                )
            }));
        }
        self.warnings.append(&mut warnings);
        self.used.extend(flags.iter().map(|&(field, _)| field));
        flags
    }
}
