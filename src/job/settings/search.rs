//! The settings of every search, whoever feeds it.

use super::declaration::{Form, Meaning, Needs};
use super::group::{Kind, settings};
use super::kinds::{self, WrittenLength, choice, count, duration, length, shapes, text};
use crate::engine::query::{self, Query};
use crate::engine::{Algorithm, Choice, Limits, Options};
use crate::input::{Condition, CoordinateSystem};
use crate::journeys::Selection;
use crate::output::map_layers::{MapLayers, tile_address};
use crate::suggest::Defaults;
use crate::support::error::Usage;
use crate::support::spelling::{E, K, Spelling, setting};
use crate::support::units::{Length, milliseconds};
use crate::time::Lateness;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

settings! {
    /// What is searched for, and how.
    pub struct Settings {
        use query: QuerySettings;
        use engine: EngineSettings;
        use map: MapSettings;
        Task::Query {
            /// Leave out the reports outside the polygons of this GeoJSON file
            only_in: Option<PathBuf> = shapes().optional(),
            /// Leave out the reports inside the polygons of this GeoJSON file, such as depots or
            /// anchorages
            not_in: Option<PathBuf> = shapes().optional().common(),
        }
        Task::Results {
            /// Give only results that get at least this far from where they began
            min_travel: Length = length().or("0"),
            /// Give only results with one of these members; @file:PATH has one id on each line
            watch: Vec<String> = text("ID,...").list(),
            /// Give only results in which one member passes the first test and another the second,
            /// as in type=52 'type=7*|8*'
            between: Vec<Condition> = Kind::new("TEST", Meaning::Text, str::parse)
                .with_form(Form::Two)
                .needs(Needs::WholeInput),
            /// Give only encounters whose mean speed is below this, such as 2kn
            slower_than: Option<Length> = kinds::speeds().optional().needs(Needs::WholeInput),
            /// Give only encounters whose mean speed is above this
            faster_than: Option<Length> = kinds::speeds().optional().needs(Needs::WholeInput),
            /// A journey or an encounter goes on if its members are together again within this time
            journey_gap: Duration = duration().or("0s").needs(Needs::WholeInput),
        }
    }
}

settings! {
    pub(crate) struct QuerySettings {
        Task::Query {
            /// The fewest objects that make a convoy
            min_objects: u32 = count().or("3").letter('m').common(),
            /// How near a neighbour is: 80m, 0.5km, 2nmi, 100ft; a bare number is metres, or the
            /// unit of x/y
            distance: Option<WrittenLength> =
                kinds::written_length().optional().letter('e').common(),
            /// The least time that they must stay together
            min_duration: Option<Duration> = duration().optional().common(),
            /// The fewest ticks that they must stay together, in place of a duration
            min_ticks: Option<u32> = count().optional().letter('k').excludes(&["min-duration"]),
            /// The time between two comparisons of positions [default: 10s]
            tick: Option<Duration> = duration().optional().common(),
            /// The longest silence of an object that is bridged by interpolation [default: 5min]
            max_gap: Option<Duration> = duration().optional().common(),
            /// Leave an object out once it has stayed in one place this long
            parked_after: Option<Duration> = duration().optional().common(),
            /// How far a parked object may drift [default: the distance]
            parked_radius: Option<WrittenLength> =
                kinds::written_length().optional().follows("parked-after", "5min"),
            /// Forget where an object stood once it has been silent for longer than this
            /// [default: never]
            anchor_expiry: Option<Duration> = duration().optional().follows("parked-after", "5min"),
        }
    }
}

settings! {
    pub(crate) struct EngineSettings {
        Task::Speed {
            /// The search method
            algorithm: Algorithm = choice("NAME").or("auto"),
            /// The tolerance δ to which tracks are simplified
            delta: Choice<Length> = kinds::delta().or("auto"),
            /// The length λ of a time partition, in ticks
            lambda: Choice<u32> = kinds::lambda().or("auto"),
            /// Threads for reading and detecting [default: all cores]
            threads: Option<u16> = kinds::threads().optional(),
            /// Stop rather than hold more objects than this at once, counting the anchors of silent
            /// ones
            max_objects: usize = count().or("5000000"),
            /// Stop rather than hold more reports than this in the window
            max_buffered_reports: usize = count().or("100000000"),
            /// Stop rather than follow more members than this, summed over all open candidates
            max_candidate_members: usize = count().or("50000000"),
            /// Stop rather than follow more pairs than this at once, for encounters
            max_open_pairs: usize = count().or("1000000").needs(Needs::WholeInput),
            /// Stop rather than interpolate more ticks than this between two reports
            max_bridged_ticks: usize = count().or("10000000"),
        }
    }
}

settings! {
    pub(crate) struct MapSettings {
        Task::Map {
            /// A GeoJSON file of land or roads to draw under the objects, which needs no network
            basemap: Option<PathBuf> = shapes().optional().needs(Needs::WholeInput),
            /// Base tiles, such as `https://tile.openstreetmap.org/{z}/{x}/{y}.png`; without them
            /// the page asks nothing of any other host
            tiles: Option<String> =
                Kind::new("URL", Meaning::Text, tile_address).optional().needs(Needs::WholeInput),
            /// The credit that the tiles' provider asks for, shown on the map
            tiles_credit: Option<String> = text("TEXT").optional().needs(Needs::WholeInput),
        }
    }
}

settings! {
    /// For a search that is fed as time goes by.
    pub(crate) struct LatenessSettings {
        Task::EventTime {
            /// How long the exact events wait for late reports: a duration, or auto to learn it
            /// from the feed
            lateness: Lateness =
                Kind::new("DURATION|auto", Meaning::Duration, str::parse).or("auto"),
            /// The most that an automatic lateness waits; later reports are dropped
            max_lateness: Duration = duration().or("2h"),
        }
    }
}

impl Settings {
    /// Without a number, a job uses all cores.
    pub fn threads(&self) -> Option<u16> {
        self.engine.threads
    }

    /// Sizes rayon's global pool. Call it once, before any work.
    pub(crate) fn start_threads(&self) -> anyhow::Result<()> {
        let threads = self.threads().map_or(0, usize::from);
        Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?)
    }

    /// Reads the files that `watch` names.
    pub(crate) fn selection(&self) -> Result<Selection, Usage> {
        for test in &self.between {
            test.check(false, true, std::slice::from_ref(test), "between").map_err(Usage)?;
        }
        Ok(Selection { watch: super::watch::read(&self.watch)?, ..Selection::default() })
    }

    /// The files of areas and of ids to watch.
    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        let lists = self.watch.iter().filter_map(|word| super::watch::path_in(word));
        self.only_in.iter().chain(&self.not_in).map(PathBuf::as_path).chain(lists.map(Path::new))
    }

    /// Refuses the settings that are only for encounters. `needed` is the one that asks for those.
    pub(crate) fn require_no_speeds(&self, needed: &str) -> Result<(), Usage> {
        let given = [("slower-than", self.slower_than), ("faster-than", self.faster_than)];
        given.into_iter().find(|(_, speed)| speed.is_some()).map_or(Ok(()), |(name, _)| {
            Err(Usage(format!(
                "{} is for encounters, so it needs {}",
                setting(name),
                setting(needed)
            )))
        })
    }
}

impl QuerySettings {
    /// Its lengths are in the unit of `system`.
    pub fn query(&self, system: &CoordinateSystem) -> Result<Query, Usage> {
        let missing = |advice: String| {
            let suggest = Spelling::chosen().suggest;
            Usage(format!("{advice}; {suggest} proposes values from a sample of your data"))
        };
        let Some(distance) = &self.distance else {
            return Err(missing(format!("say how near objects must be, as in {}", E.with("80m"))));
        };
        let distance = system.length("distance", distance.length)?;
        let mut query = Query::new(self.min_objects, 0, distance);
        query = self.tick.map_or(query, |tick| query.with_tick(tick));
        query = self.max_gap.map_or(query, |gap| query.with_max_gap(gap));
        query = self.anchor_expiry.map_or(query, |silence| query.with_anchor_expiry(silence));
        if let Some(after) = self.parked_after {
            let radius = self.parked_radius.as_ref();
            let radius = radius.map(|it| system.length("parked-radius", it.length)).transpose()?;
            query = query.with_parked(after, radius.unwrap_or(distance));
        }
        let min_duration = setting("min-duration");
        query.min_ticks = match (self.min_ticks, self.min_duration) {
            (Some(ticks), _) => ticks,
            (_, Some(duration)) => query::ticks_in(milliseconds(duration), query.tick_ms)
                .ok_or_else(|| {
                    Usage(format!("{min_duration} is too many ticks; raise {}", setting("tick")))
                })?,
            (None, None) => {
                let examples = format!("{} or {}", K.with(19), min_duration.with("3min"));
                let advice = format!("say how long objects must stay together, as in {examples}");
                return Err(missing(advice));
            }
        };
        query::validate(&query)?;
        Ok(query)
    }

    /// The first length that was given with a unit, as the interface spells it.
    pub fn length_with_unit(&self) -> Option<String> {
        let lengths = [("distance", &self.distance), ("parked-radius", &self.parked_radius)];
        lengths.into_iter().find_map(|(name, given)| {
            given.as_ref().filter(|it| it.length.has_unit).map(|it| setting(name).with(&it.text))
        })
    }

    pub fn defaults(&self) -> Defaults {
        let duration = self.min_duration.map(milliseconds);
        Defaults {
            duration_without_tick: duration.filter(|_| self.tick.is_none()),
            has_default_gap: self.max_gap.is_none(),
        }
    }
}

impl EngineSettings {
    pub fn options(&self, system: &CoordinateSystem) -> Result<Options, Usage> {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        Ok(Options {
            algorithm: self.algorithm,
            delta: match self.delta {
                Choice::Auto => Choice::Auto,
                Choice::Paper => Choice::Paper,
                Choice::Fixed(delta) => Choice::Fixed(system.length("delta", delta)?),
            },
            lambda: self.lambda,
            limits: Limits {
                objects: self.max_objects,
                reports: self.max_buffered_reports,
                candidate_members: self.max_candidate_members,
                open_pairs: self.max_open_pairs,
                bridged_ticks: self.max_bridged_ticks,
                ..Limits::default()
            },
            clock: Some(|| START.elapsed()),
            ..Options::default()
        })
    }
}

impl MapSettings {
    pub fn layers(&self) -> Result<MapLayers, Usage> {
        MapLayers::new(self.basemap.as_deref(), self.tiles.as_deref(), self.tiles_credit.as_deref())
    }
}
