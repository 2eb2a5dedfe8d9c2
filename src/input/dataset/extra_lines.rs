//! The lines of rows that have their place among the extras instead.

/// Most rows are on the line after the last, so only the others are listed.
#[derive(Default)]
pub(super) struct ExtraLines {
    /// A place, and its line.
    jumps: Vec<(u32, u32)>,
    len: usize,
    last: u32,
}

impl ExtraLines {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub(super) fn push(&mut self, line: u32) {
        let expected = std::mem::replace(&mut self.last, line).checked_add(1);
        if self.is_empty() || expected != Some(line) {
            self.jumps.push((self.len as u32, line));
        }
        self.len += 1;
    }

    /// The line at a row's `place`. Without any extras, that is the place itself.
    #[inline]
    pub(super) fn of(&self, place: u32) -> u32 {
        let earlier = &self.jumps[..self.jumps.partition_point(|jump| jump.0 <= place)];
        earlier.last().map_or(place, |&(first, line)| line + (place - first))
    }
}

#[test]
fn each_place_has_the_line_that_was_pushed() {
    let (mut lines, pushed) = (ExtraLines::default(), [1, 2, 2, 3, 7, 8, u32::MAX, u32::MAX]);
    assert_eq!(lines.of(5), 5);
    pushed.into_iter().for_each(|line| lines.push(line));
    assert_eq!(std::array::from_fn(|place| lines.of(place as u32)), pushed);
}
