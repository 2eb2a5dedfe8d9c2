//! Notices the hour that local clocks skip in spring or repeat in autumn, in times without a zone.

use crate::support::spelling::setting;
use std::ops::ControlFlow;

use jiff::Timestamp;
use jiff::civil::Weekday;
use jiff::tz::Offset;

use super::recordings::EachBatch;
use super::row::Row;

const HOUR: i64 = 3_600_000;
const DAY: i64 = 24 * HOUR;
/// Clocks change on a Sunday in these months, in the hour after one of these.
const MONTHS: [i8; 5] = [3, 4, 9, 10, 11];
const HOURS: std::ops::RangeInclusive<i64> = 0..=3;
/// Reports must come this near on both sides of an hour for its silence to mean anything.
const NEAR: i64 = HOUR / 4;

/// What one hour on the clock holds.
#[derive(Clone, Copy, Default)]
struct Hour {
    rows: u64,
    span: [i64; 2],
    /// The steps of tracks that go down the file, and those that go up.
    steps: [u64; 2],
}

fn may_have_change(day: i64) -> bool {
    let date = Offset::UTC.to_datetime(Timestamp::from_millisecond(day * DAY).unwrap_or_default());
    date.weekday() == Weekday::Sunday && MONTHS.contains(&date.month())
}

/// The rows must come in time order, with their line numbers.
pub(super) fn warning(
    [first, last]: [i64; 2],
    objects: usize,
    for_each_batch: impl FnOnce(EachBatch<'_>) -> anyhow::Result<()>,
) -> anyhow::Result<Option<String>> {
    let Some(last_day) =
        (first.div_euclid(DAY)..=last.div_euclid(DAY)).rfind(|&it| may_have_change(it))
    else {
        return Ok(None);
    };
    // The hours from the one before such a Sunday to the one after its possible changes.
    let mut nights: Vec<(i64, [Hour; 6])> = Vec::new();
    let mut last_lines = vec![(i64::MIN, 0); objects];
    let (mut known_day, mut is_watched) = (None, false);
    for_each_batch(&mut |rows| {
        for &Row { time, object, line, .. } in rows {
            let (day, hour) = ((time + HOUR).div_euclid(DAY), (time + HOUR).rem_euclid(DAY) / HOUR);
            if known_day.replace(day) != Some(day) {
                is_watched = may_have_change(day);
                nights.extend(is_watched.then(|| (day, Default::default())));
            }
            let night = nights.last_mut().filter(|_| is_watched);
            let Some(own) = night.and_then(|(_, hours)| hours.get_mut(hour as usize)) else {
                continue;
            };
            own.span = [if own.rows == 0 { time } else { own.span[0] }, time];
            own.rows += 1;
            let (before, before_line) =
                std::mem::replace(&mut last_lines[object as usize], (time, line));
            if before.div_euclid(HOUR) == time.div_euclid(HOUR) {
                own.steps[usize::from(line < before_line)] += 1;
            }
        }
        Ok(if known_day > Some(last_day) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    })?;
    let mut hours = nights.iter().flat_map(|night| HOURS.map(move |hour| (night, hour)));
    Ok(hours.find_map(|((day, hours), hour)| {
        let start = day * DAY + hour * HOUR;
        let [before, own, after] = [0, 1, 2].map(|by| hours[hour as usize + by]);
        let is_skipped = own.rows == 0
            && before.rows.min(after.rows) > 0
            && before.span[1] >= start - NEAR
            && after.span[0] <= start + HOUR + NEAR
            && (before.span[0] < before.span[1] || after.span[0] < after.span[1]);
        // The two hours are written one after the other, so in time order their rows take turns.
        let mixed = |hour: &Hour| hour.steps[0].min(hour.steps[1]);
        let is_mixed = mixed(&own) >= 2 && hours.iter().map(mixed).sum::<u64>() == mixed(&own);
        let is_doubled =
            before.rows.min(after.rows) >= 10 && 10 * own.rows >= 17 * before.rows.max(after.rows);
        let verb = match (is_skipped, before.rows + after.rows > 0 && (is_mixed || is_doubled)) {
            (true, _) => "skip",
            (_, true) => "repeat",
            _ => return None,
        };
        Some(format!(
            "the times {verb} the hour after {}, as local clocks do for daylight \
             saving; if they are local, give {} with a name such as Europe/Paris",
            Timestamp::from_millisecond(start).ok()?.strftime("%F %H:%M"),
            setting("timezone")
        ))
    }))
}
