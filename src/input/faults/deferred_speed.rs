//! `--max-speed` on stored reports. Unlike in a stream, the decision on a fix can wait for later ones.

use super::speed::{DECISIVE_FIXES, SpeedCheck, SpeedVerdict};
use crate::support::spelling::setting;
use std::sync::LazyLock;

pub(crate) fn too_fast() -> &'static str {
    static CAUSE: LazyLock<String> =
        LazyLock::new(|| format!("out of reach at {}", setting("max-speed")));
    &CAUSE
}

/// Checks one object's fixes, each of which stands as a `T`. Those that it keeps come out in order.
pub(crate) struct DeferredSpeedCheck<T> {
    check: Option<SpeedCheck>,
    /// The object's first fixes, while they are few enough to be rejected if a rival takes over.
    opening: Vec<T>,
    /// The fixes of the rival chain, which are rejected unless it takes over.
    rival: Vec<T>,
}

impl<T> Default for DeferredSpeedCheck<T> {
    fn default() -> Self {
        Self { check: None, opening: Vec::new(), rival: Vec::new() }
    }
}

impl<T> DeferredSpeedCheck<T> {
    /// Takes the next fix by time and position. `settle` gets each that this decides, and whether it
    /// is kept.
    pub fn add(
        &mut self,
        next: SpeedCheck,
        fix: T,
        max_speed: f64,
        mut settle: impl FnMut(T, bool),
    ) {
        let Some(check) = &mut self.check else {
            (self.check, self.opening) = (Some(next), vec![fix]);
            return;
        };
        let mut settle_all =
            |fixes: &mut Vec<T>, is_kept| fixes.drain(..).for_each(|fix| settle(fix, is_kept));
        let was_open = !self.opening.is_empty();
        match check.judge(next, max_speed) {
            SpeedVerdict::Follows => {
                settle_all(&mut self.rival, false);
                if !was_open {
                    return settle(fix, true);
                }
                self.opening.push(fix);
            }
            SpeedVerdict::StartsRival => {
                settle_all(&mut self.rival, false);
                self.rival.push(fix);
            }
            SpeedVerdict::FollowsRival => self.rival.push(fix),
            SpeedVerdict::RivalTakesOver => {
                settle_all(&mut self.opening, false);
                self.rival.push(fix);
                settle_all(&mut self.rival, true);
            }
        }
        if check.length() >= DECISIVE_FIXES {
            settle_all(&mut std::mem::take(&mut self.opening), true);
        }
    }

    /// The fixes that were still undecided, and whether each is kept.
    pub fn finish(self) -> impl Iterator<Item = (T, bool)> {
        let kept = self.opening.into_iter().map(|fix| (fix, true));
        kept.chain(self.rival.into_iter().map(|fix| (fix, false)))
    }
}
