//! Reads the rows of a table whose columns are known.

use super::fast::CsvFastPath;
use super::fields::{CsvFields, split_record};
use crate::input::formats::exports::table_mapping;
use crate::input::record::{
    Cell, Column, FieldBuffers, Mapping, Message, ParsedTime, RawReport, RecordOptions, Schema,
    Skip, Skipped, trim,
};

/// The columns that `--columns` names.
pub(super) fn named_columns(names: &str) -> Vec<Column> {
    names.split(',').map(|name| Column::new(name.trim())).collect()
}

/// How the rows of one file or topic are read.
#[derive(Clone, Debug)]
pub(super) struct CsvRows {
    pub(super) mapping: Mapping,
    pub(super) delimiter: u8,
    fast: Option<CsvFastPath>,
    /// The number of columns up to the last one that has a name.
    width: usize,
    /// The most fields that a row may have, if the last ones are empty.
    max_fields: usize,
}

impl CsvRows {
    /// `usual_fields` is the number of fields that most rows have, or 0 if that is unknown.
    pub(super) fn new(mapping: Mapping, delimiter: u8, usual_fields: usize) -> CsvRows {
        let last = mapping.columns.iter().rposition(|column| !column.name.is_empty());
        // A stray delimiter shifts the later fields to the right. If the last column is in use, it
        // has a value, so the shift shows as a filled field too many. If it may be empty, the only
        // sign is that the row has more fields than usual.
        let shifts_show = mapping.uses(mapping.columns.len().wrapping_sub(1));
        CsvRows {
            max_fields: if shifts_show {
                usize::MAX
            } else {
                usual_fields.max(mapping.columns.len())
            },
            fast: CsvFastPath::new(&mapping, delimiter),
            width: last.map_or(0, |last| last + 1),
            mapping,
            delimiter,
        }
    }

    pub(super) fn for_messages(options: &RecordOptions) -> Result<CsvRows, String> {
        let mut columns = named_columns(options.columns.as_deref().unwrap_or("id,time,lon,lat"));
        // There are no rows to look at, so a time column beside a date is taken for a time of day.
        columns.iter_mut().for_each(|column| column.holds_clock = true);
        let mapping = table_mapping(options, Schema::fixed(columns, None))?;
        Ok(CsvRows::new(mapping, options.delimiter.unwrap_or(b','), 0))
    }

    /// Hands over what each record gives (`None` if it is blank), and how many lines it takes.
    #[inline(always)]
    pub(super) fn read(
        &self,
        text: &[u8],
        message: &Message<'_>,
        mut each: impl FnMut(Option<Result<RawReport<'_>, Skipped>>, u32),
    ) {
        let (mut at, mut fields, mut buffers) = (0, Vec::new(), FieldBuffers::default());
        while at < text.len() {
            if let Some(fast) = &self.fast
                && let Some((id, time, position, next)) = fast.scan(text, at)
                && self.mapping.accepts(position)
            {
                each(Some(Ok(RawReport { id, time: ParsedTime::At(time), position })), 1);
                at = next;
                continue;
            }
            let (next, lines) = split_record(text, at, self.delimiter, &mut fields);
            each(self.read_fields(&fields, message, &mut buffers), lines);
            at = next;
        }
    }

    fn read_fields<'s>(
        &self,
        fields: &CsvFields<'_>,
        message: &Message<'_>,
        buffers: &'s mut FieldBuffers,
    ) -> Option<Result<RawReport<'s>, Skipped>> {
        let filled = fields.iter().rposition(|field| !trim(field).is_empty())? + 1;
        let wrong_width = || {
            let (found, expected) = (fields.len(), self.width);
            Skip::Malformed.because(format!("{found} fields, where the header has {expected}"))
        };
        // An unquoted delimiter has shifted the fields.
        if filled > self.mapping.columns.len() || fields.len() > self.max_fields {
            return Some(Err(wrong_width()));
        }
        let record =
            |index: usize| fields.get(index).map_or(Cell::Absent, |field| Cell::text(field));
        Some(self.mapping.read(&record, message, buffers).map_err(|skipped| {
            let names = self.mapping.columns.iter().map(|column| column.name.as_bytes());
            if fields.iter().map(|field| trim(field)).eq(names) {
                Skip::NotAPosition.because("the header is repeated")
            } else if skipped.reason == Skip::MissingField && fields.len() < self.width {
                wrong_width()
            } else {
                skipped
            }
        }))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn everything(table: &CsvRows, text: &str) -> Vec<String> {
        let mut all = Vec::new();
        table.read(text.as_bytes(), &Message::none(), |item, lines| {
            all.push(format!("{item:?} {lines}"))
        });
        all
    }

    const ID: &str =
        "[ab0é \u{a0}\t\"]{0,3}|\"[a,\" \n]{0,3}\"|v[0-9]{1,18}|v[0-9]{1,18}|v[0-9]{1,3}";
    const TIME: &str = r"[0-9]{1,14}(\.[0-9]{0,5})?|17[0-9]{8}|202[0-9]-0[0-9]-[0-3][0-9][T ]1[0-9]:[0-6]0:00(\.[0-9]{1,7})?(Z|\+01:00|\+01| UTC)?";
    const NUMBER: &str =
        r"-?[0-9]{1,2}\.[0-9]{1,18}|-?[0-9]{1,3}|-?[1-8]\.[0-9]{4,7}|0|[-0-9.e ]{0,5}";

    proptest! {
        #![proptest_config(seeded(1500))]

        #[test]
        fn the_fast_path_agrees_with_the_general_one(
            rows in prop::collection::vec((ID, TIME, NUMBER, NUMBER, ID, "\n|\r\n|\r|,\n|\n"), 1..8),
            reordered in any::<bool>(),
        ) {
            let columns = if reordered { "y,note,time,id,x" } else { "id,time,lon,lat" };
            let line = |(id, time, x, y, note, end): &(String, String, String, String, String, String)| {
                match reordered {
                    true => format!("{y},{note},{time},{id},{x}{end}"),
                    false => format!("{id},{time},{x},{y}{end}"),
                }
            };
            let text: String = rows.iter().map(line).collect();
            let options = RecordOptions { columns: Some(columns.into()), ..RecordOptions::default() };
            let table = CsvRows::for_messages(&options).unwrap();
            prop_assert!(table.fast.is_some());
            let general = CsvRows { fast: None, ..table.clone() };
            prop_assert_eq!(everything(&table, &text), everything(&general, &text));
            prop_assert_eq!(everything(&table, text.trim_end()), everything(&general, text.trim_end()));
        }
    }
}
