//! Puts the passes of a piece back together: each one has only the suffixes that the one before left tied.

use super::arrays::Arrays;
use super::kernels::flags::{compact, count, mark_tied, spread};
use super::kernels::pack::{Levels, Small};
use super::stream::{Reader, at_least};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::proto::Piece;

/// Reads I_X and Lcp in full, as they are after some pass.
pub(super) struct Splice<'a> {
    passes: Vec<Pass<'a>>,
    /// The LCP of the next suffix.
    next_lcp: u16,
}

struct Pass<'a> {
    i: Reader<'a, Levels>,
    e: Reader<'a, Small>,
    lcp: Reader<'a, Small>,
    offset: u16,
    step: u16,
    /// Whether a segment ended with the last entry.
    ended: u8,
    ends: Vec<u8>,
    /// The ends that the pass before does not have.
    new_ends: Vec<u8>,
    tied: Vec<u8>,
    /// For each of those, the symbols that it shares with the next: of this pass's words, and in all.
    shared: Vec<u8>,
    at_ends: Vec<u16>,
    /// The result: each suffix's length, and its LCP with the one after it.
    levels: Vec<u16>,
    after: Vec<u16>,
}

impl<'a> Splice<'a> {
    /// For the first `passes` passes of a piece that is not empty.
    pub fn new(piece: &Piece, passes: usize, arrays: &Arrays<'a>) -> Splice<'a> {
        let number = piece.number as usize;
        let passes = (1..=passes.min(piece.entered.len())).map(|pass| Pass {
            i: arrays.i(pass, number).reader(arrays.db, 0),
            e: arrays.e(pass, number).reader(arrays.db, 0),
            lcp: arrays.lcp(pass, number).reader(arrays.db, 0),
            offset: arrays.offset(pass) as u16,
            step: arrays.words.step as u16,
            ended: 1,
            ends: Vec::new(),
            new_ends: Vec::new(),
            tied: Vec::new(),
            shared: Vec::new(),
            at_ends: Vec::new(),
            levels: Vec::new(),
            after: Vec::new(),
        });
        Splice { passes: passes.collect(), next_lcp: piece.first_lcp as u16 }
    }

    /// Replaces `lcp` with the next `len` values, and returns the same entries of I_X.
    pub fn read(&mut self, len: usize, lcp: &mut Vec<u32>) -> Result<&[u16]> {
        vectorised(
            #[inline(always)]
            || self.splice(len, lcp),
        )?;
        Ok(&self.passes[0].levels[..len])
    }

    #[inline(always)]
    fn splice(&mut self, len: usize, lcp: &mut Vec<u32>) -> Result<()> {
        let mut lens = vec![len];
        let mut before = None;
        for pass in &mut self.passes {
            let len = lens[lens.len() - 1];
            if len == 0 {
                break;
            }
            lens.push(pass.read(len, before.zip(lens.iter().rev().nth(1).copied()))?);
            before = Some(&*pass);
        }
        for (depth, &len) in lens[..lens.len() - 1].iter().enumerate().rev() {
            let (outer, inner) = self.passes.split_at_mut(depth + 1);
            outer[depth].take_tied(len, inner.first().filter(|_| lens[depth + 1] > 0));
        }
        let after = &self.passes[0].after[..len];
        lcp.resize(len, 0);
        lcp[0] = std::mem::replace(&mut self.next_lcp, after[len - 1]).into();
        lcp[1..].iter_mut().zip(after).for_each(|(lcp, &after)| *lcp = after.into());
        Ok(())
    }
}

impl Pass<'_> {
    /// Reads `len` entries, and returns how many of them the next pass has. `before` is the pass before,
    /// with the entries that it has just read.
    #[inline(always)]
    fn read(&mut self, len: usize, before: Option<(&Pass, usize)>) -> Result<usize> {
        self.i.read_into(len, &mut self.levels)?;
        self.e.read_into(len, &mut self.ends)?;
        self.after.resize(self.levels.len(), 0);
        let (ends, tied) = (&self.ends[..len], at_least(&mut self.tied, len));
        let new_ends = at_least(&mut self.new_ends, before.map_or(len, |(_, len)| len + 1));
        match before {
            Some((before, len)) => {
                compact(&before.ends[..len], &before.tied, new_ends);
                new_ends.iter_mut().zip(ends).for_each(|(old, end)| *old = end & !*old);
            }
            None => new_ends.copy_from_slice(ends),
        }
        let segments = count(&new_ends[..len]);
        self.lcp.read_into(segments, &mut self.shared)?;
        let offset = self.offset;
        let at_ends = at_least(&mut self.at_ends, segments + 1).iter_mut();
        at_ends.zip(&self.shared).for_each(|(lcp, &shared)| *lcp = offset + u16::from(shared));
        mark_tied(ends, &mut self.ended, tied);
        Ok(count(tied))
    }

    /// Completes `levels` and `after` with the next pass's order of the tied suffixes.
    fn take_tied(&mut self, len: usize, next: Option<&Pass>) {
        let after = &mut self.after[..len];
        match next {
            Some(next) => {
                spread(&next.levels, &self.tied, &mut self.levels[..len]);
                spread(&next.after, &self.tied, after);
            }
            None => after.fill(self.offset + self.step),
        }
        spread(&self.at_ends, &self.new_ends, after);
    }
}
