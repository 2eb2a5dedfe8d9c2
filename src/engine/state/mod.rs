//! Saves and restores a detector.
//!
//! The state has the last k ticks of each track in place of the unconfirmed candidates, which are
//! found again on restoring. So nothing in it depends on the algorithm, δ or λ.
//!
//! Start with `format_1` and `format_2`, which are the stored layouts, and `framing`, which goes
//! around either. `series` packs the reports of format 2. `save` writes that format and `restore`
//! reads both, refusing whatever `checks` finds that no detector could have saved.

mod checks;
mod format_1;
mod format_2;
mod framing;
mod restore;
mod save;
mod series;
