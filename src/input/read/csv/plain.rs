//! Finds the fields of plain rows. A row is plain if it has one line, and its
//! quotes only enclose whole fields.

use crate::input::record::{Cell, DecimalMark, TABLE_ROWS, Table, decimal_within, trim};
use crate::input::stream::places_of;

/// The fields that are listed at once. A wider row is not plain.
const MOST_PLACES: usize = 32 * TABLE_ROWS;

/// Where a field starts and ends.
pub(super) type Place = [u32; 2];

/// Cuts the plain rows of a text into fields.
pub(super) struct Splitter<'a> {
    text: &'a [u8],
    delimiter: u8,
    /// The places of the delimiters, quotes and line ends. The text's end counts as that of a line.
    stops: Vec<u32>,
    /// How many of them lie before the row that was last asked for.
    passed: usize,
    places: Vec<Place>,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(text: &'a [u8], delimiter: u8) -> Self {
        let mut stops = places_of([delimiter, b'"', b'\n', b'\r'], text);
        stops.push(text.len() as u32);
        Self {
            text,
            delimiter,
            places: vec![[0; 2]; MOST_PLACES.min(stops.len())],
            stops,
            passed: 0,
        }
    }

    /// Some plain rows from `at` on, which it moves past them. `None` if the first is not plain.
    #[inline(never)]
    pub(super) fn plain_rows(&mut self, at: &mut usize) -> Option<SplitRows<'_>> {
        let Self { text, delimiter, .. } = *self;
        self.passed +=
            self.stops[self.passed..].iter().take_while(|&&it| (it as usize) < *at).count();
        let (mut start, mut stops, mut width, mut listed) =
            (*at, self.stops[self.passed..].iter(), 0, 0);
        for _ in 0..TABLE_ROWS {
            let row = if start < text.len() {
                split_row(text, start, delimiter, &mut stops, &mut self.places[listed..])
            } else {
                None
            };
            let Some((count, next)) = row.filter(|&(count, _)| count == width || width == 0) else {
                break;
            };
            (start, width, listed) = (next, count, listed + count);
            self.passed = self.stops.len() - stops.len();
        }
        *at = start;
        (listed > 0).then(|| SplitRows { text, places: &self.places[..listed], width })
    }
}

/// Lists where the fields of the row at `start` lie. Returns their number, and where the next row
/// starts. Gives `None` unless the row is plain and there is room for it.
#[inline(always)]
fn split_row(
    text: &[u8],
    start: usize,
    delimiter: u8,
    stops: &mut std::slice::Iter<'_, u32>,
    places: &mut [Place],
) -> Option<(usize, usize)> {
    let mut next = || stops.next().map(|&at| (at, text.get(at as usize).copied().unwrap_or(b'\n')));
    let mut start = start as u32;
    for (index, place) in places.iter_mut().enumerate() {
        let (mut end, mut stop) = next()?;
        *place = [start, end];
        if stop != delimiter {
            if stop == b'"' && end == start {
                (end, stop) = std::iter::from_fn(&mut next).find(|&(_, stop)| stop != delimiter)?;
                *place = [start + 1, (stop == b'"').then_some(end)?];
                (end, stop) = next().filter(|&(after, _)| after == end + 1)?;
            }
            if stop == b'\r' && text.get(end as usize + 1) == Some(&b'\n') {
                (end, stop) = next()?;
            }
            if stop != delimiter {
                return (stop != b'"').then(|| (index + 1, text.len().min(end as usize + 1)));
            }
        }
        start = end + 1;
    }
    None
}

/// Some rows with equally many fields.
#[derive(Clone, Copy)]
pub(super) struct SplitRows<'a> {
    pub(super) text: &'a [u8],
    pub(super) places: &'a [Place],
    pub(super) width: usize,
}

impl<'a> SplitRows<'a> {
    /// Those of its rows that a range has.
    pub(super) fn part(self, rows: std::ops::Range<usize>) -> Self {
        Self { places: &self.places[rows.start * self.width..rows.end * self.width], ..self }
    }

    #[inline(always)]
    fn cell_among(self, places: &[Place], field: usize) -> Cell<'a> {
        match places.get(field) {
            Some(&[start, end]) => Cell::text(&self.text[start as usize..end as usize]),
            None => Cell::Absent,
        }
    }

    /// The fields of one row, without the white space around them.
    pub(super) fn fields(self, row: usize) -> impl Iterator<Item = &'a [u8]> {
        let places = self.part(row..row + 1).places.iter();
        places.map(move |&[start, end]| trim(&self.text[start as usize..end as usize]))
    }
}

impl<'a> Table<'a> for SplitRows<'a> {
    fn rows(self) -> usize {
        self.places.len() / self.width
    }

    #[inline(always)]
    fn cell(self, row: usize, field: usize) -> Cell<'a> {
        self.cell_among(&self.places[row * self.width..][..self.width], field)
    }

    #[inline(always)]
    fn cells(self, field: usize) -> impl Iterator<Item = Cell<'a>> {
        self.places.chunks_exact(self.width).map(
            #[inline(always)]
            move |places| self.cell_among(places, field),
        )
    }

    #[inline(never)]
    fn numbers(self, field: usize, mark: DecimalMark, numbers: &mut [f64]) {
        for (number, places) in numbers.iter_mut().zip(self.places.chunks_exact(self.width)) {
            let Some(&[start, end]) = places.get(field) else { return };
            let place = start as usize..end as usize;
            *number = decimal_within(self.text, place.clone(), mark)
                .unwrap_or_else(|| any_number(&self.text[place], mark));
        }
    }
}

#[inline(never)]
fn any_number(text: &[u8], mark: DecimalMark) -> f64 {
    Cell::text(text).number(mark).unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::fields::split_record;
    use super::*;
    use crate::testing::{ReadBy, assert_takes_most, try_mutations};

    fn compare(text: &[u8]) -> ReadBy {
        let (mut splitter, mut fields, mut end, mut at) =
            (Splitter::new(text, b','), Vec::new(), 0, 0);
        let Some(rows) = splitter.plain_rows(&mut end) else { return ReadBy::GeneralOnly };
        for row in 0..rows.rows() {
            let (next, lines) = split_record(text, at, b',', &mut fields);
            assert!(lines == 1 && rows.fields(row).eq(fields.iter().map(|field| trim(field))));
            at = next;
        }
        assert_eq!(at, end);
        ReadBy::Both
    }

    #[test]
    fn most_rows_are_plain_and_have_the_fields_of_the_general_splitter() {
        let field =
            prop_oneof![12 => "[ab0é .]{0,70}", 4 => "\"[a, ]{0,70}\"", 1 => "[a\" \n\r,]{0,4}"];
        let rows = (prop::collection::vec(field, 1..8), "|\n|\r\n|\r|\na,b");
        assert_takes_most(5000, rows, |(fields, end)| {
            compare((fields.join(",") + &end).as_bytes())
        });
    }

    #[test]
    fn damaged_rows_are_declined_or_split_alike() {
        let rows = ["v1,1772366400,4.25,52.125\r\nv2", "\"a,b\",\"\",-74, 0.5,\"c\"\n"];
        try_mutations(&rows, 10_000, 1 << 20, |text| compare(text) == ReadBy::Both);
    }
}
