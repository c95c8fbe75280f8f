//! The fold: one table from those of two sets of strings, without comparing suffixes.
//!
//! 1. [`held`] loads one side's BWT and LCP into memory.
//! 2. [`walk`] takes the other side's strings backward through it. That gives each of their suffixes its *gap*, the
//!    number of held suffixes before it, and its LCP with the held suffixes on either side.
//! 3. [`gaps`] keeps three figures for each gap: the walked suffixes in it, and the greatest of their LCPs on either
//!    side. Those belong to the first and the last of them, so their order need not be known.
//! 4. [`interleave`] merges the two tables. All other LCPs are between old neighbours, and stay.

mod block;
mod cursor;
mod gaps;
mod held;
mod interleave;
mod walk;

use self::block::{Layout, Width};
use self::cursor::{Cursor, Side};
use self::gaps::Gaps;
use self::held::Held;
use super::budget;
use super::costs::{HOLD_COST, INTERLEAVE_COST, WALK_COST};
use super::shard::Context;
use crate::error::{Error, Result};
use crate::store::proto::{Rows, Shard, Table};
use crate::store::{Family, Key, RowWriter};

/// The memory to hold a table, given the [`Shard::ceiling`] of the LCPs that matter.
pub(super) fn held_bytes(rows: u64, codes: usize, ceiling: u64) -> usize {
    Layout::new(codes, width(ceiling)).bytes(rows as usize)
}

fn width(ceiling: u64) -> usize {
    match ceiling {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        _ => 4,
    }
}

/// Writes and seals `table`, that of the union of two sorted shards.
pub(super) fn fold(context: &Context, held: &Shard, walked: &Shard, table: Table, label: &str) -> Result<Table> {
    let stores = [context.open(held)?, context.open(walked)?];
    let mut sides = [Side::new(context, held, &stores[0])?, Side::new(context, walked, &stores[1])?];
    if table.da || table.sampled {
        cursor::number_together(context, [held, walked], &mut sides)?;
    }
    let place = match width(held.ceiling().min(walked.longest)) {
        1 => place::<u8>,
        2 => place::<u16>,
        _ => place::<u32>,
    };
    let gaps = place(context, [held, walked], &sides, label)?;
    if gaps.rows().sum::<u64>() != walked.rows {
        return Err(Error::Damaged("an index does not have one row for each suffix of its strings".into()));
    }

    context.job.phase(&format!("{label}: interleave"), table.rows, 1.0);
    let spans = interleave::interleave(context, &sides, &gaps, &table)?;
    drop(gaps);
    context.db.discard(Family::Spill, Key::ALL)?;
    table.seal(spans, context.db, context.job)
}

/// Steps 1 to 3.
fn place<'a, W: Width>(
    context: &Context<'a>,
    [held, walked]: [&Shard; 2],
    sides: &[Side; 2],
    label: &str,
) -> Result<Gaps<'a>> {
    let job = context.job;
    let costs = [held.rows * HOLD_COST, walked.rows * WALK_COST, (held.rows + walked.rows) * INTERLEAVE_COST];
    let share = |step: usize| costs[step] as f64 / costs[step..].iter().sum::<u64>() as f64;

    job.phase(&format!("{label}: load"), held.rows, share(0));
    let index = Held::<W>::load(&sides[0], context.codes(), job)?;
    job.phase(&format!("{label}: walk"), walked.rows, share(1));
    let taken = index.bytes() + sides.iter().map(Side::bytes).sum::<usize>();
    let (workers, buffer) = walk::workers(job);
    let gaps =
        Gaps::new(context.db, held.rows, walked.rows, buffer, budget::for_arrays(job).saturating_sub(taken), job);
    walk::walk(context, &index, [held, walked], &gaps, workers)?;
    Ok(gaps)
}

/// Writes and seals `table` with the rows of one sorted shard.
pub(super) fn copy(context: &Context, shard: &Shard, table: Table) -> Result<Table> {
    context.job.phase("copying the index", table.rows, 0.9);
    let store = context.open(shard)?;
    let side = Side::new(context, shard, &store)?;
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
