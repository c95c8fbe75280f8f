//! The k-mers of a read as keys: words that compare as the k-mers do, with the first symbol in the highest bits.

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

/// Symbols as words, the first in the highest bits and with one more word at the end, from which keys are cut.
#[derive(Default)]
pub(super) struct Packed {
    forward: Vec<u64>,
    /// The reverse complement of all those words but the last, if the selection needs it.
    reverse: Vec<u64>,
}

impl Packed {
    /// The 64 bits from a given one on.
    #[inline(always)]
    pub fn bits(&self, first: usize) -> u64 {
        bits_at(&self.forward, first)
    }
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

    /// Whether the keys are all the k-mers of DNA or RNA.
    pub fn are_kmers_of_bases(&self) -> bool {
        self.bases.is_some() && self.selection != Selection::Palindromes
    }

    /// Calls `each` with stretches of `piece`, of at least `k` symbols, that have all its selected windows. If keys have
    /// two bits a symbol, the stretches have those in place of the symbols, and `values` is their buffer.
    #[inline(always)]
    pub fn each_stretch(
        &self,
        piece: &[u8],
        values: &mut Vec<u8>,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if self.selection == Selection::Ambiguous {
            return self.each_ambiguous_stretch(piece, each);
        }
        if self.bases.is_none() {
            return each(piece);
        }
        values.clear();
        values.extend(piece.iter().map(|&symbol| self.values[usize::from(symbol)]));
        let mut start = 0;
        while start + self.k <= values.len() {
            let end = memchr::memchr(NO_BASE, &values[start..]).map_or(values.len(), |at| start + at);
            if end - start >= self.k {
                each(&values[start..end])?;
            }
            start = end + 1;
        }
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

    /// Packs what [`Windows::each_stretch`] gives.
    #[inline(always)]
    pub fn pack(&self, stretch: &[u8], packed: &mut Packed) {
        if self.bases.is_none() {
            return self.take_bytes(stretch, packed);
        }
        // The product gathers the two low bits of four bytes in its highest byte.
        let four = |values: &[u8; 4]| u64::from(u32::from_le_bytes(*values).wrapping_mul(0x4010_0401) >> 24);
        self.fill(stretch, packed, |values: &[u8; 32]| {
            values.as_chunks().0.iter().fold(0, |word, values| word << 8 | four(values))
        });
    }

    /// Takes symbols that are packed already, the first in the highest bits of the first byte.
    #[inline(always)]
    pub fn take_bytes(&self, bytes: &[u8], packed: &mut Packed) {
        self.fill(bytes, packed, |bytes| u64::from_be_bytes(*bytes));
    }

    #[inline(always)]
    fn fill<const N: usize>(&self, bytes: &[u8], packed: &mut Packed, word: impl Fn(&[u8; N]) -> u64) {
        let (Packed { forward, reverse }, (whole, rest), mut last) = (packed, bytes.as_chunks(), [0; N]);
        last[..rest.len()].copy_from_slice(rest);
        forward.clear();
        forward.extend(whole.iter().map(&word));
        forward.extend([word(&last), 0]);
        if self.has_both_strands() {
            reverse.clear();
            reverse.extend(forward.iter().rev().skip(1).map(|&word| !reverse_pairs(word)));
            reverse.push(0);
        }
    }

    #[inline(always)]
    fn has_both_strands(&self) -> bool {
        matches!(self.selection, Selection::Canonical | Selection::Palindromes)
    }

    /// Returns a function that writes the key of the window at a symbol of `packed`, and says whether it is selected.
    #[inline(always)]
    pub fn cutter(&self, Packed { forward, reverse }: &Packed) -> impl Fn(usize, &mut [u64]) -> bool {
        let (bits, both) = (if self.bases.is_some() { 2 } else { 8 }, self.has_both_strands());
        let (last_mask, last_start) =
            (u64::MAX << (64 * self.words - bits * self.k), (64 * (forward.len() - 1)).wrapping_sub(bits * self.k));
        let (forward, reverse, palindromes) = (&forward[..], &reverse[..], self.selection == Selection::Palindromes);
        #[inline(always)]
        move |start, key| {
            // The first word in which the two strands differ decides which is the lesser.
            let (mut differs, mut reversed, words) = (false, false, key.len());
            for (number, slot) in key.iter_mut().enumerate() {
                let mask = if number + 1 == words { last_mask } else { u64::MAX };
                let ahead = bits_at(forward, bits * start + 64 * number) & mask;
                let back = if both { bits_at(reverse, last_start - bits * start + 64 * number) & mask } else { ahead };
                if palindromes && ahead != back {
                    return false;
                }
                reversed |= !differs & (back < ahead);
                differs |= back != ahead;
                *slot = std::hint::select_unpredictable(reversed, back, ahead);
            }
            true
        }
    }
}

#[inline(always)]
fn bits_at(words: &[u64], first: usize) -> u64 {
    let (low, high) = (words[first / 64 + 1], words[first / 64]);
    ((u128::from(high) << 64 | u128::from(low)) << (first % 64) >> 64) as u64
}

/// Reverses the order of a word's pairs of bits.
#[inline(always)]
fn reverse_pairs(word: u64) -> u64 {
    const LOW_BITS: u64 = 0x5555_5555_5555_5555;
    let bits = word.reverse_bits();
    (bits & LOW_BITS) << 1 | bits >> 1 & LOW_BITS
}
