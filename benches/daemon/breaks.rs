//! Measures how soon a subscriber hears that a group has broken, with the default settings, on a feed
//! whose times are the present and whose objects each report every 1 to 10 s.

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, SystemTime};

use anyhow::{Result, anyhow, ensure};
use rdkafka::Message;
use serde::Deserialize;

use crate::support::{Daemon, QUERY, Row, Topic};

/// This much is sent at once, so that all journeys are formed when the feed goes live.
const HISTORY_SECONDS: i64 = 420;
const LIVE_SECONDS: i64 = 120;
/// The faults begin within this range of the live seconds.
const FAULTS: std::ops::Range<i64> = 40..70;
/// The daemon's defaults.
const TICK_SECONDS: i64 = 10;
const SILENT_SECONDS: i64 = 30;

const METRES_PER_DEGREE: f64 = 111_229.0;
/// Between the members of a group, which go east side by side.
const SPACING: f64 = 10.0;
const VEERING_SPEED: f64 = 7.3;

#[derive(Deserialize)]
struct Alert {
    members: Vec<String>,
    #[serde(default)]
    changes: Vec<String>,
    #[serde(default)]
    left: Vec<String>,
    #[serde(default)]
    silent: Vec<String>,
}

#[derive(Clone, Copy)]
struct Group {
    number: i64,
    size: i64,
    /// The change that it must be told with. It hits the last member, or in a split the last three.
    fault: Option<&'static str>,
    /// When that begins.
    from: i64,
}

impl Group {
    fn id(self, place: i64) -> String {
        format!("{}-{place}", self.number)
    }

    fn reports_at(self, place: i64, time: i64) -> bool {
        let mixed = (self.number * 7 + place) * 2_654_435_761 % 1009;
        let is_silent = self.fault == Some("silent") && place == self.size - 1 && time > self.from;
        (time + mixed / 10) % (1 + mixed % 10) == 0 && !is_silent
    }

    /// How far north of its place a member is, in metres.
    fn aside(self, place: i64, time: i64) -> f64 {
        let veers = matches!((self.fault, place), (Some("left"), 2) | (Some("split"), 3..));
        if veers { VEERING_SPEED * (time - self.from).clamp(0, 25) as f64 } else { 0.0 }
    }

    fn rows(self, time: i64, began: i64) -> impl Iterator<Item = Row> {
        (0..self.size).filter(move |&place| self.reports_at(place, time)).map(move |place| {
            let north =
                (self.number % 300 * 500) as f64 + SPACING * place as f64 + self.aside(place, time);
            let lon = 4.0 + (self.number / 300) as f64 / 100.0 + (time - began) as f64 / 1e4;
            let [lon, lat] =
                [lon, 49.3 + north / METRES_PER_DEGREE].map(|it| (it * 1e7).round() / 1e7);
            Row { id: self.id(place), time, lon, lat }
        })
    }

    /// The moment from which the reports prove its fault, or at which its silence reaches the limit.
    fn provable_at(self) -> Option<i64> {
        let next = |place, time: i64| (time..time + 11).find(|&it| self.reports_at(place, it));
        let last = |place, time: i64| (time - 10..=time).rfind(|&it| self.reports_at(place, it));
        if self.fault? == "silent" {
            return Some(last(self.size - 1, self.from)? + SILENT_SECONDS);
        }
        let first_to_veer = if self.size == 3 { 2 } else { 3 };
        let aside_at = |tick| {
            let (before, after) = (last(first_to_veer, tick)?, next(first_to_veer, tick)?);
            let [from, to] = [before, after].map(|it| self.aside(first_to_veer, it));
            Some(from + (to - from) * (tick - before) as f64 / (after - before).max(1) as f64)
        };
        let mut ticks = (self.from..self.from + 60).filter(|time| time % TICK_SECONDS == 0);
        let apart = ticks.find(|&tick| aside_at(tick) > Some(QUERY.2 - SPACING))?;
        (0..self.size).filter_map(|place| next(place, apart + TICK_SECONDS)).max()
    }
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

pub fn measure() -> Result<()> {
    measure_fleet(400, 400)?;
    measure_fleet(100_000, 30_000)
}

/// Of the `objects`, so many are `in_groups`. Up to 300 groups have a fault.
fn measure_fleet(objects: i64, in_groups: i64) -> Result<()> {
    let (began, mut groups, mut count) = (now() as i64, Vec::new(), 0);
    // Sending and reading the history takes a while.
    let live_from = began + 10 + objects / 2500;
    while count < objects {
        let number = groups.len() as i64;
        let fault = [Some("left"), Some("silent"), Some("split"), None][number as usize % 4];
        let fault = fault.filter(|_| number < 400 && count < in_groups);
        let size = if count >= in_groups { 1 } else { 3 + 3 * i64::from(fault == Some("split")) };
        let from = live_from + FAULTS.start + number / 4 % (FAULTS.end - FAULTS.start);
        groups.push(Group { number, size, fault, from });
        count += size;
    }
    let second = |time| groups.iter().flat_map(move |group| group.rows(time, began));
    let (topic, journeys) =
        (Topic::filled((began - HISTORY_SECONDS..began).flat_map(second))?, Topic::new(1)?);
    let mut daemon = Daemon::new(&topic)?;
    daemon.start(&format!("--journey-topic {}", journeys.name))?;
    let (subscriber, mut sender) = (journeys.consumer(&[])?, topic.sender()?);
    let until = |time: i64| Duration::try_from_secs_f64(time as f64 - now()).ok();

    let (seen, cores) = thread::scope(|threads| {
        let seen = threads.spawn(|| {
            let messages = std::iter::from_fn(|| {
                until(live_from + LIVE_SECONDS).map(|it| subscriber.poll(it))
            });
            let alerts = messages
                .filter_map(|it| serde_json::from_slice::<Alert>(it?.ok()?.payload()?).ok());
            Vec::from_iter(alerts.map(|alert| (alert, now())))
        });
        let mut cpu_before = 0.0;
        for time in began..live_from + LIVE_SECONDS {
            // A sender that falls behind its plan adds to the delay, and never hides any.
            thread::sleep(until(time).unwrap_or_default());
            second(time).try_for_each(|row| sender.send(&row))?;
            cpu_before =
                if time == live_from + FAULTS.start { daemon.cpu_seconds()? } else { cpu_before };
        }
        let cores = (daemon.cpu_seconds()? - cpu_before) / (LIVE_SECONDS - FAULTS.start) as f64;
        anyhow::Ok((seen.join().map_err(|_| anyhow!("the subscriber panicked"))?, cores))
    })?;

    let mut delays = BTreeMap::<_, Vec<_>>::new();
    for (alert, seen) in &seen {
        let group =
            groups[alert.members[0].split('-').next().unwrap_or_default().parse::<usize>()?];
        for change in alert.changes.iter().filter(|it| !["joined", "parted"].contains(&it.as_str()))
        {
            let named = Vec::from_iter((change != "split").then(|| group.id(group.size - 1)));
            let is_right =
                group.fault == Some(change) && [&alert.left[..], &alert.silent].concat() == named;
            ensure!(is_right, "group {} is told as {change}", group.number);
            delays
                .entry(change)
                .or_default()
                .extend(group.provable_at().map(|it| seen - it as f64));
        }
    }
    for change in ["left", "split", "silent"] {
        let mut own = delays.remove(&change.to_owned()).unwrap_or_default();
        let expected = groups.iter().filter(|group| group.fault == Some(change)).count();
        ensure!(own.len() == expected, "{} of {expected} groups are told as {change}", own.len());
        own.sort_by(f64::total_cmp);
        let [least, p50, p99] =
            [0, 50, 99].map(|percent| own[((own.len() - 1) * percent).div_ceil(100)]);
        println!(
            "breaks          {count} objects, {change}: least {least:.1} s, p50 {p50:.1} s, p99 {p99:.1} s over \
             {expected} groups, on {cores:.2} cores"
        );
    }
    Ok(())
}
