//! How fast `convoy detect` reads each kind of file, and how it keeps to `--memory`.
//!
//! `cargo bench --bench input -- [speed [EARLIER_BINARY] | memory]`

use std::fs::File;
use std::hint::black_box;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;

const CONVOY: &str = env!("CARGO_BIN_EXE_convoy");
const QUERY: [&str; 8] = ["-m", "2", "-k", "5", "-e", "20", "--format", "jsonl"];
const OBJECTS: u64 = 100_000;
/// The first objects drive in pairs; the others keep apart.
const PAIRS: u64 = 50;
const REPEATS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Epoch,
    Rfc3339,
    ByObject,
    Wide,
    Gzip,
    JsonLines,
}

const SHAPES: [(Shape, &str); 6] = [
    (Shape::Epoch, "CSV, epoch seconds"),
    (Shape::Rfc3339, "CSV, RFC 3339"),
    (Shape::ByObject, "CSV, sorted by object"),
    (Shape::Wide, "CSV, 10 columns"),
    (Shape::Gzip, "CSV, gzip"),
    (Shape::JsonLines, "JSON Lines"),
];

fn main() -> Result<()> {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    match &words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => speed(None).and_then(|()| memory()),
        ["speed"] => speed(None),
        ["speed", earlier] => speed(Some(earlier)),
        ["memory"] => memory(),
        _ => bail!("usage: cargo bench --bench input -- [speed [EARLIER_BINARY] | memory]"),
    }
}

/// Writes a report every ten seconds for each object, on a grid that moves east.
fn generate(out: impl Write, shape: Shape, steps: u64) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 20, out);
    match shape {
        Shape::JsonLines => {}
        Shape::Wide => {
            writeln!(out, "MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName,IMO,Status")?
        }
        _ => writeln!(out, "id,time,lon,lat")?,
    }
    for index in 0..OBJECTS * steps {
        let (object, step) = match shape {
            Shape::ByObject => (index / steps, index % steps),
            // A different order at every step, as in a real feed.
            _ => (
                index * [7919, 104_729, 1_299_709][(index / OBJECTS % 3) as usize] % OBJECTS,
                index / OBJECTS,
            ),
        };
        let cell = if object < 2 * PAIRS { object / 2 } else { object };
        let wobble = (object * 31 + step * 17) % 50;
        let lon = (4_000_000 + cell % 300 * 10_000 + step * 1000 + wobble) as f64 / 1e6;
        let lat = (50_000_000 + cell / 300 * 10_000 + wobble) as f64 / 1e6;
        let seconds = 1_772_366_400 + 10 * step as i64;
        let time = Timestamp::from_second(seconds).map_err(io::Error::other)?;
        match shape {
            Shape::Rfc3339 => writeln!(out, "v{object},{time},{lon},{lat}"),
            Shape::Wide => writeln!(
                out,
                "{},{time},{lat},{lon},12.5,90.0,511,MV {object},,0",
                244_000_000 + object
            ),
            Shape::JsonLines => {
                writeln!(out, r#"{{"id":"v{object}","time":"{time}","lon":{lon},"lat":{lat}}}"#)
            }
            _ => writeln!(out, "v{object},{seconds},{lon},{lat}"),
        }?;
    }
    out.flush()
}

fn speed(earlier: Option<&str>) -> Result<()> {
    const STEPS: u64 = 20;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("reports");
    println!("Nanoseconds a report, for {} reports; medians of {REPEATS}\n", OBJECTS * STEPS);
    let more = earlier.map_or(["", ""], |_| [" Earlier, 1 thread | Now / earlier |", "---|---|"]);
    println!(
        "| File | Plain loop | 1 thread | 2 threads |{}\n|---|---|---|---|{}",
        more[0], more[1]
    );
    for (shape, name) in SHAPES {
        let file = File::create(&path)?;
        match shape {
            Shape::Gzip => {
                generate(flate2::write::GzEncoder::new(file, Default::default()), shape, STEPS)?
            }
            _ => generate(file, shape, STEPS)?,
        }
        let mut runs: [Vec<f64>; 4] = Default::default();
        for _ in 0..REPEATS {
            runs[0].push(plain_loop(&path, shape)?);
            runs[1].push(reading_time(CONVOY, &path, "1")?);
            runs[2].push(reading_time(CONVOY, &path, "2")?);
            runs[3].extend(earlier.map(|binary| reading_time(binary, &path, "1")).transpose()?);
        }
        let [plain, one, two, before] = runs.map(|mut seconds| {
            seconds.sort_by(f64::total_cmp);
            seconds.get(REPEATS / 2).map_or(0.0, |median| median * 1e9 / (OBJECTS * STEPS) as f64)
        });
        let more =
            earlier.map_or(String::new(), |_| format!(" {before:.0} | {:.2} |", one / before));
        println!("| {name} | {plain:.0} | {one:.0} | {two:.0} |{more}");
    }
    Ok(())
}

/// Parses the file with the `csv` crate or into a borrowed serde struct, and keeps nothing.
fn plain_loop(path: &Path, shape: Shape) -> Result<f64> {
    #[derive(serde::Deserialize)]
    struct Message<'a> {
        id: &'a str,
        time: &'a str,
        lon: f64,
        lat: f64,
    }
    let began = Instant::now();
    let file = File::open(path)?;
    if shape == Shape::JsonLines {
        let (mut reader, mut line) = (BufReader::with_capacity(1 << 16, file), String::new());
        while reader.read_line(&mut line)? > 0 {
            let Message { id, time, lon, lat } = serde_json::from_str(&line)?;
            black_box((id, time, lon, lat));
            line.clear();
        }
    } else {
        let source: Box<dyn io::Read> = match shape {
            Shape::Gzip => Box::new(flate2::read::GzDecoder::new(file)),
            _ => Box::new(file),
        };
        let (mut reader, mut record) = (csv::Reader::from_reader(source), csv::StringRecord::new());
        while reader.read_record(&mut record)? {
            black_box((
                &record[0],
                &record[1],
                record[2].parse::<f64>()?,
                record[3].parse::<f64>()?,
            ));
        }
    }
    Ok(began.elapsed().as_secs_f64())
}

/// The seconds that `--stats` gives for reading, which includes numbering, storing and sorting.
fn reading_time(binary: &str, path: &Path, threads: &str) -> Result<f64> {
    let mut command = Command::new(binary);
    let output = command
        .arg("detect")
        .arg(path)
        .args(QUERY)
        .args(["--stats", "--threads", threads])
        .output()?;
    let summary = checked(&output)?;
    let line =
        summary.lines().find_map(|line| line.strip_prefix("reading")).context("no reading time")?;
    Ok(line.trim_end_matches('s').trim().parse()?)
}

/// The summary of a run that found just the pairs.
fn checked(output: &std::process::Output) -> Result<String> {
    let (summary, convoys) =
        (String::from_utf8_lossy(&output.stderr), output.stdout.lines().count());
    ensure!(output.status.success() && convoys as u64 == PAIRS, "{convoys} convoys: {summary}");
    Ok(summary.into_owned())
}

fn memory() -> Result<()> {
    const STEPS: u64 = 1000;
    const LIMIT: u64 = 1_000_000_000;
    let mut command = Command::new(CONVOY);
    command.args(["detect", "-", "--memory", "1GB"]).args(QUERY);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let began = Instant::now();
    let written = generate(child.stdin.take().context("no pipe")?, Shape::ByObject, STEPS);
    let summary = checked(&child.wait_with_output()?)?;
    written?;
    let (peak, seconds) = (largest_child(), began.elapsed().as_secs_f64());
    println!("\n{}", summary.lines().next().unwrap_or_default());
    println!(
        "Sorted by object, under --memory 1GB: peak {} MB, {seconds:.0} s in all",
        peak / 1_000_000
    );
    ensure!(peak <= LIMIT, "that is over the limit");
    Ok(())
}

/// The most bytes that any finished child process had resident.
fn largest_child() -> u64 {
    // SAFETY: `rusage` is plain integers, and `getrusage` only fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    usage.ru_maxrss as u64 * if cfg!(target_os = "macos") { 1 } else { 1024 }
}
