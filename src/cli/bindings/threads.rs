//! Gives each call its own threads. A pool that outlived the call would hang after Python forks.

use super::failure::Failure;
use crate::cli::engine_flags;
use crate::support::interrupt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub const MOST_THREADS: u16 = engine_flags::MOST_THREADS;

/// Runs `work`, which fails soon after `stop` is set. Without a number, it uses all cores.
pub fn on_threads<T: Send>(
    threads: Option<u16>,
    stop: Arc<AtomicBool>,
    work: impl FnOnce() -> Result<T, Failure> + Send,
) -> Result<T, Failure> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    pool.start_handler(move |_| interrupt::watch(stop.clone())).build()?.install(work)
}
