//! The paper's lists N_l(c): one step from level l to level l + 1, for the entries of one lane.
//!
//! An entry goes to the list of the symbol before its suffix. Its new excess is the least excess since that list's
//! previous entry, because the LCP of two suffixes in order is the least LCP between them. So it is 0, and the suffix
//! is distinct, if a distinct suffix lies in between.

use std::ops::Range;

use super::chunk::{self, Chunk, Mark};
use super::q_arrays::roll;
use crate::runtime::cpu::vectorised;
use crate::sort::layout::Layout;
use crate::store::encoding::bit_plane;
use crate::store::{Columns, SAMPLE_EVERY};

/// The most entries that are dealt at a time. Their positions then stay in the processor's first cache.
const MOST_BATCH: usize = 512;
/// Lists begin an odd multiple of so many entries apart, so that their ends do not compete for one set of the cache.
const SPACING: usize = 16;
const FEW_LISTS: usize = 8;
const MOST_LISTS: usize = 256;

pub(super) struct Lists<'a> {
    layout: &'a Layout,
    level: usize,
    /// There is one list for each digit, and then one that takes the entries whose phrases have ended.
    count: usize,
    /// The most entries of a list, and how far apart the lists begin in the arrays below.
    capacity: usize,
    stride: usize,
    /// The entries of the next level, as in a [`Chunk`], and the marks of each list.
    excess: Vec<u32>,
    columns: Vec<Vec<u64>>,
    words: Vec<Vec<u64>>,
    marks: Vec<Vec<Mark>>,
    /// Where each list ends in `excess` and `columns`, and in `words`.
    ends: [u32; 2 * MOST_LISTS],
    word_ends: [u32; 2 * MOST_LISTS],
    /// For each list, the least excess since its last entry.
    pub least: [u32; MOST_LISTS],
    /// Maps a phrase's next digit, or an ended phrase's marker and code, to the code for B_l.
    codes: [u8; 2 * MOST_LISTS],
    batch: Box<Batch>,
}

/// What is known of each entry of a batch. Every loop over it is short, so that its values stay in registers.
struct Batch {
    /// An index of [`Lists::codes`].
    next: [u16; MOST_BATCH],
    lists: [u16; MOST_BATCH],
    /// With few lists, the least excess of each up to the entry. With many, the least from the entry on.
    minima: [u32; FEW_LISTS * MOST_BATCH],
    new_excess: [u32; MOST_BATCH],
    /// Where it goes in the lists' arrays.
    places: [u32; MOST_BATCH],
    /// For each distinct entry that the batch makes, the distinct suffix that it comes from, and below that its list.
    made: [u32; MOST_BATCH],
}

impl<'a> Lists<'a> {
    pub fn new(layout: &'a Layout) -> Lists<'a> {
        let (digits, marker) = (&layout.words.digits, layout.phrases.marker as usize);
        let count = digits.usual.len();
        let capacity = (layout.chunk_len / layout.lists_a_chunk()).max(2);
        let stride = (capacity.div_ceil(SPACING) | 1) * SPACING;
        let code = |next: usize| {
            if next < marker { digits.usual.get(next).copied().unwrap_or(0) } else { (next - marker) as u8 }
        };
        Lists {
            layout,
            level: 0,
            count,
            capacity,
            stride,
            excess: vec![0; (count + 1) * stride],
            columns: Vec::new(),
            words: Vec::new(),
            marks: vec![Vec::new(); count],
            ends: std::array::from_fn(|list| (list * stride) as u32),
            word_ends: std::array::from_fn(|list| (list * stride) as u32),
            least: [0; MOST_LISTS],
            codes: std::array::from_fn(code),
            batch: Box::new(Batch {
                next: [0; _],
                lists: [0; _],
                minima: [0; _],
                new_excess: [0; _],
                places: [0; _],
                made: [0; _],
            }),
        }
    }

    /// Begins a lane's share of a level. Nothing is known yet of the excess before that share.
    pub fn begin(&mut self, level: usize) {
        let zeros = || vec![0; self.excess.len()];
        self.columns.resize_with(self.layout.columns(level), zeros);
        self.words.resize_with(self.layout.passes(level + 1), zeros);
        (self.level, self.least) = (level, [u32::MAX; MOST_LISTS]);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The most entries that [`Lists::deal`] takes.
    pub fn batch(&self) -> usize {
        (self.capacity / 2).clamp(1, MOST_BATCH)
    }

    /// Whether a list has any entries, and whether it lacks the room for a batch.
    pub fn fill(&self, list: usize) -> (bool, bool) {
        let len = self.ends[list] as usize - list * self.stride;
        (len > 0, len + self.batch() > self.capacity)
    }

    /// Deals some `rows` of a chunk to the lists, and writes the codes before their suffixes to `b`.
    ///
    /// `distinct` is the index in the chunk's words of the last distinct suffix so far. The marks of these rows are
    /// taken off `marks`, and those that are samples at this level go to `samples`.
    pub fn deal(
        &mut self,
        chunk: &Chunk,
        rows: Range<usize>,
        distinct: &mut usize,
        marks: &mut &[Mark],
        b: &mut [u8],
        samples: &mut Vec<Mark>,
    ) {
        vectorised(
            #[inline(always)]
            || {
                let (phrases, excess) = (&chunk.columns[0][rows.clone()], &chunk.excess[rows.clone()]);
                self.choose_lists(phrases);
                match self.count {
                    ..=4 => self.carry_few_minima::<4>(excess),
                    5..=FEW_LISTS => self.carry_few_minima::<FEW_LISTS>(excess),
                    _ => self.carry_many_minima(excess),
                }
                self.choose_places(b);
                let places = &self.batch.places[..rows.len()];
                scatter(&self.batch.new_excess, places, &mut self.excess, 0);
                for (number, (from, to)) in chunk.columns.iter().zip(&mut self.columns).enumerate() {
                    scatter(
                        &from[rows.clone()],
                        places,
                        to,
                        if number == 0 { self.layout.words.digits.bits } else { 0 },
                    );
                }
                let (passed, made) = self.find_distinct(excess);
                self.roll(chunk, *distinct, made);
                *distinct += passed;
            },
        );
        let own;
        (own, *marks) = marks.split_at(marks.partition_point(|mark| (mark.row as usize) < rows.end));
        for &mark in own {
            let mut level = mark.level;
            if level as usize == self.level {
                samples.push(mark);
                level += SAMPLE_EVERY as u32;
            }
            let place = self.batch.places[mark.row as usize - rows.start] as usize;
            if let Some(marks) =
                self.marks.get_mut(place / self.stride).filter(|_| (level as usize) < self.layout.levels)
            {
                marks.push(Mark { row: (place % self.stride) as u32, level, ..mark });
            }
        }
    }

    #[inline(always)]
    fn choose_lists(&mut self, phrases: &[u64]) {
        let (digit_mask, ended) = ((1 << self.layout.words.digits.bits) - 1, 2 * self.layout.phrases.marker);
        let Batch { next, lists, .. } = &mut *self.batch;
        for (&phrase, (next, list)) in phrases.iter().zip(next.iter_mut().zip(lists)) {
            *next = if phrase & !(ended - 1) == 0 { phrase } else { phrase & digit_mask } as u16;
            *list = (*next).min(self.count as u16);
        }
    }

    /// Finds the new excess of each entry, for at most `LISTS` lists, whose minima all change at once in a vector.
    #[inline(always)]
    fn carry_few_minima<const LISTS: usize>(&mut self, excess: &[u32]) {
        let resets = const {
            let (mut resets, mut list) = ([[0; LISTS]; 2 * FEW_LISTS], 0);
            while list < LISTS {
                (resets[list][list], list) = (u32::MAX, list + 1);
            }
            resets
        };
        let Batch { lists, minima, new_excess, .. } = &mut *self.batch;
        let (minima, mut least) = (minima.as_chunks_mut::<LISTS>().0, [0; LISTS]);
        least.copy_from_slice(&self.least[..LISTS]);
        for ((&excess, &list), minima) in excess.iter().zip(&*lists).zip(&mut *minima) {
            for other in 0..LISTS {
                minima[other] = least[other].min(excess);
                least[other] = minima[other] | resets[usize::from(list) % resets.len()][other];
            }
        }
        self.least[..LISTS].copy_from_slice(&least);
        // This is a loop of its own, because a value that is picked from a vector just after it was stored would stall.
        for ((new_excess, &list), minima) in new_excess.iter_mut().zip(&lists[..excess.len()]).zip(&*minima) {
            *new_excess = minima[usize::from(list) % LISTS];
        }
    }

    /// The same for any number of lists. An entry looks back to its list's previous one, unless a 0 lies between them.
    #[inline(always)]
    fn carry_many_minima(&mut self, excess: &[u32]) {
        let Batch { lists, minima, new_excess, .. } = &mut *self.batch;
        // These count entries: those up to each list's last one, and those up to the last 0.
        let (mut lasts, mut last_zero, mut so_far) = ([0u16; 2 * MOST_LISTS], 0, u32::MAX);
        for (((&own, &list), new_excess), count) in excess.iter().zip(&*lists).zip(new_excess).zip(1..) {
            let last = std::mem::replace(&mut lasts[usize::from(list) % (2 * MOST_LISTS)], count);
            (last_zero, so_far) = (if own == 0 { count } else { last_zero }, so_far.min(own));
            *new_excess = match last {
                _ if last_zero > last => 0,
                0 => so_far.min(self.least[usize::from(list) % MOST_LISTS]),
                _ => excess[last.into()..count.into()].iter().fold(u32::MAX, |least, &excess| least.min(excess)),
            };
        }
        minima[excess.len()] = u32::MAX;
        (0..excess.len()).rev().for_each(|at| minima[at] = minima[at + 1].min(excess[at]));
        for (least, &last) in self.least[..self.count].iter_mut().zip(&lasts) {
            *least = minima[usize::from(last)].min(if last == 0 { *least } else { u32::MAX });
        }
    }

    /// Also writes each entry's code to `b`.
    #[inline(always)]
    fn choose_places(&mut self, b: &mut [u8]) {
        let (Batch { next, lists, places, .. }, ends) = (&mut *self.batch, &mut self.ends);
        b.iter_mut().zip(&*next).for_each(|(code, &next)| *code = self.codes[usize::from(next) % self.codes.len()]);
        ends[self.count] = (self.count * self.stride) as u32;
        let places = places[..b.len()].iter_mut().zip(&*lists);
        if self.count > 4 {
            for (place, &list) in places {
                *place = ends[usize::from(list) % ends.len()];
                ends[usize::from(list) % ends.len()] = *place + 1;
            }
            return;
        }
        // Five counters of 12 bits share a register, so a run of one symbol does not wait on memory.
        let mut counts = 0u64;
        for (place, &list) in places {
            let shift = 12 * u32::from(list);
            *place = ends[usize::from(list) % 8] + (counts.wrapping_shr(shift) as u32 & 0xfff);
            counts += 1u64.wrapping_shl(shift);
        }
        (0..4).for_each(|list| ends[list] += (counts >> (12 * list)) as u32 & 0xfff);
    }

    /// Fills [`Batch::made`]. Returns the distinct entries of the batch, and those that it makes.
    #[inline(always)]
    fn find_distinct(&mut self, excess: &[u32]) -> (usize, usize) {
        let Batch { lists, new_excess, made, .. } = &mut *self.batch;
        let (mut passed, mut len) = (0, 0);
        for (start, excess) in (0..).step_by(64).zip(excess.chunks(64)) {
            let (mut flags, lists) = ([0; 64], &lists[start..start + 64]);
            for ((flags, &excess), (&new_excess, &list)) in
                flags.iter_mut().zip(excess).zip(new_excess[start..].iter().zip(lists))
            {
                *flags = u8::from(excess == 0) | u8::from((new_excess == 0) & (list < self.count as u16)) << 1;
            }
            let (old, mut new) = (bit_plane(&flags, 0), bit_plane(&flags, 1));
            while new != 0 {
                let from = passed + (old & (new ^ (new - 1))).count_ones();
                made[len % MOST_BATCH] = from << u8::BITS | u32::from(lists[new.trailing_zeros() as usize % 64]);
                (new, len) = (new & (new - 1), len + 1);
            }
            passed += old.count_ones();
        }
        (passed as usize, len)
    }

    /// Gives words to the first `made` of [`Batch::made`], whose suffixes are counted from `first` in the chunk.
    #[inline(always)]
    fn roll(&mut self, chunk: &Chunk, first: usize, made: usize) {
        let (words, start) = (&self.layout.words, self.word_ends);
        for (pass, out) in self.words.iter_mut().enumerate() {
            let digits = |pass: usize| chunk.words.get(pass).map(|digits| &digits[first..]);
            let (before, own, out) = (pass.checked_sub(1).and_then(digits), digits(pass), &mut out[..]);
            self.word_ends = start;
            for &made in &self.batch.made[..made] {
                let (from, list) = ((made >> u8::BITS) as usize, made as u8);
                let end = &mut self.word_ends[usize::from(list)];
                out[*end as usize] =
                    roll(words, list.into(), before.map(|before| before[from]), own.map_or(0, |own| own[from]));
                *end += 1;
            }
        }
    }

    /// Empties a list into a packed chunk of the next level. Returns its rows, and the excess of the first.
    pub fn take(&mut self, list: usize, block: &mut Columns) -> (u32, u32) {
        let start = list * self.stride;
        let [rows, distinct] = [&mut self.ends, &mut self.word_ends]
            .map(|ends| start..std::mem::replace(&mut ends[list], start as u32) as usize);
        // The first column is dropped when its digits are used up.
        let used_up = self.columns.len() - self.layout.columns(self.level + 1);
        let columns = self.columns[used_up..].iter().map(|column| &column[rows.clone()]);
        let words = self.words.iter().map(|words| &words[distinct.clone()]);
        chunk::pack(
            block,
            &self.excess[rows.clone()],
            columns.chain(words),
            chunk::sparse(self.layout, self.level + 1),
            &self.marks[list],
        );
        self.marks[list].clear();
        (rows.len() as u32, self.excess[start])
    }
}

/// Moves values to their places, less their lowest `shift` bits.
#[inline(always)]
fn scatter<T: Copy + std::ops::Shr<u32, Output = T>>(values: &[T], places: &[u32], out: &mut [T], shift: u32) {
    for (&value, &place) in values.iter().zip(places) {
        out[place as usize] = value >> shift;
    }
}
