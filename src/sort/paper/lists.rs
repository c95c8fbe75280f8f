//! The paper's lists N_l(c): one step from level l to level l + 1, for the bundles of one lane.
//!
//! A bundle goes to the list of the symbol before its suffixes. The new excess of its first row is the least excess since
//! that list's previous row, because the LCP of two suffixes in order is the least LCP between them. So it is 0, and the
//! suffix is distinct, if a distinct suffix lies in between.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::chunk::{self, Bundle, Chunk, Mark};
use super::q_arrays::Roller;
use crate::runtime::cpu::vectorised;
use crate::sort::layout::Layout;
use crate::store::encoding::{bit_plane, differences};
use crate::store::{Columns, SAMPLE_EVERY};

/// The most bundles that are dealt at a time. What is known of them then stays in the processor's first cache.
const MOST_BATCH: usize = 512;
/// So many bundles have one word of flags.
const GROUP: usize = 64;
/// Lists begin an odd multiple of so many entries apart, so that their ends do not compete for one set of the cache.
const SPACING: usize = 16;
/// The minima of so many lists fit one vector, and those of so many fit the registers.
const FEW_LISTS: usize = 8;
const CARRIED_LISTS: usize = 32;
const MOST_LISTS: usize = 256;

/// Where each list ends in an array that holds them all.
type Ends = [u32; MOST_LISTS];

pub(super) struct Lists<'a> {
    layout: &'a Layout,
    level: usize,
    /// The number of lists, one for each digit. Bundles whose phrases have ended go to list `count`, and are dropped.
    count: usize,
    /// The most rows of a bundle, of a batch and of a list, and how far apart the lists begin in the arrays below.
    bundle_len: usize,
    batch_len: usize,
    capacity: usize,
    stride: usize,
    /// The next level, as in a [`Chunk`], and the marks of each list.
    excess: Vec<u32>,
    places: Vec<u64>,
    /// Beyond the lists' ends these are all single, so single rows need not write theirs.
    bundles: Vec<u32>,
    phrases: Vec<u64>,
    rests: Vec<(Vec<u64>, Ends)>,
    words: Vec<Vec<u64>>,
    marks: Vec<Vec<Mark>>,
    /// Where each list ends in `excess` and `places`, and where in `bundles` and `phrases`.
    ends: [[u32; 2]; MOST_LISTS],
    word_ends: Ends,
    /// For each list, the least excess since its last row.
    pub least: [u32; MOST_LISTS],
    batch: Box<Batch>,
}

/// What is known of each bundle of a batch. Every loop over it is short, so that its values stay in registers.
struct Batch {
    lists: [u8; MOST_BATCH],
    /// The code before its suffixes, and its phrase without the digit that chose its list.
    codes: [u8; MOST_BATCH],
    phrases: [u64; MOST_BATCH],
    /// Bit 0 is set if its first row is distinct, and bit 1 if its phrase goes on in the next column.
    flags: [u8; MOST_BATCH],
    /// Its first row in the chunk, and that row's excess. [`Lists::deal_to_many`] replaces that with the next level's.
    from: [u32; MOST_BATCH],
    firsts: [u32; MOST_BATCH],
    /// For each distinct row of the next level: its list in the low byte, and above that the number of the batch's
    /// distinct rows up to its source. That number finds the source's words, which a duplicate shares.
    made: [u32; MOST_BATCH],
    /// For few lists: the excess that its first row would have in each. For more, a buffer of [`Lists::carry_minima`].
    minima: [u32; FEW_LISTS * MOST_BATCH],
    /// The code of each digit.
    digits: [u8; MOST_LISTS],
}

/// How much of a chunk has been dealt.
#[derive(Default)]
pub(super) struct Dealt {
    pub bundles: usize,
    rows: usize,
    /// The index in its words of the last distinct suffix so far.
    pub distinct: usize,
    rests: Vec<usize>,
    marks: usize,
    /// The marks that are samples at this level.
    pub samples: Vec<Mark>,
}

impl<'a> Lists<'a> {
    pub fn new(layout: &'a Layout) -> Lists<'a> {
        let (usual, capacity) = (&layout.words.digits.usual, layout.list_len());
        let spare = if Bundle::most_rows(layout) > 1 { Bundle::MOST_ROWS } else { 0 };
        let (count, stride) = (usual.len(), ((capacity + spare).div_ceil(SPACING) | 1) * SPACING);
        let (len, ends) = ((count + 1) * stride, std::array::from_fn(|list| (list * stride) as u32));
        Lists {
            layout,
            level: 0,
            count,
            bundle_len: Bundle::most_rows(layout),
            batch_len: layout.batch_len(),
            capacity,
            stride,
            excess: vec![0; len],
            places: vec![0; if layout.places.for_all { len } else { 0 }],
            bundles: vec![0; len],
            phrases: vec![0; len],
            rests: vec![(vec![0; len], ends); layout.phrase_columns(0) - 1],
            words: Vec::new(),
            marks: vec![Vec::new(); count],
            ends: ends.map(|end| [end; 2]),
            word_ends: ends,
            least: [0; MOST_LISTS],
            batch: Box::new(Batch {
                lists: [0; _],
                codes: [0; _],
                phrases: [0; _],
                flags: [0; _],
                from: [0; _],
                firsts: [0; _],
                made: [0; _],
                minima: [0; _],
                digits: std::array::from_fn(|digit| usual.get(digit).copied().unwrap_or(0)),
            }),
        }
    }

    /// Begins a lane's portion of a level. Nothing is known yet of the excess before that portion.
    pub fn begin(&mut self, level: usize) {
        self.rests.truncate(self.layout.phrase_columns(level) - 1);
        self.words.resize_with(self.layout.passes(level + 1), || vec![0; self.excess.len()]);
        (self.level, self.least) = (level, [u32::MAX; MOST_LISTS]);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The first list from `from` on that has more than `len` rows.
    pub fn longer_than(&self, len: usize, from: usize) -> Option<usize> {
        (from..self.count).find(|&list| self.ends[list][0] as usize > list * self.stride + len)
    }

    /// A list with more rows than this lacks the room for a batch.
    pub fn roomy(&self) -> usize {
        self.capacity - self.batch_len
    }

    /// Deals the next batch of a chunk to the lists, and writes the codes before its suffixes to their rows of `b`.
    /// `b`, the chunk's excess and its places must each end in [`Bundle::MOST_ROWS`] spare entries.
    pub fn deal(&mut self, chunk: &Chunk, dealt: &mut Dealt, b: &mut [u8]) {
        match chunk.bundles.len() + Bundle::MOST_ROWS == chunk.excess.len() {
            true => self.deal_up_to::<1>(chunk, dealt, b),
            false => self.deal_up_to::<{ Bundle::MOST_ROWS }>(chunk, dealt, b),
        }
    }

    /// [`Lists::deal`] for bundles of at most `ROWS` rows, which is also how many rows are copied for each.
    fn deal_up_to<const ROWS: usize>(&mut self, chunk: &Chunk, dealt: &mut Dealt, b: &mut [u8]) {
        vectorised(
            #[inline(always)]
            || {
                let (len, rows) = self.measure::<ROWS>(chunk, dealt);
                let (bundles, phrases) =
                    (&chunk.bundles[dealt.bundles..][..len], &chunk.phrases[0][dealt.bundles..][..len]);
                self.choose_lists(phrases);
                self.write_codes::<ROWS>(len, rows.start, b);
                self.deal_marks(chunk, bundles, rows.clone(), dealt);
                let (passed, made) = match self.count {
                    ..=4 => self.deal_to_few::<4, ROWS>(chunk, bundles),
                    5..=FEW_LISTS => self.deal_to_few::<FEW_LISTS, ROWS>(chunk, bundles),
                    _ => self.deal_to_many::<ROWS>(chunk, bundles, rows.end),
                };
                self.roll(chunk, dealt.distinct, made);
                (dealt.bundles, dealt.rows, dealt.distinct) = (dealt.bundles + len, rows.end, dealt.distinct + passed);
                if !self.rests.is_empty() {
                    self.deal_rests(chunk, len, dealt);
                }
            },
        );
    }

    /// Fills [`Batch::from`] and [`Batch::firsts`] with the next bundles that fit. Returns their number and their rows.
    #[inline(always)]
    fn measure<const ROWS: usize>(&mut self, chunk: &Chunk, dealt: &Dealt) -> (usize, Range<usize>) {
        let (Batch { from, firsts, .. }, bundles) = (&mut *self.batch, &chunk.bundles[dealt.bundles..]);
        let (mut len, mut row) = (0, dealt.rows);
        if ROWS == 1 {
            len = bundles.len().min(self.batch_len).min(MOST_BATCH);
            from[..len].iter_mut().zip(row as u32..).for_each(|(from, row)| *from = row);
            firsts[..len].copy_from_slice(&chunk.excess[row..row + len]);
            return (len, row..row + len);
        }
        let excess = &chunk.excess[..chunk.excess.len().min(row + self.batch_len + 1 - self.bundle_len)];
        for ((from, first), &bundle) in from.iter_mut().zip(firsts).zip(bundles) {
            let Some(&excess) = excess.get(row) else { break };
            (*from, *first, row, len) = (row as u32, excess, row + Bundle(bundle).rows(), len + 1);
        }
        (len, dealt.rows..row)
    }

    /// Fills [`Batch::lists`], [`Batch::phrases`] and [`Batch::flags`], and the codes of the phrases that have ended.
    #[inline(always)]
    fn choose_lists(&mut self, phrases: &[u64]) {
        let (bits, marker, count) = (self.layout.words.digits.bits, self.layout.phrases.marker, self.count as u8);
        // Signed numbers, because AVX2 compares no others.
        let (going_on, full) = (2 * marker as i64, self.layout.least_full_phrase(self.level) as i64);
        let (Batch { lists, codes, flags, firsts, phrases: shifted, .. }, mut lows) =
            (&mut *self.batch, [0u16; MOST_BATCH]);
        for ((&phrase, low), shifted) in phrases.iter().zip(&mut lows).zip(shifted) {
            // Bit 8 says that the phrase has no digit left, and bit 9 that it goes on in the next column.
            let kind = u64::from((phrase as i64) < going_on) << 8 | u64::from(phrase as i64 >= full) << 9;
            (*low, *shifted) = ((phrase & 0xff | kind) as u16, phrase >> bits);
        }
        let (digit_mask, code_mask) = (((1 << bits) - 1) as u8, (marker - 1) as u8);
        for nth in 0..phrases.len().min(MOST_BATCH) {
            let [low, kind] = lows[nth].to_le_bytes();
            lists[nth] = if kind & 1 == 1 { count } else { low & digit_mask };
            (codes[nth], flags[nth]) = (low & code_mask, kind & 2 | u8::from(firsts[nth] == 0));
        }
    }

    /// Writes the codes before the suffixes of `len` bundles, which begin at a row of `b`.
    #[inline(always)]
    fn write_codes<const ROWS: usize>(&mut self, len: usize, row: usize, b: &mut [u8]) {
        let (Batch { lists, codes, from, digits, .. }, ended) = (&mut *self.batch, self.count as u8);
        let (codes, lists) = (&mut codes[..len], lists.iter());
        if self.count <= FEW_LISTS {
            let digits: [u8; FEW_LISTS] = std::array::from_fn(|digit| digits[digit]);
            for (code, &list) in codes.iter_mut().zip(lists) {
                let own =
                    (0..FEW_LISTS).fold(0, |all, at| all | u8::from(list == at as u8).wrapping_neg() & digits[at]);
                *code = if list == ended { *code } else { own };
            }
        } else {
            codes.iter_mut().zip(lists).for_each(|(code, &list)| {
                *code = select_unpredictable(list == ended, *code, digits[usize::from(list)])
            });
        }
        if ROWS == 1 {
            return b[row..row + len].copy_from_slice(codes);
        }
        for (&code, &from) in codes.iter().zip(&*from) {
            b[from as usize..from as usize + ROWS].fill(code);
        }
    }

    /// Moves the bundles to at most `LISTS` lists, and fills [`Batch::made`]. Returns the number of distinct rows in the
    /// batch, and the number that it makes for the next level. Each list gathers its bundles from a word of flags.
    #[inline(always)]
    fn deal_to_few<const LISTS: usize, const ROWS: usize>(&mut self, chunk: &Chunk, bundles: &[u32]) -> (usize, usize) {
        let Batch { lists, phrases, flags, from, firsts, minima, made, .. } = &mut *self.batch;
        // The minima of all lists change at once, in a vector.
        let (minima, mut least) = (minima.as_chunks_mut::<LISTS>().0, [0; LISTS]);
        least.copy_from_slice(&self.least[..LISTS]);
        for (((&bundle, &first), &list), minima) in bundles.iter().zip(&*firsts).zip(&*lists).zip(&mut *minima) {
            for other in 0..LISTS {
                minima[other] = least[other].min(first);
                least[other] =
                    least[other].min(first.min(Bundle::of::<ROWS>(bundle).least())) | resets::<LISTS>(list)[other];
            }
        }
        self.least[..LISTS].copy_from_slice(&least);

        let (mut passed, mut made_len, mut own_bundles) = (0, 0, [0; GROUP]);
        for (group, bundles) in bundles.chunks(GROUP).enumerate() {
            let (lists, phrases) = (&lists.as_chunks::<GROUP>().0[group], &phrases.as_chunks::<GROUP>().0[group]);
            let (minima, from) = (&minima.as_chunks::<GROUP>().0[group], &from.as_chunks::<GROUP>().0[group]);
            if ROWS > 1 {
                own_bundles.iter_mut().zip(bundles).for_each(|(own, &bundle)| *own = bundle);
            }
            let valid = first_bits(bundles.len());
            let distinct = bit_plane(&flags.as_chunks().0[group], 0) & valid;
            for (list, &first_least) in minima[0].iter().enumerate().take(self.count) {
                let own = !differences(lists, &[list as u8; GROUP]) & valid;
                let ([first_row, start], count) = (self.ends[list].map(|end| end as usize), own.count_ones() as usize);
                let (mut row, mut left, to) = (first_row, own, start..start + count);
                if ROWS == 1 {
                    for (excess, phrase) in self.excess[row..row + count].iter_mut().zip(&mut self.phrases[to.clone()])
                    {
                        let at = take_lowest(&mut left);
                        (*excess, *phrase) = (minima[at][list], phrases[at]);
                    }
                    row += count;
                } else {
                    let (old, new) = (&chunk.excess[..], &mut self.excess[..]);
                    for (bundle, phrase) in self.bundles[to.clone()].iter_mut().zip(&mut self.phrases[to.clone()]) {
                        let at = take_lowest(&mut left);
                        copy_rows::<_, ROWS>(old, from[at], new, row)[0] = minima[at][list];
                        (*bundle, *phrase, row) = (own_bundles[at], phrases[at], row + Bundle(own_bundles[at]).rows());
                    }
                }
                self.ends[list] = [row as u32, to.end as u32];
                (row, left) = (first_row, if self.places.is_empty() { 0 } else { own });
                while left != 0 {
                    let at = take_lowest(&mut left);
                    copy_rows::<_, ROWS>(&chunk.places, from[at], &mut self.places, row);
                    row += Bundle::of::<ROWS>(own_bundles[at]).rows();
                }
                // A row becomes distinct if a distinct one lies since its list's previous row. Adding that one's bit to
                // `!own` sends a carry through the other lists' bundles, which stops at this list's next.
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

    /// [`Lists::deal_to_few`] for any number. The batch ends before the row `end`.
    #[inline(always)]
    fn deal_to_many<const ROWS: usize>(&mut self, chunk: &Chunk, bundles: &[u32], end: usize) -> (usize, usize) {
        match self.count {
            ..=CARRIED_LISTS => self.carry_minima::<ROWS>(bundles),
            _ => self.look_back::<ROWS>(&chunk.excess[..end], bundles),
        }
        let (Batch { lists, phrases, flags, from, firsts, made, .. }, ended) = (&mut *self.batch, self.count as u8);
        let (old, new, ends) = (&chunk.excess[..], &mut self.excess[..], &mut self.ends);
        let (new_bundles, new_phrases) = (&mut self.bundles[..new.len()], &mut self.phrases[..new.len()]);
        ends[self.count] = [(self.count * self.stride) as u32; 2];
        for (nth, &bundle) in (0..MOST_BATCH).zip(bundles) {
            // Both ends change as one integer, or the next load of them would wait for two stores.
            let end = &mut ends[usize::from(lists[nth])];
            let (both, [row, entry]) = (bytemuck::cast::<_, u64>(*end), end.map(|end| end as usize));
            *end = bytemuck::cast(both + (1 << u32::BITS) + Bundle::of::<ROWS>(bundle).rows() as u64);
            copy_rows::<_, ROWS>(old, from[nth], new, row)[0] = firsts[nth];
            new_phrases[entry] = phrases[nth];
            if ROWS > 1 {
                new_bundles[entry] = bundle;
            }
            if !self.places.is_empty() {
                copy_rows::<_, ROWS>(&chunk.places, from[nth], &mut self.places, row);
            }
        }
        let (mut passed, mut made_len) = (0, 0);
        for nth in 0..bundles.len().min(MOST_BATCH) {
            passed += u32::from(flags[nth] & 1);
            made[made_len % MOST_BATCH] = passed << u8::BITS | u32::from(lists[nth]);
            made_len += usize::from((firsts[nth] == 0) & (lists[nth] != ended));
        }
        (passed as usize, made_len)
    }

    /// Gives [`Batch::firsts`] their new values, by keeping the minima of all lists in a few vectors.
    #[inline(always)]
    fn carry_minima<const ROWS: usize>(&mut self, bundles: &[u32]) {
        let (Batch { lists, firsts, minima, .. }, mut least) = (&mut *self.batch, [0; CARRIED_LISTS]);
        least.copy_from_slice(&self.least[..CARRIED_LISTS]);
        for (nth, ((&bundle, &list), first)) in bundles.iter().zip(&*lists).zip(firsts).enumerate() {
            // The list's own minimum is read from a copy, so that the vectors stay in registers.
            let (own, before) =
                (Bundle::of::<ROWS>(bundle).least().min(*first), &mut minima.as_chunks_mut().0[nth % 4]);
            *before = least;
            for (least, reset) in least.iter_mut().zip(resets::<CARRIED_LISTS>(list)) {
                *least = own.min(*least) | reset;
            }
            *first = before[usize::from(list) % CARRIED_LISTS].min(*first);
        }
        self.least[..CARRIED_LISTS].copy_from_slice(&least);
    }

    /// [`Lists::carry_minima`] for any number. A bundle looks back to its list's previous row, unless a 0 lies between.
    #[inline(always)]
    fn look_back<const ROWS: usize>(&mut self, excess: &[u32], bundles: &[u32]) {
        let Batch { lists, from, firsts, .. } = &mut *self.batch;
        // `afters` has the row after each list's last, and `after_zero` that after the last distinct one, or 0 for none.
        let (mut afters, mut after_zero, mut so_far) = ([0; MOST_LISTS], 0, u32::MAX);
        for ((&bundle, &list), (&from, new)) in bundles.iter().zip(&*lists).zip(from.iter().zip(firsts)) {
            let (bundle, first, list) = (Bundle::of::<ROWS>(bundle), *new, usize::from(list));
            let after = std::mem::replace(&mut afters[list], from + bundle.rows() as u32);
            after_zero = select_unpredictable(first == 0, from + 1, after_zero);
            *new = match after {
                _ if after_zero > after => 0,
                0 => so_far.min(first).min(self.least[list]),
                _ => excess[after as usize..=from as usize].iter().fold(u32::MAX, |least, &excess| least.min(excess)),
            };
            so_far = so_far.min(first).min(bundle.least());
        }
        // Only the lists that have a bundle from the last 0 on need minima of their own.
        self.least[..self.count].iter_mut().for_each(|least| *least = so_far.min(*least));
        let mut least = u32::MAX;
        for ((&bundle, &list), &from) in bundles.iter().zip(&*lists).zip(&*from).rev() {
            if afters[usize::from(list)] == from + Bundle(bundle).rows() as u32 {
                self.least[usize::from(list)] = least;
            }
            least = least.min(excess[from as usize]).min(Bundle(bundle).least());
            if least == 0 {
                break;
            }
        }
    }

    /// Deals the marks of a batch. This must come before its bundles are moved, as it counts from the lists' old ends.
    #[inline(always)]
    fn deal_marks(&mut self, chunk: &Chunk, bundles: &[u32], rows: Range<usize>, dealt: &mut Dealt) {
        let Batch { lists, from, .. } = &*self.batch;
        while let Some(&mark) = chunk.marks.get(dealt.marks).filter(|mark| (mark.row as usize) < rows.end) {
            let (mut level, mut nth, mut within) = (mark.level, mark.row as usize - rows.start, 0);
            if bundles.len() < rows.len() {
                nth = from[..bundles.len()].partition_point(|&from| from <= mark.row) - 1;
                within = mark.row - from[nth];
            }
            if level as usize == self.level {
                dealt.samples.push(mark);
                level += SAMPLE_EVERY as u32;
            }
            let list = usize::from(lists[nth]);
            if list < self.count && (level as usize) < self.layout.levels {
                let own =
                    |(&other, &bundle)| u32::from(other == list as u8).wrapping_neg() & Bundle(bundle).rows() as u32;
                let earlier: u32 = lists[..nth].iter().zip(bundles).map(own).sum();
                let row = self.ends[list][0] + earlier + within - (list * self.stride) as u32;
                self.marks[list].push(Mark { row, level, ..mark });
            }
            dealt.marks += 1;
        }
    }

    /// Moves the later columns of the long phrases among `len` bundles.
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
        let mut slots = [0; MOST_BATCH];
        for (slot, &made) in slots.iter_mut().zip(made) {
            let end = &mut self.word_ends[usize::from(made as u8)];
            *slot = std::mem::replace(end, *end + 1);
        }
        for (pass, out) in self.words.iter_mut().enumerate() {
            let digits = |pass: usize| chunk.words.get(pass).map(|digits| &digits[first..]);
            let (before, own, out) = (pass.checked_sub(1).and_then(digits), digits(pass), &mut out[..]);
            for (&made, &slot) in made.iter().zip(&slots) {
                let (from, digit) = ((made >> u8::BITS) as usize, u64::from(made as u8));
                out[slot as usize] =
                    roller.roll(digit, before.map(|before| before[from]), own.map_or(0, |own| own[from]));
            }
        }
    }

    /// Empties a list into a packed chunk of the next level. Returns its rows, and the excess of the first.
    pub fn take(&mut self, list: usize, block: &mut Columns) -> (u32, u32) {
        let start = list * self.stride;
        let empty = |end: &mut u32| start..std::mem::replace(end, start as u32) as usize;
        let ([rows, bundles], distinct) = (self.ends[list].each_mut().map(empty), empty(&mut self.word_ends[list]));
        // The first column is dropped when its digits are used up.
        let used_up = self.rests.len() + 1 - self.layout.phrase_columns(self.level + 1);
        let rests = self.rests.iter_mut().map(|(rests, ends)| &rests[empty(&mut ends[list])]);
        let phrases = [&self.phrases[bundles.clone()]].into_iter().chain(rests).skip(used_up);
        let places = self.places.get(rows.clone()).unwrap_or_default();
        let words = self.words.iter().map(|words| &words[distinct.clone()]);
        let narrow = [&self.excess[rows.clone()], &self.bundles[bundles.clone()]];
        chunk::pack(block, narrow, phrases.chain([places]).chain(words), &self.marks[list]);
        self.bundles[bundles].fill(Bundle::SINGLE.0);
        self.marks[list].clear();
        (rows.len() as u32, self.excess[start])
    }
}

/// Copies `ROWS` rows, and returns the copy.
#[inline(always)]
fn copy_rows<'a, T: Copy, const ROWS: usize>(old: &[T], from: u32, new: &'a mut [T], to: usize) -> &'a mut [T] {
    let rows = &mut new[to as u32 as usize..to as u32 as usize + ROWS];
    rows.copy_from_slice(&old[from as usize..from as usize + ROWS]);
    rows
}

/// All ones for a list's own minimum, and 0 for the others.
#[inline(always)]
fn resets<const LISTS: usize>(list: u8) -> &'static [u32; LISTS] {
    let all: &'static [[u32; LISTS]; MOST_LISTS] = &const {
        let (mut all, mut list) = ([[0; LISTS]; MOST_LISTS], 0);
        while list < LISTS {
            (all[list][list], list) = (u32::MAX, list + 1);
        }
        all
    };
    &all[usize::from(list)]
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
