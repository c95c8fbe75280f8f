//! Reads ropebwt3's FMD, whose layout is in `input/fmd.rs`. The frames only speed up rank, so they are skipped.

use std::io::{self, ErrorKind, Read};

use crate::input::fmd::{
    BLOCK_BYTES, BLOCK_WORDS, Counts, FRAME_BYTES, MAGIC, SHAPE, SYMBOL_BITS, SYMBOLS, block_start, count_words,
};

/// The blocks of a file, each checked against the counts that follow it.
pub(super) struct Blocks<'a> {
    input: &'a mut dyn Read,
    /// The header's figures. `bytes_left` counts down as the blocks are read.
    bytes_left: u64,
    frames: u64,
    pub announced: Counts,
    /// The counts of the last block, and of all so far.
    last: Counts,
    found: Counts,
    number: u64,
}

fn refusal(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

fn fill(input: &mut dyn Read, bytes: &mut [u8], part: &str) -> io::Result<()> {
    input.read_exact(bytes).map_err(|cause| match cause.kind() {
        ErrorKind::UnexpectedEof => refusal(format!("it is an FMD file that is cut short within its {part}")),
        _ => cause,
    })
}

fn words<const COUNT: usize>(bytes: &[u8]) -> [u64; COUNT] {
    std::array::from_fn(|number| u64::from_le_bytes(bytes.as_chunks().0[number]))
}

impl<'a> Blocks<'a> {
    pub fn new(input: &'a mut dyn Read) -> io::Result<Self> {
        let mut start = Vec::new();
        input.take(MAGIC.len() as u64).read_to_end(&mut start)?;
        if start != MAGIC {
            return Err(refusal("it is not an FMD file, as `ropebwt3 build -d` writes"));
        }
        let mut header = [0; SHAPE.len() + 8 * (3 + SYMBOLS.len())];
        fill(input, &mut header, "header")?;
        let Some(figures) = header.strip_prefix(&SHAPE) else {
            return Err(refusal("it is an FMD file, but not of ropebwt's 6 symbols in blocks of 64 bytes"));
        };
        let [_, bytes_left, frames, announced @ ..] = words::<9>(figures);
        Ok(Blocks { input, bytes_left, frames, announced, last: [0; 6], found: [0; 6], number: 0 })
    }

    /// The next block, or `None` once the whole file has been read and found sound.
    pub fn next(&mut self) -> io::Result<Option<[u8; BLOCK_BYTES]>> {
        let (mut block, len) = ([0; BLOCK_BYTES], self.bytes_left.min(BLOCK_BYTES as u64) as usize);
        fill(self.input, &mut block[..len], "runs")?;
        self.bytes_left -= len as u64;
        let damaged = |what: &str| refusal(format!("it is a damaged FMD file: block {} {what}", self.number));
        let (start, taken) = block_start(&self.last);
        if words::<BLOCK_WORDS>(&block)[..taken] != start[..taken] {
            return Err(damaged("does not have the counts of the runs before it"));
        }
        if len < BLOCK_BYTES {
            return self.finish().map(|()| None);
        }
        self.last = Counts::default();
        for run in runs(&block) {
            let (code, rows) = run.ok_or_else(|| damaged("holds something that is no run"))?;
            for count in [&mut self.last[code], &mut self.found[code]] {
                *count = count.saturating_add(rows);
            }
        }
        self.number += 1;
        Ok(Some(block))
    }

    fn finish(&mut self) -> io::Result<()> {
        if self.found != self.announced {
            return Err(refusal("it is a damaged FMD file: its runs do not add up to the counts in its header"));
        }
        let (announced, rest) = (self.frames.saturating_mul(FRAME_BYTES), io::copy(self.input, &mut io::sink())?);
        if rest != announced {
            let fault = if rest < announced { "is cut short" } else { "has something after its end" };
            return Err(refusal(format!(
                "it is an FMD file that {fault}: its header announces {announced} bytes after the runs, but {rest} follow"
            )));
        }
        Ok(())
    }
}

/// The code and the rows of each run of a block. `None` stands for bits that are no run, and is the last item.
pub(super) fn runs(block: &[u8; BLOCK_BYTES]) -> impl Iterator<Item = Option<(usize, u64)>> {
    const END: usize = 8 * BLOCK_BYTES;
    let words = words::<BLOCK_WORDS>(block);
    let word = move |number: usize| u128::from(words.get(number).copied().unwrap_or(0));
    let mut at = 64 * count_words(words[0]);
    std::iter::from_fn(move || {
        let bits = ((word(at / 64) << 64 | word(at / 64 + 1)) << (at % 64) >> 64) as u64;
        if bits == 0 {
            return None;
        }
        let run = first_run(bits).filter(|&(.., width)| at + width <= END);
        at = run.map_or(END, |(.., width)| at + width);
        Some(run.map(|(code, rows, _)| (code, rows)))
    })
}

/// The code, the rows and the width of the run that begins at the highest of these bits.
#[inline]
fn first_run(bits: u64) -> Option<(usize, u64, usize)> {
    let size_bits = 2 * bits.leading_zeros() + 1;
    let low_bits = (bits >> 64u32.checked_sub(size_bits)?) - 1;
    let width = (u64::from(size_bits + SYMBOL_BITS)).checked_add(low_bits).filter(|&width| width <= 64)?;
    let run = bits >> (64 - width);
    let (code, rows) = (run as usize % (1 << SYMBOL_BITS), (run >> SYMBOL_BITS) % (1 << low_bits) + (1 << low_bits));
    (code < SYMBOLS.len()).then_some((code, rows, width as usize))
}
