//! Measures the time from sending the report that makes a convoy knowable until a subscriber has the
//! journey's `formed` message, on a feed that goes at its true pace.

use std::collections::HashMap;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use rdkafka::Message;
use serde::Deserialize;

use crate::support::{Daemon, QUERY, Row, Topic};

/// This much is sent at once, so that the daemon holds all that it would hold in a long run.
const HISTORY_SECONDS: i64 = 600;
const LIVE_SECONDS: i64 = 90;
/// How long the subscriber goes on listening after the last report.
const GRACE: Duration = Duration::from_secs(20);
/// The daemon's default.
const TICK_SECONDS: i64 = 10;

#[derive(Deserialize)]
struct Alert {
    event: String,
    members: Vec<String>,
    start: String,
}

pub fn measure(fleet: &[Row]) -> Result<()> {
    measure_feed("120 objects", &small_fleet(), "--lateness 1h")?;
    measure_feed("the fleet", fleet, "--lateness 1h")?;
    measure_feed("the fleet", fleet, "--lateness auto")
}

/// Forty groups of three set out one after another. A stranger falls silent just before they do.
fn small_fleet() -> Vec<Row> {
    let report = |second: i64, object: i64| {
        let sets_out = HISTORY_SECONDS - 180 + object / 3 * 2;
        let is_reporting =
            if object < 120 { second >= sets_out } else { second < HISTORY_SECONDS - 180 };
        (is_reporting && (second + object) % 5 == 0).then(|| Row {
            id: format!("o{object}"),
            time: 1_772_366_400 + second,
            lon: 4.0 + second as f64 / 1e4,
            lat: (50_000_000 + object / 3 * 5000 + object % 3 * 100) as f64 / 1e6,
        })
    };
    let all = |second| (0..121).filter_map(move |object| report(second, object));
    (0..HISTORY_SECONDS + LIVE_SECONDS).flat_map(all).collect()
}

/// Two daemons read the feed side by side, and one of them has a journey topic.
fn measure_feed(name: &str, rows: &[Row], flags: &str) -> Result<()> {
    let live_from = rows.first().context("no rows")?.time + HISTORY_SECONDS;
    let rows = &rows[..rows.partition_point(|row| row.time < live_from + LIVE_SECONDS)];
    let (history, live) = rows.split_at(rows.partition_point(|row| row.time < live_from));
    let (topic, journeys) = (Topic::filled(history.iter().cloned())?, Topic::new(1)?);
    let mut daemons = [Daemon::new(&topic)?, Daemon::new(&topic)?];
    daemons[0].start(flags)?;
    daemons[1].start(&format!("{flags} --journey-topic {}", journeys.name))?;
    daemons[1].await_metric("look_seconds_count", 1.0)?;
    let (subscriber, mut sender) = (journeys.consumer(&[])?, topic.sender()?);
    let cpu_seconds = || daemons.iter().map(Daemon::cpu_seconds).collect::<Result<Vec<_>>>();

    let (began, cpu_before) = (Instant::now(), cpu_seconds()?);
    // A sender that falls behind its plan adds to the delay, and never hides any.
    let due = |time: i64| began + Duration::from_secs((time - live_from) as u64);
    let end = due(live_from + LIVE_SECONDS);
    let (seen, cpu_after) = thread::scope(|threads| {
        let seen = threads.spawn(|| {
            let left = || (end + GRACE).saturating_duration_since(Instant::now());
            let messages = std::iter::from_fn(|| subscriber.poll(left()));
            let parse = |payload: &[u8]| serde_json::from_slice::<Alert>(payload).ok();
            Vec::from_iter(
                messages.filter_map(|it| Some((parse(it.ok()?.payload()?)?, Instant::now()))),
            )
        });
        for second in live.chunk_by(|a, b| a.time == b.time) {
            thread::sleep(due(second[0].time).saturating_duration_since(Instant::now()));
            second.iter().try_for_each(|row| sender.send(row))?;
        }
        sender.flush()?;
        let cpu_after = cpu_seconds()?;
        anyhow::Ok((seen.join().map_err(|_| anyhow!("the subscriber panicked"))?, cpu_after))
    })?;

    let mut times: HashMap<&str, Vec<i64>> = HashMap::new();
    rows.iter().for_each(|row| times.entry(&row.id).or_default().push(row.time));
    let formed = seen.iter().filter(|(alert, _)| alert.event == "formed");
    let delay = |(alert, seen): &(Alert, Instant)| {
        knowable_at(alert, &times).filter(|&time| time >= live_from).map(|time| *seen - due(time))
    };
    let mut delays: Vec<_> = formed.filter_map(delay).collect();
    ensure!(delays.len() >= 20, "only {} journeys were formed", delays.len());
    delays.sort_unstable();
    let [p50, p99, most] = [50, 99, 100].map(|percent| delays[(delays.len() - 1) * percent / 100]);
    let [without, with] = [0, 1].map(|at| (cpu_after[at] - cpu_before[at]) / LIVE_SECONDS as f64);
    println!(
        "alerts          {name}, {flags}: p50 {p50:.1?}, p99 {p99:.1?}, most {most:.1?} over {} journeys, \
         on {with:.2} cores against {without:.2}",
        delays.len()
    );
    Ok(())
}

/// The time of the report with which m members have reached the journey's k-th tick. No convoy of it
/// can be known before that.
fn knowable_at(alert: &Alert, times: &HashMap<&str, Vec<i64>>) -> Option<i64> {
    let confirmed = alert.start.parse::<jiff::Timestamp>().ok()?.as_second()
        + i64::from(QUERY.1 - 1) * TICK_SECONDS;
    let reaches = |id: &String| times[id.as_str()].iter().copied().find(|&time| time >= confirmed);
    let mut reached: Vec<_> = alert.members.iter().filter_map(reaches).collect();
    reached.sort_unstable();
    reached.get(QUERY.0 as usize - 1).copied()
}
