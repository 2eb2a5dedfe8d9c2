//! Inputs that defeat a simple index or schedule, each against an easy twin of the same size.

use crate::command::{Input, medians, ratio};
use crate::generate::{query, workload};
use crate::table::Table;
use crate::workload::Workload;
use convoy::Coordinates::{self, LonLat, Planar};
use convoy::benchmarking::NumberedReport;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const EPOCH_MS: i64 = 1_772_366_400_000;

pub fn run() -> anyhow::Result<()> {
    let mut table = Table::new("Hard inputs", "Input | Its twin | Figures | Ratio");
    let mut add = |names: &str, hard: Workload, twin: Workload| {
        let (hard, twin) = (Input::new(&hard)?, Input::new(&twin)?);
        let [hard, twin] =
            medians([&|| hard.detect("--threads 1"), &|| twin.detect("--threads 1")])?;
        table.add(format!("{names} | {}", ratio(hard, twin)));
        anyhow::Ok(())
    };
    add("Two crowds of 20,000, 1.2 e apart | 12 e apart", crowds(60.0), crowds(600.0))?;
    add("Two cities of 50,000 on the equator | At 45°N", cities(0.0), cities(45.0))?;
    add("100,000 lone reports, with a k of 100,000 | A k of 19", lone(100_000), lone(19))?;
    add("100,000 objects around a pole | On a plane", pole(), scattered())?;
    let column = |object, _: &mut _| [f64::from(object) * 20.0, 0.0];
    add("A column of 100,000 | Scattered", still(100_000, Planar, column), scattered())?;
    let point = still(100_000, Planar, |_, _| [1e4, 1e4]);
    add("100,000 objects at one point | Scattered", point, scattered())?;
    let with = |m, e| Workload { query: query(m, 5, e, 10), ..scattered() };
    add("100,000 objects within e of each other | An e of 50", with(3, 1e7), scattered())?;
    add("An m of 5,000, with 14,000 within e | An m of 3", with(5000, 2e4), with(3, 2e4))?;
    add("A million ids with one report each | Ten reports each", renamed(), scattered())?;
    let crowd = Input::new(&restless())?;
    let [plain, journeys, report] =
        medians([&|| crowd.detect(""), &|| crowd.detect("--journeys"), &|| {
            crowd.detect("--format html")
        }])?;
    table.add(format!(
        "`--journeys` of a restless crowd of 20,000 | Its convoys | {}",
        ratio(journeys, plain)
    ));
    table.add(format!("The report of that crowd | Its convoys | {}", ratio(report, plain)));
    table.print();
    Ok(())
}

/// Objects that stand at their `place` for ten ticks.
fn still(
    objects: u32,
    coordinates: Coordinates,
    place: impl Fn(u32, &mut ChaCha8Rng) -> [f64; 2],
) -> Workload {
    let (random, mut reports) = (&mut ChaCha8Rng::seed_from_u64(1), Vec::new());
    for object in 0..objects {
        let position = place(object, random).map(|axis| (axis * 1e6).round() / 1e6);
        let report = |tick| NumberedReport { object, time: EPOCH_MS + tick * 10_000, position };
        reports.extend((0..10_i64).map(report));
    }
    workload(query(3, 5, 50.0, 10), coordinates, objects, reports)
}

fn scattered() -> Workload {
    still(100_000, Planar, |_, random| [(); 2].map(|()| random.random_range(0.0..95_000.0)))
}

fn crowds(apart: f64) -> Workload {
    still(40_000, Planar, |object, random| {
        let [x, y] = [(); 2].map(|()| random.random_range(0.0..2.0));
        [x + f64::from(object % 2) * apart, y]
    })
}

fn cities(lat: f64) -> Workload {
    still(100_000, LonLat, |object, random| {
        let [east, north] = [(); 2].map(|()| random.random_range(-0.2..0.2));
        [[32.6, 109.3][object as usize % 2] + east / lat.to_radians().cos(), lat + north]
    })
}

/// As dense as [`scattered`].
fn pole() -> Workload {
    still(100_000, LonLat, |_, random| {
        [random.random_range(-180.0..180.0), 90.0 - 0.48 * random.random::<f64>().sqrt()]
    })
}

/// One report at each tick, from objects that are silent for too long in between.
fn lone(k: u32) -> Workload {
    let report = |tick: u32| NumberedReport {
        object: tick % 50,
        time: EPOCH_MS + i64::from(tick) * 10_000,
        position: [f64::from(tick), 0.0],
    };
    workload(query(3, k, 1.0, 10), Planar, 50, (0..100_000).map(report).collect())
}

/// They are 12 m apart on average, with 2 m of noise, so one large cluster keeps changing.
fn restless() -> Workload {
    let (random, side) = (&mut ChaCha8Rng::seed_from_u64(1), 12.0 * 20_000_f64.sqrt());
    let mut reports = Vec::new();
    for object in 0..20_000 {
        let place = [(); 2].map(|()| random.random_range(0.0..side));
        for tick in 0..120 {
            // The sum of four of these is nearly normal, with a deviation of 2.
            let mut noise = || (0..4).map(|_| random.random_range(-1.73..1.73)).sum::<f64>();
            let position = place.map(|axis| ((axis + noise()) * 100.0).round() / 100.0);
            reports.push(NumberedReport { object, time: EPOCH_MS + tick * 10_000, position });
        }
    }
    workload(query(3, 19, 15.0, 10), Planar, 20_000, reports)
}

fn renamed() -> Workload {
    let Workload { query, mut reports, .. } = scattered();
    reports.iter_mut().zip(0..).for_each(|(report, object)| report.object = object);
    workload(query, Planar, reports.len() as u32, reports)
}
