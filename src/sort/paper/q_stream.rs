//! Q_l^p in the store: for each piece and level, the words of the unsettled suffixes.

use std::collections::VecDeque;

use super::arrays::Arrays;
use super::interleave::LEVELS;
use super::kernels::bits::PADDING;
use super::kernels::entries::{Coding, Entries};
use super::kernels::rare::{Wide, count_flagged, for_each_flagged};
use super::kernels::scatter::SLACK;
use super::stream::{effort, with_raw};
use crate::error::{Error, Result};
use crate::runtime::HugePages;
use crate::runtime::cpu::{CACHE_LINE, prefetch, vectorised};
use crate::store::{Db, Family, Key, Run, damaged};

/// Stores one block of entries.
pub(super) fn put_entries(
    family: Family,
    key: Key,
    coding: Coding,
    items: &[u64],
    wide: &[Wide],
    run: &mut Run,
) -> Result<()> {
    with_raw(|raw| {
        vectorised(
            #[inline(always)]
            || coding.pack(items, wide, raw),
        );
        run.put(key, raw, effort(family))
    })
}

/// Reads one block of entries into the front of `items`, appends its wide words, and returns its length.
pub(super) fn get_entries(
    db: &Db,
    family: Family,
    key: Key,
    coding: Coding,
    items: &mut [u64],
    wide: &mut impl Extend<Wide>,
) -> Result<usize> {
    with_raw(|raw| {
        db.read(family, key, raw)?;
        raw.extend([0; PADDING]);
        let len = Coding::len(raw);
        let unpacked = vectorised(
            #[inline(always)]
            || coding.unpack(raw, items.get_mut(..len).filter(|_| len > 0)?, wide),
        );
        unpacked.map(|()| len).ok_or_else(|| damaged(family, key, "is garbled"))
    })
}

/// Writes one level of one piece.
pub(super) struct QWriter<'a> {
    prefix: Key,
    coding: Coding,
    block_len: usize,
    blocks: u64,
    /// The caller appends to these.
    pub pending: &'a mut Entries,
}

impl<'a> QWriter<'a> {
    pub fn new(pass: usize, piece: usize, level: usize, pending: &'a mut Entries, arrays: &Arrays) -> QWriter<'a> {
        let (prefix, coding) = (Key::prefix([pass, piece, level]), arrays.coding(pass, level));
        pending.items.reserve_exact(arrays.block_len + SLACK);
        QWriter { prefix, coding, block_len: arrays.block_len, blocks: 0, pending }
    }

    /// Writes the pending words if `more` would not fit in their block.
    pub fn make_room(&mut self, more: usize, run: &mut Run) -> Result<()> {
        if self.pending.items.len() + more > self.block_len { self.flush(run) } else { Ok(()) }
    }

    pub fn flush(&mut self, run: &mut Run) -> Result<()> {
        if !self.pending.items.is_empty() {
            let Entries { items, wide } = &*self.pending;
            put_entries(Family::Q, self.prefix.block(self.blocks), self.coding, items, wide, run)?;
            self.blocks += 1;
            self.pending.clear();
        }
        Ok(())
    }
}

/// No word has all its bits set, so this marks the end of a block.
const END: u64 = u64::MAX;
const LINE: usize = CACHE_LINE / size_of::<u64>();

/// Reads all levels of one piece side by side. It holds one block of each.
pub(super) struct QReader<'a> {
    arrays: &'a Arrays<'a>,
    pass: usize,
    piece: usize,
    /// The levels' blocks, each followed by [`END`], and where each level's next word is.
    words: HugePages<u64>,
    next: Box<[u32; LEVELS]>,
    levels: Vec<Stream>,
}

struct Stream {
    /// Its room in `words`, and where its block ends.
    room: std::ops::Range<usize>,
    end: usize,
    wide: VecDeque<Wide>,
    blocks: u64,
}

impl<'a> QReader<'a> {
    /// For a piece that has `counts[l]` words of level l.
    pub fn new(pass: usize, piece: usize, counts: &[u64], arrays: &'a Arrays<'a>) -> Result<QReader<'a>> {
        // Every cursor starts at `words[0]`, which is `END`, so a level's first read loads a block.
        let mut used = 1;
        let level = |&count: &u64| {
            // An odd number of cache lines, so that the levels do not compete for the same places in the cache.
            let len = ((count.min(arrays.block_len as u64) as usize + 1).div_ceil(LINE) | 1) * LINE;
            used += len;
            Stream { room: used - len..used, end: 0, wide: VecDeque::new(), blocks: 0 }
        };
        let levels = counts.iter().map(level).collect();
        let mut words = HugePages::new(used)?;
        words[0] = END;
        Ok(QReader { arrays, pass, piece, words, next: Box::new([0; LEVELS]), levels })
    }

    /// Appends the next `wanted` words of a level.
    pub fn read(&mut self, number: usize, mut wanted: usize, out: &mut Entries) -> Result<()> {
        while wanted > 0 {
            if self.words[self.next[number] as usize] == END {
                self.load(number)?;
            }
            let (level, start) = (&mut self.levels[number], self.next[number] as usize);
            let words = &self.words[start..level.end.min(start + wanted)];
            out.items.extend_from_slice(words);
            if !level.wide.is_empty() {
                let flagged = count_flagged(words, self.arrays.words.rare_flag).min(level.wide.len());
                out.wide.extend(level.wide.drain(..flagged));
            }
            (self.next[number], wanted) = ((start + words.len()) as u32, wanted - words.len());
        }
        Ok(())
    }

    /// The interleave of the levels' words: key `i` is the next of level `encoding[i]`. Returns the position and wide
    /// form of each flagged key.
    pub fn interleave(&mut self, encoding: &[u16], keys: &mut [u64]) -> Result<Vec<(usize, Wide)>> {
        let mut done = take(&self.words, &mut self.next, encoding, keys);
        while let Some(&level) = encoding.get(done) {
            self.load(level.into())?;
            done += take(&self.words, &mut self.next, &encoding[done..], &mut keys[done..]);
        }
        let mut flagged = Vec::new();
        vectorised(
            #[inline(always)]
            || for_each_flagged(&keys[..done], self.arrays.words.rare_flag, |at| flagged.push(at)),
        );
        let wide =
            |at: usize| Some((at, self.levels[usize::from(encoding[at])].wide.pop_front()? | Wide::from(encoding[at])));
        flagged
            .into_iter()
            .map(wide)
            .collect::<Option<_>>()
            .ok_or_else(|| Error::Damaged("a word of Q is incomplete".into()))
    }

    fn load(&mut self, number: usize) -> Result<()> {
        let level = self
            .levels
            .get_mut(number)
            .ok_or_else(|| Error::Damaged("I_X names a level that does not exist".into()))?;
        let (key, start) = (Key::prefix([self.pass, self.piece, number]).block(level.blocks), level.room.start);
        let (coding, room) = (self.arrays.coding(self.pass, number), &mut self.words[start..level.room.end - 1]);
        level.end = start + get_entries(self.arrays.db, Family::Q, key, coding, room, &mut level.wide)?;
        (self.words[level.end], self.next[number]) = (END, start as u32);
        level.blocks += 1;
        Ok(())
    }
}

/// Takes keys until a level's block is used up, and returns how many it took.
#[inline(never)]
fn take(words: &[u64], next: &mut [u32; LEVELS], encoding: &[u16], keys: &mut [u64]) -> usize {
    for (done, (key, &level)) in keys.iter_mut().zip(encoding).enumerate() {
        let next = &mut next[usize::from(level) % LEVELS];
        let word = words[*next as usize];
        if word == END {
            return done;
        }
        // There are too many levels for the processor to notice that each is read in order.
        prefetch(words, *next as usize + LINE);
        *next += 1;
        *key = word | u64::from(level);
    }
    encoding.len()
}
