//! CSV, TSV and their relatives.
//!
//! `header` finds the columns and the delimiter of a file. `rows` then reads each row by the `fast`
//! path if it can, and otherwise splits it into `fields`.

mod fast;
mod fields;
mod header;
mod rows;

use self::header::CsvHeader;
use self::rows::CsvRows;
use super::format::{EachRecord, InputFile, MessageReader};
use crate::input::dataset::DatasetBuilder;
use crate::input::error::{Unusable, unusable};
use crate::input::record::{Message, RecordOptions, Skipped};
use crate::input::stream::whole_lines;

pub(super) fn read_file(file: InputFile<'_>, out: &mut DatasetBuilder) -> anyhow::Result<()> {
    let InputFile { stream, identity, options, is_sheet, .. } = file;
    if !stream.is_all_in_head() && whole_lines(stream.head()) == 0 {
        return Err(unusable("its first line is too long to be part of a table"));
    }
    let CsvHeader { rows, length, lines, warning } =
        header::find(stream.head(), options, identity).map_err(Unusable::from)?;
    let (format, unit) = if is_sheet { ("xlsx", "row") } else { ("csv", "line") };
    out.begin_records(format, unit, &rows.mapping)?;
    warning.inspect(|warning| out.warn_of_file(warning));
    out.pass_lines(lines);
    out.parse_chunks(
        stream.into_reader(length),
        |text| rows.whole_records(text),
        |text, batch| {
            batch.swallowing_line = rows.read(
                text,
                &Message::none(),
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

pub(super) fn message_reader(options: &RecordOptions) -> Result<Box<dyn MessageReader>, String> {
    Ok(Box::new(CsvMessages(CsvRows::for_messages(options)?)))
}

/// Reads messages that are each some rows without a header.
#[derive(Clone)]
struct CsvMessages(CsvRows);

impl MessageReader for CsvMessages {
    fn read(
        &mut self,
        payload: &[u8],
        message: &Message<'_>,
        each: &mut EachRecord<'_>,
    ) -> Result<(), Skipped> {
        let CsvMessages(rows) = self;
        rows.read(payload, message, |outcome, _| {
            outcome.into_iter().for_each(|outcome| each(outcome, rows.mapping.coordinates));
        });
        Ok(())
    }
}
