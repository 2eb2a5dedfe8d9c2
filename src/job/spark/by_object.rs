//! Applies the rules that depend on an object's past. It holds one slice of one group of objects,
//! and a few numbers for each of those objects.

use super::blocks::{Address, BlockWork, Kind, Output};
use super::buffer::{Carried, LEFT_OUT, ReportBuffer, TimedPosition};
use super::counts::Counts;
use super::plan::Plan;
use crate::engine::{Fate, JudgedReport, ObjectRules};
use crate::input::{DeferredSpeedCheck, Skip, SpeedCheck, too_fast};
use anyhow::Result;
use foldhash::HashMap;
use std::sync::Arc;

type Object<X> = (DeferredSpeedCheck<TimedPosition<X>>, Runs<X>);

pub(super) struct ByObject<X> {
    plan: Plan,
    arrived: ReportBuffer<X>,
    objects: HashMap<Arc<str>, Object<X>>,
    kept: ReportBuffer<X>,
}

#[derive(Default)]
struct Runs<X> {
    rules: ObjectRules<X>,
    is_in_run: bool,
}

/// Where the reports of one object go once their speed is judged.
struct Outlet<'a, X> {
    id: &'a str,
    runs: &'a mut Runs<X>,
    plan: &'a Plan,
    kept: &'a mut ReportBuffer<X>,
    counts: &'a mut Counts,
}

impl<X: Carried> Outlet<'_, X> {
    fn take(&mut self, report: TimedPosition<X>, is_within_reach: bool) {
        if !is_within_reach {
            return self.counts.rows.take_back(Skip::TooFast.name(), too_fast());
        }
        let judged = self.runs.rules.push(report, &self.plan.rules);
        self.runs.rules.forget_runs();
        self.pass(judged);
    }

    fn pass(&mut self, judged: Option<JudgedReport<X>>) {
        let Some(JudgedReport { report, fate }) = judged else { return };
        match fate {
            Fate::BeginsRun | Fate::ExtendsRun => {
                self.runs.is_in_run = true;
                return self.kept.push(self.id, report);
            }
            Fate::Duplicate => return self.counts.duplicates += 1,
            Fate::Outside => self.counts.outside += 1,
            Fate::Parked => self.counts.parked += 1,
        }
        if std::mem::take(&mut self.runs.is_in_run) {
            self.kept.push(self.id, (report.0, LEFT_OUT, report.2));
        }
    }
}

impl<X: Carried> ByObject<X> {
    pub fn new(plan: Plan) -> Self {
        let (arrived, objects, kept) = Default::default();
        Self { plan, arrived, objects, kept }
    }
}

impl<X: Carried> BlockWork for ByObject<X> {
    const KIND: Kind = Kind::Reports;

    fn add(&mut self, data: &[u8]) -> Result<()> {
        self.arrived.add_block(data)
    }

    fn end_slice(&mut self, _: Address, out: &mut Output) -> Result<()> {
        let Self { plan, arrived, objects, kept } = self;
        for (id, reports) in arrived.take() {
            let (speed, runs) = objects.entry(id.clone()).or_default();
            let mut outlet = Outlet { id: &id, runs, plan, kept, counts: &mut out.counts };
            for report in reports {
                let Some(max_speed) = plan.max_speed else {
                    outlet.take(report, true);
                    continue;
                };
                let next = SpeedCheck::new(report.0, report.1, plan.rules.coordinates);
                speed.add(next, report, max_speed, |report, is_kept| outlet.take(report, is_kept));
            }
        }
        if kept.is_full() { kept.send_by_slice(plan, out) } else { Ok(()) }
    }

    fn end_group(&mut self, _: i64, out: &mut Output) -> Result<()> {
        let Self { plan, objects, kept, .. } = self;
        for (id, (speed, mut runs)) in objects.drain() {
            let mut outlet =
                Outlet { id: &id, runs: &mut runs, plan, kept, counts: &mut out.counts };
            speed.finish().for_each(|(report, is_kept)| outlet.take(report, is_kept));
            let last = outlet.runs.rules.finish(&plan.rules);
            outlet.pass(last);
        }
        kept.send_by_slice(plan, out)
    }
}
