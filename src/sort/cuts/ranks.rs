//! The arrays that doubling keeps between its rounds, and how a round's findings get into them.
//!
//! In the order of the text, each cut has a position and a [`Name`]. In the order of the cuts, each *row* has its LCP
//! with the row before, or [`TIED`]. A round sends its changes to windows of these arrays, which are then rewritten.

use std::ops::Range;
use std::rc::Rc;

use super::bucket::Bucket;
use super::ranges;
use super::sample_sort::{Seam, spacing};
use crate::error::Result;
use crate::sort::Work;
use crate::sort::budget::Windows;
use crate::sort::layout::too_large;
use crate::store::proto::Doubling;
use crate::store::{Buckets, Columns, Effort, Family, Key, Sender, bits, put, take};

/// The LCP of a row that ties with the row before. It is the greatest, so it changes no minimum.
pub(super) const TIED: u32 = u32::MAX;
/// A period is noted if it has so few bits. Longer ones take a few more rounds.
pub(super) const PERIOD_BITS: u32 = 8;
/// A query holds two ranks, a span and an offset in a window, in 128 bits.
const MOST_RANK_BITS: u32 = 40;

/// The first field of the keys of each array. The second is the round that wrote it.
#[derive(Clone, Copy)]
enum Array {
    Positions,
    Names,
    Lcp,
}

/// A cut's name has three fields, from the highest: its *rank*, which is the first row of the cuts that it ties with;
/// their *period*, or 0; and a bit that says it is *settled*, as it ties with none. The period is the least [`spacing`]
/// in the tie's first bucket. Any period gives the right order, as long as the whole tie shares it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Name(u64);

impl Name {
    #[inline(always)]
    pub fn rank(self) -> u64 {
        self.0 >> (PERIOD_BITS + 1)
    }

    #[inline(always)]
    pub fn period(self) -> u64 {
        self.0 >> 1 & ((1 << PERIOD_BITS) - 1)
    }

    #[inline(always)]
    pub fn is_settled(self) -> bool {
        self.0 & 1 == 1
    }
}

/// The shape of the arrays.
#[derive(Clone, Copy)]
pub(super) struct Ranks<'a> {
    pub work: &'a Work<'a>,
    pub cuts: u64,
    pub rank_bits: u32,
    /// The bits of a distance within a string. Positions are kept only to that many.
    pub span_bits: u32,
    /// A block has `1 << block_shift` entries.
    pub block_shift: u32,
    pub windows: Windows,
}

impl<'a> Ranks<'a> {
    pub fn new(work: &'a Work, cuts: u64) -> Result<Ranks<'a>> {
        /// A window of names is held as it was and as it becomes, and in the first round with positions.
        const ENTRY_BYTES: usize = 2 * size_of::<u64>();
        let (rank_bits, span_bits) = (bits(cuts), bits(work.layout.strings.longest));
        if rank_bits > MOST_RANK_BITS || rank_bits + span_bits > u64::BITS {
            return Err(too_large(&work.layout.strings));
        }
        let block_len = work.layout.unit.next_power_of_two();
        let windows = work.budget.windows(cuts, ENTRY_BYTES, work.budget.side_room(), block_len);
        Ok(Ranks { work, cuts, rank_bits, span_bits, block_shift: block_len.ilog2(), windows })
    }

    /// Buckets for records that have an offset in a window, and so many bits more.
    pub fn buckets(&self, bits: u32) -> Buckets<'a> {
        let (budget, width) = (&self.work.budget, (self.windows.shift + bits).div_ceil(8).max(1));
        let total = self.cuts * u64::from(width);
        let shape = budget.shape(self.windows.count(), width as usize, total, budget.side_room());
        Buckets::new(self.work.db, Some(&self.work.budget.pool), shape)
    }

    /// The blocks that hold some entries.
    pub fn blocks(&self, entries: &Range<u64>) -> Range<u64> {
        entries.start >> self.block_shift..entries.end.div_ceil(1 << self.block_shift)
    }

    fn read<T: crate::store::Number>(
        &self,
        array: Array,
        round: u32,
        block: u64,
        columns: &mut Columns,
        out: &mut Vec<T>,
    ) -> Result<()> {
        columns.read(self.work.db, Family::Cuts, key(array, round, block), |columns| columns.unpack(out))
    }

    /// Replaces `lcp` with the LCPs of some rows after a round.
    pub fn read_lcp(&self, round: u32, rows: &Range<u64>, columns: &mut Columns, lcp: &mut Vec<u32>) -> Result<()> {
        lcp.clear();
        self.blocks(rows).try_for_each(|block| self.read(Array::Lcp, round, block, columns, lcp))?;
        lcp.drain(..(rows.start % (1 << self.block_shift)) as usize);
        lcp.truncate((rows.end - rows.start) as usize);
        // Each LCP is stored plus 1, so that `TIED` wraps to 0 and needs no wide column.
        lcp.iter_mut().for_each(|lcp| *lcp = lcp.wrapping_sub(1));
        Ok(())
    }

    /// Writes the arrays of the next round, with new names and LCPs, and frees those of the last.
    pub fn rewrite(&self, state: &mut Doubling, names: &Names, lcps: &Buckets) -> Result<()> {
        let (job, db) = (self.work.job, self.work.db);
        let lanes = || ranges(self.windows.count(), self.work.budget.threads);
        let round = state.rounds;
        state.tied = job.each(lanes(), |(_, windows)| self.rewrite_names(round, windows, names))?.concat();
        state.minima = job.each(lanes(), |(_, windows)| self.rewrite_lcps(round, windows, lcps))?.concat();
        state.rounds += 1;
        [Array::Names, Array::Lcp].into_iter().try_for_each(|array| db.discard(Family::Cuts, prefix(array, round)))
    }

    /// Applies the new names to some windows, and returns the number of tied cuts in each block.
    fn rewrite_names(&self, round: u32, windows: Range<usize>, sent: &Names) -> Result<Vec<u32>> {
        const UNCHANGED: u64 = u64::MAX;
        let (db, job, block_len) = (self.work.db, self.work.job, 1 << self.block_shift);
        let (mut run, mut position_run) = (db.run(Family::Cuts), db.run(Family::Cuts));
        let (mut columns, mut tied) = (Columns::default(), Vec::new());
        let (mut names, mut old, mut positions) = (Vec::new(), Vec::<u64>::new(), Vec::new());
        for window in windows {
            let cuts = self.windows.range(window);
            names.clear();
            names.resize((cuts.end - cuts.start) as usize, UNCHANGED);
            positions.resize(if round == 0 { names.len() } else { 0 }, 0u32);
            sent.buckets.receive(window, job, |parcel| {
                for number in 0..parcel.len {
                    let record = &mut parcel.get(number);
                    let at = take(record, self.windows.shift) as usize;
                    // A bucket's last cut is named again if it ties with the next bucket. The tied name is the lesser.
                    names[at] = names[at].min(take(record, sent.name_bits));
                    positions.get_mut(at).map(|position| *position = take(record, self.span_bits) as u32).unwrap_or(());
                }
                Ok(())
            })?;
            for (block, (number, names)) in self.blocks(&cuts).zip(names.chunks_mut(block_len).enumerate()) {
                if round == 0 {
                    columns.clear().pack(&positions[number * block_len..][..names.len()]);
                    columns.put(&mut position_run, key(Array::Positions, 0, block), Effort::Stored)?;
                } else {
                    old.clear();
                    self.read(Array::Names, round, block, &mut columns, &mut old)?;
                    names
                        .iter_mut()
                        .zip(&old)
                        .for_each(|(name, &old)| *name = if *name == UNCHANGED { old } else { *name });
                }
                tied.push(names.iter().map(|&name| u32::from(!Name(name).is_settled())).sum());
                columns.clear().pack(names).put(&mut run, key(Array::Names, round + 1, block), Effort::Stored)?;
            }
            job.advance(cuts.end - cuts.start)?;
        }
        crate::store::Run::finish_all([run, position_run]).map(|()| tied)
    }

    /// Applies the new LCPs to some windows, and returns the least LCP of each block.
    fn rewrite_lcps(&self, round: u32, windows: Range<usize>, sent: &Buckets) -> Result<Vec<u32>> {
        let (job, mut run) = (self.work.job, self.work.db.run(Family::Cuts));
        let (mut columns, mut lcp, mut minima) = (Columns::default(), Vec::new(), Vec::new());
        for window in windows {
            let rows = self.windows.range(window);
            if round == 0 {
                lcp.clear();
                lcp.resize((rows.end - rows.start) as usize, TIED);
            } else {
                self.read_lcp(round, &rows, &mut columns, &mut lcp)?;
            }
            sent.receive(window, job, |parcel| {
                for number in 0..parcel.len {
                    let record = &mut parcel.get(number);
                    let lcp = &mut lcp[take(record, self.windows.shift) as usize];
                    *lcp = (take(record, self.span_bits) as u32).min(*lcp);
                }
                Ok(())
            })?;
            for (block, lcp) in self.blocks(&rows).zip(lcp.chunks_mut(1 << self.block_shift)) {
                minima.push(lcp.iter().fold(TIED, |least, &lcp| least.min(lcp)));
                lcp.iter_mut().for_each(|lcp| *lcp = lcp.wrapping_add(1));
                columns.clear().pack(lcp).put(&mut run, key(Array::Lcp, round + 1, block), Effort::Stored)?;
            }
            job.advance(rows.end - rows.start)?;
        }
        run.finish().map(|()| minima)
    }

    /// Sends a row's LCP, or a bound on it, to its window. The least value that a row is sent becomes its LCP.
    #[inline(always)]
    pub fn send_lcp(&self, sender: &mut Sender, row: u64, lcp: u32) -> Result<()> {
        let (window, offset) = self.windows.locate(row);
        sender.post(window, put(offset, self.windows.shift, lcp.into()))
    }
}

fn prefix(array: Array, round: u32) -> Key {
    Key::prefix([array as usize, round as usize])
}

fn key(array: Array, round: u32, block: u64) -> Key {
    prefix(array, round).block(block)
}

/// The new names of a round, on their way into the order of the text.
pub(super) struct Names<'a> {
    ranks: Ranks<'a>,
    buckets: Buckets<'a>,
    name_bits: u32,
}

impl<'a> Names<'a> {
    /// In the first round, a name comes `with_position`.
    pub fn new(ranks: Ranks<'a>, with_position: bool) -> Names<'a> {
        let name_bits = ranks.rank_bits + PERIOD_BITS + 1;
        Names { ranks, buckets: ranks.buckets(name_bits + if with_position { ranks.span_bits } else { 0 }), name_bits }
    }

    pub fn sender(&self, lane: usize) -> Result<Sender<'_>> {
        self.buckets.sender(lane)
    }

    /// Names the records of a sorted bucket. `cut` gives the number and position of a record's cut from its payload,
    /// and `shift` is the sort's.
    #[inline(always)]
    pub fn send(
        &self,
        sender: &mut Sender,
        (bucket, seam): (&Bucket, &Seam),
        rows: &[Row],
        shift: u32,
        cut: impl Fn(u64) -> (u64, u64),
    ) -> Result<()> {
        let windows = self.ranks.windows;
        let record = |payload: u64, name: u64| {
            let (cut, position) = cut(payload);
            let (window, offset) = windows.locate(cut);
            (window, put(offset, windows.shift, put(name, self.name_bits, position.into())))
        };
        for tie in rows.chunk_by(|_, next| next.is_tied) {
            let goes_on = tie[0].is_tied;
            // All cuts of a tie must get one period, whichever buckets they are in.
            let (rank, period) = match goes_on {
                true => (tie[0].number - seam.same_key, seam.spacing),
                false => (tie[0].number, spacing(tie.iter().map(|row| row.payload), shift)),
            };
            let period = if period >> PERIOD_BITS == 0 { period } else { 0 };
            let name = (rank << PERIOD_BITS | period) << 1 | u64::from(tie.len() == 1 && !goes_on);
            for row in tie {
                let (window, record) = record(row.payload, name);
                sender.post(window, record)?;
            }
            if goes_on {
                let (window, record) = record(bucket.record(0).payload(0), name);
                sender.post(window, record)?;
            }
        }
        Ok(())
    }
}

/// A record of a sorted bucket.
pub(super) struct Row {
    pub number: u64,
    pub payload: u64,
    /// Whether it ties with the one before.
    pub is_tied: bool,
}

#[derive(Default)]
struct Block {
    start: u64,
    names: Vec<u64>,
    positions: Vec<u32>,
}

/// Reads the names and positions after a round through several cursors, each of which mostly moves forward.
pub(super) struct Reader<'a> {
    ranks: Ranks<'a>,
    round: u32,
    /// The block of each cursor. Cursors that are close together share one.
    blocks: Vec<Rc<Block>>,
    columns: Columns,
}

impl<'a> Reader<'a> {
    pub fn new(ranks: Ranks<'a>, round: u32, cursors: usize) -> Reader<'a> {
        Reader { ranks, round, blocks: vec![Rc::default(); cursors], columns: Columns::default() }
    }

    #[inline(always)]
    pub fn get(&mut self, cursor: usize, cut: u64) -> Result<(Name, u32)> {
        loop {
            let block = &*self.blocks[cursor];
            let at = cut.wrapping_sub(block.start) as usize;
            if let (Some(&name), Some(&position)) = (block.names.get(at), block.positions.get(at)) {
                return Ok((Name(name), position));
            }
            self.load(cursor, cut)?;
        }
    }

    #[inline(never)]
    fn load(&mut self, cursor: usize, cut: u64) -> Result<()> {
        let has_cut =
            |block: &Block| cut.wrapping_sub(block.start) < block.names.len().min(block.positions.len()) as u64;
        if let Some(block) = self.blocks.iter().find(|block| has_cut(block)) {
            self.blocks[cursor] = block.clone();
            return Ok(());
        }
        self.ranks.work.job.check()?;
        // A cursor that few keys reach may still hold a block that the first cursor has long passed.
        let first = self.blocks[0].clone();
        self.blocks.iter_mut().filter(|block| block.start < first.start).for_each(|block| *block = first.clone());
        let number = cut >> self.ranks.block_shift;
        let mut block = Block { start: number << self.ranks.block_shift, ..Block::default() };
        self.ranks.read(Array::Names, self.round, number, &mut self.columns, &mut block.names)?;
        self.ranks.read(Array::Positions, 0, number, &mut self.columns, &mut block.positions)?;
        if !has_cut(&block) {
            return Err(crate::store::damaged(Family::Cuts, key(Array::Names, self.round, number), "is too short"));
        }
        self.blocks[cursor] = Rc::new(block);
        Ok(())
    }
}
