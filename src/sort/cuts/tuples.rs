//! The keys of a round of doubling: the ranks at every `jump`th cut from a tied one.
//!
//! ```text
//! rank(i)                rank(i + jump)  rank(i + 2 jump) ...      a plain key
//! rank(i)  ± (exit - i)  rank(exit)      rank(exit + jump) ...     the key of a cut in a tandem repeat
//! ```
//!
//! A key ends at the first settled rank. The low bits of each word hold its *span*: the number of symbols from cut `i`
//! to the cut whose rank it is.
//!
//! If the cuts of one rank have a period `q` of at most `jump`, they all begin with the same `q` phrases. The *exit* is
//! the first of `i + q`, `i + 2 q` and so on that has another rank. Cuts whose exits have lesser ranks come first, the
//! nearest exit first. The others follow, the nearest exit last. So a repeat of any length takes one round.

use std::ops::Range;

use super::bucket::{Batch, Bucket, EQUAL};
use super::ranks::{Name, PERIOD_BITS, Ranks, Reader};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::proto::Doubling;

/// A key has at most so many ranks `jump` apart, so a round multiplies `jump` by this.
const USUAL_JUMPS: usize = 8;
/// If only one cut in so many is tied, longer keys cost less than the rewriting of all ranks in another round.
const FEW_TIED: u64 = 5;
const MOST_JUMPS: usize = 32;
/// The words before the exit's rank in the key of a cut in a repeat.
const BEFORE_EXIT: usize = 2;

/// The reader's cursors: those of plain keys, those from an exit on, and two that look for the end of a repeat.
const FROM_EXIT: usize = MOST_JUMPS;
const LOOKING: usize = 2 * MOST_JUMPS;

/// The most ranks of a key in the next round.
pub(super) fn jumps(ranks: &Ranks, state: &Doubling) -> usize {
    // The reader holds a block for each rank of a key, unless they lie close together.
    let are_close = state.jump * MOST_JUMPS as u64 <= (USUAL_JUMPS as u64) << ranks.block_shift;
    let jumps = if are_close && state.all_tied() * FEW_TIED < ranks.cuts { MOST_JUMPS } else { USUAL_JUMPS };
    jumps.min(ranks.work.layout.unit).max(2)
}

pub(super) fn most_words(ranks: &Ranks, state: &Doubling) -> usize {
    BEFORE_EXIT + jumps(ranks, state)
}

pub(super) struct Tuples<'a> {
    reader: Reader<'a>,
    jump: u64,
    jumps: usize,
    span_bits: u32,
    /// A period, and the last range found in which each cut has the name of the cut one period later.
    repeat: (u64, Range<u64>),
    /// A cache of pairs of a cut and its exit, by the cut's number modulo the length. Cuts that are a period apart in
    /// one repeat have the same exit, so each passes it on to the next.
    exits: Vec<(u64, u64)>,
}

impl<'a> Tuples<'a> {
    pub fn new(ranks: Ranks<'a>, state: &Doubling) -> Tuples<'a> {
        let (reader, exits) = (Reader::new(ranks, state.rounds, LOOKING + 2), vec![(u64::MAX, 0); 1 << PERIOD_BITS]);
        Tuples {
            reader,
            jump: state.jump,
            jumps: jumps(&ranks, state),
            span_bits: ranks.span_bits,
            repeat: (0, 0..0),
            exits,
        }
    }

    /// Adds the first `most` tied cuts of a range to a batch, and leaves in the range the cuts after them.
    pub fn add(&mut self, cuts: &mut Range<u64>, mut most: usize, batch: &mut Batch) -> Result<()> {
        vectorised(
            #[inline(always)]
            || {
                while most > 0
                    && let Some(cut) = cuts.next()
                {
                    let (own, position) = self.reader.get(0, cut)?;
                    if !own.is_settled() {
                        batch.push(
                            cut,
                            #[inline(always)]
                            |words| self.record(cut, own, position, words),
                        )?;
                        most -= 1;
                    }
                }
                Ok(())
            },
        )
    }

    /// Writes a cut's key and then its number. Returns the key's length, and whether the cut is in a repeat.
    #[inline(always)]
    fn record(&mut self, cut: u64, own: Name, position: u32, words: &mut [u64]) -> Result<(usize, bool)> {
        let (span_bits, jump, jumps) = (self.span_bits, self.jump, self.jumps);
        let word = |(name, at): (Name, u32)| {
            name.rank() << span_bits | u64::from(at.wrapping_sub(position)) & ((1 << span_bits) - 1)
        };
        let is_periodic = (1..=jump).contains(&own.period());
        let (mut from, mut cursor, mut len) = (cut, 0, 0);
        if is_periodic {
            let exit;
            (from, exit) = self.exit(cut, own)?;
            (words[0], words[1]) =
                (word((own, position)), if exit.rank() < own.rank() { from - cut } else { !(from - cut) });
            (cursor, len) = (FROM_EXIT, BEFORE_EXIT);
        }
        for cursor in cursor..cursor + jumps {
            let found = self.reader.get(cursor, from)?;
            (words[len], len, from) = (word(found), len + 1, from + jump);
            if found.0.is_settled() {
                break;
            }
        }
        words[len] = cut;
        Ok((len, is_periodic))
    }

    /// The exit of a cut in a repeat, and its name.
    #[inline(always)]
    fn exit(&mut self, cut: u64, own: Name) -> Result<(u64, Name)> {
        let (period, slot) = (own.period(), |cut: u64| cut as usize % (1 << PERIOD_BITS));
        let mut exit = Some(self.exits[slot(cut)]).filter(|known| known.0 == cut).map_or(cut + period, |known| known.1);
        while self.reader.get(FROM_EXIT, exit)?.0 == own {
            // One look ahead serves all the cuts of a period, which would otherwise each read the whole repeat.
            if self.repeat.0 != period || !self.repeat.1.contains(&(exit - period)) {
                let mut end = exit - period;
                while self.reader.get(LOOKING, end)?.0 == self.reader.get(LOOKING + 1, end + period)?.0 {
                    end += 1;
                }
                self.repeat = (period, exit - period..end);
            }
            exit += (self.repeat.1.end + period - exit).next_multiple_of(period);
        }
        if exit > cut + period {
            self.exits[slot(cut + period)] = (cut + period, exit);
        }
        Ok((exit, self.reader.get(FROM_EXIT, exit)?.0))
    }
}

/// If a record had the rank of the one before it and now differs: the span to where they differ, and their ranks there.
#[inline(always)]
pub(super) fn difference(bucket: &Bucket, number: usize, span_bits: u32) -> Option<(u64, [u64; 2])> {
    let (before, record, common) = (bucket.record(number - 1), bucket.record(number), bucket.common[number]);
    let words = match common {
        0 | EQUAL => return None,
        1 if record.flag() => {
            // Word 1 is the distance to the exit, or its complement. At the nearer exit, the other cut still has the
            // rank that both began with, unless it exits there too.
            let [a, b] = [before, record].map(|record| record.word(1).min(!record.word(1)));
            let (nearer, other) = if a < b { (before, record) } else { (record, before) };
            [nearer.word(BEFORE_EXIT), other.word(if a == b { BEFORE_EXIT } else { 0 })]
        }
        _ => [before.word(common.into()), record.word(common.into())],
    };
    Some((words[0] & ((1 << span_bits) - 1), words.map(|word| word >> span_bits)))
}
