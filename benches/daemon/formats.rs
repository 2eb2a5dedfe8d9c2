//! Times the daemon on the same reports in each message format, against default JSON.

use anyhow::{Context, Result, ensure};
use foldhash::HashMap;
use jiff::Timestamp;

use crate::feeds::{AVRO_SCHEMA, DEFAULT_JSON, FEEDS, Feed, Fix};
use crate::support::{Daemon, Row, Topic};
use crate::{RUNS, median};

/// A snapshot of so many fits in a message.
const REPORTS_IN_A_SNAPSHOT: usize = 2000;

/// `only` has the names of some feeds, or none for all.
pub fn measure(rows: &[Row], only: &[String]) -> Result<()> {
    let schema = tempfile::NamedTempFile::new()?;
    std::fs::write(&schema, AVRO_SCHEMA)?;
    let schema = schema.path().to_str().context("the path is no text")?;
    let plain = filled(&DEFAULT_JSON, rows)?;
    let mut table = Vec::new();
    for feed in FEEDS[1..].iter().filter(|it| only.is_empty() || only.contains(&it.name.into())) {
        let carry = if feed.name == "Traccar" { " --carry device.name" } else { "" };
        let (topic, flags) = (filled(feed, rows)?, feed.flags.replace("SCHEMA", schema) + carry);
        let share = |_| Ok(seconds(&plain, "")? / seconds(&topic, &flags)?);
        let shares = (0..RUNS).map(share).collect::<Result<Vec<_>>>()?;
        eprintln!("{}: {shares:.2?}", feed.name);
        table.push((median(shares), format!("{}{carry}", feed.name)));
    }
    table.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (share, name) in table {
        println!("{name:<32}{:>4.0}% of the throughput on default JSON", 100.0 * share);
    }
    Ok(())
}

fn seconds(topic: &Topic, flags: &str) -> Result<f64> {
    let mut daemon = Daemon::new(topic)?;
    let time = daemon.time_to_end(flags)?;
    let has_event = daemon.output.consumer(&[])?.poll(crate::support::TIMEOUT).is_some();
    ensure!(has_event, "no convoy was found with {flags}");
    Ok(time.as_secs_f64())
}

fn filled(feed: &Feed, rows: &[Row]) -> Result<Topic> {
    let (topic, mut ids) = (Topic::new(6)?, HashMap::default());
    for row in rows {
        let next = 200_000_000 + ids.len();
        ids.entry(&row.id).or_insert_with(|| next.to_string());
    }
    let sender = topic.sender()?;
    let moments = rows.chunk_by(|a, b| a.time == b.time);
    for rows in moments.flat_map(|rows| rows.chunks(REPORTS_IN_A_SNAPSHOT)) {
        let time = Timestamp::from_second(rows[0].time)?;
        let fix = |row: &Row| Fix { id: &ids[&row.id], time, lon: row.lon, lat: row.lat };
        let fixes = Vec::from_iter(rows.iter().map(fix));
        feed.messages(&fixes, |key, message| sender.send_message(key.or(Some("all")), message))?;
    }
    sender.flush()?;
    drop(sender);
    Ok(topic)
}
