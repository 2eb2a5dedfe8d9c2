//! Lays points flat for the spatial indexes, which have two axes.
//!
//! No distance gets longer, so neighbours stay neighbours. Any one projection of the Earth squashes
//! the places at its rim onto a line. So all eight octants are first mirrored into one, which is
//! then seen from above its middle. That shrinks no area by more than √3.

use super::bounds::Bounds;
use super::coordinates::Coordinates;
use super::point::Point;

const ONE_OVER_ROOT_2: f64 = std::f64::consts::FRAC_1_SQRT_2;
const ONE_OVER_ROOT_6: f64 = 0.408_248_290_463_863;

impl Coordinates {
    #[inline]
    pub(crate) fn project(self, point: &Point) -> [f64; 2] {
        match self {
            Self::Planar => [point.0[0], point.0[1]],
            Self::LonLat => {
                let mirrored = point.0.map(f64::abs);
                corner(mirrored, mirrored)
            }
        }
    }

    /// The lower and the upper corner of a rectangle that holds the projection of all of a box.
    #[inline]
    pub(crate) fn project_box(self, Bounds { low, high }: &Bounds) -> [[f64; 2]; 2] {
        match self {
            Self::Planar => [self.project(low), self.project(high)],
            Self::LonLat => {
                let least = low.max(*high * -1.0).max(Point::default()).0;
                let most = high.max(*low * -1.0).0;
                [corner(least, most), corner(most, least)]
            }
        }
    }

    /// Far more than rounding in the projection can add to a distance.
    pub(crate) fn projection_error(self) -> f64 {
        match self {
            Self::Planar => 0.0,
            Self::LonLat => 1e-6,
        }
    }
}

/// The projection, with one point for the terms that are added and one for those taken off.
#[inline]
fn corner(added: [f64; 3], taken: [f64; 3]) -> [f64; 2] {
    let across = (added[0] - taken[1]) * ONE_OVER_ROOT_2;
    [across, (added[0] + added[1] - 2.0 * taken[2]) * ONE_OVER_ROOT_6]
}

#[cfg(test)]
mod tests {
    use super::*;
    use Coordinates::LonLat;
    use proptest::prelude::*;

    /// Near the planes that mirror, or anywhere.
    fn place() -> impl Strategy<Value = [f64; 2]> {
        let lon = prop_oneof![Just(0.0), Just(90.0), Just(-179.9), -179.9..179.9];
        let lat = prop_oneof![Just(0.0), Just(89.99), -89.9..89.9];
        (lon, lat).prop_map(|(lon, lat)| [lon, lat])
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn no_distance_grows_and_a_box_holds_all_of_its_points(
            [lon, lat] in place(),
            steps in prop::array::uniform4(-0.01..0.01f64),
            share in 0.0..1.0f64,
        ) {
            let [a, b] = [0, 2].map(|at| LonLat.point([lon + steps[at], lat + steps[at + 1]]));
            let [flat_a, flat_b] = [a, b].map(|point| LonLat.project(&point));
            let flat = (flat_a[0] - flat_b[0]).hypot(flat_a[1] - flat_b[1]);
            prop_assert!(flat <= a.distance(b) + LonLat.projection_error());

            let bounds = Bounds { low: a.min(b), high: a.max(b) };
            let [low, high] = LonLat.project_box(&bounds);
            let between = (a + (b - a) * share).max(bounds.low).min(bounds.high);
            let flat = LonLat.project(&between);
            prop_assert!((0..2).all(|axis| (low[axis]..=high[axis]).contains(&flat[axis])));
        }
    }

    #[test]
    fn no_place_on_earth_is_squashed() {
        for (lon, lat) in
            (-179..180).step_by(7).flat_map(|lon| (-89..90).map(move |lat| (lon, lat)))
        {
            let at = |east, north| LonLat.point([f64::from(lon) + east, f64::from(lat) + north]);
            let corners = [at(1e-4, 1e-4), at(2e-4, 1e-4), at(1e-4, 2e-4)];
            let [a, b, c] = corners.map(|point| LonLat.project(&point));
            let flat = ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])).abs();
            let area = corners[0].distance(corners[1]) * corners[0].distance(corners[2]);
            assert!(flat > 0.57 * area, "{lon} {lat}");
        }
    }
}
