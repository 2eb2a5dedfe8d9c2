//! Damaged state is refused, or else can be used without a panic, a hang or a huge allocation.
//!
//! The checksums are made right again after each mutation, so that it reaches the decoder.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::samples::{
    compacted_topic, decoded, format_2_part, format_3_part, released_part, released_snapshot,
    snapshot_of,
};
use crate::daemon::admission::tests::TestMessage;
use crate::daemon::admission::{Admission, AdmissionOutput, JournalEntry};
use crate::daemon::state::encoding::{
    SavedDetection, SnapshotBytes, decode_journal, decode_manifest, encode_admission,
};
use crate::daemon::state::format_1::SnapshotV1;
use crate::daemon::state::format_3::SnapshotV3;
use crate::daemon::state::record::{Format, HEAD, seal_as, unseal};
use crate::daemon::state::writer::StateWriter;
use crate::engine::tests::events::convoy;
use crate::engine::{Event, TIMES};
use crate::geometry::Coordinates;
use crate::input::{Decoder, RecordOptions};
use crate::output::gate::Gate;
use crate::output::json::{Time, write_event};
use crate::support::error::Usage;
use crate::support::time::{Millis, UnixTime};
use crate::support::wall_clock::WallClock;
use crate::testing::try_mutations;
use crate::time::{Decision, ReadPosition, TimeSettings, Timekeeper};

/// The samples are a few kilobytes. serde reserves up to a megabyte for each list that it has
/// begun.
const MOST_BYTES: usize = 4 << 20;

const SNAPSHOT_KEY: &str = "snapshot/3/0";

/// Whether the state was accepted. A refusal must give exit code 2, and say how to go on.
fn is_accepted(outcome: Result<()>) -> bool {
    let Err(error) = outcome else { return true };
    assert!(error.is::<Usage>() && error.to_string().contains("--reset"), "{error:#}");
    false
}

fn snapshots(format: Format) -> Vec<Vec<u8>> {
    match format {
        Format::One => {}
        Format::Two => return vec![format_2_part("snapshot").to_vec()],
        Format::Three => return vec![format_3_part("snapshot").to_vec()],
    }
    let parts = ["empty snapshot", "snapshot", "snapshot with a speed filter"].map(released_part);
    let mut snapshots = Vec::from(parts.map(<[u8]>::to_vec));
    snapshots.push(unseal(SNAPSHOT_KEY, &compacted_topic()[SNAPSHOT_KEY]).unwrap().1.to_vec());
    snapshots
}

/// Does what a running detection does with its admission: reads reports that are on time, late and
/// far ahead, moves the watermark, and ends the input.
fn exercise_admission(mut admission: Admission) {
    let output = &mut AdmissionOutput::new(true);
    let decoder = &mut Decoder::new(&RecordOptions::default()).unwrap();
    let [x, y] = match admission.coordinates {
        Some(Coordinates::Planar) => ["x", "y"],
        Some(Coordinates::LonLat) | None => ["lon", "lat"],
    };
    let now = WallClock { instant: Instant::now(), time: UnixTime(1_700_000_000_000) };
    let mut keeper = Timekeeper::new(Duration::ZERO, 3, 1000, now.instant);
    for second in
        [1_600_000_100, 1_700_000_030, 1_500_000_000, 1_500_000_090, 1_700_008_000, 1_700_008_090]
    {
        for index in 0..admission.partitions.len().min(3) {
            for object in 16..36 {
                let message = TestMessage {
                    offset: admission.partitions[index].next_offset,
                    payload: format!(r#"{{"id":"v{object}","time":{second},"{x}":1,"{y}":1}}"#),
                    ..TestMessage::default()
                };
                admission.read(index, &message, decoder, output).unwrap();
            }
        }
        let position = ReadPosition::CaughtUp { as_of: now.instant, answering_since: now.instant };
        let positions = vec![position; admission.partitions.len()];
        while let Some(decision) = keeper.update(&mut admission.time, &positions, now) {
            admission.apply(&JournalEntry::Time(decision), output);
        }
        // The live page shows it.
        assert!(!Time(admission.time.marks().watermark.0).to_string().is_empty());
    }
    admission.apply(&JournalEntry::Time(Decision::Finish), output);
    assert!(output.accepted.list.iter().all(|report| TIMES.contains(&report.time)));
    assert!((0..admission.partitions.len()).all(|index| admission.time.held(index).len() == 0));
}

/// Ends every convoy that the gate holds, and writes the events that this publishes.
fn exercise_gate(mut gate: Gate) {
    for id in gate.held.keys().copied().collect::<Vec<_>>() {
        let ended = Event { id, distance: 1e9, ..convoy(&["a", "b"], 0, 9) };
        gate.pass(ended, |event| write_event(&mut Vec::new(), &event, None));
    }
    assert!(gate.held.is_empty());
}

fn restore_snapshot(format: Format, bytes: &[u8]) -> Result<()> {
    let bytes = SnapshotBytes { format, bytes: bytes.to_vec() };
    let mut saved = decoded(&bytes)?;
    exercise_admission(saved.admission);
    saved.gate.into_iter().for_each(exercise_gate);
    saved
        .published
        .end_missing(i64::MAX)
        .iter()
        .for_each(|it| write_event(&mut Vec::new(), it, None));
    Ok(())
}

/// Opens the records as a restore does, and then goes on committing.
fn restore_topic(records: HashMap<String, Vec<u8>>) -> Result<()> {
    let manifest = decode_manifest(&records[HEAD])?;
    let (mut writer, ..) = StateWriter::open(manifest, records)?;
    writer.append(vec![JournalEntry::Time(Decision::Finish)], 0);
    writer.append_published([convoy(&["a"], 0, 9)].iter())?;
    writer.begin_snapshot(vec![0; 10], 0, 0)?;
    assert!(writer.next_commit()?.completes_snapshot);
    Ok(())
}

#[test]
fn a_mutated_record_is_refused_by_its_wrapping() {
    let record = released_part("journal");
    try_mutations(&[record], 2000, MOST_BYTES, move |mutated| {
        let is_accepted = is_accepted(decode_journal("journal/5", mutated).map(drop));
        assert_eq!(is_accepted, mutated == record);
        is_accepted
    });
}

/// Random mutations seldom replace exactly one integer by an extreme one, and that is what
/// overflows. So this first tries the extremes in place of the varint at every position.
fn try_extremes_and_mutations(
    samples: &[impl AsRef<[u8]>],
    cases: u64,
    restore: impl Fn(&[u8]) -> Result<()> + Send + 'static,
) {
    // As signed integers, the last two are the largest and the smallest.
    let extremes = [0, u64::MAX - 1, u64::MAX].map(|value| postcard::to_stdvec(&value).unwrap());
    for sample in samples.iter().map(AsRef::as_ref) {
        for start in 0..sample.len() {
            let Ok((_, rest)) = postcard::take_from_bytes::<u64>(&sample[start..]) else {
                continue;
            };
            for extreme in &extremes {
                is_accepted(restore(&[&sample[..start], extreme, rest].concat()));
            }
        }
    }
    try_mutations(samples, cases, MOST_BYTES, move |bytes| is_accepted(restore(bytes)));
}

#[test]
fn a_mutated_manifest_is_refused_or_usable() {
    // With no settings and no records to find, most mutations fall on the numbers.
    let bare = [0, 0, 0, 7, 7, 0, 0, 0, 0, 0];
    for record in [&compacted_topic()[HEAD][..], format_2_part(HEAD), format_3_part(HEAD)] {
        let (topic, (format, body)) = (compacted_topic(), unseal(HEAD, record).unwrap());
        try_extremes_and_mutations(&[body, &bare], 5000, move |body| {
            let mut records = topic.clone();
            records.insert(HEAD.into(), seal_as(format, HEAD, body));
            restore_topic(records)
        });
    }
}

#[test]
fn a_mutated_journal_is_refused_or_usable() {
    for record in [released_part("journal"), format_2_part("journal"), format_3_part("journal")] {
        let (format, sample) = unseal("journal/5", record).unwrap();
        try_extremes_and_mutations(&[sample], 2000, move |body| {
            let entries = decode_journal("journal/5", &seal_as(format, "journal/5", body))?;
            let snapshot = released_snapshot("snapshot");
            let SavedDetection { mut admission, journal: entries, .. } =
                SavedDetection::decode(Some(&snapshot), &entries, None)?;
            let output = &mut AdmissionOutput::new(true);
            entries.iter().for_each(|entry| admission.apply(entry, output));
            exercise_admission(admission);
            Ok(())
        });
    }
}

#[test]
fn a_mutated_snapshot_is_refused_or_usable() {
    for format in [Format::One, Format::Two, Format::Three] {
        let restore = move |bytes: &[u8]| restore_snapshot(format, bytes);
        try_extremes_and_mutations(&snapshots(format), 2000, restore);
    }
}

/// In a whole snapshot, a mutation that changes the length of a part seldom gets past that length.
#[test]
fn a_mutated_admission_is_refused_or_usable() {
    for format in [Format::One, Format::Two, Format::Three] {
        let is_old = format != Format::Three;
        let admission = |bytes: &Vec<u8>| match is_old {
            true => postcard::from_bytes::<SnapshotV1>(bytes).unwrap().admission.to_vec(),
            false => postcard::from_bytes::<SnapshotV3>(bytes).unwrap().admission.to_vec(),
        };
        let samples: Vec<_> = snapshots(format).iter().map(admission).collect();
        try_extremes_and_mutations(&samples, 5000, move |admission| {
            let (gate, engine_length) = (&[0; 9][..], 0);
            let snapshot = match is_old {
                true => {
                    postcard::to_stdvec(&SnapshotV1 { emitted: 0, admission, gate, engine_length })
                }
                false => postcard::to_stdvec(&SnapshotV3 {
                    admission,
                    gate,
                    published: &[],
                    engine_length,
                }),
            };
            restore_snapshot(format, &snapshot.unwrap())
        });
    }
}

#[test]
fn values_that_would_overflow_are_refused_as_damage() {
    type Damage = fn(&mut Admission);
    let damages: [(Damage, &str); 5] = [
        (
            |it| {
                it.time.set_settings(TimeSettings {
                    max_ahead: Millis(i64::MAX),
                    ..TimeSettings::DEFAULT
                })
            },
            "a duration",
        ),
        (|it| it.partitions[0].speed_filter_swept = UnixTime(i64::MAX), "a watermark"),
        (|it| it.coordinates = None, "a held report"),
        (|it| it.time.add_partition(), "the number of partitions"),
        (|it| it.partitions[1].partition = 0, "a partition's number"),
    ];
    for (damage, what) in damages {
        let saved =
            SnapshotBytes { format: Format::Three, bytes: format_3_part("snapshot").to_vec() };
        let mut admission = decoded(&saved).unwrap().admission;
        damage(&mut admission);
        let damaged = snapshot_of(&encode_admission(&admission).unwrap());
        let error = restore_snapshot(Format::Three, &damaged.bytes).unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("the saved state is damaged: {what} is out of range")),
            "{error}"
        );
    }
}
