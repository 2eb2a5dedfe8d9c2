//! Finds the fields of a JSON record that can be recognised by their names.

use crate::input::read::json::{Json, RECOGNISED_FIELDS, RECOGNISED_KEY_BYTES};
use crate::input::record::{Cell, Column, TimeSpelling, hemisphere};

/// A field that lies deeper can still be named by its path.
const RECOGNISED_DEPTH: usize = 4;

/// All that choosing fields can tell from the value of one message.
pub(crate) fn traits_of(cell: Cell<'_>) -> (TimeSpelling, bool) {
    let is_side = matches!(cell, Cell::Text(text) if text.len() <= 5 && hemisphere(text).is_some());
    (TimeSpelling::of(cell), is_side)
}

/// Visits the scalar fields that can be recognised, each with the keys that lead to it.
pub(crate) fn for_each_field<'j>(record: &'j Json<'_>, each: &mut dyn FnMut(&[&'j str], Cell<'_>)) {
    fn walk<'j>(
        object: &'j Json<'_>,
        mut keys: [&'j str; RECOGNISED_DEPTH],
        depth: usize,
        each: &mut dyn FnMut(&[&'j str], Cell<'_>),
    ) {
        for (key, value) in object.members() {
            if key.len() > RECOGNISED_KEY_BYTES {
                continue;
            }
            keys[depth] = key;
            match value.cell() {
                Cell::Nested if depth + 1 < RECOGNISED_DEPTH => walk(value, keys, depth + 1, each),
                Cell::Nested => {}
                cell => each(&keys[..=depth], cell),
            }
        }
    }
    walk(record, [""; RECOGNISED_DEPTH], 0, each);
}

/// Adds the fields of `record` that `columns` does not have yet.
pub(crate) fn add_columns(record: &Json<'_>, columns: &mut Vec<Column>) {
    let is_feature = ["geometry", "properties"].iter().all(|key| record.at(key).is_some());
    for_each_field(record, &mut |keys, cell| {
        if columns.len() >= RECOGNISED_FIELDS {
            return;
        }
        let name = keys.join(".");
        let index = columns.iter().position(|column| column.name == name).unwrap_or_else(|| {
            columns.push(match keys {
                // A feature's own id often only numbers the points, so it ranks below a property.
                ["id"] if is_feature => Column::nested(&name, "", "id"),
                ["properties", key] if is_feature => Column::nested(&name, key, ""),
                [.., parent, key] => Column::nested(&name, &format!("{parent}{key}"), key),
                _ => Column::new(&name),
            });
            columns.len() - 1
        });
        (columns[index].spelling, columns[index].may_hold_hemisphere) = traits_of(cell);
    });
}
