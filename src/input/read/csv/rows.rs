//! Reads the rows of a table whose columns are known.

use super::fields::{split_line, split_record, whole_records};
use super::plain::{SplitRows, Splitter};
use crate::input::dataset::RecordSink;
use crate::input::record::{
    FieldBuffers, Layout, Message, RawReport, RecordOptions, Skip, Skipped, Table,
};
use crate::input::stream::{BoxedReader, lines, whole_lines};

/// How the rows of one file or topic are read.
#[derive(Clone, Debug)]
pub(crate) struct CsvRows {
    pub(crate) layout: Layout,
    delimiter: u8,
    no_quotes: bool,
    columns: usize,
    /// The number of columns up to the last one that has a name.
    width: usize,
    /// The most fields that a row may have, if the last ones are empty.
    max_fields: usize,
}

impl CsvRows {
    /// `usual_fields` is the number of fields that most rows have, or 0 if that is unknown.
    pub(crate) fn new(
        layout: Layout,
        delimiter: u8,
        usual_fields: usize,
        options: &RecordOptions,
    ) -> CsvRows {
        let columns = layout.stored_columns();
        let last = columns.iter().rposition(|column| !column.name.is_empty());
        // A stray delimiter shifts the later fields to the right. If the last column is in use, it
        // has a value, so the shift shows as a filled field too many. If it may be empty, the only
        // sign is that the row has more fields than usual.
        let shifts_show = layout.uses(columns.len().wrapping_sub(1));
        CsvRows {
            max_fields: if shifts_show { usize::MAX } else { usual_fields.max(columns.len()) },
            no_quotes: options.no_quotes,
            width: last.map_or(0, |last| last + 1),
            columns: columns.len(),
            layout,
            delimiter,
        }
    }

    pub(crate) fn read_file(&self, rows: BoxedReader, out: &mut RecordSink) -> anyhow::Result<()> {
        out.parse_chunks(
            rows,
            |text| self.whole_records(text),
            |text, batch, buffers| {
                let first_line = batch.lines();
                let swallowing = self.read(
                    text,
                    &Message::none(),
                    buffers,
                    #[inline(always)]
                    |outcome, lines| {
                        if let Some(outcome) = outcome {
                            batch.add_on_same_line(outcome);
                        }
                        batch.pass_lines(lines);
                    },
                );
                batch.swallowing_line =
                    batch.swallowing_line.or(swallowing.map(|it| first_line + it));
            },
        )
    }

    /// The length of the complete records at the start of `text`.
    fn whole_records(&self, text: &[u8]) -> usize {
        if self.no_quotes { whole_lines(text) } else { whole_records(text, self.delimiter) }
    }

    /// Hands over what each record gives (`None` if it is blank), and how many lines it takes.
    /// Returns the first line on which a quoted field begins that has whole rows within it.
    #[inline(always)]
    pub(crate) fn read(
        &self,
        text: &[u8],
        message: &Message<'_>,
        buffers: &mut FieldBuffers,
        mut each: impl FnMut(Option<Result<RawReport<'_>, Skipped>>, u32),
    ) -> Option<u32> {
        let mut swallowing = None;
        let (mut at, mut fields, mut copy, mut copied) = (0, Vec::new(), Vec::new(), Vec::new());
        // Between spaces, a row may have any number of them.
        let may_be_plain = self.delimiter != b' ' && !self.no_quotes;
        let mut splitter = may_be_plain.then(|| Splitter::new(text, self.delimiter));
        while at < text.len() {
            let (mut rows, lines) = match splitter.as_mut().and_then(|it| it.plain_rows(&mut at)) {
                Some(rows) => (rows, 1),
                None => {
                    let split = if self.no_quotes { split_line } else { split_record };
                    let (next, lines) = split(text, at, self.delimiter, &mut fields);
                    if lines > 1
                        && swallowing.is_none()
                        && fields.iter().any(|it| self.has_rows_within(it))
                    {
                        swallowing = Some(at);
                    }
                    copy.clear();
                    copied.clear();
                    for field in &fields {
                        copied.push([copy.len(), copy.len() + field.len()].map(|it| it as u32));
                        copy.extend_from_slice(field);
                    }
                    // A row of no fields is as blank as one of an empty field.
                    copied.resize(copied.len().max(1), [0; 2]);
                    at = next;
                    (SplitRows { text: &copy, places: &copied, width: copied.len() }, lines)
                }
            };
            loop {
                let too_wide = self.first_too_wide(rows);
                let fitting = rows.part(0..too_wide.unwrap_or(rows.rows()));
                self.layout.read_table(
                    fitting,
                    message,
                    buffers,
                    #[inline(always)]
                    |row, outcome| match outcome {
                        Ok(report) => each(Some(Ok(report)), lines),
                        Err(skipped) => each(self.explained(skipped, rows, row).map(Err), lines),
                    },
                );
                let Some(row) = too_wide else { break };
                each(self.explained(self.wrong_width(rows), rows, row).map(Err), lines);
                rows = rows.part(row + 1..rows.rows());
            }
        }
        swallowing.map(|at| lines(&text[..at]).count() as u32 + 1)
    }

    /// Two stray quotes make one field of all the rows between them.
    fn has_rows_within(&self, field: &[u8]) -> bool {
        let is_row = |line: &[u8]| {
            line.iter().filter(|&&byte| byte == self.delimiter).count() + 1 >= self.width
                && line.iter().any(u8::is_ascii_digit)
        };
        lines(field).skip(1).any(is_row)
    }

    fn is_header(&self, rows: SplitRows<'_>, row: usize) -> bool {
        let columns = self.layout.stored_columns();
        rows.width == columns.len()
            && columns.iter().zip(rows.fields(row)).all(|(column, field)| {
                // A name that comes twice has been given a number.
                matches!(column.name.as_bytes().strip_prefix(field), Some([] | [b' ', b'(', ..]))
            })
    }

    /// The first row in which an unquoted delimiter has shifted the fields.
    fn first_too_wide(&self, rows: SplitRows<'_>) -> Option<usize> {
        (rows.width > self.columns).then_some(0..rows.rows())?.find(|&row| {
            rows.width > self.max_fields
                || (self.columns..rows.width).any(|field| !rows.cell(row, field).is_empty())
        })
    }

    fn wrong_width(&self, rows: SplitRows<'_>) -> Skipped {
        let (found, expected) = (rows.width, self.width);
        Skip::Malformed.because(format!("{found} fields, where the header has {expected}"))
    }

    /// Why a row gave no report, or `None` if it is blank.
    #[inline(never)]
    fn explained(&self, skipped: Skipped, rows: SplitRows<'_>, row: usize) -> Option<Skipped> {
        rows.fields(row).find(|field| !field.is_empty())?;
        Some(if self.is_header(rows, row) {
            Skip::NotAPosition.because("the header is repeated")
        } else if rows.width < self.width && skipped.is_for_missing_field() {
            self.wrong_width(rows)
        } else {
            skipped
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::input::record::{Condition, HeightUse};
    use crate::testing::{ReadBy, assert_takes_most, try_mutations};

    const ID: &str = "[ab0é \u{a0}\t\"]{0,3}|\"[a,\" \n]{0,3}\"|v[0-9]{1,18}|NA";
    const TIME: &str = r"[0-9]{1,14}(\.[0-9]{0,5})?|[01][1-3]/0[13]/2026 1:00|202[0-9]-0[0-9]-[0-3][0-9][T ]1[0-9]:[0-6]0:00(\.[0-9]{1,7})?(Z|\+01:00|\+01| UTC)?";
    const NUMBER: &str =
        r#"-?[0-9]{1,2}\.[0-9]{1,18}|-?[0-9]{1,3}|"[1-8],[0-9]{1,9}"|0|[-0-9.e ]{0,5}"#;

    /// A plain layout, and one with much else.
    fn readers() -> [CsvRows; 2] {
        let columns = |names: &str| Some(names.into());
        let plain =
            RecordOptions { columns: columns("id,time,lon,lat,note"), ..RecordOptions::default() };
        let rich = RecordOptions {
            columns: columns("id,time,x,alt,y"),
            same: vec!["id".into()],
            carry: vec!["alt".into()],
            conditions: vec![Condition::new("x<70")],
            height_use: HeightUse::Compared,
            ..RecordOptions::default()
        };
        [plain, rich].map(|options| crate::input::infer::csv_messages(&options).unwrap())
    }

    /// Asserts that plain rows give as a table what they give one by one, and that every line counts.
    fn compare(readers: &[CsvRows], text: &[u8]) -> ReadBy {
        let mut reports = 0;
        for reader in readers {
            let (mut splitter, mut at) = (Splitter::new(text, b','), 0);
            while let Some(rows) = splitter.plain_rows(&mut at) {
                reports += reader.layout.assert_reads_table_as_records(rows);
            }
            let mut counted = 0;
            reader.read(text, &Message::none(), &mut FieldBuffers::default(), |_, lines| {
                counted += lines
            });
            assert_eq!(counted as usize, lines(text).count());
        }
        if reports > 0 { ReadBy::Both } else { ReadBy::Neither }
    }

    #[test]
    fn rows_give_together_what_they_give_alone() {
        let mostly = |usual: &'static str, odd: &'static str| prop_oneof![4 => usual, 1 => odd];
        let number = || mostly(r"-?[1-8][0-9]?\.[0-9]{1,7}", NUMBER);
        let time = mostly("17[0-9]{8}|2026-03-1[0-9]T12:00:00Z|0[12].03.2026 12:00", TIME);
        let row = (
            [mostly("v[0-9]{1,9}", ID), time, number(), number(), number()],
            mostly("\n|\r\n", "\r|,\n|,x\n|\n\n"),
        );
        let readers = readers();
        assert_takes_most(2000, prop::collection::vec(row, 1..8), |rows| {
            let text: String = rows.iter().map(|(fields, end)| fields.join(",") + end).collect();
            compare(&readers, text.trim_end().as_bytes());
            compare(&readers, text.as_bytes())
        });
    }

    #[test]
    fn damaged_rows_give_together_what_they_give_alone() {
        let text = "v1,1772366400,4.25,52.125,7\r\n\"a,b\",2026-03-01T12:00:00.5+01:00,-74,0.1234567890123456,1e1\n";
        let readers = readers();
        try_mutations(&[text], 5000, 1 << 20, move |text| compare(&readers, text) == ReadBy::Both);
    }
}
