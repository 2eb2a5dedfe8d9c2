//! One report of a dataset, and its plain forms for packing and for temporary files.

/// A report whose object is a number.
// With the fields in this order, `to_words` moves nothing.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Row {
    /// Milliseconds since the Unix epoch.
    pub(crate) time: i64,
    pub(crate) position: [f64; 2],
    /// An index into the dataset's ids.
    pub(crate) object: u32,
    /// Where it was read, as `LineIndex` numbers the lines. It is dropped once reading is over.
    /// In a dataset with `Extras`, it is the row's place among those.
    pub(super) line: u32,
}

impl Row {
    pub(super) const WORDS: usize = 4;
    pub(super) const BYTES: usize = Row::WORDS * size_of::<u64>();

    pub(super) fn to_words(self) -> [u64; Row::WORDS] {
        let [x, y] = self.position.map(f64::to_bits);
        [self.time as u64, x, y, u64::from(self.line) << 32 | u64::from(self.object)]
    }

    pub(super) fn from_words([time, x, y, numbers]: [u64; Row::WORDS]) -> Row {
        Row {
            time: time as i64,
            position: [x, y].map(f64::from_bits),
            object: numbers as u32,
            line: (numbers >> 32) as u32,
        }
    }

    pub(super) fn to_bytes(self) -> [u8; Row::BYTES] {
        let mut bytes = [0; Row::BYTES];
        bytes.copy_from_slice(self.to_words().map(u64::to_le_bytes).as_flattened());
        bytes
    }

    pub(super) fn from_bytes(bytes: &[u8; Row::BYTES]) -> Row {
        Row::from_words(std::array::from_fn(|i| u64::from_le_bytes(bytes.as_chunks().0[i])))
    }

    /// Sorts by time and then by position, so that the order of one object's reports does not
    /// depend on the order of the input.
    pub(super) fn time_and_position(&self) -> (i64, [i64; 2]) {
        // An integer that sorts as `f64::total_cmp` does.
        let ordered = |number: f64| {
            let bits = number.to_bits() as i64;
            bits ^ ((bits >> 63) as u64 >> 1) as i64
        };
        (self.time, self.position.map(ordered))
    }
}
