//! One line of an NMEA log: `[time] [\tag block*hh\]… !sentence*hh [,more,time]`.

use crate::input::record::{Cell, DecimalMark, Skip, Skipped, trim};

/// A sentence has up to 82 bytes. This leaves room for a tag block and for a logger's own fields.
const LONGEST_LINE: usize = 1024;
/// What loggers put around a time.
const PADDING: &[u8] = b" \t,;:|\"[]()<>-";
/// Counts since 1970 from the year 2001 on, in any unit.
const LEAST_EPOCH: f64 = 1e9;

pub(crate) struct Line<'a> {
    before: &'a [u8],
    /// From the first backslash to the sentence. Each station that hands it on may add a block.
    tags: &'a [u8],
    /// Between `!` or `$` and `*`.
    sentence: &'a [u8],
    checksum: u8,
    after: &'a [u8],
}

/// Splits `text*hh rest`.
fn at_checksum(text: &[u8]) -> Option<(&[u8], u8, &[u8])> {
    let (body, rest) = text.split_at(memchr::memchr(b'*', text)?);
    let digit = |at: usize| char::from(*rest.get(at)?).to_digit(16);
    Some((body, (digit(1)? * 16 + digit(2)?) as u8, &rest[3..]))
}

fn unpadded(text: &[u8]) -> &[u8] {
    let is_filled = |byte: &u8| !PADDING.contains(byte);
    let end = text.iter().rposition(is_filled).map_or(0, |last| last + 1);
    trim(&text[text.iter().position(is_filled).unwrap_or(0)..end])
}

impl<'a> Line<'a> {
    pub(crate) fn find(text: &'a [u8]) -> Option<Line<'a>> {
        (text.len() <= LONGEST_LINE).then_some(())?;
        let start = memchr::memchr2_iter(b'!', b'$', text).find(|&at| {
            let address = text[at + 1..]
                .iter()
                .take_while(|it| it.is_ascii_uppercase() || it.is_ascii_digit());
            let length = address.count();
            (3..=10).contains(&length) && matches!(text.get(at + 1 + length), Some(b',' | b'*'))
        })?;
        let (sentence, checksum, after) = at_checksum(&text[start + 1..])?;
        let (before, tags) =
            text[..start].split_at(memchr::memchr(b'\\', &text[..start]).unwrap_or(start));
        Some(Line { before, tags, sentence, checksum, after })
    }

    pub(crate) fn verify(&self) -> Result<(), Skipped> {
        let mut rest = self.tags;
        let tags = std::iter::from_fn(|| {
            let (before, sum, after) = at_checksum(rest)?;
            rest = after;
            Some((
                "tag block",
                &before[memchr::memrchr(b'\\', before).map_or(0, |at| at + 1)..],
                sum,
            ))
        });
        for (part, bytes, stated) in
            [("sentence", self.sentence, self.checksum)].into_iter().chain(tags)
        {
            let sum = bytes.iter().fold(0, |sum, byte| sum ^ byte);
            if sum != stated {
                let detail = format!("the {part} says {stated:02X}, but its bytes give {sum:02X}");
                return Err(Skip::BadChecksum.because(detail));
            }
        }
        Ok(())
    }

    /// Such as `RMC`, without the two letters of its talker. A maker's own sentence begins with
    /// `P`, and keeps its whole name.
    pub(crate) fn kind(&self) -> &'a [u8] {
        match self.sentence.split(|&byte| byte == b',').next().unwrap_or_default() {
            [first, _, kind @ ..] if *first != b'P' => kind,
            name => name,
        }
    }

    pub(crate) fn is_ais(&self) -> bool {
        matches!(self.kind(), b"VDM" | b"VDO")
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &'a [u8]> {
        self.sentence.split(|&byte| byte == b',').skip(1)
    }

    fn tag(&self, letter: u8) -> Option<&'a [u8]> {
        let mut found = memchr::memchr_iter(letter, self.tags);
        let value = found.find_map(|at| match self.tags.get(at.checked_sub(1)?..)? {
            [b'\\' | b',', _, b':', value @ ..] => Some(value),
            _ => None,
        })?;
        Some(&value[..memchr::memchr3(b',', b'*', b'\\', value).unwrap_or(value.len())])
    }

    pub(crate) fn source(&self) -> Cell<'a> {
        self.tag(b's').map_or(Cell::Null, Cell::text)
    }

    /// When it was received: by the tag block, else by what stands before the sentence, else after.
    pub(crate) fn time(&self) -> Option<Cell<'a>> {
        let is_time = |text: &&[u8]| match Cell::text(text).number(DecimalMark::Point) {
            Some(count) => count >= LEAST_EPOCH,
            None => {
                text.iter().filter(|it| it.is_ascii_digit()).count() >= 10 && text.contains(&b':')
                    || text.first().is_some_and(u8::is_ascii_digit) && text.get(8) == Some(&b'T')
            }
        };
        // Receivers add fields of their own, such as a station's name or the signal's strength.
        let fields = |text: &'a [u8]| text.split(|byte| b",;\t|".contains(byte)).map(unpadded);
        let beside =
            || fields(self.before).find(is_time).or_else(|| fields(self.after).rfind(is_time));
        self.tag(b'c').or_else(beside).map(Cell::text)
    }
}
