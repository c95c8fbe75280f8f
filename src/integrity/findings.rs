//! A list of what is damaged, short enough to read however much that is.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::store::Family;

/// So many ranges of one array are listed.
const MOST_LISTED: usize = 50;

#[derive(Default)]
pub(crate) struct Findings {
    ranges: Vec<(Family, Range<u64>, String)>,
    /// Damage that says itself where it is.
    others: Vec<String>,
    unlisted: u64,
}

impl Findings {
    /// Adjacent ranges become one, with the cause of the first.
    pub fn add(&mut self, array: Family, range: Range<u64>, cause: impl std::fmt::Display) {
        let mut listed = 0;
        for (_, known, _) in self.ranges.iter_mut().filter(|(known, ..)| *known == array) {
            if (known.start..=known.end).contains(&range.start) {
                known.end = known.end.max(range.end);
                return;
            }
            listed += 1;
        }
        if listed < MOST_LISTED {
            self.ranges.push((array, range, cause.to_string()));
        } else {
            self.unlisted += 1;
        }
    }

    /// Keeps an error that is damage, and passes on any other.
    pub fn absorb<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(Error::Damaged(text)) if self.others.len() < MOST_LISTED => self.others.push(text),
            Err(Error::Damaged(_)) => self.unlisted += 1,
            other => return other.map(Some),
        }
        Ok(None)
    }

    pub fn extend(&mut self, later: Findings) {
        later.ranges.into_iter().for_each(|(array, range, cause)| self.add(array, range, cause));
        self.others.extend(later.others);
        self.unlisted += later.unlisted;
    }

    pub fn has(&self, array: Family) -> bool {
        self.ranges.iter().any(|(known, ..)| *known == array)
    }

    /// One error with a line for each finding, if there are any.
    pub fn into_result(mut self) -> Result<()> {
        self.ranges.sort_by_key(|(array, range, _)| (*array, range.start));
        let ranges = self.ranges.iter().map(|(array, range, cause)| format!("{} at {range:?}: {cause}", array.name()));
        let more = (self.unlisted > 0).then(|| format!("and {} more", self.unlisted));
        match &ranges.chain(self.others).chain(more).collect::<Vec<_>>()[..] {
            [] => Ok(()),
            [one] => Err(Error::Damaged(one.clone())),
            lines => Err(Error::Damaged(format!("in several places\n  {}", lines.join("\n  ")))),
        }
    }
}
