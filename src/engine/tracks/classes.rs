//! The classes of `--same`, as numbers that are reused once nothing has them.

use crate::support::id_table::IdTable;
use std::sync::Arc;

/// A sweep looks at every object, so it waits for this many classes at least.
const FEWEST_TO_SWEEP: usize = if cfg!(test) { 2 } else { 1024 };

#[derive(Clone, Debug, Default)]
pub(crate) struct Classes {
    /// `None` for a number that is free.
    names: Vec<Option<Arc<str>>>,
    numbers: IdTable,
    free: Vec<u32>,
    after_last_sweep: usize,
}

impl Classes {
    /// For a caller that has numbered its classes itself. None of them is ever freed.
    pub fn fixed(names: &[Arc<str>]) -> Self {
        Self { names: names.iter().cloned().map(Some).collect(), ..Self::default() }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(|name| name.as_deref().unwrap_or_default())
    }

    pub fn name(&self, number: u32) -> Option<&str> {
        self.names.get(number as usize)?.as_deref()
    }

    #[inline]
    pub fn intern(&mut self, name: &str) -> u32 {
        self.numbers.get(name.as_bytes()).unwrap_or_else(|| {
            let number = self.free.pop().unwrap_or_else(|| {
                self.names.push(None);
                self.names.len() as u32 - 1
            });
            self.names[number as usize] = Some(name.into());
            self.numbers.insert(name.as_bytes(), number);
            number
        })
    }

    /// Frees those that are not `used`, once there are twice as many as were left the last time.
    pub fn sweep(&mut self, used: impl Iterator<Item = u32>) {
        if self.numbers.len() < FEWEST_TO_SWEEP.max(2 * self.after_last_sweep) {
            return;
        }
        let mut is_used = vec![false; self.names.len()];
        used.for_each(|number| is_used[number as usize] = true);
        for ((number, name), is_used) in (0..).zip(&mut self.names).zip(is_used) {
            if let Some(name) = name.take_if(|_| !is_used) {
                self.numbers.remove(name.as_bytes());
                self.free.push(number);
            }
        }
        self.after_last_sweep = self.numbers.len();
    }
}
