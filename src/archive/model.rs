//! A binary arithmetic coder, and the model that gives it its probabilities.
//!
//! The model is a logistic regression that learns as it goes: each context of a decision picks a weight, and their
//! sum is the logarithm of the odds. It is all in integers, so that every machine computes the same bits.

/// There are 2 to this power weights, and in a model whose weights age, twice as many.
const WEIGHT_BITS: u32 = 17;
/// A weight that ages counts its uses in so many low bits.
const AGE_BITS: u32 = 8;
/// Sums of weights are cut to 64ths of a bit, and to so many either side of even odds.
const MOST_ODDS: i32 = 14 * 64;
/// Weights are in 65536ths of a bit.
const MOST_WEIGHT: i32 = 1 << 20;

/// The chance of a 1, in 65536ths, for each sum of weights.
static CHANCE: [u16; 2 * MOST_ODDS as usize + 1] = {
    let mut table = [0; 2 * MOST_ODDS as usize + 1];
    let mut sum = 0;
    while sum <= MOST_ODDS as usize {
        let odds = (64 + sum % 64) << (sum / 64);
        let against = (65536 * 64 / (odds + 64)) as u16;
        table[MOST_ODDS as usize - sum] = against;
        table[MOST_ODDS as usize + sum] = against.wrapping_neg();
        sum += 1;
    }
    table
};

/// The share of an error, in 4096ths, by which a weight moves at each age. A young weight has much to learn, and an old
/// one should not follow chance.
static RATE: [i32; 1 << AGE_BITS] = {
    let (mut table, mut age) = ([0; 1 << AGE_BITS], 0);
    while age < table.len() {
        table[age] = 30 + 24_000 / (age as i32 + 20);
        age += 1;
    }
    table
};

/// One direction of the arithmetic coder, so that one description of a format serves both.
pub(crate) trait Coder {
    /// An encoder writes `bit`; a decoder ignores it. Both return the bit.
    fn code(&mut self, bit: bool, chance: u32) -> bool;
}

/// The numbers that agree with the bits so far, less the bytes that have been shifted out.
struct Interval {
    low: u32,
    high: u32,
}

impl Interval {
    const ALL: Interval = Interval { low: 0, high: u32::MAX };

    /// The last number that stands for a 1.
    #[inline(always)]
    fn middle(&self, chance: u32) -> u32 {
        self.low + ((u64::from(self.high - self.low) * u64::from(chance)) >> 16) as u32
    }

    /// Keeps one side of `middle`, and hands `shifted` each leading byte that this settles.
    #[inline(always)]
    fn narrow(&mut self, bit: bool, middle: u32, mut shifted: impl FnMut(u8)) {
        (self.low, self.high) = if bit { (self.low, middle) } else { (middle + 1, self.high) };
        while (self.low ^ self.high) >> 24 == 0 {
            shifted((self.low >> 24) as u8);
            (self.low, self.high) = (self.low << 8, self.high << 8 | 0xff);
        }
    }
}

pub(crate) struct Encoder {
    interval: Interval,
    bytes: Vec<u8>,
}

impl Encoder {
    pub fn new() -> Encoder {
        Encoder { interval: Interval::ALL, bytes: Vec::new() }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(self.interval.low.to_be_bytes());
        self.bytes
    }
}

impl Coder for Encoder {
    #[inline(always)]
    fn code(&mut self, bit: bool, chance: u32) -> bool {
        self.interval.narrow(bit, self.interval.middle(chance), |byte| self.bytes.push(byte));
        bit
    }
}

pub(crate) struct Decoder<'a> {
    interval: Interval,
    value: u32,
    bytes: &'a [u8],
    /// Bytes taken so far. Those past the end count as zeros.
    taken: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Option<Decoder<'a>> {
        Some(Decoder { interval: Interval::ALL, value: u32::from_be_bytes(*bytes.first_chunk()?), bytes, taken: 4 })
    }

    /// The bytes that remain; `None` if more were needed than there are.
    pub fn left(&self) -> Option<usize> {
        self.bytes.len().checked_sub(self.taken)
    }
}

impl Coder for Decoder<'_> {
    #[inline(always)]
    fn code(&mut self, _: bool, chance: u32) -> bool {
        let middle = self.interval.middle(chance);
        let bit = self.value <= middle;
        self.interval.narrow(bit, middle, |_| {
            self.value = self.value << 8 | u32::from(self.bytes.get(self.taken).copied().unwrap_or(0));
            self.taken += 1;
        });
        bit
    }
}

/// The hashes of some contexts, whose leading bits say where their weights begin.
#[derive(Clone, Copy)]
pub(crate) struct Contexts<const N: usize>([u32; N]);

impl<const N: usize> Contexts<N> {
    /// The contexts are numbered from `first`, and each is a list of bytes.
    #[inline(always)]
    pub fn new(first: u8, contexts: [&[u8]; N]) -> Self {
        Contexts(std::array::from_fn(|i| {
            let key = contexts[i].iter().fold(u64::from(first) + i as u64, |key, &byte| key << 8 | u64::from(byte));
            (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
        }))
    }
}

/// If its weights have `AGES`, each learns more slowly as it is used.
pub(crate) struct Model<C, const AGES: bool = false> {
    pub coder: C,
    weights: Vec<i32>,
}

impl<C: Coder, const AGES: bool> Model<C, AGES> {
    const BITS: u32 = WEIGHT_BITS + AGES as u32;

    pub fn new(coder: C) -> Self {
        Model { coder, weights: vec![0; 1 << Self::BITS] }
    }

    /// Codes the decision numbered `node` of those that share these contexts.
    #[inline(always)]
    pub fn code<const N: usize>(&mut self, contexts: Contexts<N>, node: u32, bit: bool) -> bool {
        let (weights, age_bits) = (&mut self.weights[..1 << Self::BITS], if AGES { AGE_BITS } else { 0 });
        let places = contexts.0.map(|hash| ((hash >> (32 - Self::BITS)) + node) as usize % (1 << Self::BITS));
        let sum: i32 = places.iter().map(|&place| weights[place] >> age_bits).sum();
        let chance = CHANCE[((sum >> 10).clamp(-MOST_ODDS, MOST_ODDS) + MOST_ODDS) as usize];
        let bit = self.coder.code(bit, chance.into());
        let error = (i32::from(bit) << 16) - i32::from(chance);
        for place in places {
            let weight = &mut weights[place];
            *weight = if AGES {
                // Only made-up data could carry a weight out of range, and that wraps alike in both directions.
                let age = *weight as u8;
                let step = (error * RATE[usize::from(age)] + 2048) >> 12;
                weight.wrapping_add((step << AGE_BITS) + i32::from(age < u8::MAX))
            } else {
                (*weight + ((error + 16) >> 5)).clamp(-MOST_WEIGHT, MOST_WEIGHT)
            };
        }
        bit
    }

    /// Codes the low `count` bits of `value`, the highest first. Each has the bits before it as its node.
    #[inline(always)]
    pub fn bits<const N: usize>(&mut self, contexts: Contexts<N>, count: u32, value: u32) -> u32 {
        let spell = |node: u32, bit: u32| 2 * node + u32::from(self.code(contexts, node, value >> bit & 1 == 1));
        (0..count).rev().fold(1, spell) - (1 << count)
    }

    /// Codes a number below 2^32 - 1: the length of its successor, and then that one's bits after the first. Numbers
    /// with the same `context` and `key` are expected to be alike.
    pub fn number(&mut self, context: u8, key: u8, value: u32) -> u32 {
        /// The bits after so many are taken to be independent of those before them.
        const LEARNED_BITS: u32 = 8;
        // A decoder's `value` means nothing, and may be anything.
        let successor = value.saturating_add(1);
        let count = self.bits(Contexts::new(context, [&[key]]), 5, successor.ilog2());
        let contexts = Contexts::new(context, [&[key, count as u8]]);
        let spell = |top: u32, bit: u32| {
            let node = if top >> LEARNED_BITS == 0 { top } else { 0 };
            2 * top + u32::from(self.code(contexts, node, successor >> bit & 1 == 1))
        };
        (0..count).rev().fold(1, spell) - 1
    }
}

/// A number on a scale of two steps to each doubling, from 0 to 15.
#[inline(always)]
pub(crate) fn size(number: u32) -> u8 {
    const SIZES: [u8; 256] = {
        let (mut sizes, mut number) = ([0; 256], 1usize);
        while number < 256 {
            let top = number.ilog2() as usize;
            sizes[number] = if number < 4 { number } else { 2 * top + (number >> (top - 1) & 1) } as u8;
            number += 1;
        }
        sizes
    };
    SIZES[number.min(255) as usize]
}

/// Maps the differences 0, -1, 1, -2 and so on to 0, 1, 2, 3 and so on.
pub(crate) fn zigzag(difference: u32) -> u32 {
    difference << 1 ^ (difference as i32 >> 31) as u32
}

pub(crate) fn unzigzag(number: u32) -> u32 {
    number >> 1 ^ (number & 1).wrapping_neg()
}
