//! Who has a vote: what each kind of report does to its object's standing.

use super::object_clock::{Claim, Moment, ObjectClock, Standing, Vote};
use super::votes::Votes;

pub(super) fn doubt(clock: &mut ObjectClock, votes: &mut Votes) {
    votes.withdraw(clock);
    (clock.standing, clock.claim) = (Standing::Doubted, Claim::NONE);
}

pub(super) fn take_late(clock: &mut ObjectClock, moment: &Moment<'_>, votes: &mut Votes) {
    let excursion = clock.stray(moment);
    excursion.was_dropped = true;
    let is_answered = votes.have_answered(excursion.first.number);
    let is_lasting = excursion.is_lasting(moment.tolerances);
    let is_far = !moment.tolerances.agree(moment.report.time, moment.present);
    if (is_lasting && is_far && is_answered) || clock.standing == Standing::Doubted {
        doubt(clock, votes);
    } else if is_lasting || is_far {
        votes.send_away(clock);
    }
}

/// Takes a report from far ahead. Returns whether it may be right.
pub(super) fn take_early(clock: &mut ObjectClock, moment: &Moment<'_>, votes: &mut Votes) -> bool {
    let continues_dropped = clock.stray(moment).was_dropped;
    votes.send_away(clock);
    if clock.standing != Standing::Doubted {
        return true;
    }
    clock.claim = Claim::NONE;
    !continues_dropped || moment.outranks_voters
}

/// While the vote `is_open`, an object need not be confirmed to get one.
pub(super) fn take_in_step(
    clock: &mut ObjectClock,
    moment: &Moment<'_>,
    is_open: bool,
    votes: &mut Votes,
) {
    let Claim { time, number } = moment.report;
    let (last_vote, last_used) = (clock.vote, clock.used);
    votes.withdraw(clock);
    if !moment.is_refuted {
        clock.review(moment, votes.have_answered(clock.claim.number), votes.can_outvote());
    }
    (clock.time, clock.used) = (time, number);
    if moment.is_refuted || clock.standing == Standing::Doubted {
        clock.stray(moment);
        return;
    }

    clock.excursion = None;
    let may_vote = is_open || last_vote != Vote::None;
    // By then the slower objects have been heard too, and count toward the majority.
    let has_lasted =
        last_vote == Vote::Cast || time - clock.claim.time >= moment.tolerances.lasting();
    clock.vote = match clock.standing {
        Standing::Confirmed => Vote::Cast,
        Standing::Unconfirmed if may_vote && has_lasted => Vote::Cast,
        Standing::New | Standing::Unconfirmed if may_vote => Vote::Abstains,
        _ => Vote::None,
    };
    votes.add(clock);
    if clock.vote == Vote::Cast {
        votes.count_in_round(if last_vote == Vote::Cast { last_used } else { 0 }, number);
    }
}
