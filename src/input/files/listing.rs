//! Expands paths into the files to read, and names the object of each.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use super::foreign::FOREIGN_FORMATS;
use super::lakehouse;
use crate::input::error::{refusal, unusable};
use crate::input::formats::{FORMATS, InputFormat, titles_of};
use crate::input::stream::Expansion;
use crate::support::printable::printable;

const COMPRESSED_EXTENSIONS: [&str; 4] = ["gz", "gzip", "zst", "zstd"];
const ARCHIVE_EXTENSIONS: [&str; 4] = ["zip", "kmz", "xlsx", "xlsm"];
/// Files with these may hold data, or may be notes and licences.
const VAGUE_EXTENSIONS: [&str; 4] = ["txt", "dat", "log", ""];

#[derive(Clone)]
pub(super) struct ListedFile {
    /// Absent for standard input, and for an entry of an archive.
    pub(super) path: Option<PathBuf>,
    /// Its path without the extension of a compression. For an entry, that within its archive.
    pub(super) unpacked_path: PathBuf,
    /// What messages call it.
    pub(super) name: String,
    /// The id of its reports, if they have none of their own.
    pub(super) object: String,
    /// The name of the folder that it lies in.
    pub(super) folder: String,
    /// In lower case, and without that of a compression.
    extension: String,
    /// Absent for a pipe.
    pub(super) size: Option<u64>,
    pub(super) is_one_of_many: bool,
    /// Found in a folder or an archive, and not named by the user.
    pub(super) is_found: bool,
    /// Found under an extension that does not say what it holds.
    pub(super) may_be_prose: bool,
    pub(super) is_sheet: bool,
    /// That of the archive that it lies in.
    pub(super) expansion: Option<Expansion>,
}

impl ListedFile {
    pub(super) fn stream(name: &str) -> ListedFile {
        ListedFile {
            path: None,
            unpacked_path: "FILE".into(),
            name: name.to_owned(),
            object: name.to_owned(),
            folder: String::new(),
            extension: String::new(),
            size: None,
            is_one_of_many: false,
            is_found: false,
            may_be_prose: false,
            is_sheet: false,
            expansion: None,
        }
    }

    pub(super) fn has_extension_of(&self, format: &InputFormat) -> bool {
        format.extensions.contains(&self.extension.as_str())
    }

    fn named(path: &Path) -> ListedFile {
        let (unpacked_path, extension) = unpacked(path);
        ListedFile {
            object: unpacked_path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            folder: folder_of(path),
            unpacked_path,
            extension,
            ..ListedFile::stream(&printable(&path.to_string_lossy()))
        }
    }

    fn at(path: &Path, metadata: &fs::Metadata) -> ListedFile {
        let file = ListedFile::named(path);
        // A path such as `a.csv` or `../a.csv` does not name its folder.
        let whole =
            || path.parent()?.join(".").canonicalize().ok().map(|it| folder_of(&it.join("_")));
        ListedFile {
            path: Some(path.to_owned()),
            size: metadata.is_file().then_some(metadata.len()),
            folder: if file.folder.is_empty() { whole().unwrap_or_default() } else { file.folder },
            ..file
        }
    }

    /// A sheet of this workbook. The only one stands for the workbook itself.
    pub(super) fn sheet(&self, name: &str, is_only: bool) -> ListedFile {
        let sheet =
            ListedFile { path: None, extension: "csv".into(), is_sheet: true, ..self.clone() };
        if is_only {
            return ListedFile { is_found: false, ..sheet };
        }
        ListedFile {
            name: format!("{} sheet {}", self.name, printable(name)),
            object: if self.is_one_of_many {
                format!("{}/{name}", self.object)
            } else {
                name.into()
            },
            is_one_of_many: true,
            is_found: true,
            ..sheet
        }
    }

    /// This file as one that was found, unless its extension says that it holds no data.
    fn found(self) -> Result<ListedFile, String> {
        let extension = self.extension.as_str();
        let may_be_prose = VAGUE_EXTENSIONS.contains(&extension);
        let is_data = FORMATS.iter().any(|format| self.has_extension_of(format))
            || FOREIGN_FORMATS.iter().any(|format| format.extensions.contains(&extension))
            || ARCHIVE_EXTENSIONS.contains(&extension);
        match is_data || may_be_prose {
            true => Ok(ListedFile { is_one_of_many: true, is_found: true, may_be_prose, ..self }),
            false => Err(self.name),
        }
    }
}

fn folder_of(path: &Path) -> String {
    path.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy().into_owned()
}

/// Whether a file or a folder is one that programs keep for themselves.
fn is_hidden(name: &OsStr) -> bool {
    let starts = |start: &str| name.as_encoded_bytes().starts_with(start.as_bytes());
    starts(".") && name != "." && name != ".."
        || starts("~$")
        || name == "_SUCCESS"
        || name == "_temporary"
        || name == "__MACOSX"
}

/// Splits `a/b.CSV.gz` into `a/b.CSV` and `csv`.
fn unpacked(path: &Path) -> (PathBuf, String) {
    let extension =
        |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let unpacked = match COMPRESSED_EXTENSIONS.contains(&extension(path).as_str()) {
        true => path.with_extension(""),
        false => path.to_owned(),
    };
    let extension = extension(&unpacked);
    (unpacked, extension)
}

pub(super) fn list(
    paths: &[PathBuf],
    warn: impl FnOnce(String),
) -> anyhow::Result<Vec<ListedFile>> {
    let mut files = Vec::new();
    let (mut passed_over, mut checked) = (Vec::new(), HashSet::new());
    for path in paths {
        if path.as_os_str() == "-" {
            files.push(ListedFile::stream("standard input"));
            continue;
        }
        let metadata = fs::metadata(path).map_err(|error| fault(path, error))?;
        // One file of a table may be meant, but several are its rows of all times.
        let whole = path.canonicalize().unwrap_or_default();
        let folders = whole.ancestors().skip(usize::from(!metadata.is_dir()));
        for folder in folders.filter(|_| metadata.is_dir() || paths.len() > 1) {
            if checked.insert(folder.to_owned()) {
                require_no_table(folder)?;
            }
        }
        if !metadata.is_dir() {
            files.push(ListedFile::at(path, &metadata));
            continue;
        }
        let before = files.len();
        add_folder(path, &mut files, &mut passed_over)?;
        if files.len() == before {
            return Err(fault(path, format!("the folder {}", has_no_data())));
        }
    }
    warn_of(&passed_over, warn);
    keep_objects_apart(files.iter_mut().collect());
    let many = files.len() > 1;
    files.iter_mut().for_each(|file| file.is_one_of_many |= many);
    Ok(files)
}

/// The entries of an archive that may hold data. Each path comes with a number, which it keeps.
pub(super) fn list_entries<'a>(
    archive: &ListedFile,
    paths: impl Iterator<Item = (usize, &'a Path)>,
    expansion: &Expansion,
    warn: impl FnOnce(String),
) -> anyhow::Result<Vec<(usize, ListedFile)>> {
    let (mut files, mut passed_over) = (Vec::new(), Vec::new());
    for (index, path) in paths {
        lakehouse::refusal_for(path).map_or(Ok(()), |cause| Err(refusal(cause)))?;
        if path.iter().any(is_hidden) {
            continue;
        }
        let mut file = ListedFile { expansion: Some(expansion.clone()), ..ListedFile::named(path) };
        file.name = format!("{}/{}", archive.name, file.name);
        if file.folder.is_empty() {
            file.folder = archive.object.clone();
        }
        let mut names = path.iter().rev().enumerate();
        if names.any(|(up, name)| lakehouse::is_internal(&name.to_string_lossy(), up > 0)) {
            passed_over.push(file.name);
            continue;
        }
        match file.found() {
            Ok(file) => files.push((index, file)),
            Err(name) => passed_over.push(name),
        }
    }
    if files.is_empty() {
        return Err(unusable(format!("the archive {}", has_no_data())));
    }
    warn_of(&passed_over, warn);
    keep_objects_apart(files.iter_mut().map(|(_, file)| file).collect());
    // `ann.zip` and `bob.zip` may each have a `track.gpx`.
    let is_only = files.len() == 1;
    files[0].1.is_one_of_many = archive.is_one_of_many || !is_only;
    for (_, file) in files.iter_mut().filter(|_| archive.is_one_of_many) {
        file.object = if is_only {
            archive.object.clone()
        } else {
            format!("{}/{}", archive.object, file.object)
        };
    }
    Ok(files)
}

fn has_no_data() -> String {
    format!("has no {} file", titles_of(|format| !format.extensions.is_empty()))
}

fn warn_of(passed_over: &[String], warn: impl FnOnce(String)) {
    match passed_over {
        [] => {}
        [only] => warn(format!("passed over {only}: it is no data file")),
        [first, rest @ ..] => {
            warn(format!("passed over {first} and {} more: they are no data files", rest.len()))
        }
    }
}

/// `ann/track.gpx` and `bob/track.gpx` are two objects.
fn keep_objects_apart(files: Vec<&mut ListedFile>) {
    let mut name_counts: HashMap<String, usize> = HashMap::new();
    files.iter().for_each(|file| *name_counts.entry(file.object.clone()).or_default() += 1);
    for file in files {
        if name_counts[&file.object] > 1 && (file.path.is_some() || file.expansion.is_some()) {
            file.object = file.unpacked_path.with_extension("").to_string_lossy().into_owned();
        }
    }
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
        if is_hidden(&name) {
            continue;
        }
        // A link to a folder is not followed, since it could lead in a circle.
        let is_folder = child.file_type().is_ok_and(|kind| kind.is_dir());
        if lakehouse::is_internal(&name.to_string_lossy(), is_folder) {
            passed_over.push(printable(&path.to_string_lossy()).into_owned());
            continue;
        } else if is_folder {
            require_no_table(&path)?;
            add_folder(&path, files, passed_over)?;
            continue;
        }
        let metadata = fs::metadata(&path).map_err(|error| fault(&path, error))?;
        match ListedFile::at(&path, &metadata).found() {
            Ok(file) if metadata.is_file() => files.push(file),
            Ok(ListedFile { name, .. }) | Err(name) => passed_over.push(name),
        }
    }
    Ok(())
}

fn require_no_table(folder: &Path) -> anyhow::Result<()> {
    lakehouse::refusal_of_table(folder).map_or(Ok(()), |cause| Err(fault(folder, cause)))
}

fn fault(path: &Path, cause: impl std::fmt::Display) -> anyhow::Error {
    unusable(format!("{}: {cause}", printable(&path.to_string_lossy())))
}
