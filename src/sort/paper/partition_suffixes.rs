//! Partition-suffixes: B_l and N_l for every length l.
//!
//! B_l[i] = S_l[N_l[i]], and N_(l+1) is the concatenation of the lists N_l(c) of the entries with B_l[i] = c.

use super::arrays::Arrays;
use super::columns::Columns;
use super::kernels::pack::{Narrow, Small};
use super::lists::{ChunkStore, Level, Pool, together};
use super::plan;
use super::stream::{Array, at_least};
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::prefetch;
use crate::store::proto::PaperState;
use crate::store::{Family, Key, Run};

type Numbers<'a> = Level<'a, Narrow<u64>>;

/// A part of S_l. The paper holds all of it; when that is too much, B_l is filled in over several scans of N_l.
#[derive(Clone, Copy)]
struct Window<'a> {
    number: usize,
    first: u64,
    codes: &'a [u8],
}

impl Window<'_> {
    /// Sets the symbols of the entries that lie in the window.
    #[inline(never)]
    fn look_up(self, entries: &[u64], shift: u32, b: &mut [u8]) {
        let index = |entry: u64| (entry >> shift).wrapping_sub(self.first) as usize;
        for (at, (b, &entry)) in b.iter_mut().zip(entries).enumerate() {
            prefetch(self.codes, index(entries[(at + 48).min(entries.len() - 1)]));
            if let Some(&code) = self.codes.get(index(entry)) {
                *b = code;
            }
        }
    }
}

pub(super) fn partition_suffixes(columns: &Columns, arrays: &Arrays, layout: &PaperState, job: &Job) -> Result<()> {
    let (db, codes) = (arrays.db, arrays.table.codes());
    let (chunk_len, room) = plan::chunks(layout, 4 * arrays.block_len, size_of::<u64>(), codes, job);
    let windows = columns.windows(room);
    // No chunk is held: the lists are N_l as the store has it.
    let pool = Pool::new(chunk_len, 0);
    let together = together(arrays.level_lens[0]);
    let store =
        |level| ChunkStore { db, pool: &pool, family: Family::N, level, together, packing: arrays.n(0).packing };

    let mut n = first_level(columns, arrays, store(0))?;
    let mut runs: Vec<_> = (0..arrays.lanes).map(|_| [db.run(Family::B), db.run(Family::N)]).collect();
    let mut buffer = Vec::new();
    for level in 0..arrays.levels() {
        let mut lists = Vec::new();
        for (number, tiles) in windows.iter().enumerate() {
            let (first, codes) = columns.load(level, tiles.clone(), &mut buffer, arrays, job)?;
            let window = Window { number, first, codes };
            if number + 1 < windows.len() {
                job.each(0..arrays.lanes, |lane| fill_in(&n, lane, window, arrays, job))?;
            } else {
                let lanes = runs.iter_mut().enumerate();
                lists =
                    job.each(lanes, |(lane, runs)| project(&n, lane, window, store(level + 1), runs, arrays, job))?;
            }
            if number > 0 {
                db.discard(Family::Spill, Key::prefix([number - 1]))?;
            }
        }
        n.store.discard(level + 1 == arrays.levels())?;
        n = store(level + 1).concatenate(lists);
    }
    job.each(runs.into_iter().flatten(), Run::finish)?;
    arrays.discard(&[Family::S], [])
}

/// N_0: the strings in their order.
fn first_level<'a>(columns: &Columns, arrays: &Arrays, store: ChunkStore<'a, Narrow<u64>>) -> Result<Numbers<'a>> {
    let (mut lists, mut entries, mut number) = (store.lists(0, 2), Vec::new(), 0);
    let mut append = |entries: &mut Vec<u64>| {
        let appended = lists.extend(&vec![1; entries.len()], |range| entries[range].iter().copied());
        entries.clear();
        appended
    };
    columns.lengths(arrays.db, |len| {
        let entry = number << arrays.number_shift() | if arrays.table.sa { len as u64 } else { 0 };
        number += 1;
        entries.push(entry);
        if entries.len() == arrays.block_len { append(&mut entries) } else { Ok(()) }
    })?;
    append(&mut entries)?;
    Ok(store.concatenate(vec![lists.finish()?]))
}

/// B_l as far as the windows up to `window` give it.
fn partial(arrays: &Arrays, level: usize, window: usize) -> Array<Small> {
    Array { family: Family::Spill, pass: window, ..arrays.b(level) }
}

/// Lends `each` a lane's entries of N_l with their symbols, as far as this window and those before give them.
fn look_up(
    n: &Numbers,
    lane: usize,
    window: Window,
    arrays: &Arrays,
    mut each: impl FnMut(&[u64], &[u8]) -> Result<()>,
) -> Result<()> {
    let (range, shift) = (arrays.lane_range(n.store.level, lane), arrays.number_shift());
    let earlier = window.number.checked_sub(1).map(|earlier| partial(arrays, n.store.level, earlier));
    let mut earlier = earlier.map(|array| array.reader(arrays.db, range.start));
    let mut buffer = Vec::new();
    n.visit(range, |entries| {
        let b = at_least(&mut buffer, entries.len());
        if let Some(earlier) = &mut earlier {
            earlier.read(b)?;
        }
        window.look_up(entries, shift, b);
        each(entries, b)
    })
}

fn fill_in(n: &Numbers, lane: usize, window: Window, arrays: &Arrays, job: &Job) -> Result<()> {
    let start = arrays.lane_range(n.store.level, lane).start;
    let mut writer = partial(arrays, n.store.level, window.number).writer(start);
    let mut run = arrays.db.run(Family::Spill);
    look_up(n, lane, window, arrays, |_, b| job.check().and_then(|()| writer.write(b, &mut run)))?;
    writer.flush(&mut run)?;
    run.finish()
}

/// Writes a lane's share of B_l, and returns its lists N_l(c).
fn project(
    n: &Numbers,
    lane: usize,
    window: Window,
    next: ChunkStore<Narrow<u64>>,
    [b_run, n_run]: &mut [Run; 2],
    arrays: &Arrays,
    job: &Job,
) -> Result<Vec<Vec<super::lists::Chunk<u64>>>> {
    let level = n.store.level;
    let start = arrays.lane_range(level, lane).start;
    let (mut b_writer, mut n_writer) = (arrays.b(level).writer(start), arrays.n(level).writer(start));
    let mut lists = next.lists(lane, arrays.table.codes());
    look_up(n, lane, window, arrays, |entries, b| {
        b_writer.write(b, b_run)?;
        if arrays.table.da || arrays.table.sa || arrays.keep {
            n_writer.write(entries, n_run)?;
        }
        lists.extend(b, |range| entries[range].iter().copied())?;
        job.advance(entries.len() as u64)
    })?;
    b_writer.flush(b_run)?;
    n_writer.flush(n_run)?;
    lists.finish()
}
