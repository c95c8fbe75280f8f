//! Partition-suffixes: B_l and N_l for every length l.
//!
//! B_l[i] = S_l[N_l[i]], and N_(l+1) is the concatenation of the lists N_l(c) of the entries with B_l[i] = c.

use super::arrays::Arrays;
use super::bitmaps::FlagWriter;
use super::columns::Columns;
use super::duplicates::Finder;
use super::kernels::entries::Coding;
use super::kernels::scatter::PORTION;
use super::level::Level;
use super::lists::{ChunkStore, ListChunks, Pool};
use super::plan;
use super::stream::at_least;
use super::windows::{Windows, look_up};
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::proto::PaperState;
use crate::store::{Family, Key, Run};

pub(super) fn partition_suffixes(columns: &Columns, arrays: &Arrays, layout: &PaperState, job: &Job) -> Result<()> {
    let db = arrays.db;
    let (chunk_len, room) = plan::chunks(layout, arrays.table.codes(), job);
    let windows = Windows::new(columns, room, arrays, job)?;
    // The pool has no allowance, so every chunk of N_l goes through the store.
    let pool = Pool::new(chunk_len, 0);
    let (together, coding) = (ChunkStore::together(arrays.level_lens[0]), Coding::numbers(arrays.n(0).packing.0 + 1));
    let store = |level| ChunkStore {
        db,
        pool: &pool,
        family: Family::N,
        level,
        together,
        coding,
        flag: 0,
        usual: arrays.usual(),
    };

    let mut n = first_level(columns, arrays, store(0), job)?;
    let mut runs: Vec<_> =
        (0..arrays.lanes).map(|_| [Family::B, Family::N, Family::Distinct].map(|family| db.run(family))).collect();
    let mut buffer = Vec::new();
    for level in 0..arrays.levels() {
        let (lanes, next) = (runs.iter_mut().enumerate(), store(level + 1));
        let done = if let Some(tiles) = windows.only() {
            let column = columns.load(level, tiles, &mut buffer, arrays, job)?;
            let symbols = |entries: &[u64], b: &mut [u8]| {
                look_up(column, entries, arrays.chunk_shift(), b);
                Ok(())
            };
            job.each(lanes, |(lane, runs)| {
                let symbol = |entry: u64| column.get((entry >> arrays.chunk_shift()) as usize).copied().unwrap_or(0);
                let finder = Finder::at(arrays.lane_range(level, lane).start, &n, symbol)?;
                project(&n, lane, (symbols, finder), next, runs, arrays, job)
            })?
        } else {
            windows.answer(&n, columns, &mut buffer, job)?;
            job.each_on(windows.threads, lanes, |(lane, runs)| {
                project(&n, lane, (windows.symbols(lane), Finder::default()), next, runs, arrays, job)
            })?
        };
        n = Level::of_lanes(next, done)?;
    }
    store(arrays.levels() - 1).discard_rest()?;
    job.each(runs.iter_mut().flatten(), Run::close_file)?;
    Run::finish_all(runs.into_iter().flatten())?;
    db.discard(Family::Spill, Key::ALL)?;
    arrays.discard(&[Family::S], [])
}

/// N_0: the strings in their order.
fn first_level<'a>(columns: &Columns, arrays: &Arrays, store: ChunkStore<'a>, job: &Job) -> Result<Level<'a>> {
    let ones = vec![1; store.portion()];
    let done = job.each(columns.shares(arrays.lanes).enumerate(), |(lane, tiles)| {
        let (mut lists, mut entries) = (store.lists(lane, 2), Vec::new());
        columns.lengths(tiles, arrays.db, |number, len| {
            // The empty suffixes are all alike. Arrays that are kept to be read have every suffix, as the paper's do.
            let (len, duplicate) = (if arrays.table.sa { len as u64 } else { 0 }, number > 0 && !arrays.keep);
            entries.push(number << arrays.chunk_shift() | len << 1 | u64::from(duplicate));
            if entries.len() == ones.len() {
                lists.extend(&ones, &entries)?;
                entries.clear();
                job.check()?;
            }
            Ok(())
        })?;
        lists.extend(&ones[..entries.len()], &entries)?;
        Ok((lists.take()?, lists.close()?))
    })?;
    Level::of_lanes(store, done)
}

/// Writes a lane's share of B_l, and returns its lists N_l(c) and their run. `symbols` looks entries up in S_l.
fn project<'a>(
    n: &Level,
    lane: usize,
    (mut symbols, mut finder): (impl FnMut(&[u64], &mut [u8]) -> Result<()>, Finder),
    next: ChunkStore<'a>,
    [b_run, n_run, distinct_run]: &mut [Run; 3],
    arrays: &Arrays,
    job: &Job,
) -> Result<(ListChunks, Run<'a>)> {
    let (level, range) = (n.store.level, arrays.lane_range(n.store.level, lane));
    n.store.discard_earlier(lane)?;
    let (mut b_writer, mut n_writer) = (arrays.b(level).writer(range.start), arrays.n(level).writer(range.start));
    let (mut lists, mut buffer) = (next.lists(lane, arrays.table.codes()), Vec::new());
    let mut distinct = FlagWriter::new(arrays.distinct(level).writer(range.start / 64));
    let mut longer = [0; PORTION];
    n.visit(range, |entries| {
        let b = at_least(&mut buffer, entries.len());
        symbols(entries, b)?;
        b_writer.write(b, b_run)?;
        if arrays.table.da || arrays.table.sa || arrays.keep {
            entries.iter().try_for_each(|entry| n_writer.push(entry >> 1, n_run))?;
        }
        for (b, entries) in b.chunks(next.portion()).zip(entries.chunks(next.portion())) {
            for ((b, entries), longer) in b.chunks(64).zip(entries.chunks(64)).zip(longer.chunks_mut(64)) {
                let flags = vectorised(
                    #[inline(always)]
                    || finder.extend(entries, b, longer),
                );
                distinct.push(flags, b.len() as u32, distinct_run)?;
            }
            lists.extend(b, &longer)?;
        }
        job.advance(entries.len() as u64)
    })?;
    b_writer.flush(b_run)?;
    n_writer.flush(n_run)?;
    distinct.finish(distinct_run)?;
    Ok((lists.take()?, lists.close()?))
}
