//! Saves and restores a detector.
//!
//! The state has the last k ticks of each track in place of the unconfirmed candidates, which are
//! found again on restoring. So nothing in it depends on the algorithm, δ or λ.
//!
//! Start with `format_1`, which is the stored layout. `save` writes it and `restore` reads it,
//! refusing whatever `checks` finds that no detector could have saved.

mod checks;
mod format_1;
mod restore;
mod save;
