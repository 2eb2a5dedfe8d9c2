//! Whether an object could have got from one fix to another.

use crate::geometry::Coordinates;

/// In metres a second: 1,800 km/h, which no airliner reaches with the wind behind it.
const ABSURD_SPEED: f64 = 500.0;
/// Times are often cut to the second or stamped on arrival, so a short hop proves nothing.
const SHORTEST_JUMP_METRES: f64 = 5000.0;
/// A clock that is wrong by minutes explains no jump of this length.
const LONG_JUMP_METRES: f64 = 200_000.0;
/// Two fixes of one time may differ by this much from rounding and from noise.
const SAME_PLACE_METRES: f64 = 10.0;
/// The length of a degree at its longest.
const METRES_PER_DEGREE: f64 = 111_700.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    Possible,
    /// Two places at one time.
    Conflict,
    /// Faster than anything that is tracked. Planar data has no scale to tell that by.
    Jump {
        is_long: bool,
    },
}

impl Step {
    /// Each fix is a time and a position. They may come in either order.
    #[inline]
    pub(crate) fn between(from: (i64, [f64; 2]), to: (i64, [f64; 2]), kind: Coordinates) -> Step {
        let seconds = from.0.abs_diff(to.0) as f64 / 1000.0;
        if kind == Coordinates::Planar {
            return if seconds == 0.0 && from.1 != to.1 { Step::Conflict } else { Step::Possible };
        }
        let reach = match seconds {
            0.0 => SAME_PLACE_METRES,
            _ => (ABSURD_SPEED * seconds).max(SHORTEST_JUMP_METRES),
        };
        // Nearly every step passes this bound, which needs no trigonometry.
        let degrees = (from.1[0] - to.1[0]).abs() + (from.1[1] - to.1[1]).abs();
        if degrees * METRES_PER_DEGREE <= reach {
            return Step::Possible;
        }
        match kind.point(from.1).distance(kind.point(to.1)) {
            metres if metres <= reach => Step::Possible,
            _ if seconds == 0.0 => Step::Conflict,
            metres => Step::Jump { is_long: metres > LONG_JUMP_METRES },
        }
    }
}
