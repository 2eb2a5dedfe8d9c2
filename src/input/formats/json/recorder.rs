//! The `.rec` files of OwnTracks Recorder: on each line a time, a label and a message, parted by tabs.

use super::feeds::with_preset;
use super::files::read_lines;
use crate::input::dataset::DatasetBuilder;
use crate::input::error::Unusable;
use crate::input::formats::format::{Evidence, InputFile};
use crate::input::record::{Mapping, RecordOptions, Schema};
use crate::input::stream::{lines, whole_lines};

/// The message on a line, or the line itself if it has none.
fn message_in(line: &[u8]) -> &[u8] {
    line.splitn(3, |&byte| byte == b'\t').nth(2).unwrap_or(line)
}

pub(crate) fn recognise(head: &[u8]) -> Evidence {
    let is_record = |line: &[u8]| {
        matches!(line.get(19..21), Some(b"Z\t")) && message_in(line).starts_with(b"{")
    };
    if lines(head).next().is_some_and(is_record) { Evidence::Strong } else { Evidence::Absent }
}

pub(crate) fn read_file(file: InputFile<'_>, out: &mut DatasetBuilder) -> anyhow::Result<()> {
    let InputFile { stream, mut identity, options, path, .. } = file;
    // The recorder keeps a file for each month, in a folder for each device of each user.
    let is_month =
        |name: &str| matches!(name.as_bytes(), [b'1' | b'2', _, _, _, b'-', _, _, b'.', ..]);
    let names: Vec<_> = path.iter().rev().take(3).map(|name| name.to_string_lossy()).collect();
    let device = match &names[..] {
        [month, device, user] if is_month(month) => format!("{user}/{device}"),
        _ => identity.name.to_owned(),
    };
    let mut options = RecordOptions { format: Some("owntracks"), ..options.clone() };
    if options.id.is_none() {
        (identity.name, options.id) = (&device, Some("file:name".into()));
    }
    let schema = Schema::open(Vec::new(), Some(identity));
    let mapping = Mapping::new(&with_preset(&options), schema).map_err(Unusable::from)?;
    out.begin_records("owntracks-rec", "line", &mapping)?;
    out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch| {
        read_lines(lines(text).map(message_in), &mapping, None, None, batch);
    })
}
