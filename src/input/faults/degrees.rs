//! Tells x and y that are degrees from those that are lengths.

/// In degrees a second, this is 2,000 km/h. In metres or feet, a tortoise is faster.
const FASTEST_IN_DEGREES: f64 = 0.005;

/// The steps that went anywhere, by whether degrees could have been that fast.
#[derive(Default)]
pub(crate) struct Moves {
    slow: u64,
    fast: u64,
}

impl Moves {
    /// Each fix is a time and a position.
    #[inline]
    pub(crate) fn add(&mut self, from: (i64, [f64; 2]), to: (i64, [f64; 2])) {
        let moved = (to.1[0] - from.1[0]).abs().max((to.1[1] - from.1[1]).abs());
        if to.0 > from.0 && moved > 0.0 {
            let is_fast = moved > FASTEST_IN_DEGREES * (to.0 - from.0) as f64 / 1000.0;
            *if is_fast { &mut self.fast } else { &mut self.slow } += 1;
        }
    }

    fn count(&self) -> u64 {
        self.slow + self.fast
    }

    /// Whether x and y within these bounds are more likely degrees than lengths.
    pub(crate) fn look_like_degrees(&self, [least, most]: [[f64; 2]; 2]) -> bool {
        let reach = [0, 1].map(|axis| least[axis].abs().max(most[axis].abs()));
        // Without a move to go by: degrees cover a patch that is small beside its distance from 0/0.
        let width = (most[0] - least[0]).max(most[1] - least[1]);
        let nearest = |axis: usize| least[axis].max(-most[axis]).max(0.0);
        let is_far_patch = width < nearest(0).hypot(nearest(1));
        reach[0] <= 360.0
            && reach[1] <= 90.0
            && (self.slow > self.fast || self.count() == 0 && is_far_patch)
    }
}

/// The same for a stream, whose bounds grow.
#[cfg(feature = "daemon")]
#[derive(Default)]
pub(crate) struct DegreesWatch {
    moves: Moves,
    /// The first and the last time, and the least and the greatest coordinates.
    extent: Option<([i64; 2], [[f64; 2]; 2])>,
}

#[cfg(feature = "daemon")]
impl DegreesWatch {
    /// `before` is the last fix of the same object, if that is known.
    pub(crate) fn add(
        &mut self,
        before: Option<(i64, [f64; 2])>,
        fix @ (time, position): (i64, [f64; 2]),
    ) {
        before.inspect(|&before| self.moves.add(before, fix));
        let ([first, last], [least, most]) = self.extent.get_or_insert(([time; 2], [position; 2]));
        (*first, *last) = (time.min(*first), time.max(*last));
        *least = [0, 1].map(|axis| least[axis].min(position[axis]));
        *most = [0, 1].map(|axis| most[axis].max(position[axis]));
    }

    /// Whether they are degrees. It waits for enough moves, but for no more than so many milliseconds
    /// of reports if the answer would be yes.
    pub(crate) fn verdict(&self, patience: i64) -> Option<bool> {
        const ENOUGH_MOVES: u64 = 50;
        let ([first, last], bounds) = self.extent?;
        let are_degrees = self.moves.look_like_degrees(bounds);
        (self.moves.count() >= ENOUGH_MOVES || are_degrees && last - first >= patience)
            .then_some(are_degrees)
    }
}

/// `80m` on degrees would be 80 degrees, within which everyone travels together.
pub(crate) fn misread_length(length: &str, flags_for_degrees: &str) -> String {
    format!(
        "x and y look like degrees, so {length} would be misread; if they are degrees, give \
         {flags_for_degrees}; if not, give lengths as bare numbers in their unit"
    )
}
