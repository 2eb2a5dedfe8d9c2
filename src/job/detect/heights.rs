//! What `detect` says about heights: that they count by default, or that they ought to.

use crate::engine::{Event, Query};
use crate::input::{Dataset, HeightField, HeightUnit};
use crate::job::request::Request;
use crate::output::object_numbers;
use crate::output::text::{count, counted, printable};
use crate::support::choices::Choices;
use crate::support::spelling::setting;
use foldhash::HashMap;

/// Two GPS receivers side by side seldom differ by a third of this, in metres.
const BEYOND_NOISE: f64 = 100.0;
/// The same for heights that may be in feet.
const BEYOND_NOISE_IN_ANY_UNIT: f64 = 150.0;
/// There is a warning if one result in this many has such a difference.
const RESULTS_PER_SPLIT: usize = 20;
/// Bounds the members that are looked at.
const MOST_MEMBERS: usize = 20_000;

fn with_unit(height: f64, unit: Option<HeightUnit>) -> String {
    format!("{height}{}", unit.map_or("", HeightUnit::name))
}

/// The limit as it would be given.
pub(super) fn limit(query: &Query, dataset: &Dataset) -> Option<String> {
    Some(with_unit(query.max_height_difference?, dataset.extras().height.as_ref()?.unit))
}

pub(super) fn default_in_force(request: &Request, dataset: &Dataset) -> Option<String> {
    let limit = limit(&request.query, dataset)?;
    request.conditions.max_height_difference.is_none().then(|| {
        let (flag, off) = (setting("max-height-difference").with(limit), setting("ignore-height"));
        format!("These are aircraft, so {flag} applies; {off} turns that off")
    })
}

/// Looks at the heights of results, where those were not compared.
pub(super) struct HeightCheck<'a> {
    dataset: &'a Dataset,
    numbers: HashMap<&'a str, usize>,
    members: usize,
    results: usize,
    split: usize,
}

impl<'a> HeightCheck<'a> {
    pub fn new(dataset: &'a Dataset) -> Self {
        let numbers = dataset.extras().noted_field.as_ref().map(|_| object_numbers(dataset));
        Self { dataset, numbers: numbers.unwrap_or_default(), members: 0, results: 0, split: 0 }
    }

    fn field_and_bound(&self) -> Option<(&HeightField, f64)> {
        let field = self.dataset.extras().noted_field.as_ref()?;
        Some((field, field.unit.map_or(BEYOND_NOISE_IN_ANY_UNIT, |it| BEYOND_NOISE / it.metres())))
    }

    /// Takes an ended result.
    pub fn add(&mut self, result: &Event) {
        let Some((_, bound)) = self.field_and_bound().filter(|_| self.members < MOST_MEMBERS)
        else {
            return;
        };
        let (extras, span) = (self.dataset.extras(), [result.start, result.last_time()]);
        let heights =
            result.members().filter_map(|id| extras.usual_height(self.numbers[id] as u32, span));
        let mut heights: Vec<_> = heights.collect();
        heights.sort_unstable_by(f64::total_cmp);
        self.members += result.members.len();
        self.results += usize::from(heights.len() >= 2);
        // A herd on a slope spans any height, so it is a step between two members that counts.
        self.split += usize::from(heights.windows(2).any(|two| two[1] - two[0] > bound));
    }

    pub fn warning(&self) -> Option<String> {
        let (HeightField { column, unit }, bound) = self.field_and_bound()?;
        (self.split > 0 && self.split * RESULTS_PER_SPLIT >= self.results).then(|| {
            let (bound, column) = (with_unit(bound.round(), *unit), printable(column));
            format!(
                "In {} of {} the members differ in {column} by more than {bound}; keep such objects \
                 apart with {}, or give {}",
                count(self.split),
                counted(self.results, "result"),
                setting("max-height-difference").with(&bound),
                setting("ignore-height")
            )
        })
    }
}
