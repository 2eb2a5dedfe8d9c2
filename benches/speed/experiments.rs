//! The comparisons of engine time.

use crate::measure::{Outcome, compare, detect, run};
use crate::moving_clusters;
use crate::plot::{Panel, draw};
use crate::table::{Table, milliseconds};
use crate::workload::Workload;
use convoy::benchmarking::{Algorithm, Choice, Options};
use std::path::Path;

const VARIANTS: [(&str, Algorithm); 3] =
    [("CuTS", Algorithm::Cuts), ("CuTS+", Algorithm::CutsPlus), ("CuTS*", Algorithm::CutsStar)];
/// As shares of e.
const DELTAS: [f64; 4] = [0.015_625, 0.25, 1.0, 4.0];
const LAMBDAS: [u32; 8] = [2, 4, 8, 16, 32, 64, 128, 256];

pub struct Results {
    algorithms: Table,
    auto: Table,
    paper: Table,
    tolerance: Table,
    moving_clusters: Table,
    auto_panels: Vec<Panel>,
    paper_panels: Vec<Panel>,
}

fn with(algorithm: Algorithm) -> Options {
    Options { algorithm, ..Options::default() }
}

fn fixed(base: Options, delta: f64, lambda: u32) -> Options {
    Options { delta: Choice::Fixed(delta), lambda: Choice::Fixed(lambda), ..base }
}

/// How many times as fast as `base` each of `others` is.
fn speedups(base: &Outcome, others: &[Outcome]) -> String {
    let cells: Vec<_> =
        others.iter().map(|other| format!("{:.2}×", base.seconds / other.seconds)).collect();
    cells.join(" | ")
}

impl Results {
    pub fn new() -> Self {
        Self {
            algorithms: Table::new(
                "Speed against CMC",
                "Workload | Reports | Convoys | CMC | auto | Hops | CuTS | CuTS+ | CuTS* | Partitions filtered | Positions refined",
            ),
            auto: Table::new(
                "auto against a sweep",
                "Workload | auto | Best of the sweep | Its δ/e, λ | auto ÷ best",
            ),
            paper: Table::new(
                "The paper's filter, δ and λ",
                "Workload | δ | λ | CuTS | CuTS+ | CuTS* | Vertices dropped (DP, DP+, DP*)",
            ),
            tolerance: Table::new(
                "Global against actual tolerance",
                "Workload | Candidates | Refinement units | Time",
            ),
            moving_clusters: Table::new(
                "MC2's false positives / false negatives",
                "Workload | θ = 0.4 | θ = 0.6 | θ = 0.8 | θ = 1",
            ),
            auto_panels: Vec::new(),
            paper_panels: Vec::new(),
        }
    }

    pub fn publish(&self, plots: &Path) -> anyhow::Result<()> {
        [&self.algorithms, &self.auto, &self.paper, &self.tolerance, &self.moving_clusters]
            .into_iter()
            .for_each(Table::print);
        draw(&self.auto_panels, &plots.join("sweeps.svg"))?;
        draw(&self.paper_panels, &plots.join("sweeps-paper.svg"))
    }

    pub fn compare_algorithms(&mut self, workload: &Workload) -> anyhow::Result<()> {
        let [cuts, plus, star] = VARIANTS.map(|(_, algorithm)| with(algorithm));
        let [cmc, auto, hops] = [Algorithm::Cmc, Algorithm::Auto, Algorithm::Hops].map(with);
        let outcomes = compare(workload, &[cmc, auto, hops, cuts, plus, star])?;
        let (cmc, stats) = (&outcomes[0], outcomes[1].stats);
        self.algorithms.add(format!(
            "{} | {} | {} | {} | {} | {:.0}% | {:.0}%",
            workload.name,
            workload.reports.len(),
            cmc.convoys,
            milliseconds(cmc.seconds),
            speedups(cmc, &outcomes[1..]),
            100.0 - 100.0 * stats.unfiltered_partitions as f64 / stats.partitions as f64,
            100.0 * stats.refined_positions as f64 / stats.positions as f64,
        ));
        Ok(())
    }

    /// Draws one run of each δ and λ, then times the best three against `auto` properly.
    pub fn sweep(&mut self, workload: &Workload) -> anyhow::Result<()> {
        let options =
            |share: f64, lambda| fixed(Options::default(), share * workload.query.e, lambda);
        let mut panel = Panel::new(&workload.name, "λ", "ms");
        let mut tried = Vec::new();
        for share in DELTAS {
            let mut line: Vec<(f64, f64)> = Vec::new();
            for lambda in LAMBDAS {
                let job = || detect(workload, options(share, lambda), &mut drop);
                let seconds = run(job, |outcome| &mut outcome.seconds)?.seconds;
                tried.push((seconds, share, lambda));
                line.push((lambda.into(), seconds * 1e3));
                // Far up the other side of the valley, a large workload would take minutes.
                if seconds > 1.0 && line.iter().any(|&(_, ms)| ms * 2.0 < seconds * 1e3) {
                    break;
                }
            }
            panel.lines.push((format!("δ = {share:.2} e"), line));
        }
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        let finalists = tried[..3].iter().map(|&(_, share, lambda)| options(share, lambda));
        let outcomes = compare(
            workload,
            &[Options::default()].into_iter().chain(finalists).collect::<Vec<_>>(),
        )?;
        let timed = outcomes[1..].iter().map(|outcome| outcome.seconds).zip(tried);
        let (best, (_, share, lambda)) =
            timed.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are finalists");
        let auto = outcomes[0].seconds;
        let times = [auto, best].map(milliseconds).join(" | ");
        self.auto.add(format!(
            "{} | {times} | {share:.2}, {lambda} | {:.2}",
            workload.name,
            auto / best
        ));
        panel.lines.push(("auto".into(), vec![(2.0, auto * 1e3), (256.0, auto * 1e3)]));
        self.auto_panels.push(panel);
        Ok(())
    }

    pub fn repeat_the_paper(&mut self, workload: &Workload) -> anyhow::Result<()> {
        let (name, e) = (&workload.name, workload.query.e);
        let as_printed = VARIANTS.map(|(_, algorithm)| Options {
            delta: Choice::Paper,
            lambda: Choice::Paper,
            without_probes: true,
            ..with(algorithm)
        });
        let outcomes = compare(workload, &[&[with(Algorithm::Cmc)], &as_printed[..]].concat())?;
        let dropped = outcomes[1..].iter().map(|Outcome { stats, .. }| {
            format!("{:.0}%", 100.0 - 100.0 * stats.kept_vertices as f64 / stats.vertices as f64)
        });
        self.paper.add(format!(
            "{name} | {:.1} | {} | {} | {}",
            outcomes[3].stats.delta,
            outcomes[3].stats.lambda,
            speedups(&outcomes[0], &outcomes[1..]),
            dropped.collect::<Vec<_>>().join(", "),
        ));

        // Table 3 has δ near 0.8 e throughout, and λ from 4 to 36.
        let (delta, lambda) = (0.8 * e, 24);
        let actual = fixed(as_printed[2], delta, lambda);
        let both = compare(workload, &[Options { global_tolerance: true, ..actual }, actual])?;
        let cells =
            |cell: fn(&Outcome) -> String| format!("{} → {}", cell(&both[0]), cell(&both[1]));
        self.tolerance.add(format!(
            "{name} | {} | {} | {}",
            cells(|outcome| outcome.stats.candidates.to_string()),
            cells(|outcome| format!("{:.0}k", outcome.stats.refinement_units / 1e3)),
            cells(|outcome| milliseconds(outcome.seconds)),
        ));

        let by_delta = DELTAS.map(|share| (share, share * e, lambda));
        let by_lambda = LAMBDAS.map(|lambda| (lambda.into(), delta, lambda));
        for (axis, points) in [("δ / e", &by_delta[..]), ("λ", &by_lambda[..])] {
            let mut panels =
                ["ms", "refinement units"].map(|measure| Panel::new(name, axis, measure));
            for ((variant, _), base) in VARIANTS.iter().zip(as_printed) {
                let contenders: Vec<_> =
                    points.iter().map(|&(_, delta, lambda)| fixed(base, delta, lambda)).collect();
                let outcomes = compare(workload, &contenders)?;
                let line = |measure: fn(&Outcome) -> f64| {
                    (
                        variant.to_string(),
                        points
                            .iter()
                            .map(|point| point.0)
                            .zip(outcomes.iter().map(measure))
                            .collect(),
                    )
                };
                panels[0].lines.push(line(|outcome| outcome.seconds * 1e3));
                panels[1].lines.push(line(|outcome| outcome.stats.refinement_units));
            }
            self.paper_panels.extend(panels);
        }

        let rates = moving_clusters::error_rates(workload, &[0.4, 0.6, 0.8, 1.0])?;
        let cells: Vec<_> =
            rates.iter().map(|(wrong, missed)| format!("{wrong:.0}% / {missed:.0}%")).collect();
        self.moving_clusters.add(format!("{name} | {}", cells.join(" | ")));
        Ok(())
    }
}
