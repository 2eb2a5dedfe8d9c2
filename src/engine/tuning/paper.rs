//! δ and λ by section 7.4 of the paper, estimated from the stream so far.

use crate::engine::cuts::Simplifier;
use crate::engine::ticks::Tick;
use crate::engine::tracks::{Presence, SubTrajectory, Trajectories};

/// The paper samples one track in ten.
const SAMPLE_STRIDE: usize = 10;
/// These cap what the sample costs on a large feed.
const MOST_TRACKS: usize = 64;
const MOST_FIXES: usize = 1024;

#[derive(Debug, Default)]
struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        self.sum += value;
        self.count += 1.0;
    }

    fn get(&self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }
}

#[derive(Debug, Default)]
pub(crate) struct PaperEstimate {
    first_tick: Option<Tick>,
    delta: Mean,
    lambda: Mean,
    simplifier: Simplifier,
}

impl PaperEstimate {
    /// The paper's ComputeDelta.
    pub fn delta(&self) -> f64 {
        self.delta.get().unwrap_or(0.0)
    }

    /// The paper's ComputeLambda. Until there is a sample it is 2, as for tracks that are always present.
    pub fn lambda(&self) -> u32 {
        self.lambda.get().map_or(2, |lambda| lambda.round().max(1.0) as u32)
    }

    /// Learns from a sample of `presences`. `delta` is the tolerance in force, if it is not ours.
    pub fn observe(
        &mut self,
        presences: &[Presence],
        trajectories: &Trajectories,
        delta: Option<f64>,
    ) {
        let ticks = presences.iter().map(|presence| presence.ticks);
        let (Some(first), Some(last)) =
            (ticks.clone().map(|t| t.first).min(), ticks.map(|t| t.last).max())
        else {
            return;
        };
        let domain = (last - *self.first_tick.get_or_insert(first) + 1) as f64;
        let stride = (presences.len() / MOST_TRACKS).max(SAMPLE_STRIDE);
        let sample: Vec<_> = presences
            .iter()
            .step_by(stride)
            .filter_map(|presence| run_of(presence, trajectories))
            .collect();
        for (trajectory, _) in &sample {
            let mut tolerances = Vec::new();
            self.simplifier.divisions(trajectory, 0.0, |tolerance| tolerances.push(tolerance));
            if let Some(tolerance) = below_the_widest_gap(tolerances, trajectories.query.distance) {
                self.delta.add(tolerance);
            }
        }
        let delta = delta.unwrap_or(self.delta());
        for (trajectory, lifetime) in &sample {
            let kept_share = self.simplifier.divisions(trajectory, delta, |_| {}) as f64
                / trajectory.fixes.len() as f64;
            self.lambda.add(partition_length(kept_share, lifetime.min(domain), domain));
        }
    }
}

/// The buffered fixes of a presence's run, and how many ticks that run has lasted.
fn run_of<'a>(
    presence: &Presence,
    trajectories: &Trajectories<'a>,
) -> Option<(SubTrajectory<'a>, f64)> {
    let (track, tick_ms) =
        (trajectories.objects.track(presence.object), trajectories.query.tick_ms);
    let run = track.since(presence.ticks.first.time(tick_ms)).0.first()?;
    let fixes = track.since(run.first).1;
    let count = fixes.partition_point(|fix| fix.time <= run.last).min(MOST_FIXES);
    let trajectory =
        SubTrajectory { object: presence.object, ticks: presence.ticks, fixes: &fixes[..count] };
    (count > 2).then_some((trajectory, ((run.last - run.first) / tick_ms + 1) as f64))
}

/// One track's δₛ in section 7.4: of the two adjacent tolerances under `distance` that differ most, the lesser.
fn below_the_widest_gap(mut tolerances: Vec<f64>, distance: f64) -> Option<f64> {
    tolerances.retain(|&tolerance| tolerance < distance);
    tolerances.sort_unstable_by(f64::total_cmp);
    let widest = tolerances.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    widest.map(|pair| pair[0]).or(tolerances.first().copied())
}

/// One track's λ in section 7.4: τ · (|o′|/|o| · (1 − τ/T) + 2/T) for a track that lasts τ of T ticks.
fn partition_length(kept_share: f64, lifetime: f64, domain: f64) -> f64 {
    lifetime * (kept_share * (1.0 - lifetime / domain) + 2.0 / domain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delta_is_the_tolerance_below_the_widest_gap_under_e() {
        assert_eq!(below_the_widest_gap(vec![9.0, 1.0, 50.0, 2.0, 3.0, 8.0], 10.0), Some(3.0));
        assert_eq!(below_the_widest_gap(vec![50.0], 10.0), None);
    }

    #[test]
    fn lambda_falls_to_two_for_a_track_that_is_always_there() {
        assert_eq!(partition_length(0.1, 1000.0, 1000.0), 2.0);
        assert!((partition_length(0.1, 500.0, 1000.0) - 26.0).abs() < 1e-9);
    }
}
