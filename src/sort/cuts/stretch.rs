//! Finds the cuts in one stretch of the text, and gives the words after each and the phrase before it.

use std::ops::Range;

use super::packed::{CUT, GROUP, Packed, RARE, SITE};
use super::text::{TERMINATOR_BYTE, Text};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::sort::layout::Layout;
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

/// The positions of one of `excerpts` evenly spaced excerpts of the text, each of up to `len` symbols of one stretch.
pub(super) fn excerpt(layout: &Layout, number: u64, excerpts: u64, len: u64) -> Range<u64> {
    let Range { start, end } = positions(layout, number * count(layout) / excerpts);
    let start = start + super::scrambled(number, (end - start).saturating_sub(len));
    start..end.min(start + len)
}

pub(super) struct Stretch<'a> {
    layout: &'a Layout,
    text: Text<'a>,
    /// The number of symbols that are loaded beyond a stretch, for the keys of its last cuts.
    margin: u64,
    /// The code and the kind of each byte value.
    symbols: [(u8, u16); 256],
    packed: Packed<'a>,
    /// The offsets in the loaded text of all cuts, and of all rare symbols. `rare` ends with `u32::MAX`.
    cuts: Vec<u32>,
    rare: Vec<u32>,
    /// Those of `cuts` that lie in the stretch itself.
    pub own: Range<usize>,
}

/// The three ways in which a position can be a cut.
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
        let (cuts, rare, own) = Default::default();
        Ok(Stretch { layout, text, margin, symbols, packed, cuts, rare, own })
    }

    /// Finds the cuts among some positions. Stretches must be loaded in order.
    pub fn load(&mut self, Range { start, end }: Range<u64>) -> Result<()> {
        let rows = self.layout.text_len();
        self.text.load(start.saturating_sub(self.layout.levels as u64)..rows.min(end + self.margin))?;
        vectorised(
            #[inline(always)]
            || {
                self.packed.fill(&self.text.bytes);
                self.list_cuts();
            },
        );
        let before = |position: u64| self.cuts.partition_point(|&cut| self.text.start + u64::from(cut) < position);
        self.own = before(start)..before(end);
        Ok(())
    }

    #[inline(always)]
    fn list_cuts(&mut self) {
        const AT_ONCE: usize = 8;
        let (len, mut count) = (self.text.bytes.len() as u32, 0);
        self.rare.clear();
        for (flags, start) in self.packed.flags.iter().zip((0..len).step_by(GROUP)) {
            let within = u64::MAX >> (start + GROUP as u32).saturating_sub(len);
            let (mut rare, mut left) = (flags[RARE] & within, flags[CUT] & within);
            self.cuts.resize(self.cuts.len().max(count + GROUP), 0);
            // Some are listed at a time, even past the last, as a branch on their number would be mispredicted.
            let (mut at, end) = (count, count + left.count_ones() as usize);
            while at == count || at < end {
                for cut in &mut self.cuts[at..at + AT_ONCE] {
                    (*cut, left) = (start + left.trailing_zeros(), left & left.wrapping_sub(1));
                }
                at += AT_ONCE;
            }
            count = end;
            while rare != 0 {
                self.rare.push(start + rare.trailing_zeros());
                rare &= rare - 1;
            }
        }
        self.cuts.truncate(count);
        self.rare.push(u32::MAX);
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

    /// The first word of a cut's key.
    #[inline(always)]
    pub fn first_word(&self, cut: usize, hints: &mut Hints) -> u64 {
        let (words, at) = (&self.layout.words, self.cuts[cut]);
        while self.rare[hints.rare] < at {
            hints.rare += 1;
        }
        let (digits, rare) = (self.packed.digits_at(at as usize), self.rare[hints.rare] as usize);
        match rare - at as usize {
            len if len < words.step => {
                digits & words.first(len) | words.ending(self.symbols[usize::from(self.text.bytes[rare])].1, len)
            }
            _ => digits & words.digit_mask | words.full,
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
        let (site_len, syncmer_len) =
            self.layout.rule.as_ref().map_or((1, 1), |rule| (rule.site_len, rule.syncmer_len));
        let usual = if self.packed.has(SITE, at) { site_len } else { syncmer_len };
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
