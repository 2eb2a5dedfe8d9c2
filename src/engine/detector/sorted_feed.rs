//! Feeds a detector from reports that are in time order, as a file's are once it is read.

use super::Detector;
use crate::engine::error::Error;
use crate::engine::event::Event;
use crate::engine::tracks::Handle;

/// Reports between two advances: few enough to stay in the cache. But each advance passes over all
/// objects, so many objects want more.
const REPORTS_PER_THREAD: usize = 1 << 14;
const REPORTS_PER_OBJECT: usize = 12;

pub(crate) struct SortedFeed<'a, Id> {
    detector: &'a mut Detector,
    ids: &'a [Id],
    handles: Vec<Handle>,
    until_advance: usize,
}

impl<'a, Id: AsRef<str>> SortedFeed<'a, Id> {
    /// Objects are given by their place in `ids`, which spares a lookup of each id.
    pub fn new(detector: &'a mut Detector, ids: &'a [Id]) -> Self {
        Self {
            detector,
            ids,
            handles: vec![Handle::default(); ids.len()],
            until_advance: REPORTS_PER_THREAD,
        }
    }

    /// Takes a report that is no earlier than the last one.
    #[inline(always)]
    pub fn push(
        &mut self,
        object: u32,
        time: i64,
        position: [f64; 2],
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        self.until_advance -= 1;
        if self.until_advance == 0 {
            self.advance(time, emit)?;
        }
        let id = || self.ids[object as usize].as_ref();
        let handle = &mut self.handles[object as usize];
        self.detector.push_in_order(handle, id, (time, position), time, emit)
    }

    #[cold]
    fn advance(&mut self, watermark: i64, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        let advanced = self.detector.advance_into(watermark, emit);
        let for_threads = REPORTS_PER_THREAD * rayon::current_num_threads();
        self.until_advance = for_threads.max(REPORTS_PER_OBJECT * self.detector.objects.live());
        advanced
    }

    pub fn finish(self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.detector.finish_into(emit)
    }
}
