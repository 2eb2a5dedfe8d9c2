//! Folders as Hive, Spark and table formats leave them.

use crate::support::*;
use crate::trio::*;

#[test]
fn folders_are_columns_and_unfinished_work_is_no_data() {
    let track = |id: &str| {
        let own = trio_fixes().into_iter().filter(|fix| fix.id == id).collect::<Vec<_>>();
        table("time,lon,lat\n", &own, |Fix { time, lon, lat, .. }| format!("{time},{lon},{lat}"))
    };
    let folder = folder_of(&[
        ("kind=bus/id=a%2F1/part-0.csv", track("a")),
        ("kind=bus/id=b/part-0.csv", track("b")),
        ("kind=tram/id=c/part-0.csv", track("c")),
        ("_temporary/0/kind=bus/id=d/part-0.csv", track("a")),
        ("_SUCCESS", String::new()),
    ]);
    assert_eq!(detect_path(folder.path(), TRIO_QUERY).members(), ["a/1 b c"]);
    let buses = detect_path(folder.path(), &format!("{TRIO_QUERY} -m 2 --where kind=bus"));
    assert_eq!(buses.members(), ["a/1 b"]);
}

#[test]
fn a_table_with_a_log_is_refused_from_above_and_from_within() {
    let rows = default_csv(&trio_fixes());
    for (log, kind) in [
        ("_delta_log/0.json", "Delta"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/x", "Hudi"),
    ] {
        let folder = folder_of(&[("trips/data/a.csv", &*rows), (&format!("trips/{log}"), "{}")]);
        for start in ["", "trips", "trips/data"] {
            detect_path(&folder.path().join(start), TRIO_QUERY).is_refused(&[kind, "in Python"]);
        }
    }
}
