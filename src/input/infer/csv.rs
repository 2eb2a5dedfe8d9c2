//! Finds the header, the delimiter and the decimal mark in the start of a file.

use foldhash::HashMap;

use super::error::{ChoiceError, ChoiceFault};
use super::names::FieldRole;
use super::presets::table_layout;
use super::sample::SAMPLE_RECORDS;
use super::schema::{FileIdentity, Schema};
use crate::input::read::csv::{CsvFields, CsvRows, split_record};
use crate::input::record::{Cell, Column, DecimalMark, RecordOptions, TimeSpelling, trim};
use crate::support::spelling::setting;

/// In order of preference. A space is only a delimiter if the header has none of the others.
const DELIMITERS: [u8; 5] = *b",;\t| ";
/// How many rows are searched for the header. Some loggers write dozens of title rows above it.
pub(super) const MAX_TITLE_ROWS: usize = 100;
/// How many rows show the delimiter of a file without a header.
const SAMPLE_ROWS: usize = 200;
/// Id, time and two axes.
const ALL_ROLES: usize = 4;
/// A row that names this many roles is surely the header, as a file may do without an id.
const ENOUGH_ROLES: usize = 3;

/// What the start of a file says.
pub(crate) struct CsvHeader {
    pub(crate) rows: CsvRows,
    /// The bytes and lines before the first data row.
    pub(crate) length: usize,
    pub(crate) lines: u32,
}

/// A row that may be the header, with the bytes and lines up to its end.
struct HeaderRow {
    columns: Vec<Column>,
    delimiter: u8,
    length: usize,
    lines: u32,
}

/// The columns that `--columns` names.
fn named_columns(names: &str) -> Vec<Column> {
    names.split(',').map(|name| Column::new(name.trim())).collect()
}

pub(crate) fn csv_messages(options: &RecordOptions) -> Result<CsvRows, ChoiceError> {
    let mut columns = named_columns(options.columns.as_deref().unwrap_or("id,time,lon,lat"));
    for column in &mut columns {
        // There are no rows to look at, so a time column beside a date is taken for a time of day.
        (column.may_hold_hemisphere, column.spelling) = (true, TimeSpelling::Clock);
    }
    let layout = table_layout(options, Schema::fixed(columns, None))?;
    Ok(CsvRows::new(layout, options.delimiter.unwrap_or(b','), 0, options))
}

pub(crate) fn csv_file(
    head: &[u8],
    options: &RecordOptions,
    file: FileIdentity<'_>,
) -> Result<CsvHeader, ChoiceError> {
    let delimiters = options.delimiter.map_or(DELIMITERS.to_vec(), |only| vec![only]);
    let best = match &options.columns {
        Some(names) => headerless(head, &delimiters, named_columns(names)),
        None => best_header(head, &delimiters, options),
    };
    let no_table =
        || ChoiceError { cause: "it holds no table".into(), fault: ChoiceFault::Missing };
    let HeaderRow { mut columns, delimiter, length, lines } = best.ok_or_else(no_table)?;
    number_repeated_names(&mut columns);
    let sample: Vec<_> =
        rows(&head[length..], delimiter).take(SAMPLE_RECORDS).map(|row| row.0).collect();
    let cells =
        |index: usize| sample.iter().filter_map(move |row| row.get(index)).map(|f| Cell::text(f));
    // The fields of a row that is too wide have shifted.
    let fitting =
        sample.iter().filter(|row| row.iter().skip(columns.len()).all(|it| trim(it).is_empty()));
    let records = fitting.map(|row| row.iter().map(|field| Cell::text(field)).collect()).collect();
    let words = columns.iter().flat_map(|column| column.name.split_whitespace());
    let numbers = words.filter(|word| word.parse::<f64>().is_ok()).count();
    let schema = Schema::fixed(columns, Some(file)).with_sample(records);
    let mut layout = table_layout(options, schema).map_err(|cause| match numbers {
        2.. => cause.with_remark(&format!(
            ". If the file has no header, give one with {}",
            setting("columns")
        )),
        _ => cause,
    })?;
    // Only angles are too small to have thousands.
    if layout.position.decimal_mark != DecimalMark::Either {
        let positions = layout.position.fields().flat_map(cells);
        let doubtful;
        (layout.position.decimal_mark, doubtful) = decimal_mark(positions, delimiter);
        layout.warnings.extend(doubtful.and_then(|cell| {
            let (text, number) = (cell.shown(), cell.number(layout.position.decimal_mark)?);
            Some(format!(
                "no number shows which mark groups thousands, so {text} was read as {number}"
            ))
        }));
    }
    if let Some(height) = &mut layout.height {
        height.decimal_mark = decimal_mark(height.selector.fields().flat_map(cells), delimiter).0;
    }
    let mut widths: Vec<_> = sample.iter().map(Vec::len).collect();
    widths.sort_unstable();
    let usual_fields = widths.get(widths.len() / 2).copied().unwrap_or(0);
    let rows = CsvRows::new(layout, delimiter, usual_fields, options);
    Ok(CsvHeader { rows, length, lines })
}

/// Makes the second `Id` into `Id (2)`, so that a flag can name it.
fn number_repeated_names(columns: &mut [Column]) {
    let mut counts: HashMap<String, usize> = HashMap::default();
    for column in columns.iter_mut().filter(|column| !column.name.is_empty()) {
        let count = counts.entry(column.name.clone()).or_default();
        *count += 1;
        if *count > 1 {
            column.name = format!("{} ({count})", column.name);
        }
    }
}

/// Each record, with the bytes and lines up to its end.
pub(super) fn rows(
    text: &[u8],
    delimiter: u8,
) -> impl Iterator<Item = (CsvFields<'_>, usize, u32)> {
    let (mut at, mut lines) = (0, 0);
    std::iter::from_fn(move || {
        (at < text.len()).then(|| {
            let mut fields = Vec::new();
            let (next, taken) = split_record(text, at, delimiter, &mut fields);
            (at, lines) = (next, lines + taken);
            (fields, at, lines)
        })
    })
}

/// For columns given by a flag: the delimiter that gives the most rows enough fields.
fn headerless(head: &[u8], delimiters: &[u8], columns: Vec<Column>) -> Option<HeaderRow> {
    let fitting = |&delimiter: &u8| {
        rows(head, delimiter).take(SAMPLE_ROWS).filter(|row| row.0.len() >= columns.len()).count()
    };
    let delimiter = delimiters.iter().copied().rev().max_by_key(fitting)?;
    Some(HeaderRow { columns, delimiter, length: 0, lines: 0 })
}

/// The row and delimiter that name the most of id, time and position.
fn best_header(head: &[u8], delimiters: &[u8], options: &RecordOptions) -> Option<HeaderRow> {
    let mut best: Option<(_, HeaderRow)> = None;
    for &delimiter in delimiters {
        for (fields, length, lines) in rows(head, delimiter).take(MAX_TITLE_ROWS) {
            let name = |field: &[u8]| Column::new(&String::from_utf8_lossy(trim(field)));
            let columns: Vec<_> = fields.iter().map(|field| name(field)).collect();
            let named = columns.iter().filter(|column| !column.name.is_empty()).count();
            let roles = roles_named(&columns, options);
            // Prose in a title splits at spaces into words that may look like column names.
            let plausible =
                delimiter != b' ' || (roles >= ENOUGH_ROLES && !has_other_delimiter(&fields));
            let score = (plausible, roles, named.min(ENOUGH_ROLES));
            if named > 0 && best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((score, HeaderRow { columns, delimiter, length, lines }));
            }
            if plausible && roles == ALL_ROLES {
                return best.map(|(_, candidate)| candidate);
            }
        }
        if best.as_ref().is_some_and(|((_, roles, _), _)| *roles >= ENOUGH_ROLES) {
            break;
        }
    }
    best.map(|(_, candidate)| candidate)
}

fn has_other_delimiter(fields: &CsvFields<'_>) -> bool {
    fields.iter().any(|field| field.iter().any(|byte| DELIMITERS.contains(byte)))
}

/// How many different columns are named as id, time or one of the axes.
fn roles_named(columns: &[Column], options: &RecordOptions) -> usize {
    const ROLES: [FieldRole; 6] = [
        FieldRole::Id,
        FieldRole::Time,
        FieldRole::Lon,
        FieldRole::Lat,
        FieldRole::X,
        FieldRole::Y,
    ];
    let mut schema = Schema::fixed(columns.to_vec(), None);
    let mut taken = Vec::new();
    let mut named = ROLES.into_iter().zip(options.selectors()).map(|(role, given)| {
        let by_flag = given.as_ref().and_then(|text| schema.selector(text).ok()?.fields().next());
        let found = by_flag.or_else(|| role.candidates(columns).first().copied());
        let is_new = found.is_some() && !taken.contains(&found);
        taken.push(found);
        usize::from(is_new)
    });
    let mut pair = || named.by_ref().take(2).sum::<usize>();
    // A title may well say "position", so that counts for less than two axes.
    let has_point = match &options.position {
        Some(name) => columns.iter().any(|column| column.name == *name),
        None => !FieldRole::Point.candidates(columns).is_empty(),
    };
    // Id and time, and then the best of lon/lat, x/y and a whole position.
    pair() + pair().max(pair()).max(usize::from(has_point))
}

/// Whether `1,234` is about one or about a thousand, by the other numbers of the file. If none
/// tells, this also gives a number that the guess matters for.
fn decimal_mark<'a>(
    positions: impl Iterator<Item = Cell<'a>>,
    delimiter: u8,
) -> (DecimalMark, Option<Cell<'a>>) {
    // Semicolons usually go with decimal commas, but some programs write points with them too.
    let unless_comma = if delimiter == b';' { DecimalMark::Either } else { DecimalMark::Point };
    let mut guess = (unless_comma, None);
    for cell in positions {
        let Cell::Text(text) = cell else { continue };
        let [as_point, as_comma] =
            [DecimalMark::Point, DecimalMark::Comma].map(|mark| cell.number(mark).is_some());
        match [b'.', b','].map(|mark| text.iter().rposition(|&byte| byte == mark)) {
            [Some(point), Some(comma)] if point < comma => return (DecimalMark::Comma, None),
            [Some(_), Some(_)] => return (DecimalMark::Point, None),
            _ if as_comma && !as_point => return (DecimalMark::Comma, None),
            [None, Some(_)] if as_point && !as_comma => return (DecimalMark::Point, None),
            _ if as_point && !as_comma => return (unless_comma, None),
            [None, Some(_)] if delimiter != b',' => guess = (DecimalMark::Comma, Some(cell)),
            [None, Some(_)] => guess.1 = Some(cell),
            [Some(_), None] if delimiter == b';' => guess.1 = Some(cell),
            _ => {}
        }
    }
    guess
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    #[test]
    fn a_damaged_header_is_found_within_the_text_or_refused() {
        let samples = [
            "id,time,lon,lat\na,0,4,52\n",
            "Export, by time\r\n\r\nVehicle;Date;Time;x [m];y [m]\r\na;1.3.2026;12:00;1.234;5,5\r\n",
            "\"MMSI\"\t\"# Timestamp\"\tType of mobile\tLatitude\tLongitude\n1\t0\tAtoN\t52\t4\n",
            "t  id  x  y\n0  a  1,234  5\n",
        ];
        try_mutations(&samples, 1000, 8 << 20, |head| {
            let file = FileIdentity { name: "test", ..FileIdentity::default() };
            let named = RecordOptions { columns: Some("id,t,x,y".into()), ..Default::default() };
            assert_eq!(csv_file(head, &named, file).map(|header| header.length), Ok(0));
            let found = csv_file(head, &RecordOptions::default(), file);
            found.inspect(|header| assert!((1..=head.len()).contains(&header.length))).is_ok()
        });
    }
}
