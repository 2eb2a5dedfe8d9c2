//! Says of each pair how long it would be together by chance.

use crate::engine::{Event, Query};
use crate::job::search::Search;
use crate::job::shifted::ShiftedSearch;
use crate::journeys::{Chance, NumberedConvoy, Pair, Selection, for_each_pair};
use crate::output::object_numbers;
use crate::output::text::duration;
use crate::support::error::Usage;
use crate::support::interrupt;
use crate::support::spelling::setting;
use anyhow::Result;
use foldhash::HashMap;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Clone, Copy)]
pub(crate) struct ChanceTest {
    pub runs: u32,
    pub step_ms: i64,
}

/// What the runs so far have given one pair.
struct Tally {
    real_ticks: u64,
    ticks: AtomicU64,
    runs_with_as_much: AtomicU64,
}

impl ChanceTest {
    /// Refuses data whose tracks cannot be shifted, before any search.
    pub fn require_fit(self, Search { dataset, .. }: &Search) -> Result<(), Usage> {
        let (chance, step) = (setting("chance"), setting("chance-step"));
        let span = dataset.summary().span.map_or(i64::MAX, |[first, last]| last - first);
        Err(Usage(if dataset.recordings().is_some() {
            format!("{chance} takes one recording at a time; pick one with {}", setting("where"))
        } else if dataset.is_on_disk() {
            format!("{chance} needs all reports in memory; raise {}", setting("memory"))
        } else if span < self.step_ms {
            format!(
                "the data spans {}, which leaves no room for a shift; lower {step}",
                duration(span)
            )
        } else {
            return Ok(());
        }))
    }

    /// `selection` says which convoys have counted for the `pairs`.
    pub fn run(
        self,
        search: &Search,
        query: Query,
        selection: &Selection,
        pairs: &mut [Pair],
    ) -> Result<()> {
        let (numbers, tick) = (object_numbers(search.dataset), query.tick_ms as f64 / 1000.0);
        let key = |a: u32, b: u32| [a.min(b), a.max(b)];
        let key_of = |pair: &Pair| key(numbers[pair.a] as u32, numbers[pair.b] as u32);
        let tally = |pair: &Pair| {
            let real_ticks = (pair.together_seconds / tick).round() as u64;
            (key_of(pair), Tally { real_ticks, ticks: 0.into(), runs_with_as_much: 0.into() })
        };
        let tallies: HashMap<_, _> = pairs.iter().map(tally).collect();
        let mut is_in_pair = vec![false; numbers.len()];
        tallies.keys().flatten().for_each(|&object| is_in_pair[object as usize] = true);
        // In a convoy, any other object may be the link.
        let wanted = |object: u32| is_in_pair[object as usize] || !query.finds_only_encounters;
        let shifted = ShiftedSearch::new(search, usize::MAX, wanted, self.step_ms)?;

        on_all_cores(if pairs.is_empty() { 0 } else { self.runs }, |seed| {
            let mut convoys = Vec::new();
            shifted.run(query, seed, &mut |event: Event| {
                if event.end.is_some() && selection.failed_by(&event).is_none() {
                    let members = event.members().map(ShiftedSearch::object);
                    let members = members.filter(|&object| is_in_pair[object as usize]);
                    convoys.push(NumberedConvoy::new(&event, members, 0, &query));
                }
                ControlFlow::Continue(())
            })?;
            for_each_pair(&convoys, numbers.len(), |pair, shared| {
                if let Some(tally) = tallies.get(&pair.map(|object| object as u32)) {
                    tally.ticks.fetch_add(shared.ticks, Relaxed);
                    tally
                        .runs_with_as_much
                        .fetch_add((shared.ticks >= tally.real_ticks).into(), Relaxed);
                }
                Ok(())
            })
        })?;

        for pair in pairs {
            let (Tally { ticks, runs_with_as_much, .. }, runs) =
                (&tallies[&key_of(pair)], f64::from(self.runs));
            pair.chance = Some(Chance {
                expected_seconds: ticks.load(Relaxed) as f64 * tick / runs,
                p: (1 + runs_with_as_much.load(Relaxed)) as f64 / (runs + 1.0),
            });
        }
        Ok(())
    }
}

/// Each core makes whole runs in a pool of its own. That is quicker than sharing out each run, and
/// no run waits half done for another.
fn on_all_cores(runs: u32, run: impl Fn(u64) -> Result<()> + Sync) -> Result<()> {
    let style = ProgressStyle::with_template("Shifted tracks {wide_bar} {pos}/{len}  {eta}")?;
    let progress =
        ProgressBar::new(runs.into()).with_style(style).with_finish(ProgressFinish::AndClear);
    let (next, follow_interrupts) = (AtomicU64::new(0), interrupt::for_another_thread());
    let work = || {
        follow_interrupts();
        let mut seeds = std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
            .take_while(|&it| it < runs.into());
        let outcome = seeds.try_for_each(|seed| run(seed).map(|()| progress.inc(1)));
        outcome.inspect_err(|_| next.store(runs.into(), Relaxed))
    };
    std::thread::scope(|scope| {
        let core = |_| {
            scope.spawn(|| rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(work))
        };
        let cores: Vec<_> = (0..rayon::current_num_threads()).map(core).collect();
        cores
            .into_iter()
            .try_for_each(|it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it)))
    })
}
