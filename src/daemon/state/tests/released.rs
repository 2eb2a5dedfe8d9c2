//! What earlier releases wrote is read as they meant it, and today's bytes stay as they are.

use super::samples::{format_2_part, released_part, released_snapshot, released_topic};
use crate::daemon::admission::tests::TestMessage;
use crate::daemon::admission::{Admission, AdmissionOutput, AdmissionRules, JournalEntry};
use crate::daemon::settings::Identity;
use crate::daemon::state::encoding::{
    SnapshotBytes, decode_journal, decode_manifest, decode_snapshot, encode_admission,
    encode_journal, encode_manifest, encode_snapshot,
};
use crate::daemon::state::manifest::{InputTopic, Manifest, SnapshotChunks};
use crate::daemon::state::record::unseal;
use crate::engine::Event;
use crate::engine::tests::events::convoy;
use crate::geometry::Coordinates;
use crate::input::{Decoder, RecordOptions};
use crate::output::gate::TravelGate;

const RULES: AdmissionRules =
    AdmissionRules { lateness: 30_000, max_ahead: 600_000, max_gap: 300_000, max_speed: None };

/// In today's format.
fn snapshot_of(
    emitted: u64,
    mut admission: Admission,
    gate: &TravelGate,
    engine: &[u8],
) -> Vec<u8> {
    if admission.format_1.is_some() {
        admission.apply(&JournalEntry::Upgrade, &mut AdmissionOutput::new(false));
    }
    encode_snapshot(emitted, &encode_admission(&admission).unwrap(), gate, engine.to_vec()).unwrap()
}

fn encoded_again(snapshot: &SnapshotBytes) -> Vec<u8> {
    let restored = decode_snapshot(snapshot).unwrap();
    snapshot_of(restored.emitted, restored.admission, &restored.gate, restored.engine)
}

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
                (2, decode_snapshot(&SnapshotBytes { format, bytes: bytes.to_vec() }).is_ok())
            }
            other => panic!("the fixture has a record {other}"),
        };
        assert!(is_read, "{key}");
        counts[kind] += 1;
    }
    assert_eq!(counts, [4, 4, 1]);
}

#[test]
fn a_manifest_is_read_in_both_formats() {
    let manifest = Manifest {
        identity: Identity(vec![("group".into(), "convoy".into())]),
        first_offset: 11,
        snapshot: Some(SnapshotChunks { count: 2, checksum: 0xdead_beef }),
        journal: 5..9,
        digest: u64::MAX,
        published: 300,
        ..Manifest::default()
    };
    assert_eq!(decode_manifest(released_part("head")).unwrap(), manifest);

    let input = |name: &str, id| InputTopic { name: name.into(), id, first_partitions: 6 };
    let inputs = vec![input("ships", Some([7; 16])), input("trucks", None)];
    let manifest =
        Manifest { inputs, gap_labels: vec!["monday".into()], stopped_with: Some(42), ..manifest };
    assert_eq!(encode_manifest(&manifest).unwrap(), format_2_part("head"));
    assert_eq!(decode_manifest(format_2_part("head")).unwrap(), manifest);
}

#[test]
fn every_kind_of_journal_entry_is_read_in_both_formats() {
    let mut entries = vec![
        JournalEntry::Format1,
        JournalEntry::Rules(RULES),
        JournalEntry::Rules(AdmissionRules { max_speed: Some(50.0), ..RULES }),
        JournalEntry::Coordinates(Coordinates::Planar),
        JournalEntry::Coordinates(Coordinates::LonLat),
        JournalEntry::Seek { partition: 3, offset: 500 },
        JournalEntry::Read { partition: 3, last: 600 },
        JournalEntry::Advance(-1000),
        JournalEntry::DropHeld { partition: 1, through: 2, after: 1_700_000_630_000 },
        JournalEntry::Finish,
    ];
    assert_eq!(decode_journal("journal/5", released_part("journal")).unwrap(), entries);

    entries[0] = JournalEntry::Upgrade;
    entries.extend([
        JournalEntry::TrustTimestamps(false),
        JournalEntry::Jump { partition: 1, time: 1_700_007_200_000 },
        JournalEntry::Follow(1_700_009_000_000),
        JournalEntry::Rewind { partition: 0, time: 1_600_000_000_000 },
        JournalEntry::Restart(1_600_000_000_001),
    ]);
    assert_eq!(encode_journal("journal/5", &entries).unwrap(), format_2_part("journal"));
    assert_eq!(decode_journal("journal/5", format_2_part("journal")).unwrap(), entries);
}

/// Partition 0 has more objects than votes, and one object that jumps. Partition 1 holds two
/// reports with copies of their messages, one of them truncated. Partition 2 is empty.
fn busy_admission(max_speed: Option<f64>) -> Admission {
    let (mut admission, output) = (Admission::new(), &mut AdmissionOutput::new(true));
    let decoder = &mut Decoder::new(&RecordOptions::default()).unwrap();
    admission.apply(&JournalEntry::Format1, output);
    admission.apply(&JournalEntry::Rules(AdmissionRules { max_speed, ..RULES }), output);
    for partition in 0..3 {
        admission.apply(&JournalEntry::Seek { partition, offset: 0 }, output);
    }
    let report = |id: &str, second: i64, lon: f64| TestMessage {
        payload: format!(
            r#"{{"id":"{id}","time":{},"lon":{lon},"lat":1}}"#,
            1_700_000_000 + second
        ),
        ..TestMessage::default()
    };
    let mut send = |index: usize, message: TestMessage| {
        let offset = admission.partitions[index].next_offset;
        admission.read(index, &TestMessage { offset, ..message }, decoder, output).unwrap();
    };
    (0..34).for_each(|object| send(0, report(&format!("v{object}"), object / 4, 0.0)));
    send(0, report("v33", 20, 0.0));
    send(0, report("v33", 25, 90.0));
    let headers =
        vec![("trace", Some(b"abc".to_vec())), ("empty", None), ("long", Some(vec![0; 40_000]))];
    send(1, TestMessage { key: Some("key"), headers, ..report("ahead", 7200, 1.5) });
    send(1, report("farther", 9000, 2.5));
    admission.apply(&JournalEntry::Advance(1_699_999_970_000), output);
    admission.apply(&JournalEntry::Advance(1_699_999_975_000), output);
    admission
}

#[test]
fn a_snapshot_of_format_1_holds_what_its_rules_make_of_the_same_messages() {
    let mut gate = TravelGate::new(100.0);
    for id in [7, u64::MAX] {
        let started =
            Event { id, end: None, position: [1.5, -2.5], distance: 42.0, ..convoy(&["a"], 0, 9) };
        gate.pass(started, drop);
    }
    let snapshots = [
        ("empty snapshot", snapshot_of(0, Admission::new(), &TravelGate::new(0.0), b"")),
        ("snapshot", snapshot_of(200, busy_admission(None), &gate, b"engine")),
        (
            "snapshot with a speed filter",
            snapshot_of(200, busy_admission(Some(50.0)), &gate, b"engine"),
        ),
    ];
    for (name, snapshot) in snapshots {
        assert_eq!(encoded_again(&released_snapshot(name)), snapshot, "{name}");
    }
}

#[test]
fn a_snapshot_of_format_2_keeps_its_bytes() {
    let snapshot = SnapshotBytes::new(format_2_part("snapshot").to_vec());
    assert_eq!(encoded_again(&snapshot), snapshot.bytes);

    let admission = decode_snapshot(&snapshot).unwrap().admission;
    let [fleet, waiting] = &admission.partitions[..] else { panic!("it has two partitions") };
    assert_eq!((fleet.clock.votes.voters(), fleet.clock.votes.time), (5, Some(1_700_000_090_000)));
    assert_eq!((waiting.held.reports.len(), waiting.held.copies.len()), (2, 2));
}

#[test]
fn a_snapshot_is_built_in_the_engines_buffer() {
    let mut engine = Vec::with_capacity(1000);
    engine.extend(b"engine");
    let buffer = engine.as_ptr();
    let snapshot = encode_snapshot(0, b"admission", &TravelGate::new(0.0), engine).unwrap();
    assert_eq!(snapshot.as_ptr(), buffer);
}
