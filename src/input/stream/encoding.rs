//! Turns text in any encoding into UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::byte_stream::ByteStream;

/// The code page of text that begins with `head`, unless that is Unicode.
pub(crate) fn code_page(head: &[u8]) -> Option<&'static Encoding> {
    // The detector would say the same, but takes a hundred times as long.
    if Encoding::for_bom(head).is_some() || str::from_utf8(head).is_ok() {
        return None;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, false);
    Some(detector.guess(None, Utf8Detection::Allow)).filter(|&guess| guess != UTF_8)
}

/// `stream` as UTF-8. A byte-order mark overrides `encoding`, and is removed.
pub(crate) fn decoded(
    stream: ByteStream,
    encoding: Option<&'static Encoding>,
) -> anyhow::Result<ByteStream> {
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(encoding).bom_override(true).strip_bom(true).utf8_passthru(true);
    ByteStream::new(decoder.build(stream.into_reader(0)))
}
