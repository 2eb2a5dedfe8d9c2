//! Parses chunks on all threads, and *commits* them, adding them to the dataset, in the file's
//! order.
//!
//! Each thread reads a chunk, parses it and, if its turn has come, commits it, all while the chunk
//! is in its cache. A batch that is early is left for the thread that commits the one before.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use super::batch::RowBatch;

/// More threads would only wait for their turn to read or commit.
const MAX_THREADS: usize = 16;
/// Bounds the memory that parsing can claim while a commit is held up.
const MAX_WAITING_BATCHES: usize = 24;

#[derive(Default)]
struct QueueState {
    waiting: BTreeMap<u64, anyhow::Result<RowBatch>>,
    /// The number of the next chunk to commit. Its batch leaves `waiting` before this moves on, so
    /// only one thread commits at a time.
    next: u64,
    spare: Vec<RowBatch>,
    is_stopped: bool,
    failure: Option<anyhow::Error>,
}

impl QueueState {
    fn take_next(&mut self) -> Option<anyhow::Result<RowBatch>> {
        self.waiting.remove(&self.next)
    }
}

#[derive(Default)]
struct CommitQueue {
    queue: Mutex<QueueState>,
    has_room: Condvar,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl CommitQueue {
    /// Waits until there is room for another batch. Gives `None` once the work has stopped.
    fn empty_batch(&self) -> Option<RowBatch> {
        let is_full = |queue: &mut QueueState| {
            queue.waiting.len() >= MAX_WAITING_BATCHES && !queue.is_stopped
        };
        let queue = self.has_room.wait_while(locked(&self.queue), is_full);
        let mut queue = queue.unwrap_or_else(PoisonError::into_inner);
        (!queue.is_stopped).then(|| queue.spare.pop().unwrap_or_default())
    }

    /// Queues a parsed batch, and commits every batch whose turn has come.
    fn hand_in(
        &self,
        number: u64,
        batch: anyhow::Result<RowBatch>,
        commit: impl Fn(&mut RowBatch) -> anyhow::Result<()>,
    ) {
        let mut queue = locked(&self.queue);
        queue.waiting.insert(number, batch);
        while let Some(batch) = queue.take_next() {
            drop(queue);
            let outcome = batch.and_then(|mut batch| commit(&mut batch).map(|()| batch));
            queue = locked(&self.queue);
            match outcome {
                Ok(batch) => {
                    queue.spare.push(batch);
                    queue.next += 1;
                }
                Err(error) => (queue.failure, queue.is_stopped) = (Some(error), true),
            }
            self.has_room.notify_all();
        }
    }
}

/// Keeps the other threads from waiting for ever for one that has panicked.
struct StopOnPanic<'a>(&'a CommitQueue);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            locked(&self.0.queue).is_stopped = true;
            self.0.has_room.notify_all();
        }
    }
}

/// `read` puts the next chunk into a thread's buffer, and says whether more may follow. It gives
/// `None` once there are none.
pub(super) fn run<Chunk: Default>(
    read: impl FnMut(&mut Chunk) -> Option<anyhow::Result<bool>> + Send,
    parse: impl Fn(&Chunk, &mut RowBatch) -> anyhow::Result<()> + Sync,
    commit: impl FnMut(&mut RowBatch) -> anyhow::Result<()> + Send,
) -> anyhow::Result<()> {
    let (shared, reading, commit) =
        (CommitQueue::default(), Mutex::new((read, 0)), Mutex::new(commit));
    // Returns whether there may be more to do.
    let take_a_chunk = |chunk: &mut Chunk| {
        let _guard = StopOnPanic(&shared);
        let Some(mut batch) = shared.empty_batch() else { return false };
        let mut turn = locked(&reading);
        let (read, count) = &mut *turn;
        let Some(read) = read(chunk) else { return false };
        let (number, has_more) = (std::mem::replace(count, *count + 1), matches!(read, Ok(true)));
        drop(turn);
        let parsed = read.and_then(|_| {
            batch.clear();
            parse(chunk, &mut batch).map(|()| batch)
        });
        shared.hand_in(number, parsed, |batch| locked(&commit)(batch));
        has_more
    };
    let work = |mut chunk| while take_a_chunk(&mut chunk) {};
    let mut chunk = Chunk::default();
    if take_a_chunk(&mut chunk) {
        // These threads block, so they are not rayon's, which a commit may need for sorting.
        thread::scope(|scope| {
            for _ in 1..rayon::current_num_threads().min(MAX_THREADS) {
                // If no thread can be had, the others do its share.
                let _ = thread::Builder::new().spawn_scoped(scope, || work(Chunk::default()));
            }
            work(chunk);
        });
    }
    locked(&shared.queue).failure.take().map_or(Ok(()), Err)
}
