//! The seeded synthetic workloads.

use crate::workload::{Parameters, Workload};
use convoy::Coordinates;
use convoy::benchmarking::NumberedReport;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use std::ops::RangeInclusive;

/// 2026-03-01T12:00:00Z.
const EPOCH_SECONDS: i64 = 1_772_366_400;
const BLOCK_METRES: f64 = 250.0;

/// The shapes of the paper's Table 3. The data behind it is not ours to ship.
pub const PAPER: [&str; 4] = ["truck", "cattle", "car", "taxi"];
pub const NAMES: [&str; 7] = ["truck", "cattle", "car", "taxi", "regular", "fleet", "depot"];

pub fn title(name: &str) -> String {
    format!("{name} (synthetic)")
}

pub fn by_name(name: &str) -> Option<Workload> {
    let paper = |objects, seconds, lifetime, interval, side_km, distance| Traffic {
        objects,
        seconds,
        lifetime,
        interval,
        side_km,
        grouped: 0.15,
        query: query(3, 180, distance, 1),
        coordinates: Coordinates::Planar,
    };
    let mut workload = match name {
        "truck" => paper(267, 10_586, 4_000..=9_400, 30..=30, 25.0, 8.0).drive(),
        "cattle" => cattle(),
        "car" => paper(183, 8_757, 300..=8_700, 5..=15, 20.0, 80.0).drive(),
        "taxi" => {
            Traffic { grouped: 0.04, ..paper(500, 965, 964..=964, 3..=21, 30.0, 40.0) }.drive()
        }
        // Every object at every tick, which is all that other miners read.
        "regular" => Traffic {
            query: query(3, 30, 50.0, 1),
            ..paper(2_000, 500, 499..=499, 1..=1, 15.0, 0.0)
        }
        .drive(),
        "fleet" => fleet(100_000, 1),
        "depot" => depot(400),
        _ => return None,
    };
    workload.name = title(name);
    Some(workload)
}

pub fn query(m: u32, k: u32, e: f64, tick_seconds: u64) -> Parameters {
    Parameters { m, k, e, tick_ms: tick_seconds * 1000, max_gap_ms: 300_000 }
}

pub fn workload(
    query: Parameters,
    coordinates: Coordinates,
    objects: u32,
    mut reports: Vec<NumberedReport>,
) -> Workload {
    reports.sort_by_key(|report| report.time);
    let ids = (0..objects).map(|object| format!("v{object}").into()).collect();
    Workload { name: String::new(), query, coordinates, ids, reports }
}

/// A report rounded as a receiver would: to a millionth of a degree, or to a centimetre.
fn report(object: u32, second: i64, [x, y]: [f64; 2], coordinates: Coordinates) -> NumberedReport {
    let position = if coordinates == Coordinates::LonLat {
        [4.0 + x / 68_500.0, 51.5 + y / 111_250.0].map(|degrees| (degrees * 1e6).round() / 1e6)
    } else {
        [x, y].map(|metres| (metres * 100.0).round() / 100.0)
    };
    NumberedReport { object, time: (EPOCH_SECONDS + second) * 1000, position }
}

/// Ten vehicles a square kilometre, each with a hundred reports for each unit of `length`.
pub fn fleet(objects: u32, length: i64) -> Workload {
    let seconds = 1_741 * length;
    Traffic {
        objects,
        seconds,
        lifetime: seconds - 1..=seconds - 1,
        interval: 5..=30,
        side_km: (f64::from(objects) / 10.0).sqrt(),
        grouped: 0.1,
        query: query(3, 19, 50.0, 10),
        coordinates: Coordinates::LonLat,
    }
    .drive()
}

/// Vehicles on a road grid. Some gather, share a road for a while, and disperse.
struct Traffic {
    objects: u32,
    seconds: i64,
    lifetime: RangeInclusive<i64>,
    /// Seconds between two reports.
    interval: RangeInclusive<i64>,
    side_km: f64,
    /// The share of the vehicles that are in a group.
    grouped: f64,
    query: Parameters,
    coordinates: Coordinates,
}

/// A time in seconds, and a crossing in blocks.
type Waypoint = (f64, [f64; 2]);

impl Traffic {
    fn drive(&self) -> Workload {
        let (random, mut reports, mut object) =
            (&mut ChaCha8Rng::seed_from_u64(self.objects.into()), Vec::new(), 0);
        // Groups meet once in each half hour or so of a long trip, so a longer run is no emptier.
        let meetings =
            if self.coordinates == Coordinates::LonLat { (self.seconds / 1_741).max(1) } else { 1 };
        while object < self.objects {
            let is_group = f64::from(object) < self.grouped * f64::from(self.objects);
            let size = if is_group { random.random_range(3..=6) } else { 1 };
            let lifetime = random.random_range(self.lifetime.clone());
            let first = random.random_range(0..self.seconds - lifetime);
            let span = lifetime as f64 / meetings as f64;
            let mut routes = vec![Vec::new(); size.min(self.objects - object) as usize];
            let mut place = [(); 2].map(|()| random.random_range(0.0..self.blocks()).floor());
            for meeting in 0..meetings {
                let from = first as f64 + span * meeting as f64;
                let gather = from + span * random.random_range(0.1..0.5);
                let disperse = gather + random.random_range(120.0..600.0);
                let shared = self.wander(random, (gather, place), disperse, 16);
                for route in &mut routes {
                    let before = self.wander(random, shared[0], from, 6);
                    let after = self.wander(random, shared[shared.len() - 1], from + span, 6);
                    route.retain(|waypoint: &Waypoint| waypoint.0 < before[before.len() - 1].0);
                    route.extend(before.iter().rev().chain(&shared[1..]).chain(&after[1..]));
                }
                place = shared[shared.len() - 1].1;
            }
            for route in routes {
                self.report(random, object, &route, first..=first + lifetime, &mut reports);
                object += 1;
            }
        }
        workload(self.query, self.coordinates, self.objects, reports)
    }

    fn blocks(&self) -> f64 {
        (self.side_km * 1000.0 / BLOCK_METRES).round()
    }

    /// Drives from `start` until the time `until`, which may be earlier, turning within `straight` blocks.
    fn wander(
        &self,
        random: &mut ChaCha8Rng,
        start: Waypoint,
        until: f64,
        straight: u32,
    ) -> Vec<Waypoint> {
        let ((mut time, mut at), mut route, onward) =
            (start, vec![start], (until - start.0).signum());
        let mut axis = random.random_range(0..2);
        while (until - time) * onward > 0.0 {
            let blocks = f64::from(random.random_range(1..=straight));
            let step = if random.random_bool(0.5) { blocks } else { -blocks };
            at[axis] +=
                if (0.0..=self.blocks()).contains(&(at[axis] + step)) { step } else { -step };
            time += onward * blocks * BLOCK_METRES / random.random_range(7.0..16.0);
            route.push((time, at));
            if random.random_bool(0.3) {
                time += onward * random.random_range(5.0..40.0);
                route.push((time, at));
            }
            axis = 1 - axis;
        }
        route
    }

    fn report(
        &self,
        random: &mut ChaCha8Rng,
        object: u32,
        route: &[Waypoint],
        life: RangeInclusive<i64>,
        reports: &mut Vec<NumberedReport>,
    ) {
        let (spread, noise) = (self.query.e / 4.0, (self.query.e / 10.0).min(3.0));
        let offset = [(); 2].map(|()| random.random_range(-spread..spread));
        let mut second = life.start() + random.random_range(0..*self.interval.start());
        while life.contains(&second) {
            let next = route
                .partition_point(|waypoint| waypoint.0 <= second as f64)
                .clamp(1, route.len() - 1);
            let ((then, from), (later, to)) = (route[next - 1], route[next]);
            let share = (second as f64 - then) / (later - then);
            let along = |axis: usize| {
                (from[axis] + (to[axis] - from[axis]) * share) * BLOCK_METRES + offset[axis]
            };
            reports.push(report(
                object,
                second,
                [0, 1].map(|axis| along(axis) + random.random_range(-noise..noise)),
                self.coordinates,
            ));
            second += random.random_range(self.interval.clone());
        }
    }
}

/// A herd that drifts over a pasture. Now and then an animal strays, and comes back.
fn cattle() -> Workload {
    let (random, mut reports) = (&mut ChaCha8Rng::seed_from_u64(13), Vec::new());
    let (mut centre, mut heading) = ([0.0; 2], 0.0_f64);
    let mut herd = [([0.0; 2], [0.0; 2]); 13];
    for second in 0..175_636 {
        heading += random.random_range(-0.1..0.1);
        centre = [centre[0] + heading.cos(), centre[1] + heading.sin()];
        for (object, (offset, goal)) in (0..).zip(&mut herd) {
            if random.random_bool(1.0 / 900.0) {
                let range = if random.random_bool(0.03) { 900.0 } else { 160.0 };
                *goal = [(); 2].map(|()| random.random_range(-range..range));
            }
            *offset = [0, 1].map(|axis| {
                offset[axis] + (goal[axis] - offset[axis]) / 200.0 + random.random_range(-1.5..1.5)
            });
            reports.push(report(
                object,
                second,
                [centre[0] + offset[0], centre[1] + offset[1]],
                Coordinates::Planar,
            ));
        }
    }
    workload(query(2, 180, 300.0, 1), Coordinates::Planar, 13, reports)
}

/// 5,000 vehicles in one yard, some sixty within e of each. At every tenth tick one leaves and
/// another arrives, so the output grows with the square of `ticks`.
pub fn depot(ticks: i64) -> Workload {
    let (random, mut reports) = (&mut ChaCha8Rng::seed_from_u64(5_000), Vec::new());
    let bay = |object| (object, [(); 2].map(|()| random.random_range(0.0..400.0)));
    let mut yard: Vec<(u32, [f64; 2])> = (0..5_000).map(bay).collect();
    let mut objects = 5_000;
    for tick in 0..ticks {
        if tick % 10 == 9 {
            yard[random.random_range(0..5_000)].0 = objects;
            objects += 1;
        }
        for &(object, place) in &yard {
            let position = place.map(|axis| axis + random.random_range(-2.0..2.0));
            reports.push(report(object, tick * 10, position, Coordinates::Planar));
        }
    }
    workload(query(3, 19, 25.0, 10), Coordinates::Planar, objects, reports)
}
