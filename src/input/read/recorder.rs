//! The `.rec` files of OwnTracks Recorder: on each line a time, a label and a message, parted by tabs.

use super::json::read_lines;
use crate::input::dataset::RecordSink;
use crate::input::record::{Layout, RecordOptions};
use crate::input::stream::{ByteStream, lines, whole_lines};

/// The message on a line, or the line itself if it has none.
pub(crate) fn message_in(line: &[u8]) -> &[u8] {
    line.splitn(3, |&byte| byte == b'\t').nth(2).unwrap_or(line)
}

pub(crate) fn read_file(
    stream: ByteStream,
    layout: &Layout,
    out: &mut RecordSink,
) -> anyhow::Result<()> {
    out.begin_records("owntracks-rec", "line", layout)?;
    let options = &RecordOptions::default();
    out.parse_chunks(stream.into_reader(0), whole_lines, |text, batch, buffers| {
        read_lines(lines(text).map(message_in), layout, options, batch, buffers);
    })
}
