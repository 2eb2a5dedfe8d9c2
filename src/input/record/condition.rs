//! The conditions of `--where`.

use std::str::FromStr;

/// A test that a record must pass: `FIELD`, `FIELD=A|B` or `FIELD!=A|B`. A value that ends in `*`
/// matches any ending.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Condition {
    pub(crate) field: String,
    /// With no values, the field only has to be there.
    values: Vec<String>,
    negated: bool,
}

impl Condition {
    pub(crate) fn new(text: &str) -> Condition {
        let (field, values) = match text.split_once('=') {
            Some((field, values)) => (field, values.split('|').map(|v| v.trim().into()).collect()),
            None => (text, Vec::new()),
        };
        let negated = field.ends_with('!') && !values.is_empty();
        let field = field[..field.len() - usize::from(negated)].trim().into();
        Condition { field, values, negated }
    }

    pub(super) fn holds(&self, text: &[u8]) -> bool {
        if self.values.is_empty() {
            return !text.is_empty();
        }
        let matches = |value: &String| match value.strip_suffix('*') {
            Some(start) => text.starts_with(start.as_bytes()),
            None => text == value.as_bytes(),
        };
        self.values.iter().any(matches) != self.negated
    }
}

impl FromStr for Condition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let condition = Condition::new(text);
        if condition.field.is_empty() {
            return Err("write FIELD, FIELD=VALUE or FIELD!=VALUE, as in type=position");
        }
        Ok(condition)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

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
