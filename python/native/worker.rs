//! Runs work without the GIL, while Python's thread stays free to see Ctrl-C.

use convoy::bindings::{Failure, FailureKind, on_threads};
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

pub fn exception(py: Python, Failure { kind, message }: Failure) -> PyErr {
    let class = match kind {
        FailureKind::Settings => "SettingsError",
        FailureKind::Input => "InputError",
        FailureKind::Limit => "LimitError",
        FailureKind::Other => "ConvoyError",
    };
    let errors = py.import("convoy_detector._errors");
    let made = errors.and_then(|errors| errors.call_method1("from_native", (class, message)));
    made.map_or_else(|error| error, PyErr::from_value)
}

/// For a panic, whose own text has gone to standard error.
fn bug() -> Failure {
    Failure {
        kind: FailureKind::Other,
        message: "an internal error, which is a bug in convoy".into(),
    }
}

pub fn run<T: Send + 'static>(
    py: Python,
    threads: Option<u16>,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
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
            Ok(outcome) => return outcome.map_err(|failure| exception(py, failure)),
            Err(RecvTimeoutError::Disconnected) => return Err(exception(py, bug())),
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| {
                stop.store(true, Ordering::Relaxed);
                _ = wait(PATIENCE);
            })?,
        }
    }
}

fn locked<State>(state: &Mutex<State>) -> Result<MutexGuard<'_, State>, Failure> {
    state.lock().map_err(|_| bug())
}

/// [`run`] on a state that Python's threads may share.
pub fn run_on<State: Send + 'static, T: Send + 'static>(
    py: Python,
    threads: Option<u16>,
    state: &Arc<Mutex<State>>,
    work: impl FnOnce(&mut State) -> Result<T, Failure> + Send + 'static,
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
    py.detach(|| Ok(work(&mut *locked(state)?))).map_err(|failure| exception(py, failure))
}
