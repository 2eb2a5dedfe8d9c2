//! Whole numbers in few bits, any of which can be read at once.

/// Each number is stored less the least, in as many bits as the greatest then needs.
#[derive(Clone, Debug)]
pub(super) struct Column {
    least: i64,
    bits: u32,
    words: Vec<u64>,
}

impl Column {
    pub fn new(numbers: impl ExactSizeIterator<Item = i64> + Clone) -> Self {
        let widen = |(least, most): (i64, i64), number| (least.min(number), most.max(number));
        let (least, most) = numbers.clone().fold((i64::MAX, i64::MIN), widen);
        let bits = u64::BITS - most.abs_diff(least).leading_zeros();
        let count = word_count(numbers.len(), bits);
        let (mut words, mut unwritten, mut filled) = (Vec::with_capacity(count), 0u128, 0);
        for number in numbers {
            unwritten |= u128::from(number.wrapping_sub(least) as u64) << filled;
            filled += bits;
            if filled >= u64::BITS {
                words.push(unwritten as u64);
                (unwritten, filled) = (unwritten >> u64::BITS, filled - u64::BITS);
            }
        }
        words.push(unwritten as u64);
        words.resize(count, 0);
        Self { least, bits, words }
    }

    #[inline]
    pub fn get(&self, index: usize) -> i64 {
        let at = index * self.bits as usize;
        let words = &self.words[at / 64..at / 64 + 2];
        let both = u128::from(words[1]) << 64 | u128::from(words[0]);
        let mask = u64::MAX.unbounded_shr(u64::BITS - self.bits);
        self.least.wrapping_add(((both >> (at % 64)) as u64 & mask) as i64)
    }

    /// Keeps the first `len` numbers, and gives memory back once half of it is unused.
    pub fn truncate(&mut self, len: usize) {
        self.words.truncate(word_count(len, self.bits));
        if self.words.len() < self.words.capacity() / 2 {
            self.words.shrink_to_fit();
        }
    }

    #[cfg(test)]
    pub fn heap_bytes(&self) -> usize {
        self.words.capacity() * size_of::<u64>()
    }
}

/// Enough that every number can be read from two words.
fn word_count(len: usize, bits: u32) -> usize {
    len * bits as usize / 64 + 2
}
