//! Compares this daemon with another binary, such as the last release. Both have their defaults,
//! and they run in turns.

use anyhow::Result;

use crate::support::{BINARY, Daemon, Topic};
use crate::{RUNS, median};

type Measure = fn(Daemon<'_>, usize) -> Result<f64>;

pub fn compare(topic: &Topic, count: usize, other: &str) -> Result<()> {
    let measures: [(&str, Measure); 3] = [
        ("a backlog, s", |mut daemon, _| Ok(daemon.time_to_end("")?.as_secs_f64())),
        ("a restore, s", |mut daemon, count| daemon.seconds_to_restore(count)),
        ("peak memory, MB", peak_megabytes),
    ];
    for (name, measure) in measures {
        let (mut ours, mut theirs, mut ratios) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..RUNS {
            let own = measure(Daemon::of(BINARY, topic)?, count)?;
            let of_other = measure(Daemon::of(other, topic)?, count)?;
            eprintln!("{name}: {own:.1} against {of_other:.1}");
            ours.push(own);
            theirs.push(of_other);
            ratios.push(own / of_other);
        }
        let [ours, theirs, ratio] = [ours, theirs, ratios].map(median);
        println!("{name:<16}{ours:.1} against {theirs:.1}: {ratio:.2} times");
    }
    Ok(())
}

/// Through the backlog, the search of all that has waited, and a clean stop.
fn peak_megabytes(mut daemon: Daemon<'_>, count: usize) -> Result<f64> {
    daemon.start("")?;
    daemon.await_metric("reports_total", count as f64)?;
    daemon.await_metric("positions_total", count as f64 / 2.0)?;
    Ok(daemon.peak_bytes_to_a_clean_stop()? / 1e6)
}
