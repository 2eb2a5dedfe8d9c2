//! Feeds a detector from reports that are in time order, as a file's are once it is read.

use super::objects::Handle;
use super::{Detector, Error, Event, Report};

/// Reports between two advances: few enough to stay in the cache. But each advance passes over all
/// objects, so many objects want more.
const REPORTS_PER_THREAD: usize = 1 << 14;
const REPORTS_PER_OBJECT: usize = 12;

pub(crate) struct SortedFeed<'a> {
    detector: &'a mut Detector,
    handles: Vec<Handle>,
    until_advance: usize,
}

impl<'a> SortedFeed<'a> {
    /// The caller numbers its objects from 0 to below `objects`, which spares a lookup of each id.
    pub fn new(detector: &'a mut Detector, objects: usize) -> Self {
        Self {
            detector,
            handles: vec![Handle::default(); objects],
            until_advance: REPORTS_PER_THREAD,
        }
    }

    /// Takes a report that is no earlier than the last one.
    #[inline]
    pub fn push(
        &mut self,
        object: u32,
        report: Report,
        emit: &mut dyn FnMut(Event),
    ) -> Result<(), Error> {
        self.until_advance -= 1;
        if self.until_advance == 0 {
            self.detector.advance_into(report.time, emit)?;
            let for_threads = REPORTS_PER_THREAD * rayon::current_num_threads();
            self.until_advance = for_threads.max(REPORTS_PER_OBJECT * self.detector.objects.live());
        }
        self.detector.push_known(&mut self.handles[object as usize], report)
    }

    pub fn finish(self, emit: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.detector.finish_into(emit)
    }
}
