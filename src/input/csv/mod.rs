//! CSV, TSV and their relatives.

mod fast;
mod fields;
mod header;

use self::fast::FastRows;
use self::fields::{Fields, split_record, whole_records};
use super::cell::{Cell, trim};
use super::columns::Column;
use super::files::{Collector, Input, Source, whole_lines};
use super::mapping::{Fix, Mapping, Scratch};
use super::message::Message;
use super::options::RecordOptions;
use super::selector::Schema;
use super::time::When;
use super::{Skip, Skipped, presets, unusable};

pub(super) fn read_file(
    source: Source,
    input: &Input<'_>,
    out: &mut Collector,
) -> anyhow::Result<()> {
    if !source.is_all_in_head() && whole_lines(source.head()) == 0 {
        return Err(unusable("its first line is too long to be part of a table"));
    }
    let header::Header { table, length, lines, warning } =
        header::find(source.head(), input.options, input.object, input.one_of_many)
            .map_err(unusable)?;
    out.describe("csv", "line", &table.mapping)?;
    warning.inspect(|warning| out.warn_of_file(warning));
    out.pass_lines(lines);
    out.parse_chunks(
        source.into_reader(length),
        |text| whole_records(text, table.delimiter),
        |text, batch| {
            let message = Message::of(&[]);
            table.read(
                text,
                &message,
                #[inline(always)]
                |item, lines| batch.add(item, lines),
            );
        },
    )
}

fn named_columns(names: &str) -> Vec<Column> {
    names.split(',').map(|name| Column::new(name.trim())).collect()
}

fn mapping(
    options: &RecordOptions,
    schema: Schema<'_>,
    one_of_many: bool,
) -> Result<Mapping, String> {
    Mapping::new(&presets::for_table(options, &schema.columns), schema, one_of_many)
}

/// How the rows of one file or topic are read.
#[derive(Clone, Debug)]
pub(super) struct Table {
    pub(super) mapping: Mapping,
    delimiter: u8,
    fast: Option<FastRows>,
    /// The number of columns up to the last one that has a name.
    width: usize,
    /// The most fields that a row may have, if the last ones are empty.
    max_fields: usize,
}

impl Table {
    fn new(mapping: Mapping, delimiter: u8, usual_fields: usize) -> Table {
        let last = mapping.columns.iter().rposition(|column| !column.name.is_empty());
        // A shift would push the last column's value out, unless that may be empty.
        let shifts_show = mapping.uses(mapping.columns.len().wrapping_sub(1));
        Table {
            max_fields: if shifts_show {
                usize::MAX
            } else {
                usual_fields.max(mapping.columns.len())
            },
            fast: FastRows::new(&mapping, delimiter),
            width: last.map_or(0, |last| last + 1),
            mapping,
            delimiter,
        }
    }

    pub(super) fn for_messages(options: &RecordOptions) -> Result<Table, String> {
        let mut columns = named_columns(options.columns.as_deref().unwrap_or("id,time,lon,lat"));
        // There is no sample to look at, and a time beside a date is a time of day.
        columns.iter_mut().for_each(|column| column.holds_clock = true);
        let schema = Schema { columns, open: false, file_name: None };
        Ok(Table::new(mapping(options, schema, false)?, options.delimiter.unwrap_or(b','), 0))
    }

    /// Hands over what each record gives, which is nothing if it is blank, and its number of lines.
    #[inline(always)]
    pub(super) fn read(
        &self,
        text: &[u8],
        message: &Message<'_>,
        mut each: impl FnMut(Option<Result<Fix<'_>, Skipped>>, u32),
    ) {
        let (mut at, mut fields, mut scratch) = (0, Vec::new(), Scratch::default());
        while at < text.len() {
            if let Some(fast) = &self.fast
                && let Some((id, time, position, next)) = fast.scan(text, at)
                && self.mapping.accepts(position)
            {
                each(Some(Ok(Fix { id, when: When::At(time), position })), 1);
                at = next;
                continue;
            }
            let (next, lines) = split_record(text, at, self.delimiter, &mut fields);
            each(self.read_fields(&fields, message, &mut scratch), lines);
            at = next;
        }
    }

    fn read_fields<'s>(
        &self,
        fields: &Fields<'_>,
        message: &Message<'_>,
        scratch: &'s mut Scratch,
    ) -> Option<Result<Fix<'s>, Skipped>> {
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
        Some(self.mapping.read(&record, message, scratch).map_err(|skipped| {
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

    fn everything(table: &Table, text: &str) -> Vec<String> {
        let mut all = Vec::new();
        table.read(text.as_bytes(), &Message::of(&[]), |item, lines| {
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
            let table = Table::for_messages(&options).unwrap();
            prop_assert!(table.fast.is_some());
            let general = Table { fast: None, ..table.clone() };
            prop_assert_eq!(everything(&table, &text), everything(&general, &text));
            prop_assert_eq!(everything(&table, text.trim_end()), everything(&general, text.trim_end()));
        }
    }
}
