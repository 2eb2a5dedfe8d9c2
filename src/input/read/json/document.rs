//! Streams JSON that is not cut into lines: an array, a collection, or values one after another.

use std::cell::{Cell, RefCell};
use std::io::{self, BufReader, Read};

use serde::de::DeserializeSeed;

use super::value::{Json, StreamedArray, TreeBuilder, ValueBudget};
use crate::input::error::unusable;
use crate::input::limits::{MAX_RECORD_BYTES, record_too_long};
use crate::support::printable::printable;

/// Fails once more than one record's worth has been read since `count` was reset.
struct RecordSizeLimit<'a, R> {
    inner: R,
    count: &'a Cell<usize>,
}

impl<R: Read> Read for RecordSizeLimit<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.count.get() > MAX_RECORD_BYTES {
            return Err(io::Error::other(record_too_long().to_string()));
        }
        self.inner.read(buffer).inspect(|read| self.count.set(self.count.get() + read))
    }
}

/// Hands over each value at the top of `reader`. Where that is an array, or has one at the path
/// `path`, the array's elements take its place.
pub(crate) fn for_each_value(
    reader: impl Read,
    path: Option<&str>,
    each: impl FnMut(Json<'static>) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    for_each_later_value(reader, path, None, each)
}

/// The same for the rest of a file, whose second line goes on at some line and column of the file.
pub(super) fn for_each_later_value(
    reader: impl Read,
    path: Option<&str>,
    place: Option<[usize; 2]>,
    each: impl FnMut(Json<'static>) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let (budget, count, found) = (ValueBudget::default(), Cell::new(0), Cell::new(false));
    let (each, failure) = (RefCell::new(each), RefCell::new(None));
    let hand_over = |value| {
        count.set(0);
        budget.values.set(0);
        (each.borrow_mut())(value).map_err(|error| failure.replace(Some(error))).is_ok()
    };
    let path: Option<Vec<_>> = path.map(|path| path.split('.').collect());
    let stream = StreamedArray { path: path.as_deref(), found: &found, each: &hand_over };
    let builder = TreeBuilder { budget: &budget, depth: 0, stream: Some(stream) };
    let reader = BufReader::new(RecordSizeLimit { inner: reader, count: &count });
    let mut parser = serde_json::Deserializer::from_reader(reader);
    loop {
        found.set(false);
        let parsed = match parser.end() {
            Ok(()) => return Ok(()),
            Err(error) if error.is_io() => Err(error),
            Err(_more_follows) => builder.deserialize(&mut parser),
        };
        let outcome = parsed.map(|value| found.get() || hand_over(value));
        if let Some(error) = failure.take() {
            return Err(error);
        }
        if let Err(error) = outcome {
            let kind = if error.is_syntax() || error.is_eof() { "not JSON: " } else { "" };
            let mut cause = printable(&error.to_string()).into_owned();
            if let (Some([line, column]), Some(at)) = (place, cause.rfind(" at line ")) {
                let column = error.column() + if error.line() == 2 { column } else { 0 };
                let line = (line + error.line()).saturating_sub(2);
                cause.replace_range(at.., &format!(" at line {line} column {column}"));
            }
            return Err(unusable(format!("{kind}{cause}")));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::error::Unusable;
    use crate::testing::try_mutations;

    #[test]
    fn a_damaged_document_streams_the_elements_that_its_tree_has() {
        let samples = [
            r#"{"n":2,"data":{"items":[{"id":"a"},[1,2.5]]},"next":null}"#,
            "[\n{\"id\":\"a\"},\n{\"id\":\"b\"}\n]",
            r#"{"id":"a"} {"id":"b"}"#,
        ];
        try_mutations(&samples, 5000, 1 << 20, |text| {
            let mut streamed = Vec::new();
            let read = for_each_value(text, Some("data.items"), |value| {
                streamed.push(value);
                Ok(())
            });
            match Json::parse(text) {
                Ok(Json::Array(elements)) => assert!(read.is_ok() && streamed == elements),
                Ok(tree) => {
                    let listed = tree.at("data.items").and_then(Json::elements);
                    let is_whole = streamed == [tree.clone()];
                    assert!(
                        read.is_ok()
                            && (is_whole || streamed.starts_with(listed.unwrap_or_default()))
                    );
                }
                Err(_) => {}
            }
            read.inspect_err(|error| assert!(error.is::<Unusable>())).is_ok()
        });
    }
}
