use proptest::prelude::*;

use super::*;
use crate::cli::input_flags::MessageFlags;

/// Seconds.
const START: i64 = 1_700_000_000;
const HOUR: i64 = 3600;
const YEAR: i64 = 8760 * HOUR;

/// An offset and a payload.
impl Envelope for (i64, String) {
    fn offset(&self) -> i64 {
        self.0
    }

    fn key(&self) -> Option<&[u8]> {
        None
    }

    fn payload(&self) -> Option<&[u8]> {
        Some(self.1.as_bytes())
    }

    fn timestamp(&self) -> Option<i64> {
        None
    }

    fn headers(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        std::iter::empty()
    }
}

struct Bench {
    intake: Intake,
    decoder: Decoder,
    verdicts: Verdicts,
}

impl Bench {
    /// Partitions with a lateness of 30 s and a horizon of 10 min beyond it.
    fn new(partitions: i32) -> Self {
        let matches = <MessageFlags as clap::Args>::augment_args(clap::Command::new("run"))
            .get_matches_from(["run"]);
        let flags: MessageFlags = clap::FromArgMatches::from_arg_matches(&matches).unwrap();
        let mut bench = Self {
            intake: Intake::new(),
            decoder: flags.decoder().unwrap(),
            verdicts: Verdicts::new(true),
        };
        bench.apply(Entry::Rules(Rules {
            lateness: 30_000,
            max_ahead: 600_000,
            max_gap: 300_000,
            max_speed: None,
        }));
        (0..partitions).for_each(|partition| bench.apply(Entry::Seek { partition, offset: 0 }));
        bench
    }

    fn apply(&mut self, entry: Entry) {
        self.intake.apply(&entry, &mut self.verdicts);
    }

    fn send(&mut self, slot: usize, payload: String) {
        let offset = self.intake.lanes()[slot].next_offset;
        let message = (offset, payload);
        self.intake.read(slot, &message, &mut self.decoder, &mut self.verdicts);
    }

    fn report(&mut self, slot: usize, objects: std::ops::Range<u32>, second: i64) {
        for object in objects {
            self.send(
                slot,
                format!(r#"{{"id":"{slot}-{object}","time":{},"x":1,"y":2}}"#, START + second),
            );
        }
    }

    fn dropped(&self) -> Vec<(&str, u64)> {
        self.verdicts.dropped.iter().map(|dropped| (dropped.reason.name(), dropped.count)).collect()
    }

    fn held(&self) -> usize {
        self.intake.lanes().iter().map(Lane::held).sum()
    }
}

#[test]
fn a_report_is_late_by_its_own_partition() {
    let mut bench = Bench::new(2);
    bench.report(0, 0..5, 100);
    bench.report(0, 0..1, 70);
    bench.report(1, 0..5, 0);
    assert_eq!(bench.dropped(), []);
    bench.report(0, 1..2, 69);
    bench.report(0, 2..3, 100 - 1024 * 7 * 24 * HOUR);
    assert_eq!(bench.dropped(), [("late", 1), ("week_rollover", 1)]);
    assert_eq!(bench.verdicts.letters[0].origin, (0, 6));
}

#[test]
fn a_partition_that_was_idle_is_late_by_the_watermark() {
    let mut bench = Bench::new(1);
    bench.apply(Entry::Advance((START + 50) * 1000));
    bench.report(0, 0..2, 49);
    bench.report(0, 0..2, 50);
    assert_eq!((bench.dropped(), bench.verdicts.accepted.len()), (vec![("late", 2)], 2));
}

#[test]
fn wrong_clocks_are_dropped_with_their_messages_once_the_others_have_spoken() {
    let mut bench = Bench::new(1);
    bench.report(0, 10..11, HOUR);
    bench.report(0, 11..12, YEAR);
    bench.report(0, 0..5, 0);
    assert_eq!((bench.dropped(), bench.verdicts.accepted.len()), (vec![("far_future", 2)], 5));
    let payload = bench.verdicts.letters[1].original.payload.as_deref().unwrap();
    assert!(payload.starts_with(br#"{"id":"0-11""#));
}

#[test]
fn the_first_truck_of_the_morning_is_kept() {
    let mut bench = Bench::new(1);
    bench.report(0, 0..50, 0);
    for second in 0..20 {
        bench.report(0, 0..1, 8 * HOUR + second);
        // Another uploads what it had buffered in the evening.
        bench.report(0, 1..2, second);
    }
    assert_eq!(bench.held(), 20);
    bench.report(0, 2..50, 8 * HOUR + 100);
    assert_eq!((bench.dropped(), bench.held(), bench.verdicts.accepted.len()), (vec![], 0, 138));
}

#[test]
fn the_quarantine_is_bounded_and_loses_nothing() {
    let mut bench = Bench::new(1);
    (0..10_500).for_each(|second| bench.report(0, 0..2, second));
    assert_eq!(
        (bench.dropped(), bench.held(), bench.verdicts.accepted.len()),
        (vec![], 10_000, 11_000)
    );
}

#[test]
fn the_end_uses_every_report_that_could_matter_and_no_wrong_clock_sets_the_watermark() {
    let mut bench = Bench::new(2);
    bench.report(0, 0..5, 0);
    bench.report(0, 0..2, 2 * HOUR);
    bench.report(1, 0..1, YEAR);
    bench.apply(Entry::Finish);
    assert_eq!((bench.dropped(), bench.verdicts.accepted.len()), (vec![("far_future", 1)], 7));
    assert_eq!(bench.intake.watermark(), (START + 2 * HOUR) * 1000 + 1);
}

#[test]
fn the_first_report_settles_the_coordinates() {
    let mut bench = Bench::new(1);
    bench.report(0, 0..1, 0);
    bench.send(0, format!(r#"{{"id":"a","time":{START},"lon":1,"lat":2}}"#));
    assert_eq!(bench.dropped(), [("other_coordinates", 1)]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn verdicts_add_up_and_depend_neither_on_interleaving_nor_on_a_restore(
        reports in prop::collection::vec(
            (0..3usize, 0..8u32, prop_oneof![20 => -50..10i64, 1 => Just(HOUR), 1 => Just(YEAR)]),
            1..300,
        ),
        restore_at in 0..300usize,
    ) {
        let mut reports: Vec<_> = (0..).zip(reports).map(|(now, (slot, object, skew))| (slot, object, now + skew)).collect();
        let mut outcomes = Vec::new();
        for restore_at in [None, Some(restore_at)] {
            let mut bench = Bench::new(3);
            for (index, &(slot, object, second)) in reports.iter().enumerate() {
                if restore_at == Some(index) {
                    bench.intake = postcard::from_bytes(&postcard::to_stdvec(&bench.intake).unwrap()).unwrap();
                }
                bench.report(slot, object..object + 1, second);
            }
            bench.apply(Entry::Finish);
            let mut letters: Vec<_> = bench.verdicts.letters.iter().map(|letter| (letter.origin, letter.reason.name())).collect();
            letters.sort_unstable();
            prop_assert_eq!(letters.len() + bench.verdicts.accepted.len(), reports.len());
            outcomes.push((bench.intake.digest(), letters));
            reports.sort_by_key(|&(slot, ..)| slot);
        }
        prop_assert_eq!(&outcomes[0], &outcomes[1]);
    }
}
