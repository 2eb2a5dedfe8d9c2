//! The flags that change the engine's speed and limits, and never its answer.

use crate::engine::{Algorithm, Choice, Limits, Options};
use crate::input::CoordinateSystem;
use crate::support::error::Usage;
use crate::support::units::Length;
use std::sync::LazyLock;
use std::time::Instant;

pub(super) const MOST_THREADS: u16 = 1024;

/// How the engine gets to the answer.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Speed and limits (the answer stays the same)")]
pub(crate) struct EngineFlags {
    /// The search method
    #[arg(long, value_enum, default_value = "auto")]
    pub algorithm: Algorithm,

    /// The tolerance δ to which tracks are simplified
    #[arg(long, value_name = "LENGTH|auto|paper", value_parser = delta, default_value = "auto")]
    pub delta: Choice<Length>,

    /// The length λ of a time partition, in ticks
    #[arg(long, value_name = "N|auto|paper", value_parser = lambda, default_value = "auto")]
    pub lambda: Choice<u32>,

    /// Threads for reading and detecting [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MOST_THREADS)))]
    pub threads: Option<u16>,

    /// Stop rather than hold more objects than this at once, counting the anchors of silent ones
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
    pub fn options(&self, system: &CoordinateSystem) -> Result<Options, Usage> {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        Ok(Options {
            algorithm: self.algorithm,
            delta: match self.delta {
                Choice::Auto => Choice::Auto,
                Choice::Paper => Choice::Paper,
                Choice::Fixed(delta) => {
                    Choice::Fixed(system.length("delta", delta).map_err(Usage)?)
                }
            },
            lambda: self.lambda,
            limits: Limits {
                objects: self.max_objects,
                reports: self.max_buffered_reports,
                candidate_members: self.max_candidate_members,
                bridged_ticks: self.max_bridged_ticks,
                ..Limits::default()
            },
            clock: Some(|| START.elapsed()),
            ..Options::default()
        })
    }

    /// Sizes rayon's global pool. Call it once, before any work.
    pub fn start_threads(&self) -> anyhow::Result<()> {
        let threads = self.threads.map_or(0, usize::from);
        Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?)
    }
}

impl clap::ValueEnum for Algorithm {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Auto, Self::Cmc, Self::Hops, Self::Cuts, Self::CutsPlus, Self::CutsStar]
    }

    fn to_possible_value(&self) -> Option<clap::builder::PossibleValue> {
        Some(clap::builder::PossibleValue::new(match self {
            Self::Auto => "auto",
            Self::Cmc => "cmc",
            Self::Hops => "hops",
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

fn delta(text: &str) -> Result<Choice<Length>, String> {
    choice(text, str::parse)
}

fn lambda(text: &str) -> Result<Choice<u32>, String> {
    choice(text, |text| match text.parse() {
        Ok(ticks @ 1..) => Ok(ticks),
        _ => Err("write a whole number of ticks from 1".into()),
    })
}
