//! Cuts strings into shards that fit the budget, and orders the folds. Nothing chosen here changes the result.
//!
//! A fold holds one of its two sides in memory. So in a list of shards at most one, the *anchor*, may be too large to
//! hold: the others are folded together for as long as they can be held, and then into the anchor.

use super::costs::{BATCH_COST, HOLD_COST, INTERLEAVE_COST, PAPER_COST, READ_BITS, WALK_COST};
use super::shard::Context;
use super::{budget, fold, libsais};
use crate::error::{Error, Result};
use crate::sort::paper::LONGEST;
use crate::store::proto::Shard;

/// Short strings that have so many times the rows of the long ones are a read set, and the paper's to sort.
const READ_SET: u64 = 9;
/// Batches are made smaller to keep all threads busy only if each gets so many strings: a walk of few strings is slow.
const BATCH_STRINGS: u64 = 16;

impl Context<'_> {
    pub fn can_hold(&self, shard: &Shard) -> bool {
        fold::held_bytes(shard.rows, self.codes(), shard.ceiling()) <= budget::for_arrays(self.job)
    }

    /// Cuts up the shards that are not sorted, and those that cannot be used as they are.
    pub fn plan(&self, shards: &[Shard]) -> Result<Vec<Shard>> {
        let large = shards.iter().enumerate().filter(|(_, shard)| shard.table.is_some() && !self.can_hold(shard));
        let anchor = large.max_by_key(|(_, shard)| shard.rows).map(|(at, _)| at);
        let (mut planned, mut anchored) = (Vec::new(), anchor.is_some());
        for (at, shard) in shards.iter().enumerate() {
            if shard.table.is_some() && (Some(at) == anchor || self.can_hold(shard)) {
                planned.push(shard.clone());
                continue;
            }
            let pieces = self.pieces(shard, anchored)?;
            anchored |= pieces.iter().any(|piece| !self.can_hold(piece));
            planned.extend(pieces);
        }
        Ok(planned)
    }

    /// Cuts a shard into pieces to sort. Unless there is an anchor already, the first may be too large to hold.
    fn pieces(&self, shard: &Shard, anchored: bool) -> Result<Vec<Shard>> {
        let mut short = Shard { long_end: shard.long_start, paper: true, ..shard.members() };
        let mut long = Shard { short_start: shard.short_end, ..shard.members() };
        self.scan(shard, |_, span| {
            let len = span.end - span.start;
            if len > LONGEST as u64 { &mut long } else { &mut short }.count(len);
            Ok(())
        })?;
        let is_read_set = short.rows > READ_SET * long.rows;
        let chunks = self.cut(&short, |_, with_next| anchored && !self.can_hold(with_next))?;
        let mut pieces: Vec<Shard> = chunks.into_iter().map(|chunk| Shard { paper: true, ..chunk }).collect();
        pieces.extend(self.batches(&long)?);
        if !is_read_set {
            let batches = self.batches(shard)?;
            if self.cost(&batches) <= self.cost(&pieces) {
                return Ok(batches);
            }
        }
        Ok(pieces)
    }

    /// Cuts a shard into batches of about one size, of which as many fit side by side as there are threads.
    pub fn batches(&self, shard: &Shard) -> Result<Vec<Shard>> {
        let Some(all) = self.cut(shard, |_, _| false)?.pop() else { return Ok(Vec::new()) };
        if all.longest > budget::longest(self.job) as u64 {
            let reason = format!("sorting a string of {} symbols", all.longest);
            return Err(Error::Memory { reason, needed: budget::memory_for(all.longest, self.job) });
        }
        let worthwhile = (all.strings / BATCH_STRINGS).min(all.rows / (128 * self.job.block_len as u64));
        let side_by_side = (worthwhile as usize).clamp(1, self.job.threads);
        let (bytes, most) = (libsais::bytes(&all), (budget::for_arrays(self.job) / side_by_side).max(1));
        let even = bytes / bytes.div_ceil(most).next_multiple_of(side_by_side);
        let batches = self.cut(shard, |batch, with_next| {
            libsais::bytes(batch) > even || libsais::bytes(with_next) > most || with_next.rows > libsais::MOST_ROWS
        })?;
        Ok(batches.into_iter().map(|batch| Shard { batches: 1, ..batch }).collect())
    }

    /// Cuts a shard before each string for which `is_full` says so, given the current piece without and with it.
    fn cut(&self, shard: &Shard, is_full: impl Fn(&Shard, &Shard) -> bool) -> Result<Vec<Shard>> {
        let (mut pieces, mut piece, mut with_next) = (Vec::new(), shard.members(), shard.members());
        self.scan(shard, |string, span| {
            let len = span.end - span.start;
            with_next.count(len);
            if piece.strings > 0 && is_full(&piece, &with_next) {
                let short = string.clamp(shard.short_start, shard.short_end);
                let long = string.clamp(shard.long_start, shard.long_end);
                let rest = Shard { short_start: short, long_start: long, ..shard.members() };
                pieces.push(Shard { short_end: short, long_end: long, ..std::mem::replace(&mut piece, rest) });
                with_next = piece.clone();
                with_next.count(len);
            }
            piece.count(len);
            Ok(())
        })?;
        pieces.extend((piece.strings > 0).then_some(piece));
        Ok(pieces)
    }

    /// The folds that make one shard of all: for each, the place of the first of its two shards, and its cost.
    pub fn folds(&self, shards: &[Shard]) -> Vec<(usize, u64)> {
        let (mut shards, mut folds) = (shards.to_vec(), Vec::new());
        while shards.len() > 1 {
            let at = self.next_fold(&shards);
            let next = shards.remove(at + 1);
            let (held, walked) = self.sides(&shards[at], &next);
            folds.push((at, held.rows * (HOLD_COST + INTERLEAVE_COST) + walked.rows * (WALK_COST + INTERLEAVE_COST)));
            shards[at] = shards[at].union(&next);
        }
        folds
    }

    /// The smallest pair in the first group that can be held as one; if there is none, the anchor and a neighbour.
    fn next_fold(&self, shards: &[Shard]) -> usize {
        for start in 0..shards.len() {
            let mut group = shards[start].union(&Shard::default());
            let pairs = (start..shards.len() - 1).take_while(|&at| {
                group = group.union(&shards[at + 1]);
                self.can_hold(&group)
            });
            if let Some(at) = pairs.min_by_key(|&at| shards[at].rows + shards[at + 1].rows) {
                return at;
            }
        }
        shards.iter().position(|shard| !self.can_hold(shard)).unwrap_or(0).min(shards.len() - 2)
    }

    /// Which of two shards to hold and which to walk. Walking costs more, so the larger is held if it fits.
    pub fn sides<'s>(&self, a: &'s Shard, b: &'s Shard) -> (&'s Shard, &'s Shard) {
        let (larger, smaller) = if a.rows >= b.rows { (a, b) } else { (b, a) };
        let bytes = |held: &Shard, walked: &Shard| {
            fold::held_bytes(held.rows, self.codes(), held.ceiling().min(walked.longest))
        };
        match bytes(larger, smaller) <= budget::for_arrays(self.job).max(bytes(smaller, larger)) {
            true => (larger, smaller),
            false => (smaller, larger),
        }
    }

    /// What is left to do.
    pub fn cost(&self, shards: &[Shard]) -> u64 {
        let folds = self.folds(shards).into_iter().map(|(_, cost)| cost);
        shards.iter().map(|shard| self.sort_cost(shard)).chain(folds).sum()
    }

    pub fn sort_cost(&self, shard: &Shard) -> u64 {
        // The passes grow with the bits of the longest string.
        let bits = shard.longest * u64::from(self.codes().ilog2());
        match (&shard.table, shard.paper) {
            (Some(_), _) => 0,
            (None, true) => shard.rows * (PAPER_COST * bits.max(READ_BITS) / READ_BITS),
            (None, false) => shard.rows * BATCH_COST,
        }
    }
}
