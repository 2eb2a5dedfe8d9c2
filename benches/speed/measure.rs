//! Times the engine in this process.

use crate::workload::Workload;
use convoy::Event;
use convoy::benchmarking::{self, Options, Stats};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;
use std::time::Instant;

const REPEATS: usize = 5;
/// A shorter job is done again until its run has lasted this long.
const LEAST_SECONDS: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Outcome {
    pub seconds: f64,
    pub convoys: u64,
    pub stats: Stats,
}

/// Runs the engine on reports that are already in memory, from the first push to the last event.
pub fn detect(
    workload: &Workload,
    options: Options,
    emit: &mut dyn FnMut(Event),
) -> anyhow::Result<Outcome> {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    let options = Options { clock: Some(|| START.elapsed()), ..options };
    let mut convoys = 0;
    let emit = &mut |event: Event| {
        convoys += u64::from(event.end().is_some());
        emit(event);
    };
    let began = Instant::now();
    let Workload { query, coordinates, ids, reports, .. } = workload;
    let stats = benchmarking::detect((*query).into(), *coordinates, options, ids, reports, emit)?;
    Ok(Outcome { seconds: began.elapsed().as_secs_f64(), convoys, stats })
}

/// The median outcome under each of `contenders`. They take turns, so that a slow spell of the
/// machine falls on all alike. It is an error if any two runs differ in their events.
pub fn compare(workload: &Workload, contenders: &[Options]) -> anyhow::Result<Vec<Outcome>> {
    let (mut outcomes, mut answer) = (vec![Vec::new(); contenders.len()], None);
    for _ in 0..REPEATS {
        for (options, outcomes) in contenders.iter().zip(&mut outcomes) {
            let job = || {
                let mut digest = DefaultHasher::new();
                let mut emit = |event: Event| {
                    (event.id(), event.confirmed(), event.end(), event.distance().to_bits())
                        .hash(&mut digest)
                };
                let outcome = detect(workload, *options, &mut emit)?;
                let is_same = *answer.get_or_insert(digest.finish()) == digest.finish();
                anyhow::ensure!(is_same, "{}: another answer under {options:?}", workload.name);
                Ok(outcome)
            };
            outcomes.push(run(job, |outcome| &mut outcome.seconds)?);
        }
    }
    Ok(outcomes.into_iter().map(|runs| median(runs, |outcome| outcome.seconds)).collect())
}

/// One run: the last result of `job`, with its mean time.
pub fn run<T>(
    mut job: impl FnMut() -> anyhow::Result<T>,
    seconds: impl Fn(&mut T) -> &mut f64,
) -> anyhow::Result<T> {
    let (mut total, mut count) = (0.0, 0.0);
    loop {
        let mut result = job()?;
        (total, count) = (total + *seconds(&mut result), count + 1.0);
        if total >= LEAST_SECONDS {
            *seconds(&mut result) = total / count;
            return Ok(result);
        }
    }
}

pub fn median<T>(mut runs: Vec<T>, seconds: impl Fn(&T) -> f64) -> T {
    runs.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
    runs.swap_remove(runs.len() / 2)
}
