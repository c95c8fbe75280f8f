//! The k-mers of a read as keys: words that compare as the k-mers do, with the first symbol in the highest bits.

use std::ops::RangeInclusive;

use crate::analysis::reads::Reads;
use crate::error::Result;

/// In a table of symbol values, one that is not among the four bases.
const NO_BASE: u8 = 4;

/// Which windows of the reads are counted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Selection {
    /// All k-mers as they stand.
    Forward,
    /// The lesser of each k-mer and its reverse complement.
    Canonical,
    /// The k-mers that are their own reverse complements.
    Palindromes,
    /// The windows of DNA or RNA that are no k-mers, as they have a symbol that is not a base.
    Ambiguous,
}

impl Selection {
    pub fn kmers(canonical: bool) -> Selection {
        if canonical { Selection::Canonical } else { Selection::Forward }
    }
}

pub(super) struct Windows {
    pub k: usize,
    /// The words of a key.
    pub words: usize,
    selection: Selection,
    /// If keys have two bits a symbol, what these stand for. Otherwise keys have a byte a symbol.
    bases: Option<[u8; 4]>,
    /// The two bits of each base, and [`NO_BASE`] for other symbols.
    values: [u8; 256],
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Buffers {
    values: Vec<u8>,
    forward: Vec<u64>,
    reverse: Vec<u64>,
    picked: Vec<u32>,
    key: Vec<u64>,
}

impl Windows {
    pub fn new(reads: &Reads, k: usize, selection: Selection) -> Windows {
        let mut values = [NO_BASE; 256];
        reads.bases.iter().flatten().zip(0..).for_each(|(&base, value)| values[usize::from(base)] = value);
        let bases = reads.bases.filter(|_| selection != Selection::Ambiguous);
        Windows { k, words: k.div_ceil(if bases.is_some() { 32 } else { 8 }), selection, bases, values }
    }

    /// Replaces `kmer` with the symbols of a key.
    pub fn spell(&self, key: &[u64], kmer: &mut Vec<u8>) {
        kmer.clear();
        for word in key {
            match self.bases {
                Some(bases) => kmer.extend((0..32).map(|at| bases[(word >> (62 - 2 * at) & 3) as usize])),
                None => kmer.extend(word.to_be_bytes()),
            }
        }
        kmer.truncate(self.k);
    }

    /// Calls `each` with the key of every selected window of `piece` whose first word is in `firsts`.
    ///
    /// `words` is [`Windows::words`], which a caller can make a constant.
    #[inline(always)]
    pub fn each_key(
        &self,
        words: usize,
        piece: &[u8],
        firsts: RangeInclusive<u64>,
        buffers: &mut Buffers,
        mut each: impl FnMut(&[u64]) -> Result<()>,
    ) -> Result<()> {
        if self.selection == Selection::Ambiguous {
            return self.each_ambiguous_stretch(piece, |stretch| {
                self.keys_of::<8>(words, stretch, &firsts, buffers, &mut each)
            });
        }
        if self.bases.is_none() {
            return self.keys_of::<8>(words, piece, &firsts, buffers, &mut each);
        }
        let mut values = std::mem::take(&mut buffers.values);
        values.clear();
        values.extend(piece.iter().map(|&symbol| self.values[usize::from(symbol)]));
        let mut start = 0;
        while start + self.k <= values.len() {
            let end = memchr::memchr(NO_BASE, &values[start..]).map_or(values.len(), |at| start + at);
            if end - start >= self.k {
                self.keys_of::<2>(words, &values[start..end], &firsts, buffers, &mut each)?;
            }
            start = end + 1;
        }
        buffers.values = values;
        Ok(())
    }

    /// Calls `each` with the longest stretches of `piece` in which every window has a symbol that is not a base.
    #[inline(always)]
    fn each_ambiguous_stretch(&self, piece: &[u8], mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let fourth = if self.values[usize::from(b'U')] == NO_BASE { b'T' } else { b'U' };
        let is_base = |symbol: u8| (symbol == b'A') | (symbol == b'C') | (symbol == b'G') | (symbol == fourth);
        if piece.iter().fold(true, |all, &symbol| all & is_base(symbol)) {
            return Ok(());
        }
        let mut others = (0..piece.len()).filter(|&at| !is_base(piece[at])).peekable();
        while let Some(first) = others.next() {
            let mut last = first;
            while let Some(next) = others.next_if(|&next| next < last + self.k) {
                last = next;
            }
            each(&piece[(first + 1).saturating_sub(self.k)..piece.len().min(last + self.k)])?;
        }
        Ok(())
    }

    /// [`Windows::each_key`] for at least `k` values of `BITS` bits, none of which is left out.
    #[inline(always)]
    fn keys_of<const BITS: usize>(
        &self,
        words: usize,
        values: &[u8],
        firsts: &RangeInclusive<u64>,
        Buffers { forward, reverse, picked, key, .. }: &mut Buffers,
        each: &mut impl FnMut(&[u64]) -> Result<()>,
    ) -> Result<()> {
        let (last, selection) = (values.len() - self.k, self.selection);
        let both = matches!(selection, Selection::Canonical | Selection::Palindromes);
        pack::<BITS>(values, forward);
        // The reverse complement is packed with the padding of the last word in front.
        let padding = (64 / BITS - values.len() % (64 / BITS)) % (64 / BITS);
        if both {
            reverse.clear();
            reverse.extend(forward.iter().rev().skip(1).map(|&word| !reverse_pairs(word)).chain([0]));
        }
        let last_mask = u64::MAX << (64 * words - BITS * self.k);
        let word = |packed: &[u64], symbol: usize, number: usize| {
            let (at, shift) = (BITS * symbol / 64 + number, BITS * symbol % 64);
            let bits = packed[at] << shift | packed[at + 1] >> 1 >> (63 - shift);
            if number + 1 == words { bits & last_mask } else { bits }
        };
        let mirror = |start: usize| padding + last - start;

        // Picking the windows first spares a mispredicted branch for each when a pass takes only some of the keys.
        picked.resize(picked.len().max(last + 1), 0);
        let (mut count, least, width) = (0, *firsts.start(), firsts.end() - firsts.start());
        for start in 0..last + 1 {
            let ahead = word(forward, start, 0);
            let back = if both { word(reverse, mirror(start), 0) } else { ahead };
            let possible = selection != Selection::Palindromes || ahead == back;
            picked[count] = start as u32;
            count += usize::from(possible & (ahead.min(back).wrapping_sub(least) <= width));
        }
        key.resize(words, 0);
        let key = &mut key[..words];
        for start in picked[..count].iter().map(|&start| start as usize) {
            // The first word in which the two strands differ decides which is the lesser.
            let (mut differs, mut reversed) = (false, false);
            for (number, slot) in key.iter_mut().enumerate() {
                let ahead = word(forward, start, number);
                let back = if both { word(reverse, mirror(start), number) } else { ahead };
                reversed |= !differs & (back < ahead);
                differs |= back != ahead;
                *slot = std::hint::select_unpredictable(reversed, back, ahead);
            }
            if !(differs && selection == Selection::Palindromes) {
                each(key)?;
            }
        }
        Ok(())
    }
}

/// Replaces `packed` with the values, the first in the highest bits, and then one more word.
#[inline(always)]
fn pack<const BITS: usize>(values: &[u8], packed: &mut Vec<u64>) {
    let word = |values: &[u8]| values.iter().fold(0, |word, &value| word << BITS | u64::from(value));
    let whole = values.chunks_exact(64 / BITS);
    let rest = whole.remainder();
    packed.clear();
    packed.extend(whole.map(word));
    if !rest.is_empty() {
        packed.push(word(rest) << (64 - BITS * rest.len()));
    }
    packed.push(0);
}

/// Reverses the order of a word's pairs of bits.
#[inline(always)]
fn reverse_pairs(word: u64) -> u64 {
    const LOW_BITS: u64 = 0x5555_5555_5555_5555;
    let bits = word.reverse_bits();
    (bits & LOW_BITS) << 1 | bits >> 1 & LOW_BITS
}
