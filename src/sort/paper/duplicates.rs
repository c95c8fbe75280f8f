//! Suffixes that equal the one before them in their level. They would stay tied to the last pass, so they take part
//! in none: Partition-suffixes finds them, and the final interleave puts them back after their original.

use super::arrays::Arrays;
use super::bitmaps::FlagReader;
use super::interleave::LEVELS;
use super::level::Level;
use crate::error::Result;
use crate::store::proto::Piece;

/// Follows the lists N_l(c) of one lane. The lowest bit of an entry is set if its suffix is a duplicate.
#[derive(Default)]
pub(super) struct Finder {
    /// A bit for each code of B_l that has been seen in the current run of equal suffixes.
    seen: u64,
}

impl Finder {
    /// For a lane that begins at `start`. The suffixes that equal its first may begin in the lane before, which is
    /// searched for some way. `symbol` gives the code of an entry.
    pub fn at(start: u64, n: &Level, symbol: impl Fn(u64) -> u8) -> Result<Finder> {
        const LOOK_BACK: u64 = 1024;
        let mut entries = Vec::new();
        n.visit(start.saturating_sub(LOOK_BACK)..start, |some| {
            entries.extend_from_slice(some);
            Ok(())
        })?;
        let original = entries.iter().rposition(|entry| entry & 1 == 0).unwrap_or(0);
        Ok(Finder {
            seen: entries[original..].iter().fold(0, |seen, &entry| seen | 1u64.unbounded_shl(symbol(entry).into())),
        })
    }

    /// Copies at most 64 entries to `longer`, each flagged if its suffix is still a duplicate with its code in front.
    /// Returns a bit for each of the given suffixes that is distinct. A duplicate that goes unnoticed only costs time.
    #[inline(always)]
    pub fn extend(&mut self, entries: &[u64], codes: &[u8], longer: &mut [u64]) -> u64 {
        let mut distinct = 0;
        for (bit, ((&entry, &code), longer)) in entries.iter().zip(codes).zip(longer).enumerate() {
            let (seen, own) = (self.seen & (entry & 1).wrapping_neg(), 1u64.unbounded_shl(code.into()));
            *longer = entry & !1 | u64::from(seen & own != 0);
            self.seen = seen | own;
            distinct |= (!entry & 1) << bit;
        }
        distinct
    }
}

/// Puts a piece's duplicates back among its distinct suffixes.
pub(super) struct Restorer<'a> {
    /// Each level's next flags, the first lowest. The highest set bit marks their end.
    flags: Box<[u64; LEVELS]>,
    /// For each level, the flags after those, and how many the piece has.
    rest: Vec<(FlagReader<'a>, u64)>,
    levels: Vec<u16>,
    lcp: Vec<u32>,
    len: usize,
}

impl<'a> Restorer<'a> {
    pub fn new(piece: &Piece, arrays: &Arrays<'a>) -> Restorer<'a> {
        // A flag is read to learn whether the next suffix is a duplicate, so reading begins at `start + 1`.
        let rest = |(level, (&start, &end)): (usize, (&u64, &u64))| {
            (arrays.distinct_from(level, start + 1), end.saturating_sub(start + 1))
        };
        let rest = piece.starts.iter().zip(&piece.ends).enumerate().map(rest).collect();
        let batch = arrays.batch();
        Restorer { flags: Box::new([1; LEVELS]), rest, levels: vec![0; batch], lcp: vec![0; batch], len: 0 }
    }

    /// Takes the next distinct suffixes' lengths and LCPs. Lends `each` those of all suffixes, a batch at a time.
    #[inline(never)]
    pub fn push(
        &mut self,
        levels: &[u16],
        lcp: &[u32],
        each: &mut impl FnMut(&[u16], &[u32]) -> Result<()>,
    ) -> Result<()> {
        let (out_levels, mut len) = (&mut self.levels[..], self.len);
        let out_lcp = &mut self.lcp[..out_levels.len()];
        for (&level, &(mut lcp)) in levels.iter().zip(lcp) {
            let slot = &mut self.flags[usize::from(level) % LEVELS];
            let mut flags = *slot;
            loop {
                if len >= out_levels.len() {
                    each(out_levels, out_lcp)?;
                    len = 0;
                }
                (out_levels[len], out_lcp[len]) = (level, lcp);
                len += 1;
                if flags == 1 {
                    flags = refill(self.rest.get_mut(usize::from(level)))?;
                }
                let next_is_distinct = flags & 1 == 1;
                flags >>= 1;
                if next_is_distinct {
                    break;
                }
                lcp = level.into();
            }
            *slot = flags;
        }
        self.len = len;
        Ok(())
    }

    /// The suffixes that have not filled a batch.
    pub fn last(&self) -> (&[u16], &[u32]) {
        (&self.levels[..self.len], &self.lcp[..self.len])
    }
}

/// A level's next flags. Whatever follows the piece counts as distinct.
#[cold]
fn refill(rest: Option<&mut (FlagReader, u64)>) -> Result<u64> {
    let Some((reader, left)) = rest else { return Ok(u64::MAX) };
    let count = (*left).min(63) as u32;
    *left -= u64::from(count);
    Ok(reader.take(count)? | u64::MAX << count)
}
