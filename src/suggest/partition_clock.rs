//! How far each report is behind its partition's time when it is read.
//!
//! That time is the median of the latest report times of the objects that reported recently.

/// A time that is further off than this is taken to come from a wrong clock. It is under an hour,
/// which is what a wrong time zone usually gives.
pub(super) const WRONG_CLOCK_MS: i64 = 45 * 60_000;

/// An object is recent until the partition has had this many reports for each recent object, so
/// that one that reports less often than the others still counts.
const RECENT_REPORTS_PER_OBJECT: u64 = 4;
/// But it is recent for at least this many reports, which outlast one tracker's upload.
const FEWEST_RECENT_REPORTS: u64 = 256;
/// This many objects stay recent in any case, so that one object's long history does not set the time.
const FEWEST_RECENT_OBJECTS: usize = 5;
/// The median is taken this many times while all recent objects report once. That bounds the work
/// for each report, and lets the time lag by no more than this part of a reporting interval.
const MEDIANS_PER_ROUND: usize = 32;

struct Heard {
    /// The time of its last report, and the latest time that its clock has shown.
    last: i64,
    latest: i64,
    /// The number of its last report in the partition.
    number: u64,
    is_recent: bool,
}

#[derive(Default)]
pub(super) struct PartitionClock {
    objects: Vec<Heard>,
    recent: Vec<usize>,
    reports: u64,
    next_median: u64,
    time: Option<i64>,
}

impl PartitionClock {
    /// Takes the partition's next report, and gives its lateness in milliseconds, or `None` if it
    /// repeats the object's last fix. Objects are numbered from 0 in the order of their first report.
    pub fn lateness(&mut self, object: usize, time: i64) -> Option<i64> {
        if object == self.objects.len() {
            self.objects.push(Heard { last: time, latest: time, number: 0, is_recent: false });
        } else if [self.objects[object].last, self.objects[object].latest].contains(&time) {
            return None;
        }
        self.reports += 1;
        let heard = &mut self.objects[object];
        (heard.last, heard.latest, heard.number) =
            (time, advanced(heard.latest, time), self.reports);
        if !std::mem::replace(&mut heard.is_recent, true) {
            self.recent.push(object);
        }
        if self.reports >= self.next_median {
            let median = self.median();
            self.time = Some(self.time.map_or(median, |time| advanced(time, median)));
            self.next_median = self.reports + (self.recent.len() / MEDIANS_PER_ROUND) as u64;
        }
        self.time.map(|now| now.saturating_sub(time).max(0))
    }

    fn median(&mut self) -> i64 {
        let Self { objects, recent, reports, .. } = self;
        let window = (recent.len() as u64 * RECENT_REPORTS_PER_OBJECT).max(FEWEST_RECENT_REPORTS);
        let mut spare = recent.len().saturating_sub(FEWEST_RECENT_OBJECTS);
        recent.retain(|&object| {
            let is_gone = spare > 0 && *reports - objects[object].number > window;
            spare -= usize::from(is_gone);
            objects[object].is_recent = !is_gone;
            !is_gone
        });
        let mut times: Vec<_> = recent.iter().map(|&object| objects[object].latest).collect();
        *times.select_nth_unstable(recent.len() / 2).1
    }
}

/// A time moves back only if it was so far ahead that it must have been wrong.
fn advanced(time: i64, next: i64) -> i64 {
    if time.saturating_sub(next) > WRONG_CLOCK_MS { next } else { time.max(next) }
}
