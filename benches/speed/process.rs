//! Times and weighs the whole `convoy detect` process on files.

use crate::generate::{depot, fleet};
use crate::measure::{REPEATS, detect, median};
use crate::table::Table;
use crate::workload::Workload;
use anyhow::Context;
use convoy::benchmarking::Options;
use std::process::{Command, Stdio};
use std::time::Instant;
use tempfile::NamedTempFile;

#[derive(Clone, Copy)]
struct Usage {
    seconds: f64,
    peak_bytes: f64,
}

struct Input {
    file: NamedTempFile,
    flags: String,
    reports: usize,
}

impl Input {
    fn new(workload: &Workload) -> anyhow::Result<Self> {
        let file =
            tempfile::Builder::new().suffix(".csv").tempfile_in(env!("CARGO_TARGET_TMPDIR"))?;
        workload.write(file.path())?;
        file.as_file().sync_all()?;
        Ok(Self { file, flags: workload.flags(), reports: workload.reports.len() })
    }

    /// A child's peak memory starts from its parent's, so a fresh copy of this program is the parent.
    fn detect(&self, threads: usize) -> anyhow::Result<Usage> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["launch", "detect"]).arg(self.file.path()).args(self.flags.split(' '));
        let output = command.args(["--threads", &threads.to_string()]).output()?;
        anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let (seconds, peak_bytes) = serde_json::from_slice(&output.stdout)?;
        Ok(Usage { seconds, peak_bytes })
    }

    /// The baseline: one thread that takes each row apart with the `csv` crate, and keeps nothing.
    fn parse(&self) -> anyhow::Result<Usage> {
        let (began, mut record) = (Instant::now(), csv::StringRecord::new());
        let mut reader = csv::Reader::from_path(self.file.path())?;
        while reader.read_record(&mut record)? {
            let numbers: [f64; 3] = [record[1].parse()?, record[2].parse()?, record[3].parse()?];
            std::hint::black_box((&record[0], numbers));
        }
        Ok(Usage { seconds: began.elapsed().as_secs_f64(), peak_bytes: 0.0 })
    }
}

/// Runs `convoy`, and prints its seconds and peak bytes.
pub fn launch(words: &[String]) -> anyhow::Result<()> {
    let began = Instant::now();
    let status =
        Command::new(env!("CARGO_BIN_EXE_convoy")).args(words).stdout(Stdio::null()).status()?;
    let seconds = began.elapsed().as_secs_f64();
    anyhow::ensure!(status.success(), "convoy failed");
    // SAFETY: all zeros is a valid `rusage`, and `getrusage` only writes to it.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    println!("[{seconds}, {}]", usage.ru_maxrss * unit);
    Ok(())
}

/// The median of each job. They take turns, so that a slow spell of the machine falls on all alike.
fn medians<const N: usize>(
    jobs: [&dyn Fn() -> anyhow::Result<Usage>; N],
) -> anyhow::Result<[Usage; N]> {
    let mut runs = [(); N].map(|()| Vec::new());
    for _ in 0..REPEATS {
        jobs.iter()
            .zip(&mut runs)
            .try_for_each(|(job, runs)| job().map(|usage| runs.push(usage)))?;
    }
    Ok(runs.map(|runs| median(runs, |usage| usage.seconds)))
}

pub fn run() -> anyhow::Result<()> {
    let cores = std::thread::available_parallelism().context("counting the cores")?.get();
    let [full, tenth, long] = [(100_000, 1), (10_000, 1), (10_000, 10)]
        .map(|(objects, length)| Input::new(&fleet(objects, length)));
    let (full, tenth, long) = (full?, tenth?, long?);
    let [parse, all, one, two, small, longer] = medians([
        &|| full.parse(),
        &|| full.detect(cores),
        &|| full.detect(1),
        &|| full.detect(2),
        &|| tenth.detect(cores),
        &|| long.detect(cores),
    ])?;
    let mut table =
        Table::new("The whole process on fleet (synthetic)", "Measure | Figures | Ratio");
    for (measure, a, b) in [
        ("`detect` ÷ only parsing", all, parse),
        ("One thread ÷ two", one, two),
        ("100,000 objects ÷ 10,000", all, small),
        ("Ten times the length ÷ once, of 10,000 objects", longer, small),
    ] {
        table.add(format!(
            "{measure} | {:.2} s ÷ {:.2} s | {:.2}",
            a.seconds,
            b.seconds,
            a.seconds / b.seconds
        ));
    }
    let allowance = 48.0 * full.reports as f64 + 50e6;
    let megabytes = format!("{:.0} MB ÷ {:.0} MB", all.peak_bytes / 1e6, allowance / 1e6);
    table.add(format!(
        "Peak memory ÷ (48 bytes a report + 50 MB) | {megabytes} | {:.2}",
        all.peak_bytes / allowance
    ));
    table.print();

    let mut table = Table::new(
        "depot (synthetic)",
        "Ticks | Convoys | Members written | Time | For each member",
    );
    for ticks in [200, 400, 800, 1600] {
        let (workload, mut members) = (depot(ticks), 0);
        let outcome = detect(&workload, Options::default(), &mut |event| {
            members += event.end().map_or(0, |_| event.members().len())
        })?;
        let input = Input::new(&workload)?;
        let [Usage { seconds, .. }] = medians([&|| input.detect(cores)])?;
        let (convoys, each) = (outcome.convoys, seconds * 1e9 / members as f64);
        table.add(format!(
            "{ticks} | {convoys} | {:.1} million | {seconds:.2} s | {each:.0} ns",
            members as f64 / 1e6
        ));
    }
    table.print();
    Ok(())
}
