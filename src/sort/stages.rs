//! The stages of one sort, in order, and the checkpoints between them.

use super::budget::{Budget, LEAST_WORK_BYTES, is_ample};
use super::layout::{Layout, MOST_UNCUT_LEVELS, Strings};
use super::paper::arrays::{Levels, PASS_FAMILIES, pass_prefix};
use super::paper::interleave::interleave;
use super::paper::merge_suffixes::merge_suffixes;
use super::paper::partition_suffixes::partition_suffixes;
use super::paper::pieces::{self, Extent, Finder};
use super::rule::SPACINGS;
use super::{Work, cuts};
use crate::error::{Error, Result};
use crate::runtime::{Event, Job, Keeping};
use crate::store::proto::{Collection, Options, PaperState, Piece, RowRange, Table};
use crate::store::{BlockCounts, Db, Family, Key, Run};

/// Without cuts, the work grows with the levels times the passes. `--step` alone does without them up to this product.
const MOST_UNCUT_WORK: u64 = 1 << 20;
/// The shares of a sort's time that its stages take on short reads. They pace the progress and the checkpoints.
const ORDERING: f64 = 0.4;
const PARTITION: f64 = 0.25;
const MERGE: f64 = 0.13;
const INTERLEAVE: f64 = 0.22;
/// Each thread gets so many pieces at a time, so that the threads end together.
const PIECES_A_THREAD: usize = 4;
/// Each of those is about this part of the one before.
const SHRINKING: f64 = 0.4;
/// Finding an edge reads the whole list of blocks, so even a huge input has only so many rounds of pieces.
const MOST_ROUNDS: usize = 64;
/// A piece should span so many blocks of each level, as it reads its first block whole but uses only a part.
const PIECE_BLOCKS: usize = 4;

/// From so many units of rows on, a part has at least four pieces.
const FOUR_PIECES_UNITS: u64 = 512;

/// What to sort.
pub(crate) struct Request<'a> {
    /// The store that holds the collection and takes the intermediate arrays and the result.
    pub db: &'a Db,
    pub collection: &'a Collection,
    pub options: &'a Options,
    /// The strings to sort. DA numbers them from 0.
    pub strings: Strings,
    /// Where the table goes.
    pub slot: u32,
    /// At most so many symbols a pass, and no cuts but the terminators.
    pub step: Option<u32>,
    pub keep_intermediates: bool,
    /// Sort only this part, from 1, of so many.
    pub part: (u32, u32),
    pub prepared: Option<Prepared<'a>>,
}

impl<'a> Request<'a> {
    pub fn new(db: &'a Db, collection: &'a Collection, options: &'a Options, strings: Strings) -> Request<'a> {
        let (slot, step, keep_intermediates, part, prepared) = (0, None, false, (1, 1), None);
        Request { db, collection, options, strings, slot, step, keep_intermediates, part, prepared }
    }

    /// The state before any work.
    fn begin(&self, job: &Job) -> Result<PaperState> {
        let longest = self.strings.longest;
        if self.keep_intermediates && longest >= MOST_UNCUT_LEVELS {
            return Err(Error::Invalid(format!(
                "`keep_intermediates` is for strings of under {MOST_UNCUT_LEVELS} symbols, and one has {longest}: leave it out"
            )));
        }
        let is_quick = |step: u32| {
            longest < MOST_UNCUT_LEVELS && longest * (longest / u64::from(step.min(8)) + 1) <= MOST_UNCUT_WORK
        };
        let uncut = self.keep_intermediates || self.step.is_some_and(is_quick);
        if self.step.is_some() && !uncut {
            job.tell(Event::Note(&format!(
                "`step` is for short strings, and one has {longest} symbols: it is not used"
            )));
        }
        let step = self.step.filter(|_| uncut).unwrap_or(u32::MAX);
        Ok(PaperState { step, uncut, unit: job.block_len as u32, ..PaperState::default() })
    }
}

/// What [`Sorter::levels`] has left in another store.
#[derive(Clone, Copy)]
pub(crate) struct Prepared<'a> {
    pub db: &'a Db,
    pub state: &'a PaperState,
}

pub(crate) struct Sorter<'a> {
    request: &'a Request<'a>,
    layout: Layout,
    pub state: PaperState,
    checkpoints: Checkpoints<'a>,
    counts: BlockCounts,
    _keeping: Option<Keeping<'a>>,
    job: &'a Job,
}

/// Takes a checkpoint once enough work is unsaved, as a checkpoint sends its files to the disk.
struct Checkpoints<'a> {
    save: &'a mut dyn FnMut(&PaperState) -> Result<()>,
    /// The work since the last checkpoint, counted in the rows that a whole sort would handle in the same time.
    unsaved: f64,
    due: f64,
}

impl Checkpoints<'_> {
    fn after(&mut self, work: f64, state: &PaperState) -> Result<()> {
        self.unsaved += work;
        if self.unsaved < self.due {
            return Ok(());
        }
        self.unsaved = 0.0;
        (self.save)(state)
    }
}

impl<'a> Sorter<'a> {
    /// Carries on from `saved` if there is one. `save` is called at every state worth a checkpoint.
    pub fn new(
        request: &'a Request<'a>,
        saved: Option<PaperState>,
        save: &'a mut dyn FnMut(&PaperState) -> Result<()>,
        job: &'a Job,
    ) -> Result<Sorter<'a>> {
        let Request { db, collection, options, slot, keep_intermediates, .. } = *request;
        let lay_out =
            |state: &_| Layout::new(collection, options, request.strings.clone(), slot, state, keep_intermediates);
        let mut state = match saved.or_else(|| request.prepared.map(|prepared| prepared.state.clone())) {
            Some(state) => state,
            None => {
                let mut state = request.begin(job)?;
                let plain = lay_out(&state)?;
                if !state.uncut && cuts::needs_doubling(&plain) {
                    state.tandems = cuts::long_tandems(db, collection, &plain, job)?;
                }
                let dense = lay_out(&state)?;
                if let most @ 1.. = cuts::most_sparseness(&dense) {
                    let copies = cuts::copies(db, collection, &dense, job)?;
                    state.sparseness = SPACINGS[1..=most].partition_point(|spacing| spacing.copies <= copies) as u32;
                }
                #[cfg(test)]
                if let Some(forced) =
                    job.resources.tweaks.sparseness.filter(|_| super::rule::Rule::may_be_sparse(&dense.words))
                {
                    state.sparseness = forced;
                }
                state
            }
        };
        let layout = lay_out(&state)?;
        state.step = layout.words.step as u32;
        // With `--step`, every pass gets a checkpoint.
        let due = if state.uncut && request.step.is_some() { 0.0 } else { layout.checkpoint_rows() as f64 };
        let (checkpoints, counts) = (Checkpoints { save, unsaved: 0.0, due }, BlockCounts::default());
        let _keeping = is_ample(&layout, job).then(|| job.keep_freed(LEAST_WORK_BYTES));
        Ok(Sorter { request, layout, state, checkpoints, counts, _keeping, job })
    }

    /// The shape of the result. It has the alphabet of the whole collection.
    pub fn table(&self) -> &Table {
        &self.layout.table
    }

    /// Writes N_0, or a share of it, unless that is done. Returns the budget, whose pool Partition-suffixes may use again.
    pub(super) fn order(&mut self, share: (u32, u32)) -> Result<Budget> {
        let Sorter {
            request: &Request { db, collection, .. },
            ref layout,
            ref mut state,
            ref mut checkpoints,
            job,
            ..
        } = *self;
        let work = Work { db, collection, layout, budget: Budget::for_cuts(layout, job)?, share, job };
        if state.first_level.is_empty() {
            let (saved, rows) = (state.doubling.take(), layout.strings.rows as f64 * ORDERING);
            let mut save = |doubling: &_| {
                checkpoints.after(rows, &PaperState { doubling: Some(Clone::clone(doubling)), ..state.clone() })
            };
            state.first_level = cuts::order(&work, saved, &mut save)?;
            checkpoints.after(rows / f64::from(share.1), state)?;
        }
        Ok(work.budget)
    }

    /// Orders the cuts and runs Partition-suffixes, which together are `progress` of the job's remaining work.
    pub fn levels(&mut self, progress: f64) -> Result<()> {
        let (&Request { db, collection, .. }, job) = (self.request, self.job);
        if !self.state.levels.is_empty() {
            return Ok(());
        }
        job.stage(progress, || {
            let budget = job.stage(ORDERING / (ORDERING + PARTITION), || self.order((1, 1)))?;
            let Sorter { layout, state, checkpoints, .. } = self;
            job.phase("Partition-suffixes", layout.strings.rows, 1.0);
            let work = Work { db, collection, layout, budget: budget.for_levels(layout, job)?, share: (1, 1), job };
            state.levels = partition_suffixes(&work, &std::mem::take(&mut state.first_level))?;
            checkpoints.after(layout.strings.rows as f64 * PARTITION, state)
        })
    }

    /// Runs all stages, and returns the rows of the part that was asked for.
    pub fn rows(&mut self) -> Result<RowRange> {
        let own = (MERGE + INTERLEAVE) / f64::from(self.request.part.1);
        self.levels((ORDERING + PARTITION) / (ORDERING + PARTITION + own))?;
        if self.state.pieces.is_empty() {
            self.choose_pieces()?;
        }
        self.job.stage(MERGE / (MERGE + INTERLEAVE), || self.merge())?;
        self.interleave()?;
        if !self.layout.keep {
            let dead = Family::ALL.iter().filter(|family| family.is_intermediate());
            self.job.each(dead, |&family| self.request.db.discard(family, Key::ALL))?;
        }
        Ok(self.state.done.take().unwrap_or_default())
    }

    /// Runs all stages, and returns the finished table.
    pub fn sealed(&mut self) -> Result<Table> {
        let rows = self.rows()?;
        self.job.phase("rank counts", 0, 0.5);
        self.table().clone().seal_counted([rows], &self.counts, self.request.db, self.job)
    }

    fn arrays(&self) -> Levels<'_> {
        let db = self.request.prepared.map_or(self.request.db, |prepared| prepared.db);
        Levels { db, layout: &self.layout, levels: &self.state.levels }
    }

    /// The number of pieces in a round of the interleave. A checkpoint can come only between rounds.
    fn round_len(&self) -> usize {
        PIECES_A_THREAD * self.job.threads
    }

    /// Divides the part into enough pieces for a round between any two checkpoints, unless they would be too short.
    fn choose_pieces(&mut self) -> Result<()> {
        let ((number, count), levels, job) = (self.request.part, self.arrays(), self.job);
        let outer = job.each([number - 1, number], |number| Finder::new(levels).part_bound(number, count))?;
        let rows = self.layout.strings.rows / u64::from(count);
        let rounds = (rows as f64 * INTERLEAVE / self.layout.checkpoint_rows() as f64).ceil() as usize;
        let worthwhile = (rows as usize / (PIECE_BLOCKS * self.layout.block_len * levels.levels.len()))
            .max(if rows > FOUR_PIECES_UNITS * self.layout.unit as u64 { 4 } else { 2 });
        let even = if worthwhile > job.threads { worthwhile / job.threads * job.threads } else { worthwhile };
        let pieces = (rounds.clamp(1, MOST_ROUNDS) * self.round_len()).min(even);
        // The later pieces of a round are the shorter ones, so that no thread waits long for another.
        let weights: Vec<f64> =
            (0..pieces).map(|piece| SHRINKING.powi((piece % self.round_len() / job.threads) as i32)).collect();
        let edges =
            job.each(pieces::bounds(&levels, [outer[0], outer[1]], &weights), |bound| Finder::new(levels).edge(bound))?;
        self.state.pieces = vec![Piece::default(); edges.len() - 1];
        self.state.edges = edges;
        Ok(())
    }

    /// Merge-suffixes: passes until no piece has a tie.
    fn merge(&mut self) -> Result<()> {
        let (db, job, keep) = (self.request.db, self.job, self.layout.keep);
        let most_passes = self.layout.passes(self.layout.levels - 1);
        while self.state.pieces.iter().any(|piece| !piece.settled) {
            let (levels, pass) = (self.arrays(), passes(&self.state) as usize + 1);
            if pass > most_passes {
                return Err(Error::Damaged("some suffixes tie after their last words".into()));
            }
            let open: Vec<Extent> =
                Extent::all(&self.state.edges).filter(|extent| !self.state.pieces[extent.number].settled).collect();
            let share = 1.0 / (most_passes + 1 - pass) as f64;
            job.phase(&format!("pass {pass}: Merge-suffixes"), open.iter().map(Extent::distinct).sum(), share);
            let done = job.each(open, |extent| Ok((extent.number, merge_suffixes(db, levels, extent, pass, job)?)))?;
            let (pieces, runs): (Vec<_>, Vec<_>) =
                done.into_iter().map(|(number, (runs, has_ties))| ((number, has_ties), runs)).unzip();
            Run::finish_all(runs.into_iter().flatten())?;
            for (number, has_ties) in pieces {
                self.state.pieces[number] = Piece { passes: pass as u32, settled: !has_ties };
                for family in PASS_FAMILIES.into_iter().filter(|_| pass > 1 && !keep) {
                    db.discard(family, pass_prefix(number, pass - 1))?;
                }
            }
            if !keep && self.state.pieces.iter().all(|piece| piece.settled) {
                db.discard(Family::Q, Key::ALL)?;
            }
            self.checkpoints.after(self.part_rows() as f64 * MERGE, &self.state)?;
        }
        Ok(())
    }

    fn interleave(&mut self) -> Result<()> {
        let (db, job) = (self.request.db, self.job);
        self.counts = BlockCounts::new(
            self.table(),
            job.spare.saturating_sub(job.threads * LEAST_WORK_BYTES).max(job.spare / 64),
        );
        job.phase("interleave", self.part_rows(), 0.95);
        job.advance(self.state.done.as_ref().map_or(0, |done| done.end - done.start))?;
        while (self.state.interleaved as usize) < self.state.pieces.len() {
            let (levels, pieces, counts) = (self.arrays(), &self.state.pieces, &self.counts);
            let round = Extent::all(&self.state.edges).skip(self.state.interleaved as usize).take(self.round_len());
            let ranges = job.each(round, |extent| {
                interleave(db, levels, extent, pieces[extent.number].passes as usize, counts, job)
            })?;
            let rows: u64 = ranges.iter().map(|range| range.end - range.start).sum();
            for range in ranges {
                let done = self.state.done.take().unwrap_or_else(|| RowRange::at(range.start));
                self.state.done = Some(done.join(range, db, self.table())?);
                self.state.interleaved += 1;
            }
            if (self.state.interleaved as usize) < self.state.pieces.len() {
                self.checkpoints.after(rows as f64 * INTERLEAVE, &self.state)?;
            }
        }
        Ok(())
    }

    fn part_rows(&self) -> u64 {
        Extent::all(&self.state.edges).map(|extent| extent.to.row - extent.from.row).sum()
    }
}

/// The passes of Merge-suffixes so far.
pub(super) fn passes(state: &PaperState) -> u32 {
    state.pieces.iter().map(|piece| piece.passes).max().unwrap_or(0)
}

/// Says in words which stage a state has finished last.
pub(crate) fn stage(state: &PaperState) -> String {
    match (&state.doubling, passes(state)) {
        (Some(doubling), _) if doubling.rounds == 1 => "the first sort of the cuts".into(),
        (Some(doubling), _) => format!("round {} of doubling", doubling.rounds - 1),
        _ if state.levels.is_empty() => "ordering the cuts".into(),
        (_, 0) => "Partition-suffixes".into(),
        _ if state.interleaved > 0 => format!("interleaving {} of {} pieces", state.interleaved, state.pieces.len()),
        (_, pass) => format!("pass {pass}"),
    }
}
