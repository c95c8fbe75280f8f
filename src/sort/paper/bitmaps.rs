//! Flags for each level's suffixes, 64 to a word: which take part in a pass, and which it leaves tied.

use super::arrays::Arrays;
use super::interleave::LEVELS;
use super::kernels::pack::Bitmap;
use super::stream::{Array, Reader, Writer};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::encoding::bit_plane;
use crate::store::{Db, Family, Run};

/// Reads flags any number at a time.
pub(super) struct FlagReader<'a> {
    words: Reader<'a, Bitmap>,
    /// Flags that have been read and not taken, and their number.
    pending: u128,
    len: u32,
    /// The flags of the first word that come too early.
    skip: u32,
}

impl<'a> FlagReader<'a> {
    pub fn new(array: Array<Bitmap>, db: &'a Db, position: u64) -> FlagReader<'a> {
        FlagReader { words: array.reader(db, position / 64), pending: 0, len: 0, skip: (position % 64) as u32 }
    }

    /// The next `count` flags, at most 64, with the first in the lowest bit.
    #[inline(always)]
    pub fn take(&mut self, count: u32) -> Result<u64> {
        while self.len < count {
            self.pending |= u128::from(self.words.next(1)?[0] >> self.skip) << self.len;
            self.len += u64::BITS - std::mem::take(&mut self.skip);
        }
        let flags = (self.pending & ((1 << count) - 1)) as u64;
        (self.pending, self.len) = (self.pending >> count, self.len - count);
        Ok(flags)
    }
}

/// Writes flags any number at a time.
pub(super) struct FlagWriter {
    words: Writer<Bitmap>,
    pending: u128,
    len: u32,
}

impl FlagWriter {
    pub fn new(words: Writer<Bitmap>) -> FlagWriter {
        FlagWriter { words, pending: 0, len: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, flags: u64, count: u32, run: &mut Run) -> Result<()> {
        self.pending |= u128::from(flags) << self.len;
        self.len += count;
        if self.len >= u64::BITS {
            self.words.push(self.pending as u64, run)?;
            (self.pending, self.len) = (self.pending >> u64::BITS, self.len - u64::BITS);
        }
        Ok(())
    }

    pub fn finish(mut self, run: &mut Run) -> Result<()> {
        if self.len > 0 {
            self.words.push(self.pending as u64, run)?;
        }
        self.words.flush(run)
    }
}

/// The flags that are dealt out to the levels at a time.
const DEALT: usize = 4096;
/// A level's bytes hold those, and the flags from before that did not fill a word. As the length is an odd number of
/// cache lines, the levels do not compete for the same places in the cache.
pub(super) const STAGED: usize = DEALT + 3 * 64;

/// Records, level by level, which suffixes still tie with a neighbour after a pass, so that the next pass's Q can
/// leave out the others.
pub(super) struct Tied<'a> {
    arrays: &'a Arrays<'a>,
    pass: usize,
    piece: usize,
    run: Run<'a>,
    /// For each level, [`STAGED`] bytes for its flags, and where the next goes.
    staged: Vec<u8>,
    next: Box<[u32; LEVELS]>,
    /// Each level's full words since the last blocks, and how many they are together.
    full: Vec<Vec<u64>>,
    held: usize,
    blocks: u64,
    /// The suffixes of each level that take part in the pass, and those that have stayed tied so far.
    entering: Vec<u64>,
    tied: Vec<u64>,
}

impl<'a> Tied<'a> {
    /// For each entry of [`Arrays::block_len`], the words that are held before every level gets a block.
    pub const WORDS_AN_ENTRY: usize = 16;

    pub fn new(pass: usize, piece: usize, entering: &[u64], arrays: &'a Arrays<'a>) -> Tied<'a> {
        Tied {
            arrays,
            pass,
            piece,
            run: arrays.db.run(Family::Tied),
            staged: vec![0; entering.len() * STAGED],
            next: Box::new(std::array::from_fn(|level| (level * STAGED) as u32)),
            full: vec![Vec::new(); entering.len()],
            held: 0,
            blocks: 0,
            entering: entering.to_vec(),
            tied: vec![0; entering.len()],
        }
    }

    /// Appends each flag to its level's.
    #[inline(never)]
    pub fn write(&mut self, levels: &[u16], flags: &[u8]) -> Result<()> {
        for (levels, flags) in levels.chunks(DEALT).zip(flags.chunks(DEALT)) {
            let (staged, next) = (&mut self.staged[..], &mut *self.next);
            for (&level, &flag) in levels.iter().zip(flags) {
                let next = &mut next[usize::from(level) % LEVELS];
                staged[*next as usize] = flag;
                *next += 1;
            }
            vectorised(
                #[inline(always)]
                || self.pack_full_words(),
            );
        }
        if self.held >= Tied::WORDS_AN_ENTRY * self.arrays.block_len { self.write_blocks() } else { Ok(()) }
    }

    #[inline(always)]
    fn pack_full_words(&mut self) {
        let levels = self.staged.chunks_exact_mut(STAGED).zip(&mut *self.next).zip(&mut self.full);
        for (((staged, next), full), start) in levels.zip((0..).step_by(STAGED)) {
            let words = (*next as usize - start) / 64;
            if words > 0 {
                full.extend(staged.as_chunks().0[..words].iter().map(|flags| bit_plane(flags, 0)));
                staged.copy_within(64 * words..64 * words + 64, 0);
                (*next, self.held) = (*next - 64 * words as u32, self.held + words);
            }
        }
    }

    fn write_blocks(&mut self) -> Result<()> {
        for level in (0..self.entering.len()).filter(|&level| self.entering[level] > 0) {
            let words = std::mem::take(&mut self.full[level]);
            self.tied[level] += words.iter().map(|word| u64::from(word.count_ones())).sum::<u64>();
            self.arrays.tied(self.pass, self.piece, level).put(self.blocks, 0, &words, &mut self.run)?;
        }
        (self.blocks, self.held) = (self.blocks + 1, 0);
        Ok(())
    }

    /// Returns how many suffixes of each length stay tied, and the run to finish.
    pub fn finish(mut self) -> Result<(Vec<u64>, Run<'a>)> {
        for (level, (full, &next)) in self.full.iter_mut().zip(&*self.next).enumerate() {
            let flags = self.staged[level * STAGED..next as usize].iter().rev();
            full.push(flags.fold(0, |word, &flag| word << 1 | u64::from(flag)));
        }
        self.write_blocks()?;
        Ok((self.tied, self.run))
    }
}
