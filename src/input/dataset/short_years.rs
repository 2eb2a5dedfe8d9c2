//! Notices dates such as `18-10-01` that were read with the year last, but seem to have it first.
//!
//! Read in the wrong order, days that follow each other land a year apart.

use crate::support::spelling::setting;
use std::ops::ControlFlow;

use jiff::Span;
use jiff::civil::{Date, date};

use super::store::RowStore;

const DAY: i64 = 86_400_000;

/// `mark` is what parts the dates. The store must be sealed.
pub(super) fn year_first_warning(store: &RowStore, mark: u8) -> anyhow::Result<Option<String>> {
    let mut days = Vec::new();
    store.for_each_batch(|rows| {
        days.extend(rows.iter().map(|row| row.time.div_euclid(DAY)));
        days.dedup();
        Ok(ControlFlow::Continue(()))
    })?;
    let to_date = |&day: &i64| date(1970, 1, 1).checked_add(Span::new().try_days(day).ok()?).ok();
    let read: Option<Vec<_>> = days.iter().map(to_date).collect();
    Ok(read.and_then(|read| doubt(&read, mark)))
}

fn doubt(read: &[Date], mark: u8) -> Option<String> {
    let with_year_first = |read: &Date| {
        Date::new(2000 + i16::from(read.day()), read.month(), (read.year() % 100) as i8).ok()
    };
    let swapped: Vec<_> = read.iter().map(with_year_first).collect::<Option<_>>()?;
    let length = |dates: &[Date]| Some(dates.iter().max()?.duration_since(*dates.iter().min()?));
    // One day shows nothing. But where dashes part a date, its year is often first.
    let is_likely = length(&swapped) < length(read) || read.len() == 1 && mark == b'-';
    (is_likely && swapped != read).then(|| {
        format!(
            "dates were read with the year last, such as {}; if that should be {}, give \
             {}, and otherwise {}",
            read[0],
            swapped[0],
            setting("time-format").with("year-first"),
            setting("time-format").with("day-first")
        )
    })
}
