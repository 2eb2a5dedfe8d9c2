//! A report that waits for the watermark, and the blocks of objects that such reports are kept by.

/// Objects to a block. The tracks of this many fit in the cache while their reports are sorted out.
pub(crate) const BLOCK: usize = 512;

/// A report that is not yet in its object's track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PendingReport {
    pub time: i64,
    pub position: [f64; 2],
    pub object: u32,
    /// Under conditions, the code of its height and class. It fills what would be padding.
    pub extra: u32,
}

impl PendingReport {
    /// Its object's place in the block.
    #[inline]
    pub fn place(&self) -> usize {
        self.object as usize % BLOCK
    }
}
