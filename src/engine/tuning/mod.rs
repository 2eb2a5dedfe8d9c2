//! Chooses the strategy, and δ and λ, which are lines 1 and 4 of Algorithm 2. No choice here
//! changes the answer.
//!
//! Start with `tuner`, which makes the plan for each batch of ticks. It takes δ and λ from `auto`,
//! which steers them by the work that the last batch took, or from `paper`, which follows section 7.4.

mod auto;
mod paper;
mod tuner;

pub(super) use tuner::{Strategy, Tuner};
