//! Reads the ids to watch.

use crate::journeys::Watch;
use crate::support::error::Usage;
use crate::support::printable::printable;
use crate::support::spelling::setting;
use std::io::Read;

/// Room for a million ids. A wrong path, such as a file of reports, is not read whole.
const LARGEST_WATCH_FILE: u64 = 32 << 20;

/// `words` are ids, or the paths of files with ids.
pub(super) fn read(words: &[String]) -> Result<Watch, Usage> {
    let mut ids = Vec::new();
    for word in words.iter().map(|word| word.trim()).filter(|word| !word.is_empty()) {
        match path_in(word) {
            Some(path) => ids.extend(ids_in(path).map_err(|cause| {
                Usage(format!("{}: {cause}", setting("watch").with(printable(word))))
            })?),
            None => ids.push(word.to_owned()),
        }
    }
    // An empty list would watch everything, which is the opposite of what was meant.
    if ids.is_empty() && !words.is_empty() {
        return Err(Usage(format!("{} names no id", setting("watch"))));
    }
    Ok(Watch::new(ids))
}

pub(super) fn path_in(word: &str) -> Option<&str> {
    word.trim().strip_prefix("@file:")
}

fn ids_in(path: &str) -> std::io::Result<Vec<String>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(LARGEST_WATCH_FILE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_WATCH_FILE {
        return Err(std::io::Error::other(
            "it is over 32 MiB, which is too large for a list of ids",
        ));
    }
    // This follows a byte-order mark.
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
    if is_damaged || text.contains('\0') {
        return Err(std::io::Error::other("it is not UTF-8; save it as that"));
    }
    let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    // A spreadsheet puts quotes around an id that has a comma or a quote in it.
    let unquoted = |line: &str| match line.strip_prefix('"').and_then(|it| it.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => line.to_owned(),
    };
    Ok(lines.map(unquoted).collect())
}
