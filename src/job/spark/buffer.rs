//! Gathers reports by object, and packs them into blocks for the tasks that need them.

use super::blocks::{Address, Kind, Output};
use super::plan::Plan;
use crate::engine::{Extra, HeightAndClass};
use crate::support::id_table::IdTable;
use anyhow::Result;
use foldhash::HashMap;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

/// These take 24 MB, or twice that where their lists have just grown.
const MOST_REPORTS: usize = 1 << 20;
/// Blocks stay within about 4 kB, since Spark hands a task 10,000 of them at once.
const BLOCK_BYTES: usize = 2 << 10;
const REPORTS_PER_ENTRY: usize = 64;

pub(super) type TimedPosition<X> = (i64, [f64; 2], X);

/// What a report carries besides its time and position. Without conditions that is `()`, which takes
/// no room.
pub(super) trait Carried: Extra + Serialize + DeserializeOwned + Send + 'static {
    fn of(extra: HeightAndClass<&str>) -> Self;
    fn extra(&self) -> HeightAndClass<&str>;
}

impl Carried for () {
    fn of(_: HeightAndClass<&str>) {}

    fn extra(&self) -> HeightAndClass<&str> {
        HeightAndClass::none()
    }
}

pub(super) type Conditions = HeightAndClass<Box<str>>;

impl Carried for Conditions {
    fn of(HeightAndClass { height, class }: HeightAndClass<&str>) -> Self {
        Self { height, class: class.into() }
    }

    fn extra(&self) -> HeightAndClass<&str> {
        HeightAndClass { height: self.height, class: &self.class }
    }
}

/// Stands for a report that was left out, so that its run still ends there. No other position has
/// these bits, since [`without_negative_zero`] sees to that.
pub(super) const LEFT_OUT: [f64; 2] = [-0.0; 2];

pub(super) fn is_left_out(position: [f64; 2]) -> bool {
    position.map(f64::to_bits) == LEFT_OUT.map(f64::to_bits)
}

pub(super) fn without_negative_zero(position: [f64; 2]) -> [f64; 2] {
    position.map(|number| number + 0.0)
}

/// Of reports at one time, the one that counts comes first.
fn sort<X: Carried>(reports: &mut [TimedPosition<X>]) {
    reports.sort_unstable_by(|a, b| a.partial_cmp(b).expect("positions are numbers"));
}

#[derive(Default)]
pub(super) struct ReportBuffer<X> {
    numbers: IdTable,
    objects: Vec<(Arc<str>, Vec<TimedPosition<X>>)>,
    reports: usize,
}

impl<X: Carried> ReportBuffer<X> {
    #[inline]
    pub fn push(&mut self, id: &str, report: TimedPosition<X>) {
        self.reports += 1;
        self.reports_of(id).push(report);
    }

    #[inline]
    fn reports_of(&mut self, id: &str) -> &mut Vec<TimedPosition<X>> {
        let object = self.numbers.get(id.as_bytes()).unwrap_or_else(|| {
            self.numbers.insert(id.as_bytes(), self.objects.len() as u32);
            self.objects.push((id.into(), Vec::new()));
            self.objects.len() as u32 - 1
        });
        &mut self.objects[object as usize].1
    }

    pub fn add_block(&mut self, mut data: &[u8]) -> Result<()> {
        while !data.is_empty() {
            let ((id, reports), rest): ((&str, Vec<TimedPosition<X>>), _) =
                postcard::take_from_bytes(data)?;
            self.reports += reports.len();
            self.reports_of(id).extend(reports);
            data = rest;
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.reports >= MOST_REPORTS
    }

    /// Empties it. Each object's reports are in order of time and position.
    pub fn take(&mut self) -> Vec<(Arc<str>, Vec<TimedPosition<X>>)> {
        let mut objects = std::mem::take(self).objects;
        objects.iter_mut().for_each(|(_, reports)| sort(reports));
        objects
    }

    /// Sends each report to the group of its object.
    pub fn send_by_object(&mut self, plan: &Plan, out: &mut Output) -> Result<()> {
        let mut packer = Packer { open: HashMap::default(), out };
        for (id, reports) in self.take() {
            let group = (xxh3_64(id.as_bytes()) % plan.object_groups) as i64;
            let slice = |report: &TimedPosition<X>| plan.slicing.last_at(report.0);
            for reports in reports.chunk_by(|a, b| slice(a) == slice(b)) {
                packer.add(Address { group, slice: slice(&reports[0]) }, &id, reports)?;
            }
        }
        packer.finish();
        Ok(())
    }

    /// Sends each slice the reports within it, and each object's nearest one on either side if that
    /// is within `max_gap`. Those decide every position at its ticks.
    pub fn send_by_slice(&mut self, plan: &Plan, out: &mut Output) -> Result<()> {
        let (slicing, max_gap) = (plan.slicing, plan.rules.query.max_gap_ms);
        let mut packer = Packer { open: HashMap::default(), out };
        for (id, reports) in self.take() {
            let before = |time: i64| reports.partition_point(|report| report.0 < time);
            let mut slice = slicing.first_at(reports[0].0 - max_gap);
            while let Some((time, ..)) = reports.get(before(slicing.times(slice).start() - max_gap))
            {
                slice = slice.max(slicing.first_at(time - max_gap));
                let (start, end) = slicing.times(slice).into_inner();
                let from = reports[..before(start + 1)].last().map_or(start, |report| report.0);
                let to = reports.get(before(end)).map_or(end, |report| report.0);
                let (from, to) = (from.max(start - max_gap), to.min(end + max_gap));
                let needed = &reports[before(from)..before(to + 1)];
                packer.add(Address { group: slice, slice }, &id, needed)?;
                slice += 1;
            }
        }
        packer.finish();
        Ok(())
    }
}

struct Packer<'a> {
    open: HashMap<Address, Vec<u8>>,
    out: &'a mut Output,
}

impl Packer<'_> {
    fn add<X: Carried>(
        &mut self,
        address: Address,
        id: &str,
        reports: &[TimedPosition<X>],
    ) -> Result<()> {
        for reports in reports.chunks(REPORTS_PER_ENTRY) {
            let data = self.open.entry(address).or_default();
            postcard::to_io(&(id, reports), &mut *data)?;
            if data.len() >= BLOCK_BYTES {
                self.out.add(address, Kind::Reports, std::mem::take(data));
            }
        }
        Ok(())
    }

    fn finish(self) {
        for (address, data) in self.open.into_iter().filter(|(_, data)| !data.is_empty()) {
            self.out.add(address, Kind::Reports, data);
        }
    }
}
