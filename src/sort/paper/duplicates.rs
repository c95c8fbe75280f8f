//! Suffixes that equal the one before them in their level. They would stay tied to the last pass, so they take part
//! in none: Partition-suffixes finds them, and [`rows`](super::rows) puts them back after their original.

use super::level::Level;
use crate::error::Result;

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

    /// Copies from 1 to 64 entries to `longer`, each flagged if its suffix is still a duplicate with its code in front.
    /// Returns a bit for each of the given suffixes that is distinct. A duplicate that goes unnoticed only costs time.
    #[inline(always)]
    pub fn extend(&mut self, entries: &[u64], codes: &[u8], longer: &mut [u64]) -> u64 {
        let mut duplicates = 0;
        for (bit, (&entry, longer)) in entries.iter().zip(&mut *longer).enumerate() {
            *longer = entry & !1;
            duplicates |= (entry & 1) << bit;
        }
        let own = |at: usize| 1u64.unbounded_shl(codes[at].into());
        let (mut rest, mut after) = (duplicates, 0);
        while rest != 0 {
            let at = rest.trailing_zeros() as usize;
            let seen = std::hint::select_unpredictable(at == after, self.seen, own(at.saturating_sub(1)));
            longer[at] |= u64::from(seen & own(at) != 0);
            (self.seen, after, rest) = (seen | own(at), at + 1, rest & (rest - 1));
        }
        if after < entries.len() {
            self.seen = own(entries.len() - 1);
        }
        !duplicates & u64::MAX >> (64 - entries.len())
    }
}
