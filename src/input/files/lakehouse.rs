//! The conventions of folders that Hive, Spark and their relatives write.

use std::fs;
use std::path::Path;

use percent_encoding::percent_decode_str;

/// Hive's name for the folder of rows without a value.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The columns that the `key=value` folders of a file stand for, the innermost first.
pub(super) fn partitions(file: &Path) -> Vec<(String, String)> {
    let folders = file.iter().rev().skip(1).filter_map(|name| name.to_str()?.split_once('='));
    let text = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let column =
        |(key, value)| (text(key), if value == NULL { String::new() } else { text(value) });
    folders.filter(|(key, _)| !key.is_empty()).map(column).collect()
}

/// Whether a name is that of a writer's unfinished work or bookkeeping.
pub(super) fn is_internal(name: &str, is_folder: bool) -> bool {
    let is_of_a_lake = is_folder || !name.contains('.') || name.ends_with(".parquet");
    name.starts_with('_') && !name.contains('=') && is_of_a_lake
}

/// A table keeps its deleted and replaced rows on the disk, and only its log says which are left.
pub(super) fn refusal_of_table(folder: &Path) -> Option<String> {
    let entries = fs::read_dir(folder.join("metadata")).into_iter().flatten().flatten();
    let names = entries.map(|entry| Path::new("metadata").join(entry.file_name()));
    let own = ["_delta_log", ".hoodie"].into_iter().filter(|it| folder.join(it).is_dir());
    own.map(Into::into).chain(names).find_map(|path: std::path::PathBuf| refusal_for(&path))
}

/// The same, if this path is part of a table's log.
pub(super) fn refusal_for(path: &Path) -> Option<String> {
    let (kind, recipe) = if path.iter().any(|name| name == "_delta_log") {
        ("a Delta", "deltalake.DeltaTable(PATH).to_pyarrow_table()")
    } else if path.to_string_lossy().ends_with(".metadata.json") {
        (
            "an Iceberg",
            "pyiceberg.table.StaticTable.from_metadata(NEWEST_METADATA_JSON).scan().to_arrow()",
        )
    } else if path.iter().any(|name| name == ".hoodie") {
        ("a Hudi", "an Arrow table from its own reader")
    } else {
        return None;
    };
    Some(format!(
        "it is {kind} table, whose files also hold deleted and replaced rows; in Python, give \
         convoy_detector.detect {recipe}"
    ))
}
