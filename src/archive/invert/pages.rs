//! The BWT laid out so that a code and its rank come from one place.
//!
//! A page is some lines and then the occurrences of each code before the page. A line covers 128 rows: two words for
//! each bit of their codes, and the occurrences of each code in the page before the line, four to a word.

use super::tape::Tape;
use crate::cpu::vectorised;
use crate::error::Result;
use crate::store::encoding::gather_bits;
use crate::store::proto::Table;

const LINE_ROWS: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    codes: usize,
    planes: usize,
    line_words: usize,
    page_rows: usize,
}

impl Layout {
    pub fn new(table: &Table) -> Layout {
        let codes = table.codes();
        let planes = codes.next_power_of_two().ilog2() as usize;
        // Counts within a page have 16 bits.
        let page_rows = (8 * table.block_len as usize).next_power_of_two().clamp(LINE_ROWS, 1 << 16);
        Layout { codes, planes, line_words: 2 * planes + codes.div_ceil(4), page_rows }
    }

    pub fn bytes(self, rows: u64) -> u64 {
        rows.div_ceil(self.page_rows as u64).saturating_mul(8 * self.page_words() as u64)
    }

    fn page_words(self) -> usize {
        self.page_rows / LINE_ROWS * self.line_words + self.codes
    }

    /// The code of a row of the page, and its occurrences in the whole BWT before that row.
    #[inline(always)]
    fn rank(self, page: &[u64], row: usize) -> (usize, u64) {
        let line = &page[row / LINE_ROWS * self.line_words..][..self.line_words];
        let (planes, counts) = line.split_at(2 * self.planes);
        let (half, bit) = (row / 64 % 2, row % 64);
        let (before, in_upper) = ((1 << bit) - 1, (half as u64).wrapping_neg());
        let (mut code, mut same) = (0, [before | in_upper, before & in_upper]);
        for (plane, words) in planes.as_chunks::<2>().0.iter().enumerate() {
            let set = words[half] >> bit & 1;
            code |= (set as usize) << plane;
            same = [same[0] & (words[0] ^ set.wrapping_sub(1)), same[1] & (words[1] ^ set.wrapping_sub(1))];
        }
        let in_page =
            (counts[code / 4] >> (code % 4 * 16) & 0xffff) + u64::from(same[0].count_ones() + same[1].count_ones());
        (code, page[page.len() - self.codes + code] + in_page)
    }
}

pub(super) struct Pages<'a> {
    layout: Layout,
    tape: Tape<'a, u64>,
    /// The codes of the page being filled, and the occurrences of each before it.
    open: Vec<u8>,
    pub counts: Vec<u64>,
}

impl<'a> Pages<'a> {
    pub fn new(layout: Layout, tape: Tape<'a, u64>) -> Pages<'a> {
        Pages { layout, tape, open: Vec::new(), counts: vec![0; layout.codes] }
    }

    pub fn push(&mut self, mut bwt: &[u8]) -> Result<()> {
        while let Some(rest_of_page) = bwt.split_off(..self.layout.page_rows - self.open.len()) {
            self.open.extend_from_slice(rest_of_page);
            self.close_page()?;
        }
        self.open.extend_from_slice(bwt);
        Ok(())
    }

    /// To be called after the last [`Pages::push`] as well.
    pub fn close_page(&mut self) -> Result<()> {
        let (mut page, mut counts) = (Vec::with_capacity(self.layout.page_words()), [0u32; 256]);
        for codes in self.open.chunks(LINE_ROWS) {
            let mut line = [[0; 64]; 2];
            line.as_flattened_mut()[..codes.len()].copy_from_slice(codes);
            for plane in 0..self.layout.planes {
                page.extend(line.iter().map(|half| gather_bits(&half.map(|code| code >> plane & 1))));
            }
            let fours = counts[..self.layout.codes].chunks(4);
            page.extend(fours.map(|four| four.iter().rfold(0, |word, &count| word << 16 | u64::from(count))));
            codes.iter().for_each(|&code| counts[usize::from(code)] += 1);
        }
        page.resize(self.layout.page_words() - self.layout.codes, 0);
        page.extend(&self.counts);
        self.counts.iter_mut().zip(counts).for_each(|(total, count)| *total += u64::from(count));
        self.open.clear();
        self.tape.push(&page)
    }

    /// Moves each walker to the suffix that is one symbol longer, and notes that symbol's code. A walker has its row
    /// above its low `shift` bits, and they come in ascending order.
    pub fn step(&self, walkers: &mut [u64], codes: &mut [u8], shift: u32) -> Result<()> {
        let (layout, words) = (self.layout, self.layout.page_words() as u64);
        let mut starts = [0; 256];
        (1..layout.codes).for_each(|code| starts[code] = starts[code - 1] + self.counts[code - 1]);
        let (page_shift, mut at, mut buffer) = (layout.page_rows.ilog2(), 0, Vec::new());
        while let Some(first) = walkers.get(at) {
            let number = first >> shift >> page_shift;
            let page = self.tape.get(number * words..(number + 1) * words, &mut buffer)?;
            vectorised(
                #[inline(always)]
                || {
                    while let Some(walker) =
                        walkers.get_mut(at).filter(|walker| **walker >> shift >> page_shift == number)
                    {
                        let (code, rank) = layout.rank(page, (*walker >> shift) as usize & (layout.page_rows - 1));
                        *walker = (starts[code] + rank) << shift | *walker & ((1 << shift) - 1);
                        codes[at] = code as u8;
                        at += 1;
                    }
                },
            );
        }
        Ok(())
    }
}
