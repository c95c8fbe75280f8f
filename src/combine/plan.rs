//! Cuts strings into shards that fit the budget. Nothing chosen here changes the result.
//!
//! A fold holds one of its two sides in memory. So in a list of shards at most one, the *anchor*, may be too large to
//! hold. Then there is always an order of folds in which one side of each fits.

use super::fold::method;
use super::shard::Context;
use super::{budget, libsais};
use crate::error::{Error, Result};
use crate::sort::paper::LONGEST;
use crate::store::proto::Shard;

/// Short strings that have so many times the rows of the long ones are a read set, and the paper's to sort.
const READ_SET: u64 = 9;
/// Short strings alone with fewer rows than this are not worth the fixed cost of the paper's passes.
const FEW_ROWS: u64 = if cfg!(test) { 300 } else { 4 << 20 };
/// Batches are made smaller to keep all threads busy only if each gets so many strings: a walk of few strings is slow.
const BATCH_STRINGS: u64 = 16;
/// Each must also get so many blocks of rows, or the fold costs more than the threads save.
const BATCH_BLOCKS: u64 = 128;

fn is_begun(shard: &Shard) -> bool {
    shard.table.is_some() || shard.paper
}

impl Context<'_> {
    pub fn can_hold(&self, shard: &Shard) -> bool {
        method::can_hold(self, shard)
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

    /// Fits the shards of a checkpoint to this budget, which may be another. It keeps those that can be folded, and cuts
    /// the other strings into batches afresh.
    pub fn plan_again(&self, shards: &[Shard]) -> Result<Vec<Shard>> {
        let anchor = self.too_large(shards).max_by_key(|shard| shard.rows);
        let is_kept = |shard: &Shard| Some(shard) == anchor || is_begun(shard) && self.can_hold(shard);
        let mut planned = Vec::new();
        for group in shards.chunk_by(|a, b| !is_kept(a) && !is_kept(b)) {
            if is_kept(&group[0]) {
                planned.push(group[0].clone());
            } else {
                planned.extend(self.batches(&group[0].union(&group[group.len() - 1]))?);
                group.iter().try_for_each(|shard| self.discard(shard))?;
            }
        }
        Ok(planned)
    }

    /// Whether [`Context::plan_again`] would keep every shard that is sorted, or is the paper's to sort.
    pub fn keeps_all_begun(&self, shards: &[Shard]) -> bool {
        self.too_large(shards).count() <= 1
    }

    fn too_large<'s>(&self, shards: &'s [Shard]) -> impl Iterator<Item = &'s Shard> {
        shards.iter().filter(|shard| is_begun(shard) && !self.can_hold(shard))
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
        let is_few = long.rows == 0 && short.rows < FEW_ROWS;
        let is_read_set = short.rows > READ_SET * long.rows && !is_few;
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
    fn batches(&self, shard: &Shard) -> Result<Vec<Shard>> {
        let Some(all) = self.cut(shard, |_, _| false)?.pop() else { return Ok(Vec::new()) };
        if all.longest > budget::longest(self.job) as u64 {
            let reason = format!("sorting a string of {} symbols", all.longest);
            return Err(Error::Memory { reason, needed: budget::memory_for(all.longest, self.job) });
        }
        let worthwhile = (all.strings / BATCH_STRINGS).min(all.rows / (BATCH_BLOCKS * self.job.block_len as u64));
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
}
