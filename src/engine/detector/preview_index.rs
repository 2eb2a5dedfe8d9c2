//! Finds the objects that steps of up to e lead to, without looking where all the others are.

use super::preview::{Links, Preview};
use crate::engine::cluster::{BoxIndex, PaddedDistance, Scale, Snapshot};
use crate::engine::ticks::Tick;
use crate::engine::tracks::position_on_leg;
use crate::geometry::Bounds;
use foldhash::HashSet;

/// The search takes quadratic time in a crowd, so it gives up beyond this many objects.
const MOST_CONNECTED: usize = 200;

/// The box of each object's track from one tick on, with the way that it is expected to go.
pub(super) struct PreviewIndex {
    pub first_tick: Tick,
    objects: Vec<u32>,
    scale: Scale,
    index: BoxIndex,
    found: Vec<u32>,
}

impl PreviewIndex {
    pub fn new(preview: &Preview, first_tick: Tick) -> Self {
        let detector = &preview.detector;
        let (time, mut area) = (first_tick.time(detector.query.tick_ms), Bounds::EMPTY);
        let (mut objects, mut boxes) = (Vec::new(), Vec::new());
        for (object, _, track) in detector.objects.iter().filter(|it| !it.2.fixes.is_empty()) {
            let mut bounds = Bounds::EMPTY;
            let fixes = &track.fixes
                [track.fixes.partition_point(|fix| fix.time < time).saturating_sub(1)..];
            fixes.iter().for_each(|fix| bounds.include(fix.point));
            if let Some((_, due)) = preview.next_report(object) {
                bounds.include(position_on_leg(preview.last_leg(object), due));
            }
            area = area.union(&bounds);
            objects.push(object);
            boxes.push(bounds);
        }
        let reach = PaddedDistance::new(detector.query.distance, &area).outer;
        let (scale, mut index) =
            (Scale::new(detector.coordinates, &area, reach), BoxIndex::default());
        index.build(&Vec::from_iter(boxes.iter().map(|bounds| scale.rectangle(bounds))));
        Self { first_tick, found: vec![0; objects.len()], objects, scale, index }
    }

    /// `objects` and all that they are connected to at `tick`, unless those are many.
    pub fn connected(
        &mut self,
        preview: &Preview,
        objects: &[u32],
        (tick, links): (Tick, Links),
    ) -> Option<Snapshot> {
        let mut connected = preview.snapshot(objects.iter().copied(), tick, links);
        let (mut known, mut next) = (HashSet::from_iter(objects.iter().copied()), 0);
        while let Some(&point) = connected.points.get(next) {
            if known.len() > MOST_CONNECTED {
                return None;
            }
            let rectangle = self.scale.rectangle(&Bounds::at(point));
            let (count, _) = self.index.search(rectangle, &mut self.found);
            for other in self.found[..count].iter().map(|&at| self.objects[at as usize]) {
                if let Some(place) = preview.position_by(links, other, tick)
                    && preview.detector.query.are_near(point, place)
                    && known.insert(other)
                {
                    connected.push(other, place);
                }
            }
            next += 1;
        }
        Some(connected)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::world::Generator;
    use crate::testing::seeds;
    use std::collections::BTreeSet;

    #[test]
    fn it_finds_what_comparing_all_pairs_finds() {
        let mut others = 0;
        for seed in seeds(300) {
            let generator = &mut Generator::new(seed);
            let mut world = generator.small_world();
            world.reports.sort_by_key(|report| report.1);
            let (query, reports) = (world.query, &world.reports[..world.reports.len() / 2]);
            let Some(&(_, now, _)) = reports.last() else { continue };
            let mut preview = Preview::of(&world.detector(generator.options(&query))).unwrap();
            preview.push_all(reports.iter().map(|report| world.report(report))).unwrap();
            preview.look(reports[0].1, &mut |_| {}).unwrap();

            let first = query.tick_at_or_before(now) - 4;
            let mut index = PreviewIndex::new(&preview, first);
            for (ahead, links) in
                (0..7).flat_map(|it| [(it, Links::Reported), (it, Links::Expected(now))])
            {
                let all = preview.detector.objects.iter().map(|it| it.0);
                let Snapshot { objects, points } = preview.snapshot(all, first + ahead, links);
                for start in 0..objects.len() {
                    let mut expected = BTreeSet::from([start]);
                    for _ in 0..objects.len() {
                        let is_next = |&at: &usize| {
                            expected.iter().any(|&it| query.are_near(points[it], points[at]))
                        };
                        expected = (0..objects.len()).filter(is_next).collect();
                    }
                    let found =
                        index.connected(&preview, &[objects[start]], (first + ahead, links));
                    let mut found = found.unwrap().objects;
                    found.sort_unstable();
                    assert_eq!(
                        found,
                        Vec::from_iter(expected.iter().map(|&at| objects[at])),
                        "seed {seed}"
                    );
                    others += found.len() - 1;
                }
            }
        }
        assert!(others > 10_000, "too dull: {others}");
    }
}
