//! Carries a detector over a restart, in the middle of a convoy.
//!
//! `cargo run --no-default-features --example save_and_restore`

use convoy::{Coordinates, Detector, Event, Query, Report};
use std::error::Error;
use std::ops::Range;

/// Three trucks drive east in a column, 34 m apart, and report every ten seconds.
fn drive(detector: &mut Detector, steps: Range<i64>) -> Result<Vec<Event>, convoy::Error> {
    let mut events = Vec::new();
    for step in steps {
        let time = 1_772_366_400_000 + step * 10_000;
        for (id, behind) in [("truck-1", 0.0), ("truck-2", 0.0005), ("truck-3", 0.001)] {
            detector.push(Report::new(id, time, [4.3 + step as f64 * 0.003 - behind, 52.1]))?;
        }
        // No report from before this time will come any more.
        events.extend(detector.advance(time)?);
    }
    Ok(events)
}

/// At least 3 objects, within 80 m of each other, for 19 ticks.
fn query() -> Query {
    Query::new(3, 19, 80.0)
}

fn with_a_restart() -> Result<Vec<Event>, Box<dyn Error>> {
    let path = std::env::temp_dir().join(format!("convoy-{}.state", std::process::id()));

    let mut detector = Detector::new(query(), Coordinates::LonLat)?;
    let mut events = drive(&mut detector, 0..30)?;
    // A real program stores its place in the input together with this, and resumes from there.
    std::fs::write(&path, detector.save()?)?;
    drop(detector);

    let mut detector = Detector::restore(&std::fs::read(&path)?, query(), Coordinates::LonLat)?;
    std::fs::remove_file(&path)?;
    events.extend(drive(&mut detector, 30..60)?);
    events.extend(detector.finish()?);
    Ok(events)
}

fn main() -> Result<(), Box<dyn Error>> {
    for event in with_a_restart()? {
        let kind = if event.end().is_some() { "ended" } else { "started" };
        let members: Vec<_> = event.members().collect();
        println!("{:016x} {kind} after {} ticks: {members:?}", event.id(), event.ticks());
    }
    Ok(())
}

#[test]
fn the_restart_changes_no_event() -> Result<(), Box<dyn Error>> {
    let mut detector = Detector::new(query(), Coordinates::LonLat)?;
    let undisturbed = [drive(&mut detector, 0..60)?, detector.finish()?].concat();
    assert_eq!(undisturbed.iter().map(Event::ticks).collect::<Vec<_>>(), [19, 60]);
    assert_eq!(with_a_restart()?, undisturbed);
    Ok(())
}
