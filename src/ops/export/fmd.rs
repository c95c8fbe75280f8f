//! Writes ropebwt3's FMD, whose layout is in `input/fmd.rs`.
//!
//! The header states the length of the blocks, and the spacing of the frames depends on that length. So the BWT is cut
//! into blocks three times, and nothing is held: to measure them, to write them and to write their frames.

use std::ops::Range;

use super::{Encoder, runs};
use crate::error::{Error, Result};
use crate::input::fmd::{BLOCK_WORDS, Counts, MAGIC, SHAPE, SYMBOL_BITS, SYMBOLS, block_start};
use crate::query::Index;
use crate::runtime::{Event, Job};

/// ropebwt3 loads the blocks in arrays of so many words, and the last word of each must stay empty.
const ARRAY_WORDS: u64 = 1 << 23;
/// Longer runs are split. ropebwt3 decodes a length in 32 bits, and a block of such runs still has 4-byte counts.
const LONGEST_RUN: u64 = 1 << 26;

/// The header and the encoder.
pub(super) fn encoder<'a>(index: &'a Index, rows: &Range<u64>, job: &Job) -> Result<(Vec<u8>, Encoder<'a>)> {
    let mut known = SYMBOLS[1..].iter();
    if !index.alphabet().iter().all(|symbol| known.any(|known| known == symbol)) {
        return Err(Error::Invalid(format!(
            "the fmd format needs symbols of ACGTN in that order, and this index has \"{}\": \
             build it with `dna` `order=ACGTN`, and for ropebwt3's searches with `both_strands`",
            index.alphabet().escape_ascii()
        )));
    }
    if *rows != (0..index.positions()) {
        return Err(Error::Invalid("the fmd format holds a whole BWT: leave out `range`".into()));
    }
    if !index.store.options.both_strands {
        job.tell(Event::Warning("ropebwt3's mem and sw need both strands: for them, build with `both_strands`"));
    }

    job.phase("measuring the runs", rows.end, 0.3);
    let (mut measure, mut end) = (blocks(index)?, Start::default());
    while let Some(positions) = measure(&mut |start, words| end = start.after(words.len()))? {
        job.advance(positions as u64)?;
    }
    // A frame spans the rows of 8 to 16 average blocks. Readers work out the same figure from the header.
    let step_bits = (rows.end / (end.offset / BLOCK_WORDS as u64 + 1)).checked_ilog2().map_or(3, |bits| bits + 4);
    let frames = rows.end.div_ceil(1 << step_bits) + 1;
    let mut header = [MAGIC, &SHAPE].concat();
    put_words([0, 8 * end.offset, frames].iter().chain(&end.before), &mut header);

    let (mut for_blocks, mut for_frames) = (blocks(index)?, blocks(index)?);
    let (mut frame, mut previous) = (0, Start::default());
    let encoder = move |out: &mut Vec<u8>| {
        if let Some(positions) = for_blocks(&mut |_, words| put_words(words, out))? {
            return Ok(Some(positions / 2));
        }
        // A frame names the last block that begins before its row.
        let mut put_frames = |up_to: u64, start: Start| {
            while frame < frames && frame << step_bits <= up_to {
                put_words([previous.offset].iter().chain(&previous.before), out);
                frame += 1;
            }
            previous = start;
        };
        let positions = for_frames(&mut |start, _| put_frames(start.before.iter().sum(), start))?;
        if positions.is_none() {
            put_frames(u64::MAX, end);
        }
        Ok(positions.map(|positions| positions.div_ceil(2)))
    };
    Ok((header, Box::new(encoder)))
}

fn put_words<'a>(words: impl IntoIterator<Item = &'a u64>, out: &mut Vec<u8>) {
    words.into_iter().for_each(|word| out.extend(word.to_le_bytes()));
}

/// Where a block begins: its offset in words, and the rows of each symbol before it.
#[derive(Clone, Copy, Default)]
struct Start {
    offset: u64,
    before: Counts,
}

impl Start {
    fn after(self, words: usize) -> Start {
        Start { offset: self.offset + words as u64, ..self }
    }
}

/// Takes each block's start and words.
type Sink<'a> = &'a mut dyn FnMut(Start, &[u64]);

/// Each call gives a sink the blocks of the next rows, and returns how many rows they were, or `None` after the end.
fn blocks(index: &Index) -> Result<impl FnMut(Sink) -> Result<Option<usize>> + Send> {
    let (mut runs, mut open) =
        (runs::Runs::new(index, SYMBOLS)?, Some(Block::new(Start::default(), &Counts::default())));
    Ok(move |sink: Sink| {
        let Some(block) = &mut open else { return Ok(None) };
        let positions = runs.next(|code, len| block.put(code, len, sink))?;
        if positions.is_none() {
            block.close(sink);
            sink(block.start, &block.words[..block.bits / 64]);
            open = None;
        }
        Ok(positions.or(Some(0)))
    })
}

/// The block that is being filled.
struct Block {
    start: Start,
    words: [u64; BLOCK_WORDS],
    /// The bits that are taken, and the most that may be. The last bit stays 0, to end the runs.
    bits: usize,
    most_bits: usize,
    counts: Counts,
}

impl Block {
    fn new(start: Start, counts_before: &Counts) -> Block {
        let (words, taken) = block_start(counts_before);
        let ends_array = start.after(BLOCK_WORDS).offset.is_multiple_of(ARRAY_WORDS);
        let most_bits = 64 * (BLOCK_WORDS - usize::from(ends_array)) - 1;
        Block { start, words, bits: 64 * taken, most_bits, counts: Counts::default() }
    }

    #[inline]
    fn put(&mut self, code: u8, mut rows: u64, sink: Sink) {
        while rows > 0 {
            let len = rows.min(LONGEST_RUN);
            rows -= len;
            // The delta code: zeros that tell the size of the next field, the length's bits, and the length less its top bit.
            let low_bits = len.ilog2();
            let width = (2 * (low_bits + 1).ilog2() + 1 + low_bits + SYMBOL_BITS) as usize;
            let run = ((u64::from(low_bits) << low_bits) + len) << SYMBOL_BITS | u64::from(code);
            if self.bits + width > self.most_bits {
                self.close(sink);
            }
            let (word, both) = (self.bits / 64, u128::from(run) << (128 - self.bits % 64 - width));
            self.words[word] |= (both >> 64) as u64;
            self.words[(word + 1) % BLOCK_WORDS] |= both as u64;
            self.bits += width;
            self.counts[usize::from(code)] += len;
        }
    }

    /// Hands on this block, and becomes the next.
    fn close(&mut self, sink: Sink) {
        sink(self.start, &self.words);
        let mut next = self.start.after(BLOCK_WORDS);
        next.before.iter_mut().zip(self.counts).for_each(|(before, count)| *before += count);
        *self = Block::new(next, &self.counts);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_word_of_an_array_stays_empty() {
        let start = Start { offset: ARRAY_WORDS - 2 * BLOCK_WORDS as u64, ..Start::default() };
        let (mut block, mut last_words) = (Block::new(start, &Counts::default()), Vec::new());
        (0..300).for_each(|row| block.put(1 + (row % 2) as u8, 1, &mut |_, words| last_words.push(words[7])));
        assert_eq!(last_words.iter().map(|&word| word == 0).collect::<Vec<_>>(), [false, true, false]);
    }

    #[test]
    fn huge_runs_are_split_and_never_need_the_widest_counts() {
        let (mut block, mut kinds) = (Block::new(Start::default(), &Counts::default()), Vec::new());
        block.put(5, 1 << 33, &mut |_, words| kinds.push(words[0] >> 62));
        assert_eq!(block.start.before[5] + block.counts[5], 1 << 33);
        assert!(kinds.len() > 2 && kinds[1..].iter().all(|&kind| kind == 1));
    }
}
