//! Assembles the reads into the reference that they are coded against. None of this is part of the format.
//!
//! Each read joins the contig that it fits best, or begins a new one. It may lengthen that contig, and join it to
//! another. Every base is the majority of the reads that cover it, so that one read's error is not paid for by all the
//! others. The memory grows with the genome, and not with the number of reads.

use super::mapper::Mapper;
use super::reference::{BASES, Reference};
use super::seeds::{SEED, SeedTable, code};
use super::{LOW_QUALITY, is_base};
use crate::error::Result;
use crate::runtime::Job;

/// A long read is taken in windows, which overlap so that they join. An insertion or a deletion then spoils only one.
const WINDOW: usize = 256;
const WINDOW_STEP: usize = 192;
/// No contig grows longer, as growing at the front moves all of it.
const LONGEST_CONTIG: usize = 1 << 15;
/// A seed's place is its contig's number, and in these bits its coordinate.
const COORDINATE_BITS: u32 = 17;
/// The first cell of a new contig has this coordinate, so that none becomes negative.
const ORIGIN: i32 = LONGEST_CONTIG as i32;
/// A read is compared with contigs in at most so many places.
const MOST_PLACES: usize = 12;
/// Two sequences fit if they share so many sure bases, and differ in at most one, and one more for every so many.
const LEAST_OVERLAP: i32 = 28;
const BASES_A_MISMATCH: i32 = 40;
/// In choosing between places, a mismatch outweighs so many shared bases.
const MISMATCH_COST: i32 = 40;
/// Two places in one contig that are this close mean an insertion or a deletion.
const LONGEST_GAP: u32 = 8;
/// What a contig takes beside its cells: its entry in a list that may be half empty, and the allocator's header.
const CONTIG_BYTES: usize = 2 * size_of::<Contig>() + 16;

/// A base's code in the low two bits, and above them the votes by which it leads. A base without any is not sure.
type Cell = u8;
const VOTE: Cell = 4;
const MOST_VOTES: Cell = 15;

#[derive(Default)]
struct Contig {
    cells: Vec<Cell>,
    /// The coordinate of the first cell.
    start: i32,
    /// About the bits that its reads save by being matches.
    saving: i64,
}

/// Where a read may lie: the coordinate of its first cell, once it has been turned to the contig's strand.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    contig: usize,
    start: i32,
    is_reversed: bool,
}

pub(crate) struct Assembly {
    contigs: Vec<Contig>,
    /// The numbers of the contigs that have become part of others.
    unused: Vec<usize>,
    table: SeedTable,
    /// The cells of all contigs, and the bytes that the contigs may take.
    cells: usize,
    room: usize,
    /// The current read on both strands, and the places that were tried for it, with the scores of those that fit.
    strands: [Vec<Cell>; 2],
    tried: Vec<(Place, Option<i32>)>,
}

impl Assembly {
    /// For so many reads with so many symbols in all. It takes at most `room` bytes, and so does its mapper.
    pub fn new(reads: u64, symbols: u64, room: usize) -> Result<Assembly> {
        // A read gets about ten seeds.
        let step = (symbols / reads.max(1) / 12).clamp(4, 24);
        let table_bytes = (symbols / step * size_of::<u64>() as u64).min(room as u64 / 3) as usize;
        let (contigs, unused, strands, tried) = Default::default();
        let table = SeedTable::new(table_bytes, step)?;
        Ok(Assembly { contigs, unused, table, cells: 0, room: room - table_bytes, strands, tried })
    }

    /// Whether the memory is used up, so that no more reads may be added.
    pub fn is_full(&self) -> bool {
        // The cells take a quarter more while they grow, and the reference takes another quarter.
        self.cells / 2 * 3 + self.contigs.len() * CONTIG_BYTES >= self.room
    }

    /// Adds a read, with its qualities if it has any.
    pub fn push(&mut self, sequence: &[u8], quality: &[u8]) {
        for start in (0..sequence.len().saturating_sub(WINDOW - WINDOW_STEP).max(1)).step_by(WINDOW_STEP) {
            let (window, [forward, reverse]) = (start..sequence.len().min(start + WINDOW), &mut self.strands);
            forward.clear();
            forward
                .extend(sequence[window.clone()].iter().map(|&symbol| code(symbol) + VOTE * u8::from(is_base(symbol))));
            for (cell, &quality) in forward.iter_mut().zip(quality.get(window).unwrap_or_default()) {
                *cell = if quality < LOW_QUALITY { *cell % VOTE } else { *cell };
            }
            reverse.clear();
            reverse.extend(forward.iter().rev().map(|cell| cell ^ 2));
            if forward.iter().filter(|&&cell| cell >= VOTE).count() >= LEAST_OVERLAP as usize {
                self.place_read();
            }
        }
    }

    /// Puts the contigs that are worth their bits end to end.
    pub fn finish(mut self, job: &Job) -> Result<(Reference, Mapper)> {
        self.contigs.retain(|contig| contig.saving > 2 * contig.cells.len() as i64);
        self.table.clear();
        let mut length = 0;
        for Contig { cells, .. } in &self.contigs {
            job.check()?;
            self.table
                .seeds(cells.iter().copied())
                .for_each(|seed| self.table.insert(seed, length + seed.offset as u64));
            length += cells.len() as u64;
        }
        let bases =
            self.contigs.into_iter().flat_map(|contig| contig.cells).map(|cell| BASES[usize::from(cell % VOTE)]);
        Ok((Reference::of(bases, length)?, Mapper { table: self.table }))
    }

    fn place_read(&mut self) {
        self.try_places();
        let best = |tried: &[(Place, Option<i32>)], but: Option<usize>| {
            let fitting = tried.iter().filter(|(place, score)| score.is_some() && Some(place.contig) != but);
            fitting.max_by_key(|(_, score)| score).map(|&(place, _)| place)
        };
        let len = self.strands[0].len();
        let place = match best(&self.tried, None) {
            Some(place) => place,
            None if self.has_gap() => return,
            None => {
                let contig = self.unused.pop().unwrap_or(self.contigs.len());
                self.contigs.resize_with(self.contigs.len().max(contig + 1), Contig::default);
                self.contigs[contig].start = ORIGIN;
                Place { contig, start: ORIGIN, is_reversed: false }
            }
        };
        let (read, before) = (std::mem::take(&mut self.strands[usize::from(place.is_reversed)]), self.cells);
        // A spelled base takes at least a bit and a half, and a place some 24 bits.
        let sure = read.iter().filter(|&&cell| cell >= VOTE).count() as i64;
        self.absorb(place.contig, place.start, &read, sure * 3 / 2 - 24);
        self.strands[usize::from(place.is_reversed)] = read;
        if let Some(other) = best(&self.tried, Some(place.contig)).filter(|_| self.cells > before) {
            self.join(place, other, len);
        }
    }

    /// Compares the read with the contigs wherever its seeds are, until one has all of it without a mismatch.
    fn try_places(&mut self) {
        let Assembly { contigs, table, strands, tried, .. } = self;
        let len = strands[0].len();
        tried.clear();
        for seed in table.seeds(strands[0].iter().copied()) {
            for (found, is_reversed) in table.find(seed) {
                let offset = if is_reversed { len - SEED - seed.offset } else { seed.offset };
                let start = (found % (1 << COORDINATE_BITS)) as i32 - offset as i32;
                let place = Place { contig: (found >> COORDINATE_BITS) as usize, start, is_reversed };
                if tried.iter().all(|(known, _)| *known != place) {
                    let contig = &contigs[place.contig];
                    let fit = contig.fit(start, &strands[usize::from(is_reversed)]);
                    tried.push((place, fit.map(|(shared, mismatches)| shared - MISMATCH_COST * mismatches)));
                    let is_inside = contig.len_with(start, len) == contig.cells.len();
                    if tried.len() == MOST_PLACES || is_inside && matches!(fit, Some((_, 0))) {
                        return;
                    }
                }
            }
        }
    }

    /// Whether the read has been seen in a contig but for an insertion or a deletion.
    fn has_gap(&self) -> bool {
        let are_close = |one: Place, other: Place| {
            Place { start: one.start, ..other } == one && (1..=LONGEST_GAP).contains(&one.start.abs_diff(other.start))
        };
        self.tried.iter().any(|&(one, _)| self.tried.iter().any(|&(other, _)| are_close(one, other)))
    }

    /// Makes one contig of two, if they fit where a read of `len` cells lies in both.
    fn join(&mut self, one: Place, other: Place, len: usize) {
        let size = |place: Place| self.contigs[place.contig].cells.len();
        let (small, large) = if size(one) < size(other) { (one, other) } else { (other, one) };
        let Contig { cells, start, saving } = &self.contigs[small.contig];
        let (mut turned, mut offset, saving) = (cells.clone(), small.start - start, *saving);
        if small.is_reversed != large.is_reversed {
            turned.reverse();
            turned.iter_mut().for_each(|cell| *cell ^= 2);
            offset = cells.len() as i32 - offset - len as i32;
        }
        if self.contigs[large.contig].fit(large.start - offset, &turned).is_none() {
            return;
        }
        let Contig { cells, start, .. } = std::mem::take(&mut self.contigs[small.contig]);
        for seed in self.table.seeds(cells.iter().copied()) {
            self.table.remove(seed, seed_place(small.contig, start + seed.offset as i32));
        }
        self.cells -= cells.len();
        self.unused.push(small.contig);
        self.absorb(large.contig, large.start - offset, &turned, saving);
    }

    /// Adds the votes of some cells to a contig, which grows to hold them, from the coordinate `start` on.
    fn absorb(&mut self, number: usize, start: i32, cells: &[Cell], saving: i64) {
        let contig = &mut self.contigs[number];
        let (old_len, new_len) = (contig.cells.len(), contig.len_with(start, cells.len()));
        let front = (contig.start - start).max(0) as usize;
        if new_len > contig.cells.capacity() {
            contig.cells.reserve_exact(new_len - old_len + old_len / 8);
        }
        contig.cells.resize(new_len, 0);
        if front > 0 {
            contig.cells.copy_within(..old_len, front);
            contig.cells[..front].fill(0);
        }
        (contig.start, contig.saving) = (contig.start - front as i32, contig.saving + saving);
        for (own, &cell) in contig.cells[(start - contig.start) as usize..].iter_mut().zip(cells) {
            *own = vote(*own, cell);
        }
        self.cells += new_len - old_len;
        for new in [0..front, front + old_len..new_len].into_iter().filter(|new| !new.is_empty()) {
            let from = new.start.saturating_sub(SEED - 1);
            for seed in self.table.seeds(contig.cells[from..new_len.min(new.end + SEED - 1)].iter().copied()) {
                self.table.insert(seed, seed_place(number, contig.start + (from + seed.offset) as i32));
            }
        }
    }
}

impl Contig {
    /// Its length if it also had `len` cells from the coordinate `start` on.
    fn len_with(&self, start: i32, len: usize) -> usize {
        ((self.start + self.cells.len() as i32).max(start + len as i32) - self.start.min(start)) as usize
    }

    /// The sure bases that it shares with some cells at `start`, and how many of them differ; `None` unless they fit.
    fn fit(&self, start: i32, cells: &[Cell]) -> Option<(i32, i32)> {
        let own = self.cells.get((start - self.start).max(0) as usize..)?;
        let (mut shared, mut mismatches) = (0u16, 0u16);
        for (own, cell) in own.iter().zip(cells.get((self.start - start).max(0) as usize..)?) {
            let is_sure = (*own >= VOTE) & (*cell >= VOTE);
            shared += u16::from(is_sure);
            mismatches += u16::from(is_sure & ((own ^ cell) % VOTE != 0));
        }
        let (shared, mismatches) = (i32::from(shared), i32::from(mismatches));
        let fits = shared >= LEAST_OVERLAP && mismatches <= 1 + shared / BASES_A_MISMATCH;
        (fits && self.len_with(start, cells.len()) <= LONGEST_CONTIG).then_some((shared, mismatches))
    }
}

fn seed_place(contig: usize, coordinate: i32) -> u64 {
    (contig as u64) << COORDINATE_BITS | coordinate as u64
}

/// The votes for the same base add up, and those for different bases cancel. A tie goes to the new cell.
#[inline(always)]
fn vote(old: Cell, new: Cell) -> Cell {
    let (old_votes, new_votes) = (old & !3, new & !3);
    let votes = if (old ^ new).is_multiple_of(VOTE) { old_votes + new_votes } else { old_votes.abs_diff(new_votes) };
    votes.min(MOST_VOTES * VOTE) | (if old_votes > new_votes { old } else { new } % VOTE)
}
