//! A piece of the text as digits, packed end to end, with flags for the positions that are cuts.
//!
//! Every step works on all positions alike, with no branch on the text, so that a vector takes many at once.

use super::text::TERMINATOR_BYTE;
use crate::sort::layout::Layout;
use crate::sort::rule::Rule;
use crate::store::encoding::bit_plane;

/// The positions that have one word of each flag. Their digits fill whole bytes.
pub(super) const GROUP: usize = 64;
/// The text is followed by so many groups of terminators, into which syncmers and words may reach.
const SPARE_GROUPS: usize = 2;
/// The positions that are tested at a time, which stay in the processor's first cache.
const BATCH: usize = 32 * GROUP;

/// The flags of a position: whether it has a rare symbol, begins a site, or is any cut.
pub(super) const RARE: usize = 0;
pub(super) const SITE: usize = 1;
pub(super) const CUT: usize = 2;

pub(super) struct Packed<'a> {
    rule: Option<&'a Rule>,
    /// Bits a digit.
    bits: usize,
    /// The byte of each digit, and the digit of each byte. A rare symbol gets the number of digits.
    usual: Vec<u8>,
    table: [u8; 256],
    /// One digit a byte.
    wide: Vec<u8>,
    /// The first digit is in the highest bits.
    digits: Vec<u8>,
    /// For each group, a bit for every position that has each flag.
    pub flags: Vec<[u64; 3]>,
}

impl<'a> Packed<'a> {
    pub fn new(layout: &'a Layout) -> Packed<'a> {
        let (digits, (wide, packed, flags)) = (&layout.words.digits, Default::default());
        let usual: Vec<u8> = digits.usual.iter().map(|&code| layout.table.alphabet[usize::from(code) - 1]).collect();
        let mut table = [usual.len() as u8; 256];
        usual.iter().enumerate().for_each(|(digit, &byte)| table[usize::from(byte)] = digit as u8);
        Packed { rule: layout.rule.as_ref(), bits: digits.bits as usize, usual, table, wide, digits: packed, flags }
    }

    #[inline(always)]
    pub fn fill(&mut self, bytes: &[u8]) {
        let groups = bytes.len().div_ceil(GROUP) + SPARE_GROUPS;
        self.wide.resize(groups * GROUP, 0);
        let (text, after) = self.wide.split_at_mut(bytes.len());
        after.fill(self.table[usize::from(TERMINATOR_BYTE)]);
        if let &[a, b, c, d] = &self.usual[..] {
            // For four symbols, comparisons are quicker than the table.
            for (digit, &byte) in text.iter_mut().zip(bytes) {
                let is = |usual: u8| u8::from(byte == usual).wrapping_neg();
                *digit = 4 - (is(a) & 4 | is(b) & 3 | is(c) & 2 | is(d) & 1);
            }
        } else {
            text.iter_mut().zip(bytes).for_each(|(digit, &byte)| *digit = self.table[usize::from(byte)]);
        }
        self.pack();
        self.find_sites();
        if let Some(rule) = self.rule {
            for start in (0..bytes.len()).step_by(BATCH) {
                self.find_syncmers(rule, start, BATCH.min(bytes.len() - start));
            }
        }
    }

    /// Fills `digits`. Those of rare symbols mean nothing.
    #[inline(always)]
    fn pack(&mut self) {
        let (bits, mask) = (self.bits, u64::MAX / 255 * ((1 << self.bits) - 1));
        self.digits.resize(self.wide.len() / 8 * bits + size_of::<u64>(), 0);
        if bits == 2 {
            for (byte, &quad) in self.digits.iter_mut().zip(self.wide.as_chunks().0) {
                // The product has the four digits in its top byte.
                *byte = ((u32::from_le_bytes(quad) & mask as u32).wrapping_mul(0x4010_0401) >> 24) as u8;
            }
            return;
        }
        for (number, &eight) in self.wide.as_chunks().0.iter().enumerate() {
            // Each step closes the gaps between pairs of fields.
            let mut word = u64::from_be_bytes(eight) & mask;
            for (count, low) in [(1, 0x00ff_00ff_00ff_00ff), (2, 0x0000_ffff_0000_ffff), (4, 0xffff_ffff)] {
                word = (word & !low) >> (count * (8 - bits)) | word & low;
            }
            self.digits[number * bits..][..8].copy_from_slice(&(word << (64 - 8 * bits)).to_be_bytes());
        }
    }

    /// Fills `flags`, but for the syncmers.
    #[inline(always)]
    fn find_sites(&mut self) {
        let ((later, first), site_len) = self.rule.map_or(((0, 0), 1), |rule| (rule.sites, rule.site_len));
        self.flags.clear();
        self.flags.resize(self.wide.len() / GROUP, [0; 3]);
        let mut next_later = 0;
        for (flags, group) in self.flags.iter_mut().zip(self.wide.as_chunks::<GROUP>().0).rev() {
            let (rare, is_later) = (!below(group, self.usual.len()), below(group, later));
            let both = u128::from(std::mem::replace(&mut next_later, is_later)) << GROUP | u128::from(is_later);
            let sites = (1..site_len)
                .fold(below(group, first) & !is_later, |sites, nth| sites & (both >> (nth % GROUP)) as u64);
            *flags = [rare, sites, rare | sites];
        }
    }

    /// Flags the syncmers among about `len` positions from `start` on.
    #[inline(always)]
    fn find_syncmers(&mut self, rule: &Rule, start: usize, len: usize) {
        let (len, last_seed) = (len.next_multiple_of(GROUP), rule.last_seed);
        let mut buffers = [[0u8; BATCH + 2 * GROUP]; 3];
        let [hashes, least, longer] = buffers.each_mut();
        let (mut least, mut longer, factor) = (least, longer, (1u16 << self.bits) as u8);
        for nth in 0..rule.seed_len {
            for (hash, &digit) in hashes[..len + GROUP].iter_mut().zip(&self.wide[start + nth..]) {
                *hash = hash.wrapping_mul(factor).wrapping_add(digit);
            }
        }
        hashes[..len + GROUP].iter_mut().for_each(|hash| *hash = hash.wrapping_mul(157).wrapping_add(91));
        // `least` has the least of `span` hashes after each position, until those are all between a syncmer's two ends.
        least[..len + GROUP].copy_from_slice(&hashes[1..=len + GROUP]);
        let mut span = 1;
        while let step @ 1.. = span.min(last_seed - 1 - span) {
            for ((longer, &own), &further) in longer[..len + GROUP].iter_mut().zip(&*least).zip(&least[step..]) {
                *longer = own.min(further);
            }
            (least, longer, span) = (longer, least, span + step);
        }
        // Of equal seeds the first is the least, so a tandem repeat has one such cut in each period.
        for (((flag, &inner), &first), &last) in
            longer[..len].iter_mut().zip(&*least).zip(&*hashes).zip(&hashes[last_seed..])
        {
            *flag = u8::from((first <= inner) | (last < inner));
        }
        for (group, are_least) in (start / GROUP..).zip(longer[..len].as_chunks().0) {
            let both =
                |flag: usize| u128::from(self.flags[group + 1][flag]) << GROUP | u128::from(self.flags[group][flag]);
            // A syncmer may end with all but the last symbol of a site.
            let holds_other_cut =
                ahead(ahead(both(RARE), rule.site_len) | both(SITE), rule.syncmer_len + 1 - rule.site_len);
            self.flags[group][CUT] |= bit_plane(are_least, 0) & !holds_other_cut as u64;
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

/// A bit for each digit that is less than `bound`.
#[inline(always)]
fn below(group: &[u8; GROUP], bound: usize) -> u64 {
    let mut flags = [0; GROUP];
    flags.iter_mut().zip(group).for_each(|(flag, &digit)| *flag = u8::from(digit < bound as u8).wrapping_neg());
    bit_plane(&flags, 7)
}

/// Sets each bit if any of the `len` bits from it on is set.
#[inline(always)]
fn ahead(mut bits: u128, len: usize) -> u128 {
    let mut span = 1;
    while let step @ 1.. = span.min(len - span) {
        (bits, span) = (bits | bits >> (step % GROUP), span + step);
    }
    bits
}
