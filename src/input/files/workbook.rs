//! Writes the sheets of an xlsx workbook as CSV, so that they are read just as their exports are.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use anyhow::Context;
use calamine::{DataRef, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use tempfile::SpooledTempFile;

use super::archive::Archive;
use crate::input::error::{refusal, unusable};
use crate::input::panics::guarded;
use crate::input::stream::{ByteStream, CANNOT_WRITE_TEMPORARY, Expansion};

/// Excel's own limits.
const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: u32 = 1 << 14;
/// Each sheet may take a temporary file, and a process may have few files open.
const MOST_SHEETS: usize = 500;
/// The parts that are held in memory while a workbook is read, and the most bytes of each.
const PARTS_IN_MEMORY: [&str; 4] = ["sharedstrings.xml", "styles.xml", "workbook.xml", ".rels"];
const LARGEST_PART_BYTES: usize = 256 << 20;
/// A larger sheet goes into a temporary file.
const BYTES_KEPT_IN_MEMORY: usize = 64 << 10;

/// A sheet as CSV, with a line for each row.
pub(super) struct Sheet {
    pub(super) name: String,
    text: SpooledTempFile,
}

impl Sheet {
    pub(super) fn into_stream(mut self) -> anyhow::Result<ByteStream> {
        self.text.rewind()?;
        ByteStream::new(self.text)
    }
}

fn damaged() -> anyhow::Error {
    unusable("damaged xlsx: its cells are out of order, or beyond the edge of a sheet")
}

/// Watches one part of a workbook as it is unpacked.
struct PartWatcher<'a> {
    room: usize,
    /// Merged cells are listed after all others, so finding them takes a pass of its own.
    has_merged_cells: &'a Cell<bool>,
}

impl Write for PartWatcher<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The word comes three times or more, so it does not matter if one is cut in two.
        self.has_merged_cells
            .update(|has| has || memchr::memmem::find(bytes, b"mergeCell").is_some());
        self.room = self.room.checked_sub(bytes.len()).ok_or_else(|| {
            io::Error::other(
                "its shared texts or its styles are over the limit of 256 MiB; save it as CSV",
            )
        })?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The sheets that are visible and not empty.
pub(super) fn sheets(archive: Archive) -> anyhow::Result<Vec<Sheet>> {
    let has_merged_cells = &Cell::new(false);
    let (file, expansion) = archive.into_measured(|name| {
        let is_held = PARTS_IN_MEMORY.iter().any(|part| name.to_lowercase().ends_with(part));
        PartWatcher {
            room: if is_held { LARGEST_PART_BYTES } else { usize::MAX },
            has_merged_cells,
        }
    })?;
    let mut workbook = guarded("xlsx", || Xlsx::new(BufReader::new(file)))?;
    let visible = workbook.sheets_metadata().iter().filter(|sheet| {
        sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
    });
    let names: Vec<_> = visible.map(|sheet| sheet.name.clone()).collect();
    if names.len() > MOST_SHEETS {
        return Err(unusable(format!("it has more than {MOST_SHEETS} sheets")));
    }
    let mut sheets = Vec::new();
    for name in names {
        let merged = has_merged_cells
            .get()
            .then(|| guarded("xlsx", || workbook.merge_cells_by_sheet_name(&name)));
        let mut merged = MergedCells::new(merged.transpose()?.unwrap_or_default());
        let mut cells = guarded("xlsx", || workbook.worksheet_cells_reader(&name))?;
        let mut rows = RaggedRows::new(&expansion);
        while let Some(cell) = guarded("xlsx", || cells.next_cell())? {
            let text = guarded("xlsx", || Ok::<_, String>(written(cell.get_value())))?;
            if !text.is_empty() {
                merged.fill_up_to(Some(cell.get_position()), &mut rows)?;
                let (row, column) = cell.get_position();
                rows.add(row, column, &text)?;
                merged.note(cell.get_position(), text);
            }
        }
        merged.fill_up_to(None, &mut rows)?;
        if !rows.last_columns.is_empty() {
            sheets.push(Sheet { name, text: rows.padded()? });
        }
    }
    Ok(sheets)
}

/// Cells that are merged over several rows, as pandas writes an index. Only the first has the value.
struct MergedCells {
    /// By its first cell, the last row of each range.
    last_rows: HashMap<(u32, u32), u32>,
    /// By column, the last row and the value of the range that reaches the current row.
    open: BTreeMap<u32, (u32, String)>,
    last_cell: (u32, u32),
}

impl MergedCells {
    fn new(ranges: Vec<Dimensions>) -> MergedCells {
        let tall = ranges.into_iter().filter(|range| range.end.0 > range.start.0);
        let last_rows = tall.map(|range| (range.start, range.end.0)).collect();
        MergedCells { last_rows, open: BTreeMap::new(), last_cell: (0, 0) }
    }

    fn note(&mut self, cell: (u32, u32), text: String) {
        self.last_cell = cell;
        if let Some(&last_row) = self.last_rows.get(&cell) {
            self.open.insert(cell.1, (last_row, text));
        }
    }

    /// Repeats the values between the last filled cell and the next, in the rows of those two.
    fn fill_up_to(
        &mut self,
        next: Option<(u32, u32)>,
        rows: &mut RaggedRows<'_>,
    ) -> anyhow::Result<()> {
        let (row, column) = self.last_cell;
        let end = next.filter(|next| next.0 == row).map_or(u32::MAX, |next| next.1);
        for (&column, (_, text)) in self.open.range(column + 1..end.max(column + 1)) {
            rows.add(row, column, text)?;
        }
        if let Some((next_row, end)) = next.filter(|next| next.0 != row) {
            self.open.retain(|_, (last_row, _)| *last_row >= next_row);
            self.open
                .range(..end)
                .try_for_each(|(&column, (_, text))| rows.add(next_row, column, text))?;
        }
        Ok(())
    }
}

/// Lines of CSV that each end with their last filled cell.
struct RaggedRows<'a> {
    text: BufWriter<SpooledTempFile>,
    last_columns: Vec<u32>,
    /// One long shared text can be repeated in every cell.
    expansion: &'a Expansion,
}

impl<'a> RaggedRows<'a> {
    fn new(expansion: &'a Expansion) -> Self {
        let text = BufWriter::new(SpooledTempFile::new(BYTES_KEPT_IN_MEMORY));
        RaggedRows { text, last_columns: Vec::new(), expansion }
    }

    fn add(&mut self, row: u32, column: u32, text: &str) -> anyhow::Result<()> {
        let rows = self.last_columns.len() as u32;
        let last_column = self.last_columns.last().filter(|_| row < rows);
        if row >= MOST_ROWS
            || column >= MOST_COLUMNS
            || row + 1 < rows
            || last_column >= Some(&column)
        {
            return Err(damaged());
        }
        let line_ends = "\n".repeat((row + 1 - rows.max(1)) as usize);
        let commas = ",".repeat((column - last_column.unwrap_or(&0)) as usize);
        self.last_columns.resize(row as usize + 1, 0);
        self.last_columns[row as usize] = column;
        self.expansion.add_unpacked(commas.len() + text.len()).map_err(refusal)?;
        write!(self.text, "{line_ends}{commas}{text}").context(CANNOT_WRITE_TEMPORARY)
    }

    /// Gives every row the same number of fields, so that an empty cell is not a missing one.
    fn padded(self) -> anyhow::Result<SpooledTempFile> {
        let mut ragged =
            self.text.into_inner().map_err(|it| it.into_error()).context(CANNOT_WRITE_TEMPORARY)?;
        ragged.rewind()?;
        let widest = self.last_columns.iter().max().copied().unwrap_or(0);
        let mut padded = BufWriter::new(SpooledTempFile::new(BYTES_KEPT_IN_MEMORY));
        // The mark keeps `--encoding` from applying.
        padded.write_all("\u{feff}".as_bytes())?;
        for (line, last_column) in BufReader::new(ragged).lines().zip(self.last_columns) {
            let line = line?;
            let commas =
                ",".repeat(if line.is_empty() { 0 } else { (widest - last_column) as usize });
            self.expansion.add_unpacked(commas.len()).map_err(refusal)?;
            writeln!(padded, "{line}{commas}").context(CANNOT_WRITE_TEMPORARY)?;
        }
        padded.into_inner().map_err(|it| it.into_error()).context(CANNOT_WRITE_TEMPORARY)
    }
}

/// A cell as a field of CSV, on one line.
fn written(value: &DataRef<'_>) -> String {
    let text = match value {
        DataRef::Empty => return String::new(),
        DataRef::Int(number) => return number.to_string(),
        DataRef::Float(number) => return number.to_string(),
        DataRef::Bool(truth) => return truth.to_string(),
        DataRef::DateTime(time) => return written_time(time),
        DataRef::Error(_) => "#N/A",
        DataRef::SharedString(text) => text,
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
    };
    let text = text.replace(['\r', '\n'], " ");
    if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn written_time(time: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
    match time.as_f64() {
        0.0..1.0 => clock,
        days if time.is_duration() || days < 0.0 => days.to_string(),
        days if days.fract() == 0.0 => date,
        _ => format!("{date} {clock}"),
    }
}
