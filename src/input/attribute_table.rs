//! Reads the table of `--attributes`: an id and some fields in each row, as a fleet list has them.

use std::path::Path;

use foldhash::HashMap;

use super::attributes::AttributeTable;
use super::error::quoted;
use super::files::table_text;
use super::infer::{ListHeader, list_header};
use super::read::csv::split_record;
use super::record::{RecordOptions, trim, without_point_zero};
use crate::support::spelling::setting;

impl AttributeTable {
    /// Keeps the fields of `options.carry` that the table has, and with `takes_all` its others too.
    pub(crate) fn read(
        path: &Path,
        options: &RecordOptions,
        takes_all: bool,
    ) -> Result<Self, String> {
        let text = table_text(path).map_err(|cause| format!("{cause:#}"))?;
        let header = list_header(&text, options.id.as_deref())
            .ok_or("it needs a header that names an id and at least one other column")?;
        let ListHeader { ref names, id, delimiter, length, lines } = header;
        let wanted = options.carry.iter().filter_map(|name| Some((name, header.find(name)?)));
        let mut wanted: Vec<_> = wanted.collect();
        for (name, column) in names.iter().zip(0..).filter(|_| takes_all) {
            let is_new = column != id && wanted.iter().all(|it| it.1 != column);
            wanted.extend((is_new && !name.is_empty()).then_some((name, column)));
        }
        if wanted.is_empty() {
            let names = Vec::from_iter(names.iter().map(|name| quoted(name.as_bytes()))).join(", ");
            return Err(format!(
                "none of its columns is in {}; they are {names}",
                setting("carry")
            ));
        }
        let (mut rows, mut cells) = (HashMap::<Vec<u8>, Vec<String>>::default(), Vec::new());
        let (mut at, mut line) = (length, lines + 1);
        while at < text.len() {
            let (next, taken) = split_record(&text, at, delimiter, &mut cells);
            if cells.iter().skip(names.len()).any(|cell| !trim(cell).is_empty()) {
                return Err(format!(
                    "line {line} has more fields than the header; quote its values"
                ));
            }
            let value = |column: usize| {
                String::from_utf8_lossy(cells.get(column).map_or(&[], |it| trim(it))).into_owned()
            };
            let values: Vec<_> = wanted.iter().map(|&(_, column)| value(column)).collect();
            let own = value(id);
            let key = without_point_zero(own.as_bytes()).to_vec();
            if !own.is_empty() && *rows.entry(key).or_insert(values.clone()) != values {
                let own = quoted(own.as_bytes());
                return Err(format!("line {line} gives {own} other values than an earlier line"));
            }
            (at, line) = (next, line + taken);
        }
        let fields = wanted.into_iter().map(|(name, _)| name.clone()).collect();
        Ok(Self { fields, id_column: names[id].clone(), rows })
    }
}
