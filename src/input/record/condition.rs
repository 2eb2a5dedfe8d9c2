//! The tests of `--where` and `--between`.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use super::cell::{Cell, without_point_zero};
use super::fix_flag::keep_bad_advice;
use super::message::Message;
use super::selector::Selector;
use super::skip::{Skip, Skipped};
use crate::input::error::quoted;
use crate::support::spelling::setting;

const FORMS: &str =
    "write FIELD, FIELD=VALUE, FIELD!=VALUE, FIELD<NUMBER or FIELD>NUMBER, as in type=position";

/// A test that a record must pass: `FIELD`, `FIELD=A|B`, `FIELD!=A|B`, or a comparison with a
/// number by `<`, `<=`, `>` or `>=`. A value that ends in `*` matches any ending.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Condition {
    pub(crate) field: String,
    /// With no values and no bound, the field only has to be there.
    values: Vec<String>,
    negated: bool,
    bound: Option<Bound>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Bound {
    /// How a value must compare with the number.
    side: Ordering,
    is_inclusive: bool,
    number: f64,
}

impl Bound {
    /// The field and the bound of a text such as `speed<=2`.
    fn split(text: &str) -> Option<(&str, Bound)> {
        let (field, rest) =
            text.split_once(['<', '>']).filter(|(field, _)| !field.contains('='))?;
        let side =
            if text[field.len()..].starts_with('<') { Ordering::Less } else { Ordering::Greater };
        let (number, is_inclusive) = rest.strip_prefix('=').map_or((rest, false), |it| (it, true));
        let number = number.trim().parse().ok().filter(|number: &f64| number.is_finite())?;
        Some((field.trim(), Bound { side, is_inclusive, number }))
    }

    fn holds(self, cell: Cell<'_>) -> bool {
        let order = cell.number_with_any_mark().and_then(|value| value.partial_cmp(&self.number));
        order == Some(self.side) || self.is_inclusive && order == Some(Ordering::Equal)
    }
}

impl Condition {
    pub(crate) fn new(text: &str) -> Condition {
        if let Some((field, bound)) = Bound::split(text) {
            let (values, negated) = Default::default();
            return Condition { field: field.into(), values, negated, bound: Some(bound) };
        }
        let (field, values) = match text.split_once('=') {
            Some((field, values)) => (field, values.split('|').map(|v| v.trim().into()).collect()),
            None => (text, Vec::new()),
        };
        let negated = field.ends_with('!') && !values.is_empty();
        let field = field[..field.len() - usize::from(negated)].trim().into();
        Condition { field, values, negated, bound: None }
    }

    #[inline]
    pub(crate) fn holds(&self, text: &[u8]) -> bool {
        if self.values.is_empty() {
            return self.bound.map_or(!text.is_empty(), |bound| bound.holds(Cell::text(text)));
        }
        let matches = |value: &String| match value.as_bytes() {
            [start @ .., b'*'] => text.starts_with(start),
            value => text == value || without_point_zero(text) == value,
        };
        self.values.iter().any(matches) != self.negated
    }

    /// Refuses a condition that would leave out every record, or that means something other than it
    /// seems to. `is_column` says that the input is known to have a field of this very name, and
    /// `all` are the conditions that must hold together. The setting `flag` has given it.
    pub(crate) fn check(
        &self,
        is_column: bool,
        is_in_file: bool,
        all: &[Condition],
        flag: &str,
    ) -> Result<(), String> {
        let field = quoted(self.field.as_bytes());
        let values = self.values.join("|");
        let joins_tests = values.contains('=')
            && ["&&", "||", " and ", " or "]
                .iter()
                .any(|word| values.to_lowercase().contains(word));
        let cause = if !is_column && self.field.contains(['<', '>', '~', '!']) {
            format!("there is no column {field}, and < and > take a plain number; {FORMS}")
        } else if values.starts_with(['=', '<', '>', '~']) && self.values.len() == 1 {
            format!("there is no such operator; {FORMS}")
        } else if joins_tests {
            format!(
                "give each test a {} of its own, or write FIELD=A|B for either value",
                setting("where")
            )
        } else if !is_column && !is_in_file && ["file:name", "file:folder"].contains(&&*self.field)
        {
            format!("a message has no {}", self.field)
        } else if !can_all_hold(all.iter().filter(|other| {
            other.field == self.field && other.bound.is_some() == self.bound.is_some()
        })) {
            format!(
                "no value of {field} passes every test, those of {} included; write \
                 FIELD=A|B for either value",
                setting("input-format")
            )
        } else {
            return Ok(());
        };
        Err(format!("{}: {cause}", setting(flag)))
    }
}

/// Each condition with the field that it tests, and the reason for a record that fails it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Conditions(pub(crate) Vec<(Selector, Condition, Skip)>);

impl Conditions {
    pub(crate) fn selectors(&self) -> impl Iterator<Item = &Selector> {
        self.0.iter().map(|(selector, ..)| selector)
    }

    /// Without `needs_examples`, a record that is only left out gets no detail, which would take
    /// longer to write than the record to read.
    #[inline(always)]
    pub(crate) fn check<'record>(
        &self,
        record: &impl Fn(usize) -> Cell<'record>,
        message: &Message<'_>,
        [text, joined]: [&mut Vec<u8>; 2],
        needs_examples: bool,
    ) -> Result<(), Skipped> {
        for (selector, condition, reason) in &self.0 {
            let cell = selector.value(record, message, b'/', joined);
            let holds = match (condition.bound, cell) {
                (Some(bound), _) => bound.holds(cell),
                // Writing a number out is slow, and it is certainly there.
                (None, Cell::Float(_)) if condition.values.is_empty() => true,
                (None, _) => condition.holds(cell.as_text(text)),
            };
            if !holds {
                let detail = || format!("{} is {}", selector.name, cell.shown());
                return Err(reason.because(match reason {
                    Skip::NoPosition => format!("{}{}", detail(), keep_bad_advice()),
                    _ if needs_examples => detail(),
                    _ => String::new(),
                }));
            }
        }
        Ok(())
    }
}

/// Whether some text passes all of these conditions on one field.
fn can_all_hold<'a>(conditions: impl Iterator<Item = &'a Condition> + Clone) -> bool {
    // If any text passes, then so does one of the values, with an ending that no value has for `*`.
    const ENDING: &[u8] = b"\xff";
    let values = conditions.clone().flat_map(|condition| &condition.values);
    let texts = values.map(|value| match value.strip_suffix('*') {
        Some(start) => [start.as_bytes(), ENDING].concat(),
        None => value.as_bytes().to_vec(),
    });
    let bounds = conditions.clone().filter_map(|condition| Some(condition.bound?.number));
    let numbers =
        bounds.flat_map(|it| [it.next_down(), it, it.next_up()].map(|it| it.to_string().into()));
    texts
        .chain(numbers)
        .chain([ENDING.to_vec()])
        .any(|text| conditions.clone().all(|it| it.holds(&text)))
}

impl fmt::Display for Condition {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (field, values) = (&self.field, self.values.join("|"));
        match self.bound {
            Some(Bound { side, is_inclusive, number }) => {
                let sign = if side.is_lt() { '<' } else { '>' };
                write!(out, "{field}{sign}{}{number}", if is_inclusive { "=" } else { "" })
            }
            None if self.values.is_empty() => out.write_str(field),
            None => write!(out, "{field}{}={values}", if self.negated { "!" } else { "" }),
        }
    }
}

impl FromStr for Condition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let condition = Condition::new(text);
        if condition.field.is_empty() {
            return Err(FORMS);
        }
        Ok(condition)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::try_mutations;

    proptest! {
        #![proptest_config(crate::testing::seeded(1000))]

        #[test]
        fn conditions_can_all_hold_if_some_short_text_passes_them(
            tests in prop::collection::vec(r"f(!?=[ab]{0,2}\*?(\|[ab]{0,2}\*?)?)?", 1..4),
        ) {
            let conditions: Vec<_> = tests.iter().map(|test| Condition::new(test)).collect();
            let letters = ["", "a", "b", "c"];
            let pairs = letters.map(|first| letters.map(|second| format!("{first}{second}")));
            let texts = pairs.as_flattened().iter().flat_map(|pair| letters.map(|last| format!("{pair}{last}")));
            let passes = |text: &String| conditions.iter().all(|it| it.holds(text.as_bytes()));
            prop_assert_eq!(can_all_hold(conditions.iter()), texts.filter(passes).count() > 0);
        }
    }

    #[test]
    fn a_damaged_condition_is_refused_or_holds_for_its_own_values() {
        try_mutations(&["lat", "type=1|2", "kind != Multi*|é"], 3000, 1 << 20, |text| {
            let Ok(condition) = String::from_utf8_lossy(text).parse::<Condition>() else {
                return false;
            };
            assert!(!condition.field.is_empty() && !condition.field.contains('='));
            for value in &condition.values {
                assert_eq!(condition.holds(value.as_bytes()), !condition.negated);
            }
            true
        });
    }
}
