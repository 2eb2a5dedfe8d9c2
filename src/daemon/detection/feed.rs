//! Decides on a feed's time, and watches what is read of it, with Kafka or without.

use std::sync::PoisonError;
use std::time::Instant;

use anyhow::Result;
use tracing::{info, warn};

use super::context::DetectionContext;
use super::fit::Fit;
use super::step_log::StepLog;
use super::time_log::TimeLog;
use crate::daemon::admission::{Admission, AdmissionOutput, InputPartition};
use crate::daemon::metrics::{DetectionSample, EventTimeGauges, PartitionSample};
use crate::geometry::Coordinates;
use crate::input::Decoder;
use crate::support::wall_clock::WallClock;
use crate::time::{Decision, NEVER, ReadPosition, Timekeeper};

pub(super) struct Feed<'a> {
    context: DetectionContext<'a>,
    pub keeper: Timekeeper,
    time_log: TimeLog,
    step_log: StepLog,
    fit: Fit<'a>,
    has_told_layout: bool,
    gauges: EventTimeGauges<'a>,
}

impl<'a> Feed<'a> {
    pub fn new(context: DetectionContext<'a>) -> Self {
        let (settings, now) = (context.settings, Instant::now());
        let (min_objects, room) =
            (settings.query.min_objects as usize, settings.options.limits.reports);
        Self {
            context,
            keeper: Timekeeper::new(settings.idle_after, min_objects, room, now),
            time_log: TimeLog::new(),
            step_log: StepLog::new(now),
            fit: Fit::new(settings),
            has_told_layout: false,
            gauges: EventTimeGauges::new(&context.metrics.event_time, context.detection),
        }
    }

    /// The next decision that depends on the wall clock or on other partitions. Apply it and ask
    /// again, unless it ends the convoys, which must end the batch.
    pub fn next_decision(
        &mut self,
        admission: &mut Admission,
        positions: &[ReadPosition],
        now: WallClock,
    ) -> Option<Decision> {
        if let Some(decision) = self.keeper.update(&mut admission.time, positions, now) {
            self.time_log.tell_decision(decision, &admission.time, self.context.metrics);
            return Some(decision);
        }
        self.time_log.tell_state(&self.keeper, &admission.time);
        let longest = self.context.settings.end_after_silence;
        (admission.is_unfinished && longest.is_some_and(|it| self.keeper.silence() >= it)).then(
            || {
                info!("the feed is silent: ending all open convoys");
                Decision::Finish
            },
        )
    }

    /// Counts a batch, and looks for signs that the feed is misread.
    pub fn inspect(
        &mut self,
        output: &AdmissionOutput,
        coordinates: Option<Coordinates>,
        decoder: &Decoder,
    ) -> Result<()> {
        self.context.metrics.count(output, &self.context.settings.input_topics);
        if let Some(coordinates) = coordinates {
            for report in output.accepted.list.iter() {
                let before = self.step_log.add(&report, coordinates);
                self.fit.add(&report, before, coordinates == Coordinates::Planar);
            }
        }
        self.fit.require_lengths_to_fit(decoder)?;
        self.log_doubts(decoder, false);
        Ok(())
    }

    pub fn log_doubts(&mut self, decoder: &Decoder, is_last: bool) {
        self.step_log.warnings(Instant::now(), is_last).iter().for_each(|it| warn!("{it}"));
        if let Some(misfit) = self.fit.judge_defaults(is_last) {
            let mut shown =
                self.context.metrics.misfit.lock().unwrap_or_else(PoisonError::into_inner);
            misfit.iter().filter(|_| shown.is_none()).for_each(|misfit| warn!("{misfit}"));
            *shown = misfit;
        }
        if let Some(layout) = decoder.first_layout().filter(|_| !self.has_told_layout) {
            info!("the first report was read as with {}", layout.flags());
            layout.warnings.iter().for_each(|warning| warn!("{warning}"));
            self.has_told_layout = true;
        }
    }

    /// `lag` says how many messages of a partition wait to be read.
    pub fn update_gauges(&self, admission: &Admission, lag: impl Fn(&InputPartition) -> i64) {
        let (keeper, marks) = (&self.keeper, admission.time.marks());
        let topics = &self.context.settings.input_topics;
        let bounds = (0..admission.partitions.len()).filter_map(|it| Some((keeper.bound(it)?, it)));
        let (slowest, known) =
            (bounds.min().map(|(_, index)| index), |time| (time > NEVER).then_some(time));
        let partitions = admission.partitions.iter().enumerate().map(|(index, input)| {
            let time = keeper.bound(index).unwrap_or(admission.time.time_of(index));
            PartitionSample {
                topic: topics.qualifier(input.partition).map(str::to_owned),
                partition: topics.locate(input.partition).1,
                watermark: (keeper.wait.and_then(|wait| known(time - wait.lateness)))
                    .map(|it| it.0),
                lag: lag(input),
                held: admission.time.held(index).len(),
                idle: keeper.bound(index).is_none(),
                paused: keeper.is_paused(index),
                holds_time: slowest == Some(index),
            }
        });
        self.gauges.show(DetectionSample {
            watermark: known(marks.watermark).map(|it| it.0),
            present: known(marks.present).map(|it| it.0),
            wait: keeper.wait,
            partitions: partitions.collect(),
        });
    }
}
