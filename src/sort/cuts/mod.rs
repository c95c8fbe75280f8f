//! Cuts the strings into phrases, and puts the suffixes that begin at cuts in order. That order is N_0.
//!
//! [`keys`] sorts the cuts by the words that follow them. If the strings are short, a key is the whole suffix, and
//! that is all. Otherwise a key is a few phrases, and [`doubling`] settles the cuts that tie.

mod bucket;
mod copies;
mod coverage;
mod doubling;
mod entry;
mod first_level;
mod keys;
mod minima;
mod packed;
mod placing;
mod ranks;
mod sample_sort;
mod share;
mod stretch;
mod tandems;
mod text;
mod tuples;

use std::ops::Range;

pub(super) use self::coverage::copies;
pub(super) use self::tandems::long_tandems;
use super::Work;
use super::layout::Layout;
use super::rule::Rule;
use crate::error::Result;
use crate::runtime::Event;
use crate::store::proto::{Doubling, StoredChunk};

/// A suffix of up to so many words is quicker to sort whole than by rounds of doubling.
const WHOLE_WORDS: usize = 18;
/// Whole suffixes make costly keys in strings that have so many words on average.
const COSTLY_WORDS: usize = 11;

/// Writes N_0, carrying on from `saved` if there is one. `save` is called after each round of doubling.
pub(super) fn order(
    work: &Work,
    saved: Option<Doubling>,
    save: &mut dyn FnMut(&Doubling) -> Result<()>,
) -> Result<Vec<StoredChunk>> {
    if work.share.1 > 1 && (needs_doubling(work.layout) || work.layout.rule.is_none()) {
        let cause = if work.layout.rule.is_none() { "with `step`" } else { "for strings of this length" };
        work.job.tell(Event::Note(&format!("{cause}, one share orders all the cuts: more shares gain nothing")));
    }
    match (needs_doubling(work.layout), work.share) {
        (false, _) => keys::sort_whole(work),
        (true, (1, _)) => doubling::order(work, saved, save),
        // A round of doubling needs the ranks of all cuts, so the first share has them all.
        (true, _) => Ok(Vec::new()),
    }
}

/// Whether the cuts are ordered by doubling. Long strings need it, and so does any table with samples, because only
/// [`placing`] gives the cuts their samples.
pub(super) fn needs_doubling(layout: &Layout) -> bool {
    let is_short = (layout.strings.longest as usize) < WHOLE_WORDS.min(layout.unit / 4) * layout.words.step;
    layout.table.sampled || layout.rule.is_some() && !is_short
}

/// The sparsest rule that may repay its passes. In short reads the cuts cost too little for any but the densest.
pub(super) fn most_sparseness(layout: &Layout) -> usize {
    let (strings, long) = (&layout.strings, (COSTLY_WORDS * layout.words.step) as u64);
    match layout.rule.is_some() && Rule::may_be_sparse(&layout.words) {
        false => 0,
        true if needs_doubling(layout) => 2,
        true => usize::from(strings.rows >= long * (strings.numbers.end - strings.numbers.start)),
    }
}

/// About the most words of a key. A rare symbol ends its word, so a whole suffix may need a word for each symbol.
pub(super) fn longest_key(layout: &Layout) -> usize {
    let has_rare = layout.words.digits.rare.len() > 1;
    if has_rare && !needs_doubling(layout) { layout.strings.longest as usize } else { 2 * WHOLE_WORDS }
}

/// A number below `bound` that seems to have nothing to do with `seed`. It keeps a sample out of step with the text.
fn scrambled(seed: u64, bound: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64(&seed.to_le_bytes()) % bound.max(1)
}

/// Splits `0..count` evenly into a range for each of up to so many lanes.
fn ranges(count: usize, lanes: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    let lanes = lanes.min(count);
    (0..lanes).map(move |lane| (lane, lane * count / lanes..(lane + 1) * count / lanes))
}
