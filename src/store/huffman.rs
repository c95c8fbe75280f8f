//! Huffman-coded literals, as RFC 8878 defines them for zstd's blocks.
//!
//! The library counts the bytes of every block and builds a new code for it, which takes twice as long as coding a
//! block of ours. It has no way to keep a code from one frame to the next, and a [`Code`] serves many. The library
//! reads what is written here.

use crate::runtime::cpu::vectorised;

/// The bits of the longest codeword.
const LONGEST: usize = 11;
/// So many codewords fit an integer, beside the bits of an unfinished byte.
const AT_ONCE: usize = 5;
/// Marks a byte value that has no codeword. Its bit lies above the length, so it still shows in a sum of entries.
const ABSENT: u64 = 1 << u8::BITS;
/// The bits of a state of the coder by which a code is described.
const STATE_BITS: u32 = 6;
const STATES: usize = 1 << STATE_BITS;

/// The occurrences of each byte value.
pub(super) type Counts = [u32; 256];

/// Counts the byte values in under 4 GiB.
pub(super) fn count(bytes: &[u8]) -> Counts {
    // Several tables, so that a run of one symbol does not wait on one counter.
    const TABLES: usize = 8;
    let mut tables = [[0u32; 256]; TABLES];
    let (whole, rest) = bytes.as_chunks::<TABLES>();
    for bytes in whole {
        tables.iter_mut().zip(bytes).for_each(|(table, &byte)| table[usize::from(byte)] += 1);
    }
    rest.iter().for_each(|&byte| tables[0][usize::from(byte)] += 1);
    std::array::from_fn(|byte| tables.iter().map(|table| table[byte]).sum())
}

pub(super) struct Code {
    /// For each byte value: its codeword in the highest bits and that codeword's length in the lowest, or [`ABSENT`].
    entries: Box<[u64; 256]>,
    description: Vec<u8>,
}

impl Code {
    /// A code for the byte values that have a count. It is `None` for under three, or if it cannot be described.
    pub fn new(counts: &Counts) -> Option<Code> {
        let lengths = lengths(counts)?;
        let longest = *lengths.iter().max()?;
        let weights = lengths.map(|length| if length == 0 { 0 } else { longest + 1 - length });
        // Codewords ascend with their weights, and then with their values. One of weight w spans 2^(w - 1) of the longest.
        let mut next = [0u64; LONGEST + 2];
        weights.iter().for_each(|&weight| next[usize::from(weight) + 1] += (1 << weight) / 2);
        (1..next.len()).for_each(|weight| next[weight] += next[weight - 1]);
        let mut entries = Box::new([ABSENT; 256]);
        for ((entry, &weight), length) in entries.iter_mut().zip(&weights).zip(lengths).filter(|entry| entry.1 > 0) {
            *entry = next[usize::from(weight)] << (u64::BITS - u32::from(longest)) | u64::from(length);
            next[usize::from(weight)] += (1 << weight) / 2;
        }
        // The last weight follows from the others.
        let last = weights.iter().rposition(|&weight| weight > 0)?;
        Some(Code { entries, description: describe(&weights[..last])? })
    }

    /// How often a byte value would occur among so many literals that suit this code. It is 0 only if it has no codeword.
    pub fn expected(&self, byte: usize, literals: usize) -> u32 {
        match self.entries[byte] as u8 {
            0 => 0,
            length => (literals as u32 >> length).max(1),
        }
    }

    /// The most bytes that [`Code::write`] touches for so many literals.
    pub fn most_bytes(literals: usize) -> usize {
        literals * LONGEST / 8 + 256
    }

    /// Writes the description and four streams of 16 to 131,072 literals to the start of `out`, and returns their length.
    /// It is `None` if a literal has no codeword.
    pub fn write(&self, literals: &[u8], out: &mut [u8]) -> Option<usize> {
        let sizes = self.description.len();
        out[..sizes].copy_from_slice(&self.description);
        let mut end = sizes + 3 * size_of::<u16>();
        for (number, literals) in literals.chunks(literals.len().div_ceil(4)).enumerate() {
            let len = vectorised(
                #[inline(always)]
                || self.stream(literals, &mut out[end..]),
            )?;
            if number < 3 {
                out[sizes + 2 * number..][..2].copy_from_slice(&(len as u16).to_le_bytes());
            }
            end += len;
        }
        Some(end)
    }

    /// Writes the codewords from the last literal to the first, and then a set bit.
    #[inline(always)]
    fn stream(&self, literals: &[u8], out: &mut [u8]) -> Option<usize> {
        // The newest bits are the highest of `pending`. The low byte of `sum` counts those that are not yet written.
        let (mut pending, mut sum, mut end) = (0u64, 0u64, 0);
        let mut append = |(bits, entries): (u64, u64)| {
            pending = pending.wrapping_shr(entries as u32) | bits & !(2 * ABSENT - 1);
            sum = sum.wrapping_add(entries);
            out[end..end + 8].copy_from_slice(&pending.wrapping_shr((sum as u32).wrapping_neg()).to_le_bytes());
            (end, sum) = (end + usize::from(sum as u8 / 8), sum & !0xf8);
        };
        let join = |(bits, entries): (u64, u64), &literal: &u8| {
            let entry = self.entries[usize::from(literal)];
            (bits.wrapping_shr(entry as u32) | entry, entries.wrapping_add(entry))
        };
        let (groups, rest) = literals.as_chunks::<AT_ONCE>();
        append(rest.iter().rfold((0, 0), join));
        for group in groups.iter().rev() {
            append(group.iter().rfold((0, 0), join));
        }
        append((1 << (u64::BITS - 1), 1));
        (u64::from(sum as u32) < ABSENT).then_some(end + usize::from(sum as u8 > 0))
    }
}

/// The lengths of a Huffman code. Small counts are raised until no codeword is too long.
fn lengths(counts: &Counts) -> Option<[u8; 256]> {
    let mut leaves: Vec<u64> =
        (0..).zip(counts).filter(|leaf| *leaf.1 > 0).map(|(byte, &count)| u64::from(count) << 8 | byte).collect();
    leaves.sort_unstable();
    let (len, mut floor) = (Some(leaves.len()).filter(|&len| len > 2)?, counts.iter().sum::<u32>() >> LONGEST);
    loop {
        // The leaves come first, and then the inner nodes as they are made. Both ascend by weight.
        let (mut weights, mut parents) = ([u32::MAX; 512], [0; 512]);
        weights.iter_mut().zip(&leaves).for_each(|(weight, leaf)| *weight = floor.max((leaf >> 8) as u32));
        let (mut leaf, mut inner) = (0, len);
        for node in len..2 * len - 1 {
            let mut lightest = || {
                let is_leaf = (leaf < len) & (weights[leaf] <= weights[inner]);
                let child = std::hint::select_unpredictable(is_leaf, leaf, inner);
                (leaf, inner) = (leaf + usize::from(is_leaf), inner + usize::from(!is_leaf));
                child
            };
            let children = [lightest(), lightest()];
            weights[node] = weights[children[0]] + weights[children[1]];
            (parents[children[0]], parents[children[1]]) = (node, node);
        }
        let mut depths = [0u8; 512];
        (0..2 * len - 2).rev().for_each(|node| depths[node] = depths[parents[node]] + 1);
        if depths[..len].iter().all(|&depth| usize::from(depth) <= LONGEST) {
            let mut lengths = [0; 256];
            leaves.iter().zip(depths).for_each(|(&leaf, depth)| lengths[usize::from(leaf as u8)] = depth);
            return Some(lengths);
        }
        floor += floor / 2 + 1;
    }
}

/// Codes two or more weights by finite state entropy, after a byte that gives the length.
fn describe(weights: &[u8]) -> Option<Vec<u8>> {
    // Every weight gets a state, and the other states are shared out by frequency.
    let (mut counts, spare) = ([0; LONGEST + 1], STATES - LONGEST - 1);
    weights.iter().for_each(|&weight| counts[usize::from(weight)] += 1);
    let mut shares = counts.map(|count| 1 + count * spare / weights.len());
    shares[(0..=LONGEST).max_by_key(|&weight| counts[weight])?] += STATES - shares.iter().sum::<usize>();

    let (mut out, mut left) = (Bits { bytes: vec![0], len: 8 }, STATES + 1);
    out.push(STATE_BITS as usize - 5, 4);
    for share in shares {
        // The values up to `left` are possible, and the `short` lowest take a bit less than the others.
        let (bits, value) = (left.ilog2(), share + 1);
        let short = (2 << bits) - 1 - left;
        out.push(if value >> bits == 0 { value } else { value + short }, bits + u32::from(value >= short));
        left -= share;
    }
    out.len = out.len.next_multiple_of(8);

    let mut owners = [0; STATES];
    for (nth, weight) in (0..=LONGEST).flat_map(|weight| std::iter::repeat_n(weight, shares[weight])).enumerate() {
        owners[nth * (STATES / 2 + STATES / 8 + 3) % STATES] = weight;
    }
    // `states[w][k]` is the kth state of weight w, plus `STATES`.
    let (mut states, mut found) = ([[0u8; STATES]; LONGEST + 1], [0; LONGEST + 1]);
    for (weight, state) in owners.into_iter().zip(STATES as u8..) {
        states[weight][found[weight]] = state;
        found[weight] += 1;
    }
    // Two coders take turns, from the last weight to the first.
    let mut coders = [0; 2];
    for (nth, weight) in weights.iter().map(|&weight| usize::from(weight)).enumerate().rev() {
        let (state, share) = (&mut coders[nth % 2], shares[weight]);
        let mut next = 0;
        if *state > 0 {
            let bits = STATE_BITS - share.ilog2();
            let bits = bits - u32::from(*state >> bits < share);
            out.push(*state % (1 << bits), bits);
            next = (*state >> bits) - share;
        }
        *state = states[weight][next].into();
    }
    coders.iter().rev().for_each(|state| out.push(state - STATES, STATE_BITS));
    out.push(1, 1);
    out.bytes.truncate(out.len.div_ceil(8));
    out.bytes[0] = i8::try_from(out.bytes.len() - 1).ok()? as u8;
    Some(out.bytes)
}

/// Numbers of up to eight bits, end to end, the lowest bit first.
struct Bits {
    bytes: Vec<u8>,
    len: usize,
}

impl Bits {
    fn push(&mut self, value: usize, bits: u32) {
        let (at, [low, high]) = (self.len / 8, ((value as u16) << (self.len % 8)).to_le_bytes());
        self.bytes.resize(at + 2, 0);
        (self.bytes[at], self.bytes[at + 1]) = (self.bytes[at] | low, high);
        self.len += bits as usize;
    }
}
