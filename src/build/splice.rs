//! Puts the passes of a piece back together: each one has only the suffixes that the one before left tied.

use super::arrays::Arrays;
use super::kernels::flags::count;
use super::kernels::pack::{Narrow, Small};
use super::stream::Reader;
use crate::error::Result;
use crate::store::proto::Piece;

/// Reads I_X and Lcp in full, as they are after some pass.
pub(super) struct Splice<'a> {
    passes: Vec<Pass<'a>>,
    /// The LCP of the next suffix.
    next_lcp: u16,
}

struct Pass<'a> {
    i: Reader<'a, Narrow<u16>>,
    e: Reader<'a, Small>,
    lcp: Reader<'a, Small>,
    offset: u16,
    step: u16,
    /// Whether a segment ended with the last entry.
    ended: u8,
    ends: Vec<u8>,
    shared: Vec<u8>,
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
            shared: Vec::new(),
            levels: Vec::new(),
            after: Vec::new(),
        });
        Splice { passes: passes.collect(), next_lcp: piece.first_lcp as u16 }
    }

    /// Replaces `lcp` with the next `len` values, and returns the same entries of I_X.
    pub fn read(&mut self, len: usize, lcp: &mut Vec<u32>) -> Result<&[u16]> {
        let mut lens = vec![len];
        for pass in &mut self.passes {
            let len = lens[lens.len() - 1];
            if len == 0 {
                break;
            }
            lens.push(pass.read(len)?);
        }
        for (depth, &len) in lens[..lens.len() - 1].iter().enumerate().rev() {
            let (outer, inner) = self.passes.split_at_mut(depth + 1);
            outer[depth].take_tied(len, inner.first().filter(|_| lens[depth + 1] > 0));
        }
        let Pass { levels, after, .. } = &self.passes[0];
        lcp.clear();
        lcp.push(std::mem::replace(&mut self.next_lcp, after[len - 1]).into());
        lcp.extend(after[..len - 1].iter().map(|&value| u32::from(value)));
        Ok(&levels[..len])
    }
}

impl Pass<'_> {
    /// Reads `len` entries, and returns how many of them the next pass has.
    fn read(&mut self, len: usize) -> Result<usize> {
        self.i.read_into(len, &mut self.levels)?;
        self.e.read_into(len, &mut self.ends)?;
        self.after.resize(self.levels.len(), 0);
        let ends = &self.ends[..len];
        self.lcp.read_into(count(ends), &mut self.shared)?;
        let alone: u32 = ends.iter().zip(&ends[1..]).map(|(before, end)| u32::from(before & end)).sum();
        Ok(len - alone as usize - usize::from(self.ended & ends[0]))
    }

    /// Completes `levels` and `after` with the next pass's order of the tied suffixes.
    fn take_tied(&mut self, len: usize, next: Option<&Pass>) {
        let (offset, shared) = (self.offset, &self.shared[..]);
        let entries = self.ends[..len].iter().zip(&mut self.levels).zip(&mut self.after);
        let (mut ended, mut segment, mut at) = (self.ended, 0, 0);
        match next {
            Some(next) => {
                let (next_levels, next_after) = (&next.levels[..], &next.after[..next.levels.len()]);
                for ((&end, level), after) in entries {
                    let alone = ended & end;
                    *level = std::hint::select_unpredictable(alone == 1, *level, next_levels[at]);
                    *after =
                        std::hint::select_unpredictable(end == 1, offset + u16::from(shared[segment]), next_after[at]);
                    (ended, segment, at) = (end, segment + usize::from(end), at + usize::from(alone ^ 1));
                }
            }
            None => {
                for ((&end, _), after) in entries {
                    *after = offset + if end == 1 { shared[segment].into() } else { self.step };
                    (ended, segment) = (end, segment + usize::from(end));
                }
            }
        }
        self.ended = ended;
    }
}
