//! Sorts a pass's verdicts back into the levels, so that the next pass's Q can leave out the settled suffixes.

use super::arrays::Arrays;
use super::interleave::LEVELS;
use super::kernels::pack::Small;
use super::stream::Array;
use crate::error::Result;
use crate::store::Db;

/// A word that is being filled has a 1 below its flags, which come in at the top.
const NO_FLAGS: u64 = 1 << 63;

pub(super) struct Tied<'a> {
    db: &'a Db,
    filling: Box<[u64; LEVELS]>,
    levels: Vec<Level>,
}

struct Level {
    array: Array<Small>,
    full: Vec<u64>,
    position: u64,
    tied: u64,
}

impl<'a> Tied<'a> {
    pub fn new(pass: usize, piece: usize, arrays: &Arrays<'a>) -> Tied<'a> {
        let level = |level| Level { array: arrays.tied(pass, piece, level), full: Vec::new(), position: 0, tied: 0 };
        Tied { db: arrays.db, filling: Box::new([NO_FLAGS; LEVELS]), levels: (0..arrays.levels()).map(level).collect() }
    }

    /// Appends each flag to its level's.
    #[inline(never)]
    pub fn write(&mut self, levels: &[u16], flags: &[u8]) -> Result<()> {
        let filling = &mut *self.filling;
        for (&level, &flag) in levels.iter().zip(flags) {
            let word = &mut filling[usize::from(level) % LEVELS];
            let last = *word & 1 == 1;
            *word = *word >> 1 | u64::from(flag) << 63;
            if last {
                self.levels[usize::from(level)].push(std::mem::replace(word, NO_FLAGS), self.db)?;
            }
        }
        Ok(())
    }

    /// Returns how many suffixes of each length stay tied.
    pub fn finish(mut self) -> Result<Vec<u64>> {
        for (level, &word) in self.levels.iter_mut().zip(&*self.filling) {
            let unused = word.trailing_zeros() + 1;
            level.full.push(word.checked_shr(unused).unwrap_or(0));
            level.flush(unused as usize, self.db)?;
        }
        Ok(self.levels.iter().map(|level| level.tied).collect())
    }
}

impl Level {
    #[inline(never)]
    fn push(&mut self, word: u64, db: &Db) -> Result<()> {
        self.full.push(word);
        if 64 * self.full.len() >= self.array.block_len { self.flush(0, db) } else { Ok(()) }
    }

    fn flush(&mut self, unused: usize, db: &Db) -> Result<()> {
        let len = 64 * self.full.len() - unused;
        if len > 0 {
            self.array.put_bits(self.position, len, &self.full, db)?;
        }
        self.position += len as u64;
        self.tied += self.full.drain(..).map(|word| u64::from(word.count_ones())).sum::<u64>();
        Ok(())
    }
}
