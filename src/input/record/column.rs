//! A column of a table, and what the spelling of a name or a value shows by itself.

use std::sync::Arc;

use super::cell::Cell;

/// A column of a table, or a field of a JSON record.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub(crate) name: String,
    /// The name to recognise it by. For a nested field, that includes its parent's.
    pub(crate) label: String,
    /// A nested field's name without its parent's. A match on it ranks just below one on `label`.
    pub(crate) leaf: String,
    /// The value of every record, if the column is a `key=value` folder that the file lies in.
    pub(crate) constant: Option<Arc<str>>,
    /// What a message's value looks like. A file has a sample to go by.
    pub(crate) spelling: TimeSpelling,
    pub(crate) may_hold_hemisphere: bool,
}

/// What a value looks like, as far as that matters for choosing the fields of a time.
#[derive(Clone, Copy, Debug, Default, Hash, PartialEq)]
pub(crate) enum TimeSpelling {
    /// A time of day, without a date.
    Clock,
    /// A date, without a time of day.
    Date,
    /// A whole number that is no more than a time of day could be.
    Small,
    #[default]
    Other,
}

impl TimeSpelling {
    pub(crate) fn of(cell: Cell<'_>) -> TimeSpelling {
        let is_mark = |byte: &&u8| b"-/.".contains(byte);
        match cell {
            _ if is_clock(cell) => TimeSpelling::Clock,
            Cell::Integer(0..240_000) => TimeSpelling::Small,
            Cell::Text(text @ [b'0'..=b'9', ..]) if (6..=10).contains(&text.len()) => {
                let is_date = text.iter().filter(is_mark).count() == 2;
                if is_date { TimeSpelling::Date } else { TimeSpelling::Other }
            }
            _ => TimeSpelling::Other,
        }
    }
}

impl Column {
    pub(crate) fn new(name: &str) -> Column {
        Column::nested(name, name, "")
    }

    pub(crate) fn nested(name: &str, label: &str, leaf: &str) -> Column {
        Column {
            name: name.to_owned(),
            label: simplified(label),
            leaf: simplified(leaf),
            ..Column::default()
        }
    }

    /// The column at a path through nested structs.
    pub(crate) fn at(path: &[String]) -> Column {
        let name = path.join(".");
        match path {
            [.., parent, key] => Column::nested(&name, &format!("{parent}{key}"), key),
            _ => Column::new(&name),
        }
    }

    /// Its simplified name, without that of a parent.
    pub(crate) fn own_name(&self) -> &str {
        if self.leaf.is_empty() { &self.label } else { &self.leaf }
    }
}

/// Whether a value is a time of day, such as `7:00:00` or `070000`.
pub(crate) fn is_clock(cell: Cell<'_>) -> bool {
    match cell {
        Cell::Text([_, b':', ..] | [_, _, b':', ..]) => true,
        Cell::Text(text) => text.len() == 6 && text.iter().all(u8::is_ascii_digit),
        _ => false,
    }
}

/// A name without case, punctuation or a unit in brackets.
pub(crate) fn simplified(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or(name);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
