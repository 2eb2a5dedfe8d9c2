//! Each feature through each interface, against `detect` on the same reports as plain CSV.

use crate::command::{Input, Run, Usage, medians};
use crate::feeds::{AVRO_SCHEMA, DEFAULT_JSON, FEEDS, Feed, Fix, Writer};
use crate::files;
use crate::table::Table;
use crate::workload::Workload;
use anyhow::{Context, Result, ensure};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

const CSV: [&str; 3] = ["id,time,lon,lat\n", "\n", "\n"];

/// What is asked of a CSV file with further columns, which nearly all objects agree in.
const QUESTIONS: [&str; 18] = [
    "",
    "--where kind=bus",
    "--carry route --journeys",
    "--journeys",
    "--pairs",
    "--pairs --chance 19",
    "--events",
    "--encounters",
    "--same kind",
    "--max-height-difference 20",
    "--parked-after 2min",
    "--max-speed 200km/h",
    "--only-in COMB",
    "--format csv",
    "--format table",
    "--format geojson",
    "--format parquet",
    "--format html",
];

/// One path on one workload, and plain CSV in the same rounds.
struct Timing {
    name: String,
    own: Usage,
    plain: Usage,
}

impl Timing {
    fn ratio(&self) -> f64 {
        self.own.seconds / self.plain.seconds
    }
}

#[derive(Clone, Copy)]
pub struct Choice<'a> {
    /// Only the paths whose names have one of these are timed, if there are any.
    pub only: &'a [String],
    pub python: Option<&'a Path>,
}

/// The last workload has ten times the objects of the one before.
pub fn run(workloads: &[Workload], choice: Choice) -> Result<()> {
    let columns =
        workloads.iter().map(|it| Bench::time_all(it, choice)).collect::<Result<Vec<_>>>()?;
    let worst = |row: usize| columns.iter().map(|it| it[row].ratio()).fold(0.0, f64::max);
    let mut rows = Vec::from_iter(0..columns[0].len());
    rows.sort_by(|&a, &b| worst(b).total_cmp(&worst(a)));
    let names = Vec::from_iter(workloads.iter().map(|it| &*it.name)).join(" | ");
    let header = format!("Path | {names} | Time at ten times the size | Memory");
    let mut table = Table::new("Each path ÷ plain CSV", header);
    let ([.., small, large], growth) = (&columns[..], growth_of_plain(workloads)?) else {
        anyhow::bail!("it takes two sizes")
    };
    for row in rows {
        let ratios = Vec::from_iter(columns.iter().map(|it| format!("{:.2}", it[row].ratio())));
        let (name, time) = (&small[row].name, growth * large[row].ratio() / small[row].ratio());
        let [small, large] = [small[row].own, large[row].own];
        let memory =
            (small.peak_bytes > 0.0).then(|| format!("{:.1}", large.peak_bytes / small.peak_bytes));
        table.add(format!(
            "{name} | {} | {time:.1} | {}",
            ratios.join(" | "),
            memory.unwrap_or_default()
        ));
    }
    table.add(format!("Plain CSV | {}{growth:.1} | ", "1 | ".repeat(columns.len())));
    table.print();
    Ok(())
}

/// From the last workload but one to the last. The paths on those are timed minutes apart, in which
/// a machine's speed drifts, so they are compared by way of this.
fn growth_of_plain(workloads: &[Workload]) -> Result<f64> {
    let both = workloads.last_chunk::<2>().context("it takes two sizes")?;
    let [small, large] = both.each_ref().map(|it| Input::new(&files::for_any_format(it)));
    let (small, large) = (small?, large?);
    let [small, large] = medians([&|| small.detect(""), &|| large.detect("")])?;
    Ok(large.seconds / small.seconds)
}

struct Bench<'a> {
    folder: &'a Path,
    workload: &'a Workload,
    only: &'a [String],
    plain: Run,
    timings: Vec<Timing>,
}

impl Bench<'_> {
    fn time_all(workload: &Workload, Choice { only, python }: Choice) -> Result<Vec<Timing>> {
        let (workload, folder) =
            (&files::for_any_format(workload), tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?);
        let (fixes, folder) = (&files::fixes(workload), folder.path());
        let csv = folder.join("plain.csv");
        files::text(&csv, fixes, CSV, plain_row)?;
        files::comb(&folder.join("comb.json"), fixes, 20_000)?;
        std::fs::write(folder.join("schema.avsc"), AVRO_SCHEMA)?;
        let plain = Run::detect(&csv, &workload.flags());
        let mut bench = Bench { folder, workload, only, plain, timings: Vec::new() };
        bench.tables(fixes)?;
        bench.documents_and_folders(fixes)?;
        FEEDS.iter().try_for_each(|feed| bench.feed(feed, fixes))?;
        bench.questions(fixes)?;
        bench.time("`suggest`", Run::convoy("suggest", Some(&csv), ""))?;
        if let Some(python) = python.filter(|_| bench.wants("Python")) {
            bench.python(python, &csv)?;
        }
        Ok(bench.timings)
    }

    fn wants(&self, name: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|part| name.contains(part))
    }

    fn flags(&self, more: &str) -> String {
        let file = |name: &str| self.folder.join(name).display().to_string();
        let more = more.replace("COMB", &file("comb.json")).replace("SCHEMA", &file("schema.avsc"));
        match more.contains("--encounters") {
            true => format!("{} {more}", self.workload.flags_without_m()),
            false => format!("{} {more}", self.workload.flags()),
        }
    }

    fn time(&mut self, name: &str, run: Run) -> Result<()> {
        if self.wants(name) {
            let [own, plain] =
                medians([&|| run.time(), &|| self.plain.time()]).context(name.to_owned())?;
            eprintln!("  {name}: {:.3} s ÷ {:.3} s", own.seconds, plain.seconds);
            self.timings.push(Timing { name: name.into(), own, plain });
        }
        Ok(())
    }

    /// Times `detect` on what `write` leaves at a path, which must give the convoys of plain CSV.
    fn file(
        &mut self,
        name: &str,
        file: &str,
        flags: &str,
        write: impl Fn(&Path) -> Result<()>,
    ) -> Result<()> {
        if !self.wants(name) {
            return Ok(());
        }
        let folder = tempfile::tempdir_in(self.folder)?;
        let path = folder.path().join(file);
        write(&path)?;
        let run = Run::detect(&path, &self.flags(flags));
        let (ours, expected) = (run.convoys()?, self.plain.convoys()?);
        let is_rounded =
            name.contains("GTFS") && ours.len().abs_diff(expected.len()) <= expected.len() / 10;
        ensure!(ours == expected || is_rounded, "{name} gives other convoys");
        self.time(name, run)
    }

    fn tables(&mut self, fixes: &[Fix]) -> Result<()> {
        type Row = fn(&mut Vec<u8>, &Fix) -> io::Result<()>;
        let tables: [(&str, &str, &str, &str, Row); 7] = [
            ("CSV, gzip", "a.csv.gz", "", CSV[0], plain_row),
            ("CSV, zstd", "a.csv.zst", "", CSV[0], plain_row),
            (
                "CSV, quoted, with RFC 3339",
                "a.csv",
                "",
                CSV[0],
                |out, Fix { id, time, lon, lat }| write!(out, r#""{id}","{time}",{lon},{lat}"#),
            ),
            (
                "CSV with semicolons and day-first dates",
                "a.csv",
                "",
                "id;time;lon;lat\n",
                |out, it| {
                    let position = format!("{};{}", it.lon, it.lat).replace('.', ",");
                    write!(out, "{};{};{position}", it.id, it.time.strftime("%d.%m.%Y %T"))
                },
            ),
            (
                "CSV with a column for the date",
                "a.csv",
                "--time-format day-first",
                "id,date,time,lon,lat\n",
                |out, it| {
                    write!(
                        out,
                        "{},{},{},{}",
                        it.id,
                        it.time.strftime("%d/%m/%Y,%T"),
                        it.lon,
                        it.lat
                    )
                },
            ),
            (
                "CSV with WKT points",
                "a.csv",
                "",
                "id,time,geometry\n",
                |out, Fix { id, time, lon, lat }| write!(out, "{id},{time},POINT ({lon} {lat})"),
            ),
            ("CSV with 17 digits", "a.csv", "", CSV[0], |out, Fix { id, time, lon, lat }| {
                write!(out, "{id},{},{lon:.16},{lat:.16}", time.as_second())
            }),
        ];
        for (name, file, flags, head, row) in tables {
            self.file(name, file, flags, |path| files::text(path, fixes, [head, "\n", "\n"], row))?;
        }
        self.file("CSV, sorted by object", "a.csv", "", |path| {
            files::text(path, files::by_object(fixes), CSV, plain_row)
        })?;
        self.file("Parquet", "a.parquet", "", |path| files::parquet(path, fixes))
    }

    fn documents_and_folders(&mut self, fixes: &[Fix]) -> Result<()> {
        self.file("JSON Lines with `--where`", "a.jsonl", "--where kind=bus", |path| {
            files::messages(path, fixes, &DEFAULT_JSON)
        })?;
        self.file("A JSON array", "a.json", "", |path| {
            files::document(path, fixes, &DEFAULT_JSON, ["[", "]"])
        })?;
        let features =
            FEEDS.iter().find(|feed| feed.name == "GeoJSON features").context("no features")?;
        let collection = [r#"{"type":"FeatureCollection","features":["#, "]}"];
        self.file("A GeoJSON collection", "a.geojson", "", |path| {
            files::document(path, fixes, features, collection)
        })?;
        self.file("A CSV file for each object", "all", "", |path| {
            files::file_for_each(path, fixes, "csv", CSV, plain_row)
        })?;
        self.file("A GPX file for each object", "all", "", |path| {
            let parts = ["<gpx><trk><trkseg>\n", "\n", "</trkseg></trk></gpx>"];
            files::file_for_each(path, fixes, "gpx", parts, |out, Fix { time, lon, lat, .. }| {
                write!(out, r#"<trkpt lat="{lat}" lon="{lon}"><time>{time}</time></trkpt>"#)
            })
        })
    }

    fn feed(&mut self, feed: &Feed, fixes: &[Fix]) -> Result<()> {
        let Feed { name, flags, .. } = *feed;
        let write = |path: &Path| files::messages(path, fixes, feed);
        match feed.writer {
            Writer::Snapshot(_) => {
                let extension = if name == "GTFS-realtime" { "pb" } else { "json" };
                let write = |path: &Path| files::snapshots(path, fixes, feed, extension);
                self.file(&format!("{name}, a file for each snapshot"), "all", flags, write)?;
            }
            _ if name == "Avro" => {}
            _ => self.file(&format!("{name}, a file of lines"), "a.txt", flags, write)?,
        }
        let name = format!("`stream`, {name}");
        if self.wants(&name) {
            let path = self.folder.join("messages");
            write(&path)?;
            let run =
                Run::convoy("stream", None, &self.flags(&format!("{flags} --listen 127.0.0.1:0")));
            self.time(&name, Run { input: Some(path), ..run })?;
        }
        Ok(())
    }

    fn questions(&mut self, fixes: &[Fix]) -> Result<()> {
        let path = self.folder.join("wide.csv");
        let head = "id,time,lon,lat,kind,route,altitude\n";
        files::text(&path, fixes, [head, "\n", "\n"], |out, fix| {
            plain_row(out, fix)?;
            write!(out, ",bus,R{},{}", &fix.id[7..], 30 + fix.time.as_second() / 60 % 10)
        })?;
        for flags in QUESTIONS {
            let name = match flags {
                "" => "CSV with three more columns".into(),
                _ => format!("CSV with `{}`", flags.replace("COMB", "a comb")),
            };
            self.time(&name, Run::detect(&path, &self.flags(flags)))?;
        }
        Ok(())
    }

    fn python(&mut self, python: &Path, csv: &Path) -> Result<()> {
        let script = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("python/benches/frame.py");
        let mut command = Command::new(python);
        let output = command
            .arg(script)
            .arg(csv)
            .args(self.workload.numbers())
            .args(&self.plain.words)
            .output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        for (name, seconds) in serde_json::from_slice::<Vec<(String, [f64; 2])>>(&output.stdout)? {
            let [own, plain] = seconds.map(|seconds| Usage { seconds, peak_bytes: 0.0 });
            self.timings.push(Timing { name: format!("Python, `{name}`"), own, plain });
        }
        Ok(())
    }
}

fn plain_row(out: &mut Vec<u8>, Fix { id, time, lon, lat }: &Fix) -> io::Result<()> {
    write!(out, "{id},{},{lon},{lat}", time.as_second())
}
