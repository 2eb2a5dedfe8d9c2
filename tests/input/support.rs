//! Runs `convoy`, and holds the harbor hour that most tests write in some other shape.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use assert_cmd::Command;
use jiff::Timestamp;
use tempfile::TempDir;

/// Finds two objects that are near each other at two ticks.
pub const PAIR: &str = "-m 2 -k 2 -e 50 --tick 10s";
pub const HARBOR_QUERY: &str =
    "-m 3 -k 21 -e 300 --tick 30s --max-gap 600s --parked-after 300s --parked-radius 100";
/// 2026-03-01T12:00:00Z.
pub const NOON: i64 = 1_772_366_400;

#[derive(Clone)]
pub struct Fix {
    pub id: String,
    pub time: Timestamp,
    pub lon: f64,
    pub lat: f64,
}

pub static HARBOR: LazyLock<Vec<Fix>> = LazyLock::new(|| {
    let mut reader = csv::Reader::from_path(project("data/harbor.csv")).unwrap();
    let rows = reader.deserialize::<(String, String, f64, f64)>().map(Result::unwrap);
    rows.map(|(id, time, lon, lat)| Fix { id, time: time.parse().unwrap(), lon, lat }).collect()
});

/// The eight convoys of the harbor hour.
pub static HARBOR_CONVOYS: LazyLock<String> = LazyLock::new(|| {
    let run = detect_path(&project("data/harbor.csv"), HARBOR_QUERY);
    assert_eq!(run.convoys().lines().count(), 8);
    run.stdout
});

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// `header`, then a line for each fix.
pub fn table<'a>(
    header: &str,
    fixes: impl IntoIterator<Item = &'a Fix>,
    line: impl Fn(&Fix) -> String,
) -> String {
    fixes.into_iter().fold(header.to_owned(), |text, fix| text + &line(fix) + "\n")
}

pub fn default_csv<'a>(fixes: impl IntoIterator<Item = &'a Fix>) -> String {
    table("id,time,lon,lat\n", fixes, |Fix { id, time, lon, lat }| {
        format!("{id},{time},{lon},{lat}")
    })
}

pub fn folder_of(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    folder
}

/// `convoy` with `words`, which are split at spaces.
pub fn convoy(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_convoy"));
    command.args(words.split_whitespace()).timeout(std::time::Duration::from_secs(300));
    command
}

pub fn detect(input: impl Into<Vec<u8>>, flags: &str) -> Run {
    Run::of(convoy(&format!("detect - {flags}")).write_stdin(input))
}

pub fn detect_path(path: &Path, flags: &str) -> Run {
    Run::of(convoy(&format!("detect {flags}")).arg(path))
}

/// Runs a line through a shell in `folder`, as a user who pastes it would.
pub fn pasted(folder: &Path, line: &str) -> Run {
    let script = format!("convoy() {{ \"$0\" \"$@\"; }}; {line}");
    let mut shell = Command::new("sh");
    Run::of(shell.args(["-c", &script, env!("CARGO_BIN_EXE_convoy")]).current_dir(folder))
}

/// Runs a script of this folder on the harbor hour, and returns the folder that it has filled.
pub fn written_by(script: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    let mut python = Command::new(project("target/tools/input/bin/python"));
    python.args([project("tests/input").join(script), project("data/harbor.csv")]);
    python.arg(folder.path()).assert().success();
    folder
}

pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect()
}

pub struct Run {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Run {
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Run { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn convoys(&self) -> &str {
        &self.exits(0, &[]).stdout
    }

    /// The members of each convoy, joined by spaces.
    #[track_caller]
    pub fn members(&self) -> Vec<String> {
        let members = |line: &str| {
            let event: serde_json::Value = serde_json::from_str(line).unwrap();
            serde_json::from_value::<Vec<String>>(event["members"].clone()).unwrap().join(" ")
        };
        self.convoys().lines().map(members).collect()
    }

    pub fn messages(&self) -> &str {
        &self.stderr
    }

    #[track_caller]
    pub fn is_quiet(&self) -> &Run {
        self.never_says("Warning").never_says("Skipped")
    }

    #[track_caller]
    pub fn says(&self, phrases: &[&str]) -> &Run {
        self.exits(0, phrases)
    }

    #[track_caller]
    pub fn never_says(&self, phrase: &str) -> &Run {
        self.exits(0, &[]).omits(phrase)
    }

    /// Whatever the exit code.
    #[track_caller]
    pub fn omits(&self, phrase: &str) -> &Run {
        assert!(!self.stderr.contains(phrase), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn is_refused(&self, phrases: &[&str]) -> &Run {
        self.exits(2, phrases)
    }

    #[track_caller]
    pub fn exits(&self, code: i32, phrases: &[&str]) -> &Run {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in: {}", self.stderr);
        }
        self
    }
}
