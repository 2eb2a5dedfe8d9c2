//! Times and weighs a command as a process of its own.

use crate::measure::{median, run};
use crate::workload::Workload;
use serde_json::Value;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;
use tempfile::NamedTempFile;

const ROUNDS: usize = 5;
const CONVOY: &str = env!("CARGO_BIN_EXE_convoy");

#[derive(Clone, Copy)]
pub struct Usage {
    pub seconds: f64,
    pub peak_bytes: f64,
}

/// A command line, with a file for its standard input.
pub struct Run {
    pub words: Vec<String>,
    pub input: Option<PathBuf>,
}

impl Run {
    pub fn convoy(command: &str, file: Option<&Path>, flags: &str) -> Self {
        let words = [CONVOY.into(), command.into()]
            .into_iter()
            .chain(file.map(|it| it.display().to_string()));
        Self {
            words: words.chain(flags.split_whitespace().map(String::from)).collect(),
            input: None,
        }
    }

    pub fn detect(file: &Path, flags: &str) -> Self {
        Self::convoy("detect", Some(file), flags)
    }

    pub fn by(mut self, binary: &Path) -> Self {
        self.words[0] = binary.display().to_string();
        self
    }

    fn output(&self, command: &mut Command) -> anyhow::Result<Vec<u8>> {
        if let Some(path) = &self.input {
            command.stdin(File::open(path)?);
        }
        let output = command.env("POLARS_MAX_THREADS", "1").output()?;
        anyhow::ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(output.stdout)
    }

    /// A child's peak memory starts from its parent's, so a fresh copy of this program is the parent.
    pub fn time(&self) -> anyhow::Result<Usage> {
        let mut command = Command::new(std::env::current_exe()?);
        let (seconds, peak_bytes) =
            serde_json::from_slice(&self.output(command.arg("launch").args(&self.words))?)?;
        Ok(Usage { seconds, peak_bytes })
    }

    /// The start, the end and the members of each convoy that it writes as JSON Lines, sorted. An id
    /// is taken without what a preset puts before it.
    pub fn convoys(&self) -> anyhow::Result<Vec<String>> {
        let lines = self.output(Command::new(&self.words[0]).args(&self.words[1..]))?;
        let describe = |convoy: Value| {
            let members = convoy["members"].as_array().into_iter().flatten();
            let members = members.filter_map(|id| id.as_str()?.rsplit('/').next());
            format!("{} {} {:?}", convoy["start"], convoy["end"], Vec::from_iter(members))
        };
        let convoys =
            serde_json::Deserializer::from_slice(&lines).into_iter().map(|it| it.map(describe));
        let mut convoys = convoys.collect::<Result<Vec<_>, _>>()?;
        convoys.sort_unstable();
        Ok(convoys)
    }
}

/// A workload as a CSV file.
pub struct Input {
    file: NamedTempFile,
    flags: String,
    pub reports: usize,
}

impl Input {
    pub fn new(workload: &Workload) -> anyhow::Result<Self> {
        let file =
            tempfile::Builder::new().suffix(".csv").tempfile_in(env!("CARGO_TARGET_TMPDIR"))?;
        workload.write(file.path())?;
        file.as_file().sync_all()?;
        Ok(Self { file, flags: workload.flags(), reports: workload.reports.len() })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// `flags` come after those of the query.
    pub fn run(&self, flags: &str) -> Run {
        Run::detect(self.path(), &format!("{} {flags}", self.flags))
    }

    pub fn detect(&self, flags: &str) -> anyhow::Result<Usage> {
        self.run(flags).time()
    }
}

/// Runs a command, and prints its seconds and peak bytes.
pub fn launch(words: &[String]) -> anyhow::Result<()> {
    let began = Instant::now();
    let status = Command::new(&words[0]).args(&words[1..]).stdout(Stdio::null()).status()?;
    let seconds = began.elapsed().as_secs_f64();
    anyhow::ensure!(status.success(), "the command failed");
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
