//! Turns text in any encoding into UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::byte_stream::ByteStream;

/// Text is damaged UTF-8, and not in a code page, if it has this many sound non-ASCII characters
/// for each invalid byte. Text in a code page seldom forms valid sequences by chance.
const SOUND_PER_DAMAGED: usize = 4;

pub(crate) struct TextEncoding {
    encoding: &'static Encoding,
    /// The length of the byte-order mark.
    mark_length: usize,
    is_guess: bool,
}

impl TextEncoding {
    /// Goes by a byte-order mark, else by what the user has `given`, else by the text itself.
    pub(crate) fn of(head: &[u8], given: Option<&'static Encoding>) -> TextEncoding {
        let (marked, mark_length) = Encoding::for_bom(head).unzip();
        let known = marked.or(given).or_else(|| unmarked_utf16(head)).or_else(|| declared(head));
        TextEncoding {
            encoding: known.unwrap_or_else(|| guess(head)),
            mark_length: mark_length.unwrap_or(0),
            is_guess: known.is_none(),
        }
    }

    /// The name of the code page, if one had to be guessed.
    pub(crate) fn guessed_code_page(&self) -> Option<&'static str> {
        (self.is_guess && self.encoding != UTF_8).then(|| self.encoding.name())
    }

    /// `stream` as UTF-8 without a byte-order mark. Damaged UTF-8 is passed on as it is.
    pub(crate) fn decode(&self, stream: ByteStream) -> anyhow::Result<ByteStream> {
        let stream = stream.without_first(self.mark_length);
        if self.encoding == UTF_8 {
            return Ok(stream);
        }
        let mut decoder = DecodeReaderBytesBuilder::new();
        ByteStream::new(decoder.encoding(Some(self.encoding)).build(stream.into_reader(0)))
    }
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
    let (mut sound, mut damaged) = (0, 0);
    for chunk in head.utf8_chunks() {
        sound += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        damaged += chunk.invalid().len();
    }
    if sound > SOUND_PER_DAMAGED * damaged {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, false);
    detector.guess(None, Utf8Detection::Deny)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    #[test]
    fn damaged_text_is_decoded_as_a_stream_as_it_is_at_once() {
        let text = "id,time\nZoë Müller,0\nИван,1\n";
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let samples: [Vec<u8>; 6] = [
            format!("\u{feff}{text}").into(),
            utf16(u16::to_le_bytes),
            [vec![0xfe, 0xff], utf16(u16::to_be_bytes)].concat(),
            encoding_rs::WINDOWS_1251.encode(text).0.into(),
            encoding_rs::SHIFT_JIS.encode("id,time\n東京タクシー,0\n").0.into(),
            b"<?xml version='1.0' encoding='ISO-8859-1'?><gpx>Zo\xeb</gpx>".into(),
        ];
        try_mutations(&samples, 3000, 1 << 20, |bytes| {
            let found = TextEncoding::of(bytes, None);
            let stream = ByteStream::new(std::io::Cursor::new(bytes.to_vec())).unwrap();
            let decoded = found.decode(stream).unwrap();
            let (expected, _, is_damaged) = found.encoding.decode(bytes);
            let decoded = String::from_utf8_lossy(decoded.head());
            // A second byte-order mark is dropped from some encodings, which is harmless.
            let unmarked = |text: &str| text.trim_start_matches('\u{feff}').to_owned();
            assert_eq!(unmarked(&decoded), unmarked(&expected));
            !is_damaged
        });
    }
}
