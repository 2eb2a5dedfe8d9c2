//! Finds the file and the line that a row came from.
//!
//! The lines of all files are numbered in one sequence, so that a row needs only one number.

#[derive(Default)]
pub(super) struct LineIndex {
    pub(super) files: Vec<FileStart>,
}

pub(super) struct FileStart {
    pub(super) name: String,
    /// What the format counts in place of lines.
    pub(super) unit: &'static str,
    pub(super) lines_before: u32,
}

impl LineIndex {
    /// The file's name, and a place in it such as `line 7`.
    pub(super) fn find(&self, line: u32) -> (&str, String) {
        let after = self.files.partition_point(|file| file.lines_before < line);
        match self.files.get(after.wrapping_sub(1)) {
            Some(file) if line < u32::MAX => {
                (&file.name, format!("{} {}", file.unit, line - file.lines_before))
            }
            _ => ("the input", "beyond the lines that are counted".into()),
        }
    }

    /// A place, with its file's name if there are several.
    pub(super) fn describe(&self, line: u32) -> String {
        match (self.find(line), self.files.len()) {
            ((_, place), 1) => place,
            ((name, place), _) => format!("{name} {place}"),
        }
    }
}
