//! The fold: one table from those of two sets of strings, without comparing suffixes.
//!
//! 1. One side is *held* in memory: [`held`] loads its BWT and LCP, and [`deferred`] only its BWT, in a tenth of the room.
//! 2. [`walk`] takes the other side's strings backward through it. That gives each of their suffixes its *gap*, the
//!    number of held suffixes before it, and its LCP with the held suffixes on either side.
//! 3. [`gaps`] keeps three figures for each gap: the walked suffixes in it, and the greatest of their LCPs on either
//!    side. Those belong to the first and the last of them, so their order need not be known.
//! 4. [`interleave`] merges the two tables. All other LCPs are between old neighbours, and stay.
//!
//! [`method`] chooses the side to hold and the way to hold it. [`subtract`] takes strings out of a table again.

mod block;
mod cursor;
mod deferred;
mod gaps;
mod held;
mod interleave;
pub(super) mod method;
mod minima;
pub(crate) mod subtract;
mod walk;

use self::cursor::{Cursor, Side};
use self::method::{Hold, Method};
use super::costs::Steps;
use super::shard::Context;
use crate::error::{Error, Result};
use crate::store::RowWriter;
use crate::store::proto::{Rows, Shard, Table};

/// Writes and seals `table`, that of the union of two sorted shards.
pub(super) fn fold(context: &Context, shards: [&Shard; 2], table: Table, label: &str) -> Result<Table> {
    let method = Method::choose(context, shards);
    let shards @ [held, walked] = [shards[method.held], shards[1 - method.held]];
    let stores = [context.open(held)?, context.open(walked)?];
    let mut sides = [Side::new(context, held, stores[0].as_ref())?, Side::new(context, walked, stores[1].as_ref())?];
    let later = usize::from(held.first < walked.first);
    sides[later].number_after(shards[1 - later].strings);
    let steps = &mut Steps::new(context.job, label, method.costs);
    let gaps = match method.hold {
        Hold::Bwt => deferred::place(context, shards, &mut sides[0], steps),
        Hold::Both { lcp_bytes: 1 } => held::place::<u8>(context, shards, &sides, steps),
        Hold::Both { lcp_bytes: 2 } => held::place::<u16>(context, shards, &sides, steps),
        Hold::Both { .. } => held::place::<u32>(context, shards, &sides, steps),
    }?;
    if gaps.total() != walked.rows {
        return Err(Error::Damaged("an index does not have one row for each suffix of its strings".into()));
    }

    steps.begin("interleave", table.rows);
    interleave::interleave(context, &sides, &gaps, table)
}

/// Writes and seals `table` with the rows of one sorted shard.
pub(super) fn copy(context: &Context, shard: &Shard, table: Table) -> Result<Table> {
    context.job.phase("copying the index", table.rows, 0.9);
    let store = context.open(shard)?;
    let side = Side::new(context, shard, store.as_ref())?;
    let (mut cursor, mut writer) = (Cursor::new(&side, 0), RowWriter::new(context.db, &table, 0));
    let mut rows = Rows::default();
    for block in 0..table.blocks() {
        cursor.take(table.rows_of(block).count(), &mut rows)?;
        writer.push(&rows)?;
        context.job.advance(rows.len() as u64)?;
    }
    let span = writer.finish()?;
    table.seal([span], context.db, context.job)
}
