//! Reads the rows of a table whose columns are known.

use super::fast::CsvFastPath;
use super::fields::{CsvFields, split_line, split_record, whole_records};
use crate::engine::HeightAndClass;
use crate::input::dataset::DatasetBuilder;
use crate::input::record::{
    Cell, FieldBuffers, Layout, Message, NO_CELLS, ParsedTime, RawReport, RecordOptions, Skip,
    Skipped, trim,
};
use crate::input::stream::{BoxedReader, lines, whole_lines};

/// How the rows of one file or topic are read.
#[derive(Clone, Debug)]
pub(crate) struct CsvRows {
    pub(crate) layout: Layout,
    delimiter: u8,
    no_quotes: bool,
    fast: Option<CsvFastPath>,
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
            fast: CsvFastPath::new(&layout, delimiter).filter(|_| !options.no_quotes),
            no_quotes: options.no_quotes,
            width: last.map_or(0, |last| last + 1),
            columns: columns.len(),
            layout,
            delimiter,
        }
    }

    pub(crate) fn read_file(
        &self,
        rows: BoxedReader,
        out: &mut DatasetBuilder,
    ) -> anyhow::Result<()> {
        out.parse_chunks(
            rows,
            |text| self.whole_records(text),
            |text, batch, buffers| {
                batch.swallowing_line = self.read(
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
        let (mut at, mut fields) = (0, Vec::new());
        let needs_extras = self.layout.needs_extras(buffers);
        loop {
            at = match needs_extras {
                true => self.read_plain::<true>(text, at, buffers, &mut each),
                false => self.read_plain::<false>(text, at, buffers, &mut each),
            };
            if at >= text.len() {
                break;
            }
            let split = if self.no_quotes { split_line } else { split_record };
            let (next, lines) = split(text, at, self.delimiter, &mut fields);
            if lines > 1
                && swallowing.is_none()
                && fields.iter().any(|field| self.has_rows_within(field))
            {
                swallowing = Some(at);
            }
            each(self.read_fields(&fields, message, buffers), lines);
            at = next;
        }
        swallowing.map(|at| lines(&text[..at]).count() as u32 + 1)
    }

    /// Hands over rows from `at` on for as long as the fast path takes them, and returns where it
    /// has stopped. Most queries need no height and no class, and get a loop without them.
    #[inline(always)]
    fn read_plain<const EXTRAS: bool>(
        &self,
        text: &[u8],
        mut at: usize,
        buffers: &mut FieldBuffers,
        each: &mut impl FnMut(Option<Result<RawReport<'_>, Skipped>>, u32),
    ) -> usize {
        let (Some(fast), mut cells) = (&self.fast, NO_CELLS) else { return at };
        while at < text.len()
            && let Some((id, time, position, next)) =
                fast.scan(text, at, EXTRAS.then_some(&mut cells))
            && self.layout.position.accepts(position)
            && let Some(extra) = if EXTRAS {
                self.layout.extra_of(&cells, buffers)
            } else {
                Some(HeightAndClass::none())
            }
        {
            each(Some(Ok(RawReport { id, time: ParsedTime::At(time), position, extra })), 1);
            at = next;
        }
        at
    }

    /// Two stray quotes make one field of all the rows between them.
    fn has_rows_within(&self, field: &[u8]) -> bool {
        let is_row = |line: &[u8]| {
            line.iter().filter(|&&byte| byte == self.delimiter).count() + 1 >= self.width
                && line.iter().any(u8::is_ascii_digit)
        };
        lines(field).skip(1).any(is_row)
    }

    fn is_header(&self, fields: &CsvFields<'_>) -> bool {
        let columns = self.layout.stored_columns();
        fields.len() == columns.len()
            && columns.iter().zip(fields).all(|(column, field)| {
                // A name that comes twice has been given a number.
                let rest = column.name.as_bytes().strip_prefix(trim(field));
                matches!(rest, Some([] | [b' ', b'(', ..]))
            })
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
        if filled > self.columns || fields.len() > self.max_fields {
            return Some(Err(wrong_width()));
        }
        let record =
            |index: usize| fields.get(index).map_or(Cell::Absent, |field| Cell::text(field));
        Some(self.layout.read(&record, message, buffers).map_err(|skipped| {
            if self.is_header(fields) {
                Skip::NotAPosition.because("the header is repeated")
            } else if fields.len() < self.width && skipped.is_for_missing_field() {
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
    use crate::input::read::differential::{ReadBy, assert_takes_most};
    use crate::input::record::HeightUse;
    use crate::testing::{seeded, try_mutations};

    const ID: &str =
        "[ab0é \u{a0}\t\"]{0,3}|\"[a,\" \n]{0,3}\"|v[0-9]{1,18}|v[0-9]{1,18}|v[0-9]{1,3}";
    const TIME: &str = r"[0-9]{1,14}(\.[0-9]{0,5})?|17[0-9]{8}|202[0-9]-0[0-9]-[0-3][0-9][T ]1[0-9]:[0-6]0:00(\.[0-9]{1,7})?(Z|\+01:00|\+01| UTC)?";
    const NUMBER: &str =
        r"-?[0-9]{1,2}\.[0-9]{1,18}|-?[0-9]{1,3}|-?[1-8]\.[0-9]{4,7}|0|[-0-9.e ]{0,5}";

    const LINE_END: &str = "\n|\r\n|\r|,\n|\n";

    /// The usual order of columns has a loop of its own.
    fn reader(is_reordered: bool) -> CsvRows {
        let columns = if is_reordered { "y,note,time,id,x" } else { "id,time,lon,lat" };
        let options = RecordOptions { columns: Some(columns.into()), ..RecordOptions::default() };
        crate::input::infer::csv_messages(&options).unwrap()
    }

    fn line(is_reordered: bool, [id, time, x, y, note, end]: &[String; 6]) -> String {
        match is_reordered {
            true => format!("{y},{note},{time},{id},{x}{end}"),
            false => format!("{id},{time},{x},{y}{end}"),
        }
    }

    /// Asserts that the fast path changes nothing in `text`, and says who reads its first row.
    fn compare(rows: &CsvRows, text: &[u8]) -> ReadBy {
        let everything = |rows: &CsvRows| {
            let mut all = Vec::new();
            rows.read(text, &Message::none(), &mut FieldBuffers::default(), |outcome, lines| {
                all.push((matches!(outcome, Some(Ok(_))), format!("{outcome:?} {lines}")));
            });
            all
        };
        let general = everything(&CsvRows { fast: None, ..rows.clone() });
        assert_eq!(everything(rows), general);
        let mut extras = NO_CELLS;
        let scanned = rows.fast.as_ref().unwrap().scan(text, 0, Some(&mut extras));
        let is_taken = scanned
            .is_some_and(|(_, _, position, _)| rows.layout.position.accepts(position))
            && rows.layout.extra_of(&extras, &mut FieldBuffers::default()).is_some();
        ReadBy::of(is_taken, general.first().is_some_and(|(is_report, _)| *is_report))
    }

    #[test]
    fn the_fast_path_agrees_with_the_general_one_and_takes_most_rows() {
        // Rows that the fast path must decline, in some field or other, are the smaller part.
        let mostly = |usual: &'static str, odd: &'static str| prop_oneof![3 => usual, 1 => odd];
        let number = || mostly(r"-?[1-8][0-9]?\.[0-9]{1,7}", NUMBER);
        let time = mostly("17[0-9]{8}|2026-03-1[0-9]T12:00:00Z", TIME);
        let usual = [
            mostly("v[0-9]{1,9}", ID),
            time,
            number(),
            number(),
            mostly("[ab]{0,3}", ID),
            mostly("\n|\r\n", LINE_END),
        ];
        for is_reordered in [false, true] {
            let rows = reader(is_reordered);
            assert_takes_most(1000, &usual, |row| {
                compare(&rows, line(is_reordered, &row).as_bytes())
            });
        }
    }

    #[test]
    fn the_fast_path_agrees_on_heights_and_classes() {
        let (columns, same) = (Some("line,id,time,x,y,alt".into()), vec!["line".into()]);
        let options = RecordOptions {
            columns,
            same,
            height_use: HeightUse::Compared,
            ..RecordOptions::default()
        };
        let rows = crate::input::infer::csv_messages(&options).unwrap();
        assert_takes_most(
            2000,
            [(); 2].map(|()| prop_oneof![3 => "[1-9]{1,4}", 1 => ID, 1 => NUMBER]),
            |[class, height]| {
                compare(&rows, format!("{class},v1,1772366400,4.5,52.5,{height}\n").as_bytes())
            },
        );
    }

    #[test]
    fn the_fast_path_agrees_on_damaged_rows() {
        let usual = "v1,1772366400,4.25,52.125\r\n\"a,b\",2026-03-01T12:00:00.5+01:00,-74,0.1234567890123456\n";
        let reordered = "1e3,,1772366400000,a b,5\n-7.5,\"x\",2026-03-01 12:00:00,é,0.25";
        let readers = [reader(false), reader(true)];
        try_mutations(&[usual, reordered], 5000, 1 << 20, move |text| {
            readers.each_ref().map(|rows| compare(rows, text)).contains(&ReadBy::Both)
        });
    }

    proptest! {
        #![proptest_config(seeded(1500))]

        #[test]
        fn the_fast_path_agrees_on_odd_rows(
            lines in prop::collection::vec([ID, TIME, NUMBER, NUMBER, ID, LINE_END], 1..8),
            is_reordered in any::<bool>(),
        ) {
            let text: String = lines.iter().map(|fields| line(is_reordered, fields)).collect();
            compare(&reader(is_reordered), text.as_bytes());
            compare(&reader(is_reordered), text.trim_end().as_bytes());
        }
    }
}
