//! A batch is the successive ticks that are decided in one go. This shares its work out over threads.

use super::cluster::SnapshotClusterer;
use super::options::Options;
use super::ticks::Ticks;
use super::tracks::{Presence, TrackCursor, Trajectories};
use super::work::Work;
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// Below this many positions, waking other threads costs more than it saves.
pub(super) const PARALLEL_POSITIONS: u64 = 50_000;
/// Each share looks up every track anew, which a share of fewer ticks cannot make up for.
const TICKS_PER_SHARE: usize = 32;
/// A few shares for each thread even out their loads.
const MOST_SHARES_PER_THREAD: usize = 4;

/// The buffers that no thread is using. They are reused from batch to batch.
#[derive(Debug, Default)]
pub(super) struct Pool<Buffers>(Mutex<Vec<Buffers>>);

impl<Buffers: Default> Pool<Buffers> {
    pub fn with<R>(&self, job: impl FnOnce(&mut Buffers) -> R) -> R {
        let free = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut buffers = free().pop().unwrap_or_default();
        let result = job(&mut buffers);
        free().push(buffers);
        result
    }
}

pub(super) struct TickBatch<'a> {
    pub ticks: Ticks,
    pub trajectories: Trajectories<'a>,
    /// At least every presence within k ticks of the batch, in order of object.
    pub presences: &'a [Presence],
    pub options: &'a Options,
    pub clusterers: &'a Pool<SnapshotClusterer>,
}

impl TickBatch<'_> {
    /// A cursor over the tracks that have a position in `range`.
    pub fn cursor(&self, range: Ticks) -> TrackCursor<'_> {
        let Trajectories { objects, query, .. } = self.trajectories;
        TrackCursor::new(objects, self.presences, range, query.tick_ms)
    }

    /// The batch's ticks, cut into a range for each share.
    pub fn even_shares(&self) -> Vec<Ticks> {
        self.ticks.chunks((self.ticks.len() as usize).div_ceil(self.share_count())).collect()
    }

    /// Does `job` on consecutive shares of `items`, and returns the results in order.
    pub fn share_out<T: Sync, R: Send>(
        &self,
        items: &[T],
        work: &mut Work,
        job: impl Fn(&[T], &mut SnapshotClusterer, &mut Work) -> R + Sync,
    ) -> Vec<R> {
        let run = |share| {
            let mut work = Work::default();
            (self.clusterers.with(|clusterer| job(share, clusterer, &mut work)), work)
        };
        let size = items.len().div_ceil(self.share_count()).max(1);
        let results: Vec<_> = if size < items.len() {
            items.par_chunks(size).map(run).collect()
        } else {
            items.chunks(size).map(run).collect()
        };
        results.iter().for_each(|(_, done)| *work += done);
        results.into_iter().map(|(result, _)| result).collect()
    }

    fn share_count(&self) -> usize {
        let threads = rayon::current_num_threads();
        let positions = self.ticks.len().saturating_mul(self.presences.len() as u64);
        if threads == 1 || positions < PARALLEL_POSITIONS {
            return 1;
        }
        let per_thread = self.ticks.len() as usize / threads / TICKS_PER_SHARE;
        threads * per_thread.clamp(1, MOST_SHARES_PER_THREAD)
    }
}
