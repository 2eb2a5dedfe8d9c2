//! Turns text in any encoding into UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{Collector, Source};
use crate::input::unusable;

pub(super) fn to_utf8(
    source: Source,
    given: Option<&'static Encoding>,
    out: &mut Collector,
) -> anyhow::Result<Source> {
    let head = source.head();
    let (marked, mark_length) = Encoding::for_bom(head).unzip();
    let encoding = marked.or(given).or_else(|| unmarked_utf16(head)).or_else(|| declared(head));
    let encoding = encoding.unwrap_or_else(|| {
        let guess = guess(head);
        if guess != UTF_8 {
            out.warn_of_file(&format!("not UTF-8, so read as {}; see --encoding", guess.name()));
        }
        guess
    });
    let mut source = source.without_first(mark_length.unwrap_or(0));
    if encoding != UTF_8 {
        let mut decoder = DecodeReaderBytesBuilder::new();
        source = Source::new(decoder.encoding(Some(encoding)).build(source.into_reader(0)))?;
    }
    // A logger that lost power may leave zeros further on, which only cost their own line.
    if source.head().iter().take(64).take_while(|&&byte| byte != b'\n').any(|&byte| byte == 0) {
        return Err(unusable("it is neither text, Parquet nor GTFS-realtime"));
    }
    Ok(source)
}

/// In UTF-16, every other byte of an ASCII header is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some(UTF_16LE),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// The encoding that an XML declaration names.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let declaration = head.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let after = memchr::memmem::find(declaration, b"encoding")?;
    let label = declaration[after..].split(|byte| b"\"'".contains(byte)).nth(1)?;
    // The declaration was just read as ASCII, so a claim of UTF-16 is wrong.
    Encoding::for_label(label).map(Encoding::output_encoding)
}

fn guess(head: &[u8]) -> &'static Encoding {
    match str::from_utf8(head) {
        Err(error) if error.error_len().is_some() => {}
        _ => return UTF_8,
    }
    // UTF-8 with a damaged byte is still UTF-8.
    let (mut sound, mut damaged) = (0, 0);
    for chunk in head.utf8_chunks() {
        sound += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        damaged += chunk.invalid().len();
    }
    if sound > 4 * damaged {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, false);
    detector.guess(None, Utf8Detection::Deny)
}
