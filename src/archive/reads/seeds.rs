//! Seeds: a sample of the short substrings of a sequence, the same on both strands, and a table of where they occur.

use crate::error::Result;
use crate::runtime::HugePages;

/// The bases of a seed. The number is odd, so no seed is its own reverse complement.
pub(super) const SEED: usize = 21;
/// An entry has a place, a strand, and in these bits a part of the seed's hash that tells most other seeds from it.
const CHECK_BITS: u32 = 16;

/// The entries of one cache line. An unused one is 0.
type Bucket = [u64; 8];

#[derive(Clone, Copy)]
pub(super) struct Seed {
    /// Where it begins in its sequence.
    pub offset: usize,
    pub hash: u64,
    /// Whether its reverse complement is the lesser.
    is_reversed: bool,
}

/// The code of a base: A, C, T and G are 0 to 3, so that complements differ by 2. Any other symbol passes for some base.
#[inline(always)]
pub(super) fn code(symbol: u8) -> u8 {
    symbol >> 1 & 3
}

/// About one in `step` of the substrings of a sequence, of whose items the low two bits are codes.
#[inline(always)]
pub(super) fn seeds(step: u64, codes: impl Iterator<Item = u8>) -> impl Iterator<Item = Seed> {
    let (limit, mut forward, mut reverse) = (u64::MAX / step, 0u64, 0u64);
    codes.enumerate().filter_map(move |(at, code)| {
        let code = u64::from(code & 3);
        forward = (forward << 2 | code) & ((1 << (2 * SEED)) - 1);
        reverse = reverse >> 2 | (code ^ 2) << (2 * SEED - 2);
        let hash = forward.min(reverse).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (hash <= limit && at + 1 >= SEED).then(|| Seed {
            offset: at + 1 - SEED,
            hash: (hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9),
            is_reversed: reverse < forward,
        })
    })
}

pub(super) struct SeedTable {
    buckets: HugePages<Bucket>,
    step: u64,
}

impl SeedTable {
    /// A table of about `bytes`, for one substring in `step`.
    pub fn new(bytes: usize, step: u64) -> Result<SeedTable> {
        Ok(SeedTable { buckets: HugePages::new((bytes / size_of::<Bucket>()).max(1))?, step })
    }

    pub fn clear(&mut self) {
        self.buckets.fill(Bucket::default());
    }

    #[inline(always)]
    pub fn seeds<I: Iterator<Item = u8>>(&self, codes: I) -> impl Iterator<Item = Seed> + use<I> {
        seeds(self.step, codes)
    }

    /// The places that a seed may have, each with whether the sequence there is its reverse complement.
    #[inline(always)]
    pub fn find(&self, seed: Seed) -> impl Iterator<Item = (u64, bool)> {
        let own = entry(seed, 0);
        let fits = move |found: &&u64| (**found ^ own).is_multiple_of(1 << CHECK_BITS);
        let entries = self.buckets[self.bucket(seed)].iter().filter(fits);
        entries.map(move |found| (found >> (CHECK_BITS + 1), (found ^ own) >> CHECK_BITS & 1 == 1))
    }

    /// In a full bucket, the new entry takes the place of another.
    pub fn insert(&mut self, seed: Seed, place: u64) {
        let (number, new) = (self.bucket(seed), entry(seed, place));
        let bucket = &mut self.buckets[number];
        let free = bucket.iter().position(|&found| found == 0 || found == new);
        bucket[free.unwrap_or((place ^ seed.hash) as usize % bucket.len())] = new;
    }

    pub fn remove(&mut self, seed: Seed, place: u64) {
        let (number, old) = (self.bucket(seed), entry(seed, place));
        self.buckets[number].iter_mut().filter(|found| **found == old).for_each(|found| *found = 0);
    }

    #[inline(always)]
    fn bucket(&self, seed: Seed) -> usize {
        ((u128::from(seed.hash) * self.buckets.len() as u128) >> 64) as usize
    }
}

/// The lowest bit is set, so that no entry is 0.
#[inline(always)]
fn entry(seed: Seed, place: u64) -> u64 {
    ((place << 1 | u64::from(seed.is_reversed)) << CHECK_BITS) | ((seed.hash >> 8) % (1 << CHECK_BITS)) | 1
}
