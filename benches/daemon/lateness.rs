//! What an hour's lateness costs 100,000 objects. It drives the engine alone, as the daemon does,
//! because the buffer is the engine's and filling it through Kafka takes 40 million messages.

use std::time::Instant;

use anyhow::{Context, Result};
use convoy::{Coordinates, Detector, Query, Report};

const OBJECTS: i64 = 100_000;
/// In seconds, as are the next two.
const REPORTING_INTERVAL: i64 = 10;
const LATENESS: i64 = 3600;
/// How long the feed goes on once the buffer is full, so that the window is full too.
const STEADY: i64 = 600;
const START: i64 = 1_772_366_400;

pub fn measure((m, k, e): (u32, u32, f64)) -> Result<()> {
    let query = Query::new(m, k, e);
    let mut detector = Detector::new(query, Coordinates::LonLat)?;
    let ids: Vec<_> = (0..OBJECTS).map(|object| format!("truck-{object}")).collect();
    let (mut advancing, mut all_waiting) = (0.0, 0.0);
    let empty = peak_megabytes()?;
    for second in 0..LATENESS + STEADY {
        for object in (second % REPORTING_INTERVAL..OBJECTS).step_by(REPORTING_INTERVAL as usize) {
            let time = (START + second) * 1000;
            detector.push(Report::new(&ids[object as usize], time, position(object, second)))?;
        }
        let began = Instant::now();
        detector.advance((START + second - LATENESS) * 1000)?;
        if second >= LATENESS {
            advancing += began.elapsed().as_secs_f64();
        } else if second == LATENESS - 1 {
            all_waiting = peak_megabytes()? - empty;
        }
    }
    let before_saving = peak_megabytes()?;

    let began = Instant::now();
    let snapshot = detector.save()?;
    let (saving, peak) = (began.elapsed(), peak_megabytes()?);
    drop(detector);
    let began = Instant::now();
    let mut restored = Detector::restore(&snapshot, query, Coordinates::LonLat)?;
    restored.advance((START + STEADY + REPORTING_INTERVAL) * 1000)?;
    println!(
        "an hour late    {before_saving:.0} MB, {peak:.0} MB with a snapshot\n\
         its reports     {:.1} bytes each while they wait\n\
         its snapshot    {:.0} MB, saved in {saving:.1?} and restored in {:.1?}\n\
         its advances    {:.1} ms for each second of the feed",
        all_waiting * 1e6 / (OBJECTS * LATENESS / REPORTING_INTERVAL) as f64,
        snapshot.len() as f64 / 1e6,
        began.elapsed(),
        advancing * 1e3 / STEADY as f64
    );
    Ok(())
}

/// Objects drive in fives at about 50 km/h, and report six decimals with a few metres of noise.
fn position(object: i64, second: i64) -> [f64; 2] {
    let noise = (object * 7919 + second * 104_729) % 41;
    let (column, row) = (object / 5 % 100, object / 500);
    let lon = 4_000_000 + column * 20_000 + second * 170 + noise;
    let lat = 50_000_000 + row * 10_000 + second * 70 + object % 5 * 50 - noise;
    [lon as f64 / 1e6, lat as f64 / 1e6]
}

fn peak_megabytes() -> Result<f64> {
    Ok(crate::support::peak_bytes(std::process::id()).context("this needs Linux's /proc")? / 1e6)
}
