//! The speed benchmarks. `docs/performance.md` has the method and the results.

mod cliffs;
mod command;
mod experiments;
mod feeds;
mod files;
mod generate;
mod measure;
mod moving_clusters;
mod paths;
mod plot;
mod process;
mod rivals;
mod table;
mod workload;

use anyhow::Context;
use clap::{Parser, ValueEnum};
use std::path::PathBuf;
use workload::{Parameters, Workload};

#[derive(Parser)]
#[command(name = "cargo bench --bench speed --", args_conflicts_with_subcommands = true)]
struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// Run just these parts
    #[arg(long, value_delimiter = ',')]
    parts: Vec<Part>,
    /// Run just these synthetic workloads, or `none`
    #[arg(long, value_delimiter = ',', default_values = generate::NAMES)]
    workloads: Vec<String>,
    /// Also run a file of id,time,lon,lat or id,time,x,y. Tick and gap are seconds
    #[arg(long, value_name = "PATH,M,K,E,TICK,GAP")]
    csv: Vec<String>,
    /// Threads for the engine's own timings
    #[arg(long, default_value_t = 1)]
    threads: usize,
    /// Another build of `convoy`, to compare the whole process with
    #[arg(long, value_name = "BINARY")]
    against: Option<PathBuf>,
    /// A Python with polars, numba and the package, for the paths through it and for the rivals
    #[arg(long, value_name = "BINARY")]
    python: Option<PathBuf>,
    /// Time just the paths whose names have one of these texts
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Where to draw the sweeps
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    plots: PathBuf,
    /// Cargo passes this
    #[arg(long, hide = true, global = true)]
    bench: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Write a synthetic workload as CSV, and print its flags
    Write { workload: String, path: PathBuf },
    #[command(hide = true)]
    Launch {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        words: Vec<String>,
    },
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Each value of --algorithm
    Algorithms,
    /// `auto` against sweeps of δ and λ
    Sweeps,
    /// The paper's experiments, with its own filter and its own δ and λ
    Paper,
    /// The whole `convoy detect` process on `fleet` and `depot`
    Process,
    /// Each feature through each interface, on fleets of three sizes and each file of degrees
    Paths,
    /// A script that finds the same convoys, on `fleet`, `regular` and each file. It needs --python
    Rivals,
    /// Hard inputs against their easy twins
    Cliffs,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    match args.command {
        Some(Command::Write { workload, path }) => {
            let workload = synthetic(&workload)?;
            println!("{}", workload.flags());
            workload.write(&path)
        }
        Some(Command::Launch { words }) => command::launch(&words),
        // `cargo test --all-targets` runs this too, unoptimised.
        None if !args.bench => Ok(()),
        None => rayon::ThreadPoolBuilder::new()
            .num_threads(args.threads)
            .build()?
            .install(|| run(&args)),
    }
}

fn run(args: &Args) -> anyhow::Result<()> {
    let wants = |part| args.parts.is_empty() || args.parts.contains(&part);
    if [Part::Algorithms, Part::Sweeps, Part::Paper].into_iter().any(wants) {
        let mut results = experiments::Results::new();
        let synthetic =
            args.workloads.iter().filter(|name| *name != "none").map(|name| synthetic(name));
        for workload in synthetic.chain(args.csv.iter().map(|spec| from_file(spec))) {
            let workload = workload?;
            eprintln!(
                "{}: {} reports, {}",
                workload.name,
                workload.reports.len(),
                workload.flags()
            );
            if wants(Part::Algorithms) {
                results.compare_algorithms(&workload)?;
            }
            if wants(Part::Sweeps) {
                results.sweep(&workload)?;
            }
            if wants(Part::Paper)
                && generate::PAPER.iter().any(|name| workload.name == generate::title(name))
            {
                results.repeat_the_paper(&workload)?;
            }
        }
        results.publish(&args.plots)?;
    }
    if wants(Part::Process) {
        process::run(args.against.as_deref())?;
    }
    let files = || args.csv.iter().map(|spec| from_file(spec));
    if wants(Part::Paths) {
        let mut workloads = files().collect::<anyhow::Result<Vec<_>>>()?;
        workloads.retain(|workload| workload.coordinates == convoy::Coordinates::LonLat);
        let fleet = |objects| Workload {
            name: format!("{objects} objects"),
            ..generate::fleet(objects, 1)
        };
        workloads.extend([340, 3400, 34_000].map(fleet));
        paths::run(&workloads, paths::Choice { only: &args.only, python: args.python.as_deref() })?;
    }
    if let Some(python) = args.python.as_ref().filter(|_| wants(Part::Rivals)) {
        let mut table = rivals::table();
        let names =
            args.workloads.iter().filter(|name| ["fleet", "regular"].contains(&name.as_str()));
        for workload in names.map(|name| synthetic(name)).chain(files()) {
            rivals::compare(&workload?, python, &mut table)?;
        }
        table.print();
    }
    if wants(Part::Cliffs) { cliffs::run() } else { Ok(()) }
}

fn synthetic(name: &str) -> anyhow::Result<Workload> {
    generate::by_name(name)
        .with_context(|| format!("no workload {name}; there are {:?}", generate::NAMES))
}

fn from_file(spec: &str) -> anyhow::Result<Workload> {
    let [gap, tick, e, k, m, path] = spec.rsplitn(6, ',').collect::<Vec<_>>()[..] else {
        anyhow::bail!("write --csv PATH,M,K,E,TICK,GAP, as in taxis.csv,3,19,80,10,300");
    };
    let milliseconds = |seconds: &str| anyhow::Ok((seconds.parse::<f64>()? * 1e3).round() as u64);
    let (tick_ms, max_gap_ms) = (milliseconds(tick)?, milliseconds(gap)?);
    let query = Parameters { m: m.parse()?, k: k.parse()?, e: e.parse()?, tick_ms, max_gap_ms };
    let stem = path.rsplit('/').next().and_then(|name| name.split('.').next()).unwrap_or(path);
    Workload::read(&format!("{stem} at {tick} s"), path.as_ref(), query)
}
