//! Measures the daemon on the broker of `scripts/kafka start`, or one at `TEST_KAFKA_BROKERS`.
//!
//! ```text
//! cargo bench --bench speed -- write fleet fleet.csv
//! cargo bench --bench daemon -- fleet.csv [throughput] [delay] [alerts] [breaks] [restore] [memory] [lateness]
//! cargo bench --bench daemon -- fleet.csv release OTHER_BINARY
//! cargo bench --bench daemon -- fleet.csv formats [NAME...]
//! ```

mod alerts;
mod breaks;
mod delay;
#[path = "../speed/feeds.rs"]
mod feeds;
mod formats;
mod lateness;
mod release;
mod support;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rdkafka::Message;
use serde::Deserialize;

use support::{Daemon, Row, Topic};

/// Each figure is the median of this many runs.
const RUNS: usize = 5;

/// Close to the daemon's own settings. The bare consumer runs with these and with librdkafka's
/// defaults, and the faster of the two counts.
const SMALL_PREFETCH: &[(&str, &str)] = &[
    ("queued.min.messages", "36000"),
    ("max.partition.fetch.bytes", "262144"),
    ("fetch.queue.backoff.ms", "5"),
];

fn main() -> Result<()> {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let Some((path, chosen)) = words.split_first() else {
        println!(
            "usage: cargo bench --bench daemon -- FLEET.csv [throughput] [delay] [alerts] [breaks] [restore] [memory] [lateness], or release OTHER_BINARY, or formats [NAME...]"
        );
        return Ok(());
    };
    let wants = |name: &str| chosen.is_empty() || chosen.iter().any(|word| word == name);
    // First, because it reads the peak memory of this process.
    if wants("lateness") {
        lateness::measure(support::QUERY)?;
    }
    if wants("memory") {
        memory()?;
    }
    if wants("breaks") {
        breaks::measure()?;
    }
    let rows: Vec<Row> = csv::Reader::from_path(path)?.deserialize().collect::<Result<_, _>>()?;
    if let [part, binary] = chosen
        && part == "release"
    {
        return release::compare(&Topic::filled(rows.iter().cloned())?, rows.len(), binary);
    }
    if let [part, only @ ..] = chosen
        && part == "formats"
    {
        return formats::measure(&rows, only);
    }
    if wants("throughput") || wants("restore") {
        let topic = Topic::filled(rows.iter().cloned())?;
        if wants("throughput") {
            throughput(&topic, rows.len())?;
        }
        if wants("restore") {
            restore(&topic, rows.len())?;
        }
    }
    if wants("delay") {
        delay::measure(&rows)?;
    }
    if wants("alerts") {
        alerts::measure(&rows)?;
    }
    Ok(())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn throughput(topic: &Topic, count: usize) -> Result<()> {
    let mut rates: [Vec<f64>; 5] = Default::default();
    for _ in 0..RUNS {
        let mut times =
            vec![bare_consumer(topic, count, &[])?, bare_consumer(topic, count, SMALL_PREFETCH)?];
        let journeys = Topic::new(1)?;
        for flags in
            ["", &format!("--journey-topic {}", journeys.name), "--guarantee at-least-once"]
        {
            times.push(Daemon::new(topic)?.time_to_end(flags)?);
        }
        eprintln!(
            "bare, bare with a small prefetch, exactly once, journeys, at least once: {times:.2?}"
        );
        rates
            .iter_mut()
            .zip(times)
            .for_each(|(rates, time)| rates.push(count as f64 / time.as_secs_f64()));
    }
    let [large, small, exactly, journeys, at_least] = rates.map(median);
    let bare = large.max(small);
    println!("bare consumer   {bare:>9.0} reports/s");
    println!("at least once   {at_least:>9.0} reports/s");
    println!(
        "exactly once    {exactly:>9.0} reports/s: {:.0}% of the bare consumer, {:.0}% of at least once",
        100.0 * exactly / bare,
        100.0 * exactly / at_least
    );
    println!(
        "with journeys   {journeys:>9.0} reports/s: {:.0}% of exactly once without them",
        100.0 * journeys / exactly
    );
    Ok(())
}

/// One thread that polls and parses with serde_json.
fn bare_consumer(topic: &Topic, count: usize, settings: &[(&str, &str)]) -> Result<Duration> {
    #[derive(Deserialize)]
    struct JsonReport<'a> {
        id: &'a str,
        time: &'a str,
        lon: f64,
        lat: f64,
    }
    let began = Instant::now();
    let consumer = topic.consumer(settings)?;
    for _ in 0..count {
        let message = consumer.poll(support::TIMEOUT).context("the broker does not answer")??;
        let JsonReport { id, time, lon, lat } =
            serde_json::from_slice(message.payload().unwrap_or_default())?;
        std::hint::black_box((id, time, lon, lat));
    }
    Ok(began.elapsed())
}

fn restore(topic: &Topic, count: usize) -> Result<()> {
    let runs = (0..RUNS).map(|_| Daemon::new(topic)?.seconds_to_restore(count));
    println!("restore         {:.1} s", median(runs.collect::<Result<_>>()?));
    Ok(())
}

/// 10,000 objects at a time drive in fives, and each is replaced after 50 reports.
fn memory() -> Result<()> {
    let mut peaks = Vec::new();
    for rounds in [2_000, 20_000] {
        let rows = (0..rounds).flat_map(|round: i64| {
            (0..10_000).map(move |slot: i64| {
                let (generation, age) = ((round + slot / 5) / 50, (round + slot / 5) % 50);
                Row {
                    id: format!("{generation}-{slot}"),
                    time: 1_772_366_400 + round * 10 + slot / 1000,
                    lon: 4.0 + age as f64 / 1e3,
                    lat: (50_000_000 + slot / 5 * 2000 + slot % 5 * 50) as f64 / 1e6,
                }
            })
        });
        let topic = Topic::filled(rows)?;
        let runs = (0..RUNS).map(|_| {
            let mut daemon = Daemon::new(&topic)?;
            daemon.start("")?;
            daemon.await_metric("reports_total", rounds as f64 * 1e4)?;
            ensure!(daemon.metric("reports_dropped_total")? == 0.0, "reports were dropped");
            daemon.peak_bytes_to_a_clean_stop()
        });
        let runs = runs.inspect(|peak| eprintln!("{rounds} rounds: {peak:?} bytes"));
        peaks.push(median(runs.collect::<Result<_>>()?) / 1e6);
    }
    println!(
        "peak memory     {:.0} MB for 20 million reports, {:.0} MB for 200 million: {:.2} times",
        peaks[0],
        peaks[1],
        peaks[1] / peaks[0]
    );
    Ok(())
}
