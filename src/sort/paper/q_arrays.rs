//! The Q recurrence: the words of level l + 1 are those of level l, each rolled by one symbol, in lists by B_l.
//!
//! The recurrence runs over whole levels. Q_l^p is what it leaves in the store: the words of each piece's unsettled
//! suffixes. The work is divided among *lanes*, each of which owns one piece of the round, or one in each half of it. At
//! every level a lane rolls its pieces' words while it selects from them, and an even share of the words before and
//! after the round's.

use std::ops::Range;

use super::arrays::Arrays;
use super::edge::Edge;
use super::kernels::entries::Entries;
use super::kernels::rare::count_flagged;
use super::level::Level;
use super::lists::{Chunk, ChunkStore, ListChunks, Pool};
use super::plan;
use super::roller::Roller;
use super::select::{Selection, SelectionRuns};
use crate::error::Result;
use crate::runtime::Job;
use crate::store::proto::{PaperState, Piece};
use crate::store::{Family, Run};

/// What a lane keeps from level to level.
struct Lane<'a> {
    number: usize,
    /// One for each of its ranges of a level, of which the first and the last lie outside the round.
    selectors: Vec<Option<Selector<'a>>>,
    /// It is gone if an earlier walk of the pass has written the symbols to carry.
    carry_run: Option<Run<'a>>,
    selected: Entries,
}

/// A piece whose Q_l^p are being written.
struct Selector<'a> {
    /// Its index in the round.
    piece: usize,
    runs: SelectionRuns<'a>,
    /// The words that it has taken from each level.
    counts: Vec<u64>,
}

/// The work on one level. The last level of a pass is not rolled.
#[derive(Clone, Copy)]
struct Sweep<'a> {
    pass: usize,
    from: ChunkStore<'a>,
    to: Option<ChunkStore<'a>>,
    pieces: &'a [Piece],
}

/// The levels whose words a pass needs: up to the longest unsettled suffix.
pub(super) fn levels(pass: usize, pieces: &[Piece], arrays: &Arrays) -> Range<usize> {
    let last_open = pieces.iter().filter_map(|piece| piece.open.iter().rposition(|&open| open > 0)).max();
    arrays.offset(pass)..last_open.filter(|_| pass > 1).map_or(arrays.levels(), |last| last + 1)
}

/// Computes Q_l^p for the given levels and a range of the round's pieces. The first pass must take all pieces, and
/// also finds where each lies in each X_l.
pub(super) fn q_arrays(
    pass: usize,
    levels: Range<usize>,
    pieces: Range<usize>,
    state: &mut PaperState,
    arrays: &Arrays,
    job: &Job,
) -> Result<()> {
    let db = arrays.db;
    let (chunk_len, room) = plan::chunks(state, arrays.table.codes(), job);
    let (pool, together) = (Pool::new(chunk_len, room), ChunkStore::together(arrays.level_lens[levels.start]));
    let store = |level| {
        let (coding, flag) = (arrays.coding(pass, level), arrays.words.rare_flag);
        ChunkStore { db, pool: &pool, family: Family::Spill, level, together, coding, flag, usual: arrays.usual() }
    };
    let (count, own) = (state.pieces.len() / state.pieces_per_lane as usize, state.pieces_per_lane as usize);
    let lane = |number| {
        let selector = |range: usize| {
            let piece =
                range.checked_sub(1).map(|half| half * count + number).filter(|piece| pieces.contains(piece))?;
            Some(Selector {
                piece,
                counts: vec![0; arrays.levels()],
                runs: SelectionRuns { q: db.run(Family::Q), open: db.run(Family::Open) },
            })
        };
        let carry_run = (pieces.start == 0).then(|| db.run(Family::Carry));
        Lane { number, selectors: (0..own + 2).map(selector).collect(), carry_run, selected: Entries::default() }
    };
    let mut lanes: Vec<Lane> = (0..count).map(lane).collect();
    let mut edges = vec![Edge::default(); state.pieces.len()];

    let mut words = empty_words(store(levels.start), count, arrays, job)?;
    for level in levels.clone() {
        if pass == 1 {
            let threads = if pool.has_overflowed() { job.threads } else { 1 };
            let pieces = state.pieces.iter_mut().zip(&mut edges);
            job.each_on(threads, pieces, |(piece, edge)| edge.find(piece, &state.bounds, &words, &arrays.words))?;
        }
        let (from, cuts) = (words.store, cuts(&state.pieces, count, level, words.len()));
        let mut ranges: Vec<_> = cuts.iter().copied().zip(words.split(&cuts)).collect();
        let tasks = lanes.iter_mut().map(|lane| {
            let own: Vec<_> = ranges[lane.number..].iter_mut().step_by(count).map(std::mem::take).collect();
            (lane, own)
        });
        let sweep = Sweep { pass, from, to: (level + 1 < levels.end).then(|| store(level + 1)), pieces: &state.pieces };
        let done = job.each(tasks, |(lane, ranges)| lane.sweep(ranges, sweep, arrays, job))?;
        let (mut lists, runs): (Vec<_>, Vec<_>) = done.into_iter().unzip();
        Run::finish_all(runs.into_iter().flatten())?;
        let in_order = (0..ranges.len()).map(|range| std::mem::take(&mut lists[range % count][range / count]));
        words = Level::concatenate(store(level + 1), in_order.collect());
    }
    store(levels.end - 1).discard_rest()?;
    if pass == 1 {
        state.pieces.iter_mut().zip(edges).for_each(|(piece, edge)| piece.first_lcp = edge.lcp(&arrays.words));
        for selector in lanes.iter_mut().flat_map(|lane| &mut lane.selectors).flatten() {
            state.pieces[selector.piece].open = std::mem::take(&mut selector.counts);
        }
    }

    let runs = lanes.into_iter().flat_map(|lane| {
        let selectors = lane.selectors.into_iter().flatten();
        selectors.flat_map(|selector| [selector.runs.q, selector.runs.open]).chain(lane.carry_run)
    });
    Run::finish_all(job.each(runs, |mut run| run.close_file().map(|()| run))?)
}

/// The lowest level of a pass, whose suffixes end where its words begin.
fn empty_words<'a>(store: ChunkStore<'a>, lanes: usize, arrays: &Arrays, job: &Job) -> Result<Level<'a>> {
    let len = arrays.level_lens[store.level];
    let done = job.each(0..lanes, |lane| {
        let mut lists = store.lists(lane, 2);
        let (ones, zeros) = (vec![1; store.portion()], vec![0; store.portion()]);
        let range = share(0..len, lane, lanes)..share(0..len, lane + 1, lanes);
        for start in range.clone().step_by(ones.len()) {
            lists.extend(&ones[..(range.end - start).min(ones.len() as u64) as usize], &zeros)?;
            job.check()?;
        }
        Ok((lists.take()?, lists.close()?))
    })?;
    Level::of_lanes(store, done)
}

/// Where share `number` of `count` even shares of a range begins.
fn share(range: Range<u64>, number: usize, count: usize) -> u64 {
    range.start + (range.end - range.start) * number as u64 / count as u64
}

/// Where the lanes' ranges begin in a level of `len` words, and at last `len`.
fn cuts(pieces: &[Piece], lanes: usize, level: usize, len: u64) -> Vec<u64> {
    let (start, end) = (pieces[0].starts[level], pieces[pieces.len() - 1].ends[level]);
    let before = (0..lanes).map(|lane| share(0..start, lane, lanes));
    let after = (0..=lanes).map(|lane| share(end..len, lane, lanes));
    before.chain(pieces.iter().map(|piece| piece.starts[level])).chain(after).collect()
}

impl<'a> Lane<'a> {
    /// Consumes the lane's ranges of a level, each given by its start and its chunks. Returns each one's lists for the
    /// next level, and the run of those that did not fit in memory.
    fn sweep<'b>(
        &mut self,
        ranges: Vec<(u64, Vec<Chunk>)>,
        sweep: Sweep<'b>,
        arrays: &Arrays<'a>,
        job: &Job,
    ) -> Result<(Vec<ListChunks>, Option<Run<'b>>)> {
        let (Sweep { pass, from, to, pieces }, level) = (sweep, sweep.from.level);
        from.discard_earlier(self.number)?;
        let mut roller = to.map(|to| Roller::new(pass, self.number, to, self.carry_run.as_mut(), arrays));
        let (mut lists, mut buffer) = (Vec::new(), Entries::default());
        let portion = from.portion().min(arrays.block_len.div_ceil(4));
        for ((start, chunks), selector) in ranges.into_iter().zip(&mut self.selectors) {
            let selector = selector.as_mut().filter(|selector| pieces[selector.piece].open[level] > 0);
            let mut selection = selector.map(|Selector { piece, runs, counts }| {
                (Selection::new(pass, &pieces[*piece], level, runs, &mut self.selected, arrays), &mut counts[level])
            });
            let mut b = arrays.b(level).reader(arrays.levels_db, start);
            for chunk in chunks {
                let Entries { items, wide } = from.entries(&chunk, &mut buffer)?;
                let mut wide = &wide[..];
                for words in items.chunks(portion) {
                    let flagged = match &mut roller {
                        Some(roller) => roller.roll(words, wide, &mut b)?,
                        None => count_flagged(words, from.flag),
                    };
                    let own_wide = wide.split_off(..flagged).unwrap_or_default();
                    selection.as_mut().map_or(Ok(()), |(selection, _)| selection.offer(words, own_wide))?;
                }
                job.advance(items.len() as u64)?;
                if let Some(roller) = &mut roller {
                    roller.lists.reuse(chunk);
                }
            }
            if let Some((selection, count)) = selection {
                *count = selection.finish()?;
            }
            lists.push(roller.as_mut().map_or(Ok(Vec::new()), |roller| roller.lists.take())?);
        }
        Ok((lists, roller.map(Roller::close).transpose()?))
    }
}
