//! Numbers of up to 56 bits, packed eight abreast so that vectors do the work.
//!
//! Number `i` goes to stream `i % 8`, from the lowest bits up, and the streams' 64-bit words are interleaved. The eight
//! numbers of a *row* have one width, which may differ from row to row.

const ABREAST: usize = 8;
type Row = [u64; ABREAST];
const ROW_BYTES: usize = size_of::<Row>();

/// The bits that `len` numbers of one width take in each stream.
#[inline(always)]
fn stream_bits(len: usize, width: u32) -> usize {
    len.div_ceil(ABREAST) * width as usize
}

pub(crate) struct Packer<'a> {
    raw: &'a mut Vec<u8>,
    /// The streams' unfinished words, and the bits that each has.
    pending: Row,
    bits: u32,
}

impl<'a> Packer<'a> {
    /// It appends to `raw`.
    #[inline(always)]
    pub fn new(raw: &'a mut Vec<u8>) -> Packer<'a> {
        Packer { raw, pending: [0; _], bits: 0 }
    }

    /// Appends numbers that fit `width` once they are shifted down. Zeros fill their last row.
    #[inline(always)]
    pub fn push(&mut self, numbers: &[u64], shift: u32, width: u32) {
        let (rows, rest) = numbers.as_chunks();
        self.push_rows(rows, shift, width);
        if !rest.is_empty() {
            let mut last = [0; _];
            last[..rest.len()].copy_from_slice(rest);
            self.push_rows(&[last], shift, width);
        }
    }

    #[inline(always)]
    fn push_rows(&mut self, rows: &[Row], shift: u32, width: u32) {
        let (mut pending, mut bits, start) = (self.pending, self.bits, self.raw.len());
        self.raw.resize(start + (bits as usize + rows.len() * width as usize) / 64 * ROW_BYTES, 0);
        let mut out = self.raw[start..].as_chunks_mut::<ROW_BYTES>().0.iter_mut();
        for row in rows {
            // This keeps the compiler from making vectors across the rows, whose numbers it would have to gather.
            std::hint::black_box(());
            let row = row.map(|number| number >> shift);
            pending = std::array::from_fn(|stream| pending[stream] | row[stream] << bits);
            bits += width;
            if bits >= u64::BITS {
                bits -= u64::BITS;
                out.next().into_iter().for_each(|out| *out = bytemuck::cast(pending));
                pending = row.map(|number| number >> (width - bits));
            }
        }
        (self.pending, self.bits) = (pending, bits);
    }

    #[inline(always)]
    pub fn finish(self) {
        if self.bits > 0 {
            self.raw.extend_from_slice(bytemuck::cast_slice(&self.pending));
        }
    }
}

pub(crate) struct Unpacker<'a> {
    words: &'a [[u8; ROW_BYTES]],
    /// The bits of each stream that have been read.
    at: usize,
}

impl<'a> Unpacker<'a> {
    #[inline(always)]
    pub fn new(raw: &'a [u8]) -> Unpacker<'a> {
        Unpacker { words: raw.as_chunks().0, at: 0 }
    }

    /// The inverse of one [`Packer::push`]. `None` if the bytes end too soon.
    #[inline(always)]
    pub fn read(&mut self, numbers: &mut [u64], shift: u32, width: u32) -> Option<()> {
        if width > 56 || self.at + stream_bits(numbers.len(), width) > 64 * self.words.len() {
            return None;
        }
        if width == 0 {
            numbers.fill(0);
            return Some(());
        }
        let (rows, rest) = numbers.as_chunks_mut();
        for row in rows {
            // As in `Packer::push_rows`.
            std::hint::black_box(());
            *row = self.row(shift, width);
        }
        if !rest.is_empty() {
            rest.copy_from_slice(&self.row(shift, width)[..rest.len()]);
        }
        Some(())
    }

    #[inline(always)]
    fn row(&mut self, shift: u32, width: u32) -> Row {
        let (low, high): (Row, Row) =
            (bytemuck::cast(self.words[self.at / 64]), bytemuck::cast(self.words[(self.at + width as usize - 1) / 64]));
        // If the row lies in one word, what `high` adds is above the mask or is there already.
        let (down, up, mask) = (self.at % 64, self.at.wrapping_neg() % 64, (1 << width) - 1);
        self.at += width as usize;
        std::array::from_fn(|stream| ((low[stream] >> down | high[stream] << up) & mask) << shift)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::cpu::{vectorised, with_each_instruction_set};

    /// The packed bytes, set bit by bit.
    fn plainly(groups: &[(u32, Vec<u64>)]) -> Vec<u8> {
        let (mut words, mut at) = (Vec::<Row>::new(), 0);
        for (width, numbers) in groups {
            for (row, bit) in numbers.chunks(ABREAST).flat_map(|row| (0..*width).map(move |bit| (row, bit))) {
                words.resize(at / 64 + 1, [0; _]);
                words[at / 64].iter_mut().zip(row).for_each(|(word, number)| *word |= (number >> bit & 1) << (at % 64));
                at += 1;
            }
        }
        bytemuck::cast_slice(&words).to_vec()
    }

    #[test]
    fn any_widths_have_the_plain_layout_and_come_back() {
        with_each_instruction_set(|| {
            let mut rng = fastrand::Rng::with_seed(2);
            for (width, len) in (0..=56).flat_map(|width| [0, 1, 8, 13, 64, 700].map(|len| (width, len))) {
                let shapes = [(width, len), (rng.u32(..=56), rng.usize(..100)), (width, len)];
                let groups = shapes.map(|(width, len)| (width, (0..len).map(|_| rng.u64(..1 << width)).collect()));
                let (mut raw, mut back) = (Vec::new(), shapes.map(|(width, len)| (width, vec![1; len])));
                vectorised(
                    #[inline(always)]
                    || {
                        let mut packer = Packer::new(&mut raw);
                        for (width, numbers) in &groups {
                            packer.push(Vec::as_slice(numbers), 0, *width);
                        }
                        packer.finish();
                        let mut unpacker = Unpacker::new(&raw);
                        for (width, numbers) in &mut back {
                            unpacker.read(numbers, 0, *width).unwrap();
                        }
                        assert_eq!(unpacker.read(&mut [0; 16], 0, 32), None);
                    },
                );
                assert_eq!((raw, &back), (plainly(&groups), &groups));
            }
        });
    }
}
