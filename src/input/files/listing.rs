//! Expands paths into the files to read, and names the object of each.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::input::error::unusable;
use crate::input::formats::{FORMATS, InputFormat, titles_of};
use crate::printable::printable;

const COMPRESSED_EXTENSIONS: [&str; 4] = ["gz", "gzip", "zst", "zstd"];
/// Files with these may hold data, or may be notes and licences.
const VAGUE_EXTENSIONS: [&str; 4] = ["txt", "dat", "log", ""];

pub(super) struct ListedFile {
    /// Absent for standard input.
    pub(super) path: Option<PathBuf>,
    /// What messages call it.
    pub(super) name: String,
    /// The id of its reports, if they have none of their own.
    pub(super) object: String,
    /// In lower case, and without that of a compression.
    extension: String,
    /// Absent for a pipe.
    pub(super) size: Option<u64>,
    pub(super) is_one_of_many: bool,
    /// Found in a folder, under an extension that does not say what it holds.
    pub(super) may_be_prose: bool,
}

impl ListedFile {
    pub(super) fn stream(name: &str) -> ListedFile {
        ListedFile {
            path: None,
            name: name.to_owned(),
            object: name.to_owned(),
            extension: String::new(),
            size: None,
            is_one_of_many: false,
            may_be_prose: false,
        }
    }

    pub(super) fn has_extension_of(&self, format: &InputFormat) -> bool {
        format.extensions.contains(&self.extension.as_str())
    }

    fn at(path: &Path, metadata: &fs::Metadata) -> ListedFile {
        let (bare, extension) = split_extensions(path);
        ListedFile {
            path: Some(path.to_owned()),
            object: bare.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            extension,
            size: metadata.is_file().then_some(metadata.len()),
            ..ListedFile::stream(&printable(&path.to_string_lossy()))
        }
    }
}

/// Splits `a/b.CSV.gz` into `a/b` and `csv`.
fn split_extensions(path: &Path) -> (PathBuf, String) {
    let extension =
        |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let unpacked = match COMPRESSED_EXTENSIONS.contains(&extension(path).as_str()) {
        true => path.with_extension(""),
        false => path.to_owned(),
    };
    (unpacked.with_extension(""), extension(&unpacked))
}

pub(super) fn list(
    paths: &[PathBuf],
    warn: impl FnOnce(String),
) -> anyhow::Result<Vec<ListedFile>> {
    let mut files = Vec::new();
    let mut passed_over = Vec::new();
    for path in paths {
        if path.as_os_str() == "-" {
            files.push(ListedFile::stream("standard input"));
            continue;
        }
        let metadata = fs::metadata(path).map_err(|error| fault(path, error))?;
        if !metadata.is_dir() {
            files.push(ListedFile::at(path, &metadata));
            continue;
        }
        let before = files.len();
        add_folder(path, &mut files, &mut passed_over)?;
        if files.len() == before {
            let formats = titles_of(|format| !format.extensions.is_empty());
            return Err(fault(path, format!("the folder has no {formats} file")));
        }
    }
    match &passed_over[..] {
        [] => {}
        [only] => warn(format!("passed over {only}: it is no data file")),
        [first, rest @ ..] => {
            warn(format!("passed over {first} and {} more: they are no data files", rest.len()))
        }
    }
    let mut name_counts: HashMap<String, usize> = HashMap::new();
    files.iter().for_each(|file| *name_counts.entry(file.object.clone()).or_default() += 1);
    let many = files.len() > 1;
    for file in &mut files {
        file.is_one_of_many |= many;
        // `ann/track.gpx` and `bob/track.gpx` are two objects.
        if let Some(path) = file.path.as_ref().filter(|_| name_counts[&file.object] > 1) {
            file.object = split_extensions(path).0.to_string_lossy().into_owned();
        }
    }
    Ok(files)
}

fn add_folder(
    folder: &Path,
    files: &mut Vec<ListedFile>,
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
            add_folder(&path, files, passed_over)?;
            continue;
        }
        let metadata = fs::metadata(&path).map_err(|error| fault(&path, error))?;
        let file = ListedFile::at(&path, &metadata);
        let may_be_prose = VAGUE_EXTENSIONS.contains(&file.extension.as_str());
        let is_data = FORMATS.iter().any(|format| file.has_extension_of(format));
        if metadata.is_file() && (is_data || may_be_prose) {
            files.push(ListedFile { is_one_of_many: true, may_be_prose, ..file });
        } else {
            passed_over.push(file.name);
        }
    }
    Ok(())
}

fn fault(path: &Path, cause: impl std::fmt::Display) -> anyhow::Error {
    unusable(format!("{}: {cause}", printable(&path.to_string_lossy())))
}
