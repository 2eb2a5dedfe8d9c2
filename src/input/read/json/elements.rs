//! Cuts the array of a large JSON document into chunks of whole elements, for all threads to parse.
//!
//! It stops at the array's last element, at a very long one, and at damage. `document` reads the rest.

use std::io::{Cursor, Read};

use crate::input::stream::{BoxedReader, ByteStream, places_of};

const CHUNK_BYTES: usize = 256 << 10;

/// Calls `each` with the place of every bracket and comma outside strings, until it says to stop.
fn for_each_mark(text: &[u8], mut each: impl FnMut(usize, u8) -> bool) {
    let (mut is_in_string, mut escaped) = (false, usize::MAX);
    for at in places_of(*b"\"\\{}[],", text).into_iter().map(|at| at as usize) {
        match text[at] {
            _ if at == escaped => {}
            b'"' => is_in_string = !is_in_string,
            b'\\' => escaped = at + 1,
            mark if !is_in_string && !each(at, mark) => return,
            _ => {}
        }
    }
}

/// Where the first element lies, of an array at the top or at the end of `keys`. With that comes
/// the shortest text that leads to the same place.
fn array_start(head: &[u8], keys: &[&str]) -> Option<(usize, String)> {
    let (mut opening, mut depth, mut reached, mut start) = (String::new(), 0, 0, None);
    for_each_mark(head, |at, mark| {
        if matches!(mark, b'}' | b']') {
            depth -= 1;
            return depth >= reached.max(1);
        }
        let before = head[..at].trim_ascii_end();
        let is_next = |key: &&str| {
            let name = before.strip_suffix(b":").map(<[u8]>::trim_ascii_end);
            let rest = name.and_then(|it| it.strip_suffix(format!("\"{key}\"").as_bytes()));
            rest.is_some_and(|rest| matches!(rest.trim_ascii_end(), [.., b'{' | b',']))
        };
        let key = keys.get((reached as usize).wrapping_sub(1));
        if mark != b',' && depth == reached && key.map_or(before.is_empty(), is_next) {
            opening.extend(key.map(|key| format!("\"{key}\":")));
            opening.push(mark.into());
            reached += 1;
            if mark == b'[' {
                start = (reached == 1 || reached as usize == keys.len() + 1).then_some(at + 1);
                return false;
            }
        }
        depth += i32::from(mark != b',');
        true
    });
    Some((start?, opening))
}

#[derive(Default)]
pub(super) struct ElementChunk {
    text: Vec<u8>,
    /// Where the comma after each element is.
    ends: Vec<usize>,
    first_line: usize,
}

impl ElementChunk {
    pub(super) fn elements(&self) -> impl Iterator<Item = &[u8]> {
        let starts = [0].into_iter().chain(self.ends.iter().map(|end| end + 1));
        starts.zip(&self.ends).map(|(start, &end)| self.text[start..end].trim_ascii())
    }

    /// The line of the file on which an element ends.
    pub(super) fn line_of(&self, index: usize) -> usize {
        self.first_line + memchr::memchr_iter(b'\n', &self.text[..self.ends[index]]).count()
    }
}

pub(super) struct Elements {
    stream: ByteStream,
    opening: String,
    /// The line of the stream's first byte, and how many bytes of that line are before it.
    place: [usize; 2],
}

impl Elements {
    /// Gives the stream back if it is small, or no such array begins near its start.
    pub(super) fn new(stream: ByteStream, path: Option<&str>) -> Result<Self, ByteStream> {
        let keys = Vec::from_iter(path.into_iter().flat_map(|path| path.split('.')));
        let head = &stream.head()[..stream.head().len().min(CHUNK_BYTES)];
        let is_small = stream.is_all_in_head() && head.len() < CHUNK_BYTES;
        let Some((start, opening)) = array_start(head, &keys).filter(|_| !is_small) else {
            return Err(stream);
        };
        let mut elements = Self { stream, opening, place: [1, 0] };
        elements.pass(start);
        Ok(elements)
    }

    fn pass(&mut self, length: usize) {
        let (passed, [line, column]) = (&self.stream.head()[..length], self.place);
        let column = memchr::memrchr(b'\n', passed).map_or(column + length, |at| length - at - 1);
        self.place = [line + memchr::memchr_iter(b'\n', passed).count(), column];
        self.stream.pass(length);
    }

    /// Gives `None` where it stops.
    pub(super) fn read_into(&mut self, chunk: &mut ElementChunk) -> Option<anyhow::Result<()>> {
        if let Err(error) = self.stream.fill_head(CHUNK_BYTES) {
            return Some(Err(error));
        }
        let (head, mut depth) =
            (&self.stream.head()[..self.stream.head().len().min(CHUNK_BYTES)], 0);
        chunk.ends.clear();
        for_each_mark(head, |at, mark| {
            match mark {
                b',' => chunk.ends.extend((depth == 0).then_some(at)),
                b'{' | b'[' => depth += 1,
                _ => depth -= 1,
            }
            depth >= 0
        });
        let length = chunk.ends.last()? + 1;
        head[..length].clone_into(&mut chunk.text);
        chunk.first_line = self.place[0];
        self.pass(length);
        Some(Ok(()))
    }

    /// The document without the elements so far, which goes on after a first line of its own. With
    /// it comes the place in the file at which it does.
    pub(super) fn into_rest(self) -> (BoxedReader, [usize; 2]) {
        (Box::new(Cursor::new(self.opening + "\n").chain(self.stream.into_reader(0))), self.place)
    }
}

#[cfg(test)]
mod tests {
    use super::super::document::for_each_value;
    use super::super::value::Json;
    use super::*;

    #[test]
    fn the_chunks_and_the_rest_have_the_elements_of_the_whole() {
        let element =
            |n: usize| format!(r#"{{"id":"a\\\"],{n}","at":[{n},{{"items":[]}}],"note":"\\"}}"#);
        let list = Vec::from_iter((0..20_000).map(element)).join(",\n ");
        for (before, after, path, is_cut) in [
            (" [", "]", Some("features"), true),
            (
                r#"{"items":[1],"x":{"data":{"items":[2]}},"data" : {"a\"items":[3],"items" :["#,
                r#"],"n":[4,5]}}"#,
                Some("data.items"),
                true,
            ),
            (r#"{"data":["#, "]}", Some("data.items"), false),
            (r#"{"data":{},"other":{"items":["#, "]}}", Some("data.items"), false),
            (r#"{"data":["#, "]}", None, false),
        ] {
            let text = format!("{before}{list}{after}");
            let values = |reader: BoxedReader| {
                let mut values = Vec::new();
                for_each_value(reader, path, |value| {
                    values.push(format!("{value:?}"));
                    Ok(())
                })
                .unwrap();
                values
            };
            let stream = ByteStream::new(Cursor::new(text.clone())).unwrap();
            let elements = Elements::new(stream, path).ok();
            assert_eq!(elements.is_some(), is_cut, "{before}");
            let (Some(mut elements), mut chunk, mut found) =
                (elements, ElementChunk::default(), Vec::new())
            else {
                continue;
            };
            while elements.read_into(&mut chunk).is_some() {
                assert_eq!(chunk.line_of(0), found.len() + 1);
                found.extend(chunk.elements().map(|it| format!("{:?}", Json::parse(it).unwrap())));
            }
            assert_eq!(found.len(), 19_999);
            found.extend(values(elements.into_rest().0));
            assert!(found == values(Box::new(Cursor::new(text))));
        }
    }
}
