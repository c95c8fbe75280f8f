//! The BWT on a tape, in pages from which a row's code and its rank come together.

use super::tape::Tape;
use crate::bwt::rank::{LONGEST_BLOCK, Shape};
use crate::error::Result;
use crate::runtime::cpu::vectorised;
use crate::store::proto::Table;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    codes: usize,
    page_rows: usize,
    shape: Shape,
}

impl Layout {
    pub fn new(table: &Table) -> Layout {
        let page_rows = (8 * table.block_len as usize).next_power_of_two().clamp(128, LONGEST_BLOCK as usize);
        Layout { codes: table.codes(), page_rows, shape: Shape::new(table.codes(), page_rows) }
    }

    pub fn bytes(self, rows: u64) -> u64 {
        rows.div_ceil(self.page_rows as u64).saturating_mul(self.shape.bytes() as u64)
    }

    fn page_words(self) -> usize {
        self.shape.bytes() / 8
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
        let mut page = vec![0; self.layout.page_words()];
        self.layout.shape.fill(&mut page, self.counts.iter().copied(), &self.open);
        if let Some((&last, before)) = self.open.split_last() {
            for (code, count) in self.counts.iter_mut().enumerate() {
                *count = self.layout.shape.rank(&page, code as u8, before.len()) + u64::from(code as u8 == last);
            }
        }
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
                        let row = (*walker >> shift) as usize & (layout.page_rows - 1);
                        let code = layout.shape.code(page, row);
                        let rank = layout.shape.rank(page, code, row);
                        *walker = (starts[usize::from(code)] + rank) << shift | *walker & ((1 << shift) - 1);
                        codes[at] = code;
                        at += 1;
                    }
                },
            );
        }
        Ok(())
    }
}
