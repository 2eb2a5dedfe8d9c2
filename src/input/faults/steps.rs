//! Counts the steps that no object could have made, and says what they usually mean.

use crate::input::record::Step;
use crate::support::phrases::{count, counted};
use crate::support::spelling::setting;

/// Real data has the odd wild fix. Jumps are worth a warning once one step in this many is one.
const STEPS_PER_JUMP: u64 = 100;
/// Long jumps are rare even in dirty data, so fewer of them are.
const STEPS_PER_LONG_JUMP: u64 = 2000;
/// A wild fix makes two jumps. With one step in this many a jump, they are no accidents.
const STEPS_PER_REGULAR_JUMP: u64 = 4;
/// Conflicts are worth a warning once one step in this many is one.
const STEPS_PER_CONFLICT: u64 = 10;
const FEWEST_CONFLICTS: u64 = 3;

/// The steps from each object's fixes to its next ones. An `Example` says where one was.
pub(crate) struct StepCounts<Example> {
    steps: u64,
    jumps: (u64, Option<Example>),
    long_jumps: u64,
    conflicts: (u64, Option<Example>),
}

impl<Example> Default for StepCounts<Example> {
    fn default() -> Self {
        StepCounts { steps: 0, jumps: (0, None), long_jumps: 0, conflicts: (0, None) }
    }
}

impl<Example> StepCounts<Example> {
    #[inline]
    pub(crate) fn add(&mut self, step: Step, example: impl FnOnce() -> Example) {
        self.steps += 1;
        let (count, first) = match step {
            Step::Possible => return,
            Step::Jump { is_long } => {
                self.long_jumps += u64::from(is_long);
                &mut self.jumps
            }
            Step::Conflict => &mut self.conflicts,
        };
        *count += 1;
        first.get_or_insert_with(example);
    }

    /// Whether there are enough steps that their having no warning means something.
    #[cfg(feature = "daemon")]
    pub(crate) fn are_plenty(&self) -> bool {
        self.steps >= STEPS_PER_LONG_JUMP
    }

    pub(crate) fn has_many_conflicts(&self) -> bool {
        self.conflicts.0 >= FEWEST_CONFLICTS && self.conflicts.0 * STEPS_PER_CONFLICT >= self.steps
    }

    pub(crate) fn warnings(&self, describe: impl Fn(&Example) -> String) -> Vec<String> {
        let of_steps = |part| format!("{} of {} checked", count(part), counted(self.steps, "step"));
        let mut warnings = Vec::new();
        if let (conflicts, Some(first)) = &self.conflicts
            && self.has_many_conflicts()
        {
            warnings.push(format!(
                "in {}, an object is in two places at one time, such as {}; several \
                 objects may share an id (see {}), or the times are rounded or lack \
                 their time of day (see {})",
                of_steps(*conflicts),
                describe(first),
                setting("id-column"),
                setting("time-column")
            ));
        }
        if let (jumps, Some(first)) = &self.jumps
            && (jumps * STEPS_PER_JUMP).max(self.long_jumps * STEPS_PER_LONG_JUMP) >= self.steps
        {
            let cause = match jumps * STEPS_PER_REGULAR_JUMP >= self.steps {
                true => {
                    format!(
                        "several objects may share an id (see {}), or the times are misread \
                         (see {}); for wild fixes, give {} or less",
                        setting("id-column"),
                        setting("time-column"),
                        setting("max-speed").with("1500km/h")
                    )
                }
                false => format!(
                    "these are wild fixes, which {} or less skips",
                    setting("max-speed").with("1500km/h")
                ),
            };
            warnings.push(format!(
                "in {}, an object jumps faster than an airliner, such as {}; {cause}",
                of_steps(*jumps),
                describe(first),
            ));
        }
        warnings
    }
}
