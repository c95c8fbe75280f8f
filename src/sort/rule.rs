//! The rule that cuts the strings into phrases. The result does not depend on it, but the work does.
//!
//! A place is a *cut* if the text there begins with one of these, which is then the cut's *context*:
//!
//! - a terminator or a rare symbol;
//! - a *site*: one of the rule's first symbols, and then one of its second symbols;
//! - a *window* of symbols with none of the above, in which the least of `last_seed + 1` hashed seeds is the first or
//!   the last (a closed syncmer).
//!
//! A *seed* is a few consecutive symbols. Only the context decides a cut, so equal text is cut equally. Of any
//! `last_seed` windows in a row, one is a cut. A suffix therefore reaches the end of the next cut's context within
//! `last_seed + window` symbols, which is the rule's *reach*.

use super::words::{Digits, TERMINATOR, USUAL, Words};

/// The share of all places that should be sites, in a dense rule and in a sparse one. Fewer cuts are quicker to order,
/// but leave more distinct suffixes, which then take a second pass. That pays where most of the text is repeated.
const SITE_SHARES: [f64; 2] = [1.0 / 8.0, 1.0 / 16.0];
/// A seed has at least so many bits, so that few seeds in a window are equal.
const SEED_BITS: u32 = 8;
/// Words of fewer symbols than this would need cuts too close together to settle all suffixes in one pass.
const ONE_PASS_STEP: usize = 24;
/// A dense rule reaches no further than this, as that would only add levels.
const AMPLE_REACH: usize = 28;

#[derive(Clone, Debug)]
pub(super) struct Rule {
    /// The digits below `.0` are second symbols of a site, and those from there to below `.1` are first symbols.
    pub sites: (usize, usize),
    pub window: usize,
    /// The offset in a window of the last seed that is compared. The first is at 0.
    pub last_seed: usize,
    /// Symbols a seed.
    pub seed_len: usize,
}

impl Rule {
    /// The most levels that any rule leads to.
    pub const MOST_LEVELS: usize = 56;

    /// Whether two passes reach so far that a sparse rule has much fewer cuts than a dense one.
    pub fn may_be_sparse(words: &Words) -> bool {
        2 * words.step > AMPLE_REACH
    }

    /// `frequencies` are those of the codes from 1.
    pub fn choose(words: &Words, frequencies: &[u64], sparse: bool) -> Rule {
        let Digits { bits, ref usual, .. } = words.digits;
        // `below[d]` counts the symbols in the text whose digits are less than d.
        let mut below = vec![0.0];
        for &code in usual {
            below.push(below[below.len() - 1] + frequencies[usize::from(code) - 1] as f64);
        }
        let share = |(second, first): (usize, usize)| {
            below[second] * (below[first] - below[second]) / below[usual.len()].powi(2)
        };
        let miss = |sites| (share(sites) / SITE_SHARES[usize::from(sparse)]).ln().abs();
        let choices = (1..usual.len()).flat_map(|second| (second + 1..=usual.len()).map(move |first| (second, first)));
        // A later choice must be clearly better, so that DNA of any usual composition gets the sites CA and GA.
        let sites = choices.reduce(|best, next| if miss(next) < miss(best) - 0.2 { next } else { best });

        let reach = match words.step {
            step if sparse => (2 * step).min(Rule::MOST_LEVELS),
            step @ ONE_PASS_STEP.. => step,
            step => (2 * step).min(AMPLE_REACH),
        };
        let last_seed = reach * 3 / 8;
        Rule {
            sites: sites.unwrap_or((0, 0)),
            window: reach - last_seed,
            last_seed,
            seed_len: SEED_BITS.div_ceil(bits) as usize,
        }
    }

    /// The most symbols from the start of a suffix to the end of its cut's context.
    pub fn reach(&self) -> usize {
        self.last_seed + self.window
    }

    #[inline(always)]
    pub fn is_first(&self, digit: usize) -> bool {
        (self.sites.0 <= digit) & (digit < self.sites.1)
    }

    #[inline(always)]
    pub fn is_second(&self, digit: usize) -> bool {
        digit < self.sites.0
    }
}

/// The length of a cut's context and the kind of the cut's own symbol, given the first word at the cut. A terminator's
/// context has length 0, because terminators add nothing to an LCP.
#[inline(always)]
pub(super) fn context(rule: Option<&Rule>, words: &Words, word: u64) -> (usize, u16) {
    match (words.tail(word), rule) {
        ((1.., _), Some(rule)) => {
            let is_site = rule.is_first(words.digit(word, 0)) & rule.is_second(words.digit(word, 1));
            (if is_site { 2 } else { rule.window }, USUAL)
        }
        ((_, kind), _) => (usize::from(kind != TERMINATOR), kind),
    }
}
