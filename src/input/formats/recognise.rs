//! What the first bytes of a file say about each format.

use crate::input::read::json::RECORD_SEPARATOR;
use crate::input::read::nmea::is_sentence;
use crate::input::read::recorder::message_in;
use crate::input::record::trim;
use crate::input::stream::lines;

/// What the start of a file says about its being in some format.
#[derive(Clone, Copy)]
pub(crate) enum Evidence {
    /// It cannot be in this format, whatever its extension.
    Against,
    /// Nothing points to this format, though its extension still may.
    Absent,
    /// It is in this format, unless it has the extension of another.
    Weak,
    /// It is in this format, whatever its extension.
    Strong,
}

pub(super) fn json(head: &[u8]) -> Evidence {
    match head.trim_ascii_start() {
        [b'{', b'"', ..] | [b'[', b'{', ..] => Evidence::Strong,
        [b'{' | b'[' | RECORD_SEPARATOR, ..] => Evidence::Weak,
        // XML, whatever its second line holds.
        [b'<', ..] => Evidence::Absent,
        // The end of a log may start in the middle of a line.
        text if lines(text).nth(1).is_some_and(|line| line.starts_with(b"{\"")) => Evidence::Weak,
        _ => Evidence::Absent,
    }
}

pub(super) fn gpx(head: &[u8]) -> Evidence {
    if head.trim_ascii_start().starts_with(b"<") { Evidence::Weak } else { Evidence::Absent }
}

pub(super) fn parquet(head: &[u8]) -> Evidence {
    match head.strip_prefix(b"PAR1") {
        Some(rest) if rest.contains(&0) => Evidence::Strong,
        // A table's first column could be called PAR1.
        Some(_) => Evidence::Absent,
        None => Evidence::Against,
    }
}

/// A feed starts with its header, which starts with a version such as `2.0`.
pub(super) fn gtfs(head: &[u8]) -> Evidence {
    match head {
        [0x0a, _, 0x0a, 1..=8, b'1' | b'2', ..] => Evidence::Strong,
        [] => Evidence::Against,
        _ => Evidence::Absent,
    }
}

pub(super) fn nmea(head: &[u8]) -> Evidence {
    const LINES_LOOKED_AT: usize = 50;
    let filled = || lines(head).filter(|line| !trim(line).is_empty()).take(LINES_LOOKED_AT);
    // A table or JSON may keep the sentence beside the decoded position.
    let is_decoded = filled().next().is_some_and(|first| {
        let has_lat = first.windows(3).any(|letters| letters.eq_ignore_ascii_case(b"lat"));
        first.starts_with(b"{") || has_lat && !is_sentence(first)
    });
    let sentences = filled().filter(|line| is_sentence(line)).count();
    if !is_decoded && sentences > 0 && 2 * sentences >= filled().count() {
        Evidence::Strong
    } else {
        Evidence::Absent
    }
}

pub(super) fn recorder(head: &[u8]) -> Evidence {
    let is_record = |line: &[u8]| {
        matches!(line.get(19..21), Some(b"Z\t")) && message_in(line).starts_with(b"{")
    };
    if lines(head).next().is_some_and(is_record) { Evidence::Strong } else { Evidence::Absent }
}
