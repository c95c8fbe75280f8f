//! A *share* of the cuts: those with a range of first words, which one job of a cluster orders by itself.
//!
//! Every job scans the whole text, so it can count the cuts before its share and find their greatest first word.

use std::ops::Range;

use super::stretch::{self, Hints, Stretch};
use crate::error::Result;
use crate::sort::Work;

/// The sample that divides the cuts has so many excerpts for each share, of so many positions.
const EXCERPTS_A_SHARE: u64 = 32;
const EXCERPT_LEN: u64 = 256;

/// The cuts before a share.
#[derive(Clone, Copy, Default)]
pub(super) struct Before {
    pub cuts: u64,
    pub last_word: u64,
}

impl Before {
    pub fn and(self, other: Before) -> Before {
        Before { cuts: self.cuts + other.cuts, last_word: self.last_word.max(other.last_word) }
    }
}

/// The first words of the job's share, unless it has all. They depend on the strings alone, so all jobs agree on them.
pub(super) fn first_words(work: &Work) -> Result<Option<Range<u64>>> {
    let (layout, (number, count)) = (work.layout, work.share);
    if count == 1 {
        return Ok(None);
    }
    let mut stretch = Stretch::new(work.db, work.collection, layout, layout.words.step as u64)?;
    let (stretches, mut words) = (stretch::count(layout), Vec::new());
    let excerpts = stretches.min(EXCERPTS_A_SHARE * u64::from(count));
    for excerpt in 0..excerpts {
        work.job.check()?;
        stretch.load(stretch::excerpt(layout, excerpt, excerpts, EXCERPT_LEN))?;
        let mut hints = Hints::default();
        words.extend(stretch.own.clone().map(|cut| stretch.first_word(cut, &mut hints)));
    }
    words.sort_unstable();
    let bound = |number: u32| match number {
        0 => 0,
        _ => words.get(words.len() * number as usize / count as usize).copied().unwrap_or(u64::MAX),
    };
    Ok(Some(bound(number - 1)..bound(number)))
}

/// Replaces `kept` with the stretch's own cuts whose first word is in `words`, and counts those below.
#[inline(always)]
pub(super) fn select(stretch: &Stretch, words: &Range<u64>, kept: &mut Vec<u32>) -> Before {
    let (mut hints, mut before, mut len) = (Hints::default(), Before::default(), 0);
    kept.resize(stretch.own.len(), 0);
    for cut in stretch.own.clone() {
        let word = stretch.first_word(cut, &mut hints);
        let is_before = u64::from(word < words.start);
        before = before.and(Before { cuts: is_before, last_word: word * is_before });
        kept[len] = cut as u32;
        len += usize::from(word.wrapping_sub(words.start) < words.end - words.start);
    }
    kept.truncate(len);
    before
}
