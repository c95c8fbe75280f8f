//! Estimates from a sample how often most of the text occurs, as it does many times in accurate reads or related genomes.
//!
//! If a share `f` of the text is sampled and a word occurs `c` times in all, then about `f (c - 1) / 2` words are seen
//! twice for each that is seen once. The few words of a much repeated element, such as an adapter, are seen more often
//! than that, and so do not sway the estimate.

use super::stretch::Stretch;
use super::{ranges, scrambled};
use crate::error::Result;
use crate::runtime::Job;
use crate::sort::layout::Layout;
use crate::store::Db;
use crate::store::proto::Collection;

/// The sample is sized so that about so many pairs of its excerpts overlap if the text has two copies.
const OVERLAPS: u64 = 40;
/// At most one part in so many of a text is sampled.
const PART: u64 = 12;

/// The sample has about so many words if every position is a cut.
const MOST_WORDS: u64 = 1 << 18;

/// The answer depends on the strings alone, so all parts of a build agree on it.
pub(in crate::sort) fn copies(db: &Db, collection: &Collection, layout: &Layout, job: &Job) -> Result<f64> {
    let (rows, len) = (layout.text_len(), layout.unit as u64 / 2 + 1);
    let excerpts = (OVERLAPS * rows / len).isqrt().min(rows / len / PART).max(1);
    let stride = rows / excerpts;
    // Words are left out by their hashes, so that each is seen as often as before or not at all.
    let thinning = (excerpts * len).div_ceil(MOST_WORDS);
    let samples = job.each(ranges(excerpts as usize, job.threads), |(_, range)| {
        let (mut stretch, mut words) = (Stretch::new(db, collection, layout, layout.levels as u64)?, Vec::new());
        for excerpt in range {
            job.check()?;
            // The excerpts are unevenly spaced, or genomes of one length would overlap at all of them or at none.
            let start = excerpt as u64 * stride + scrambled(excerpt as u64, stride.saturating_sub(len));
            stretch.load(start..rows.min(start + len))?;
            let mut own: Vec<u64> = stretch.own.clone().map(|cut| stretch.word(cut, 0)).collect();
            own.retain(|&word| scrambled(word, thinning) == 0);
            // A tandem repeat would give each of its few words thousands of times. Only counts of 1 and 2 matter below,
            // so three copies are enough.
            own.sort_unstable();
            words.extend(own.chunk_by(|a, b| a == b).flat_map(|equal| &equal[..equal.len().min(3)]));
        }
        Ok(words)
    })?;
    let mut words: Vec<u64> = samples.into_iter().flatten().collect();
    words.sort_unstable();
    let seen = |times: usize| words.chunk_by(|a, b| a == b).filter(|equal| equal.len() == times).count() as f64;
    let (once, twice, share) = (seen(1), seen(2), (excerpts * len) as f64 / rows as f64);
    // If most words are seen several times, the text has too many copies to estimate.
    Ok(if 2.0 * once < words.len() as f64 {
        f64::INFINITY
    } else {
        1.0 + 2.0 * twice / (once * share).max(f64::EPSILON)
    })
}
