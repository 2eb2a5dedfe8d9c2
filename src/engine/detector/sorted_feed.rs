//! Feeds a detector from reports that are in time order, as a file's are once it is read.

use super::Detector;
use super::steps::REPORTS_PER_THREAD;
use crate::engine::error::Error;
use crate::engine::event::Event;
use crate::engine::query::HeightAndClass;
use crate::engine::report::{NumberedReport, Report, TIMES};
use crate::engine::tracks::{Classes, PendingReport};
use std::sync::Arc;

const NO_OBJECT: u32 = u32::MAX;

type WholeReport = (NumberedReport, Option<HeightAndClass<u32>>);

pub(crate) struct SortedFeed<'a> {
    detector: &'a mut Detector,
    ids: &'a [Arc<str>],
    /// For each id, its object while the detector has one.
    objects: Vec<u32>,
    /// The ids that have an object.
    live: Vec<u32>,
    until_advance: usize,
    /// No advance goes beyond this time.
    complete_until: i64,
}

impl<'a> SortedFeed<'a> {
    /// Objects are given by their place in `ids`, which spares a lookup of each id. So the
    /// detector must get no reports in any other way.
    pub fn new(detector: &'a mut Detector, ids: &'a [Arc<str>]) -> Self {
        let (objects, live) = (vec![NO_OBJECT; ids.len()], Vec::new());
        Self {
            detector,
            ids,
            objects,
            live,
            until_advance: REPORTS_PER_THREAD,
            complete_until: i64::MAX,
        }
    }

    /// Classes are given by their place in `names`.
    pub fn with_classes(self, names: &[Arc<str>]) -> Self {
        self.detector.objects.classes = Classes::fixed(names);
        self
    }

    /// Promises that no report from before `time` will come. The reports up to the next call may
    /// then be in any order.
    pub fn begin_at(&mut self, time: i64, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.complete_until = time;
        self.advance(time, emit)?;
        self.until_advance = usize::MAX;
        Ok(())
    }

    /// Takes the reports of `rows`, none of which is earlier than the one before. `extra` is asked
    /// only under conditions, and must then have what those go by.
    pub fn push_all<Row>(
        &mut self,
        rows: &[Row],
        report: impl Fn(&Row) -> NumberedReport,
        extra: impl Fn(&Row) -> HeightAndClass<u32>,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        self.detector.ensure_usable()?;
        let query = self.detector.query;
        let compared = |HeightAndClass { height, class }| HeightAndClass {
            height: query.max_height_difference.map_or(0.0, |_| height),
            class: if query.same_class { class } else { 0 },
        };
        match query.has_conditions() {
            true => self.push_each(rows, |row| (report(row), Some(compared(extra(row)))), emit),
            false => self.push_each(rows, |row| (report(row), None), emit),
        }
    }

    fn push_each<Row>(
        &mut self,
        mut rows: &[Row],
        report: impl Fn(&Row) -> WholeReport,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        loop {
            rows = &rows[self.push_plain(rows, &report)..];
            let Some(row) = rows.split_off_first() else { return Ok(()) };
            self.push_one(report(row), emit)?;
        }
    }

    /// Takes reports for as long as they are valid, of known objects, and within the limit. Returns
    /// how many those are.
    #[inline(never)]
    fn push_plain<Row>(&mut self, rows: &[Row], report: impl Fn(&Row) -> WholeReport) -> usize {
        let mut newest = self.detector.newest;
        let Detector { objects, options, coordinates, watermark, .. } = &mut *self.detector;
        let most = options.limits.reports.saturating_add(options.limits.read_ahead);
        let room = most.saturating_sub(objects.buffered).min(self.until_advance).min(rows.len());
        let (times, coordinates, known) = (*watermark..=*TIMES.end(), *coordinates, &self.objects);
        let count =
            objects.push_all(rows[..room].iter().map(&report).map_while(|(report, extra)| {
                let NumberedReport { object, time, position } = report;
                let object = known[object as usize];
                let is_plain = object != NO_OBJECT && times.contains(&time);
                (is_plain && coordinates.holds(position)).then(|| {
                    newest = newest.max(time);
                    (PendingReport { time, position, object, extra: 0 }, extra)
                })
            }));
        self.detector.newest = newest;
        self.detector.stats.reports += count as u64;
        self.until_advance -= count;
        count
    }

    fn push_one(&mut self, report: WholeReport, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        if self.until_advance == 0 {
            self.advance(report.0.time, emit)?;
        }
        match self.try_push(report) {
            Err(Error::Limit { .. }) => {
                self.advance(report.0.time, emit)?;
                self.try_push(report)?
            }
            pushed => pushed?,
        }
        self.until_advance -= 1;
        Ok(())
    }

    #[inline]
    fn try_push(
        &mut self,
        (NumberedReport { object: number, time, position }, extra): WholeReport,
    ) -> Result<(), Error> {
        let (id, object) = (&self.ids[number as usize], &mut self.objects[number as usize]);
        self.detector.push_numbered::<true>(
            Report::new(id, time, position),
            extra,
            |objects, limits, spare| {
                if *object == NO_OBJECT {
                    *object = objects.add(id.clone(), limits, spare)?;
                    self.live.push(number);
                }
                Ok(*object)
            },
        )
    }

    fn advance(&mut self, watermark: i64, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.detector.advance_into(watermark.min(self.complete_until), emit)?;
        self.live.retain(|&number| {
            let object = &mut self.objects[number as usize];
            if !self.detector.objects.is_live(*object) {
                *object = NO_OBJECT;
            }
            *object != NO_OBJECT
        });
        self.until_advance = self.detector.reports_per_step();
        Ok(())
    }

    pub fn finish(self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.detector.finish_into(emit)
    }
}
