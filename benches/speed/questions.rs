//! What conditions, encounters and the test against chance cost, as whole processes.

use crate::command::{Input, medians, ratio};
use crate::table::Table;
use crate::workload::Workload;

pub fn table() -> Table {
    Table::new("Conditions, encounters and chance", "Workload | Measure | Figures | Ratio")
}

pub fn compare(workload: &Workload, table: &mut Table) -> anyhow::Result<()> {
    let mut add = |measure: &str, a, b| {
        table.add(format!("{} | {measure} | {}", workload.name, ratio(a, b)));
    };
    let m = workload.query.m;
    // Nearly all objects meet the conditions, so that these save no work.
    let input = Input::with_columns(workload, ",line,altitude", |report| {
        let (object, minute) = (i64::from(report.object), report.time / 60_000);
        format!(",{},{}", if object % 50 == 0 { 9 } else { 7 }, 30 + (object + minute) % 10)
    })?;
    let [plain, same, height] = medians([
        &|| input.detect(&format!("-m {m} --ignore-height")),
        &|| input.detect(&format!("-m {m} --ignore-height --same line")),
        &|| input.detect(&format!("-m {m} --max-height-difference 20")),
    ])?;
    add("`--same` ÷ no condition", same, plain);
    add("`--max-height-difference` ÷ no condition", height, plain);

    let input = Input::with_columns(workload, "", |_| String::new())?;
    let [encounters, convoys, plain] =
        medians([&|| input.detect("--encounters"), &|| input.detect("-m 2"), &|| {
            input.detect(&format!("-m {m}"))
        }])?;
    add("`--encounters` ÷ `-m 2`", encounters, convoys);
    let chance = input.detect(&format!("-m {m} --pairs --chance 99"))?;
    add("`--pairs --chance 99`, run once ÷ a plain search", chance, plain);
    Ok(())
}
