//! The Q recurrence: the words of level l + 1 are those of level l, each rolled by one symbol, in lists by B_l.
//!
//! The recurrence runs over whole levels. Q_l^p is what it leaves in the store: the words of each piece's unsettled
//! suffixes.

use std::ops::Range;

use super::arrays::Arrays;
use super::kernels::flags::{compact, count, spread};
use super::kernels::squeeze::Squeeze;
use super::lists::{Chunk, ChunkStore, Level, Pool, together};
use super::plan;
use super::stream::at_least;
use crate::error::Result;
use crate::runtime::Job;
use crate::runtime::cpu::vectorised;
use crate::store::proto::{PaperState, Piece, Word};
use crate::store::{Family, Run};

type Words<'a> = Level<'a, Squeeze>;

/// Writes one piece's arrays Q_l^p, level by level.
struct Selector<'a> {
    piece: &'a mut Piece,
    /// The first words that belong to it.
    bounds: Range<u128>,
    q_run: Run<'a>,
    open_run: Run<'a>,
    /// The greatest key below the piece and the least in it, in the first pass.
    before: Option<u128>,
    first: u128,
}

/// The levels whose words a pass needs: up to the longest unsettled suffix.
pub(super) fn levels(pass: usize, pieces: &[Piece], arrays: &Arrays) -> Range<usize> {
    let last_open = pieces.iter().filter_map(|piece| piece.open.iter().rposition(|&open| open > 0)).max();
    arrays.offset(pass)..last_open.filter(|_| pass > 1).map_or(arrays.levels(), |last| last + 1)
}

/// Computes Q_l^p for every l. The first pass also finds where each piece lies in each X_l.
pub(super) fn q_arrays(pass: usize, state: &mut PaperState, arrays: &Arrays, job: &Job) -> Result<()> {
    let (db, levels) = (arrays.db, levels(pass, &state.pieces, arrays));
    let (chunk_len, room) = plan::chunks(state, arrays.block_len, size_of::<u128>(), arrays.table.codes(), job);
    let pool = Pool::new(chunk_len, room);
    let store = |level: usize| {
        let packing = Squeeze::new(&arrays.words, level - levels.start);
        ChunkStore {
            db,
            pool: &pool,
            family: Family::Spill,
            level,
            together: together(arrays.level_lens[levels.start]),
            packing,
        }
    };
    let bound = |number: u32| {
        state.bounds.get(number as usize).map_or(0, |&Word { high, low }| u128::from(high) << 64 | u128::from(low))
    };
    let mut selectors: Vec<Selector> = (state.pieces.iter_mut())
        .map(|piece| Selector {
            bounds: bound(piece.number)..bound(piece.number + 1),
            piece,
            q_run: db.run(Family::Q),
            open_run: db.run(Family::Open),
            before: None,
            first: u128::MAX,
        })
        .collect();
    let mut carry_runs: Vec<Run> = (0..arrays.lanes).map(|_| db.run(Family::Carry)).collect();

    // The suffixes of the lowest level end where the pass's words begin.
    let empty = job.each(0..arrays.lanes, |lane| {
        let mut lists = store(levels.start).lists(lane, 2);
        let (range, ones) = (arrays.lane_range(levels.start, lane), vec![1; chunk_len]);
        for start in range.clone().step_by(chunk_len) {
            lists.extend(&ones[..(range.end - start).min(chunk_len as u64) as usize], |_| std::iter::repeat(0))?;
        }
        lists.finish()
    })?;
    let mut words = store(levels.start).concatenate(empty);
    for level in levels.clone() {
        job.each(&mut selectors, |selector| selector.select(pass, &words, arrays, job))?;
        let (from, mut lists) = (words.store, Vec::new());
        if level + 1 < levels.end {
            let lanes = words.split(arrays.lane_len(level)).into_iter().zip(&mut carry_runs).enumerate();
            lists = job.each(lanes, |(lane, (chunks, run))| {
                roll(pass, lane, chunks, [from, store(level + 1)], run, arrays, job)
            })?;
        }
        from.discard(level + 1 == levels.end)?;
        words = store(level + 1).concatenate(lists);
    }

    let mut runs = carry_runs;
    for Selector { piece, q_run, open_run, before, first, .. } in selectors {
        runs.extend([q_run, open_run]);
        if let Some(before) = before {
            piece.first_lcp = arrays.words.shared(before, first, 0).into();
        }
    }
    job.each(runs, Run::finish).map(drop)
}

/// Rolls one lane's share of a level into its lists for the next, and keeps the symbols that drop off the words' ends:
/// they are the ones that the next pass rolls in.
fn roll(
    pass: usize,
    lane: usize,
    chunks: Vec<Chunk<u128>>,
    [from, to]: [ChunkStore<Squeeze>; 2],
    carry_run: &mut Run,
    arrays: &Arrays,
    job: &Job,
) -> Result<Vec<Vec<Chunk<u128>>>> {
    let (level, format) = (from.level, &arrays.words);
    let start = arrays.lane_range(level, lane).start;
    let mut b_reader = arrays.b(level).reader(arrays.db, start);
    let mut carry_reader = arrays.carry(pass, level).reader(arrays.db, start);
    let mut carry_writer = arrays.carry(pass + 1, level).writer(start);
    let mut lists = to.lists(lane, arrays.table.codes());
    let (mut buffer, mut b, mut carry) = (Vec::new(), Vec::new(), Vec::new());
    let tops = format.tops(pass == 1);
    for chunk in chunks {
        lists.consume(&from, chunk, &mut buffer, |lists, words| {
            let (b, carry) = (at_least(&mut b, words.len()), at_least(&mut carry, words.len()));
            b_reader.read(b)?;
            if pass > 1 {
                carry_reader.read(carry)?;
            }
            let before = if pass == 1 { &*b } else { &*carry };
            lists.extend(b, |range| format.rolled(&before[range.clone()], &tops, &words[range]))?;
            if level >= arrays.offset(pass + 1) {
                vectorised(
                    #[inline(always)]
                    || format.last_symbols(words, carry),
                );
                carry_writer.write(carry, carry_run)?;
            }
            job.advance(words.len() as u64)
        })?;
    }
    carry_writer.flush(carry_run)?;
    lists.finish()
}

impl Selector<'_> {
    fn select(&mut self, pass: usize, words: &Words, arrays: &Arrays, job: &Job) -> Result<()> {
        let (level, number) = (words.store.level, self.piece.number as usize);
        if pass == 1 {
            self.find(words)?;
        }
        if self.piece.open[level] == 0 {
            return Ok(());
        }
        let range = self.piece.starts[level]..self.piece.ends[level];
        let mut q = arrays.q(pass, number, level).writer(0);
        if pass == 1 {
            words.visit(range, |words| job.check().and_then(|()| q.write(words, &mut self.q_run)))?;
            return q.flush(&mut self.q_run);
        }

        let mut was_open = arrays.open(pass - 1, number, level).reader(arrays.db, 0);
        let mut was_tied = arrays.tied(pass - 1, number, level).reader(arrays.db, 0);
        let mut is_open = arrays.open(pass, number, level).writer(0);
        let (mut open, mut earlier, mut tied, mut kept) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        words.visit(range, |words| {
            let open = at_least(&mut open, words.len());
            // Every suffix takes part in the first pass.
            if pass == 2 {
                was_tied.read(open)?;
            } else {
                let earlier = at_least(&mut earlier, words.len());
                was_open.read(earlier)?;
                was_tied.read_into(count(earlier), &mut tied)?;
                open.fill(0);
                spread(&tied, earlier, open);
            }
            let kept = at_least(&mut kept, words.len());
            let len = compact(words, open, kept);
            is_open.write(open, &mut self.open_run)?;
            q.write(&kept[..len], &mut self.q_run)?;
            job.check()
        })?;
        is_open.flush(&mut self.open_run)?;
        q.flush(&mut self.q_run)
    }

    /// Finds the piece among a level's first words, which are in order.
    fn find(&mut self, words: &Words) -> Result<()> {
        let (start, end) = (words_below(words, self.bounds.start)?, words_below(words, self.bounds.end)?);
        let key = |position| words.get(position).map(|word| word | words.store.level as u128);
        if start > 0 {
            self.before = self.before.max(Some(key(start - 1)?));
        }
        if start < end {
            self.first = self.first.min(key(start)?);
        }
        self.piece.starts.push(start);
        self.piece.ends.push(end);
        self.piece.open.push(end - start);
        Ok(())
    }
}

fn words_below(words: &Words, bound: u128) -> Result<u64> {
    let (mut low, mut high) = (0, words.len());
    while low < high {
        let middle = low.midpoint(high);
        if words.get(middle)? < bound { low = middle + 1 } else { high = middle }
    }
    Ok(low)
}
