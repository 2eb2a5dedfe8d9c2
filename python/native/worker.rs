//! Runs work without the GIL, while Python's thread stays free to see Ctrl-C.

use crate::errors::exception;
use anyhow::Result;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// Work that takes longer to notice an interrupt is left to end by itself.
const PATIENCE: Duration = Duration::from_secs(1);
/// A shorter call frees too little memory to be worth a pass over the heap.
const LONG_CALL: Duration = Duration::from_millis(200);

/// glibc keeps what a thread has freed for that thread, and each call has new ones.
fn release_freed_memory() {
    // SAFETY: It takes no pointer, and may be called from any thread.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}

/// For a panic, whose own text has gone to standard error.
fn bug() -> anyhow::Error {
    anyhow::anyhow!("an internal error, which is a bug in convoy")
}

/// Each call has its own threads, since a pool that outlived it would hang after Python forks.
/// `work` fails soon after `stop` is set.
fn on_threads<T: Send>(
    threads: Option<u16>,
    stop: Arc<AtomicBool>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, usize::from));
    pool.start_handler(move |_| convoy::job::stop_when(stop.clone())).build()?.install(work)
}

pub fn run<T: Send + 'static>(
    py: Python,
    threads: Option<u16>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (stop, (sender, mut receiver)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let flag = stop.clone();
    thread::Builder::new().spawn(move || {
        let began = Instant::now();
        _ = sender.send(on_threads(threads, flag, work));
        if began.elapsed() > LONG_CALL {
            release_freed_memory();
        }
    })?;
    let mut wait = |time| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(time))
    };
    loop {
        match wait(SIGNAL_INTERVAL) {
            Ok(outcome) => return outcome.map_err(exception),
            Err(RecvTimeoutError::Disconnected) => return Err(exception(bug())),
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| {
                stop.store(true, Ordering::Relaxed);
                _ = wait(PATIENCE);
            })?,
        }
    }
}

fn locked<State>(state: &Mutex<State>) -> Result<MutexGuard<'_, State>> {
    state.lock().map_err(|_| bug())
}

/// [`run`] on a state that Python's threads may share.
pub fn run_on<State: Send + 'static, T: Send + 'static>(
    py: Python,
    threads: Option<u16>,
    state: &Arc<Mutex<State>>,
    work: impl FnOnce(&mut State) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let state = state.clone();
    run(py, threads, move || work(&mut *locked(&state)?))
}

/// For brief work whose outcome must not be lost to an interrupt.
pub fn at_once<State: Send, T: Send>(
    py: Python,
    state: &Mutex<State>,
    work: impl FnOnce(&mut State) -> T + Send,
) -> PyResult<T> {
    py.detach(|| locked(state).map(|mut state| work(&mut state))).map_err(exception)
}
