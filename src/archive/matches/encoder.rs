//! Finds where the reference has a string: by seeds, which are extended without gaps. None of this is part of the format.

use super::reference::Cursor;
use super::{Matches, Reference, common_prefix, complement};
use crate::archive::model::Encoder;

/// The bases of a seed. The number is odd, so a seed has the same middle base on both strands.
const SEED: usize = 21;
/// One seed in 2 to this power is used, chosen by its hash.
const SAMPLING_BITS: u32 = 3;
const SLOT_BITS: u32 = 21;
/// An extension scores 1 for each symbol that agrees and loses this for each that does not.
const MISMATCH_COST: i32 = 4;
/// It gives up when it has fallen so far below its best.
const MOST_DROP: i32 = 16;
/// An extension reads this much ahead at most, so that a long string of short matches does not take quadratic time.
const LONGEST_MATCH: usize = 2048;
/// A match that scores less takes more bits than its symbols would.
const LEAST_SCORE: i32 = 18;

pub(crate) struct MatchEncoder {
    matches: Matches<Encoder>,
    reference: Reference,
    /// By a seed's hash, the cursor at its middle base on the strand where the seed is the lesser; 0 if there is none.
    seeds: Vec<u32>,
    /// What the reference has from the start of the last extension on.
    expected: Vec<u8>,
    /// The other strand of what precedes a seed.
    before: Vec<u8>,
}

/// A seed of a string.
struct Seed {
    middle: usize,
    slot: usize,
    /// 1 if the reverse complement is the lesser.
    strand: u32,
}

impl MatchEncoder {
    /// What it takes beside the reference.
    pub const BYTES: usize = size_of::<u32>() << SLOT_BITS;

    /// The reference may take `room` bytes.
    pub fn new(room: usize) -> MatchEncoder {
        let (matches, reference) = (Matches::new(Encoder::new()), Reference::new(room));
        MatchEncoder { matches, reference, seeds: vec![0; 1 << SLOT_BITS], expected: Vec::new(), before: Vec::new() }
    }

    /// Codes a string. After `None` the reference is full, and the encoder of no further use.
    pub fn push(&mut self, string: &[u8]) -> Option<()> {
        self.matches.begin(string)?;
        while self.matches.left() > 0 {
            let done = self.matches.string.len();
            let found = self.find(string, done);
            let start = found.map_or(string.len(), |(start, _)| start);
            if start > done {
                self.matches.is_piece(true);
                let first = self.matches.piece(&mut self.reference, &string[done..start])?;
                for Seed { middle, slot, strand } in seeds(string, done).take_while(|seed| seed.middle < start) {
                    self.seeds[slot] = (first.0 + 2 * (middle - done) as u32) ^ strand;
                }
            }
            if let Some((_, cursor)) = found {
                self.matches.is_piece(false);
                self.matches.jump(&mut self.reference, cursor)?;
                // The jump may have made links, so only now is it known how far the match goes.
                let (len, _) = extend(&self.reference, cursor, &string[start..], &mut self.expected);
                self.matches.follow(&self.reference, cursor, &string[start..start + len.max(1)], &self.expected)?;
            }
        }
        Some(())
    }

    /// Returns the payload of the strings since the last call.
    pub fn end_section(&mut self) -> Vec<u8> {
        std::mem::replace(&mut self.matches, Matches::new(Encoder::new())).model.coder.finish()
    }

    pub fn reference_bytes(&self) -> usize {
        self.reference.memory()
    }

    /// The first match from offset `from` on: the offset and the cursor at which it begins.
    fn find(&mut self, string: &[u8], from: usize) -> Option<(usize, Cursor)> {
        let MatchEncoder { reference, seeds: table, expected, before, .. } = self;
        seeds(string, from).filter(|seed| table[seed.slot] != 0).find_map(|Seed { middle, slot, strand }| {
            let at_middle = Cursor(table[slot] ^ strand);
            // The second half of the seed tells most collisions of hashes, at little cost.
            let half = &string[middle..=middle + SEED / 2];
            let (len, score) = extend(reference, at_middle, half, expected);
            if len == 0 || score != len as i32 {
                return None;
            }
            before.clear();
            before.extend(string[from..=middle].iter().rev().map(|&symbol| complement(symbol)));
            let back = extend(reference, at_middle.reversed(), before, expected).0.max(1);
            let (start, cursor) = (middle + 1 - back, reference.read(at_middle.reversed(), back, expected).reversed());
            let enough = &string[start..string.len().min(middle + 2 * SEED)];
            (extend(reference, cursor, enough, expected).1 >= LEAST_SCORE).then_some((start, cursor))
        })
    }
}

/// How many of the symbols match the reference from `start` on, and their score. `expected` gets the reference's.
fn extend(reference: &Reference, start: Cursor, symbols: &[u8], expected: &mut Vec<u8>) -> (usize, i32) {
    expected.clear();
    reference.read(start, symbols.len().min(LONGEST_MATCH), expected);
    let (mut len, mut score, mut best) = (0, 0, (0, 0));
    loop {
        let agreeing = common_prefix(&symbols[len..], &expected[len..]);
        (len, score) = (len + agreeing, score + agreeing as i32);
        // A few substitutions at an end cost less than a new piece would.
        if len == expected.len() {
            return (len, score);
        }
        if score >= best.1 {
            best = (len, score);
        }
        (len, score) = (len + 1, score - MISMATCH_COST);
        if score < best.1 - MOST_DROP {
            return best;
        }
    }
}

/// The sampled seeds whose middle is at offset `from` or later. Other symbols than ACGT count as some base.
fn seeds(string: &[u8], from: usize) -> impl Iterator<Item = Seed> {
    let (start, mut forward, mut reverse) = (from.saturating_sub(SEED / 2), 0u64, 0u64);
    string.iter().enumerate().skip(start).filter_map(move |(at, &symbol)| {
        // This gives A, C, T and G the codes 0 to 3, so that complements differ by 2.
        let code = u64::from(symbol >> 1 & 3);
        forward = (forward << 2 | code) & ((1 << (2 * SEED)) - 1);
        reverse = reverse >> 2 | (code ^ 2) << (2 * SEED - 2);
        let hash = forward.min(reverse).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (slot, strand) = ((hash >> (64 - SAMPLING_BITS - SLOT_BITS)) as usize, u32::from(reverse < forward));
        (slot < 1 << SLOT_BITS && at + 1 >= start + SEED).then(|| Seed { middle: at - SEED / 2, slot, strand })
    })
}
