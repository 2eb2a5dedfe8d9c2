//! A row's members in a table. On a terminal no id is broken, and no two rows come out alike.

use crate::output::json::Id;
use crate::output::text::{count, printable};
use std::sync::Arc;
use unicode_width::UnicodeWidthStr;

/// A list that does not fit beside its row goes on these many lines under it, with this indent.
const MOST_LINES: usize = 3;
const INDENT: &str = "      ";

pub(super) struct MemberList {
    ids: Vec<String>,
    /// The members of its journey that it lacks, if those are fewer.
    absent: Option<Vec<String>>,
    /// A list that has this may be cut short, and then names the id instead.
    id: Option<u64>,
    is_heading: bool,
}

fn shown<'a>(ids: impl IntoIterator<Item = &'a Arc<str>>) -> Vec<String> {
    ids.into_iter().map(|id| printable(id).into_owned()).collect()
}

impl MemberList {
    pub fn heading() -> Self {
        Self { ids: vec!["Members".into()], absent: None, id: None, is_heading: true }
    }

    pub fn of(members: &[Arc<str>], id: Option<u64>) -> Self {
        Self { ids: shown(members), absent: None, id, is_heading: false }
    }

    /// The convoys of one journey have most members in common, so it is the rest that tells them apart.
    pub fn among(self, journey: &[Arc<str>]) -> Self {
        let is_most = journey.len() < 2 * self.ids.len();
        let absent = is_most.then(|| {
            let own: foldhash::HashSet<&str> = self.ids.iter().map(String::as_str).collect();
            shown(journey.iter().filter(|id| !own.contains(&*printable(id))))
        });
        Self { absent, ..self }
    }

    /// The row: its `cells`, and then the members within the `width` of a terminal.
    pub fn after(&self, cells: String, width: Option<usize>) -> String {
        let beside = |words: &[String]| {
            Some(format!("{cells}  {}", words.join(" ")))
                .filter(|row| width.is_none_or(|it| row.width() <= it))
        };
        if let Some(row) = beside(&self.ids) {
            return row;
        }
        let words = match &self.absent {
            _ if self.is_heading => return cells,
            Some(absent) if absent.is_empty() => &vec!["all of them".into()],
            Some(absent) => &[&["all but".into()], &absent[..]].concat(),
            None => &self.ids,
        };
        beside(words)
            .unwrap_or_else(|| format!("{cells}\n{}", self.wrapped(words, width.unwrap_or(0))))
    }

    fn wrapped(&self, words: &[String], width: usize) -> String {
        let mut lines: Vec<String> = Vec::new();
        for (at, word) in words.iter().enumerate() {
            let is_full = lines.len() == MOST_LINES;
            match (lines.last_mut(), self.id) {
                (Some(line), _) if line.width() + 1 + word.width() <= width => {
                    *line += &format!(" {word}")
                }
                (_, Some(id)) if is_full => {
                    lines.push(format!(
                        "{INDENT}and {} more; its id is {}",
                        count(words.len() - at),
                        Id(id)
                    ));
                    break;
                }
                _ => lines.push(format!("{INDENT}{word}")),
            }
        }
        lines.join("\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ids(words: &str) -> Vec<Arc<str>> {
        words.split(' ').map(Arc::from).collect()
    }

    #[test]
    fn ids_stay_whole_within_the_width_that_they_take_up() {
        let row = |id, width| {
            MemberList::of(&ids("ab 船船 cd efghijklmn o"), id).after("row".into(), width)
        };
        assert_eq!(row(None, None), "row  ab 船船 cd efghijklmn o");
        assert_eq!(row(None, Some(28)), row(None, None));
        assert_eq!(row(None, Some(13)), "row\n      ab 船船\n      cd\n      efghijklmn\n      o");
        assert!(
            row(Some(7), Some(13))
                .ends_with("efghijklmn\n      and 1 more; its id is 0000000000000007")
        );
    }

    #[test]
    fn a_convoy_that_does_not_fit_names_who_is_missing() {
        let journey = ids("alpha bravo charlie delta echo");
        let row = |members| {
            MemberList::of(&ids(members), Some(1)).among(&journey).after("row".into(), Some(20))
        };
        assert_eq!(row("alpha bravo"), "row  alpha bravo");
        assert_eq!(row("alpha bravo charlie delta"), "row  all but echo");
        assert_eq!(row("alpha bravo charlie delta echo"), "row  all of them");
    }
}
