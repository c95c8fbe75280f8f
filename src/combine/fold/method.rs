//! Which side of a fold is held, and how. Nothing chosen here changes the result.

use super::block::Layout;
use crate::bwt::compact::Figures;
use crate::combine::shard::Context;
use crate::combine::{budget, costs};
use crate::store::proto::Shard;

/// What of the held side is in memory during the walk.
#[derive(Clone, Copy, Debug)]
pub(super) enum Hold {
    /// Its BWT and its LCP, with so many bytes for a value.
    Both { lcp_bytes: usize },
    /// Only its BWT.
    Bwt,
}

pub(in crate::combine) struct Method {
    /// Which of the two shards is held.
    pub(super) held: usize,
    pub(super) hold: Hold,
    /// The cost of each step.
    pub(super) costs: Vec<u64>,
    /// The memory that the held side takes beyond the budget for arrays.
    pub excess: usize,
}

impl Method {
    /// The cheapest method that fits the budget or, if none does, the one that comes nearest.
    pub fn choose(context: &Context, shards: [&Shard; 2]) -> Method {
        let methods = |held: usize| {
            let (shard, walked) = (shards[held], shards[1 - held]);
            holds(context, shard, walked.longest).map(|(hold, bytes)| {
                let costs = match hold {
                    Hold::Both { lcp_bytes } => costs::fold(shard.rows, walked, lcp_bytes),
                    Hold::Bwt => costs::deferred_fold(figures(context, shard), shard.table.is_some(), walked),
                };
                Method { held, hold, costs, excess: bytes.saturating_sub(budget::for_arrays(context.job)) }
            })
        };
        let better = |a: Method, b: Method| if (b.excess, b.cost()) < (a.excess, a.cost()) { b } else { a };
        let [[a, b], [c, d]] = [methods(0), methods(1)];
        better(better(a, b), better(c, d))
    }

    pub fn cost(&self) -> u64 {
        self.costs.iter().sum()
    }
}

/// Whether a shard can be held, whatever it is folded with.
pub(in crate::combine) fn can_hold(context: &Context, shard: &Shard) -> bool {
    holds(context, shard, u64::MAX).iter().any(|&(_, bytes)| bytes <= budget::for_arrays(context.job))
}

/// The ways to hold a shard for strings of at most `longest` symbols, each with its memory.
fn holds(context: &Context, shard: &Shard, longest: u64) -> [(Hold, usize); 2] {
    let lcp_bytes = match shard.ceiling().min(longest) {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        _ => 4,
    };
    [
        (Hold::Both { lcp_bytes }, Layout::new(context.codes(), lcp_bytes).bytes(shard.rows as usize)),
        (Hold::Bwt, figures(context, shard).bytes()),
    ]
}

/// The figures of a shard's BWT or, before it is sorted, the worst that they can be.
fn figures(context: &Context, shard: &Shard) -> Figures {
    let worst = Figures { rows: shard.rows, runs: shard.rows, rare: context.rare.min(shard.rows) };
    shard.table.as_ref().map_or(worst, Figures::of)
}
