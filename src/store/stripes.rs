//! Frames in which each *stripe* of a block, such as a column or a plane of bytes, has a Huffman code of its own.
//!
//! The blocks of one array are alike, so a stripe keeps its code from block to block for as long as that suits it.

use std::cell::RefCell;

use super::family::Family;
use super::frame::{self, BlockKind, Effort, FRAME_HEADER_BYTES};
use super::huffman::{self, Code};
use crate::error::Result;

/// A shorter block is left to the library.
const SHORTEST_BLOCK: usize = 256;
/// The shortest stripe that is worth coding, in a finished array and in an intermediate one.
const SHORTEST: [usize; 2] = [128, 1024];
/// A longer stripe is cut into several blocks of zstd.
const LONGEST: usize = 64 << 10;
/// A code, or the choice to use none, is looked at again after so many stripes.
const USES: u32 = 24;
/// A code is renewed early when it takes so many times what it took at first.
const DRIFT: f32 = 1.5;
/// A stripe is left as it is if coding would keep more than this part of it.
const WORTHWHILE: f32 = 0.92;
/// A codeword has at least a bit. So if all but one in so many bytes are equal, the library's matches do better.
const RAREST_CHANGE: usize = 32;
/// The header of a block's literals. A block also ends with a byte that says it has no matches.
const LITERALS_HEADER_BYTES: usize = 5;

thread_local!(static FRAME: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

/// What one writer has learned of each stripe of its blocks.
#[derive(Default)]
pub(crate) struct Stripes {
    all: Vec<Stripe>,
    is_intermediate: bool,
}

#[derive(Default)]
struct Stripe {
    code: Option<Code>,
    /// The part of its bytes that the code kept at first.
    ratio: f32,
    uses_left: u32,
}

impl Stripes {
    pub(super) fn of(family: Family) -> Stripes {
        Stripes { all: Vec::new(), is_intermediate: family.is_intermediate() }
    }

    /// Compresses `raw`, whose stripes end at `ends`, and lends the frame to `store`.
    pub(super) fn compress<R>(
        &mut self,
        raw: &[u8],
        ends: impl IntoIterator<Item = usize>,
        store: impl FnOnce(&[u8]) -> Result<R>,
    ) -> Result<R> {
        FRAME.with_borrow_mut(|out| match self.write(raw, ends, out) {
            Some(len) => store(&out[..len]),
            None => frame::compress(raw, Effort::Entropy, store),
        })
    }

    /// Writes a frame to the start of `out` and returns its length, unless the library would do better.
    fn write(&mut self, raw: &[u8], ends: impl IntoIterator<Item = usize>, out: &mut Vec<u8>) -> Option<usize> {
        let (mut start, mut end_of_frame) = (0, FRAME_HEADER_BYTES);
        for (number, end) in ends.into_iter().enumerate().filter(|_| raw.len() >= SHORTEST_BLOCK) {
            self.all.resize_with(self.all.len().max(number + 1), Stripe::default);
            for bytes in raw[start..end].chunks(LONGEST) {
                out.resize(out.len().max(end_of_frame + Code::most_bytes(bytes.len())), 0);
                let (header, body) = out[end_of_frame..].split_first_chunk_mut()?;
                let (kind, len) = self.all[number].write(bytes, SHORTEST[usize::from(self.is_intermediate)], body)?;
                start += bytes.len();
                let size = if kind == BlockKind::Repeated { bytes.len() } else { len };
                *header = frame::block_header(kind, size, start == raw.len());
                end_of_frame += header.len() + len;
            }
        }
        *out.first_chunk_mut()? = frame::frame_header(raw.len());
        (start > 0 && start == raw.len()).then_some(end_of_frame)
    }
}

impl Stripe {
    /// Writes the body of one block of zstd, and returns its kind and length.
    fn write(&mut self, bytes: &[u8], shortest: usize, out: &mut [u8]) -> Option<(BlockKind, usize)> {
        if bytes[1..] == bytes[..bytes.len() - 1] {
            out[0] = bytes[0];
            return Some((BlockKind::Repeated, 1));
        }
        let (literals, ratio) = (&mut out[LITERALS_HEADER_BYTES..], |len: usize| len as f32 / bytes.len() as f32);
        let mut len = bytes.len();
        if bytes.len() >= shortest {
            let kept = match &self.code {
                _ if self.uses_left == 0 => None,
                _ if self.ratio > WORTHWHILE => Some(bytes.len()),
                code => code.as_ref()?.write(bytes, literals),
            };
            len = match kept {
                Some(len) => len,
                None => {
                    self.uses_left = 0;
                    let len = self.renew(bytes)?.write(bytes, literals)?;
                    (self.ratio, self.uses_left) = (ratio(len), USES);
                    len
                }
            };
            self.uses_left = if ratio(len) > self.ratio * DRIFT { 0 } else { self.uses_left - 1 };
        }
        if ratio(len) > WORTHWHILE {
            out[..bytes.len()].copy_from_slice(bytes);
            return Some((BlockKind::Raw, bytes.len()));
        }
        /// The literals have a code of their own and four streams, and both their sizes have 18 bits.
        const FORM: u64 = 0b1110;
        let header = FORM | (bytes.len() as u64) << 4 | (len as u64) << 22;
        out[..LITERALS_HEADER_BYTES].copy_from_slice(&header.to_le_bytes()[..LITERALS_HEADER_BYTES]);
        out[LITERALS_HEADER_BYTES + len] = 0;
        Some((BlockKind::Compressed, LITERALS_HEADER_BYTES + len + 1))
    }

    /// Makes a code halfway between the old one and the best for `bytes`, which may be unlike the next blocks.
    fn renew(&mut self, bytes: &[u8]) -> Option<&Code> {
        let mut counts = huffman::count(bytes);
        if bytes.len() - *counts.iter().max()? as usize <= bytes.len() / RAREST_CHANGE {
            return None;
        }
        if let Some(old) = &self.code {
            counts.iter_mut().enumerate().for_each(|(byte, count)| *count += old.expected(byte, bytes.len()));
        }
        self.code = Code::new(&counts);
        self.code.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zstd_reads_the_frames_however_the_bytes_change_from_block_to_block() {
        crate::runtime::cpu::with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(1);
            for _ in 0..60 {
                let (mut stripes, mut shape) = (Stripes::default(), (1, 1, 0));
                for _ in 0..12 {
                    let (mut raw, mut ends) = (Vec::new(), Vec::new());
                    for _ in 0..rng.usize(1..4) {
                        if rng.u32(..5) == 0 {
                            shape = (rng.u32(1..=256) >> rng.u32(..7), rng.i32(1..40) >> rng.u32(..5), rng.u8(..));
                        }
                        let (len, (values, skew, first)) = (rng.usize(..140_000) >> rng.u32(..14), shape);
                        raw.extend((0..len).map(|_| first ^ (rng.f32().powi(skew + 1) * values as f32) as u8));
                        ends.push(raw.len());
                    }
                    let frame = stripes.compress(&raw, ends, |frame| Ok(frame.to_vec())).unwrap();
                    assert_eq!(frame::content_len(&frame), Some(raw.len()));
                    assert!(zstd::decode_all(&frame[..]).unwrap() == raw);
                }
            }
        });
    }

    #[test]
    fn each_stripe_takes_about_its_entropy() {
        let (mut rng, mut stripes) = (fastrand::Rng::with_seed(2), Stripes::default());
        for _ in 0..3 {
            let mut raw = vec![7; 8000];
            raw.extend((0..8000).map(|_| b"ACGT"[rng.usize(..4)]));
            raw.extend((0..8000).map(|_| 200 + rng.u8(..16)));
            raw.extend((0..8000).map(|_| rng.u8(..)));
            let len = stripes.compress(&raw, [8000, 16_000, 24_000, 32_000], |frame| Ok(frame.len())).unwrap();
            assert!((14_000..14_200).contains(&len), "{len}");
        }
    }
}
