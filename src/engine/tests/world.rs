//! Seeded random worlds, and random ways to deliver them.

use super::ALGORITHMS;
use crate::engine::{Choice, Detector, Event, Options, Query, Region, Report};
use crate::geometry::Coordinates;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use std::time::Duration;
use xxhash_rust::xxh3::xxh3_64;

/// So small that all leaders meet.
const SMALL_AREA: i32 = 15;

/// An id, a time and a position.
pub type Reported = (String, i64, [f64; 2]);

pub struct World {
    pub query: Query,
    pub coordinates: Coordinates,
    pub reports: Vec<Reported>,
    /// Reports are left out by their position, about one in this many.
    pub outside_one_in: Option<u64>,
}

impl World {
    pub fn region(&self) -> Option<Region> {
        let hash = |position: [f64; 2]| xxh3_64(position.map(f64::to_le_bytes).as_flattened());
        self.outside_one_in.map(|count| Region::new(move |position| hash(position) % count != 0))
    }

    /// With a height and a class that follow from the rest: each object keeps to a level and a class
    /// for some ticks, and a few reports stray from those.
    pub fn report<'a>(&self, (id, time, position): &'a Reported) -> Report<'a> {
        let hash = |part: i64| xxh3_64(format!("{id} {part}").as_bytes());
        let (own, stage) = (
            hash(*time + position[1] as i64),
            (time / self.query.tick_ms + (hash(0) % 40) as i64) / 40,
        );
        let usual = if own % 60 == 0 { own / 60 } else { hash(stage) };
        let height = [0.0, 0.0, 0.0, 2.0, 3.0, 9.0][(usual % 6) as usize] + (own % 2) as f64;
        let class = ["red", "red", "red", "blue"][(usual / 6 % 4) as usize];
        Report::new(id, *time, *position).with_height(height).with_class(class)
    }

    pub fn detector(&self, options: Options) -> Detector {
        let detector = Detector::with_options(self.query, self.coordinates, options).unwrap();
        detector.within(self.region())
    }
}

/// Makes worlds and deliveries from one seed.
pub struct Generator(pub ChaCha8Rng);

/// How the objects of a world move. Lengths are whole numbers, so that many pairs are exactly e apart.
struct Habits {
    objects: usize,
    ticks: i64,
    /// Objects follow one of these leaders, at an offset of up to `spread`.
    leaders: usize,
    spread: i32,
    /// The chance in each tick that an object takes another leader and offset.
    restlessness: f64,
    /// Leaders start up to this far from the origin.
    area: i32,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.0).unwrap()
    }

    fn offset(&mut self, spread: i32) -> [i32; 2] {
        [(); 2].map(|()| self.0.random_range(-spread..=spread))
    }

    /// Gives the query one condition or both.
    pub fn with_conditions(&mut self, mut world: World) -> World {
        (world.query.same_class, world.query.max_height_difference) =
            self.pick(&[(true, None), (false, Some(3.0)), (false, Some(0.5)), (true, Some(3.0))]);
        world
    }

    /// Few enough objects to try every subset.
    pub fn small_world(&mut self) -> World {
        let m = self.0.random_range(2..=6);
        let habits = Habits {
            objects: self.0.random_range(m as usize..=9),
            ticks: self.pick(&[8, 25, 40, 90]),
            leaders: self.pick(&[1, 1, 2]),
            spread: self.pick(&[2, 3, 4, 6]),
            restlessness: self.pick(&[0.02, 0.1, 0.3]),
            area: SMALL_AREA,
        };
        self.world(m, habits)
    }

    /// Enough objects for the spatial indexes, for crowds, and for large clusters that few leave.
    pub fn large_world(&mut self) -> World {
        let (objects, leaders, spread, restlessness, ticks) = self.pick(&[
            (60, 12, 4, 0.03, 150),
            (120, 1, 25, 0.02, 30),
            (150, 2, 4, 0.001, 25),
            (110, 1, 9, 0.01, 20),
            (220, 1, 12, 0.002, 20),
        ]);
        let m = self.0.random_range(2..=6);
        self.world(m, Habits { objects, ticks, leaders, spread, restlessness, area: SMALL_AREA })
    }

    /// More objects than one block or the cache holds, in small groups that now and then meet.
    pub fn huge_world(&mut self) -> World {
        let (m, ticks) = (self.0.random_range(2..=4), self.pick(&[24, 45]));
        let (objects, leaders) = (1500, 250);
        self.world(m, Habits { objects, ticks, leaders, spread: 3, restlessness: 0.01, area: 400 })
    }

    /// A minute or so of small groups, each object reporting every second.
    pub fn episode(&mut self, query: Query) -> World {
        let paths: Vec<_> = (0..14).map(|_| self.path(80, SMALL_AREA)).collect();
        let (spacing, mut reports) = (self.pick(&[3, 200]), Vec::new());
        for object in 0..56 {
            let (leader, mut offset) = (object % paths.len(), self.offset(3));
            for (second, &[x, y]) in paths[leader][..self.0.random_range(50..80)].iter().enumerate()
            {
                offset = if self.0.random_bool(0.02) { self.offset(5) } else { offset };

                let position =
                    [x + offset[0] + leader as i32 * spacing, y + offset[1]].map(f64::from);
                reports.push((object.to_string(), second as i64 * 1000, position));
            }
        }
        World { query, coordinates: Coordinates::Planar, reports, outside_one_in: None }
    }

    fn world(&mut self, m: u32, habits: Habits) -> World {
        let milliseconds = |ms: i64| Duration::from_millis(ms as u64);
        // A report slot is a quarter of a tick.
        let (tick_ms, k) =
            (self.pick(&[4, 400, 1000, 60_000]), self.pick(&[1, 2, 3, 4, 6, 7, 9, 12, 17]));
        let (slot_ms, longest_wait) = (tick_ms / 4, self.pick(&[1, 4, 4, 9, 30]));
        let max_gap = milliseconds(slot_ms * (longest_wait + self.pick(&[0, 3, 12, 12, 200])));
        let mut query =
            Query::new(m, k, 5.0).with_tick(milliseconds(tick_ms)).with_max_gap(max_gap);
        if self.0.random_bool(0.25) {
            query = query.with_parked(
                milliseconds(tick_ms * self.pick(&[2, 5, 12])),
                self.pick(&[0.0, 2.0, 5.0]),
            );
            let slots = self.pick(&[None, None, Some(longest_wait), Some(8), Some(40)]);
            query.anchor_expiry_ms = slots.map(|slots| slots * slot_ms);
        }
        let (coordinates, origin) = self.pick(&[
            (Coordinates::Planar, [0.0, 0.0]),
            (Coordinates::Planar, [0.0, 0.0]),
            (Coordinates::Planar, [-4e9, 7e11]),
            (Coordinates::LonLat, [4.3, 52.1]),
            (Coordinates::LonLat, [179.9999, -10.0]),
        ]);
        let place = |[x, y]: [i32; 2]| match coordinates {
            Coordinates::Planar => [origin[0] + f64::from(x), origin[1] + f64::from(y)],
            Coordinates::LonLat => {
                let lon = origin[0] + f64::from(x) * 1e-5;
                [if lon > 180.0 { lon - 360.0 } else { lon }, origin[1] + f64::from(y) * 1e-5]
            }
        };
        let (epoch, slots) = (self.pick(&[0, -13 * tick_ms, 1_772_366_400_000]), habits.ticks * 4);
        let paths: Vec<_> = (0..habits.leaders).map(|_| self.path(slots, habits.area)).collect();
        let (on_ticks, silences) =
            (self.0.random_bool(0.4), self.pick(&[0.0, 0.1, 0.5]) * habits.restlessness);

        let mut reports = Vec::new();
        for object in 0..habits.objects {
            let (mut leader, mut offset) =
                (self.0.random_range(0..paths.len()), self.offset(habits.spread));
            let mut slot = if self.0.random_bool(0.1) { self.0.random_range(0..slots) } else { 0 };
            while slot < slots {
                let [x, y] = paths[leader][slot as usize];
                let (id, time) = (format!("{}", object * 7), epoch + slot * slot_ms);
                reports.push((id.clone(), time, place([x + offset[0], y + offset[1]])));
                if self.0.random_bool(habits.restlessness / 4.0) {
                    reports.push((id, time, place([x + offset[0], y + self.offset(9)[1]])));
                }
                let wait = self.0.random_range(1..=longest_wait);
                if self.0.random_bool((habits.restlessness * wait as f64 / 4.0).min(1.0)) {
                    (leader, offset) =
                        (self.0.random_range(0..paths.len()), self.offset(habits.spread));
                }
                slot += wait
                    + if self.0.random_bool(silences) { self.0.random_range(0..80) } else { 0 };
                slot = if on_ticks { (slot + 3) / 4 * 4 } else { slot };
            }
        }
        World { query, coordinates, reports, outside_one_in: None }
    }

    /// A walk that turns, stops and starts.
    fn path(&mut self, slots: i64, area: i32) -> Vec<[i32; 2]> {
        let (speed, mut at, mut step) = (self.pick(&[0, 1, 1, 5]), self.offset(area), [0, 0]);
        let mut next = |_| {
            if self.0.random_bool(0.06) {
                step = if self.0.random_bool(0.3) { [0, 0] } else { self.offset(speed) };
            }
            at = [at[0] + step[0], at[1] + step[1]];
            at
        };
        (0..slots).map(&mut next).collect()
    }

    pub fn options(&mut self, query: &Query) -> Options {
        let deltas = [0.0, 0.5, 2.0, 5.0, 1e4].map(Choice::Fixed);
        let lambdas = [1, 2, 3, 5, 7, 16, 70, 500, u32::MAX].map(Choice::Fixed);
        let options = Options {
            algorithm: self.pick(&ALGORITHMS),
            delta: self.pick(&[&deltas[..], &[Choice::Auto, Choice::Paper]].concat()),
            lambda: self
                .pick(&[&lambdas[..], &[Choice::Auto, Choice::Auto, Choice::Paper]].concat()),
            max_delay_ms: (self.pick(&[None, None, Some(0), Some(3), Some(40)]))
                .map(|ticks| ticks * query.tick_ms),
            global_tolerance: self.0.random_bool(0.1),
            without_probes: self.0.random_bool(0.2),
            ..Options::default()
        };
        let auto = Options { delta: Choice::Auto, lambda: Choice::Auto, ..options };
        self.pick(&[
            options,
            options,
            options,
            auto,
            Options { algorithm: Options::default().algorithm, ..auto },
        ])
    }

    /// Pushes the reports out of order, with watermark steps at random, and with `restores` also
    /// saves and restores under other options.
    pub fn deliver(&mut self, world: &World, restores: bool) -> Vec<Event> {
        let query = world.query;
        let disorder = self.pick(&[0, 2, 10, 10_000]) * query.tick_ms;
        let arrival = |report| (self.0.random_range(0..=disorder), report);
        let mut arrivals: Vec<(i64, &Reported)> = world.reports.iter().map(arrival).collect();
        arrivals.sort_by_key(|(delay, report)| report.1 + delay);
        let mut earliest_to_come = vec![i64::MAX; arrivals.len() + 1];
        for (index, (_, report)) in arrivals.iter().enumerate().rev() {
            earliest_to_come[index] = earliest_to_come[index + 1].min(report.1);
        }

        let chance = (self.pick(&[0.0, 3.0, 20.0, 300.0]) / arrivals.len().max(1) as f64).min(1.0);
        let mut detector = world.detector(self.options(&query));
        let mut events = Vec::new();
        for (index, (_, report)) in arrivals.iter().enumerate() {
            detector.push(world.report(report)).unwrap();
            if self.0.random_bool(chance) {
                let slack = self.pick(&[0, 0, 1, query.tick_ms]);
                events.extend(detector.advance(earliest_to_come[index + 1] - slack).unwrap());
            }
            if restores && self.0.random_bool(chance.min(20.0 / arrivals.len() as f64)) {
                let saved = detector.save().unwrap();
                detector = Detector::restore_with_options(
                    &saved,
                    query,
                    world.region(),
                    world.coordinates,
                    self.options(&query),
                )
                .unwrap();
            }
        }
        events.extend(detector.finish().unwrap());
        events
    }
}
