//! A restored admission goes on as the saved one would have.

use proptest::prelude::*;

use super::samples::{decoded, snapshot_of};
use crate::daemon::admission::JournalEntry;
use crate::daemon::admission::tests::{HOUR, TestFeed, YEAR};
use crate::daemon::state::encoding::encode_admission;
use crate::time::Decision;

proptest! {
    #![proptest_config(crate::testing::seeded(256))]

    #[test]
    fn decisions_add_up_and_depend_neither_on_interleaving_nor_on_a_restore(
        reports in prop::collection::vec(
            (0..3usize, 0..8u32, prop_oneof![20 => -50..10i64, 1 => Just(HOUR), 1 => Just(YEAR)]),
            1..300,
        ),
        restore_at in 0..300usize,
    ) {
        let mut reports: Vec<_> = (0..).zip(reports).map(|(now, (index, object, skew))| (index, object, now + skew)).collect();
        let mut outcomes = Vec::new();
        for restore_at in [None, Some(restore_at)] {
            let mut feed = TestFeed::new(3);
            for (count, &(index, object, second)) in reports.iter().enumerate() {
                if restore_at == Some(count) {
                    let admission = encode_admission(&feed.admission).unwrap();
                    feed.admission = decoded(&snapshot_of(&admission)).unwrap().admission;
                    prop_assert_eq!(encode_admission(&feed.admission).unwrap(), admission);
                }
                feed.report(index, object..object + 1, second);
            }
            feed.apply(JournalEntry::Time(Decision::Finish));
            let mut dead_letters: Vec<_> = feed.output.dead_letters.iter().map(|letter| (letter.origin, letter.reason.name())).collect();
            dead_letters.sort_unstable();
            prop_assert_eq!(dead_letters.len() + feed.output.accepted.list.len() + feed.output.overdue.len() + feed.output.repeats as usize, reports.len());
            outcomes.push((feed.admission.digest(), dead_letters));
            reports.sort_by_key(|&(index, ..)| index);
        }
        prop_assert_eq!(&outcomes[0], &outcomes[1]);
    }
}
