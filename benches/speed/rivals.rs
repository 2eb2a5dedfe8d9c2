//! `convoy detect` against a script that finds the same convoys, and against polars only reading.

use crate::command::{Input, Run, medians};
use crate::table::Table;
use crate::workload::Workload;
use anyhow::{Result, ensure};
use std::path::Path;

pub fn table() -> Table {
    Table::new(
        "Against a script",
        "Workload | Script | ÷ `detect` on one thread | ÷ `detect` on two | `detect` on one ÷ only reading",
    )
}

pub fn compare(workload: &Workload, python: &Path, table: &mut Table) -> Result<()> {
    let input = Input::new(workload)?;
    let python = |words: &[&str]| {
        let words =
            [python.display().to_string()].into_iter().chain(words.iter().map(|&it| it.into()));
        Run { words: words.collect(), input: None }
    };
    let (file, script) = (
        input.path().to_string_lossy(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/python/benches/script.py"),
    );
    let mut script = python(&[script, &file]);
    script.words.extend(workload.numbers());
    let reading = python(&["-c", "import polars, sys; polars.read_csv(sys.argv[1])", &file]);
    let starting = python(&["-c", "import polars"]);
    let [one, two] = ["--threads 1", "--threads 2"].map(|flags| input.run(flags));
    // This also has numba compile the script.
    ensure!(
        script.convoys()? == one.convoys()?,
        "the script finds other convoys in {}",
        workload.name
    );
    let [script, one, two, reading, starting] =
        medians([&|| script.time(), &|| one.time(), &|| two.time(), &|| reading.time(), &|| {
            starting.time()
        }])?
        .map(|it| it.seconds);
    let name = &workload.name;
    table.add(format!(
        "{name} | {script:.2} s | {:.1} | {:.1} | {:.2}",
        script / one,
        script / two,
        one / (reading - starting)
    ));
    Ok(())
}
