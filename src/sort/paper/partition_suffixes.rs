//! Partition-suffixes: from N_0, the arrays B_l, N_l and Q_l^p of every level, and the duplicates' excess.
//!
//! A level is a list of chunks, each in the pool or in the store. Every lane takes a range of them and fills [`Lists`]
//! of its own. The next level is the lists of the first symbol from all lanes, then those of the second, and so on.
//!
//! A lane cannot know the excess before its range, so the first entry of each of its lists is corrected afterwards.

use super::arrays::{has_n, level_key};
use super::chunk::{self, Bundle, Chunk, Mark};
use super::lists::{Dealt, Lists};
use super::q_arrays::{Coder, Roller};
use crate::error::{Error, Result};
use crate::sort::Work;
use crate::store::proto::{Level, LevelBlock, StoredChunk};
use crate::store::{Effort, Family, Held, Run};

/// Where a chunk of a level is.
struct Link {
    stored: StoredChunk,
    /// The chunk's bytes in the pool, or `None` if it is in the store.
    held: Option<Held>,
    /// A correction of the first entry: its true excess, and its digits for each pass, which are used if that is 0.
    first: Option<Box<(u32, Vec<u64>)>>,
}

/// What a lane has made of its range of a level.
struct Portion {
    blocks: Vec<LevelBlock>,
    /// For each list, its chunks, the least excess up to its first entry, and the least after its last.
    lists: Vec<(Vec<Link>, u32, u32)>,
    /// The digits of the range's last distinct suffix, if it has one.
    last_distinct: Option<Vec<u64>>,
}

pub(in crate::sort) fn partition_suffixes(work: &Work, first_level: &[StoredChunk]) -> Result<Vec<Level>> {
    let (job, layout) = (work.job, work.layout);
    let mut lanes: Vec<Lane> = (0..work.budget.threads).map(|number| Lane::new(work, number)).collect();
    let mut links: Vec<Link> = first_level.iter().map(|&stored| Link { stored, held: None, first: None }).collect();
    let mut levels = Vec::new();
    while !links.is_empty() {
        let (level, is_stored) = (levels.len(), links.iter().any(|link| link.held.is_none()));
        let ranges = split(links, lanes.len(), layout.block_len);
        let mut portions = job.each(lanes.iter_mut().zip(ranges), |(lane, links)| lane.run(level, links))?;
        if is_stored {
            work.db.discard(Family::N, chunk::prefix(level))?;
        }
        Run::finish_all(lanes.iter_mut().map(|lane| std::mem::replace(&mut lane.chunks, work.db.run(Family::N))))?;
        correct_first_entries(work, level, &mut portions);
        links = Vec::new();
        for list in 0..layout.words.digits.usual.len() {
            portions.iter_mut().for_each(|portion| links.append(&mut portion.lists[list].0));
        }
        levels.push(Level { blocks: portions.into_iter().flat_map(|portion| portion.blocks).collect() });
    }
    let runs = job.each(lanes, |mut lane| lane.runs.iter_mut().try_for_each(Run::close_file).map(|()| lane.runs))?;
    Run::finish_all(runs.into_iter().flatten())?;
    if levels.iter().flat_map(|level| &level.blocks).map(|block| u64::from(block.rows)).sum::<u64>()
        != layout.strings.rows
    {
        return Err(Error::Damaged("the levels do not have one row for each suffix".into()));
    }
    Ok(levels)
}

/// Cuts a level into ranges of about equal rows, of which none but the last has fewer than `least`.
fn split(links: Vec<Link>, lanes: usize, least: usize) -> Vec<Vec<Link>> {
    let rows: usize = links.iter().map(|link| link.stored.rows as usize).sum();
    let (portion, mut ranges, mut before) = (rows.div_ceil(lanes).max(least), Vec::<Vec<Link>>::new(), 0);
    for link in links {
        let middle = before + link.stored.rows as usize / 2;
        before += link.stored.rows as usize;
        if middle / portion >= ranges.len() {
            ranges.push(Vec::new());
        }
        ranges.last_mut().into_iter().zip([link]).for_each(|(range, link)| range.push(link));
    }
    ranges
}

/// Carries the least excess of each list, and the last distinct suffix, from lane to lane.
fn correct_first_entries(work: &Work, level: usize, portions: &mut [Portion]) {
    let (layout, mut last) = (work.layout, Vec::new());
    let mut carried = vec![0; layout.words.digits.usual.len()];
    for portion in portions {
        for (((links, to_first, after_last), carried), digit) in portion.lists.iter_mut().zip(&mut carried).zip(0..) {
            if let Some(link) = links.first_mut().filter(|_| *to_first > 0) {
                let digits = |pass: usize| last.get(pass).copied().unwrap_or(0);
                let rolled =
                    |pass: usize| Roller::new(&layout.words).roll(digit, pass.checked_sub(1).map(digits), digits(pass));
                link.first =
                    Some(Box::new((*carried.min(to_first), (0..layout.passes(level + 1)).map(rolled).collect())));
            }
            *carried = if links.is_empty() { *carried.min(after_last) } else { *after_last };
        }
        last = portion.last_distinct.take().unwrap_or(last);
    }
}

/// One thread's buffers, and its files, which stay open from level to level.
struct Lane<'a> {
    work: &'a Work<'a>,
    lists: Lists<'a>,
    /// For B_l, the excess, N_l and Q_l^p.
    runs: [Run<'a>; 4],
    /// For the next level's chunks that the pool has no room for.
    chunks: Run<'a>,
    next_block: LevelBlock,
    next_chunk: StoredChunk,
    /// The chunk that is being dealt. Each array of its words has an extra first entry, for the last distinct suffix
    /// before the chunk, because the chunk may begin with duplicates of that suffix.
    chunk: Chunk,
    /// The block that is being filled: its excess, its places, its words and its samples, and B_l.
    block: Chunk,
    b: Vec<u8>,
    coder: Coder,
}

impl<'a> Lane<'a> {
    fn new(work: &'a Work, lane: usize) -> Lane<'a> {
        Lane {
            work,
            lists: Lists::new(work.layout),
            runs: [Family::B, Family::Excess, Family::N, Family::Q].map(|family| work.db.run(family)),
            chunks: work.db.run(Family::N),
            next_block: LevelBlock { lane: lane as u32, ..LevelBlock::default() },
            next_chunk: StoredChunk { lane: lane as u32, ..StoredChunk::default() },
            chunk: Chunk::default(),
            block: Chunk::default(),
            b: Vec::new(),
            coder: Coder::default(),
        }
    }

    fn run(&mut self, level: usize, links: Vec<Link>) -> Result<Portion> {
        let (layout, lists) = (self.work.layout, (0..self.lists.count()).map(|_| (Vec::new(), 0, 0)).collect());
        let mut portion = Portion { blocks: Vec::new(), lists, last_distinct: None };
        self.lists.begin(level);
        self.chunk = Chunk::of_level(layout, level);
        self.block.words.resize(layout.passes(level), Vec::new());
        for link in links {
            if self.b.len() + link.stored.rows as usize > layout.block_len {
                portion.blocks.push(self.write_block(level)?);
            }
            self.load(level, link, portion.last_distinct.as_deref())?;
            self.deal(level, &mut portion)?;
        }
        portion.blocks.push(self.write_block(level)?);
        self.put_away(level + 1, 0, &mut portion)?;
        portion.lists.iter_mut().zip(self.lists.least).for_each(|(list, least)| list.2 = least);
        self.chunks.close_file().map(|()| portion)
    }

    fn load(&mut self, level: usize, link: Link, last_distinct: Option<&[u64]>) -> Result<()> {
        let (chunk, columns) = (&mut self.chunk, &mut self.coder.columns);
        chunk.clear();
        chunk
            .words
            .iter_mut()
            .enumerate()
            .for_each(|(pass, words)| words.push(last_distinct.map_or(0, |last| last[pass])));
        if let Some((0, digits)) = link.first.as_deref() {
            chunk.words.iter_mut().zip(digits).for_each(|(words, &digits)| words.push(digits));
        }
        let key = chunk::key(level, link.stored);
        match link.held {
            Some(held) => {
                self.work.budget.pool.take(held, &mut columns.clear().bytes);
                chunk.unpack(columns).ok_or_else(|| crate::store::damaged(Family::N, key, "is garbled"))?;
            }
            None => columns.read(self.work.db, Family::N, key, |columns| chunk.unpack(columns))?,
        }
        link.first.inspect(|first| chunk.excess[0] = first.0);
        Ok(())
    }

    /// Deals the chunk to the lists, and adds it to the block.
    fn deal(&mut self, level: usize, portion: &mut Portion) -> Result<()> {
        let (mut chunk, first_row) = (std::mem::take(&mut self.chunk), self.b.len());
        let (len, places_len, mut dealt) = (chunk.excess.len(), chunk.places.len(), Dealt::default());
        self.b.resize(first_row + len + Bundle::MOST_ROWS, 0);
        chunk.excess.extend([0; Bundle::MOST_ROWS]);
        chunk.places.extend(&[0; Bundle::MOST_ROWS][..if places_len > 0 { Bundle::MOST_ROWS } else { 0 }]);
        while dealt.bundles < chunk.bundles.len() {
            self.lists.deal(&chunk, &mut dealt, &mut self.b[first_row..]);
            self.put_away(level + 1, self.lists.roomy(), portion)?;
        }
        self.b.truncate(first_row + len);
        let Chunk { excess, places, words, marks, .. } = &mut self.block;
        excess.extend_from_slice(&chunk.excess[..len]);
        places.extend_from_slice(&chunk.places[..places_len]);
        words.iter_mut().zip(&chunk.words).for_each(|(words, more)| words.extend_from_slice(&more[1..]));
        marks.extend(dealt.samples.into_iter().map(|mark| Mark { row: first_row as u32 + mark.row, ..mark }));
        if dealt.distinct > 0 {
            portion.last_distinct = chunk.words.iter().map(|words| words.last().copied()).collect();
        }
        self.chunk = chunk;
        self.work.job.advance(len as u64)
    }

    fn write_block(&mut self, level: usize) -> Result<LevelBlock> {
        let (Chunk { excess, places, words, marks, .. }, layout) = (&self.block, self.work.layout);
        let mut block = LevelBlock { rows: excess.len() as u32, distinct: words[0].len() as u32, ..self.next_block };
        let ([b_run, excess_run, n_run, q_run], key) = (&mut self.runs, level_key(level, &block, 0));
        let columns = &mut self.coder.columns;
        columns.clear().pack(&self.b).put(b_run, key, Effort::Entropy)?;
        columns.clear().pack(excess).put(excess_run, key, Effort::Stored)?;
        if has_n(layout) {
            chunk::pack_marks(columns.clear().pack(places), marks);
            columns.put(n_run, key, Effort::Entropy)?;
        }
        for (digits, pass) in words.iter().zip(1..).filter(|(digits, _)| !digits.is_empty()) {
            let first_word = self.coder.pack(layout, level, pass, [&words[0], digits]);
            block.first_word = if pass == 1 { first_word } else { block.first_word };
            self.coder.columns.put(q_run, level_key(level, &block, pass), Effort::Entropy)?;
        }
        self.block.clear();
        self.b.clear();
        self.next_block.number += 1;
        Ok(block)
    }

    /// Makes a chunk of `level` out of each list that has more than `len` entries.
    fn put_away(&mut self, level: usize, len: usize, portion: &mut Portion) -> Result<()> {
        let (columns, mut from) = (&mut self.coder.columns, 0);
        while let Some(list) = self.lists.longer_than(len, from) {
            let (rows, first_excess) = self.lists.take(list, columns);
            let (stored, held) = (StoredChunk { rows, ..self.next_chunk }, self.work.budget.pool.hold(&columns.bytes));
            if held.is_none() {
                columns.put(&mut self.chunks, chunk::key(level, stored), Effort::Stored)?;
                self.next_chunk.number += 1;
            }
            let (links, to_first, _) = &mut portion.lists[list];
            if links.is_empty() {
                *to_first = first_excess;
            }
            links.push(Link { stored, held, first: None });
            from = list + 1;
        }
        Ok(())
    }
}
