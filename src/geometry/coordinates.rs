//! The step from input coordinates into the 3-D space in which distances are measured.

use super::point::Point;
use std::array::from_fn;
use std::sync::LazyLock;

const EQUATOR_RADIUS: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);
/// Far above any map unit, and far below where squared distances overflow.
pub(crate) const LARGEST_PLANAR: f64 = 1e15;

/// What the two numbers of a position mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coordinates {
    /// `[longitude, latitude]` in WGS84 degrees. Distances are metres.
    LonLat,
    /// `[x, y]` in a plane, within ±10¹⁵. Distances are in the same unit.
    Planar,
}

impl Coordinates {
    /// Whether `position` is a place at all. NaN is not.
    #[inline]
    pub(crate) fn holds(self, [x, y]: [f64; 2]) -> bool {
        match self {
            Self::LonLat => x.abs() <= 180.0 && y.abs() <= 90.0,
            Self::Planar => x.abs() <= LARGEST_PLANAR && y.abs() <= LARGEST_PLANAR,
        }
    }

    /// Writes a length in these coordinates' unit, as a flag takes it.
    pub(crate) fn show_length(self, length: f64) -> String {
        match self {
            Self::LonLat => format!("{length}m"),
            Self::Planar => length.to_string(),
        }
    }

    /// The point in which distances are measured: Earth-centred at height zero, or (x, y, 0).
    #[inline]
    pub(crate) fn point(self, [x, y]: [f64; 2]) -> Point {
        match self {
            Self::Planar => Point([x, y, 0.0]),
            Self::LonLat => Point(earth_centred([x], [y]).map(|[along]| along)),
        }
    }

    /// [`Self::point`] for several at once, with the same bits.
    #[inline(always)]
    pub(crate) fn points<const N: usize>(self, positions: [[f64; 2]; N]) -> [Point; N] {
        match self {
            Self::Planar => positions.map(|position| self.point(position)),
            Self::LonLat => {
                let axis = |axis: usize| from_fn::<_, N, _>(|at| positions[at][axis]);
                let [x, y, z] = earth_centred(axis(0), axis(1));
                from_fn(|at| Point([x[at], y[at], z[at]]))
            }
        }
    }

    /// The direction of `velocity` at `position`, in degrees clockwise from north, or from +y.
    pub(crate) fn heading(self, position: [f64; 2], velocity: Point) -> f64 {
        let [east, north] = match self {
            Self::Planar => [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
            Self::LonLat => {
                let [(sin_lon, cos_lon), (sin_lat, cos_lat)] = position.map(sin_cos);
                [[-sin_lon, cos_lon, 0.0], [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]]
            }
        };
        velocity.dot(Point(east)).atan2(velocity.dot(Point(north))).to_degrees().rem_euclid(360.0)
    }

    /// The inverse of [`Self::point`]. A point under the surface, such as the centre of a group,
    /// gives the place straight above it (Bowring's formula).
    pub(crate) fn position(self, Point([x, y, z]): Point) -> [f64; 2] {
        match self {
            Self::Planar => [x, y],
            Self::LonLat => {
                let polar_radius = EQUATOR_RADIUS * (1.0 - FLATTENING);
                let from_axis = (x * x + y * y).sqrt();
                let (rise, run) = (z * EQUATOR_RADIUS, from_axis * polar_radius);
                let slant = (rise * rise + run * run).sqrt().max(f64::MIN_POSITIVE);
                let (sin, cos) = (rise / slant, run / slant);
                let second_eccentricity = ECCENTRICITY_SQUARED / (1.0 - ECCENTRICITY_SQUARED);
                let north = z + second_eccentricity * polar_radius * sin.powi(3);
                let out = from_axis - ECCENTRICITY_SQUARED * EQUATOR_RADIUS * cos.powi(3);
                [y.atan2(x).to_degrees(), north.atan2(out.max(0.0)).to_degrees()]
            }
        }
    }
}

/// Each step is taken for all places before the next, so that they share the processor's vectors.
#[inline(always)]
fn earth_centred<const N: usize>(lon: [f64; N], lat: [f64; N]) -> [[f64; N]; 3] {
    let ([sin_lon, cos_lon], [sin_lat, cos_lat]) = (sines_and_cosines(lon), sines_and_cosines(lat));
    let mut axes = [[0.0; N]; 3];
    for at in 0..N {
        let normal =
            EQUATOR_RADIUS / (1.0 - ECCENTRICITY_SQUARED * (sin_lat[at] * sin_lat[at])).sqrt();
        axes[0][at] = normal * cos_lat[at] * cos_lon[at];
        axes[1][at] = normal * cos_lat[at] * sin_lon[at];
        axes[2][at] = normal * (1.0 - ECCENTRICITY_SQUARED) * sin_lat[at];
    }
    axes
}

fn sin_cos(degrees: f64) -> (f64, f64) {
    let [[sin], [cos]] = sines_and_cosines([degrees]);
    (sin, cos)
}

/// For angles from -180° to 180°. The library's functions would be most of the cost of taking a
/// report in, so this adds a small angle to the nearest half degree in a table.
#[inline(always)]
fn sines_and_cosines<const N: usize>(degrees: [f64; N]) -> [[f64; N]; 2] {
    /// The angle, with its sine and cosine.
    static HALF_DEGREES: LazyLock<[(f64, (f64, f64)); 721]> = LazyLock::new(|| {
        let angles = from_fn(|index| index as f64 / 2.0 - 180.0);
        angles.map(|angle| (angle, angle.to_radians().sin_cos()))
    });
    let (table, [mut nearest, mut sines, mut cosines]) = (&*HALF_DEGREES, [[0.0; N]; 3]);
    for at in 0..N {
        let index = ((degrees[at] * 2.0 + 360.5) as i32).clamp(0, 720);
        (nearest[at], (sines[at], cosines[at])) = table[index as usize];
    }
    for at in 0..N {
        let (small, sin, cos) = ((degrees[at] - nearest[at]).to_radians(), sines[at], cosines[at]);
        // Under a quarter of a degree, the next terms are below 10⁻¹⁷.
        let square = small * small;
        let small_sin = small + small * square * (square * (1.0 / 120.0) - 1.0 / 6.0);
        let small_cos_less_one = square * (square * (1.0 / 24.0) - 0.5);
        sines[at] = sin + (sin * small_cos_less_one + cos * small_sin);
        cosines[at] = cos + (cos * small_cos_less_one - sin * small_sin);
    }
    [sines, cosines]
}

#[cfg(test)]
mod tests {
    use super::Coordinates::LonLat;

    #[test]
    fn the_axes_of_the_ellipsoid_have_their_published_lengths() {
        assert_eq!(LonLat.point([0.0, 0.0]).0, [6_378_137.0, 0.0, 0.0]);
        assert!((LonLat.point([0.0, 90.0]).0[2] - 6_356_752.314_245).abs() < 1e-5);
    }

    #[test]
    fn the_table_agrees_with_the_library_to_rounding() {
        for degrees in (-180_000..=180_000).map(|step| f64::from(step) * 0.001) {
            let (ours, theirs) = (super::sin_cos(degrees), degrees.to_radians().sin_cos());
            assert!(
                (ours.0 - theirs.0).abs() < 7e-16 && (ours.1 - theirs.1).abs() < 7e-16,
                "{degrees}"
            );
        }
    }

    #[test]
    fn several_places_at_once_give_the_same_points() {
        for step in 0..1000 {
            let share =
                |at: usize, prime: usize| ((step * 32 + at) * prime % 2001) as f64 / 1e3 - 1.0;
            let places: [_; 32] =
                super::from_fn(|at| [share(at, 761) * 180.0, share(at, 53) * 90.0]);
            assert_eq!(LonLat.points(places), places.map(|place| LonLat.point(place)));
        }
    }

    #[test]
    fn position_undoes_point() {
        for place in [[4.3, 52.1], [-74.0, 40.6], [179.999, -89.9], [-120.0, 0.0]] {
            let back = LonLat.position(LonLat.point(place));
            assert!((back[0] - place[0]).abs() < 1e-10 && (back[1] - place[1]).abs() < 1e-10);
        }
    }

    #[test]
    fn a_heading_is_clockwise_from_north() {
        for (step, expected) in
            [([0.0, 1.0], 0.0), ([1.0, 0.0], 90.0), ([0.0, -1.0], 180.0), ([-1.0, 0.0], 270.0)]
        {
            let (from, to) = ([-74.0, 40.6], [-74.0 + step[0] * 1e-4, 40.6 + step[1] * 1e-4]);
            for coordinates in [LonLat, super::Coordinates::Planar] {
                let velocity = coordinates.point(to) - coordinates.point(from);
                let error =
                    (coordinates.heading(from, velocity) - expected + 180.0) % 360.0 - 180.0;
                assert!(error.abs() < 0.001, "{coordinates:?} {step:?}");
            }
        }
    }

    #[test]
    fn there_is_no_seam_at_180_degrees() {
        let across = LonLat.point([179.9999, 0.0]).distance(LonLat.point([-179.9999, 0.0]));
        assert!((across - 22.264).abs() < 0.001);
    }
}
