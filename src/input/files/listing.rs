//! Expands paths into the files to read, and names the object of each.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::Collector;
use crate::input::options::InputFormat;
use crate::input::{printable, unusable};

const COMPRESSED: [&str; 4] = ["gz", "gzip", "zst", "zstd"];

pub(super) struct Entry {
    /// Absent for standard input.
    pub(super) path: Option<PathBuf>,
    pub(super) name: String,
    /// The id of its reports, if they have none of their own.
    pub(super) object: String,
    /// What the extension suggests.
    pub(super) format: Option<InputFormat>,
    /// Absent for a pipe.
    pub(super) size: Option<u64>,
    pub(super) one_of_many: bool,
    /// Found in a folder, under an extension that does not say what it holds.
    pub(super) may_be_prose: bool,
}

impl Entry {
    pub(super) fn stream(name: &str) -> Entry {
        Entry {
            path: None,
            name: name.to_owned(),
            object: name.to_owned(),
            format: None,
            size: None,
            one_of_many: false,
            may_be_prose: false,
        }
    }

    fn file(path: &Path, metadata: &fs::Metadata) -> Entry {
        let (bare, extension) = split_extensions(path);
        Entry {
            path: Some(path.to_owned()),
            object: bare.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            format: match extension.as_str() {
                "csv" | "tsv" | "tab" => Some(InputFormat::Csv),
                "json" | "jsonl" | "ndjson" | "geojson" | "geojsonl" | "geojsons" => {
                    Some(InputFormat::Json)
                }
                "gpx" => Some(InputFormat::Gpx),
                "pb" => Some(InputFormat::GtfsRealtime),
                "parquet" | "pq" => Some(InputFormat::Parquet),
                _ => None,
            },
            size: metadata.is_file().then_some(metadata.len()),
            ..Entry::stream(&printable(&path.to_string_lossy()))
        }
    }
}

/// A path without its format's and its compression's extensions, and the format's in lower case.
fn split_extensions(path: &Path) -> (PathBuf, String) {
    let extension =
        |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let unpacked = match COMPRESSED.contains(&extension(path).as_str()) {
        true => path.with_extension(""),
        false => path.to_owned(),
    };
    (unpacked.with_extension(""), extension(&unpacked))
}

pub(super) fn list(paths: &[PathBuf], out: &mut Collector) -> anyhow::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    let mut passed_over = Vec::new();
    for path in paths {
        if path.as_os_str() == "-" {
            entries.push(Entry::stream("standard input"));
            continue;
        }
        let metadata = fs::metadata(path).map_err(|error| fault(path, error))?;
        if !metadata.is_dir() {
            entries.push(Entry::file(path, &metadata));
            continue;
        }
        let before = entries.len();
        add_folder(path, &mut entries, &mut passed_over)?;
        if entries.len() == before {
            return Err(fault(
                path,
                "the folder has no CSV, JSON, GPX, GTFS-realtime or Parquet file",
            ));
        }
    }
    match &passed_over[..] {
        [] => {}
        [only] => out.warn(format!("passed over {only}: it is no data file")),
        [first, rest @ ..] => {
            out.warn(format!("passed over {first} and {} more: they are no data files", rest.len()))
        }
    }
    let mut bearers: HashMap<String, usize> = HashMap::new();
    entries.iter().for_each(|entry| *bearers.entry(entry.object.clone()).or_default() += 1);
    let many = entries.len() > 1;
    for entry in &mut entries {
        entry.one_of_many |= many;
        // `ann/track.gpx` and `bob/track.gpx` are two objects.
        if let Some(path) = entry.path.as_ref().filter(|_| bearers[&entry.object] > 1) {
            entry.object = split_extensions(path).0.to_string_lossy().into_owned();
        }
    }
    Ok(entries)
}

fn add_folder(
    folder: &Path,
    entries: &mut Vec<Entry>,
    passed_over: &mut Vec<String>,
) -> anyhow::Result<()> {
    let listed = fs::read_dir(folder).and_then(Iterator::collect);
    let mut children: Vec<fs::DirEntry> = listed.map_err(|error| fault(folder, error))?;
    children.sort_by_key(fs::DirEntry::file_name);
    for child in children {
        let (path, name) = (child.path(), child.file_name());
        if name.as_encoded_bytes().starts_with(b".") || name == "_SUCCESS" {
            continue;
        }
        // A link to a folder is not followed, since it could lead in a circle.
        if child.file_type().is_ok_and(|kind| kind.is_dir()) {
            add_folder(&path, entries, passed_over)?;
            continue;
        }
        let metadata = fs::metadata(&path).map_err(|error| fault(&path, error))?;
        let entry = Entry::file(&path, &metadata);
        let may_be_prose = ["txt", "dat", "log", ""].contains(&split_extensions(&path).1.as_str());
        if metadata.is_file() && (entry.format.is_some() || may_be_prose) {
            entries.push(Entry { one_of_many: true, may_be_prose, ..entry });
        } else {
            passed_over.push(entry.name);
        }
    }
    Ok(())
}

fn fault(path: &Path, cause: impl std::fmt::Display) -> anyhow::Error {
    unusable(format!("{}: {cause}", printable(&path.to_string_lossy())))
}
