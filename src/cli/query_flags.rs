//! The flags that `run`, `detect` and `check` share.

use crate::engine::{Algorithm, Choice, Limits, Options, Query};
use crate::error::Usage;
use crate::units;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// What counts as a convoy.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "What counts as a convoy")]
pub(crate) struct QueryFlags {
    /// The fewest objects that make a convoy
    #[arg(short = 'm', long, value_name = "N", default_value_t = 3)]
    pub min_objects: u32,

    /// The fewest ticks that they must stay together
    #[arg(short = 'k', long, value_name = "N", conflicts_with = "min_duration")]
    pub min_ticks: Option<u32>,

    /// The least time that they must stay together, in place of -k
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    pub min_duration: Option<Duration>,

    /// How near a neighbour is: 80m, 0.5km, 2nmi, 100ft; a bare number is metres, or the unit of x/y
    #[arg(short = 'e', long, value_name = "LENGTH", value_parser = units::length)]
    pub distance: Option<f64>,

    /// The time between two comparisons of positions
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "10s")]
    pub tick: Duration,

    /// The longest silence of an object that is bridged by interpolation
    #[arg(long, value_name = "DURATION", value_parser = units::duration, default_value = "5min")]
    pub max_gap: Duration,

    /// Leave an object out once it has stayed in one place this long
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    pub parked_after: Option<Duration>,

    /// How far a parked object may drift [default: the distance]
    #[arg(long, value_name = "LENGTH", value_parser = units::length)]
    pub parked_radius: Option<f64>,
}

impl QueryFlags {
    pub fn query(&self) -> Result<Query, Usage> {
        let missing = |what: &str| {
            Usage(format!(
                "{what}; `convoy suggest FILE` proposes values from a sample of your data"
            ))
        };
        let distance =
            self.distance.ok_or_else(|| missing("say how near objects must be, as in -e 80m"))?;
        let min_ticks = match (self.min_ticks, self.min_duration) {
            (Some(ticks), _) => ticks,
            (None, Some(duration)) => {
                let steps = duration.as_millis().div_ceil(self.tick.as_millis().max(1));
                u32::try_from(steps + 1)
                    .map_err(|_| Usage("--min-duration is too many ticks; raise --tick".into()))?
            }
            (None, None) => {
                return Err(missing(
                    "say how long objects must stay together, as in -k 19 or --min-duration 3min",
                ));
            }
        };
        let query = Query::new(self.min_objects, min_ticks, distance)
            .with_tick(self.tick)
            .with_max_gap(self.max_gap);
        let query = match (self.parked_after, self.parked_radius) {
            (Some(after), radius) => query.with_parked(after, radius.unwrap_or(distance)),
            (None, None) => query,
            (None, Some(_)) => {
                return Err(Usage(
                    "--parked-radius needs --parked-after, as in --parked-after 5min".into(),
                ));
            }
        };
        query.validate().map_err(|error| Usage(format!("--{error}")))?;
        Ok(query)
    }
}

/// How the engine gets to the answer.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Speed and limits (the answer stays the same)")]
pub(crate) struct EngineFlags {
    /// The search method
    #[arg(long, value_enum, default_value = "cuts-star")]
    pub algorithm: Algorithm,

    /// The tolerance δ to which tracks are simplified
    #[arg(long, value_name = "LENGTH|auto|paper", value_parser = delta, default_value = "auto")]
    pub delta: Choice<f64>,

    /// The length λ of a time partition, in ticks
    #[arg(long, value_name = "N|auto|paper", value_parser = lambda, default_value = "auto")]
    pub lambda: Choice<u32>,

    /// Threads for reading and detecting [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,

    /// Stop rather than hold more objects than this at once
    #[arg(long, value_name = "N", default_value_t = Limits::default().objects)]
    pub max_objects: usize,

    /// Stop rather than hold more reports than this in the window
    #[arg(long, value_name = "N", default_value_t = Limits::default().reports)]
    pub max_buffered_reports: usize,

    /// Stop rather than follow more members than this, summed over all open candidates
    #[arg(long, value_name = "N", default_value_t = Limits::default().candidate_members)]
    pub max_candidate_members: usize,

    /// Stop rather than interpolate more ticks than this between two reports
    #[arg(long, value_name = "N", default_value_t = Limits::default().bridged_ticks)]
    pub max_bridged_ticks: usize,
}

impl EngineFlags {
    pub fn options(&self) -> Options {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        Options {
            algorithm: self.algorithm,
            delta: self.delta,
            lambda: self.lambda,
            limits: Limits {
                objects: self.max_objects,
                reports: self.max_buffered_reports,
                candidate_members: self.max_candidate_members,
                bridged_ticks: self.max_bridged_ticks,
            },
            clock: Some(|| START.elapsed()),
            ..Options::default()
        }
    }

    /// Sizes rayon's global pool. Call it once, before any work.
    pub fn start_threads(&self) -> anyhow::Result<()> {
        let threads = self.threads.map_or(0, usize::from);
        Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?)
    }
}

impl clap::ValueEnum for Algorithm {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Cmc, Self::Cuts, Self::CutsPlus, Self::CutsStar]
    }

    fn to_possible_value(&self) -> Option<clap::builder::PossibleValue> {
        Some(clap::builder::PossibleValue::new(match self {
            Self::Cmc => "cmc",
            Self::Cuts => "cuts",
            Self::CutsPlus => "cuts-plus",
            Self::CutsStar => "cuts-star",
        }))
    }
}

fn choice<T>(text: &str, fixed: impl Fn(&str) -> Result<T, String>) -> Result<Choice<T>, String> {
    match text {
        "auto" => Ok(Choice::Auto),
        "paper" => Ok(Choice::Paper),
        _ => fixed(text).map(Choice::Fixed).map_err(|mend| format!("{mend}; or auto, or paper")),
    }
}

fn delta(text: &str) -> Result<Choice<f64>, String> {
    choice(text, units::length)
}

fn lambda(text: &str) -> Result<Choice<u32>, String> {
    choice(text, |text| match text.parse() {
        Ok(ticks @ 1..) => Ok(ticks),
        _ => Err("write a whole number of ticks from 1".into()),
    })
}
