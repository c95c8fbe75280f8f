//! The paper's lists N_l(c): one step from level l to level l + 1, for the entries of one lane.
//!
//! An entry goes to the list of the symbol before its suffix. Its new excess is the least excess since that list's
//! previous entry, because the LCP of two suffixes in order is the least LCP between them. So it is 0, and the suffix
//! is distinct, if a distinct suffix lies in between.

use std::ops::Range;

use super::chunk::{self, Chunk, Mark};
use super::q_arrays::Roller;
use crate::runtime::cpu::vectorised;
use crate::sort::layout::Layout;
use crate::store::encoding::{bit_plane, differences};
use crate::store::{Columns, SAMPLE_EVERY};

/// The most entries that are dealt at a time. What is known of them then stays in the processor's first cache.
const MOST_BATCH: usize = 512;
/// So many entries have one word of flags.
const GROUP: usize = 64;
/// Lists begin an odd multiple of so many entries apart, so that their ends do not compete for one set of the cache.
const SPACING: usize = 16;
const FEW_LISTS: usize = 8;
const MOST_LISTS: usize = 256;

/// Where each list ends in an array that holds them all.
type Ends = [u32; MOST_LISTS];

pub(super) struct Lists<'a> {
    layout: &'a Layout,
    level: usize,
    /// The number of lists, one for each digit. Entries whose phrases have ended go to list `count`, and are dropped.
    count: usize,
    /// The most entries of a list, and how far apart the lists begin in the arrays below.
    capacity: usize,
    stride: usize,
    /// The entries of the next level, as in a [`Chunk`], and the marks of each list.
    excess: Vec<u32>,
    phrases: Vec<u64>,
    places: Vec<u64>,
    rests: Vec<(Vec<u64>, Ends)>,
    words: Vec<Vec<u64>>,
    marks: Vec<Vec<Mark>>,
    /// Where each list ends in `excess`, `phrases` and `places`, and where it ends in `words`.
    ends: Ends,
    word_ends: Ends,
    /// For each list, the least excess since its last entry.
    pub least: [u32; MOST_LISTS],
    /// The code of each digit.
    codes: [u8; MOST_LISTS],
    batch: Box<Batch>,
}

/// What is known of each entry of a batch. Every loop over it is short, so that its values stay in registers.
struct Batch {
    lists: [u8; MOST_BATCH],
    /// Each entry's phrase, without the digit that chose its list.
    phrases: [u64; MOST_BATCH],
    /// Bit 0 is set if the entry is distinct, and bit 1 if its phrase goes on in the next column.
    flags: [u8; MOST_BATCH],
    /// For few lists, each entry has the least excess since each list's previous entry. For many, each entry has the
    /// least excess from itself to the end of the batch.
    minima: [u32; FEW_LISTS * MOST_BATCH],
    /// For each distinct entry of the next level: its list in the low byte, and above that the number of the batch's
    /// distinct entries up to its source. That number finds the source's words, which a duplicate shares.
    made: [u32; MOST_BATCH],
}

/// How much of a chunk has been dealt.
#[derive(Default)]
pub(super) struct Dealt {
    /// The index in its words of the last distinct suffix so far.
    pub distinct: usize,
    rests: Vec<usize>,
    marks: usize,
    /// The marks that are samples at this level.
    pub samples: Vec<Mark>,
}

impl<'a> Lists<'a> {
    pub fn new(layout: &'a Layout) -> Lists<'a> {
        let (usual, capacity) =
            (&layout.words.digits.usual, (layout.chunk_len / layout.lists_sharing_a_chunk()).max(2));
        let (count, stride) = (usual.len(), (capacity.div_ceil(SPACING) | 1) * SPACING);
        let (len, ends) = ((count + 1) * stride, std::array::from_fn(|list| (list * stride) as u32));
        Lists {
            layout,
            level: 0,
            count,
            capacity,
            stride,
            excess: vec![0; len],
            phrases: vec![0; len],
            places: vec![0; if layout.places.for_all { len } else { 0 }],
            rests: vec![(vec![0; len], ends); layout.phrase_columns(0) - 1],
            words: Vec::new(),
            marks: vec![Vec::new(); count],
            ends,
            word_ends: ends,
            least: [0; MOST_LISTS],
            codes: std::array::from_fn(|digit| usual.get(digit).copied().unwrap_or(0)),
            batch: Box::new(Batch { lists: [0; _], phrases: [0; _], flags: [0; _], minima: [0; _], made: [0; _] }),
        }
    }

    /// Begins a lane's share of a level. Nothing is known yet of the excess before that share.
    pub fn begin(&mut self, level: usize) {
        self.rests.truncate(self.layout.phrase_columns(level) - 1);
        self.words.resize_with(self.layout.passes(level + 1), || vec![0; self.excess.len()]);
        (self.level, self.least) = (level, [u32::MAX; MOST_LISTS]);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The most entries that [`Lists::deal`] takes.
    pub fn batch(&self) -> usize {
        (self.capacity / 2).clamp(1, MOST_BATCH)
    }

    /// The first list from `from` on that has more than `len` entries.
    pub fn longer_than(&self, len: usize, from: usize) -> Option<usize> {
        (from..self.count).find(|&list| self.ends[list] as usize > list * self.stride + len)
    }

    /// A list with more entries than this lacks the room for a batch.
    pub fn roomy(&self) -> usize {
        self.capacity - self.batch()
    }

    /// Deals the next `rows` of a chunk to the lists, and writes the codes before their suffixes to `b`.
    pub fn deal(&mut self, chunk: &Chunk, rows: Range<usize>, dealt: &mut Dealt, b: &mut [u8]) {
        vectorised(
            #[inline(always)]
            || {
                let excess = &chunk.excess[rows.clone()];
                let places = chunk.places.get(rows.clone()).unwrap_or_default();
                self.choose_lists(&chunk.phrases[0][rows.clone()], excess, b);
                self.deal_marks(chunk, rows.clone(), dealt);
                let (passed, made) = match self.count {
                    ..=4 => self.deal_to_few::<4>(excess, places, b),
                    5..=FEW_LISTS => self.deal_to_few::<FEW_LISTS>(excess, places, b),
                    _ => self.deal_to_many(excess, places, b),
                };
                self.roll(chunk, dealt.distinct, made);
                dealt.distinct += passed;
                if !self.rests.is_empty() {
                    self.deal_rests(chunk, rows.len(), dealt);
                }
            },
        );
    }

    /// Fills the batch. Where a phrase has ended, it also writes the code to `b`.
    #[inline(always)]
    fn choose_lists(&mut self, phrases: &[u64], excess: &[u32], b: &mut [u8]) {
        let (bits, marker, count) = (self.layout.words.digits.bits, self.layout.phrases.marker, self.count as u8);
        // Signed numbers, because AVX2 compares no others.
        let (going_on, full) = (2 * marker as i64, self.layout.least_full_phrase(self.level) as i64);
        let (Batch { lists, phrases: shifted, flags, .. }, mut lows) = (&mut *self.batch, [0u16; MOST_BATCH]);
        for ((&phrase, low), shifted) in phrases.iter().zip(&mut lows).zip(shifted) {
            // Bit 8 says that the phrase has no digit left, and bit 9 that it goes on in the next column.
            let kind = u64::from((phrase as i64) < going_on) << 8 | u64::from(phrase as i64 >= full) << 9;
            (*low, *shifted) = ((phrase & 0xff | kind) as u16, phrase >> bits);
        }
        let (digit_mask, code_mask) = (((1 << bits) - 1) as u8, (marker - 1) as u8);
        for (((&low, &excess), code), (list, flags)) in lows.iter().zip(excess).zip(b).zip(lists.iter_mut().zip(flags))
        {
            let [low, kind] = low.to_le_bytes();
            *list = if kind & 1 == 1 { count } else { low & digit_mask };
            (*code, *flags) = (low & code_mask, kind & 2 | u8::from(excess == 0));
        }
    }

    /// Deals the marks of a batch. This must come before its entries are dealt, as it counts from the lists' old ends.
    #[inline(always)]
    fn deal_marks(&mut self, chunk: &Chunk, rows: Range<usize>, dealt: &mut Dealt) {
        while let Some(&mark) = chunk.marks.get(dealt.marks).filter(|mark| (mark.row as usize) < rows.end) {
            let (mut level, at) = (mark.level, mark.row as usize - rows.start);
            if level as usize == self.level {
                dealt.samples.push(mark);
                level += SAMPLE_EVERY as u32;
            }
            let list = usize::from(self.batch.lists[at]);
            if list < self.count && (level as usize) < self.layout.levels {
                let earlier = self.batch.lists[..at].iter().map(|&other| u16::from(other == list as u8)).sum::<u16>();
                let row = self.ends[list] + u32::from(earlier) - (list * self.stride) as u32;
                self.marks[list].push(Mark { row, level, ..mark });
            }
            dealt.marks += 1;
        }
    }

    /// Moves the entries to at most `LISTS` lists, and fills [`Batch::made`]. Returns the number of distinct entries in
    /// the batch, and the number that it makes for the next level. Each list gathers its entries from a word of flags.
    #[inline(always)]
    fn deal_to_few<const LISTS: usize>(&mut self, excess: &[u32], places: &[u64], b: &mut [u8]) -> (usize, usize) {
        self.carry_few_minima::<LISTS>(excess);
        let Batch { lists, phrases, flags, minima, made } = &mut *self.batch;
        let (codes, count): ([u8; LISTS], _) = (std::array::from_fn(|digit| self.codes[digit]), self.count as u8);
        for (code, &list) in b.iter_mut().zip(&*lists) {
            let of_digit = (0..LISTS).fold(0, |all, at| all | u8::from(list == at as u8).wrapping_neg() & codes[at]);
            *code = if list == count { *code } else { of_digit };
        }
        let (mut passed, mut made_len) = (0, 0);
        for (group, start) in (0..excess.len()).step_by(GROUP).enumerate() {
            let (lists, phrases) = (&lists.as_chunks::<GROUP>().0[group], &phrases.as_chunks::<GROUP>().0[group]);
            let minima = &minima.as_chunks::<LISTS>().0.as_chunks::<GROUP>().0[group];
            let valid = first_bits(excess.len() - start);
            let distinct = bit_plane(&flags.as_chunks().0[group], 0) & valid;
            for (list, &first_least) in minima[0].iter().enumerate().take(self.count) {
                let own = !differences(lists, &[list as u8; GROUP]) & valid;
                let to = self.ends[list] as usize..(self.ends[list] + own.count_ones()) as usize;
                self.ends[list] = to.end as u32;
                let mut left = own;
                for (excess, phrase) in self.excess[to.clone()].iter_mut().zip(&mut self.phrases[to.clone()]) {
                    let at = take_lowest(&mut left);
                    (*excess, *phrase) = (minima[at][list], phrases[at]);
                }
                left = own;
                for place in self.places.get_mut(to).unwrap_or_default() {
                    *place = places[start + take_lowest(&mut left)];
                }
                // An entry becomes distinct if a distinct one lies since its list's previous entry. Adding that one's
                // bit to `!own` sends a carry through the other lists' entries, which stops at this list's next.
                let carried = (!own).wrapping_add(distinct & !own).wrapping_add(u64::from(first_least == 0));
                let mut new = (carried | distinct) & own;
                while new != 0 {
                    let from = passed + (distinct & (new ^ (new - 1))).count_ones();
                    made[made_len % MOST_BATCH] = from << u8::BITS | list as u32;
                    (new, made_len) = (new & (new - 1), made_len + 1);
                }
            }
            passed += distinct.count_ones();
        }
        (passed as usize, made_len)
    }

    /// Fills [`Batch::minima`] for few lists, whose minima all change at once in a vector.
    #[inline(always)]
    fn carry_few_minima<const LISTS: usize>(&mut self, excess: &[u32]) {
        let resets = const {
            let (mut resets, mut list) = ([[0; LISTS]; MOST_LISTS], 0);
            while list < LISTS {
                (resets[list][list], list) = (u32::MAX, list + 1);
            }
            resets
        };
        let Batch { lists, minima, .. } = &mut *self.batch;
        let (minima, mut least) = (minima.as_chunks_mut::<LISTS>().0, [0; LISTS]);
        least.copy_from_slice(&self.least[..LISTS]);
        for ((&excess, &list), minima) in excess.iter().zip(&*lists).zip(minima) {
            for other in 0..LISTS {
                minima[other] = least[other].min(excess);
                least[other] = minima[other] | resets[usize::from(list)][other];
            }
        }
        self.least[..LISTS].copy_from_slice(&least);
    }

    /// [`Lists::deal_to_few`] for any number. An entry looks back to its list's previous one, unless a 0 lies between.
    #[inline(always)]
    fn deal_to_many(&mut self, excess: &[u32], places: &[u64], b: &mut [u8]) -> (usize, usize) {
        let (Batch { lists, phrases, minima, made, .. }, ended) = (&mut *self.batch, self.count as u8);
        self.ends[self.count] = (self.count * self.stride) as u32;
        // `lasts` has each list's last entry and `last_zero` the last distinct one, counted from 1, or 0 for none.
        let (mut lasts, mut last_zero, mut so_far) = ([0u16; MOST_LISTS], 0, u32::MAX);
        let (mut passed, mut made_len) = (0, 0);
        let (new_excess, new_phrases) = (&mut self.excess[..], &mut self.phrases[..]);
        for ((((&own, &list), &phrase), code), count) in excess.iter().zip(&*lists).zip(&*phrases).zip(b).zip(1..) {
            let (last, end) =
                (std::mem::replace(&mut lasts[usize::from(list)], count), &mut self.ends[usize::from(list)]);
            (last_zero, so_far) = (std::hint::select_unpredictable(own == 0, count, last_zero), so_far.min(own));
            let least = match last {
                _ if last_zero > last => 0,
                0 => so_far.min(self.least[usize::from(list)]),
                _ => excess[last.into()..count.into()].iter().fold(u32::MAX, |least, &excess| least.min(excess)),
            };
            (new_excess[*end as usize], new_phrases[*end as usize]) = (least, phrase);
            if let Some(&place) = places.get(usize::from(count - 1)) {
                self.places[*end as usize] = place;
            }
            *end += 1;
            *code = std::hint::select_unpredictable(list == ended, *code, self.codes[usize::from(list)]);
            passed += u32::from(own == 0);
            made[made_len % MOST_BATCH] = passed << u8::BITS | u32::from(list);
            made_len += usize::from((least == 0) & (list != ended));
        }
        // Only the lists that have an entry from the last 0 on need minima of their own.
        self.least[..self.count].iter_mut().for_each(|least| *least = so_far.min(*least));
        let from = usize::from(last_zero).saturating_sub(1);
        minima[excess.len()] = u32::MAX;
        (from..excess.len()).rev().for_each(|at| minima[at] = minima[at + 1].min(excess[at]));
        (from..excess.len()).for_each(|at| self.least[usize::from(lists[at])] = minima[at + 1]);
        (passed as usize, made_len)
    }

    /// Moves the later columns of the long phrases among `len` entries.
    #[inline(always)]
    fn deal_rests(&mut self, chunk: &Chunk, len: usize, dealt: &mut Dealt) {
        let (Batch { lists, flags, .. }, full) = (&*self.batch, self.layout.least_full_phrase(0));
        dealt.rests.resize(self.rests.len(), 0);
        for (group, flags) in flags.as_chunks().0[..len.div_ceil(GROUP)].iter().enumerate() {
            let mut long = bit_plane(flags, 1) & first_bits(len - group * GROUP);
            while long != 0 {
                let list = usize::from(lists[group * GROUP + take_lowest(&mut long)]);
                for (((to, ends), from), next) in self.rests.iter_mut().zip(&chunk.phrases[1..]).zip(&mut dealt.rests) {
                    let rest = from[*next];
                    to[ends[list] as usize] = rest;
                    (ends[list], *next) = (ends[list] + 1, *next + 1);
                    if rest < full {
                        break;
                    }
                }
            }
        }
    }

    /// Gives words to the first `made` of [`Batch::made`], whose suffixes are counted from `first` in the chunk.
    #[inline(always)]
    fn roll(&mut self, chunk: &Chunk, first: usize, made: usize) {
        let (roller, made) = (Roller::new(&self.layout.words), &self.batch.made[..made]);
        // Where each of them goes.
        let mut places = [0; MOST_BATCH];
        for (place, &made) in places.iter_mut().zip(made) {
            let end = &mut self.word_ends[usize::from(made as u8)];
            *place = std::mem::replace(end, *end + 1);
        }
        for (pass, out) in self.words.iter_mut().enumerate() {
            let digits = |pass: usize| chunk.words.get(pass).map(|digits| &digits[first..]);
            let (before, own, out) = (pass.checked_sub(1).and_then(digits), digits(pass), &mut out[..]);
            for (&made, &place) in made.iter().zip(&places) {
                let (from, digit) = ((made >> u8::BITS) as usize, u64::from(made as u8));
                out[place as usize] =
                    roller.roll(digit, before.map(|before| before[from]), own.map_or(0, |own| own[from]));
            }
        }
    }

    /// Empties a list into a packed chunk of the next level. Returns its rows, and the excess of the first.
    pub fn take(&mut self, list: usize, block: &mut Columns) -> (u32, u32) {
        let start = list * self.stride;
        let empty = |ends: &mut Ends| start..std::mem::replace(&mut ends[list], start as u32) as usize;
        let (rows, distinct) = (empty(&mut self.ends), empty(&mut self.word_ends));
        // The first column is dropped when its digits are used up.
        let used_up = self.rests.len() + 1 - self.layout.phrase_columns(self.level + 1);
        let rests = self.rests.iter_mut().map(|(rests, ends)| &rests[empty(ends)]);
        let phrases = [&self.phrases[rows.clone()]].into_iter().chain(rests).skip(used_up);
        let places = self.places.get(rows.clone()).unwrap_or_default();
        let words = self.words.iter().map(|words| &words[distinct.clone()]);
        chunk::pack(block, &self.excess[rows.clone()], phrases.chain([places]).chain(words), &self.marks[list]);
        self.marks[list].clear();
        (rows.len() as u32, self.excess[start])
    }
}

/// A word with its first `len` bits set, or all.
#[inline(always)]
fn first_bits(len: usize) -> u64 {
    u64::MAX >> (GROUP - len.min(GROUP))
}

/// Clears the lowest set bit of a word, and returns its number.
#[inline(always)]
fn take_lowest(word: &mut u64) -> usize {
    std::mem::replace(word, *word & word.wrapping_sub(1)).trailing_zeros() as usize % GROUP
}
