//! Finds the header and the id of a table that lists objects.

use super::csv::{MAX_TITLE_ROWS, rows};
use super::names::FieldRole;
use crate::input::record::{Column, simplified, trim};

pub(crate) struct ListHeader {
    pub(crate) names: Vec<String>,
    pub(crate) id: usize,
    pub(crate) delimiter: u8,
    /// The bytes and lines before the first data row.
    pub(crate) length: usize,
    pub(crate) lines: u32,
}

impl ListHeader {
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        let is_alike = |own: &String| !own.is_empty() && simplified(own) == simplified(name);
        let exact = self.names.iter().position(|own| own == name);
        exact.or_else(|| self.names.iter().position(is_alike))
    }
}

/// The first row that names an id and another column. Without one, it is the first of the widest
/// rows, and the id is its first column. `id_name` is what the reports call their id, if it is known.
pub(crate) fn list_header(text: &[u8], id_name: Option<&str>) -> Option<ListHeader> {
    let headers = b",;\t|".iter().flat_map(|&delimiter| {
        rows(text, delimiter).take(MAX_TITLE_ROWS).filter_map(move |(fields, length, lines)| {
            let names = fields.iter().map(|it| String::from_utf8_lossy(trim(it)).into_owned());
            let mut header = ListHeader { names: names.collect(), id: 0, delimiter, length, lines };
            let columns: Vec<_> = header.names.iter().map(|name| Column::new(name)).collect();
            // A name is what such a table is for, and seldom what the reports go by.
            let usual =
                FieldRole::Id.candidates(&columns).into_iter().find(|&it| !columns[it].is_label());
            let id = id_name.and_then(|name| header.find(name)).or(usual);
            header.id = id.or_else(|| header.names.iter().position(|name| !name.is_empty()))?;
            let named = header.names.iter().filter(|name| !name.is_empty()).count();
            (named >= 2).then_some((id.is_some(), named, header))
        })
    });
    // A value, such as a type called "bus", may look like the name of an id.
    let headers: Vec<_> = headers.collect();
    let widest = headers.iter().map(|&(_, named, _)| named).max()?;
    let is_title = |&(has_id, named, _): &(bool, usize, _)| !has_id && named < widest;
    headers.into_iter().filter(|it| !is_title(it)).map(|(.., it)| it).min_by_key(|it| it.lines)
}
