//! Codes strings and their qualities together, symbol by symbol, so that each tells about the other.
//!
//! A string is a list of parts, each spelled out or a match with the reference. A spelled symbol comes before its
//! quality, which depends on it. In a match the quality comes first, as it tells whether the symbol will differ.

use super::mapper::Match;
use super::reference::{BASES, Cursor, Reference};
use super::seeds::code;
use super::{LONGEST, garbled, is_base};
use crate::archive::matches::complement;
use crate::archive::model::{Coder, Contexts, Model, size, unzigzag, zigzag};
use crate::archive::qualities::{Read, Tree};
use crate::error::Result;
use crate::store::Record;

/// So many leading bits of a position are learned, and the rest are taken to be random.
const LEARNED_BITS: u32 = 10;
/// A match that begins nearer than this to where the last one would be is coded by its distance from there.
const NEAR: i64 = 1 << 10;

/// What came last in a string.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Start,
    Spelled,
    Match,
}

/// What both directions know of one block's records. A decoder ignores the values that it is given to code.
pub(super) struct Reads<'a, C> {
    pub model: Model<C, true>,
    reference: &'a Reference,
    /// `None` if there are no qualities.
    tree: Option<Tree>,
    /// As much of the current record as has been coded, and then the last record.
    pub sequence: Vec<u8>,
    pub quality: Vec<u8>,
    was_mirror: bool,
    len: usize,
    /// Where the last match puts the first symbol of its string.
    anchor: Cursor,
    expected: Vec<u8>,
}

/// What both directions know of the current string.
#[derive(Default)]
struct State {
    /// The codes of the last symbols, the newest lowest.
    history: u32,
    /// How often each code has occurred.
    counts: [u32; 4],
    /// A bit for each of the last symbols of matches, the newest lowest: whether it differed.
    misses: u32,
    /// Whether it may have symbols other than A, C, G and T.
    has_others: bool,
    read: Read,
}

impl<'a, C: Coder> Reads<'a, C> {
    pub fn new(coder: C, reference: &'a Reference, tree: Option<Tree>) -> Self {
        let (sequence, quality, anchor, expected) = Default::default();
        let model = Model::new(coder);
        Reads { model, reference, tree, sequence, quality, was_mirror: false, len: 0, anchor, expected }
    }

    /// Codes whether a record is the other strand of the last one, under the same name, and if so completes it.
    pub fn mirror(&mut self, is_mirror: bool) -> bool {
        self.was_mirror = self.model.code(Contexts::new(1, [&[self.was_mirror.into()]]), 0, is_mirror);
        if self.was_mirror {
            self.sequence.reverse();
            self.sequence.iter_mut().for_each(|symbol| *symbol = complement(*symbol));
            self.quality.reverse();
        }
        self.was_mirror
    }

    /// Codes a record that is no mirror.
    pub fn record(&mut self, record: Record, mut matches: &[Match]) -> Result<()> {
        let flags = Contexts::new(2, [&[]]);
        if !self.model.code(flags, 0, record.sequence.len() == self.len) {
            self.len = self.model.number(3, 0, record.sequence.len() as u32) as usize;
        }
        if self.len as u64 > LONGEST {
            return Err(garbled());
        }
        let has_others =
            self.model.code(flags, 1, !record.sequence.iter().fold(true, |all, &symbol| all & is_base(symbol)));
        let (mut state, mut last) = (State { has_others, ..State::default() }, Part::Start);
        self.sequence.clear();
        self.quality.clear();
        while self.sequence.len() < self.len {
            let (done, next) = (self.sequence.len(), matches.first().cloned());
            let (part, cursor) = next.unwrap_or((self.len..self.len, Cursor::default()));
            if last == Part::Spelled || self.model.code(Contexts::new(4, [&[last as u8]]), 0, part.start == done) {
                let count = self.count(0, part.len())?;
                let cursor = self.jump(cursor, done, last)?;
                self.follow(record, cursor, count, &mut state)?;
                (last, matches) = (Part::Match, matches.get(1..).unwrap_or_default());
            } else {
                for at in done..done + self.count(1, part.start - done)? {
                    let symbol = self.spell(record, at, &state);
                    self.rate(record, at, symbol, &mut state);
                    self.put(symbol, &mut state);
                }
                last = Part::Spelled;
            }
        }
        Ok(())
    }

    /// Codes a number of symbols, from 1 to those that are left.
    fn count(&mut self, key: u8, count: usize) -> Result<usize> {
        let left = self.len - self.sequence.len();
        if self.model.code(Contexts::new(5, [&[key, self.sequence.is_empty().into()]]), 0, count == left) {
            return Ok(left);
        }
        Some(self.model.number(6, key, count as u32) as usize)
            .filter(|count| (1..left).contains(count))
            .ok_or_else(garbled)
    }

    /// Codes where a match begins that follows `done` symbols.
    fn jump(&mut self, cursor: Cursor, done: usize, last: Part) -> Result<Cursor> {
        let (usual, contexts) = (self.anchor.ahead(done as i64), Contexts::new(7, [&[last as u8]]));
        let distance = cursor.position - usual.position;
        let is_near = self.model.code(contexts, 0, distance.abs() < NEAR && self.reference.len > 32 * NEAR as u64);
        let turns = self.model.code(contexts, 1 + u32::from(is_near), cursor.is_reversed != usual.is_reversed);
        let position = if is_near {
            usual.position + i64::from(unzigzag(self.model.number(8, last as u8, zigzag(distance as u32))) as i32)
        } else {
            let random = (u64::BITS - self.reference.len.leading_zeros()).saturating_sub(LEARNED_BITS);
            let top = self.model.bits(Contexts::new(9, [&[]]), LEARNED_BITS, (cursor.position >> random) as u32);
            let spell = |top, bit| 2 * top + i64::from(self.model.coder.code(cursor.position >> bit & 1 == 1, 1 << 15));
            (0..random).rev().fold(i64::from(top), spell)
        };
        let cursor = Cursor { position, is_reversed: usual.is_reversed != turns };
        self.anchor = cursor.ahead(-(done as i64));
        if (0..self.reference.len as i64).contains(&position) { Ok(cursor) } else { Err(garbled()) }
    }

    /// Codes the `count` symbols of a match.
    fn follow(&mut self, record: Record, cursor: Cursor, count: usize, state: &mut State) -> Result<()> {
        let (mut expected, done) = (std::mem::take(&mut self.expected), self.sequence.len());
        expected.clear();
        self.reference.read(cursor, count, &mut expected)?;
        if expected.last() == Some(&0) {
            return Err(garbled());
        }
        let agrees = record.sequence.get(done..done + count) == Some(&expected);
        if self.tree.is_none() && self.model.code(Contexts::new(10, [&[]]), 0, agrees) {
            if done + count == self.len {
                self.sequence.extend_from_slice(&expected);
            } else {
                expected.iter().for_each(|&base| self.put(base, state));
            }
        } else {
            for (at, &base) in (done..).zip(&expected) {
                let quality = self.rate(record, at, base, state);
                let symbol = self.compare(record.sequence.get(at).copied().unwrap_or(0), base, quality, state);
                self.put(symbol, state);
            }
        }
        self.expected = expected;
        Ok(())
    }

    /// Codes a symbol for which the reference has `base`.
    #[inline(always)]
    fn compare(&mut self, symbol: u8, base: u8, quality: u8, state: &mut State) -> u8 {
        let (place, recent) = (self.sequence.len().min(255) as u8 / 4, state.misses.count_ones() as u8);
        let bases = (state.history << 2) as u8 & 63 | code(base);
        let contexts = Contexts::new(
            11,
            [&[quality, state.has_others.into()], &[recent, state.misses as u8 & 3], &[place], &[bases]],
        );
        let differs = self.model.code(contexts, 0, symbol != base);
        state.misses = state.misses << 1 | u32::from(differs);
        if !differs {
            return base;
        }
        self.symbol(Contexts::new(15, [&[code(base), quality], &[bases]]), symbol, state)
    }

    /// Codes a symbol that has no match.
    #[inline(always)]
    fn spell(&mut self, record: Record, at: usize, state: &State) -> u8 {
        let [four, four_before, ..] = state.history.to_le_bytes();
        let share = |code: usize| size(state.counts[code] * 32 / (at as u32 + 8));
        let contexts = Contexts::new(
            17,
            [&[four & 15, state.read.last[0]], &[four, four_before], &[four & 15, share(1), share(3)]],
        );
        self.symbol(contexts, record.sequence.get(at).copied().unwrap_or(0), state)
    }

    #[inline(always)]
    fn symbol<const N: usize>(&mut self, contexts: Contexts<N>, symbol: u8, state: &State) -> u8 {
        if state.has_others && self.model.code(contexts, 0, !is_base(symbol)) {
            return self.model.bits(Contexts::new(21, [&[]]), 8, symbol.into()) as u8;
        }
        BASES[self.model.bits(contexts, 2, code(symbol).into()) as usize]
    }

    /// Codes the quality of a symbol that is, or is expected to be, `symbol`. It is 0 if there are no qualities.
    #[inline(always)]
    fn rate(&mut self, record: Record, at: usize, symbol: u8, state: &mut State) -> u8 {
        let Some(tree) = &self.tree else { return 0 };
        let Read { place, last: [first, second, _], slow, unrest, .. } = state.read;
        let (bases, is_other) = ((state.history << 2) as u8 | code(symbol), u8::from(!is_base(symbol)));
        let contexts = Contexts::new(
            22,
            [
                &[first, second],
                &[place, 0],
                &[(slow >> 9) as u8, size((unrest >> 6) as u32)],
                &[bases, (state.history >> 6) as u8 & 3],
                &[bases & 15, first, is_other],
            ],
        );
        let quality = tree.code(&mut self.model, contexts, record.quality.get(at).copied().unwrap_or(0));
        state.read.push(quality);
        self.quality.push(quality);
        quality
    }

    #[inline(always)]
    fn put(&mut self, symbol: u8, state: &mut State) {
        self.sequence.push(symbol);
        state.history = state.history << 2 | u32::from(code(symbol));
        state.counts[usize::from(code(symbol))] += 1;
    }
}
