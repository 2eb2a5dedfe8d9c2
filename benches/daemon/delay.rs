//! Measures the time from sending the message that decides an event until a subscriber has the
//! event.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use convoy::{Coordinates, Detector, Query, Report};

use crate::support::{Daemon, LATENESS, QUERY, Row, TIMEOUT, Topic};

/// Reports a second: a large fleet, and well within what the daemon can read.
const RATE: f64 = 100_000.0;

/// Fifty seconds, with one snapshot in them.
const REPORTS: usize = 5_000_000;

pub fn measure(rows: &[Row]) -> Result<()> {
    let rows = &rows[..rows.len().min(REPORTS)];
    let deciding_rows = deciding_rows(rows)?;
    let topic = Topic::new(6)?;
    let mut daemon = Daemon::new(&topic)?;
    daemon.start("")?;
    daemon.await_metric("restore_seconds_count", 1.0)?;
    let (subscriber, mut sender) = (daemon.output.consumer(&[])?, topic.sender()?);

    let began = Instant::now();
    // A sender that falls behind its plan adds to the delay, and never hides any.
    let due = |index: usize| began + Duration::from_secs_f64(index as f64 / RATE);
    let seen: Vec<Instant> = thread::scope(|threads| {
        let seen = threads.spawn(|| {
            let messages = std::iter::from_fn(|| subscriber.poll(TIMEOUT));
            messages
                .filter(Result::is_ok)
                .map(|_| Instant::now())
                .take(deciding_rows.len())
                .collect()
        });
        for (index, row) in rows.iter().enumerate() {
            if index % 200 == 0 {
                thread::sleep(due(index).saturating_duration_since(Instant::now()));
            }
            sender.send(row)?;
        }
        sender.flush()?;
        seen.join().map_err(|_| anyhow!("the subscriber panicked"))
    })?;
    ensure!(
        seen.len() == deciding_rows.len() && !seen.is_empty(),
        "saw {} of {} events",
        seen.len(),
        deciding_rows.len()
    );

    let mut delays: Vec<_> = seen
        .iter()
        .zip(&deciding_rows)
        .map(|(&seen, &deciding_row)| seen - due(deciding_row))
        .collect();
    delays.sort_unstable();
    let [p50, p99, most] = [50, 99, 100].map(|percent| delays[(delays.len() - 1) * percent / 100]);
    println!(
        "delay           p50 {p50:.0?}, p99 {p99:.0?}, most {most:.0?} over {} events at {RATE} reports/s",
        delays.len()
    );
    Ok(())
}

/// For each event, the first row after which any detector with this lateness could publish it.
/// The last half minute is left out, since the feed ends before most objects have reached it.
fn deciding_rows(rows: &[Row]) -> Result<Vec<usize>> {
    let mut detector = Detector::new(Query::new(QUERY.0, QUERY.1, QUERY.2), Coordinates::LonLat)?;
    let last = rows.last().map_or(0, |row| row.time - 30);
    let (mut deciding_rows, mut newest) = (Vec::new(), i64::MIN);
    for (index, row) in rows.iter().enumerate().take_while(|(_, row)| row.time <= last) {
        detector.push(Report::new(&row.id, row.time * 1000, [row.lon, row.lat]))?;
        if row.time > newest {
            newest = row.time;
            deciding_rows
                .extend(detector.advance((newest - LATENESS) * 1000)?.iter().map(|_| index));
        }
    }
    Ok(deciding_rows)
}
