//! Saves and restores a detector.
//!
//! The state has the last k ticks of each track in place of the unconfirmed candidates, which are
//! found again on restoring. So nothing in it depends on the algorithm, δ or λ.
//!
//! Start with `format_1`, `format_2` and `format_3`, which are the stored layouts, and `framing`,
//! which goes around each. `series` packs the reports of the last two. `save` writes those and
//! `restore` reads all, refusing whatever `checks` finds that no detector could have saved.

mod checks;
mod format_1;
mod format_2;
mod format_3;
mod framing;
mod restore;
mod save;
mod series;
