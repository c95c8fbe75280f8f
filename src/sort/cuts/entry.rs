//! A cut's *entry*: all that N_0 needs of it, on its way to the row of its rank.
//!
//! ```text
//! | head | short context | place | position | phrase | long context | sample |
//! ```
//!
//! The head has the row's offset in its window, and says how long the last three fields are. The short context is a
//! site's digits or a rare symbol's kind. Only a syncmer has a long one, which is its words. The place is there if all
//! suffixes have one, and the position if the text has skips.

use super::first_level::FirstLevel;
use super::stretch::{Context, Spot, Stretch};
use crate::error::Result;
use crate::sort::budget::Windows;
use crate::sort::layout::Layout;
use crate::store::bits;

/// The fields of a head, from the lowest: the offset, the bytes of the phrase, the [`Context`], and a flag for a sample.
const OFFSET_BITS: u32 = Windows::MOST_SHIFT;
const PHRASE_BITS: u32 = 16;
const CONTEXT_SHIFT: u32 = OFFSET_BITS + PHRASE_BITS;
const HAS_SAMPLE: u64 = 1 << (CONTEXT_SHIFT + 2);
const HEAD_BYTES: usize = (CONTEXT_SHIFT as usize + 3).div_ceil(8);
const PLACE_AT: usize = HEAD_BYTES + size_of::<u16>();
const WORD_BYTES: usize = size_of::<u64>();
/// A place and a level.
const SAMPLE_BYTES: usize = WORD_BYTES + size_of::<u16>();

/// Where the fields lie in the entries of one sort.
#[derive(Clone, Copy)]
pub(super) struct Entries<'a> {
    layout: &'a Layout,
    position_at: usize,
    phrase_at: usize,
    long_bytes: usize,
}

impl<'a> Entries<'a> {
    pub fn new(layout: &'a Layout) -> Entries<'a> {
        let bytes = |is_there: bool, bits: u32| if is_there { bits.div_ceil(8) as usize } else { 0 };
        let place_bits = bits(layout.strings.numbers.end - layout.strings.numbers.start) + layout.places.offset_bits;
        let position_at = PLACE_AT + bytes(layout.places.for_all, place_bits);
        let phrase_at = position_at + bytes(layout.skips.total() > 0, bits(layout.text_len()));
        Entries { layout, position_at, phrase_at, long_bytes: layout.passes(0) * WORD_BYTES }
    }

    /// The bytes of the longest entry.
    pub fn most_bytes(&self) -> usize {
        self.phrase_at + self.layout.phrase_columns(0) * WORD_BYTES + self.long_bytes + SAMPLE_BYTES
    }

    /// About the most bytes that the entries of many cuts take on average.
    pub fn usual_bytes(&self) -> usize {
        // Without cuts, a phrase is a whole string.
        self.layout.rule.as_ref().map_or(self.most_bytes(), |_| self.phrase_at + WORD_BYTES + self.long_bytes)
    }

    /// Writes a cut's entry, and returns its length. `out` must have a word more than [`Entries::most_bytes`].
    #[inline(always)]
    pub fn write(&self, stretch: &Stretch, cut: usize, spot: Spot, offset: u64, out: &mut [u8]) -> usize {
        // Each field is written as a whole word, and the next one overwrites what is too much.
        let mut put = |at: usize, word: u64| out[at..at + WORD_BYTES].copy_from_slice(&word.to_le_bytes());
        let (context, short) = stretch.context(cut);
        put(HEAD_BYTES, short.into());
        put(PLACE_AT, spot.place(self.layout));
        put(self.position_at, stretch.position(cut));
        let (mut end, mut phrase) = (self.phrase_at, stretch.phrase(cut));
        loop {
            let (integer, is_full) = phrase.next();
            put(end, integer);
            if !is_full {
                end += integer.ilog2() as usize / 8 + 1;
                break;
            }
            end += WORD_BYTES;
        }
        let mut head = offset | ((end - self.phrase_at) as u64) << OFFSET_BITS | (context as u64) << CONTEXT_SHIFT;
        if context == Context::Syncmer {
            for number in 0..self.long_bytes / WORD_BYTES {
                put(end, stretch.word(cut, number));
                end += WORD_BYTES;
            }
        }
        if let Some((place, level)) = spot.sample(self.layout) {
            put(end, place);
            put(end + WORD_BYTES, level.into());
            (head, end) = (head | HAS_SAMPLE, end + SAMPLE_BYTES);
        }
        out[..HEAD_BYTES].copy_from_slice(&head.to_le_bytes()[..HEAD_BYTES]);
        end
    }

    /// The entry that `bytes` begin with. A word must follow it.
    #[inline(always)]
    pub fn read<'b>(&'b self, bytes: &'b [u8]) -> Entry<'b> {
        Entry { entries: self, bytes, head: u64::from_le(bytemuck::pod_read_unaligned(&bytes[..WORD_BYTES])) }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    entries: &'a Entries<'a>,
    bytes: &'a [u8],
    /// The bits above its fields mean nothing.
    head: u64,
}

impl Entry<'_> {
    #[inline(always)]
    pub fn offset(self) -> usize {
        self.head as usize % (1 << OFFSET_BITS)
    }

    #[inline(always)]
    fn has(self, context: Context) -> bool {
        (self.head % HAS_SAMPLE) >> CONTEXT_SHIFT == context as u64
    }

    #[inline(always)]
    fn phrase_end(self) -> usize {
        self.entries.phrase_at + (self.head >> OFFSET_BITS) as usize % (1 << PHRASE_BITS)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.phrase_end()
            + usize::from(self.has(Context::Syncmer)) * self.entries.long_bytes
            + usize::from(self.head & HAS_SAMPLE != 0) * SAMPLE_BYTES
    }

    /// The number in the bytes from `at` on: a word, or those before `end` if they are fewer, but at least one.
    #[inline(always)]
    fn number(self, at: usize, end: usize) -> u64 {
        let word = u64::from_le(bytemuck::pod_read_unaligned(&self.bytes[at..at + WORD_BYTES]));
        word & u64::MAX.wrapping_shr(8 * WORD_BYTES.saturating_sub(end - at) as u32)
    }

    #[inline(always)]
    pub fn position(self) -> u64 {
        self.number(self.entries.position_at, self.entries.phrase_at)
    }

    /// Adds the cut to N_0. With `copy`, it adds an equal cut at that spot instead.
    #[inline(always)]
    pub fn push(self, level: &mut FirstLevel, lcp: Option<u32>, copy: Option<Spot>) -> Result<()> {
        let (Entries { layout, position_at, phrase_at, .. }, phrase_end) = (*self.entries, self.phrase_end());
        let (short, is_rare) = (self.number(HEAD_BYTES, PLACE_AT), self.has(Context::Rare));
        let word = |number: usize| match self.has(Context::Syncmer) {
            true => self.number(phrase_end + number * WORD_BYTES, usize::MAX),
            false if is_rare => layout.words.ending(short as u16, 0),
            false => short << (u64::BITS - u16::BITS) | layout.words.full,
        };
        let sample = (self.head & HAS_SAMPLE != 0).then(|| {
            let at = self.len() - SAMPLE_BYTES;
            (self.number(at, usize::MAX), self.number(at + WORD_BYTES, self.len()) as u32)
        });
        let place = || copy.map_or_else(|| self.number(PLACE_AT, position_at), |spot| spot.place(layout));
        let phrase = |number: usize| self.number(phrase_at + number * WORD_BYTES, phrase_end);
        level.push(lcp, word, phrase, place, copy.map_or(sample, |spot| spot.sample(layout)))
    }
}
