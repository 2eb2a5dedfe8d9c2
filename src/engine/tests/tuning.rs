//! What `auto` chooses. It goes by counts of work, so these do not depend on the machine's speed.

use super::{planar, query};
use crate::engine::{Algorithm, Options, SortedFeed, Stats};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use std::time::Duration;

/// Vehicles on straight roads in a wide area, which report every `interval` ticks. The first
/// thirty drive in threes.
struct Fleet {
    objects: u32,
    interval: usize,
    ticks: i64,
    k: u32,
}

impl Fleet {
    /// The detector's counts on one thread and on two.
    fn detect(&self, algorithm: Algorithm) -> [Stats; 2] {
        [1, 2].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| self.detect_here(algorithm))
        })
    }

    fn detect_here(&self, algorithm: Algorithm) -> Stats {
        let road = |object: u32| {
            let leader = if object < 30 { object / 3 * 3 } else { object };
            let random = &mut ChaCha8Rng::seed_from_u64(leader.into());
            [1e5, 1e5, 15.0, 15.0].map(|most: f64| random.random_range(-most..most))
        };
        let roads: Vec<_> = (0..self.objects).map(road).collect();
        let ids: Vec<_> = (0..self.objects).map(|object| object.to_string().into()).collect();
        let query = query(3, self.k, 50.0).with_max_gap(Duration::from_secs(60));
        let mut detector = planar(query, Options { algorithm, ..Options::default() });
        let (mut feed, mut events) = (SortedFeed::new(&mut detector, &ids), 0);
        for tick in (0..=self.ticks).step_by(self.interval) {
            for (object, [x, y, east, north]) in (0..).zip(&roads) {
                let position = [x + east * tick as f64, y + north * tick as f64];
                super::push_numbered(&mut feed, (object, tick * 1000, position), &mut |_| {
                    events += 1
                })
                .unwrap();
            }
        }
        feed.finish(&mut |_| events += 1).unwrap();
        assert_eq!(events, 20, "ten convoys start and end");
        detector.stats()
    }
}

#[test]
fn auto_filters_where_reports_are_sparser_than_ticks() {
    let fleet = Fleet { objects: 600, interval: 30, ticks: 6000, k: 180 };
    for algorithm in [Algorithm::Auto, Algorithm::Cuts, Algorithm::CutsPlus, Algorithm::CutsStar] {
        for stats in fleet.detect(algorithm) {
            assert!(stats.unfiltered_partitions * 10 < stats.partitions, "{stats:?}");
            assert!(stats.refined_positions * 10 < stats.positions, "{stats:?}");
        }
    }
}

#[test]
fn auto_filters_an_ordinary_fleet_that_reports_at_every_tick() {
    let fleet = Fleet { objects: 3000, interval: 1, ticks: 200, k: 19 };
    for stats in fleet.detect(Algorithm::Auto) {
        assert!(stats.unfiltered_partitions * 10 < stats.partitions, "{stats:?}");
        assert!(stats.refined_positions * 10 < stats.positions, "{stats:?}");
    }
}

#[test]
fn auto_falls_back_to_cmc_where_k_is_too_short_for_probes() {
    let fleet = Fleet { objects: 3000, interval: 1, ticks: 200, k: 5 };
    for stats in fleet.detect(Algorithm::Auto) {
        assert!(stats.unfiltered_partitions * 10 > stats.partitions * 9, "{stats:?}");
    }
}

#[test]
fn a_named_strategy_runs_whether_it_pays_or_not() {
    for k in [5, 19, 180] {
        let fleet = Fleet { objects: 300, interval: 1, ticks: 400, k };
        for algorithm in [Algorithm::Cuts, Algorithm::CutsPlus, Algorithm::CutsStar] {
            for stats in fleet.detect(algorithm) {
                assert!(stats.unfiltered_partitions == 0 && stats.vertices > 0, "{stats:?}");
            }
        }
        for stats in fleet.detect(Algorithm::Hops) {
            let hops = stats.partitions - stats.unfiltered_partitions;
            assert_eq!(stats.vertices, 0, "nothing is simplified");
            assert!(if k < 6 { hops == 0 } else { hops >= 400 / u64::from(k / 2) }, "{stats:?}");
        }
    }
}

#[test]
fn ticks_are_not_clustered_where_too_few_in_a_row_have_enough_objects() {
    for algorithm in super::ALGORITHMS {
        let mut detector = planar(query(2, 1000, 5.0), Options { algorithm, ..Options::default() });
        for second in (0..20_000).step_by(10) {
            super::abreast(&mut detector, &["a", "b"], second, 0.0);
        }
        assert_eq!(detector.finish().unwrap(), []);
        let Stats { positions, partitions, .. } = detector.stats();
        assert_eq!((positions, partitions), (4000, 0));
    }
}
