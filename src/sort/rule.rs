//! The rule that cuts the strings into phrases. The result does not depend on it, but the work does.
//!
//! A position is a *cut* if the text there begins with one of these, which is then the cut's *context*:
//!
//! - a terminator or a rare symbol;
//! - a *site*: one of the rule's first symbols, and then one or two of its later symbols;
//! - a closed *syncmer*: `syncmer_len` symbols with none of the above, in which the least of `last_seed + 1` hashed
//!   seeds is the first or the last.
//!
//! A *seed* is a few consecutive symbols. Only the context decides a cut, so equal text is cut equally. Of any
//! `last_seed` substrings in a row that have a syncmer's length, one is a syncmer or holds another context. A suffix
//! therefore reaches the end of the next cut's context within `last_seed + syncmer_len` symbols, which is the rule's *reach*.

use super::words::{Digits, TERMINATOR, USUAL, Words};

/// How far apart a rule's cuts are. Fewer cuts are quicker to order, but leave more distinct suffixes, and those take more
/// passes. That pays where the text has many copies.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    /// It is for text that has at least so many copies.
    pub copies: f64,
    /// The share of all positions that should be sites, and the symbols of a site.
    site_share: f64,
    site_len: usize,
    /// A suffix may take so many passes, and a phrase may have so many levels.
    passes: usize,
    pub most_levels: usize,
    /// The most phrases of a key before doubling. More may spare a round, but lengthen the keys of cuts that never tie.
    first_phrases: usize,
}

pub(super) const SPACINGS: [Spacing; 3] = [
    Spacing { copies: 0.0, site_share: 1.0 / 8.0, site_len: 2, passes: 2, most_levels: 28, first_phrases: 8 },
    Spacing { copies: 2.0, site_share: 1.0 / 16.0, site_len: 2, passes: 2, most_levels: 56, first_phrases: 12 },
    Spacing { copies: 10.0, site_share: 1.0 / 32.0, site_len: 3, passes: 3, most_levels: 84, first_phrases: 8 },
];
/// A seed has at least so many bits, and its hash just so many. Few seeds in a syncmer are then equal.
const SEED_BITS: u32 = 8;
/// A pass is not worth taking for one in so many symbols of a word.
const LEAST_PASS: usize = 6;

#[derive(Clone, Debug)]
pub(super) struct Rule {
    /// The digits below `.0` are later symbols of a site, and those from there to below `.1` are first symbols.
    pub sites: (usize, usize),
    pub first_phrases: usize,
    pub site_len: usize,
    pub syncmer_len: usize,
    /// The offset in a syncmer of the last seed that is compared. The first is at 0.
    pub last_seed: usize,
    /// Symbols a seed.
    pub seed_len: usize,
}

impl Rule {
    /// The most levels that any rule leads to.
    pub const MOST_LEVELS: usize = SPACINGS[SPACINGS.len() - 1].most_levels;

    /// Whether two passes reach so far that a sparse rule has much fewer cuts than the densest.
    pub fn may_be_sparse(words: &Words) -> bool {
        2 * words.step > SPACINGS[0].most_levels
    }

    /// `frequencies` are those of the codes from 1.
    pub fn choose(words: &Words, frequencies: &[u64], spacing: Spacing) -> Rule {
        let Digits { bits, ref usual, .. } = words.digits;
        // `below[d]` counts the symbols in the text whose digits are less than d.
        let mut below = vec![0.0];
        for &code in usual {
            below.push(below[below.len() - 1] + frequencies[usize::from(code) - 1] as f64);
        }
        let site_len = spacing.site_len as i32;
        let share = |(later, first): (usize, usize)| {
            below[later].powi(site_len - 1) * (below[first] - below[later]) / below[usual.len()].powi(site_len)
        };
        let miss = |sites| (share(sites) / spacing.site_share).ln().abs();
        let choices = (1..usual.len()).flat_map(|later| (later + 1..=usual.len()).map(move |first| (later, first)));
        // A later choice must be clearly better, so that DNA of any usual composition gets the sites CA and GA.
        let sites = choices.reduce(|best, next| if miss(next) < miss(best) - 0.2 { next } else { best });

        let reach = (spacing.passes * words.step).min(spacing.most_levels);
        let reach = if reach % words.step <= words.step / LEAST_PASS { reach - reach % words.step } else { reach };
        let last_seed = reach * 3 / 8;
        Rule {
            sites: sites.unwrap_or((0, 0)),
            first_phrases: spacing.first_phrases,
            site_len: spacing.site_len,
            syncmer_len: reach - last_seed,
            last_seed,
            seed_len: SEED_BITS.div_ceil(bits) as usize,
        }
    }

    /// The most symbols from the start of a suffix to the end of its cut's context.
    pub fn reach(&self) -> usize {
        self.last_seed + self.syncmer_len
    }

    #[inline(always)]
    fn is_first(&self, digit: usize) -> bool {
        (self.sites.0 <= digit) & (digit < self.sites.1)
    }

    #[inline(always)]
    fn is_later(&self, digit: usize) -> bool {
        digit < self.sites.0
    }
}

/// The length of a cut's context and the kind of the cut's own symbol, given the first word at the cut. A terminator's
/// context has length 0, because terminators add nothing to an LCP.
#[inline(always)]
pub(super) fn context(rule: Option<&Rule>, words: &Words, word: u64) -> (usize, u16) {
    match (words.tail(word), rule) {
        ((1.., _), Some(rule)) => {
            let is_site = rule.is_first(words.digit(word, 0))
                & rule.is_later(words.digit(word, 1))
                & rule.is_later(words.digit(word, rule.site_len - 1));
            (if is_site { rule.site_len } else { rule.syncmer_len }, USUAL)
        }
        ((_, kind), _) => (usize::from(kind != TERMINATOR), kind),
    }
}
