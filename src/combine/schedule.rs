//! The order in which a list of shards is united, two neighbours at a time.
//!
//! A union walks one side, at a high cost for each row, and only copies the other. So the cheapest tree of unions is
//! lopsided: about a fifth of the rows are walked into the rest. The tree is found from the top. Each list is split where
//! the cost of its last union, divided by the entropy of the split, is least. An even split has the most entropy, and
//! leaves the least work to the unions below it.

use std::ops::Range;

use super::costs;
use super::method::{Method, can_hold};
use super::shard::Context;
use crate::store::proto::Shard;

impl Context<'_> {
    /// Whether there is an order of unions in which each can hold one of its sides. One shard that is too large to hold
    /// can be walked into each of the others in turn, but two such shards would have to meet.
    pub fn can_unite(&self, shards: &[Shard]) -> bool {
        shards.iter().filter(|shard| !can_hold(self, shard)).count() <= 1
    }

    /// The unions that make one shard of all, in order. Each is given by its cost and by the index of its first shard,
    /// in the list as the earlier unions leave it.
    pub fn unions(&self, shards: &[Shard]) -> Vec<(usize, u64)> {
        // The last union is found first. When a range's turn comes, each range before it has become one shard, and
        // `index` counts those.
        let (mut unions, mut ranges) = (Vec::new(), vec![(0..shards.len(), 0)]);
        while let Some((Range { start, end }, index)) = ranges.pop() {
            if let Some((split, cost)) = self.best_split(&shards[start..end]) {
                unions.push((index, cost));
                ranges.extend([(start..start + split, index), (start + split..end, index + 1)]);
            }
        }
        unions.reverse();
        unions
    }

    /// Returns how many of the shards go into the first side of their last union, and what that union costs.
    fn best_split(&self, shards: &[Shard]) -> Option<(usize, u64)> {
        let (first, last) = (shards.first()?, shards.last()?);
        // `tails[n]` is the union of the last n + 1 shards.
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
            let score = (method.overrun, method.cost() as f64 / entropy);
            if best.is_none_or(|(least, _)| score < least) {
                best = Some((score, (split, method.cost())));
            }
            head = head.union(&shards[split]);
        }
        best.map(|(_, split)| split)
    }

    /// The cost of sorting the shards that have no table, and of uniting them all.
    pub fn cost(&self, shards: &[Shard]) -> u64 {
        let unions = self.unions(shards).into_iter().map(|(_, cost)| cost);
        shards.iter().map(costs::sort).chain(unions).sum()
    }
}
