//! Cuts a path where it crosses 180°, so that maps do not draw it around the world.

use super::json::rounded_position;
use crate::geometry::Coordinates;
use crate::journeys::Path;

/// The path's times and positions, in parts that do not cross 180°. Each has two or more.
pub(super) fn parts(path: &Path, coordinates: Coordinates) -> Vec<Vec<(i64, [f64; 2])>> {
    let mut parts = Vec::new();
    let mut part: Vec<(i64, [f64; 2])> = Vec::new();
    for &(time, point) in &path.0 {
        let [lon, lat] = rounded_position(point, coordinates);
        if let Some(&(before, [from_lon, from_lat])) = part.last()
            && coordinates == Coordinates::LonLat
            && (lon - from_lon).abs() > 180.0
        {
            let edge = 180.0_f64.copysign(from_lon);
            let width = lon + 2.0 * edge - from_lon;
            let share = if width == 0.0 { 0.0 } else { (edge - from_lon) / width };
            let crossed = before + ((time - before) as f64 * share).round() as i64;
            let at_lat = from_lat + (lat - from_lat) * share;
            part.push((crossed, [edge, at_lat]));
            parts.push(std::mem::replace(&mut part, vec![(crossed, [-edge, at_lat])]));
        }
        part.push((time, [lon, lat]));
    }
    if let [only] = part[..] {
        part.push(only);
    }
    parts.push(part);
    parts
}

#[cfg(test)]
mod tests {
    use super::*;
    use Coordinates::{LonLat, Planar};

    fn parts_of(coordinates: Coordinates, positions: &[[f64; 2]]) -> Vec<Vec<(i64, [f64; 2])>> {
        let points = positions.iter().map(|&position| coordinates.point(position));
        parts(&Path((0..).step_by(1000).zip(points).collect()), coordinates)
    }

    #[test]
    fn a_path_is_cut_wherever_it_crosses_180_degrees() {
        assert_eq!(
            parts_of(LonLat, &[[179.0, 0.0], [-177.0, 4.0], [177.0, 6.0]]),
            [
                vec![(0, [179.0, 0.0]), (250, [180.0, 1.0])],
                vec![(250, [-180.0, 1.0]), (1000, [-177.0, 4.0]), (1500, [-180.0, 5.0])],
                vec![(1500, [180.0, 5.0]), (2000, [177.0, 6.0])],
            ]
        );
    }

    #[test]
    fn a_planar_path_is_never_cut() {
        assert_eq!(parts_of(Planar, &[[179.0, 0.0], [-177.0, 4.0]]).len(), 1);
    }

    #[test]
    fn a_convoy_of_one_tick_is_still_a_line() {
        assert_eq!(parts_of(Planar, &[[1.0, 2.0]]), [[(0, [1.0, 2.0]); 2]]);
    }
}
