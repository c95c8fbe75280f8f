//! Recognises a BWT that holds both strands of its reads, as ropebwt2's and ropebwt3's do by default.
//!
//! Strings may be too long to hold, so they are compared by polynomial hashes. That of a string's reverse complement
//! can be had in the same forward pass, by giving each symbol the next higher power instead of the lowest.

use xxhash_rust::xxh3::xxh3_64;

use crate::input::{complement, content_of};
use crate::store::proto::Content;

const PRIME: u64 = (1 << 61) - 1;
const BASE: u64 = 0x0e37_79b9_7f4a_7c15;

/// How a BWT's strings are related to their reverse complements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strands {
    One,
    /// String 2i + 1 is the reverse complement of string 2i.
    Alternating,
    /// Every string's reverse complement is there, but elsewhere.
    Unordered,
}

pub(super) struct StrandCheck {
    complements: [u8; 256],
    /// The hashes of the current string and of its reverse complement, and the power of its next symbol in the latter.
    forward: u64,
    reverse: u64,
    power: u64,
    /// The hash that the next string must have, after a string with an even number.
    expected: Option<u64>,
    alternates: bool,
    /// The sum over all strings of a mix of `forward`, less that of `reverse`.
    balance: u64,
}

impl StrandCheck {
    /// `None` if the count of each symbol, less the terminators of so many `strings`, rules out both strands.
    pub fn new(counts: &[u64; 256], strings: u64) -> Option<StrandCheck> {
        let count = |byte: u8| counts[usize::from(byte)];
        let complements = std::array::from_fn(|byte| complement(byte as u8, count(b'U') + count(b'u') > 0));
        let is_balanced =
            (0..=u8::MAX).all(|byte| count(byte) == 0 || count(byte) == count(complements[usize::from(byte)]));
        let check =
            StrandCheck { complements, forward: 0, reverse: 0, power: 1, expected: None, alternates: true, balance: 0 };
        (is_balanced && strings.is_multiple_of(2) && content_of(counts) == Content::Nucleotides).then_some(check)
    }

    /// Takes the next piece of a string, which `ends` it or not.
    pub fn push(&mut self, piece: &[u8], ends: bool) {
        for &symbol in piece {
            self.forward = times_plus(self.forward, BASE, u64::from(symbol) + 1);
            self.reverse = times_plus(self.power, u64::from(self.complements[usize::from(symbol)]) + 1, self.reverse);
            self.power = times_plus(self.power, BASE, 0);
        }
        if ends {
            match self.expected.take() {
                Some(expected) => self.alternates &= self.forward == expected,
                None => self.expected = Some(self.reverse),
            }
            let [forward, reverse] = [self.forward, self.reverse].map(|hash| xxh3_64(&hash.to_le_bytes()));
            self.balance = self.balance.wrapping_add(forward).wrapping_sub(reverse);
            (self.forward, self.reverse, self.power) = (0, 0, 1);
        }
    }

    pub fn verdict(&self) -> Strands {
        match self {
            StrandCheck { alternates: true, .. } => Strands::Alternating,
            StrandCheck { balance: 0, .. } => Strands::Unordered,
            _ => Strands::One,
        }
    }
}

/// `a * b + c` modulo [`PRIME`], which all three are less than.
#[inline]
fn times_plus(a: u64, b: u64, c: u64) -> u64 {
    let wide = u128::from(a) * u128::from(b) + u128::from(c);
    let folded = (wide as u64 & PRIME) + (wide >> 61) as u64;
    if folded >= PRIME { folded - PRIME } else { folded }
}
