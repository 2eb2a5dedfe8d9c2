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
    /// For a stretch of a topic, the message that is its first line. Each further offset is a line.
    pub(super) first_message: Option<MessagePlace>,
}

#[derive(Clone, Copy)]
pub(super) struct MessagePlace {
    pub(super) partition: usize,
    pub(super) offset: i64,
}

impl LineIndex {
    /// The index of a row's file.
    #[inline]
    pub(super) fn file_number(&self, line: u32) -> usize {
        self.files.partition_point(|file| file.lines_before < line).saturating_sub(1)
    }

    fn file_of(&self, line: u32) -> Option<&FileStart> {
        let after = self.files.partition_point(|file| file.lines_before < line);
        self.files.get(after.wrapping_sub(1)).filter(|_| line < u32::MAX)
    }

    /// The file's name, and a place in it such as `line 7`.
    pub(super) fn find(&self, line: u32) -> (&str, String) {
        let Some(file) = self.file_of(line) else {
            return ("the input", "beyond the lines that are counted".into());
        };
        let number = line - file.lines_before;
        let place = match file.first_message {
            None => format!("{} {number}", file.unit),
            Some(MessagePlace { partition, offset }) => {
                format!("partition {partition} offset {}", offset + i64::from(number - 1))
            }
        };
        (&file.name, place)
    }

    /// A place, with the name of its topic, or of its file if there are several.
    pub(super) fn describe(&self, line: u32) -> String {
        match (self.find(line), self.files.len()) {
            ((_, place), 1) => place,
            ((name, place), _) => format!("{name} {place}"),
        }
    }
}
