//! Reports that outlive their messages or rows, with all their text in one buffer.

use crate::engine::{HeightAndClass, Report};
use std::cmp::Ordering;

const NO_EXTRA: u32 = u32::MAX;

struct Entry {
    time: i64,
    position: [f64; 2],
    /// Where the id begins in the text. The class follows it.
    start: usize,
    id_length: u32,
    extra: u32,
}

#[derive(Default)]
pub(crate) struct ReportList {
    text: String,
    entries: Vec<Entry>,
    /// The height, and the length of the class, of each report that has either.
    extras: Vec<(f64, usize)>,
}

impl ReportList {
    /// An empty one with room for as many, which spares it from growing.
    #[cfg(feature = "daemon")]
    pub(crate) fn with_room_of(other: &Self) -> Self {
        Self {
            text: String::with_capacity(other.text.len()),
            entries: Vec::with_capacity(other.entries.len()),
            extras: Vec::with_capacity(other.extras.len()),
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, Report { id, time, position, extra }: Report<'_>) {
        let (start, id_length) = (self.text.len(), id.len() as u32);
        self.text.push_str(id);
        let mut place = NO_EXTRA;
        if extra != HeightAndClass::none() {
            place = self.extras.len() as u32;
            self.text.push_str(extra.class);
            self.extras.push((extra.height, extra.class.len()));
        }
        self.entries.push(Entry { time, position, start, id_length, extra: place });
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Of two places at one time, `--max-speed` must meet the same one first as in a file.
    pub(crate) fn sort_by_time(&mut self) {
        let key = |entry: &Entry| (entry.time, entry.position);
        self.entries.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Report<'_>> {
        self.entries.iter().map(|&Entry { time, position, start, id_length, extra }| {
            let end = start + id_length as usize;
            let report = Report::new(&self.text[start..end], time, position);
            self.extras.get(extra as usize).map_or(report, |&(height, length)| {
                report.with_height(height).with_class(&self.text[end..end + length])
            })
        })
    }
}
