//! A piece of the text as digits, packed end to end, with a bit for each position that is rare or begins a site.

use super::text::TERMINATOR_BYTE;
use crate::sort::layout::Layout;
use crate::sort::rule::Rule;
use crate::store::encoding::bit_plane;

/// The symbols that are packed at a time. Their digits fill whole bytes, and each of their flags a word.
pub(super) const GROUP: usize = 64;

/// The flags of a position: a rare symbol, and the first and later symbols of a site.
pub(super) const RARE: usize = 0;
const FIRST: usize = 1;
const LATER: usize = 2;
/// Once the text is packed, this takes the place of [`FIRST`], and says that a whole site begins.
pub(super) const SITE: usize = FIRST;
/// A key's last word may be loaded from so many bytes past the text.
const SPARE_BYTES: usize = 64;

pub(super) struct Packed {
    /// Bits a digit.
    bits: usize,
    site_len: usize,
    /// The digit of each byte value, and its flags in the byte above that.
    table: [u16; 256],
    /// If there are four usual symbols: the byte of each, and its digit with its flags above. `RARE` is inverted here,
    /// so that a byte that matches none of the four gives 0 and counts as rare.
    four: Option<[(u8, u8); 4]>,
    /// The first digit is in the highest bits.
    digits: Vec<u8>,
    /// For each group, a bit for every position that has each flag. A group without any follows the text.
    pub flags: Vec<[u64; 3]>,
}

impl Packed {
    pub fn new(layout: &Layout) -> Packed {
        let (digits, mut table, mut usual) = (&layout.words.digits, [1 << (u8::BITS as usize + RARE); 256], Vec::new());
        for (digit, &code) in digits.usual.iter().enumerate() {
            let is =
                |test: fn(&Rule, usize) -> bool| u8::from(layout.rule.as_ref().is_some_and(|rule| test(rule, digit)));
            let (byte, flags) = (
                layout.table.alphabet[usize::from(code) - 1],
                is(Rule::is_first) << FIRST | is(Rule::is_later) << LATER,
            );
            table[usize::from(byte)] = u16::from_le_bytes([digit as u8, flags]);
            usual.push((byte, (flags | 1 << RARE) << 2 | digit as u8));
        }
        let site_len = layout.rule.as_ref().map_or(1, |rule| rule.site_len);
        Packed {
            bits: digits.bits as usize,
            site_len,
            table,
            four: usual.try_into().ok(),
            digits: Vec::new(),
            flags: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn fill(&mut self, bytes: &[u8]) {
        let ((whole, rest), group_bytes) = (bytes.as_chunks::<GROUP>(), GROUP / 8 * self.bits);
        // The last group is filled up with terminators, whose flags are then cleared.
        let mut last = [TERMINATOR_BYTE; GROUP];
        last[..rest.len()].copy_from_slice(rest);
        self.digits.resize((whole.len() + 1) * group_bytes + SPARE_BYTES, 0);
        self.flags.clear();
        for number in 0..=whole.len() {
            let (group, digits) = (whole.get(number).unwrap_or(&last), &mut self.digits[number * group_bytes..]);
            self.flags.push(match self.four {
                Some(four) => pack_bases(four, group, digits),
                None => pack(&self.table, self.bits, group, digits),
            });
        }
        self.flags[whole.len()][RARE] &= (1 << rest.len()) - 1;
        self.flags.push([0; 3]);
        for group in 1..self.flags.len() {
            let later = u128::from(self.flags[group][LATER]) << GROUP | u128::from(self.flags[group - 1][LATER]);
            (1..self.site_len).for_each(|nth| self.flags[group - 1][SITE] &= (later >> (nth % GROUP)) as u64);
        }
    }

    /// At least 57 bits of the digits from an offset on, in the highest bits.
    #[inline(always)]
    pub fn digits_at(&self, at: usize) -> u64 {
        let bit = at * self.bits;
        u64::from_be(bytemuck::pod_read_unaligned(&self.digits[bit / 8..bit / 8 + size_of::<u64>()])) << (bit % 8)
    }

    #[inline(always)]
    pub fn has(&self, flag: usize, at: usize) -> bool {
        self.flags[at / GROUP][flag] >> (at % GROUP) & 1 == 1
    }
}

/// Packs a group into the start of `digits`, and returns its flags.
#[inline(always)]
fn pack(table: &[u16; 256], bits: usize, group: &[u8; GROUP], digits: &mut [u8]) -> [u64; 3] {
    let mut flags = [0; GROUP];
    for (number, (bytes, flags)) in group.as_chunks::<8>().0.iter().zip(flags.as_chunks_mut::<8>().0).enumerate() {
        let mut packed = 0u64;
        for at in 0..8 {
            let [digit, own] = table[usize::from(bytes[at])].to_le_bytes();
            (packed, flags[at]) = (packed << bits | u64::from(digit), own);
        }
        digits[number * bits..][..8].copy_from_slice(&(packed << (64 - 8 * bits)).to_be_bytes());
    }
    [bit_plane(&flags, RARE), bit_plane(&flags, FIRST), bit_plane(&flags, LATER)]
}

/// [`pack`] for four usual symbols, by comparisons that a vector makes many of at once.
#[inline(always)]
fn pack_bases(four: [(u8, u8); 4], group: &[u8; GROUP], digits: &mut [u8]) -> [u64; 3] {
    let mut found = [0u8; GROUP];
    for at in 0..GROUP {
        for (byte, value) in four {
            found[at] |= u8::from(group[at] == byte).wrapping_neg() & value;
        }
    }
    let quads: [u32; GROUP / 4] = bytemuck::cast(found);
    for (byte, quad) in digits[..GROUP / 4].iter_mut().zip(quads) {
        // The product has the four digits in its top byte.
        *byte = ((quad & 0x0303_0303).wrapping_mul(0x4010_0401) >> 24) as u8;
    }
    [!bit_plane(&found, 2 + RARE), bit_plane(&found, 2 + FIRST), bit_plane(&found, 2 + LATER)]
}
