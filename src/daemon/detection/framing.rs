//! Cuts standard input into messages.

use std::io::{self, BufRead, BufReader, Read};

use crossbeam_channel::{Receiver, bounded};

use crate::daemon::kafka::KafkaMessage;
use crate::input::{Decoder, MAX_RECORD_BYTES};
use crate::support::wall_clock::WallClock;

const CHUNK_BYTES: usize = 64 << 10;
const WAITING_CHUNKS: usize = 64;

/// The keys of a GTFS-realtime feed's header and of an entity: the field's number, and that a length
/// follows.
const FEED_HEADER: u8 = 1 << 3 | 2;
const FEED_ENTITY: u8 = 2 << 3 | 2;

pub(super) enum Framing {
    /// Perhaps each begins with a key and this separator.
    Lines(Option<u8>),
    /// Each message follows its length, in four bytes with the highest first.
    Lengths,
    /// Feeds follow each other, as from repeated downloads. Nothing marks their ends, so each entity is
    /// a message, after this last header.
    GtfsRealtime(Vec<u8>),
}

/// Messages that came at one moment.
#[derive(Default)]
pub(super) struct Chunk {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// How many came before.
    first: i64,
    time: i64,
    key_separator: Option<u8>,
}

pub(super) struct InputMessage<'a> {
    number: i64,
    key: Option<&'a [u8]>,
    payload: &'a [u8],
    time: i64,
}

impl Chunk {
    /// Blank lines are passed over, but count in the numbers, which begin at 1.
    pub fn messages(&self) -> impl Iterator<Item = InputMessage<'_>> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let all = starts.zip(&self.ends).map(|(start, &end)| &self.bytes[start..end]);
        all.zip(self.first + 1..).filter(|(bytes, _)| !bytes.is_empty()).map(|(bytes, number)| {
            let at = self.key_separator.and_then(|it| memchr::memchr(it, bytes));
            let (key, payload) =
                at.map_or((None, bytes), |at| (Some(&bytes[..at]), &bytes[at + 1..]));
            InputMessage { number, key, payload, time: self.time }
        })
    }
}

impl KafkaMessage for InputMessage<'_> {
    fn offset(&self) -> i64 {
        self.number
    }

    fn key(&self) -> Option<&[u8]> {
        self.key
    }

    fn payload(&self) -> Option<&[u8]> {
        Some(self.payload)
    }

    fn timestamp(&self) -> Option<i64> {
        Some(self.time)
    }

    fn headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        std::iter::empty()
    }
}

impl Framing {
    pub fn of(decoder: &Decoder, key_separator: Option<u8>) -> Self {
        match decoder.format_name() {
            "avro" => Self::Lengths,
            "gtfs-realtime" => Self::GtfsRealtime(Vec::new()),
            _ => Self::Lines(key_separator),
        }
    }

    /// Reads standard input on a thread of its own, up to its end or to an error.
    pub fn read_input(mut self) -> io::Result<Receiver<io::Result<Chunk>>> {
        let (sender, chunks) = bounded(WAITING_CHUNKS);
        std::thread::Builder::new().name("input".into()).spawn(move || {
            let (mut input, mut first) = (BufReader::with_capacity(CHUNK_BYTES, io::stdin()), 0);
            while let Some(chunk) = self.next_chunk(&mut input, first).transpose() {
                let count = chunk.as_ref().map(|chunk| chunk.ends.len() as i64).ok();
                let (Ok(()), Some(count)) = (sender.send(chunk), count) else { break };
                first += count;
            }
        })?;
        Ok(chunks)
    }

    /// The next message, and those after it that need no waiting.
    fn next_chunk(
        &mut self,
        input: &mut BufReader<impl Read>,
        first: i64,
    ) -> io::Result<Option<Chunk>> {
        if input.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let key_separator = if let Self::Lines(separator) = self { *separator } else { None };
        let mut chunk = Chunk { first, key_separator, ..Chunk::default() };
        self.read_message(input, &mut chunk)?;
        loop {
            // An attempt on the buffer alone neither waits nor uses anything up.
            let (mut rest, length) = (input.buffer(), chunk.bytes.len());
            let is_cut_off =
                matches!(self, Self::Lines(_)) && memchr::memchr(b'\n', rest).is_none();
            if is_cut_off
                || length > CHUNK_BYTES
                || self.read_message(&mut rest, &mut chunk).is_err()
            {
                break;
            }
            input.consume(input.buffer().len() - rest.len());
        }
        chunk.time = WallClock::now().time.0;
        Ok(Some(chunk))
    }

    fn read_message(&mut self, input: &mut impl BufRead, chunk: &mut Chunk) -> io::Result<()> {
        let (bytes, start) = (&mut chunk.bytes, chunk.ends.last().copied().unwrap_or(0));
        match self {
            Self::Lines(_) => read_line(input, bytes)?,
            Self::Lengths => {
                let mut length = [0; 4];
                input.read_exact(&mut length)?;
                read_bytes(input, u32::from_be_bytes(length) as usize, bytes)?;
            }
            Self::GtfsRealtime(header) => {
                bytes.extend_from_slice(header);
                read_field(input, bytes)?;
                let field = &bytes[start + header.len()..];
                if field[0] != FEED_ENTITY {
                    if field[0] == FEED_HEADER {
                        *header = field.to_vec();
                    }
                    bytes.truncate(start);
                    return Ok(());
                }
            }
        }
        chunk.ends.push(bytes.len());
        Ok(())
    }
}

/// Of a line that is too long it keeps just enough for the decoder to see that.
fn read_line(input: &mut impl BufRead, bytes: &mut Vec<u8>) -> io::Result<()> {
    let (start, most) = (bytes.len(), MAX_RECORD_BYTES + 3);
    let length = input.take(most as u64).read_until(b'\n', bytes)?;
    if length == most && bytes.last() != Some(&b'\n') {
        return input.skip_until(b'\n').map(drop);
    }
    let line = &bytes[start..];
    let kept = line
        .iter()
        .rposition(|byte| !b"\r\n".contains(byte))
        .filter(|_| !line.trim_ascii().is_empty());
    bytes.truncate(start + kept.map_or(0, |last| last + 1));
    Ok(())
}

fn read_bytes(input: &mut impl Read, length: usize, bytes: &mut Vec<u8>) -> io::Result<()> {
    if length > MAX_RECORD_BYTES {
        let limit = MAX_RECORD_BYTES >> 20;
        return Err(io::Error::other(format!(
            "a message would have {length} bytes, and the limit is {limit} MiB"
        )));
    }
    let start = bytes.len();
    bytes.resize(start + length, 0);
    input.read_exact(&mut bytes[start..])
}

/// Appends a field of a protobuf message, with its key and its length.
fn read_field(input: &mut impl BufRead, field: &mut Vec<u8>) -> io::Result<()> {
    let mut read_number = || {
        let start = field.len();
        while field.len() == start || field.len() < start + 10 && field[field.len() - 1] >= 0x80 {
            read_bytes(input, 1, field)?;
        }
        prost::decode_length_delimiter(&field[start..]).map_err(io::Error::other)
    };
    if read_number()? & 7 != 2 {
        return Err(io::Error::other("it is not GTFS-realtime"));
    }
    let length = read_number()?;
    read_bytes(input, length, field)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    /// Each message as `number key payload`.
    fn messages(mut framing: Framing, bytes: &[u8]) -> io::Result<Vec<String>> {
        let (mut input, mut first, mut all) = (BufReader::with_capacity(16, bytes), 0, Vec::new());
        while let Some(chunk) = framing.next_chunk(&mut input, first)? {
            first += chunk.ends.len() as i64;
            all.extend(chunk.messages().map(|InputMessage { number, key, payload, .. }| {
                let payload = &payload[..payload.len().min(20)];
                format!(
                    "{number} {} {}",
                    key.unwrap_or(b"-").escape_ascii(),
                    payload.escape_ascii()
                )
            }));
        }
        Ok(all)
    }

    #[test]
    fn each_framing_finds_its_messages() {
        let long = "x".repeat(2 * MAX_RECORD_BYTES);
        let lines = format!("a/b {{ }}\r\n \n{long}\nlast");
        assert_eq!(
            messages(Framing::Lines(Some(b' ')), lines.as_bytes()).unwrap(),
            ["1 a/b { }", "3 - xxxxxxxxxxxxxxxxxxxx", "4 - last"]
        );
        assert_eq!(
            messages(Framing::Lengths, b"\0\0\0\x02a\n\0\0\0\x01b").unwrap(),
            ["1 - a\\n", "2 - b"]
        );
        assert_eq!(
            messages(
                Framing::GtfsRealtime(Vec::new()),
                b"\n\x01h\x12\x01a\x12\x01b\n\x01i\x12\x01c"
            )
            .unwrap(),
            [r"1 - \n\x01h\x12\x01a", r"2 - \n\x01h\x12\x01b", r"3 - \n\x01i\x12\x01c"]
        );
    }

    #[test]
    fn damaged_binary_input_is_refused_in_bounded_memory() {
        try_mutations(&[b"\n\x01h\x12\x01a\x12\x01b"], 2000, 20 << 20, |bytes| {
            messages(Framing::GtfsRealtime(Vec::new()), bytes).is_ok()
        });
        assert!(
            messages(Framing::Lengths, b"{\"id\":1}")
                .unwrap_err()
                .to_string()
                .contains("the limit is 8 MiB")
        );
    }
}
