//! Lets a caller that outlives the work, such as Python on Ctrl-C, stop it.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// Makes a job fail on this thread once `flag` is set.
pub fn watch(flag: Arc<AtomicBool>) {
    FLAG.with(|own| _ = own.set(flag));
}

/// For each round of a long loop.
pub(crate) fn check() -> anyhow::Result<()> {
    let is_set = FLAG.with(|own| own.get().is_some_and(|flag| flag.load(Ordering::Relaxed)));
    anyhow::ensure!(!is_set, "interrupted");
    Ok(())
}

/// Makes another thread stop when this one must.
pub(crate) fn for_another_thread() -> impl Fn() + Send + Sync + Clone {
    let flag = FLAG.with(|own| own.get().cloned());
    move || flag.iter().cloned().for_each(watch)
}
