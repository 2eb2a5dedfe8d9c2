//! Finds out whether a fix that is later than its message's timestamp proves a wrong clock. It does
//! not in a simulation, where most of the fleet runs ahead.

use crate::daemon::admission::Admission;
use crate::daemon::event_time::{Age, ObjectClock, Standing};

/// An object was heard lately if it was within this many reports, and twenty more for each object.
const RECENT_REPORTS: u64 = 1000;

/// `None` if there are too few objects to tell by. `is_final` says that no more reports are coming,
/// and `least_fleet` how many objects it takes to be a fleet.
pub(super) fn can_be_trusted(
    admission: &Admission,
    is_final: bool,
    least_fleet: usize,
) -> Option<bool> {
    let tolerances = admission.common.rules.tolerances();
    let clocks = admission.partitions.iter().map(|input| &input.clock);
    let live = || clocks.clone().flat_map(|clock| clock.live.values());
    let absent = || clocks.clone().flat_map(|clock| clock.absent.values());
    let is_confirmed = |clock: &&ObjectClock| clock.standing == Standing::Confirmed;
    let by_majority = |fleet: &mut dyn Iterator<Item = &ObjectClock>| {
        let is_ahead = |clock: &ObjectClock| {
            let has_lasted = clock.lasting_excursion(&tolerances).is_some();
            clock.age == Age::Future
                && (has_lasted || is_final || !admission.common.trusts_timestamps)
        };
        let (all, ahead) = fleet
            .fold((0, 0), |(all, ahead), clock| (all + 1, ahead + usize::from(is_ahead(clock))));
        (all >= least_fleet).then_some(2 * ahead <= all)
    };

    // Objects that were never in step must not be able to call off the proof against them.
    if live().chain(absent()).any(|clock| is_confirmed(&clock)) {
        return by_majority(
            &mut live().filter(|it| it.standing != Standing::New || it.age != Age::Future),
        );
    }
    // At the start, a few objects of the present are enough to show that this is no simulation.
    let fresh = clocks.clone().flat_map(|time| {
        let lately = time.count.saturating_sub(RECENT_REPORTS + 20 * time.objects().count() as u64);
        time.objects().filter(move |(_, clock)| clock.age == Age::Fresh && clock.seen > lately)
    });
    if fresh.count() >= least_fleet {
        return Some(true);
    }
    if live().next().is_some() {
        return by_majority(&mut live());
    }
    let lasting = absent().filter(|clock| clock.lasting_excursion(&tolerances).is_some());
    (is_final || lasting.count() >= least_fleet).then(|| by_majority(&mut absent()))?
}
