//! The order in which a list of shards is folded into one.
//!
//! A fold walks one side, at a high cost a row, and only streams the other. So the cheapest tree of folds is lopsided:
//! about a fifth of the rows are walked into the rest. It is found from the top. Each list is split where its last fold
//! costs least for what it achieves, which is the entropy of the split.

use std::ops::Range;

use super::costs;
use super::fold::method::{Method, can_hold};
use super::shard::Context;
use crate::store::proto::Shard;

impl Context<'_> {
    /// A fold holds one of its sides in memory. So at most one shard may be too large to hold, and then there is always
    /// an order of folds in which one side of each fits.
    pub fn can_fold(&self, shards: &[Shard]) -> bool {
        shards.iter().filter(|shard| !can_hold(self, shard)).count() <= 1
    }

    /// The folds that make one shard of all. Each is the place of the first of its two shards, in the list as the
    /// earlier folds leave it, and its cost.
    pub fn folds(&self, shards: &[Shard]) -> Vec<(usize, u64)> {
        // The folds are found last first. A range's place counts one shard for each finished range before it.
        let (mut folds, mut ranges) = (Vec::new(), vec![(0..shards.len(), 0)]);
        while let Some((Range { start, end }, place)) = ranges.pop() {
            if let Some((split, cost)) = self.best_split(&shards[start..end]) {
                folds.push((place, cost));
                ranges.extend([(start..start + split, place), (start + split..end, place + 1)]);
            }
        }
        folds.reverse();
        folds
    }

    /// How many of the shards go into the first side of their last fold, and what that fold costs.
    fn best_split(&self, shards: &[Shard]) -> Option<(usize, u64)> {
        let (first, last) = (shards.first()?, shards.last()?);
        let mut tails = vec![last.clone()];
        for shard in shards.iter().rev().skip(1) {
            tails.push(shard.union(&tails[tails.len() - 1]));
        }
        let (mut head, mut best) = (first.clone(), None);
        for split in 1..shards.len() {
            let tail = &tails[shards.len() - 1 - split];
            let method = Method::choose(self, [&head, tail]);
            let share = head.rows as f64 / (head.rows + tail.rows) as f64;
            let entropy = -share * share.log2() - (1.0 - share) * (1.0 - share).log2();
            let score = (method.excess, method.cost() as f64 / entropy);
            if best.is_none_or(|(least, _)| score < least) {
                best = Some((score, (split, method.cost())));
            }
            head = head.union(&shards[split]);
        }
        best.map(|(_, split)| split)
    }

    /// What is left to do.
    pub fn cost(&self, shards: &[Shard]) -> u64 {
        let folds = self.folds(shards).into_iter().map(|(_, cost)| cost);
        shards.iter().map(costs::sort).chain(folds).sum()
    }
}
