//! Times and weighs `convoy detect` as a process of its own.

use crate::measure::{median, run};
use crate::workload::Workload;
use convoy::benchmarking::NumberedReport;
use serde_json::{Map, Value};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;
use tempfile::NamedTempFile;

/// Processes vary more than the engine does, so they get more runs.
const ROUNDS: usize = 9;
const CONVOY: &str = env!("CARGO_BIN_EXE_convoy");

#[derive(Clone, Copy)]
pub struct Usage {
    pub seconds: f64,
    pub peak_bytes: f64,
}

/// A workload as a CSV file.
pub struct Input {
    file: NamedTempFile,
    flags: String,
    pub reports: usize,
}

impl Input {
    pub fn new(workload: &Workload) -> anyhow::Result<Self> {
        let input = Self::with_columns(workload, "", |_| String::new())?;
        Ok(Self { flags: workload.flags(), ..input })
    }

    /// The `header` and the `cells` end each line. Its query leaves `-m` to the caller.
    pub fn with_columns(
        workload: &Workload,
        header: &str,
        cells: impl Fn(&NumberedReport) -> String,
    ) -> anyhow::Result<Self> {
        let file =
            tempfile::Builder::new().suffix(".csv").tempfile_in(env!("CARGO_TARGET_TMPDIR"))?;
        workload.write_with(file.path(), header, cells)?;
        file.as_file().sync_all()?;
        Ok(Self { file, flags: workload.flags_without_m(), reports: workload.reports.len() })
    }

    /// `flags` come after those of the query.
    pub fn detect(&self, flags: &str) -> anyhow::Result<Usage> {
        self.detect_with(CONVOY.as_ref(), flags)
    }

    /// A child's peak memory starts from its parent's, so a fresh copy of this program is the parent.
    pub fn detect_with(&self, binary: &Path, flags: &str) -> anyhow::Result<Usage> {
        let mut command = Command::new(std::env::current_exe()?);
        let output = self.add_arguments(command.arg("launch").arg(binary), flags).output()?;
        anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let (seconds, peak_bytes) = serde_json::from_slice(&output.stdout)?;
        Ok(Usage { seconds, peak_bytes })
    }

    /// Fails unless this build writes all that `other` does. It may have further fields.
    pub fn require_same_answer(&self, other: &Path) -> anyhow::Result<()> {
        let convoys = |binary: &Path| {
            let lines = self.add_arguments(&mut Command::new(binary), "").output()?.stdout;
            let events = serde_json::Deserializer::from_slice(&lines).into_iter();
            anyhow::Ok(events.collect::<Result<Vec<Map<String, Value>>, _>>()?)
        };
        let (mut ours, theirs) = (convoys(CONVOY.as_ref())?, convoys(other)?);
        for (ours, theirs) in ours.iter_mut().zip(&theirs) {
            ours.retain(|field, _| theirs.contains_key(field));
        }
        anyhow::ensure!(ours == theirs, "{} gives another answer", other.display());
        Ok(())
    }

    fn add_arguments<'a>(&self, command: &'a mut Command, flags: &str) -> &'a mut Command {
        let flags = [&self.flags, flags].into_iter().flat_map(str::split_whitespace);
        command.arg("detect").arg(self.file.path()).args(flags)
    }

    /// The baseline: one thread that takes each row apart with the `csv` crate, and keeps nothing.
    pub fn parse(&self) -> anyhow::Result<Usage> {
        let (began, mut record) = (Instant::now(), csv::StringRecord::new());
        let mut reader = csv::Reader::from_path(self.file.path())?;
        while reader.read_record(&mut record)? {
            let numbers: [f64; 3] = [record[1].parse()?, record[2].parse()?, record[3].parse()?];
            std::hint::black_box((&record[0], numbers));
        }
        Ok(Usage { seconds: began.elapsed().as_secs_f64(), peak_bytes: 0.0 })
    }
}

/// Runs a command, and prints its seconds and peak bytes.
pub fn launch(words: &[String]) -> anyhow::Result<()> {
    let began = Instant::now();
    let status = Command::new(&words[0]).args(&words[1..]).stdout(Stdio::null()).status()?;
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
/// Every other round goes backward, since a process gets its memory sooner after one that freed much.
pub fn medians<const N: usize>(
    jobs: [&dyn Fn() -> anyhow::Result<Usage>; N],
) -> anyhow::Result<[Usage; N]> {
    let mut runs = [(); N].map(|()| Vec::new());
    for round in 0..ROUNDS {
        for at in (0..N).map(|at| if round % 2 == 0 { at } else { N - 1 - at }) {
            runs[at].push(run(jobs[at], |usage| &mut usage.seconds)?);
        }
    }
    Ok(runs.map(|runs| median(runs, |usage| usage.seconds)))
}

/// The cells `Figures | Ratio` of a table.
pub fn ratio(a: Usage, b: Usage) -> String {
    let digits = if a.seconds.min(b.seconds) < 0.1 { 3 } else { 2 };
    format!("{:.digits$} s ÷ {:.digits$} s | {:.2}", a.seconds, b.seconds, a.seconds / b.seconds)
}
