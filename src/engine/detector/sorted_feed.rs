//! Feeds a detector from reports that are in time order, as a file's are once it is read.

use super::Detector;
use super::steps::REPORTS_PER_THREAD;
use crate::engine::error::Error;
use crate::engine::event::Event;
use crate::engine::report::{NumberedReport, Report, TIMES};
use crate::engine::tracks::{Handle, PendingReport};

const NO_OBJECT: u32 = u32::MAX;

pub(crate) struct SortedFeed<'a, Id> {
    detector: &'a mut Detector,
    ids: &'a [Id],
    /// For each id, its object while the detector has one.
    objects: Vec<u32>,
    /// The ids that have an object.
    handles: Vec<(u32, Handle)>,
    until_advance: usize,
}

impl<'a, Id: AsRef<str>> SortedFeed<'a, Id> {
    /// Objects are given by their place in `ids`, which spares a lookup of each id.
    pub fn new(detector: &'a mut Detector, ids: &'a [Id]) -> Self {
        let (objects, handles) = (vec![NO_OBJECT; ids.len()], Vec::new());
        Self { detector, ids, objects, handles, until_advance: REPORTS_PER_THREAD }
    }

    /// Takes the reports of `rows`, none of which is earlier than the one before.
    pub fn push_all<Row>(
        &mut self,
        mut rows: &[Row],
        report: impl Fn(&Row) -> NumberedReport,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        self.detector.ensure_usable()?;
        loop {
            rows = &rows[self.push_plain(rows, &report)..];
            let Some(row) = rows.split_off_first() else { return Ok(()) };
            self.push_one(report(row), emit)?;
        }
    }

    /// Takes reports for as long as they are valid, of known objects, and within the limit. Returns
    /// how many those are.
    #[inline(never)]
    fn push_plain<Row>(&mut self, rows: &[Row], report: impl Fn(&Row) -> NumberedReport) -> usize {
        let Detector { objects, options, coordinates, watermark, .. } = &mut *self.detector;
        let most = options.limits.reports.saturating_add(options.limits.read_ahead);
        let room = most.saturating_sub(objects.buffered).min(self.until_advance).min(rows.len());
        let (times, coordinates, known) = (*watermark..=*TIMES.end(), *coordinates, &self.objects);
        let count = objects.push_all(rows[..room].iter().map(&report).map_while(|report| {
            let NumberedReport { object, time, position } = report;
            let object = known[object as usize];
            let is_plain = object != NO_OBJECT && times.contains(&time);
            (is_plain && coordinates.holds(position)).then_some(PendingReport {
                time,
                position,
                object,
            })
        }));
        if let Some(last) = rows[..count].last() {
            self.detector.newest = self.detector.newest.max(report(last).time);
        }
        self.detector.stats.reports += count as u64;
        self.until_advance -= count;
        count
    }

    fn push_one(
        &mut self,
        NumberedReport { object: id, time, position }: NumberedReport,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        if self.until_advance == 0 {
            self.advance(time, emit)?;
        }
        let report = Report::new(self.ids[id as usize].as_ref(), time, position);
        let handle = match self.detector.push_with::<true>(report) {
            Err(Error::Limit { .. }) => {
                self.advance(time, emit)?;
                self.detector.push_with::<true>(report)?
            }
            pushed => pushed?,
        };
        if std::mem::replace(&mut self.objects[id as usize], handle.object) == NO_OBJECT {
            self.handles.push((id, handle));
        }
        self.until_advance -= 1;
        Ok(())
    }

    fn advance(&mut self, watermark: i64, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.detector.advance_into(watermark, emit)?;
        let objects = &self.detector.objects;
        for (id, _) in self.handles.extract_if(.., |(_, handle)| !objects.is_current(*handle)) {
            self.objects[id as usize] = NO_OBJECT;
        }
        self.until_advance = self.detector.reports_per_step();
        Ok(())
    }

    pub fn finish(self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.detector.finish_into(emit)
    }
}
