//! Coordinates for the tests of packing.

use proptest::prelude::*;

/// Coordinates of one kind, now and then with one of another among them.
pub fn axis() -> impl Strategy<Value = Vec<f64>> {
    let kinds = |decimals: u32| {
        [
            any::<i32>().prop_map(move |n| f64::from(n) / f64::from(10u32.pow(decimals))).boxed(),
            any::<f32>().prop_map(f64::from).boxed(),
            any::<u64>().prop_map(f64::from_bits).boxed(),
            prop::sample::select(vec![0.0, -0.0, 1e15, -1e15, 5e-324, 0.1 + 0.2]).boxed(),
        ]
    };
    (0..10u32, 0..4usize, 0..4usize).prop_flat_map(move |(decimals, usual, rare)| {
        let kinds = kinds(decimals);
        prop::collection::vec(prop_oneof![20 => kinds[usual].clone(), 1 => kinds[rare].clone()], 12)
    })
}
