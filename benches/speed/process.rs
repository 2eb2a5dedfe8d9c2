//! The whole `convoy detect` process on `fleet` and `depot`.

use crate::command::{Input, Usage, medians, ratio};
use crate::generate::{depot, fleet};
use crate::measure::detect;
use crate::table::Table;
use convoy::benchmarking::Options;
use std::path::Path;

/// `other` is another build of `convoy` to compare this one with.
pub fn run(other: Option<&Path>) -> anyhow::Result<()> {
    on_fleet(other)?;
    on_depot()
}

fn on_fleet(other: Option<&Path>) -> anyhow::Result<()> {
    let [full, tenth, long] = [(100_000, 1), (10_000, 1), (10_000, 10)]
        .map(|(objects, length)| Input::new(&fleet(objects, length)));
    let (full, tenth, long) = (full?, tenth?, long?);
    let [all, one, two, pair, small, longer] = medians([
        &|| full.detect(""),
        &|| full.detect("--threads 1"),
        &|| full.detect("--threads 2"),
        &|| two_at_once(&full),
        &|| tenth.detect(""),
        &|| long.detect(""),
    ])?;
    let mut table =
        Table::new("The whole process on fleet (synthetic)", "Measure | Figures | Ratio");
    for (measure, a, b) in [
        ("One thread ÷ two", one, two),
        ("The time for each of two one-thread processes at once ÷ two threads", pair, two),
        ("100,000 objects ÷ 10,000", all, small),
        ("Ten times the length ÷ once, of 10,000 objects", longer, small),
    ] {
        table.add(format!("{measure} | {}", ratio(a, b)));
    }
    if let Some(other) = other {
        let theirs = full.run("").by(other);
        anyhow::ensure!(
            theirs.convoys()? == full.run("").convoys()?,
            "{} gives another answer",
            other.display()
        );
        let [theirs, ours] = medians([&|| theirs.time(), &|| full.detect("")])?;
        table.add(format!("The other build ÷ this one | {}", ratio(theirs, ours)));
        let [theirs, ours] = [theirs, ours].map(|usage| usage.peak_bytes / 1e6);
        table.add(format!(
            "Its peak memory ÷ this one's | {theirs:.0} MB ÷ {ours:.0} MB | {:.2}",
            theirs / ours
        ));
    }
    let allowance = 48.0 * full.reports as f64 + 50e6;
    let megabytes = format!("{:.0} MB ÷ {:.0} MB", all.peak_bytes / 1e6, allowance / 1e6);
    table.add(format!(
        "Peak memory ÷ (48 bytes a report + 50 MB) | {megabytes} | {:.2}",
        all.peak_bytes / allowance
    ));
    let limited = full.detect("--memory 100MB")?.peak_bytes / 1e6;
    let unlimited = all.peak_bytes / 1e6;
    table.add(format!("Peak memory with the rows on disk ÷ in memory | {limited:.0} MB ÷ {unlimited:.0} MB | {:.2}", limited / unlimited));
    table.print();
    Ok(())
}

/// The time until both have ended, halved. It is the best that a second core can do on this machine.
fn two_at_once(input: &Input) -> anyhow::Result<Usage> {
    let [first, second] = std::thread::scope(|scope| {
        let running = [(); 2].map(|()| scope.spawn(|| input.detect("--threads 1")));
        running.map(|thread| thread.join().expect("a launch does not panic"))
    });
    Ok(Usage { seconds: first?.seconds.max(second?.seconds) / 2.0, peak_bytes: 0.0 })
}

fn on_depot() -> anyhow::Result<()> {
    let mut table = Table::new(
        "depot (synthetic)",
        "Ticks | Convoys | Members written | Time | For each member | GeoJSON ÷ JSON Lines",
    );
    for ticks in [200, 400, 800, 1600] {
        let (workload, mut members) = (depot(ticks), 0);
        let outcome = detect(&workload, Options::default(), &mut |event| {
            members += event.end().map_or(0, |_| event.members().len())
        })?;
        let input = Input::new(&workload)?;
        let [Usage { seconds, .. }, geojson] =
            medians([&|| input.detect(""), &|| input.detect("--format geojson")])?;
        let (convoys, each) = (outcome.convoys, seconds * 1e9 / members as f64);
        table.add(format!(
            "{ticks} | {convoys} | {:.1} million | {seconds:.2} s | {each:.0} ns | {:.2}",
            members as f64 / 1e6,
            geojson.seconds / seconds
        ));
    }
    table.print();
    Ok(())
}
