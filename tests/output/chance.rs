//! `--pairs --chance` flags few of the pairs that are independent, and those that are not.

use super::*;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const OBJECTS: usize = 40;
const QUERY: &str = "-k 3 -e 6 --tick 1s --pairs --chance 99";

/// Each object goes from one random place to the next, and waits at some. A share of those places
/// are one stand. The first `followers` go behind as many others.
fn errands(seed: u64, to_stand: f64, followers: usize) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut track = |_| {
        let (mut at, mut track) = ([50.0; 2], Vec::new());
        while track.len() < 1500 {
            let is_stand = random.random_bool(to_stand);
            let goal = if is_stand {
                [50.0; 2]
            } else {
                [(); 2].map(|()| random.random_range(0.0..100.0))
            };
            let steps = random.random_range(10..30);
            let share = |step: i32| f64::from(step.min(steps)) / f64::from(steps);
            let leg = 0..steps + random.random_range(0..20);
            track.extend(
                leg.map(|step| [0, 1].map(|axis| at[axis] + (goal[axis] - at[axis]) * share(step))),
            );
            at = goal;
        }
        // They have all set out from the stand.
        track.split_off(500)
    };
    let tracks = Vec::from_iter((0..OBJECTS).map(&mut track));
    let ids = Vec::from_iter((0..OBJECTS).map(|object| format!("{object:02}")));
    planar_csv(&Vec::from_iter(ids.iter().map(String::as_str)), 1000, |object, second| match object
        < followers
    {
        true => tracks[object + followers][second as usize].map(|it| it + 1.0),
        false => tracks[object][second as usize],
    })
}

fn flagged(flags: &str, input: &str) -> Vec<Value> {
    let mut pairs = detect(&format!("{QUERY} {flags}"), input).json_lines();
    assert!(pairs.len() > 300, "too dull: {} pairs", pairs.len());
    pairs.retain(|pair| pair["p"].as_f64().unwrap() <= 0.05);
    pairs
}

#[test]
fn few_independent_pairs_are_flagged_even_if_they_wait_at_one_stand() {
    for (to_stand, kind) in [(0.0, "-m 2"), (0.4, "-m 2"), (0.4, "--encounters")] {
        let count: usize =
            (0..3).map(|seed| flagged(kind, &errands(seed, to_stand, 0)).len()).sum();
        let share = count as f64 / (3 * OBJECTS * (OBJECTS - 1) / 2) as f64;
        assert!((0.01..=0.07).contains(&share), "{share} with {to_stand} and {kind}");
    }
}

#[test]
fn followers_are_flagged_alike_on_any_number_of_threads() {
    let input = errands(9, 0.4, 5);
    let pairs = flagged("--encounters --threads 1", &input);
    assert_eq!(pairs, flagged("--encounters --threads 3", &input));
    for (pair, object) in pairs[..5].iter().zip(0..) {
        assert_eq!(
            (&pair["a"], &pair["b"]),
            (&format!("0{object}").into(), &format!("0{}", object + 5).into())
        );
        assert!(
            pair["p"].as_f64() <= Some(0.02) && pair["expected_seconds"].as_f64() < Some(300.0),
            "{pair}"
        );
    }
}

#[test]
fn a_step_of_one_day_keeps_daily_habits() {
    // A day has 50 seconds here. Both are at the well for the first 5 of each.
    let input = planar_csv(&["a", "b"], 1000, |object, second| match second % 50.0 {
        ..5.0 => [0.0; 2],
        _ => [100.0, 100.0 * object as f64],
    });
    let figures = |flags: &str| {
        let pair = &detect(&format!("{QUERY} -m 2 {flags}"), &input).json_lines()[0];
        ["together_seconds", "expected_seconds", "p"].map(|name| pair[name].as_f64().unwrap())
    };
    assert_eq!(figures("--chance-step 50s"), [100.0, 100.0, 1.0]);
    let [_, expected, p] = figures("");
    assert!(expected < 20.0 && p < 0.08, "{expected} {p}");
    assert_has(
        &detect(&format!("{QUERY} -m 2 --format csv"), &input).out,
        "journeys,expected_seconds,p\n",
    );
    assert_has(&detect(&format!("{QUERY} -m 2 --format table"), &input).out, "By chance");
}
