//! The long maximal matches of one strand of a query, as a chain of backward searches.
//!
//! The chain skips ahead as in Gagie's "How to find long maximal exact matches and ignore short ones". It needs to
//! extend a match to the right. With both strands in the store that is a backward search for the reverse complement.
//! With one, the match's end is found by bisection.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::query::Suffix;

/// A match is compared with so many before it, to see whether the query repeats itself.
const RECENT: usize = 32;
/// The first try for the end of a match lies at least so far ahead, which is about the length of a short read.
const LEAST_LEAP: usize = 150;

/// A match, by its place in the strand. The rows are those of its reverse complement if the store has both strands.
#[derive(Clone, Copy)]
pub(super) struct Maximal {
    pub start: usize,
    pub end: usize,
    pub rows: [u64; 2],
}

/// What the search under way is for.
#[derive(Clone, Copy)]
enum Stage {
    /// Whether a long match begins at `start`.
    Seed,
    /// The end of that match, from its reverse complement.
    Opposite,
    /// Whether it has `tried` symbols. It has as many as `occurs`, and fewer than `missing`. A guess is a length at which
    /// the last search failed, as it would at a wrong base.
    Bisect { occurs: Suffix, tried: usize, missing: usize, is_guess: bool },
    /// The start of the next match, which has the symbol at `end`.
    Restart { end: usize },
}

pub(super) struct Chain<'a> {
    codes: &'a [u8],
    /// Where `codes` begin among those of the batch, and where their reverse complement ends, if it is searched.
    offset: usize,
    opposite_end: Option<usize>,
    min_length: usize,
    /// Whether a search gives the length of the longest suffix that occurs. Otherwise it may give more, if not all occurs.
    pub is_exact: bool,
    /// No long match that is still to be found begins before this.
    start: usize,
    stage: Stage,
    pub found: Vec<Maximal>,
}

impl<'a> Chain<'a> {
    /// For a span of the batch's codes. `opposite_end` is given if the store holds both strands.
    pub fn new(batch: &'a [u8], span: Range<usize>, opposite_end: Option<usize>, min_length: usize) -> Chain<'a> {
        let (offset, codes) = (span.start, &batch[span]);
        Chain {
            codes,
            offset,
            opposite_end,
            min_length,
            is_exact: true,
            start: 0,
            stage: Stage::Seed,
            found: Vec::new(),
        }
    }

    /// Takes the outcome of the last search, and names the span of the batch's codes that is to be searched next.
    pub fn next(&mut self, last: Option<Suffix>) -> Result<Option<Range<usize>>> {
        let Some(last) = last else { return Ok(self.seed(0)) };
        Ok(match (self.stage, self.opposite_end) {
            (Stage::Seed, _) if last.length < self.min_length => self.seed(self.start + self.min_length - last.length),
            (Stage::Seed, _) => self.extend(last),
            (Stage::Opposite, _) if last.length < self.min_length => {
                return Err(Error::Damaged("the store's two strands do not agree".into()));
            }
            (Stage::Opposite, _) => self.add(last),
            (Stage::Bisect { tried, missing, is_guess, .. }, _) if last.length == tried => {
                // If the guess was right, then a search for one symbol more fails within a few steps.
                self.bisect(last, missing, is_guess.then_some(tried + 1), false)
            }
            (Stage::Bisect { occurs, tried, .. }, _) => {
                let guess = Some(tried - last.length - 1).filter(|&guess| guess > occurs.length);
                self.bisect(occurs, tried, guess, guess.is_some())
            }
            (Stage::Restart { end }, _) if self.is_exact && last.length >= self.min_length => {
                self.start = end + 1 - last.length;
                self.extend(last)
            }
            (Stage::Restart { end }, _) => self.seed(end + 1 - last.length),
        })
    }

    fn search(&mut self, stage: Stage, span: Range<usize>) -> Range<usize> {
        self.stage = stage;
        self.offset + span.start..self.offset + span.end
    }

    fn seed(&mut self, start: usize) -> Option<Range<usize>> {
        self.start = start;
        (self.codes.len() - start >= self.min_length).then(|| self.search(Stage::Seed, start..start + self.min_length))
    }

    /// Looks for the end of the match at `start`, of which so much is known to occur.
    fn extend(&mut self, occurs: Suffix) -> Option<Range<usize>> {
        let Some(end) = self.opposite_end else {
            return self.bisect(occurs, self.codes.len() - self.start + 1, None, false);
        };
        self.stage = Stage::Opposite;
        Some(end - self.codes.len()..end - self.start)
    }

    /// Tries a length between two bounds: the given one, or else the middle, or a much greater one if none has failed.
    fn bisect(&mut self, occurs: Suffix, missing: usize, given: Option<usize>, is_guess: bool) -> Option<Range<usize>> {
        if occurs.length + 1 == missing {
            return self.add(occurs);
        }
        let rest = self.codes.len() - self.start;
        let leap = rest.min(occurs.length + occurs.length.max(LEAST_LEAP));
        let tried = given.unwrap_or(if missing > rest { leap } else { occurs.length.midpoint(missing) });
        Some(self.search(Stage::Bisect { occurs, tried, missing, is_guess }, self.start..self.start + tried))
    }

    /// Notes the match that begins at `start`.
    fn add(&mut self, Suffix { length, rows }: Suffix) -> Option<Range<usize>> {
        let new = Maximal { start: self.start, end: self.start + length, rows };
        let is_same = |old: &Maximal| old.rows == rows && old.end - old.start == length;
        let recent = self.found.len().saturating_sub(RECENT);
        let same = self.found[recent..].iter().rposition(is_same);
        self.found.push(new);
        if let Some(same) = same {
            self.repeat(recent + same, new);
        }
        let Maximal { start, end, .. } = self.found[self.found.len() - 1];
        (end < self.codes.len()).then(|| self.search(Stage::Restart { end }, start + 1..end + 1))
    }

    /// Match number `same` spells what `new` does. For as long as the query goes on as it did there, so do its matches:
    /// each depends only on its own symbols and the two beside it. That spares a tandem repeat nearly all its searches.
    fn repeat(&mut self, same: usize, new: Maximal) {
        let period = new.start - self.found[same].start;
        let pairs = self.codes[new.end..].iter().zip(&self.codes[new.end - period..]);
        let until = new.end + pairs.take_while(|(code, earlier)| code == earlier).count();
        for number in same + 1.. {
            let Maximal { start, end, rows } = self.found[number];
            if end + period >= until {
                break;
            }
            self.found.push(Maximal { start: start + period, end: end + period, rows });
        }
    }
}
