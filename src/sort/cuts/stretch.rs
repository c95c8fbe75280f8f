//! Finds the cuts in one stretch of the text, and gives the words after each and the phrase before it.

use std::ops::Range;

use super::packed::{GROUP, Packed, RARE, SITE};
use super::text::{TERMINATOR_BYTE, Text};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::sort::layout::Layout;
use crate::sort::rule::Rule;
use crate::sort::words::{TERMINATOR, USUAL};
use crate::store::proto::Collection;
use crate::store::{Db, SAMPLE_EVERY};

/// Stretches have `1 << shift` positions.
pub(super) fn shift(layout: &Layout) -> u32 {
    (4 * layout.unit).next_power_of_two().ilog2()
}

pub(super) fn count(layout: &Layout) -> u64 {
    layout.text_len().div_ceil(1 << shift(layout))
}

pub(super) fn positions(layout: &Layout, number: u64) -> Range<u64> {
    number << shift(layout)..layout.text_len().min((number + 1) << shift(layout))
}

pub(super) struct Stretch<'a> {
    layout: &'a Layout,
    text: Text<'a>,
    /// The number of symbols that are loaded beyond a stretch, for the keys of its last cuts.
    margin: u64,
    /// The code and the kind of each byte value.
    symbols: [(u8, u16); 256],
    packed: Packed,
    /// The offsets in the loaded text of all cuts, and of all rare symbols. `rare` ends with `u32::MAX`.
    cuts: Vec<u32>,
    rare: Vec<u32>,
    /// Buffers for the cuts that are no syncmers, and for the hashes of seeds.
    marks: Vec<u32>,
    hashes: Vec<u32>,
    /// Those of `cuts` that lie in the stretch itself.
    pub own: Range<usize>,
}

/// The three ways in which a place can be a cut.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Context {
    Site,
    Rare,
    Syncmer,
}

/// Where a walk through the cuts has come to among the rare symbols and the strings.
#[derive(Default)]
pub(super) struct Hints {
    rare: usize,
    string: usize,
}

impl<'a> Stretch<'a> {
    pub fn new(db: &'a Db, collection: &Collection, layout: &'a Layout, margin: u64) -> Result<Stretch<'a>> {
        let mut symbols = [(0, TERMINATOR); 256];
        for (&byte, code) in [TERMINATOR_BYTE].iter().chain(&layout.table.alphabet).zip(0..=u8::MAX) {
            let kind = layout.words.digits.rare.iter().position(|&rare| rare == code);
            symbols[usize::from(byte)] = (code, kind.map_or(USUAL, |kind| kind as u16 + 1));
        }
        let (text, packed) = (Text::new(db, collection, layout)?, Packed::new(layout));
        let (cuts, rare, marks, hashes, own) = Default::default();
        Ok(Stretch { layout, text, margin, symbols, packed, cuts, rare, marks, hashes, own })
    }

    /// Finds the cuts among some positions. Stretches must be loaded in order.
    pub fn load(&mut self, Range { start, end }: Range<u64>) -> Result<()> {
        let rows = self.layout.text_len();
        self.text.load(start.saturating_sub(self.layout.levels as u64)..rows.min(end + self.margin))?;
        vectorised(
            #[inline(always)]
            || {
                self.packed.fill(&self.text.bytes);
                self.find_cuts();
            },
        );
        let before = |position: u64| self.cuts.partition_point(|&cut| self.text.start + u64::from(cut) < position);
        self.own = before(start)..before(end);
        Ok(())
    }

    #[inline(always)]
    fn find_cuts(&mut self) {
        const MARKS_AT_ONCE: usize = 8;
        let (len, rule) = (self.text.bytes.len(), self.layout.rule.as_ref());
        let (site_len, window) = rule.map_or((1, usize::MAX), |rule| (rule.site_len, rule.window));
        let (mut marks, mut cuts) = (std::mem::take(&mut self.marks), std::mem::take(&mut self.cuts));
        let mut count = 0;
        self.rare.clear();
        for (flags, start) in self.packed.flags.iter().zip((0..).step_by(GROUP)) {
            let (mut rare, mut left) = (flags[RARE], flags[RARE] | flags[SITE]);
            marks.resize(marks.len().max(count + GROUP + 1), 0);
            // Some are listed at a time, even past the last, as a branch on their number would be mispredicted.
            let (mut at, end) = (count, count + left.count_ones() as usize);
            while at == count || at < end {
                for mark in &mut marks[at..at + MARKS_AT_ONCE] {
                    (*mark, left) = (start + left.trailing_zeros(), left & left.wrapping_sub(1));
                }
                at += MARKS_AT_ONCE;
            }
            count = end;
            while rare != 0 {
                self.rare.push(start + rare.trailing_zeros());
                rare &= rare - 1;
            }
        }
        self.rare.push(u32::MAX);
        marks[count] = len as u32;

        cuts.clear();
        // Windows are looked for from just after the last mark. One may end with all but the last symbol of a site.
        let (mut from, mut listed, least_gap) = (0, 0, window - (site_len - 1).min(window));
        for (number, mark) in marks[..=count].iter().map(|&mark| mark as usize).enumerate() {
            if mark - from >= least_gap {
                let end = mark + if self.packed.has(SITE, mark) { site_len - 1 } else { 0 };
                if end - from >= window {
                    cuts.extend_from_slice(&marks[std::mem::replace(&mut listed, number)..number]);
                    self.find_syncmers(from..end, &mut cuts);
                }
            }
            from = mark + 1;
        }
        cuts.extend_from_slice(&marks[listed..count]);
        (self.marks, self.cuts) = (marks, cuts);
    }

    /// Appends the cuts among the windows within a range that has neither a rare symbol nor a site.
    #[inline(always)]
    fn find_syncmers(&mut self, range: Range<usize>, cuts: &mut Vec<u32>) {
        /// So many windows are tested side by side.
        const LANES: usize = 8;
        let Some(&Rule { window, last_seed, seed_len, .. }) = self.layout.rule.as_ref() else { return };
        let (windows, shift) = (range.len() + 1 - window, u64::BITS - self.layout.words.digits.bits * seed_len as u32);
        let mut hashes = std::mem::take(&mut self.hashes);
        hashes.resize(hashes.len().max(windows + last_seed + LANES), 0);
        // One load of digits holds `at_once` seeds. Eight seeds of two 7-bit digits would overrun its 57 bits.
        let (bits, at_once) =
            (self.layout.words.digits.bits, if self.layout.words.digits.bits == 7 { LANES / 2 } else { LANES });
        for first in (0..windows + last_seed).step_by(at_once) {
            let (digits, hashes) = (self.packed.digits_at(range.start + first), &mut hashes[first..first + LANES]);
            for (hash, lane) in hashes.iter_mut().zip(0..) {
                *hash = ((digits << (bits * lane) >> shift) as u32 + 1).wrapping_mul(0x9e37_79b1);
            }
        }
        for first in (0..windows).step_by(LANES) {
            let seed = |nth: usize| -> [u32; LANES] { *hashes[first + nth..].first_chunk().unwrap_or(&[0; LANES]) };
            let (own, last, mut inner) = (seed(0), seed(last_seed), [u32::MAX; LANES]);
            for seed in hashes[first + 1..first + last_seed + LANES - 1].windows(LANES) {
                for lane in 0..LANES {
                    inner[lane] = inner[lane].min(seed[lane]);
                }
                // The compiler would otherwise take the seeds side by side, and not the windows.
                std::hint::black_box(());
            }
            // Of equal seeds the first is the least, so a tandem repeat has one such cut in each period.
            let is_cut = |lane: usize| (own[lane] <= inner[lane]) | (last[lane] < inner[lane]);
            let mut found = (0..LANES).fold(0u32, |found, lane| found | u32::from(is_cut(lane)) << lane);
            found &= (1 << LANES.min(windows - first)) - 1;
            while found != 0 {
                cuts.push((range.start + first) as u32 + found.trailing_zeros());
                found &= found - 1;
            }
        }
        self.hashes = hashes;
    }

    /// The position of a cut in the whole text.
    #[inline(always)]
    pub fn position(&self, cut: usize) -> u64 {
        self.text.start + u64::from(self.cuts[cut])
    }

    /// Writes the words from a cut until they hold the context of the cut that is `phrases` later, or its string's
    /// terminator if that comes first. Returns their number, and whether any but the last has a rare symbol.
    #[inline(always)]
    pub fn key(&self, cut: usize, phrases: usize, hints: &mut Hints, key: &mut [u64]) -> (usize, bool) {
        let words = &self.layout.words;
        let end =
            self.cuts.get(cut.saturating_add(phrases)).map_or(usize::MAX, |&last| self.context_end(last as usize));
        let (mut at, mut len) = (self.cuts[cut] as usize, 0);
        while (self.rare[hints.rare] as usize) < at {
            hints.rare += 1;
        }
        let mut next = hints.rare;
        loop {
            let rare = self.rare[next] as usize;
            while at + words.step <= rare {
                key[len] = self.packed.digits_at(at) & words.digit_mask | words.full;
                (at, len) = (at + words.step, len + 1);
                if at >= end {
                    return (len, next > hints.rare);
                }
            }
            let kind = self.symbols[usize::from(self.text.bytes[rare])].1;
            key[len] = self.packed.digits_at(at) & words.first(rare - at) | words.ending(kind, rare - at);
            (at, len) = (rare + 1, len + 1);
            if kind == TERMINATOR || at >= end {
                return (len, next > hints.rare);
            }
            next += 1;
        }
    }

    /// What makes a cut one, and either its symbol's kind if that is rare, or the first digits from it on.
    #[inline(always)]
    pub fn context(&self, cut: usize) -> (Context, u16) {
        let at = self.cuts[cut] as usize;
        if self.packed.has(RARE, at) {
            return (Context::Rare, self.symbols[usize::from(self.text.bytes[at])].1);
        }
        let context = if self.packed.has(SITE, at) { Context::Site } else { Context::Syncmer };
        (context, (self.packed.digits_at(at) >> (u64::BITS - u16::BITS)) as u16)
    }

    /// A full word from a cut on, as if there were no rare symbols.
    #[inline(always)]
    pub fn word(&self, cut: usize, number: usize) -> u64 {
        let words = &self.layout.words;
        self.packed.digits_at(self.cuts[cut] as usize + number * words.step) & words.digit_mask | words.full
    }

    #[inline(always)]
    fn context_end(&self, at: usize) -> usize {
        let (site_len, window) = self.layout.rule.as_ref().map_or((1, 1), |rule| (rule.site_len, rule.window));
        let usual = if self.packed.has(SITE, at) { site_len } else { window };
        at + if self.packed.has(RARE, at) { 1 } else { usual }
    }

    /// The offset of the first suffix that belongs to a cut.
    #[inline(always)]
    fn phrase_start(&self, cut: usize) -> usize {
        cut.checked_sub(1).map_or(0, |before| self.cuts[before] as usize + 1)
    }

    /// Fills the columns that a cut has at level 0: its phrase, and its place if all have one.
    #[inline(always)]
    pub fn columns(&self, cut: usize, hints: &mut Hints, columns: &mut [u64]) {
        let (columns, place) = columns.split_at_mut(columns.len() - usize::from(self.layout.places.for_all));
        if let [place] = place {
            *place = self.spot(cut, hints).place(self.layout);
        }
        let (mut phrase, mut goes_on) = (self.phrase(cut), true);
        for column in columns {
            let (integer, is_full) = phrase.next();
            (*column, goes_on) = (if goes_on { integer } else { 0 }, is_full);
        }
    }

    #[inline(always)]
    pub fn phrase(&self, cut: usize) -> Phrase<'_> {
        let (start, end) = (self.phrase_start(cut), self.cuts[cut] as usize);
        let code = start.checked_sub(1).map_or(0, |before| self.symbols[usize::from(self.text.bytes[before])].0);
        Phrase { stretch: self, start, end, top: self.layout.phrases.marker | u64::from(code) }
    }

    #[inline(always)]
    pub fn spot(&self, cut: usize, hints: &mut Hints) -> Spot {
        let position = self.layout.skips.real(self.position(cut));
        let (string, span) = self.text.string_of(position, &mut hints.string);
        let levels = (self.cuts[cut] as usize + 1 - self.phrase_start(cut)) as u64;
        Spot { string, offset: position - span.start, len: span.end - 1 - position, levels }
    }
}

/// The symbols before a cut that have not been given yet.
pub(super) struct Phrase<'a> {
    stretch: &'a Stretch<'a>,
    start: usize,
    end: usize,
    /// The marker and the code, which stand above the digits.
    top: u64,
}

impl Phrase<'_> {
    /// The next of its [integers](crate::sort::layout::Phrases), and whether that is full, so that another follows.
    #[inline(always)]
    pub fn next(&mut self) -> (u64, bool) {
        let Stretch { layout, packed, .. } = self.stretch;
        let len = (self.end - self.start).min(layout.phrases.len);
        self.end -= len;
        let (digits, bits) = (packed.digits_at(self.end), layout.words.digits.bits * len as u32);
        (self.top << bits | digits >> 1 >> (u64::BITS - 1 - bits), len == layout.phrases.len)
    }
}

/// Where a cut is in its string.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    string: u64,
    offset: u64,
    /// The length of the suffix at the cut, and the number of suffixes in the cut's phrase.
    len: u64,
    levels: u64,
}

impl Spot {
    /// The spot of a cut with the same phrase, so many symbols further on.
    #[inline(always)]
    pub fn later(self, symbols: u64) -> Spot {
        Spot { offset: self.offset + symbols, len: self.len - symbols, ..self }
    }

    #[inline(always)]
    pub fn place(self, layout: &Layout) -> u64 {
        layout.places.join(self.string, self.offset)
    }

    /// If a suffix of the cut's phrase is sampled: the place of the cut, and the level of the first such suffix.
    #[inline(always)]
    pub fn sample(self, layout: &Layout) -> Option<(u64, u32)> {
        // A suffix is sampled if its length is a positive multiple of `SAMPLE_EVERY`.
        let level = self.len.max(1).next_multiple_of(SAMPLE_EVERY as u64) - self.len;
        (level < self.levels).then_some((self.place(layout), level as u32))
    }
}
