//! Chooses the side of a union whose BWT is held. The choice does not change the result.

use super::rounds::Costs;
use super::shard::Context;
use super::{budget, costs};
use crate::bwt::held::Held;
use crate::store::proto::{Shard, Table};

pub(super) struct Method {
    /// Which of the two shards is held.
    pub held: usize,
    pub costs: Costs,
    /// The bytes by which the held BWT exceeds its room.
    pub overrun: u64,
}

impl Method {
    /// Returns the cheaper method that fits the budget or, if neither fits, the one that comes nearer.
    pub fn choose(context: &Context, shards: [&Shard; 2]) -> Method {
        let [a, b] = [0, 1].map(|held| {
            let (table, room) = (table_of(context, shards[held]), budget::for_bwt(context.job));
            let overrun = Held::bytes(&table, room).saturating_sub(room);
            Method { held, costs: costs::unite(&table, room, shards[1 - held]), overrun }
        });
        if (b.overrun, b.cost()) < (a.overrun, a.cost()) { b } else { a }
    }

    pub fn cost(&self) -> u64 {
        self.costs.iter().sum()
    }
}

/// Whether the BWT of a shard fits the budget.
pub(super) fn can_hold(context: &Context, shard: &Shard) -> bool {
    let room = budget::for_bwt(context.job);
    Held::bytes(&table_of(context, shard), room) <= room
}

/// The table of a shard or, before it is sorted, the worst that it can be: each row is a run, and each code occurs as
/// often as in all the strings.
fn table_of(context: &Context, shard: &Shard) -> Table {
    shard.table.clone().unwrap_or_else(|| {
        let all = context.collection;
        let symbols = context.alphabet.symbols.iter().map(|&symbol| all.composition[usize::from(symbol)]);
        Table {
            runs: shard.rows,
            counts: [all.strings].into_iter().chain(symbols).collect(),
            ..context.shape(0, shard)
        }
    })
}
