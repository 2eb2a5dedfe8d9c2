//! What earlier releases wrote is read as they meant it, and today's bytes stay as they are.

use super::samples::{
    decoded, format_2_part, format_3_part, released_part, released_snapshot, released_topic,
};
use crate::daemon::admission::tests::RULES;
use crate::daemon::admission::{AdmissionRules, JournalEntry};
use crate::daemon::settings::Identity;
use crate::daemon::state::encoding::{
    SavedDetection, SnapshotBytes, decode_journal, decode_manifest, encode_admission,
    encode_journal, encode_manifest, encode_published, encode_snapshot,
};
use crate::daemon::state::manifest::{InputTopic, Manifest, SnapshotChunks};
use crate::daemon::state::published::Published;
use crate::daemon::state::record::{Format, unseal};
use crate::engine::Event;
use crate::engine::tests::events::convoy;
use crate::geometry::Coordinates;
use crate::output::gate::Gate;
use crate::support::time::UnixTime;
use crate::time::{Decision, Marks, NEVER, SavedTime, TimeSettings};

#[test]
fn every_record_of_a_released_run_is_read() {
    let mut counts = [0; 3];
    for (key, record) in released_topic() {
        let Some(record) = record else { continue };
        let (kind, is_read) = match key.split('/').next().unwrap() {
            "head" => (0, decode_manifest(&record).is_ok()),
            "journal" => (1, decode_journal(&key, &record).is_ok()),
            // This snapshot fits in one chunk.
            "snapshot" => {
                let (format, bytes) = unseal(&key, &record).unwrap();
                (2, decoded(&SnapshotBytes { format, bytes: bytes.to_vec() }).is_ok())
            }
            other => panic!("the fixture has a record {other}"),
        };
        assert!(is_read, "{key}");
        counts[kind] += 1;
    }
    assert_eq!(counts, [4, 4, 1]);
}

#[test]
fn a_manifest_is_read_in_every_format() {
    let manifest = Manifest {
        identity: Identity(vec![("group".into(), "convoy".into())]),
        first_offset: 11,
        snapshot: Some(SnapshotChunks { count: 2, checksum: 0xdead_beef }),
        journal: 5..9,
        digest: u64::MAX,
        published: 300,
        is_of_old_format: true,
        ..Manifest::default()
    };
    assert_eq!(decode_manifest(released_part("head")).unwrap(), manifest);

    let input = |name: &str, id| InputTopic { name: name.into(), id, first_partitions: 6 };
    let inputs = vec![input("ships", Some([7; 16])), input("trucks", None)];
    let manifest =
        Manifest { inputs, gap_labels: vec!["monday".into()], decoder_hash: Some(42), ..manifest };
    assert_eq!(decode_manifest(format_2_part("head")).unwrap(), manifest);

    let manifest = Manifest { is_of_old_format: false, ..manifest };
    assert_eq!(encode_manifest(&manifest).unwrap(), format_3_part("head"));
    assert_eq!(decode_manifest(format_3_part("head")).unwrap(), manifest);
}

fn started(id: u64) -> Event {
    Event { id, end: None, position: [1.5, -2.5], distance: 42.0, ..convoy(&["a", "b"], 0, 9) }
}

#[test]
fn every_kind_of_journal_entry_is_read_in_every_format() {
    let advance = |vouched, watermark| {
        let [vouched, watermark] = [vouched, watermark].map(UnixTime);
        JournalEntry::Time(Decision::Advance(Marks {
            vouched,
            present: NEVER,
            watermark,
            is_capped: false,
        }))
    };
    let mut entries = vec![
        JournalEntry::Rules(RULES),
        JournalEntry::Rules(AdmissionRules { max_speed: Some(50.0), ..RULES }),
        JournalEntry::Coordinates(Coordinates::Planar),
        JournalEntry::Coordinates(Coordinates::LonLat),
        JournalEntry::Seek { partition: 3, offset: 500 },
        JournalEntry::Read { partition: 3, last: 600 },
        advance(-1000, -1000),
        JournalEntry::Time(Decision::Finish),
    ];
    assert_eq!(decode_journal("journal/5", released_part("journal")).unwrap(), entries);

    entries.extend([
        advance(1_700_007_200_000, NEVER.0),
        advance(1_700_009_000_000, NEVER.0),
        JournalEntry::Time(Decision::Restart(UnixTime(1_600_000_000_001))),
    ]);
    assert_eq!(decode_journal("journal/5", format_2_part("journal")).unwrap(), entries);

    entries.extend([
        JournalEntry::Rules(AdmissionRules { time: TimeSettings::DEFAULT, max_speed: None }),
        JournalEntry::Time(Decision::Clock(UnixTime(1_700_000_000_123))),
        JournalEntry::Time(Decision::Advance(Marks {
            vouched: UnixTime(3),
            present: UnixTime(2),
            watermark: UnixTime(1),
            is_capped: true,
        })),
        JournalEntry::Time(Decision::FleetReported),
        JournalEntry::Journeys(vec![1, 2]),
        JournalEntry::Published(
            encode_published([started(7), convoy(&["c"], 1, 5)].iter()).unwrap(),
        ),
    ]);
    assert_eq!(encode_journal("journal/5", entries.clone()).unwrap(), format_3_part("journal"));
    assert_eq!(decode_journal("journal/5", format_3_part("journal")).unwrap(), entries);
}

/// For each partition: its time, and its numbers of objects, held reports and copies of messages.
fn outline(saved: &SavedDetection<'_>) -> Vec<(Option<i64>, [usize; 3])> {
    let time = saved.admission.time.save().unwrap();
    let partitions =
        SavedTime::decode(&time).unwrap().partitions.into_iter().zip(&saved.admission.partitions);
    partitions
        .map(|(it, input)| {
            (it.time, [it.objects.len(), it.held.len(), input.copies.by_offset.len()])
        })
        .collect()
}

#[test]
fn the_facts_in_a_snapshot_of_format_1_are_kept() {
    assert!(outline(&decoded(&released_snapshot("empty snapshot")).unwrap()).is_empty());
    for (name, max_speed) in [("snapshot", None), ("snapshot with a speed filter", Some(50.0))] {
        let snapshot = released_snapshot(name);
        let saved = SavedDetection::decode(Some(&snapshot), &[], Some(207)).unwrap();
        assert_eq!(
            outline(&saved),
            [(Some(1_700_000_004_000), [31, 0, 0]), (None, [2, 2, 2]), (None, [0; 3])]
        );
        assert_eq!(saved.admission.rules(), AdmissionRules { max_speed, ..RULES });
        assert_eq!(saved.admission.time.marks().watermark, UnixTime(1_699_999_975_000));
        assert_eq!(saved.admission.partitions[0].speed_filter.is_some(), max_speed.is_some());
        assert_eq!((saved.engine, saved.published.unnamed), (&b"engine"[..], 7));
        assert_eq!(Vec::from_iter(saved.gate.unwrap().held.into_keys()), [7, u64::MAX]);
    }
}

#[test]
fn the_facts_in_a_snapshot_of_format_2_are_kept() {
    let snapshot = SnapshotBytes { format: Format::Two, bytes: format_2_part("snapshot").to_vec() };
    assert_eq!(
        outline(&decoded(&snapshot).unwrap()),
        [(Some(1_700_000_090_000), [8, 0, 0]), (None, [2, 2, 2])]
    );
}

#[test]
fn a_snapshot_of_format_3_keeps_its_bytes() {
    let snapshot =
        SnapshotBytes { format: Format::Three, bytes: format_3_part("snapshot").to_vec() };
    let saved = decoded(&snapshot).unwrap();
    assert_eq!(outline(&saved), [(Some(1_700_000_100_000), [7, 0, 0]), (None, [2, 2, 2])]);
    let (admission, gate) = (encode_admission(&saved.admission).unwrap(), saved.gate.unwrap());
    let again = encode_snapshot(&admission, &gate, &saved.published, saved.engine.to_vec());
    assert_eq!(again.unwrap(), snapshot.bytes);
    assert_eq!(saved.published.events.len(), 2);
}

#[test]
fn a_published_event_is_known_again_and_only_an_open_convoy_that_is_not_gets_an_end() {
    let ended = |id| Event { end: Some(20_000), ..started(id) };
    let events = [started(1), started(2), started(3), ended(2), ended(4)];
    let journal = encode_published(events.iter()).unwrap();
    let journal: Vec<_> =
        journal.chunks(7).map(|piece| JournalEntry::Published(piece.to_vec())).collect();
    let mut published = SavedDetection::decode(None, &journal, None).unwrap().published;
    let known = [started(1), ended(4), started(5), ended(1)].map(|event| published.take(&event));
    assert_eq!(known, [true, true, false, false]);
    assert_eq!(published.end_missing(started(3).confirmed), []);
    assert_eq!(Vec::from_iter(published.end_missing(30_000).iter().map(Event::id)), [3]);
    assert!(published.events.is_empty());
}

#[test]
fn a_snapshot_is_built_in_the_engines_buffer() {
    let mut engine = Vec::with_capacity(1000);
    engine.extend(b"engine");
    let buffer = engine.as_ptr();
    let snapshot = encode_snapshot(
        b"admission",
        &Gate::new(Default::default()),
        &Published::default(),
        engine,
    )
    .unwrap();
    assert_eq!(snapshot.as_ptr(), buffer);
}
