//! The input topics, whose partitions are numbered as if they were one topic's.

use std::ops::Deref;

/// A partition's *number* has its topic's index above these bits, and the partition in them. So the
/// first topic's partitions keep their own numbers. Saved state has these numbers.
const PARTITION_BITS: u32 = 20;

/// In the order of their names.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct InputTopics(Vec<String>);

impl InputTopics {
    pub const MOST: usize = 1 << (31 - PARTITION_BITS);

    pub fn new(mut names: Vec<String>) -> Self {
        names.sort_unstable();
        names.dedup();
        Self(names)
    }

    pub(in crate::daemon) fn number(topic: usize, partition: usize) -> i32 {
        (topic << PARTITION_BITS | partition) as i32
    }

    /// The index of the topic, and the partition.
    pub(in crate::daemon) fn split(number: i32) -> (usize, usize) {
        let number = number as u32 as usize;
        (number >> PARTITION_BITS, number % (1 << PARTITION_BITS))
    }

    /// The topic and the partition. The name is empty for a number that only damaged state has.
    pub(in crate::daemon) fn locate(&self, number: i32) -> (&str, i32) {
        let (topic, partition) = Self::split(number);
        (self.0.get(topic).map_or("", String::as_str), partition as i32)
    }

    /// The partition's topic, unless there is only one.
    pub(in crate::daemon) fn qualifier(&self, number: i32) -> Option<&str> {
        (self.0.len() > 1).then(|| self.locate(number).0)
    }
}

impl Deref for InputTopics {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.0
    }
}
