//! The interleave of the B_l, which also puts each duplicate back after its original.

use super::arrays::Arrays;
use super::bitmaps::FlagReader;
use super::interleave::LEVELS;
use super::kernels::pack::Codes;
use super::stream::Reader;
use crate::error::{Error, Result};
use crate::runtime::cpu::vectorised;
use crate::store::proto::{Piece, Rows};

/// A staged entry is a code of B_l, with this bit if a duplicate follows it.
const REPEATED: u16 = 1 << 8;
/// It follows each level's staged entries.
const END: u16 = u16::MAX;
/// The entries of a level that are staged at a time.
const STAGED: usize = 256;
/// A level's room for them is an odd number of cache lines, so that the levels do not compete for places in the cache.
pub(super) const ROOM: usize = STAGED + 32;

/// Turns a piece's distinct suffixes into the BWT and LCP of all its suffixes, a block at a time.
pub(super) struct RowMaker<'a> {
    /// Each level's next entries, and where its next one is.
    staged: Vec<u16>,
    next: Box<[u32; LEVELS]>,
    sources: Vec<Source<'a>>,
    /// The block that is being filled, the lengths of its suffixes, and how many rows it has so far.
    rows: Rows,
    levels: Vec<u16>,
    len: usize,
    block_len: usize,
}

/// What is left of a level after its staged entries.
struct Source<'a> {
    b: Reader<'a, Codes>,
    /// It is one suffix ahead of `b`.
    distinct: FlagReader<'a>,
    left: u64,
}

impl<'a> RowMaker<'a> {
    pub fn new(piece: &Piece, arrays: &Arrays<'a>) -> RowMaker<'a> {
        let source = |(level, (&start, &end)): (usize, (&u64, &u64))| Source {
            b: arrays.b(level).reader(arrays.levels_db, start),
            distinct: arrays.distinct_from(level, start + 1),
            left: end - start,
        };
        let sources: Vec<_> = piece.starts.iter().zip(&piece.ends).enumerate().map(source).collect();
        // The first block ends where one of the table does.
        let block_len = arrays.table.block_len as usize;
        let first = block_len - (piece.starts.iter().sum::<u64>() % block_len as u64) as usize;
        RowMaker {
            // Every cursor starts at `staged[0]`, so a level's first read stages its entries.
            staged: vec![END; (1 + sources.len()) * ROOM],
            next: Box::new([0; LEVELS]),
            sources,
            rows: Rows { bwt: vec![0; first], lcp: vec![0; first], ..Rows::default() },
            levels: vec![0; first],
            len: 0,
            block_len,
        }
    }

    /// Takes the next distinct suffixes' lengths and LCPs. Lends `each` every full block, and its suffixes' lengths.
    pub fn push(
        &mut self,
        mut levels: &[u16],
        mut lcp: &[u32],
        each: &mut impl FnMut(&mut Rows, &[u16]) -> Result<()>,
    ) -> Result<()> {
        loop {
            let done = self.fill(levels, lcp);
            let Some(&level) = levels.get(done) else { return Ok(()) };
            self.push_run(level, lcp[done], each)?;
            (levels, lcp) = (&levels[done + 1..], &lcp[done + 1..]);
        }
    }

    /// Lends `each` the rows that have not filled a block.
    pub fn finish(mut self, each: &mut impl FnMut(&mut Rows, &[u16]) -> Result<()>) -> Result<()> {
        self.resize(self.len);
        each(&mut self.rows, &self.levels)
    }

    fn resize(&mut self, len: usize) {
        self.levels.resize(len, 0);
        self.rows.bwt.resize(len, 0);
        self.rows.lcp.resize(len, 0);
    }

    /// Makes the rows of as many suffixes as need neither another block nor more staged entries, and returns how many.
    #[inline(never)]
    fn fill(&mut self, levels: &[u16], lcp: &[u32]) -> usize {
        let (staged, next, mut len) = (&self.staged[..], &mut *self.next, self.len);
        let out_levels = &mut self.levels[..];
        let (out_bwt, out_lcp) = (&mut self.rows.bwt[..out_levels.len()], &mut self.rows.lcp[..out_levels.len()]);
        for (done, (&level, &(mut lcp))) in levels.iter().zip(lcp).enumerate() {
            let (next, start) = (&mut next[usize::from(level) % LEVELS], len);
            let mut at = *next as usize;
            loop {
                let Some(&entry) = staged.get(at).filter(|&&entry| entry != END && len < out_levels.len()) else {
                    self.len = start;
                    return done;
                };
                (out_levels[len], out_bwt[len], out_lcp[len]) = (level, entry as u8, lcp);
                (len, at, lcp) = (len + 1, at + 1, level.into());
                if entry < REPEATED {
                    break;
                }
            }
            *next = at as u32;
        }
        self.len = len;
        levels.len()
    }

    /// Makes the rows of one suffix and its duplicates, however many they are.
    fn push_run(
        &mut self,
        level: u16,
        mut lcp: u32,
        each: &mut impl FnMut(&mut Rows, &[u16]) -> Result<()>,
    ) -> Result<()> {
        let number = usize::from(level) % LEVELS;
        loop {
            if self.len == self.levels.len() {
                each(&mut self.rows, &self.levels)?;
                self.resize(self.block_len);
                self.len = 0;
            }
            if self.staged[self.next[number] as usize] == END {
                self.stage(level.into())?;
            }
            let entries = &self.staged[self.next[number] as usize..];
            let repeated = entries.iter().take_while(|&&entry| (REPEATED..END).contains(&entry)).count();
            let count = (repeated + usize::from(entries[repeated] != END)).min(self.levels.len() - self.len);
            let rows = self.len..self.len + count;
            self.rows.bwt[rows.clone()].iter_mut().zip(entries).for_each(|(code, &entry)| *code = entry as u8);
            self.levels[rows.clone()].fill(level);
            self.rows.lcp[rows].fill(level.into());
            self.rows.lcp[self.len] = std::mem::replace(&mut lcp, level.into());
            (self.len, self.next[number]) = (self.len + count, self.next[number] + count as u32);
            if count > repeated {
                return Ok(());
            }
        }
    }

    fn stage(&mut self, level: usize) -> Result<()> {
        let source = self.sources.get_mut(level).filter(|source| source.left > 0);
        let source = source.ok_or_else(|| Error::Damaged("I_X names a suffix that does not exist".into()))?;
        let (start, len) = ((1 + level) * ROOM, source.left.min(STAGED as u64) as usize);
        let (room, mut codes) = (&mut self.staged[start..start + ROOM], [0; STAGED]);
        source.b.read(&mut codes[..len])?;
        vectorised(
            #[inline(always)]
            || {
                let groups = room.as_chunks_mut::<64>().0.iter_mut().zip(codes.as_chunks::<64>().0);
                for (entries, codes) in groups.take(len.div_ceil(64)) {
                    // Whatever follows the piece counts as distinct.
                    let count = (source.left - 1).min(64) as u32;
                    let repeated = !(source.distinct.take(count)? | u64::MAX.unbounded_shl(count));
                    source.left -= source.left.min(64);
                    for (nth, (entries, codes)) in entries.chunks_exact_mut(16).zip(codes.chunks_exact(16)).enumerate()
                    {
                        let repeated = (repeated >> (16 * nth)) as u16;
                        for (bit, (entry, &code)) in entries.iter_mut().zip(codes).enumerate() {
                            *entry = u16::from(code) | if repeated & 1 << bit == 0 { 0 } else { REPEATED };
                        }
                    }
                }
                Result::Ok(())
            },
        )?;
        (room[len], self.next[level]) = (END, start as u32);
        Ok(())
    }
}
