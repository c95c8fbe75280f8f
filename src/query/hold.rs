//! When and how an index holds its whole BWT in place of single blocks.

use std::sync::atomic::Ordering::Relaxed;

use super::Index;
use crate::bwt::held::{Held, Pages, View};
use crate::error::Result;
use crate::runtime::{Job, lock};

/// The cache lends memory only to a batch that has at least so many blocks' worth of symbols.
const LENDING_BLOCKS: u64 = 16;
/// With fewer searches than this for each block, a cache of half the blocks does as well as steps in order.
const LANES_A_BLOCK: u64 = 2;

impl Index {
    /// Announces about so many steps at scattered rows. Once the steps announced so far would have decoded as many
    /// blocks as there are, the whole BWT is loaded if it fits. A task of [`Job::each`] must not call this.
    pub(crate) fn expect_steps(&self, steps: u64, job: &Job) -> Result<()> {
        if self.whole.get().is_none() && self.steps.fetch_add(steps, Relaxed) + steps >= self.store.table.blocks() {
            self.hold_pages(Some(job), &|| job.check())?;
        }
        Ok(())
    }

    /// [`Index::expect_steps`] for steps of backward search alone, for which runs will do if the pages do not fit.
    pub(super) fn expect_searches(&self, steps: u64, job: &Job) -> Result<()> {
        self.expect_steps(steps, job)?;
        let table = &self.store.table;
        if self.whole.get().is_some() || self.steps.load(Relaxed) < table.blocks() {
            return Ok(());
        }
        // Searches in single blocks are a hundred times as slow, so runs that need the whole cache get it.
        let fits_its_part = Held::bytes(table, self.bwt_bytes) <= self.bwt_bytes;
        let (room, most) = if fits_its_part { (self.bwt_bytes, self.bwt_bytes) } else { (0, self.cache_bytes) };
        self.hold(Held::bytes(table, room), most, || Held::load(&self.store.db, table, room, job))
    }

    /// Gives most of the cache to the batches, if the BWT is not held, this batch has many `symbols`, and that memory
    /// has room for enough searches of so many bytes. Those then decode fewer blocks than they would with the cache.
    pub(super) fn lend_for(&self, symbols: u64, search_bytes: u64) {
        let (table, lent) = (&self.store.table, self.bwt_bytes / 8 * 7);
        let pays = symbols >= LENDING_BLOCKS * u64::from(table.block_len)
            && lent / 2 / search_bytes >= LANES_A_BLOCK * table.blocks();
        if pays
            && self.whole.get().is_none()
            && self.steps.load(Relaxed) >= table.blocks()
            && self.lent.swap(lent, Relaxed) == 0
        {
            self.limit_blocks(self.bwt_bytes - lent);
        }
    }

    /// The memory that the cache has given up for good, as the BWT does not fit and the searches come in large batches.
    /// Half of it is for the searches, and half for the patterns that a caller gathers.
    pub(crate) fn lent_bytes(&self) -> usize {
        self.lent.load(Relaxed) as usize
    }

    /// The pages of the whole BWT, which are loaded now if need be, unless they do not fit.
    pub(super) fn hold_pages(
        &self,
        job: Option<&Job>,
        go_on: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<Option<View<'_>>> {
        let (db, table) = (&self.store.db, &self.store.table);
        self.hold(Pages::bytes(table), self.bwt_bytes, || Pages::load(db, table, job, &|_| go_on()).map(Held::Pages))?;
        Ok(self.pages())
    }

    /// The pages of the whole BWT, if they have been loaded.
    #[inline(always)]
    pub(crate) fn pages(&self) -> Option<View<'_>> {
        match self.whole.get() {
            Some(Held::Pages(held)) => Some(held.view()),
            _ => None,
        }
    }

    /// Takes `bytes` away from the caches of single blocks for what `load` gives, unless they are more than `most`.
    fn hold(&self, bytes: u64, most: u64, load: impl FnOnce() -> Result<Held>) -> Result<()> {
        if bytes > most {
            return Ok(());
        }
        let _loading = lock(&self.loading);
        if self.whole.get().is_none() {
            self.limit_blocks(self.bwt_bytes.saturating_sub(bytes));
            if bytes > self.bwt_bytes {
                self.limit_other_arrays(self.cache_bytes - bytes);
            }
            let whole = load().inspect_err(|_| self.limit_blocks(self.bwt_bytes))?;
            if matches!(self.whole.get_or_init(|| whole), Held::Pages(_)) {
                self.limit_blocks(0);
            }
        }
        Ok(())
    }

    /// Shares `bytes` between the caches of the arrays other than the BWT.
    fn limit_other_arrays(&self, bytes: u64) {
        let (counts, integers) = ([&self.marks, &self.ranks], [&self.lcp, &self.da, &self.sa]);
        let each = bytes / (counts.len() + integers.len()) as u64;
        counts.iter().for_each(|cache| cache.empty_and_limit(each));
        integers.iter().for_each(|cache| cache.empty_and_limit(each));
    }

    fn limit_blocks(&self, bytes: u64) {
        self.bwt.empty_and_limit(bytes);
        *lock(&self.unused) = (None, self.bwt.capacity());
    }
}
